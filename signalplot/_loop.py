"""One beat of a VCG with its waves told apart: what the plane, space and film figures draw."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import XYZ
from signalanalysis.dsp.tables import seconds_rate
from signalanalysis.metrics.spans import Span, span
from signalplot._inputs import as_frame, as_list, as_measurements, refusal
from signalplot._styles import GREY, INK, WAVE_COLOURS, get_plot_colours

#: The limits of each wave. The T loop includes the ST segment, as the vector measures do.
_WAVES = {"P": ("p_onset", "p_offset"), "QRS": ("qrs_onset", "qrs_offset"), "T": ("qrs_offset", "t_offset")}
_DASHES: dict[str, Any] = {"P": (0, (1, 1)), "QRS": "-", "T": (0, (3.5, 1.5))}
_LEAD_IN = 0.02  # seconds kept before the first wave and after the last


class Piece(NamedTuple):
    """A wave, or with an empty name the whole loop, and the line to draw it in."""

    wave: str
    times: Floats
    points: Floats
    style: dict[str, Any]


@dataclass(frozen=True)
class Loop:
    """`points` is samples x 3 in mV, `leads` the signals that it came from, `waves` the span of each."""

    times: Floats
    points: Floats
    leads: pd.DataFrame
    waves: dict[str, tuple[float, float]]
    angle_is_sound: bool = True  # False where `measure` withheld the QRS-T angle

    def between(self, start: float, stop: float) -> Span:
        """The times and points of a span whose ends need not fall on samples."""
        return span(self.times, self.points, max(start, self.times[0]), min(stop, self.times[-1]))

    def area(self, wave: str) -> Floats | None:
        """The time integral of a wave, which points along its mean vector."""
        if wave not in self.waves:
            return None
        integral = self.between(*self.waves[wave]).integral_ms()
        return integral if np.isfinite(integral).all() and integral.any() else None

    def pieces(self, colour: Any = None) -> list[Piece]:
        """The lines to draw. Waves differ by colour; or by dashes, where the loop has one `colour`."""
        plain = {"color": INK if colour is None else colour, "linewidth": 1.4}
        if not self.waves:
            return [Piece("", self.times, self.points, plain)]
        found = (
            [Piece("", self.times, self.points, {"color": GREY, "linewidth": 0.5})] if colour is None else []
        )
        for wave, limits in self.waves.items():
            own = {"color": WAVE_COLOURS[wave]} if colour is None else {"linestyle": _DASHES[wave]}
            found.append(Piece(wave, *self.between(*limits), plain | own))
        return found


def as_loop(source: Any, fiducials: Mapping[str, float] | None = None) -> Loop:
    """A frame as it is; otherwise the measured median beat, from its first wave to its last."""
    whole, sound = isinstance(source, pd.DataFrame), True
    if whole:
        from signalanalysis.vcg import get_vcg_from_ecg

        leads = as_frame(source)
        vcg = leads if set(XYZ) <= set(leads.columns) else get_vcg_from_ecg([leads])[0]
        seconds_rate(vcg)  # refuses an index that is uneven, or not in seconds
    else:
        result = as_measurements(source)
        if result.median_vcg.empty:
            raise refusal("VCG", result)
        leads, vcg = result.median_beat, result.median_vcg
        sound = bool(fiducials) or np.isfinite(result.summary.get("qrst_angle_mean_deg", np.nan))
        fiducials = {**result.fiducials, **(fiducials or {})}
    times, points = vcg.index.to_numpy(dtype=float), vcg[list(XYZ)].to_numpy(dtype=float, na_value=np.nan)
    if np.isfinite(points).all(axis=1).sum() < 2 or not np.nanmax(np.abs(points)):
        raise OptionError("the VCG is flat, or has under two samples in which x, y and z are all present")
    limits = dict(fiducials or {})
    spans = {
        wave: (limits.get(first, np.nan), limits.get(last, np.nan)) for wave, (first, last) in _WAVES.items()
    }
    waves = {wave: ends for wave, ends in spans.items() if ends[0] < ends[1]}
    if not waves:
        return Loop(times, points, leads, waves)
    first, last = min(map(min, waves.values())), max(map(max, waves.values()))
    step = times[1] - times[0]
    if first < times[0] - step or last > times[-1] + step:
        raise OptionError(
            f"the fiducials run from {first:g} to {last:g} but the VCG from {times[0]:g} to {times[-1]:g} s: "
            "give them in seconds on its index"
        )
    kept = whole | (times >= first - _LEAD_IN) & (times <= (last if "T" in waves else np.inf) + _LEAD_IN)
    return Loop(times[kept], points[kept], leads[kept], waves, sound)


def as_loops(sources: Any, fiducials: Any, labels: Any) -> tuple[list[Loop], list[Any], list[str]]:
    """The loops, the colour of each (None for a single one, whose waves are coloured) and their labels."""
    listed = as_list(sources)
    count = len(listed)
    limits = list(fiducials) if isinstance(fiducials, list | tuple) else [fiducials] * count
    names = [f"VCG {n + 1}" for n in range(count)] if labels is None else [str(n) for n in as_list(labels)]
    if len(limits) != count or len(names) != count:
        raise OptionError(f"there are {count} VCGs: give a list of as many labels, and of as many fiducials")
    loops = [as_loop(source, own) for source, own in zip(listed, limits, strict=True)]
    return loops, [None] if count == 1 else list(get_plot_colours(count)), names


def key_to(loops: list[Loop], colours: list[Any], labels: list[str]) -> list[Line2D]:
    """Legend entries for the loops and their waves."""
    waves = [wave for wave in _WAVES if any(wave in loop.waves for loop in loops)]
    if len(loops) == 1:
        return [Line2D([], [], color=WAVE_COLOURS[wave], linewidth=1.6, label=wave) for wave in waves]
    entries = [Line2D([], [], color=c, linewidth=1.6, label=n) for c, n in zip(colours, labels, strict=True)]
    return entries + [Line2D([], [], color=GREY, lw=1.4, linestyle=_DASHES[w], label=w) for w in waves]


def travel_marks(piece: Piece, points: Floats, size: float) -> list[tuple[Floats, Floats]]:
    """Tails and tips of arrowheads along a piece's path, in a view `size` across. A tiny loop gets none."""
    points = points[np.isfinite(points).all(axis=1)]
    if piece.style["color"] == GREY or len(points) < 2:
        return []
    travelled = np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))
    extent = np.linalg.norm(np.ptp(points, axis=0)) / size
    shares = (0.16, 0.36, 0.72) if extent > 0.35 else (0.35, 0.75) if extent > 0.18 else (0.4,)
    marks = []
    for step in np.searchsorted(travelled, np.multiply(shares, travelled[-1])) if extent > 0.08 else ():
        # The head lies along a chord of about its own length, so that noise cannot turn it round.
        chords = points[step:] - points[step]
        lengths = np.linalg.norm(chords, axis=1)
        for far in np.flatnonzero(lengths > 0.03 * size)[:1]:
            marks.append((points[step], points[step] + chords[far] * 0.035 * size / lengths[far]))
    return marks
