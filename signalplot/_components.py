"""A VCG's x, y, z and spatial velocity against time."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import XYZ
from signalplot import _overlay
from signalplot._canvas import add_legend, new_figure
from signalplot._inputs import as_frame, as_list, as_xyz, choice
from signalplot._styles import OKABE_ITO, get_plot_lines

_TITLES = {"x": "x (left +)", "y": "y (feet +)", "z": "z (back +)"}

#: Each layout's arrangement of panels, and its size in inches.
_LAYOUTS = {
    "grid": ("xy;z.", (7.2, 5)),
    "best": ("xxyy;.zz.", (7.2, 5)),
    "row": ("xyz", (9, 3)),
    "column": ("x;y;z", (7.2, 5.5)),
    "combined": (None, (7.2, 3.5)),
    "figures": (None, (7.2, 3)),
}


def plot_xyz_components(
    vcgs: Any,
    legend: str | Sequence[str] | None = None,
    colours: Any = None,
    linestyles: Any = None,
    legend_location: str | None = None,
    limits: Any = None,
    limits_legend: str | Sequence[str] | None = None,
    limits_colours: Any = None,
    limits_linestyles: Any = None,
    limits_legend_location: str = "lower right",
    layout: str = "grid",
) -> tuple[Any, dict[str, Axes]]:
    """Draw x, y and z against time, for one VCG or several.

    Parameters
    ----------
    vcgs : Vcg, DataFrame, or a list of them
    legend, colours, linestyles : optional
        One value for all the VCGs, or a list with one for each.
    legend_location, limits_legend_location : str, optional
        Where the two legends go in their panels, in matplotlib's words.
    limits, limits_legend, limits_colours, limits_linestyles : optional
        Times in seconds to mark, as in `signalplot.ecg.plot`.
    layout : {"grid", "best", "row", "column", "combined", "figures"}
        ``combined`` draws all three in one panel; ``figures`` gives each its own figure.

    Returns
    -------
    fig : Figure
        With ``layout="figures"``, a dict of a figure for each of ``x``, ``y`` and ``z``.
    ax : dict
        The axes of ``x``, ``y`` and ``z``.
    """
    frames = [as_xyz(source) for source in as_list(vcgs)]
    mosaic, size = choice(layout, _LAYOUTS, "layout")
    traces = _overlay.trace_styles(len(frames), legend, colours, linestyles, None)
    marks = _overlay.limit_lines(limits, limits_legend, limits_colours, limits_linestyles, traces)
    entries = _overlay.legend_entries(traces, [])
    fig: Any
    if layout.lower() == "combined":
        fig = new_figure(*size)
        panels = dict.fromkeys(XYZ, fig.add_subplot())
        _overlay.name_panel(panels["x"], "", "Time (s)", "mV")
        # Colour tells the components apart unless it is needed for the VCGs.
        by_colour = len(frames) == 1 and colours is None
        for name, colour, dash in zip(XYZ, OKABE_ITO, get_plot_lines(3), strict=False):
            own = {"color": colour} if by_colour else {"linestyle": dash}
            _overlay.draw_traces({name: panels[name]}, frames, [trace | own for trace in traces])
            entries += _overlay.legend_entries([{"color": "black", "label": _TITLES[name]} | own], [])
    else:
        if mosaic:
            fig = new_figure(*size)
            panels = fig.subplot_mosaic(mosaic, sharex=True, sharey=True)
        else:
            fig = {name: new_figure(*size) for name in XYZ}
            panels = {name: figure.add_subplot() for name, figure in fig.items()}
        for name, ax in panels.items():
            timed = name == "z" or layout.lower() != "column"
            _overlay.name_panel(ax, _TITLES[name], "Time (s)" if timed else "", "mV")
            ax.tick_params(labelbottom=timed, labelleft=True)
        _overlay.draw_traces(panels, frames, traces)
    _overlay.draw_limits(panels, marks)
    if entries:
        first = add_legend(panels["x"], entries, loc=legend_location or "upper right")
    if limit_entries := _overlay.legend_entries([], marks):
        add_legend(panels["z"], limit_entries, loc=limits_legend_location)
        if entries and panels["x"] is panels["z"]:
            panels["x"].add_artist(first)
    return fig, panels


def plot_spatial_velocity(
    vcg: Any,
    sv: Any = None,
    limits: Any = None,
    fig: Any = None,
    legend_vcg: str | Sequence[str] | None = None,
    legend_limits: str | Sequence[str] | None = None,
    limits_linestyles: Any = None,
    limits_colours: Any = None,
    filter_sv: bool = True,
) -> tuple[Any, dict[str, Axes]]:
    """Draw the spatial velocity beside x, y and z.

    Parameters
    ----------
    vcg : Vcg, DataFrame, or a list of them
    sv : DataFrame or a list of them, optional
        Velocities in mV/s, from `signalanalysis.vcg.get_spatial_velocity`, which is called if they are
        not given.
    limits, legend_limits, limits_linestyles, limits_colours : optional
        Times in seconds to mark, as in `signalplot.ecg.plot`.
    fig : Figure, optional
        A figure to draw on; or the one that an earlier call returned, to add to it.
    legend_vcg : str or list of str, optional
    filter_sv : bool
        Low-pass a velocity that is computed here.

    Returns
    -------
    fig : Figure
    ax : dict
        The axes of ``sv``, ``x``, ``y`` and ``z``.
    """
    from signalanalysis.vcg import get_spatial_velocity

    frames = [as_xyz(source) for source in as_list(vcg)]
    given = get_spatial_velocity(frames, filter_sv=filter_sv) if sv is None else as_list(sv)
    if len(given) != len(frames):
        raise OptionError(f"{len(given)} velocities were given for {len(frames)} VCGs: give one for each")
    velocities = [as_frame(one) for one in given]
    velocities = [pd.DataFrame({"sv": one["sv"] if "sv" in one else one.iloc[:, 0]}) for one in velocities]

    fig = new_figure(9, 4.5) if fig is None else fig
    panels = {ax.get_label(): ax for ax in fig.axes if ax.get_label() in ("sv", *XYZ)}
    if len(panels) < 4:
        panels = fig.subplot_mosaic([["sv", name] for name in XYZ], sharex=True)
        _overlay.name_panel(panels["sv"], "Spatial velocity", "Time (s)", "mV/s")
        for name in XYZ:
            _overlay.name_panel(panels[name], _TITLES[name], "Time (s)" if name == "z" else "", "mV")
        for name in "yz":
            panels[name].sharey(panels["x"])
    traces = _overlay.trace_styles(
        len(frames), legend_vcg, None, None, None, _overlay.traces_in(panels["sv"])
    )
    marks = _overlay.limit_lines(limits, legend_limits, limits_colours, limits_linestyles, traces)
    _overlay.draw_traces(panels, frames, traces)
    _overlay.draw_traces(panels, velocities, traces)
    _overlay.draw_limits(panels, marks)
    _overlay.relabel(fig, _overlay.legend_entries(traces, marks))
    return fig, panels
