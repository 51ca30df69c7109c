"""Axis limits, colour bars and 3D axes through the origin."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError
from signalplot._canvas import new_figure
from signalplot._styles import GREY, INK, SMALL, colourmap_of

#: The words for the negative and positive end of each axis.
DIRECTIONS = {"x": ("Right", "Left"), "y": ("Head", "Feet"), "z": ("Front", "Back")}


def require_3d(ax: Any) -> None:
    """Refuse an axes that is flat."""
    if not hasattr(ax, "set_zlim"):
        raise OptionError("ax must be 3D: make it with fig.add_subplot(projection='3d')")


def _limit_pairs(axis_limits: Any, count: int) -> Floats:
    """A row (low, high) for each axis, from one number, one pair, or a pair for each."""
    try:
        limits = np.asarray(axis_limits, dtype=float)
    except (TypeError, ValueError):
        limits = np.empty(0)
    if limits.size == 1:
        limits = np.array([-1, 1]) * np.abs(limits.ravel())
    if limits.size not in (2, 2 * count) or not np.isfinite(limits).all() or not np.ptp(limits):
        raise OptionError(
            f"axis limits must be a number, (low, high), or such a pair for each axis, not {axis_limits!r}"
        )
    return np.array(np.broadcast_to(limits.reshape(-1, 2), (count, 2)))


def set_axis_limits(
    ax: Any, data: Any = None, unit_min: bool = True, axis_limits: Any = None, pad_percent: float = 0.01
) -> None:
    """Give every axis of a 2D or 3D plot the same limits, wide enough for the data.

    Parameters
    ----------
    ax : Axes
    data : array or DataFrame, optional
        The values to hold. By default the present limits.
    unit_min : bool
        Span at least -1 to 1.
    axis_limits : float or sequence, optional
        Limits to use instead: a number for plus and minus that, (low, high), or a pair for each axis.
    pad_percent : float
        Room to leave at each end, as a fraction of the data's range.
    """
    names = "xyz" if hasattr(ax, "set_zlim") else "xy"
    if axis_limits is None:
        held = [getattr(ax, f"get_{name}lim")() for name in names] if data is None else data
        values = np.concatenate([np.ravel(part) for part in held]) if isinstance(held, list) else held
        values = np.asarray(values, dtype=float)
        values = values[np.isfinite(values)]
        low, high = (values.min(), values.max()) if values.size else (0.0, 0.0)
        pad = pad_percent * (high - low) if high > low else 0.5
        axis_limits = (min(low - pad, -1), max(high + pad, 1)) if unit_min else (low - pad, high + pad)
    for name, pair in zip(names, _limit_pairs(axis_limits, len(names)), strict=True):
        getattr(ax, f"set_{name}lim")(*pair)


def set_symmetrical_axis_limits(ax_min: float, ax_max: float, unit_axes: bool = False) -> tuple[float, float]:
    """Give the narrowest limits that are symmetric about 0 and hold both values.

    Parameters
    ----------
    ax_min, ax_max : float
    unit_axes : bool
        Span at least -1 to 1.

    Returns
    -------
    low, high : float
    """
    reach = float(max(abs(ax_min), abs(ax_max), 1 if unit_axes else 0))
    return -reach, reach


def add_colourbar(
    limits: Any, fig: Any = None, colourmap: str = "viridis", n_elements: int = 100
) -> Colorbar:
    """Add a colour bar that belongs to no drawn object.

    Parameters
    ----------
    limits : (float, float)
        The values at its ends.
    fig : Figure, optional
        By default pyplot's current figure.
    colourmap : str
    n_elements : int
        Number of colours.

    Returns
    -------
    Colorbar
    """
    if fig is None:
        from matplotlib import pyplot

        fig = pyplot.gcf() if pyplot.get_fignums() else new_figure(1.2, 4)
    shades = ScalarMappable(
        Normalize(min(limits), max(limits)), colourmap_of(colourmap).resampled(n_elements)
    )
    where = {"ax": fig.axes, "shrink": 0.6, "aspect": 25} if fig.axes else {"cax": fig.add_subplot()}
    bar: Colorbar = fig.colorbar(shades, **where)
    bar.ax.tick_params(labelsize=SMALL, width=0.6)
    return bar


def add_xyz_axes(
    fig: Any,
    ax: Any,
    axis_limits: Any = None,
    symmetrical_axes: bool = False,
    equal_limits: bool = False,
    unit_axes: bool = False,
    sig_fig: int | None = None,
) -> None:
    """Replace the box of a 3D plot with graduated axes through the origin.

    Parameters
    ----------
    fig : Figure
    ax : Axes3D
    axis_limits : float or sequence, optional
        As in `set_axis_limits`. By default the present limits, widened to hold the origin.
    symmetrical_axes, equal_limits, unit_axes : bool
        Make each axis symmetric about 0; give all three the same limits; span at least -1 to 1.
    sig_fig : int, optional
        Significant figures of the numbers on the axes.
    """
    require_3d(ax)
    present = [ax.get_xlim(), ax.get_ylim(), ax.get_zlim()]
    limits = np.sort(_limit_pairs(present if axis_limits is None else axis_limits, 3))
    if axis_limits is None:
        limits = np.column_stack([limits[:, 0].clip(max=0), limits[:, 1].clip(min=0)])
    if unit_axes:
        limits = np.column_stack([limits[:, 0].clip(max=-1), limits[:, 1].clip(min=1)])
    if symmetrical_axes:
        limits = np.array([set_symmetrical_axis_limits(*pair) for pair in limits])
    if equal_limits:
        limits[:] = limits.min(), limits.max()
    ax.set(xlim=limits[0], ylim=limits[1], zlim=limits[2])
    ax.set_axis_off()
    for name, unit, (low, high) in zip("xyz", np.eye(3), limits, strict=True):
        ticks = [t for t in MaxNLocator(5, steps=[1, 2, 5]).tick_values(low, high) if low <= t <= high]
        ticks = [t for t in ticks if abs(t) > 1e-9 * (high - low)]
        ax.plot(*np.outer(unit, [low, high]), color=GREY, linewidth=0.8, gid=f"axis {name}")
        ax.plot(
            *np.outer(unit, ticks), color=GREY, linestyle="none", marker=".", markersize=4, gid="axis ticks"
        )
        for tick in ticks:
            ax.text(
                *unit * tick,
                f" {tick:.{sig_fig or 6}g}",
                fontsize=SMALL - 1,
                color=GREY,
                va="top",
                gid="axis",
            )
        end = unit * (high + 0.1 * (high - low))
        ax.text(*end, name, fontsize=SMALL + 1, color=INK, ha="center", va="center", gid="axis")
