"""Where each trace goes on a sheet of ECG paper. Lengths are in millimetres."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError, warn
from signalanalysis.core.leads import CHEST_LEADS, TWELVE_LEADS, find_channel, printed_name
from signalanalysis.core.recording import Recording
from signalplot._inputs import choice

PULSE_ROOM = 10.0  # left of the traces
USUAL_WIDTH = 250.0  # of the traces: 10 s at 25 mm/s
_LONGEST_SIDE = 5000.0  # PDF pages end at 200 inches
_MOST_ROOM = 60.0  # for a wave above or below its row

_ORDERS = {"standard": TWELVE_LEADS, "cabrera": ("aVL", "LI", "aVR", "LII", "aVF", "LIII", *CHEST_LEADS)}
_COLUMNS = {"3x4": 4, "6x2": 2, "12x1": 1}
_LEAST_PITCH = {4: 30.0, 2: 25.0, 1: 15.0}


@dataclass(frozen=True)
class Trace:
    """A stretch of one lead: its times in seconds, `x` across the sheet, and `height` above its row."""

    lead: str
    label: str
    row: int
    left: float
    times: Floats
    x: Floats
    height: Floats


@dataclass(frozen=True)
class Sheet:
    """The traces, the height of each row's zero line, and the size of the grid."""

    traces: list[Trace]
    zeros: list[float]
    width: float
    height: float
    span: tuple[float, float]
    simultaneous: bool
    shifted: bool


def _leads(recording: Recording, leads: Sequence[str] | str | None, order: Sequence[str]) -> list[str]:
    """The lead for each place. In the twelve usual places, one that is absent keeps its own."""
    voltages = [channel.name for channel in recording.channels if channel.unit == "mV"]
    if leads is not None:
        chosen = _named(recording, leads)
    elif len(set(order) & set(voltages)) >= 8:
        chosen = list(order)
    else:
        chosen = [lead for lead in order if lead in voltages] + [v for v in voltages if v not in order]
    if not chosen:
        raise OptionError(f"{recording.source}: there is no lead in mV to draw on ECG paper")
    return chosen


def _named(recording: Recording, leads: Sequence[str] | str) -> list[str]:
    wanted = [leads] if isinstance(leads, str) else leads
    channels = [recording.channels[find_channel(recording.names, one, recording.source)] for one in wanted]
    if others := [channel.name for channel in channels if channel.unit != "mV"]:
        raise OptionError(
            f"{recording.source}: {', '.join(others)} is not a voltage: draw it with signalplot.egm.plot"
        )
    return list(dict.fromkeys(channel.name for channel in channels))


def _usual_columns(names: list[str], width: float) -> int:
    """Four columns, unless that would cut a short recording into pieces too short to read."""
    if len(names) != 12 or set(names) != set(TWELVE_LEADS):
        return 1
    share = width / USUAL_WIDTH
    return 4 if share >= 0.8 or share <= 0.251 else 2 if share <= 0.501 else 1


def _usual_rhythm(values: dict[str, Floats]) -> list[str]:
    """Lead II; in a recording that came from paper, whichever lead runs the whole time."""
    whole = [lead for lead, samples in values.items() if np.isfinite(samples).mean() > 0.6]
    return [lead for lead in ("LII", *whole) if lead in whole][:1]


def _offset(samples: Floats) -> float:
    """The median in mV of a lead that stays away from zero, and so is moved onto its row; else 0."""
    present = samples[np.isfinite(samples)]
    low, median, high = np.percentile(present, [5, 50, 95]) if present.size else (0, 0, 0)
    # In a broad tachycardia the median is far from zero too, but the trace keeps coming back.
    return float(median) if abs(median) > 0.25 and (low > 0.2 or high < -0.2) else 0.0


def _up_to_5(length: float) -> float:
    return 5.0 * math.ceil(length / 5 - 1e-9)


def _zero_lines(
    traces: list[Trace], width: float, least: float, row_mm: float | None, pulse: float
) -> tuple[list[float], float]:
    """Each row's height above the bottom edge, and the height of the grid. Rows part to let waves through."""
    shape = (max(trace.row for trace in traces) + 1, int(width / 3) + 2)
    above, below = np.zeros(shape), np.zeros(shape)
    for trace in traces:
        for place in ((trace.x / 3).astype(int), (trace.x / 3 + 0.5).astype(int)):
            np.fmax.at(above[trace.row], place, trace.height)
            np.fmax.at(below[trace.row], place, -trace.height)
    above[:, 0] = pulse
    needed = (above[1:] + below[:-1]).max(axis=1) + 1
    gaps = [row_mm or _up_to_5(min(max(gap, least), _MOST_ROOM)) for gap in needed]
    top = _up_to_5(np.clip(above[0].max() + 2, 15, _MOST_ROOM))
    bottom = _up_to_5(np.clip(below[-1].max() + 2, 10, _MOST_ROOM))
    height = top + sum(gaps) + bottom
    return (height - top - np.cumsum([0.0, *gaps])).tolist(), height


def _on_the_grid(traces: list[Trace], zeros: list[float], height: float, source: str) -> list[Trace]:
    """The traces without what runs off the sheet, which must not be mistaken for a flat top."""
    off = [(zeros[t.row] + t.height < 0) | (zeros[t.row] + t.height > height) for t in traces]
    if cut := dict.fromkeys(trace.label for trace, outside in zip(traces, off, strict=True) if outside.any()):
        warn(f"{source}: part of {', '.join(cut)} runs off the sheet: lower mm_per_mv (--mm-per-mv)")
    return [replace(t, height=np.where(out, np.nan, t.height)) for t, out in zip(traces, off, strict=True)]


def lay_out(
    recording: Recording,
    *,
    layout: str | None,
    order: str,
    leads: Sequence[str] | str | None,
    rhythm: Sequence[str] | str | None,
    start: float | None,
    stop: float | None,
    mm_per_s: float,
    mm_per_mv: float,
    row_mm: float | None,
) -> Sheet:
    """Place a span of the recording on a sheet."""
    names = _leads(recording, leads, choice(order, _ORDERS, "order"))
    strips = None if rhythm is None else _named(recording, rhythm)
    part = recording.crop(start, stop)
    if stop is None:
        part = part.crop(None, part.start_time + USUAL_WIDTH / mm_per_s)
    length = part.duration * mm_per_s
    columns = _usual_columns(names, length) if layout is None else choice(layout, _COLUMNS, "layout")
    rows = math.ceil(len(names) / columns)
    columns = math.ceil(len(names) / rows)
    if max(length, rows * (row_mm or 15)) > _LONGEST_SIDE:
        raise OptionError(
            f"{recording.source}: the sheet would be over {_LONGEST_SIDE / 1000:g} m long: choose a shorter "
            "span or fewer leads, or draw it with signalplot.egm.plot (--kind traces)"
        )
    part = part.select([name for name in names + (strips or []) if name in part.names])
    times, values = part.times(), dict(zip(part.names, part.samples().T, strict=True))
    offsets = {lead: offset for lead, samples in values.items() if (offset := _offset(samples))}

    # Columns take turns, as on a cart's printout. A recording that fits in one column is shown in each.
    simultaneous = columns > 1 and length <= 1.004 * USUAL_WIDTH / columns
    if strips is None:
        strips = _usual_rhythm(values) if columns > 2 and not simultaneous else []
    column_mm = _up_to_5(max(length, 20)) if simultaneous else length / columns
    edges = [round(column * part.n_samples / columns) for column in range(columns + 1)]
    turns = [slice(None) if simultaneous else slice(*pair) for pair in pairwise(edges)]
    places = [(lead, *divmod(place, rows)) for place, lead in enumerate(names)]
    places += [(lead, 0, rows + number) for number, lead in enumerate(strips)]

    traces = []
    for lead, column, row in places:
        turn = turns[column] if row < rows else slice(None)
        left = PULSE_ROOM + column * column_mm
        x = (left if simultaneous else PULSE_ROOM) + (times[turn] - times[0]) * mm_per_s
        height = (values.get(lead, np.full(len(times), np.nan))[turn] - offsets.get(lead, 0)) * mm_per_mv
        inverted = lead == "aVR" and order.lower() == "cabrera"
        label = "-aVR" if inverted else printed_name(lead)
        traces.append(Trace(lead, label, row, left, times[turn], x, -height if inverted else height))
    blank = [t for t in traces if not np.isfinite(t.height).any()]
    if elsewhere := [t.label for t in blank if t.lead in values and np.isfinite(values[t.lead]).any()]:
        warn(
            f"{recording.source}: {', '.join(elsewhere)} was not recorded at the time that its column shows; "
            "layout='12x1' (--layout 12x1) shows all of each lead"
        )

    width = _up_to_5(PULSE_ROOM + columns * column_mm)
    least = _LEAST_PITCH.get(columns, 25.0) if rows > 6 or columns > 1 else 25.0
    zeros, tall = _zero_lines(traces, width, least, row_mm, mm_per_mv)
    span = (part.start_time, part.start_time + part.duration)
    traces = _on_the_grid(traces, zeros, tall, recording.source)
    return Sheet(traces, zeros, width, tall, span, simultaneous, bool(offsets))
