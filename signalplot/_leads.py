"""ECGs overlaid, a panel for each lead."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.axes import Axes

from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import STANDARD_ORDER, channel_name, printed_name
from signalplot import _overlay
from signalplot._canvas import figure_of, new_figure
from signalplot._inputs import as_frame, as_list, chosen


def plot(
    ecgs: Any,
    legend_ecg: str | Sequence[str] | None = None,
    linewidths_ecg: float | Sequence[float] = 2,
    limits: Any = None,
    legend_limits: str | Sequence[str] | None = None,
    plot_sequence: Sequence[str] | None = None,
    single_fig: bool = True,
    colours_ecg: Any = None,
    linestyles_ecg: Any = "-",
    colours_limits: Any = None,
    linestyles_limits: Any = None,
    fig: Any = None,
    ax: Mapping[str, Axes] | None = None,
) -> tuple[Any, dict[str, Axes]]:
    """Draw ECGs over one another, with a panel for each lead.

    Parameters
    ----------
    ecgs : Signal, DataFrame, or a list of them
    legend_ecg, linewidths_ecg, colours_ecg, linestyles_ecg : optional
        One value for all the ECGs, or a list with one for each.
    limits : float or list, optional
        Times in seconds to mark with vertical lines. Each entry is a time or a list of times, as in
        ``[starts, ends]``; a list with one time for each ECG takes the ECGs' colours.
    legend_limits, colours_limits, linestyles_limits : optional
        One value for all entries of `limits`, or a list with one for each.
    plot_sequence : list of str, optional
        The leads to draw, in order down the columns. By default all.
    single_fig : bool
        False gives each lead its own figure.
    fig, ax : optional
        A figure to draw on; or what an earlier call returned, to add to it.

    Returns
    -------
    fig : Figure
        With ``single_fig=False``, a dict of a figure for each lead.
    ax : dict
        The axes of each lead.
    """
    sources = as_list(ecgs)
    frames = [as_frame(source) for source in sources]
    names = list(dict.fromkeys(str(name) for frame in frames for name in frame.columns))
    if plot_sequence is not None:
        names = chosen(names, plot_sequence)
    if ax is not None:
        panels = _given_panels(ax, names)
    elif single_fig:
        seconds = max(frame.index[-1] - frame.index[0] for frame in frames)
        panels = _grid(fig, names, _units(sources[0]), wide=not isinstance(seconds, float) or seconds > 3)
    else:
        panels = {name: _grid(None, [name], _units(sources[0]), wide=True)[name] for name in names}

    taken = max(map(_overlay.traces_in, panels.values()))
    traces = _overlay.trace_styles(
        len(frames), legend_ecg, colours_ecg, linestyles_ecg, linewidths_ecg, taken
    )
    marks = _overlay.limit_lines(limits, legend_limits, colours_limits, linestyles_limits, traces)
    _overlay.draw_traces(panels, frames, traces)
    _overlay.draw_limits(panels, marks)
    figures = {name: figure_of(panel) for name, panel in panels.items()}
    distinct = list(dict.fromkeys(figures.values()))
    for figure in distinct:
        _overlay.relabel(figure, _overlay.legend_entries(traces, marks))
    return (distinct[0] if single_fig and len(distinct) == 1 else figures), panels


def _units(source: Any) -> dict[str, str]:
    """The unit of each channel of a signal. A frame does not say."""
    if not hasattr(source, "_current"):
        return {}
    normalised = getattr(source, "normalised", False)
    return {c.name: "normalised" if normalised else c.unit for c in source._current().channels}


def _given_panels(ax: Any, names: list[str]) -> dict[str, Axes]:
    if isinstance(ax, Mapping):
        panels = {channel_name(name): panel for name, panel in ax.items()}
        if panels.keys() & set(names):
            return panels
    else:
        listed = [ax] if isinstance(ax, Axes) else list(getattr(ax, "flat", ax))
        if len(listed) >= len(names):
            return dict(zip(names, listed, strict=False))
    raise OptionError(f"ax must be a dict of axes by lead, or hold an axes for each of {', '.join(names)}")


def _grid(figure: Any, names: list[str], units: Mapping[str, str], wide: bool) -> dict[str, Axes]:
    """Panels filled down the columns, so that twelve leads stand as they do on paper."""
    count = len(names)
    rows = count if count <= 4 else min(count, 6) if wide and count <= 12 else 3
    rows = max(rows, math.ceil(count / (3 if wide else 5)))
    columns = math.ceil(count / rows)
    if figure is None:
        width = max(7.2, 5.5 * columns) if wide else max(4.5, 2.6 * columns)
        figure = new_figure(width, max(3, (1.2 if wide else 1.9) * rows + 0.6))
    grid = figure.add_gridspec(rows, columns)
    same_scale = set(names) <= set(STANDARD_ORDER)
    panels: dict[str, Axes] = {}
    for place, name in enumerate(names):
        column, row = divmod(place, rows)
        first = panels.get(names[0])
        ax = figure.add_subplot(grid[row, column], sharex=first, sharey=first if same_scale else None)
        lowest, outer = row == rows - 1 or place == count - 1, column == 0 or not same_scale
        unit = units.get(name, "mV") if outer else ""
        _overlay.name_panel(ax, printed_name(name), "Time (s)" if lowest else "", unit)
        ax.tick_params(labelbottom=lowest, labelleft=outer)
        panels[name] = ax
    return panels
