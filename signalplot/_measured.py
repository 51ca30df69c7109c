"""Figures for checking measurements: the median beat with its calipers, and trends from beat to beat."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from signalanalysis.core.leads import TWELVE_LEADS, printed_name
from signalplot._canvas import PLAIN, add_legend, faint_grid, figure_of, new_figure, printable, tidy
from signalplot._inputs import as_measurements, chosen, refusal
from signalplot._styles import FAINT, GREY, INK, OKABE_ITO, SMALL, WAVE_COLOURS, get_plot_colours

# Cool for the limb leads and warm for the chest leads, each from light to dark.
_COOL = ("#56b4e9", "#0072b2", "#0b2f6b", "#8fd0bd", "#009e73", "#00543d")
_WARM = ("#f0c030", "#e69f00", "#d55e00", "#b0223c", "#cc79a7", "#661a52")
_LEAD_COLOURS = dict(zip(TWELVE_LEADS, _COOL + _WARM, strict=True))

#: Each caliper's name, summary key, limits, line under the beat, and colour.
_CALIPERS = (
    ("P", "p_ms", "p_onset", "p_offset", 0, WAVE_COLOURS["P"]),
    ("QRS", "qrs_ms", "qrs_onset", "qrs_offset", 0, WAVE_COLOURS["QRS"]),
    ("PR", "pr_ms", "p_onset", "qrs_onset", 1, WAVE_COLOURS["P"]),
    ("QT", "qt_ms", "qrs_onset", "t_offset", 1, WAVE_COLOURS["T"]),
)

_CLASSES = {
    "dominant": ("o", OKABE_ITO[0]),
    "premature": ("v", OKABE_ITO[1]),
    "paced": ("s", OKABE_ITO[2]),
    "other": ("D", OKABE_ITO[3]),
    "noise": ("x", GREY),
}


def plot_median_beat(
    source: Any, *, leads: Sequence[str] | str | None = None, ax: Axes | None = None
) -> Figure:
    """Draw the median beat with its leads superimposed, and calipers for P, PR, QRS and QT.

    Parameters
    ----------
    source : Measurements, Signal or DataFrame
        A signal or frame is measured with the default options.
    leads : list of str, optional
        By default the standard leads if there are any, else all.
    ax : Axes, optional

    Returns
    -------
    Figure
        Time is in ms on the median beat's own axis. An interval that was not measured has no caliper.
    """
    result = as_measurements(source)
    beat = result.median_beat.dropna(axis="columns", how="all")
    if beat.empty:
        raise refusal("median beat", result)
    names = [str(name) for name in beat.columns]
    if leads is None:
        names = [name for name in names if name in TWELVE_LEADS] if len(names) > 12 else names
        names = names or list(beat.columns)
    else:
        names = chosen(names, leads, "the median beat")
    ax = new_figure(7.2, 4.6).add_subplot() if ax is None else ax
    unscaled = {flag.code for flag in result.flags} & {"normalised", "inconsistent_gains"}
    tidy(ax, "Time (ms)", "Amplitude (not calibrated)" if unscaled else "Amplitude (mV)")
    ax.axhline(0, color=FAINT, linewidth=0.8, zorder=0)
    usual = len(names) > 6 and set(names) <= set(TWELVE_LEADS)
    colours = [_LEAD_COLOURS[name] for name in names] if usual else get_plot_colours(len(names))
    times = 1000 * beat.index.to_numpy()
    lines = [
        ax.plot(times, beat[name].to_numpy(), color=colour, lw=0.9, label=printable(printed_name(name), 24))[
            0
        ]
        for name, colour in zip(names, colours, strict=True)
    ]
    legend = add_legend(ax, lines, loc="upper left", bbox_to_anchor=(1, 1), handlelength=1.2)
    for text in legend.get_texts():
        text.set(**PLAIN)

    low, high = min(beat[names].min().min(), 0), max(beat[names].max().max(), 0)
    size = high - low or 1.0
    ax.set(xlim=times[[0, -1]], ylim=(low - 0.3 * size, high + 0.04 * size))
    ax.set_yticks([tick for tick in ax.get_yticks() if low - 0.08 * size <= tick <= high + 0.04 * size])
    for name in dict.fromkeys(limit for caliper in _CALIPERS for limit in caliper[2:4]):
        if np.isfinite(time := 1000 * result.fiducials.get(name, np.nan)):
            ax.axvline(time, color=GREY, linewidth=0.6, linestyle=(0, (4, 2)), zorder=1, gid=name)
    for name, key, first, last, line, colour in _CALIPERS:
        ends = [1000 * result.fiducials.get(limit, np.nan) for limit in (first, last)]
        value, error = (result.summary.get(k, np.nan) for k in (key, f"{key}_error"))
        if np.isfinite([*ends, value]).all():
            y = low - (0.13 + 0.12 * line) * size
            ax.plot(ends, [y, y], color=colour, lw=1.4, marker="|", ms=7, mew=1.4, gid=f"caliper {name}")
            reading = f"{value:.0f}{f' ± {error:.0f}' if np.isfinite(error) else ''} ms"
            # P and PR read leftwards from their ends, QRS and QT rightwards, so that none can collide.
            x, side = (ends[1], -1) if first == "p_onset" else (ends[0], 1)
            words = ax.annotate(f"{name} {reading}", (x, y), (3 * side, 5), textcoords="offset points")
            words.set(ha="left" if side > 0 else "right", fontsize=SMALL, color=INK)
            words.set_bbox({"facecolor": "white", "edgecolor": "none", "pad": 0.8})
    return figure_of(ax)


def plot_trends(source: Any, *, fig: Any = None) -> Figure:
    """Draw each beat's RR and QT interval against time, marked by the beat's class.

    Parameters
    ----------
    source : Measurements, Signal or DataFrame
        A signal or frame is measured with the default options.
    fig : Figure or SubFigure, optional
        An empty figure to draw on.

    Returns
    -------
    Figure
        Its two axes are RR and QT in ms. A dashed line is the summary's value.
    """
    result = as_measurements(source)
    beats = result.beats
    if beats.empty:
        raise refusal("beat", result)
    last = beats["time"].max()
    unit, seconds = ("h", 3600) if last > 3 * 3600 else ("min", 60) if last > 300 else ("s", 1)
    fig = new_figure(7.2, 4.2) if fig is None else fig
    size = 4.5 if len(beats) <= 100 else 2.2 if len(beats) <= 5000 else 1
    keys: dict[str, Any] = {}
    for ax, name in zip(fig.subplots(2, 1, sharex=True), ("RR", "QT"), strict=True):
        column = f"{name.lower()}_ms"
        faint_grid(tidy(ax, f"Time ({unit})" if name == "QT" else "", f"{name} (ms)"))
        for kind, (marker, colour) in _CLASSES.items():
            own = beats[(beats["class"] == kind) & beats[column].notna()]
            if len(own):
                style = {"marker": marker, "color": colour, "ms": size, "mew": 0.8 * (marker == "x")}
                points = own["time"].to_numpy() / seconds, own[column].to_numpy()
                (keys[kind],) = ax.plot(*points, ls="none", label=kind, rasterized=len(own) > 5000, **style)
        if np.isfinite(usual := result.summary.get(column, np.nan)):
            keys["summary"] = ax.axhline(usual, color=INK, lw=0.7, linestyle="--", label="summary value")
        if beats[column].isna().all():
            ax.text(0.5, 0.5, "not measured", transform=ax.transAxes, ha="center", color=GREY, size=SMALL)
            ax.set_yticks([])
        elif np.ptp(ax.get_ylim()) < 60:  # a few ms of jitter must not look like a trend
            ax.set_ylim(np.mean(ax.get_ylim()) + np.array([-30, 30]))
    if keys:
        entries = [keys[kind] for kind in (*_CLASSES, "summary") if kind in keys]
        where = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.2, "ncols": len(entries)}
        add_legend(fig.axes[-2], entries, **where, markerscale=4.5 / size)
    return figure_of(fig)
