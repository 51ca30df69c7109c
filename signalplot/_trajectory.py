"""A VCG as it was recorded, coloured by time; and vectors, arcs and a sphere to add to it."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d.art3d import Line3DCollection

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError, warn
from signalanalysis.core.leads import XYZ, find_channel
from signalplot import _film
from signalplot._axes import DIRECTIONS, add_xyz_axes, require_3d, set_axis_limits
from signalplot._canvas import faint_grid, figure_of, new_figure, tidy
from signalplot._inputs import as_xyz, files_of
from signalplot._space import arc_between, look_from
from signalplot._styles import GREY, SMALL, TEXT, colourmap_of

_MOST_FRAMES = 150


def _segments(frame: pd.DataFrame) -> tuple[Floats, Floats]:
    """The steps between successive samples that are not missing, and the time at which each starts."""
    points = frame.to_numpy(dtype=float, na_value=np.nan)
    segments = np.stack([points[:-1], points[1:]], axis=1)
    whole = np.isfinite(segments).all(axis=(1, 2))
    if not whole.any():
        raise OptionError("the VCG has no two successive samples to draw a loop through")
    return segments[whole], frame.index.to_numpy(dtype=float)[:-1][whole]


def _colour_by_time(ax: Any, loop: Any, times: Floats, frame: pd.DataFrame) -> None:
    loop.set(array=times, clim=(frame.index[0], frame.index[-1]), gid="loop", capstyle="round")
    bar = ax.figure.colorbar(loop, ax=ax, shrink=0.6, aspect=25)
    bar.set_label("Time (s)", fontsize=TEXT)
    bar.ax.tick_params(labelsize=SMALL, width=0.6)


def _space_of(fig: Any) -> Any:
    """The figure's 3D axes, made if there is none."""
    fig = new_figure(6, 5) if fig is None else fig
    for ax in fig.axes:
        if hasattr(ax, "set_zlim"):
            return ax
    ax = fig.add_subplot(projection="3d", proj_type="ortho", facecolor="none")
    look_from(ax)
    ax.set_box_aspect((1, 1, 1), zoom=1.25)
    ax.set_autoscale_on(False)
    return ax


def _graduations(ax: Any) -> list[Any]:
    return [artist for artist in (*ax.lines, *ax.texts) if (artist.get_gid() or "").startswith("axis")]


def _graduate(
    ax: Any, data: Floats, unit_min: bool = True, limits: Any = None, sig_fig: int | None = None
) -> None:
    """Axes through the origin, on one scale, that hold the data and what was drawn before."""
    earlier = ax.get_xlim() if _graduations(ax) else 0
    for artist in _graduations(ax):
        artist.remove()
    set_axis_limits(ax, [data, 0, earlier], unit_min, limits)
    add_xyz_axes(ax.figure, ax, [ax.get_xlim(), ax.get_ylim(), ax.get_zlim()], sig_fig=sig_fig)
    for text in ax.texts:
        if text.get_gid() == "axis" and (name := text.get_text()) in XYZ:
            text.set_text(f"{name} (mV)\n{DIRECTIONS[name][1].lower()}")


def plot_2d(
    vcg: Any,
    x_plot: str = "x",
    y_plot: str = "y",
    linestyle: Any = "-",
    colourmap: str = "viridis",
    linewidth: float = 3,
    axis_limits: Any = None,
    fig: Any = None,
) -> Figure:
    """Draw one component against another, coloured by time. Both axes increase the usual way.

    Parameters
    ----------
    vcg : Vcg or DataFrame
    x_plot, y_plot : {"x", "y", "z"}
        The components on the horizontal and the vertical axis.
    linestyle, colourmap, linewidth : optional
    axis_limits : float or sequence, optional
        In mV: a number for plus and minus that, (low, high), or a pair for each axis.
    fig : Figure, optional
        Its first axes is drawn on, if it has one.

    Returns
    -------
    Figure
    """
    names = [XYZ[find_channel(XYZ, name, "a VCG")] for name in (x_plot, y_plot)]
    frame = as_xyz(vcg)[names]
    segments, times = _segments(frame)
    loop = LineCollection(list(segments), cmap=colourmap_of(colourmap), linestyle=linestyle, lw=linewidth)
    fig = new_figure(5.5, 4.5) if fig is None else fig
    ax = fig.axes[0] if fig.axes else fig.add_subplot()
    earlier = [ax.get_xlim(), ax.get_ylim()] if ax.has_data() else []
    faint_grid(tidy(ax, *(f"{name} (mV, {DIRECTIONS[name][1].lower()} +)" for name in names)))
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)
    ax.axvline(0, color=GREY, linewidth=0.6, zorder=1)
    ax.add_collection(loop)
    _colour_by_time(ax, loop, times, frame)
    set_axis_limits(ax, [segments, 0, *earlier], unit_min=False, axis_limits=axis_limits, pad_percent=0.05)
    ax.set_aspect("equal")
    return figure_of(ax)


def plot_3d(
    vcg: Any,
    linestyle: Any = "-",
    colourmap: str = "viridis",
    linewidth: float = 3.0,
    axis_limits: Any = None,
    unit_min: bool = True,
    sig_fig: int | None = None,
    fig: Any = None,
) -> Figure:
    """Draw the loop in 3D, coloured by time, seen from the patient's front left with the head up.

    Parameters
    ----------
    vcg : Vcg or DataFrame
    linestyle, colourmap, linewidth : optional
    axis_limits : float or sequence, optional
        In mV: a number for plus and minus that, (low, high), or a pair for each axis.
    unit_min : bool
        Span at least -1 to 1 mV.
    sig_fig : int, optional
        Significant figures of the numbers on the axes.
    fig : Figure, optional
        Its 3D axes is drawn on, if it has one.

    Returns
    -------
    Figure
    """
    frame = as_xyz(vcg)
    segments, times = _segments(frame)
    loop = Line3DCollection(segments, cmap=colourmap_of(colourmap), linestyle=linestyle, lw=linewidth)
    ax = _space_of(fig)
    ax.add_collection(loop)
    _colour_by_time(ax, loop, times, frame)
    _graduate(ax, segments, unit_min, axis_limits, sig_fig)
    return figure_of(ax)


def animate_3d(
    vcg: Any,
    limits: Any = None,
    linestyle: Any = "-",
    colourmap: str = "viridis",
    linewidth: float = 3,
    output_file: str | os.PathLike[str] = "vcg_xyz.mp4",
    *,
    overwrite: bool = True,
) -> Figure:
    """Film the loop of `plot_3d` as it grows: a frame for each sample, or 150 if there are more.

    Parameters
    ----------
    vcg : Vcg or DataFrame
    limits : float or sequence, optional
        Axis limits in mV, as in `plot_3d`.
    linestyle, colourmap, linewidth : optional
    output_file : str or Path
        Ends in ``.mp4``, ``.gif`` or ``.html``. With no ffmpeg to make an MP4, a GIF of the same name is
        written, with a warning.
    overwrite : bool
        True by default, unlike elsewhere, so that a script written for version 0.1 can run twice.

    Returns
    -------
    Figure
        The last frame.
    """
    path = Path(output_file)
    if path.suffix.lower() in _film.VIDEO and not _film.find_ffmpeg():
        path = path.with_suffix(".gif")
        warn(f"{output_file} needs ffmpeg (signalanalysis's extra 'video'), so {path} is written instead")
    segments, times = _segments(as_xyz(vcg))
    figure = plot_3d(
        vcg, linestyle, colourmap, linewidth, limits, fig=_film.stage(6.4, 5.2, 100, "constrained")
    )
    loop: Any = next(drawn for drawn in figure.axes[0].collections if drawn.get_gid() == "loop")
    ends = np.linspace(1, len(segments), min(len(segments), _MOST_FRAMES)).round().astype(int)

    def pose(frame: int) -> None:
        loop.set_segments(segments[: ends[frame]])
        loop.set_array(times[: ends[frame]])
        loop.do_3d_projection()

    _film.record(figure, [loop], pose, len(ends), path, fps=25, overwrite=overwrite, inputs=files_of(vcg))
    return figure


def _vector(value: Any, option: str) -> Floats:
    try:
        vector = np.asarray(value, dtype=float).ravel()
    except (TypeError, ValueError):
        vector = np.empty(0)
    if vector.shape != (3,) or not np.isfinite(vector).all():
        raise OptionError(f"{option} must be three numbers, x, y and z, not {value!r}")
    return vector


def plot_xyz_vector(
    vector: Any = None,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    fig: Any = None,
    linecolour: Any = "C0",
    linestyle: Any = "-",
    linewidth: float = 2,
) -> Figure:
    """Draw a vector from the origin, with a dot at its tip.

    Parameters
    ----------
    vector : sequence of three floats, optional
    x, y, z : float, optional
        Its components, if `vector` is not given.
    fig : Figure, optional
        Its 3D axes is drawn on, if it has one.
    linecolour, linestyle, linewidth : optional

    Returns
    -------
    Figure
    """
    tip = _vector((x, y, z) if vector is None else vector, "the vector")
    ax = _space_of(fig)
    is_new = not ax.has_data() and not ax.get_autoscale_on()
    style = {"color": linecolour, "linestyle": linestyle, "linewidth": linewidth}
    ax.plot(*np.outer(tip, [0, 1]), **style, marker="o", markevery=[1], markersize=2.5 * linewidth)
    if is_new:
        _graduate(ax, tip)
    elif _graduations(ax) and not ax.get_xlim()[0] <= tip.min() <= tip.max() <= ax.get_xlim()[1]:
        _graduate(ax, tip, unit_min=False)
    return figure_of(ax)


def plot_arc3d(
    vector1: Any, vector2: Any, radius: float = 0.2, fig: Any = None, colour: Any = "C0"
) -> Figure:
    """Draw the arc of the angle between two vectors.

    Parameters
    ----------
    vector1, vector2 : sequence of three floats
    radius : float
        The arc's distance from the origin.
    fig : Figure, optional
        Its 3D axes is drawn on, if it has one.
    colour : optional

    Returns
    -------
    Figure
    """
    first, second = _vector(vector1, "vector1"), _vector(vector2, "vector2")
    if not (first.any() and second.any()):
        raise OptionError("a vector of length zero has no direction to draw an arc from")
    ax = _space_of(fig)
    if not ax.has_data() and not ax.get_autoscale_on():
        _graduate(ax, np.array([-radius, radius]))
    ax.plot(*(radius * arc_between(first, second)).T, color=colour)
    return figure_of(ax)


def add_unit_sphere(ax: Any) -> Figure:
    """Add a faint wire sphere of radius 1 about the origin to a 3D axes.

    Returns
    -------
    Figure
    """
    require_3d(ax)
    around, down = np.meshgrid(np.linspace(0, 2 * np.pi, 49), np.linspace(0, np.pi, 25))
    x, y, z = np.sin(down) * np.cos(around), np.cos(down), np.sin(down) * np.sin(around)
    ax.plot_wireframe(x, y, z, rstride=4, cstride=4, color=GREY, linewidth=0.4, alpha=0.4)
    return figure_of(ax)
