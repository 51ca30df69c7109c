"""VCG loops in the frontal, transverse and sagittal planes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch
from matplotlib.ticker import MultipleLocator

from signalanalysis.core.leads import XYZ
from signalplot._axes import DIRECTIONS
from signalplot._canvas import add_legend, faint_grid, figure_of, new_figure, tidy
from signalplot._inputs import choice
from signalplot._loop import Piece, as_loops, key_to, travel_marks
from signalplot._styles import ARROW, GREY, INK, SMALL, TEXT, Style, round_step

#: For each plane, the component across the page and the one up it, each with the sign of that direction.
_FRONTAL, _TRANSVERSE = ((0, 1), (1, -1)), ((0, 1), (2, 1))
_SAGITTAL = {"left": ((2, 1), (1, -1)), "right": ((2, -1), (1, -1))}


def plot_planes(
    vcgs: Any,
    *,
    labels: Sequence[str] | None = None,
    fiducials: Any = None,
    sagittal: str = "left",
    fig: Any = None,
) -> Figure:
    """Draw the loops in the three planes, on one scale, with arrows for the direction of travel.

    Parameters
    ----------
    vcgs : Measurements, Signal, DataFrame, or a list of them to compare
        Of measurements or a signal, the median beat is drawn. A frame is drawn as it is.
    labels : list of str, optional
        A name for each VCG of a list.
    fiducials : dict, or a list with one for each VCG, optional
        Wave limits in seconds on a frame's index: ``p_onset``, ``p_offset``, ``qrs_onset``,
        ``qrs_offset``, ``t_offset``.
    sagittal : {"left", "right"}
        The side from which the sagittal plane is seen. The frontal plane is seen from the front, and the
        transverse plane from above.
    fig : Figure or SubFigure, optional
        An empty figure to draw on.

    Returns
    -------
    Figure
    """
    side = choice(sagittal, _SAGITTAL, "sagittal")
    planes = {"Frontal": _FRONTAL, "Transverse": _TRANSVERSE, f"{sagittal.capitalize()} sagittal": side}
    loops, colours, names = as_loops(vcgs, fiducials, labels)
    everything = np.vstack([np.zeros(3), *(loop.points for loop in loops)])
    low, high = np.nanmin(everything, axis=0), np.nanmax(everything, axis=0)
    centre, size = (low + high) / 2, 1.35 * float((high - low).max())

    fig = new_figure(9, 3.45) if fig is None else fig
    for ax, (title, plane) in zip(fig.subplots(1, 3), planes.items(), strict=True):
        (across, rightwards), (up, upwards) = plane
        faint_grid(tidy(ax, f"{XYZ[across]} (mV)", f"{XYZ[up]} (mV)"))
        ax.set_title(title, fontsize=TEXT, fontweight="bold", color=INK)
        ax.set_xlim(centre[across] + rightwards * np.array([-size, size]) / 2)
        ax.set_ylim(centre[up] + upwards * np.array([-size, size]) / 2)
        ax.set_aspect("equal")
        for axis, line in ((ax.xaxis, ax.axvline), (ax.yaxis, ax.axhline)):
            axis.set_major_locator(MultipleLocator(round_step(size / 2.8)))
            line(0, color=GREY, linewidth=0.6, zorder=1)
        _name_directions(ax, DIRECTIONS[XYZ[across]][::rightwards], DIRECTIONS[XYZ[up]][::upwards])
        for loop, colour, name in zip(loops, colours, names, strict=True):
            for piece in loop.pieces(colour):
                _draw_piece(ax, piece, [across, up], size, name)
    if entries := key_to(loops, colours, names):
        where = "outside lower center" if figure_of(fig).get_constrained_layout() else "lower center"
        add_legend(fig, entries, loc=where, ncols=min(len(entries), 6))
    return figure_of(fig)


def _name_directions(ax: Axes, across: Sequence[str], up: Sequence[str]) -> None:
    """A word at each end of the two lines through the origin."""
    level, upright = ax.get_yaxis_transform(), ax.get_xaxis_transform()
    for word, place, frame, shift, ha, va in (
        (across[0], (0, 0), level, (2, 2), "left", "bottom"),
        (across[1], (1, 0), level, (0, 2), "right", "bottom"),
        (up[0], (0, 0), upright, (2, 2), "left", "bottom"),
        (up[1], (0, 1), upright, (2, 0), "left", "top"),
    ):
        style: Style = {"ha": ha, "va": va, "fontsize": SMALL, "color": GREY, "fontstyle": "italic"}
        ax.annotate(word, place, shift, xycoords=frame, textcoords="offset points", **style)


def _draw_piece(ax: Axes, piece: Piece, components: list[int], size: float, name: str) -> None:
    points = piece.points[:, components]
    ax.plot(*points.T, **piece.style, solid_capstyle="round", gid=piece.wave or "loop", label=name)
    for tail, tip in travel_marks(piece, points, size):
        ax.add_artist(FancyArrowPatch(tuple(tail), tuple(tip), color=piece.style["color"], lw=0, **ARROW))
