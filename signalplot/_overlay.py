"""Several signals against time in shared panels, with limits as vertical lines."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.lines import Line2D

from signalanalysis.core.errors import OptionError
from signalplot._canvas import PLAIN, add_legend, faint_grid, printable, tidy
from signalplot._inputs import one_each
from signalplot._styles import GREY, INK, TEXT, Style, get_plot_colours, get_plot_lines


class Limit(NamedTuple):
    """Vertical lines of one kind: their times and colours, and the style of their legend entry."""

    times: list[float]
    colours: list[Any]
    style: Style


def _is_linestyle(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, tuple) and isinstance(value[0], int | float))


def _labels(labels: Any, count: int) -> list[Any]:
    listed = [] if labels is None else [labels] if isinstance(labels, str) else list(labels)
    return [None if label is None else str(label) for label in (listed + [None] * count)[:count]]


def trace_styles(
    count: int, labels: Any, colours: Any, linestyles: Any, widths: Any, taken: int = 0
) -> list[Style]:
    """Line properties for each signal. `taken` colours are already in use in the panels."""
    default_colours: list[Any] = [INK] if count + taken == 1 else get_plot_colours(count + taken)[taken:]
    columns = {
        "label": _labels(labels, count),
        "color": one_each(colours, default_colours, "colours", is_color_like),
        "linestyle": one_each(linestyles, ["-"] * count, "linestyles", _is_linestyle),
        "linewidth": one_each(widths, [1.5] * count, "linewidths"),
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def limit_lines(limits: Any, labels: Any, colours: Any, linestyles: Any, traces: list[Style]) -> list[Limit]:
    """Each entry of `limits` is a time or several. One time for each signal takes the signals' colours."""
    if limits is None:
        return []
    entries = list(limits) if isinstance(limits, list | tuple) else list(np.atleast_1d(limits))
    try:
        groups = [np.asarray(entry, dtype=float).ravel().tolist() for entry in entries]
    except (TypeError, ValueError) as error:
        raise OptionError("limits must be times in seconds, or lists of them") from error
    count = len(groups)
    chosen = one_each(colours, [None] * count, "the limits' colours", is_color_like)
    dashes = one_each(linestyles, get_plot_lines(count + 1)[1:], "the limits' linestyles", _is_linestyle)
    found = []
    for times, label, colour, dash in zip(groups, _labels(labels, count), chosen, dashes, strict=True):
        style = {
            "label": label,
            "color": GREY if colour is None else colour,
            "linestyle": dash,
            "linewidth": 1,
        }
        by_trace = colour is None and len(times) == len(traces) > 1
        own = [trace["color"] for trace in traces] if by_trace else [style["color"]] * len(times)
        found.append(Limit(times, own, style))
    return found


def name_panel(ax: Axes, name: str, xlabel: str = "", ylabel: str = "") -> None:
    """Style a new panel and put its name above it."""
    faint_grid(tidy(ax, xlabel, ylabel))
    ax.margins(x=0)
    ax.set_title(
        printable(name, 40), loc="center", fontsize=TEXT, fontweight="bold", color=INK, pad=3, **PLAIN
    )


def draw_traces(panels: Mapping[str, Axes], frames: Sequence[pd.DataFrame], styles: Sequence[Style]) -> None:
    """Each frame's columns in the panels of their names."""
    for frame, style in zip(frames, styles, strict=True):
        for name, ax in panels.items():
            if name in frame:
                ax.plot(frame.index.to_numpy(), frame[name].to_numpy(dtype=float, na_value=np.nan), **style)


def draw_limits(panels: Mapping[str, Axes], limits: Sequence[Limit]) -> None:
    """The limits in every panel. One that was not measured (NaN) is left out."""
    for ax in dict.fromkeys(panels.values()):
        for limit in limits:
            for time, colour in zip(limit.times, limit.colours, strict=True):
                if np.isfinite(time):
                    ax.axvline(time, **{**limit.style, "color": colour}, gid="limit")


def legend_entries(traces: Sequence[Style], limits: Sequence[Limit]) -> list[Line2D]:
    """A sample line for everything that has a label."""
    return [Line2D([], [], **s) for s in (*traces, *(limit.style for limit in limits)) if s["label"]]


def traces_in(ax: Axes) -> int:
    """How many signals a panel already shows."""
    return sum(line.get_gid() != "limit" for line in ax.lines)


def relabel(figure: Any, entries: list[Line2D]) -> None:
    """Put a legend under the panels, keeping the entries of an earlier call."""
    if not entries:
        return
    for legend in [legend for legend in figure.legends if legend.get_gid() == "overlay"]:
        entries = [*legend.legend_handles, *entries]
        legend.remove()
    where = "outside lower center" if figure.get_constrained_layout() else "lower center"
    add_legend(figure, entries, loc=where, ncols=min(len(entries), 6)).set_gid("overlay")
