"""ECG paper, true to scale. The axes' unit is the millimetre."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import STANDARD_ORDER
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import positive_number
from signalanalysis.measuring.result import Measurements, warn_if_foreign
from signalplot._canvas import MM_PER_INCH, PLAIN, figure_of, new_figure, printable
from signalplot._inputs import as_recording, given_measurements
from signalplot._sheet import PULSE_ROOM, Sheet, Trace, lay_out
from signalplot._styles import GREY, INK, SMALL, TEXT, WAVE_COLOURS

_MARGIN, _LINE = 5.0, 4.2  # around the grid, and from one line of text to the next
_LETTER = 1.6  # a generous mean width of a small letter
_GRID = ((1, "#f9d9d6", 0.25), (5, "#eea9a3", 0.5))  # spacing, colour, line width


def plot_paper(
    ecg: Any,
    *,
    layout: str | None = None,
    order: str = "standard",
    leads: Sequence[str] | str | None = None,
    rhythm: Sequence[str] | str | None = None,
    start: float | None = None,
    stop: float | None = None,
    mm_per_s: float = 25,
    mm_per_mv: float = 10,
    row_mm: float | None = None,
    measurements: "Measurements | None" = None,
    title: str | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Draw an ECG on millimetre paper, with a calibration pulse in each row.

    Parameters
    ----------
    ecg : Signal or DataFrame
    layout : {"3x4", "6x2", "12x1"}, optional
        Four columns, two or one. Columns show successive parts of the time, unless all of it fits in one.
        By default 3x4 for 10 s of twelve leads, and one column for other leads.
    order : {"standard", "cabrera"}
        Cabrera's order is aVL, I, -aVR, II, aVF, III.
    leads : list of str, optional
        Leads to draw, in order down the columns. By default the twelve, or else all.
    rhythm : list of str, optional
        Leads to repeat below as rhythm strips. By default II under 3x4; ``[]`` for none.
    start, stop : float, optional
        The span in seconds. By default the first 250 mm, which is 10 s at 25 mm/s.
    mm_per_s, mm_per_mv : float
        Paper speed and gain.
    row_mm : float, optional
        Distance between rows. By default they part as far as the waves need, up to 60 mm.
    measurements : Measurements, optional
        Adds each lead's wave limits, the main intervals and the flags.
    title : str, optional
    ax : Axes, optional
        Fit the sheet into this axes, whose unit becomes the grid's millimetre. Without it the figure has
        the size at which the grid is true.

    Returns
    -------
    Figure
    """
    recording = as_recording(ecg)
    speed = positive_number(mm_per_s, "mm_per_s", recording.source)
    gain = positive_number(mm_per_mv, "mm_per_mv", recording.source)
    if any(flag.code == "normalised" for flag in recording.flags) or getattr(ecg, "normalised", 0) is True:
        raise OptionError(
            f"{recording.source} is normalised, so no calibration pulse is true of it: read it without "
            "normalise=True, or draw it with signalplot.ecg.plot"
        )
    if measurements is not None:
        warn_if_foreign(given_measurements(measurements), recording)
    pitch = None if row_mm is None else positive_number(row_mm, "row_mm", recording.source)
    chosen: dict[str, Any] = {"layout": layout, "order": order, "leads": leads, "rhythm": rhythm}
    sheet = lay_out(recording, **chosen, start=start, stop=stop, mm_per_s=speed, mm_per_mv=gain, row_mm=pitch)

    text_width = max(sheet.width, 90)
    letters = int(text_width / _LETTER)
    heading = textwrap.wrap(printable(title), int(0.75 * letters)) if title else []
    above = heading + (_joined(_headlines(measurements.summary), letters) if measurements else [])
    below = _joined(_settings(recording, sheet, speed, gain), letters - (30 if measurements else 0))
    # A wrong gain makes the calibration pulse a lie, so the reader's own findings are always printed.
    for flag in measurements.flags if measurements else recording.flags:
        below += textwrap.wrap(f"• {printable(flag.message, 600)}", letters, subsequent_indent="   ")

    across = (-_MARGIN, text_width + _MARGIN)
    up = (
        -_MARGIN + 2 - _LINE * len(below),
        sheet.height + _MARGIN + (_LINE + 0.6) * len(above) - 2 * bool(above),
    )
    if ax is None:
        figure = new_figure(np.ptp(across) / MM_PER_INCH, np.ptp(up) / MM_PER_INCH, layout="none")
        ax = figure.add_axes((0, 0, 1, 1))
    ax.set(xlim=across, ylim=up, aspect="equal")
    ax.set_axis_off()
    scale = _type_scale(ax, float(np.ptp(across)))

    _draw_grid(ax, sheet, scale)
    for zero in sheet.zeros:
        x, y = [1, 2.5, 2.5, 7.5, 7.5, 9], zero + gain * np.array([0, 0, 1, 1, 0, 0])
        _stroke(ax, x, y, color="black", linewidth=0.7 * scale, gid="pulse", solid_joinstyle="miter")
    for trace in sheet.traces:
        _draw_trace(ax, trace, sheet.zeros[trace.row], scale)
    for number, line in enumerate(above):
        y = sheet.height + 2 + (_LINE + 0.6) * (len(above) - 1 - number)
        style = {"fontsize": 10 * scale, "fontweight": "bold"} if number < len(heading) else {}
        _write(ax, 0, y, line, scale, **style)
    for number, line in enumerate(below, 1):
        _write(ax, 0, -_LINE * number, line, scale)
    if measurements:
        _draw_waves(ax, sheet, measurements, speed, text_width, scale)
    return figure_of(ax)


def _type_scale(ax: Axes, millimetres: float) -> float:
    """How much smaller than life the sheet is in its axes, so that text and lines shrink with it."""
    ax.apply_aspect()
    return round(ax.bbox.width / figure_of(ax).dpi * MM_PER_INCH / millimetres, 6)


def _stroke(ax: Axes, x: Any, y: Any, **style: Any) -> None:
    """A line that keeps every point in a vector file, so that the signal can be read back from it."""
    (line,) = ax.plot(x, y, linestyle="-", marker="", clip_on=False, in_layout=False, snap=False, **style)
    line.get_path().should_simplify = False


def _write(ax: Axes, x: float, y: float, text: str, scale: float, **style: Any) -> None:
    ax.text(x, y, text, **{"fontsize": SMALL * scale, "color": INK, **PLAIN, **style})


def _draw_grid(ax: Axes, sheet: Sheet, scale: float) -> None:
    for step, colour, weight in _GRID:
        ends = [[(x, 0), (x, sheet.height), (np.nan, np.nan)] for x in np.arange(0, sheet.width + 0.5, step)]
        downwards = np.arange(sheet.height, -0.001, -step)
        ends += [[(0, y), (sheet.width, y), (np.nan, np.nan)] for y in downwards]
        x, y = np.concatenate(ends).T
        _stroke(ax, x, y, color=colour, linewidth=weight * scale, zorder=0.5, gid=f"grid {step}")


def _draw_trace(ax: Axes, trace: Trace, zero: float, scale: float) -> None:
    label = printable(trace.label, 24)
    # A standard lead's name steps aside for a QRS. A PDF reader knows any other name only by its place.
    steps = np.arange(1, 8 if trace.lead in STANDARD_ORDER else 2)
    spans = [(trace.x > trace.left + s - 0.5) & (trace.x < trace.left + s + 2.4 * len(label)) for s in steps]
    tallest = [np.fmax.reduce(trace.height[span], initial=4.5) for span in spans]
    step = steps[np.argmin(tallest)] if min(tallest) < 6 else steps[0]
    _write(
        ax, trace.left + step, zero + 6, label, scale, fontsize=TEXT * scale, fontweight="bold", gid="lead"
    )
    if trace.left > PULSE_ROOM:
        y = zero + np.array([-5, -2, np.nan, 2, 5])
        _stroke(ax, np.full(5, trace.left), y, color=GREY, linewidth=0.7 * scale)
    if np.isfinite(trace.height).any():
        style = {"color": "black", "linewidth": 0.65 * scale, "solid_joinstyle": "round"}
        _stroke(ax, trace.x, zero + trace.height, **style, gid="trace", label=label)
    else:
        _write(ax, trace.left + 1, zero - 1, "no signal", scale, color=GREY)


def _draw_waves(
    ax: Axes, sheet: Sheet, result: "Measurements", speed: float, right: float, scale: float
) -> None:
    """A tinted band over each wave, from its onset to its offset in that lead."""
    waves = result.waves
    waves = waves[(waves["offset"] > sheet.span[0]) & (waves["onset"] < sheet.span[1])]
    measured = set(result.waves["lead"].unique())
    bands: dict[str, list[Floats]] = {wave: [] for wave in WAVE_COLOURS}
    for trace in sheet.traces:
        lead = trace.lead if measured - {"global"} else "global"
        own = waves[waves["lead"] == lead]
        for wave, onset, offset in zip(own["wave"], own["onset"], own["offset"], strict=True):
            inside = trace.height[(trace.times >= onset) & (trace.times <= offset)]
            if np.isfinite(inside).any():
                left, end = (
                    trace.x[0] + (np.clip([onset, offset], *trace.times[[0, -1]]) - trace.times[0]) * speed
                )
                level = sheet.zeros[trace.row] + np.nanmedian(trace.height)
                bands[wave].append(
                    np.column_stack([[left, end, end, left], level + np.array([-3, -3, 4, 4])])
                )
    for number, (wave, colour) in enumerate(WAVE_COLOURS.items()):
        x = right - (35, 24, 8)[number]
        key = np.column_stack([x + np.array([0, 4, 4, 0]), np.array([-0.4, -0.4, 2.6, 2.6]) - _LINE])
        for name, shapes in ((f"wave {wave}", bands[wave]), ("key", [key])):
            tint = PolyCollection(shapes, facecolors=colour, alpha=0.25, linewidths=0, zorder=1, gid=name)
            ax.add_collection(tint, autolim=False)
        _write(ax, x + 5, -_LINE, wave, scale)


def _joined(parts: list[str], letters: int) -> list[str]:
    """The parts on as few lines as hold them, none of them split."""
    lines: list[str] = []
    for part in parts:
        if lines and len(lines[-1]) + len(part) + 3 <= letters:
            lines[-1] += f"     {part}"
        else:
            lines.append(part)
    return lines


def _headlines(summary: dict[str, Any]) -> list[str]:
    def value(key: str) -> str:
        number = summary.get(key)
        return "–" if number is None or np.isnan(number) else f"{number:z.0f}"

    return [
        f"Rate {value('heart_rate_bpm')} /min",
        f"PR {value('pr_ms')} ms",
        f"QRS {value('qrs_ms')} ms",
        f"QT {value('qt_ms')} ms",
        f"QTc (Fridericia) {value('qtc_fridericia_ms')} ms",
        f"P/QRS/T axes {value('p_axis_deg')}/{value('qrs_axis_deg')}/{value('t_axis_deg')}°",
    ]


def _settings(recording: Recording, sheet: Sheet, speed: float, gain: float) -> list[str]:
    parts = [f"{speed:g} mm/s", f"{gain:g} mm/mV"]
    drawn = {trace.lead for trace in sheet.traces}
    bands = {(c.highpass_hz, c.lowpass_hz) for c in recording.channels if c.name in drawn}
    low, high = bands.pop() if len(bands) == 1 else (None, None)
    if low and high:
        parts.append(f"{low:g}–{high:g} Hz")
    elif low or high:
        parts.append(f"{'high' if low else 'low'}-pass {low or high:g} Hz")
    parts.append(f"{recording.fs:g} samples/s")
    parts.append(f"{round(sheet.span[0], 3):.10g} to {round(sheet.span[1], 3):.10g} s")
    if sheet.simultaneous:
        parts.append("simultaneous columns")
    if sheet.shifted:
        parts.append("baseline offsets removed")
    return parts
