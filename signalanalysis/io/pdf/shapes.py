"""Tells traces, calibration pulses and the grid apart by their shapes. Lengths are mm on the page."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Floats, Ints
from signalanalysis.io.pdf.page import Page

_SAME_MM = 0.002
_NEAR_MM = 0.3
_SHORTEST_TRACE_MM = 14
_FEWEST_POINTS = 20
_PULSE_HEIGHT_MM = (1.5, 45)
_PULSE_WIDTH_MM = (0.7, 13)
_MOST_EDGES = 2000


class Trace(NamedTuple):
    """A line that only runs to the right. `y` is NaN where the pen was lifted."""

    x: Floats
    y: Floats
    colour: int

    def between(self, low: float, high: float) -> "Trace":
        """The part with low <= x <= high, beginning and ending on a drawn point."""
        inside = np.flatnonzero((self.x >= low) & (self.x <= high) & ~np.isnan(self.y))
        rows = slice(inside[0], inside[-1] + 1) if len(inside) else slice(0)
        return Trace(self.x[rows], self.y[rows], self.colour)

    @property
    def level(self) -> float:
        """The height at which it spends its time; points crowd where it is steep."""
        heights = np.interp(np.linspace(self.x[0], self.x[-1], 201), self.x, self.y)
        heights = np.sort(heights[~np.isnan(heights)])
        return float(heights[len(heights) // 2])


class Pulse(NamedTuple):
    """A square mark of 1 mV. A stepped one shows that the chest leads have half the gain."""

    left: float
    right: float
    foot: float
    height: float
    stepped: bool


def find_shapes(page: Page) -> tuple[list[Trace], list[Pulse]]:
    """The page's traces, without pulses or ticks at their ends, and the pulses beside them."""
    traces = _traces(page)
    if not traces:
        return [], []
    levels = [trace.level for trace in traces]
    pulses = [
        pulse
        for pulse in _pulses(page)
        if min(levels) - 25 < pulse.foot < max(levels) + 25 and not any(_within(pulse, t) for t in traces)
    ]
    trimmed = (_without_ticks(_without_pulses(trace, pulses)) for trace in traces)
    return [trace for trace in trimmed if len(trace.x) >= _FEWEST_POINTS], pulses


def _traces(page: Page) -> list[Trace]:
    x, y = page.points.T
    dx, dy = np.diff(x), np.diff(y)
    # Printer drivers break a long line into paths that each begin where the last one ended.
    joined = page.drawn[1:] | ((np.abs(dx) + np.abs(dy) < _SAME_MM) & (np.diff(page.colours) == 0))
    starts = np.flatnonzero(np.r_[True, ~joined, True])
    pieces: list[list[tuple[int, int]]] = []
    for piece in np.flatnonzero(np.diff(starts) >= 5):
        first, stop = starts[piece : piece + 2]
        if dx[first : stop - 1].min() < -_NEAR_MM / 3:
            continue
        last = pieces[-1][-1][1] - 1 if pieces else None
        if last is not None and page.paths[last] == page.paths[first] and x[first] >= x[last]:
            pieces[-1].append((first, stop))
        else:
            pieces.append([(first, stop)])
    traces = []
    for group in pieces:
        # Each piece's last point is repeated, to be the NaN that parts it from the next.
        rows = np.concatenate([np.r_[first:stop, stop - 1] for first, stop in group])[:-1]
        if len(rows) >= _FEWEST_POINTS and x[rows[-1]] - x[rows[0]] >= _SHORTEST_TRACE_MM:
            heights = np.where(np.diff(rows, prepend=-1) == 0, np.nan, y[rows])
            traces.append(Trace(np.maximum.accumulate(x[rows]), heights, int(page.colours[rows[0]])))
    return traces


def _runs(chosen: np.ndarray) -> tuple[Ints, Ints]:
    """First and last point of each run of chosen steps."""
    edges = np.flatnonzero(np.diff(np.r_[False, chosen, False]))
    return edges[::2], edges[1::2]


def _pulses(page: Page) -> list[Pulse]:
    """Level lines with an upright hanging from each end, in whatever paths and order they were drawn."""
    x, y = page.points.T
    dx, dy = np.diff(x), np.diff(y)
    first, last = _runs(page.drawn[1:] & (np.abs(dy) < _SAME_MM))
    bars = np.column_stack([np.minimum(x[first], x[last]), np.maximum(x[first], x[last]), y[first]])
    widths = bars[:, 1] - bars[:, 0]
    bars = bars[(widths > _PULSE_WIDTH_MM[0]) & (widths < _PULSE_WIDTH_MM[1])]
    tall = (np.abs(dy) > _PULSE_HEIGHT_MM[0]) & (np.abs(dy) < _PULSE_HEIGHT_MM[1])
    at = np.flatnonzero(page.drawn[1:] & tall & (np.abs(dx) < _NEAR_MM))
    if len(at) > _MOST_EDGES or len(bars) > 5 * _MOST_EDGES:
        return []
    upper, foot = np.where(dy[at] > 0, at + 1, at), np.minimum(y[at], y[at + 1])
    level = np.abs(bars[:, 2:].astype(np.float32) - y[upper].astype(np.float32)) < 0.05
    pulses = set()
    for row in np.flatnonzero(level.sum(axis=1) >= 2):
        left, right, top = bars[row].tolist()
        sides = [foot[level[row] & (np.abs(x[upper] - end) < _NEAR_MM / 2)] for end in (left, right)]
        if not all(map(len, sides)):
            continue
        short, height = sorted(top - float(side.max()) for side in sides)
        boxed = (np.abs(bars - [left, right, top - height]) < _NEAR_MM).all(axis=1).any()
        stepped = abs(short / height - 0.5) < 0.02
        if not boxed and (stepped or height - short < 0.05):
            pulses.add(Pulse(left, right + stepped * (right - left), top - height, height, stepped))
    return sorted(pulses, key=lambda pulse: -pulse.foot)


def _passes_over(trace: Trace, pulse: Pulse) -> bool:
    middle = pulse.left + (pulse.right - pulse.left) / 4
    height = np.interp(middle, trace.x, trace.y, left=np.nan, right=np.nan)
    return bool(abs(height - pulse.foot - pulse.height) < 0.05)


def _within(pulse: Pulse, trace: Trace) -> bool:
    """Whether a square shape is part of the signal, as where an amplifier was saturated."""
    return trace.x[0] + 8 < pulse.left and pulse.right < trace.x[-1] - 8 and _passes_over(trace, pulse)


def _without_pulses(trace: Trace, pulses: list[Pulse]) -> Trace:
    for pulse in pulses:
        if len(trace.x) and _passes_over(trace, pulse):
            leading = pulse.left - trace.x[0] < trace.x[-1] - pulse.right
            beyond = trace.x > pulse.right + _NEAR_MM if leading else trace.x < pulse.left - _NEAR_MM
            # The pulse's foot runs on until the signal begins.
            signal = trace.x[beyond & (np.abs(trace.y - pulse.foot) > _SAME_MM)]
            low, high = (signal[0], signal[-1]) if len(signal) else (np.inf, np.inf)
            trace = trace.between(low, np.inf) if leading else trace.between(-np.inf, high)
    return trace


def _without_ticks(trace: Trace) -> Trace:
    """An upright stroke at either end marks the change of lead, and is no voltage."""
    for end in (0, -1):
        if len(trace.x) and np.ptp(np.nan_to_num(trace.y[np.abs(trace.x - trace.x[end]) < _SAME_MM])) > 1:
            x = trace.x[end]
            trace = trace.between(-np.inf, x - _SAME_MM) if end else trace.between(x + _SAME_MM, np.inf)
    return trace


def grid_step(page: Page) -> float | None:
    """The distance between the grid's upright lines, or None where no even grid is drawn."""
    steps = np.abs(np.diff(page.points, axis=0))
    upright = page.drawn[1:] & (steps[:, 0] < _SAME_MM) & (steps[:, 1] > 15)
    places = np.sort(page.points[1:, 0][upright])
    gaps = np.diff(places)
    gaps = gaps[gaps > 0.2]
    if len(gaps) < 12:
        return None
    even = np.abs(gaps / np.median(gaps) - 1) < 0.15
    return float(gaps[even].mean()) if even.mean() > 0.7 else None


def split(trace: Trace, places: list[float], margin: float) -> list[Trace]:
    """A line that runs through several leads, cut at these places, without the strokes that join them."""
    lifts = trace.x[np.isnan(trace.y)]
    cuts = [(-np.inf, -np.inf)]
    for place in places:
        near = lifts[np.abs(lifts - place) < 2]
        cuts.append((near[0], near[0] + _SAME_MM) if len(near) else (place - margin, place + margin))
    cuts.append((np.inf, np.inf))
    return [_without_ticks(trace.between(before[1], after[0])) for before, after in pairwise(cuts)]
