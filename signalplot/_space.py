"""VCG loops in 3D, seen as the patient stands. The axes' data are x, y and z themselves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from mpl_toolkits.mplot3d.art3d import Line3DCollection
from mpl_toolkits.mplot3d.proj3d import proj_transform

from signalanalysis.core.arrays import Floats
from signalanalysis.core.leads import XYZ
from signalanalysis.metrics.vectors import angle_deg
from signalplot._axes import DIRECTIONS, require_3d
from signalplot._canvas import add_legend, figure_of, new_figure
from signalplot._loop import Loop, as_loops, key_to, travel_marks
from signalplot._styles import ARROW, FAINT, GREY, INK, SMALL, WAVE_COLOURS, round_step

AZIMUTH, ELEVATION = 30.0, 20.0
View = tuple[float, float]  # azimuth and elevation in degrees

_MEAN: dict[str, Any] = {"arrowstyle": "->", "linewidth": 0.9, "zorder": 4}
# Keeps a word legible where a line passes behind it.
_BACKING = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.6}


class Arrow(FancyArrowPatch):
    """An arrow between two points in space, whose head faces the camera."""

    def __init__(self, tail: Floats, tip: Floats, **style: Any) -> None:
        super().__init__((0, 0), (0, 0), **{**ARROW, "clip_on": False, **style})
        self.ends = np.array([tail, tip])

    def do_3d_projection(self) -> float:
        """Place the arrow for the present view; the 3D axes calls this before drawing."""
        axes: Any = self.axes
        x, y, depth = proj_transform(*self.ends.T, axes.M)
        self.set_positions((x[0], y[0]), (x[1], y[1]))
        return float(np.min(depth))


def look_from(ax: Any, azimuth: float = AZIMUTH, elevation: float = ELEVATION) -> None:
    """Put the camera `azimuth` degrees from the front towards the patient's left, and `elevation` above."""
    # y points to the feet, so the camera hangs upside down.
    ax.view_init(elev=-elevation, azim=180 - azimuth, roll=180, vertical_axis="y")


def arc_between(first: Floats, second: Floats) -> Floats:
    """Unit vectors along the shorter arc from one direction to another."""
    along = first / np.linalg.norm(first)
    towards = second / np.linalg.norm(second)
    sideways = towards - (towards @ along) * along
    if np.linalg.norm(sideways) < 1e-9:  # in line, so any plane will do
        sideways = np.cross(along, np.eye(3)[np.argmin(np.abs(along))])
    turns = np.linspace(0, np.radians(angle_deg(first, second)), 61)
    return np.outer(np.cos(turns), along) + np.outer(np.sin(turns), sideways / np.linalg.norm(sideways))


def space_in(holder: Any, place: Any = 111) -> Any:
    """A new 3D axes in which artists are stacked in the order of their `zorder`."""
    return holder.add_subplot(
        place, projection="3d", proj_type="ortho", computed_zorder=False, facecolor="none"
    )


def draw_room(
    ax: Any, points: Floats, views: list[View], type_size: float = SMALL, also: Sequence[Floats] = ()
) -> float:
    """Draw anatomical axes and a floor, and zoom to fit them and `also` in each view. Gives the floor's y."""
    reach = float(np.nanmax(np.linalg.norm(points, axis=1)))
    step = round_step(reach / 2)
    low = np.minimum(np.nanmin(points, axis=0) - 0.1 * reach, -0.3 * reach)
    high = np.maximum(np.nanmax(points, axis=0) + 0.1 * reach, 0.3 * reach)
    floor, anchors = float(high[1] + 0.16 * reach), [points[np.isfinite(points).all(axis=1)]]

    xs, zs = (np.linspace(low[i], high[i], round(5 * (high[i] - low[i]) / reach) + 1) for i in (0, 2))
    rules = [[(x, floor, zs[0]), (x, floor, zs[-1])] for x in xs]
    rules += [[(xs[0], floor, z), (xs[-1], floor, z)] for z in zs]
    ax.add_collection(
        Line3DCollection(rules, colors=FAINT, linewidths=0.7, zorder=0, clip_on=False, gid="floor")
    )
    anchors.append(np.concatenate(rules))

    words = {"color": GREY, "fontsize": type_size, "ha": "center", "va": "center", "zorder": 1}
    spokes, dots = [], []
    for name, unit, first, last in zip(XYZ, np.eye(3), low, high, strict=True):
        spokes.append(np.outer([0, first, last, 0], unit))
        dots.append(np.outer(np.arange(np.ceil(first / step), np.floor(last / step) + 1) * step, unit))
        room = (0.06 if name == "y" else 0.13) * reach
        for word, end in zip(DIRECTIONS[name], (first - room, last + room), strict=True):
            ax.text(*unit * end, word, fontstyle="italic", bbox=_BACKING, **words | {"zorder": 6})
            anchors.append(unit[None] * (end + np.sign(end) * room))
    lines = {"color": GREY, "zorder": 1, "clip_on": False}
    ax.plot(*np.vstack(spokes).T, linewidth=0.7, **lines, gid="axes")
    ax.plot(*np.vstack(dots).T, linestyle="none", marker=".", markersize=3.5, **lines, gid="dots")
    # The note belongs to the figure, so that a film draws it once.
    note = {**words, "va": "bottom", "fontsize": type_size - 1, "transform": ax.transAxes}
    ax.figure.text(0.5, 0, f"Dots on the axes are {step:g} mV apart", in_layout=False, **note)
    ax.set_axis_off()
    _fit(ax, np.vstack([*anchors, *also]), views)
    return floor


def _fit(ax: Any, anchors: Floats, views: list[View]) -> None:
    """Centre and zoom a cube, so that the anchors just fill the axes from each view. Ends on the first."""
    # The centre is the point that looks central from the middle view.
    azimuth, elevation = np.radians(views[len(views) // 2])
    right = np.array([np.cos(azimuth), 0, np.sin(azimuth)])
    eye = np.array([np.cos(elevation) * right[2], -np.sin(elevation), -np.cos(elevation) * right[0]])
    basis = np.array([right, np.cross(eye, right), eye])
    turned = anchors @ basis.T
    centre, half = (turned.min(axis=0) + turned.max(axis=0)) / 2 @ basis, np.ptp(turned, axis=0).max() / 2
    ax.set(**{f"{name}lim": (middle - half, middle + half) for name, middle in zip(XYZ, centre, strict=True)})
    ax.set_box_aspect((1, 1, 1))
    to_axes, furthest = ax.transData - ax.transAxes, 0.0
    for view in reversed(views):
        look_from(ax, *view)
        seen = to_axes.transform(np.column_stack(proj_transform(*anchors.T, ax.get_proj())[:2]))
        furthest = max(furthest, np.abs(seen - 0.5).max())
    ax.set_box_aspect((1, 1, 1), zoom=0.47 / furthest)


def on_floor(points: Floats, floor: float) -> Floats:
    """The points' shadow, which is the loop in the transverse plane."""
    return points * [1, 0, 1] + [0, floor, 0]


def plot_space(
    vcgs: Any,
    *,
    labels: Sequence[str] | None = None,
    fiducials: Any = None,
    azimuth_deg: float = AZIMUTH,
    elevation_deg: float = ELEVATION,
    ax: Any = None,
) -> Figure:
    """Draw the loops in 3D, with the directions of the mean QRS and T vectors and the angle between them.

    Parameters
    ----------
    vcgs, labels, fiducials
        As in `plot_planes`.
    azimuth_deg, elevation_deg : float
        The camera's place: from the front towards the patient's left, and above the transverse plane.
    ax : Axes3D, optional

    Returns
    -------
    Figure
        The arrows have one length, since a mean T vector is too short to see. The grey shadow on the floor
        is the transverse plane's loop.
    """
    loops, colours, names = as_loops(vcgs, fiducials, labels)
    ax = space_in(new_figure(5.4, 5.7)) if ax is None else ax
    require_3d(ax)
    ax.computed_zorder = False
    ax.set_proj_type("ortho")
    points = np.vstack([loop.points for loop in loops])
    reach = float(np.nanmax(np.linalg.norm(points, axis=1)))
    entries = key_to(loops, colours, names)
    tips = []
    for number, (loop, colour) in enumerate(zip(loops, colours, strict=True)):
        _draw_loop(ax, loop, colour, reach)
        means = {wave: area for wave in ("QRS", "T") if (area := loop.area(wave)) is not None}
        for wave, mean in means.items():
            tips.append(1.05 * reach * mean / np.linalg.norm(mean))
            own = WAVE_COLOURS[wave] if colour is None else colour
            ax.add_artist(Arrow(np.zeros(3), tips[-1], color=own, **_MEAN, gid=f"mean {wave}"))
            style = {"fontsize": SMALL, "color": own, "ha": "center", "va": "center", "zorder": 5}
            ax.text(*tips[-1] * 1.08, wave, fontweight="bold", **style)
        if len(means) == 2 and loop.angle_is_sound:
            arc = (0.6 + 0.1 * number) * reach * arc_between(means["QRS"], means["T"])
            ax.plot(*arc.T, color=INK if colour is None else colour, linewidth=0.8, zorder=4, gid="angle")
            angle = f"QRS-T angle {angle_deg(means['QRS'], means['T']):.0f}°"
            if colour is None:
                entries.append(Line2D([], [], color=INK, linewidth=0.8, label=f"Mean {angle}"))
            else:
                entries[number].set_label(f"{names[number]}: mean {angle}")
    floor = draw_room(ax, points, [(azimuth_deg, elevation_deg)], also=[1.14 * tip for tip in tips])
    for loop in loops:
        shadow = on_floor(loop.points, floor)
        ax.plot(*shadow.T, color="#c8c8c8", linewidth=1, zorder=0.5, clip_on=False, gid="shadow")
    for artist in (*ax.lines, *ax.patches, *ax.collections, *ax.texts):
        artist.set_in_layout(False)  # they have no place on the page until they are projected
    if entries:
        columns = 4 if len(loops) == 1 and ax.bbox.width > 3.5 * figure_of(ax).dpi else 2
        add_legend(ax, entries, loc="lower center", bbox_to_anchor=(0.5, 1), borderaxespad=0, ncols=columns)
    return figure_of(ax)


def _draw_loop(ax: Any, loop: Loop, colour: Any, reach: float) -> None:
    for piece in loop.pieces(colour):
        points = piece.points
        ax.plot(*points.T, **piece.style, zorder=3, clip_on=False, gid=piece.wave or "loop")
        for tail, tip in travel_marks(piece, points, 1.8 * reach):
            ax.add_artist(Arrow(tail, tip, color=piece.style["color"], linewidth=0, zorder=3))
