"""The film of one beat: the vector sweeps out its loop, beside the leads under a moving cursor."""

import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import TWELVE_LEADS, XYZ, printed_name
from signalanalysis.core.standard import positive_number
from signalplot import _film
from signalplot._canvas import PLAIN, add_legend, printable
from signalplot._inputs import chosen, files_of
from signalplot._loop import Loop, as_loop, key_to
from signalplot._space import AZIMUTH, ELEVATION, Arrow, draw_room, look_from, on_floor, space_in
from signalplot._styles import GREY, INK, Style, round_step

_SIZE = (9.6, 5.4)  # inches
_TYPE = 10  # points
_MOST_FRAMES = 1500
_MOST_PIXELS = 2e9  # in all the frames together: a GIF is held in memory until it is whole


class Scene:
    """The artists of the film, and how they stand at each moment."""

    def __init__(self, figure: Figure, loop: Loop, leads: pd.DataFrame, rotation: float, slow: float) -> None:
        self.loop, self.rotation = loop, rotation
        self.space = space_in(figure)
        self.space.set_position((0.005, 0.01, 0.56, 0.92))
        views = [(self._azimuth(share), ELEVATION) for share in np.linspace(0, 1, 13)]
        self.floor = draw_room(self.space, loop.points, views, _TYPE)
        free = {"clip_on": False, "solid_capstyle": "round"}
        self.space.plot(*loop.points.T, color="#d0d0d0", linewidth=0.8, zorder=2, **free)
        (self.shadow,) = self.space.plot([], [], [], color="#c8c8c8", linewidth=1.4, zorder=0.5, **free)
        (self.plumb,) = self.space.plot(
            [], [], [], color=GREY, linewidth=0.7, linestyle=":", zorder=2, **free
        )
        self.trails = []
        for piece in loop.pieces():
            style = piece.style | {"linewidth": 1.7 * piece.style["linewidth"], "zorder": 3}
            self.trails.append((piece, self.space.plot([], [], [], **style, **free)[0]))
        self.vector = Arrow(np.zeros(3), np.zeros(3), color=INK, linewidth=1.8, mutation_scale=16, zorder=4)
        self.space.add_artist(self.vector)

        self._draw_leads(figure, leads)
        self.zero = loop.waves["QRS"][0] if "QRS" in loop.waves else 0.0
        self.clock = figure.text(0.11, 0.945, "", fontsize=_TYPE + 3, color=INK, ha="right")
        notes = ["from QRS onset"] * ("QRS" in loop.waves) + [f"slowed {slow:g} times"] * (slow != 1)
        figure.text(0.12, 0.945, ", ".join(notes), fontsize=_TYPE, color=GREY)
        if entries := key_to([loop], [None], [""]):
            add_legend(figure, entries, loc="upper right", ncols=3, fontsize=_TYPE, handlelength=1.2)
        self.moving: list[Artist] = [self.space, self.cursor, self.dots, self.clock]

    def _azimuth(self, share: float) -> float:
        return AZIMUTH + self.rotation * (share - 0.5)

    def _draw_leads(self, figure: Figure, leads: pd.DataFrame) -> None:
        """The leads in columns, on one scale. x is the share of the beat's time, and y is in mV."""
        times, values = self.loop.times, leads.to_numpy(dtype=float, na_value=np.nan)
        columns = 1 if values.shape[1] <= 4 else 2
        rows = math.ceil(values.shape[1] / columns)
        column, row = np.divmod(np.arange(values.shape[1]), rows)
        rises = np.diff(values, axis=1)[:, row[1:] > 0]  # of each lead over the one above it
        pitch = max(1.05 * np.fmax.reduce(rises, axis=None, initial=0), np.nanmax(np.abs(values))) or 1.0
        self.lefts, self.levels = 1.25 * column, values - row * pitch
        ax = figure.add_axes((0.585, 0.075, 0.405, 0.85))
        ax.set_axis_off()
        low, high = np.nanmin(self.levels) - 0.1 * pitch, np.nanmax(self.levels) + 0.1 * pitch
        ax.set(xlim=(-0.22, self.lefts[-1] + 1.02), ylim=(low, high))
        for name, left, level, place in zip(leads.columns, self.lefts, self.levels.T, row, strict=True):
            for piece in self.loop.pieces():
                style: Style = {**piece.style, "linewidth": 1.2, "solid_capstyle": "round"}
                ax.plot(left + self._share(piece.times), np.interp(piece.times, times, level), **style)
            words: Style = {
                "fontsize": _TYPE,
                "fontweight": "bold",
                "color": INK,
                "ha": "right",
                "va": "center",
            }
            ax.text(left - 0.03, -place * pitch, printable(printed_name(name), 8), **words, **PLAIN)

        seconds, millivolts = round_step(float(np.ptp(times)) / 2), round_step(pitch / 1.5)
        right, bottom = self.lefts[-1] + 1, low - 0.04 * (high - low)
        x = right - np.array([seconds / np.ptp(times), 0, 0])
        ax.plot(x, bottom + np.array([0, 0, millivolts]), color=GREY, linewidth=1, clip_on=False, gid="scale")
        scale = f"{1000 * seconds:g} ms, {millivolts:g} mV  "
        ax.text(x[0], bottom, scale, fontsize=_TYPE - 1, color=GREY, ha="right", va="center")
        self.span = [low, high, np.nan]
        (self.cursor,) = ax.plot([], [], color=INK, linewidth=0.8, gid="cursor")
        (self.dots,) = ax.plot([], [], color=INK, linestyle="none", marker="o", markersize=3.5)

    def _share(self, time: Any) -> Any:
        return (time - self.loop.times[0]) / np.ptp(self.loop.times)

    def pose(self, time: float) -> None:
        """Arrange everything for a moment of the beat, in seconds."""
        loop, share = self.loop, self._share(time)
        swept = loop.between(loop.times[0], time).values if share > 0 else loop.points[:1]
        tip = swept[-1]
        look_from(self.space, self._azimuth(share))
        for piece, line in self.trails:
            start, stop = piece.times[[0, -1]]
            line.set_data_3d(*(loop.between(start, min(time, stop)).values if time > start else swept[:0]).T)
        self.shadow.set_data_3d(*on_floor(swept, self.floor).T)
        self.plumb.set_data_3d(*np.array([tip, on_floor(tip, self.floor)]).T)
        self.vector.ends[1] = np.nan_to_num(tip)
        self.vector.set_visible(bool(np.linalg.norm(tip) > 0.05 * self.floor))
        lefts = np.unique(self.lefts)
        self.cursor.set_data(np.repeat(lefts + share, 3), np.tile(self.span, len(lefts)))
        self.dots.set_data(self.lefts + share, [np.interp(time, loop.times, lead) for lead in self.levels.T])
        self.clock.set_text(f"{1000 * (time - self.zero):z.0f} ms".replace("-", "−"))


def _chosen_leads(loop: Loop, leads: Sequence[str] | str | None) -> pd.DataFrame:
    frame = loop.leads.assign(**dict(zip(XYZ, loop.points.T, strict=True))).dropna(axis="columns", how="all")
    names = list(frame.columns)
    if leads is None:
        return frame[[lead for lead in TWELVE_LEADS if lead in names] or list(XYZ)]
    return frame[chosen(names, leads, "the beat")]


def animate(
    vcg: Any,
    path: str | os.PathLike[str],
    *,
    leads: Sequence[str] | str | None = None,
    fiducials: Mapping[str, float] | None = None,
    slow_motion: float = 10,
    rotation_deg: float = 40,
    fps: float = 25,
    dpi: float = 100,
    progress: bool = True,
    overwrite: bool = False,
) -> Path:
    """Film one beat: the vector sweeps out the 3D loop, beside the leads under a moving cursor.

    Parameters
    ----------
    vcg : Measurements, Signal or DataFrame
        Of measurements or a signal, the median beat is filmed. A frame is filmed as it is.
    path : str or Path
        Ends in ``.gif``, ``.html`` (one offline page with a player) or ``.mp4`` (needs the extra ``video``,
        or ffmpeg on the search path).
    leads : list of str, optional
        Leads to show beside the loop. By default the twelve, or else x, y and z.
    fiducials : dict, optional
        Wave limits, as in `plot_planes`.
    slow_motion : float
        How many times slower than life the film runs.
    rotation_deg : float
        How far the camera travels round the patient during the beat; 0 holds it still.
    fps : float
        Frames per second, up to 50.
    dpi : float
        100 gives 960 by 540 pixels.
    progress : bool
        Show a progress bar, in a terminal or notebook.
    overwrite : bool
        Replace the file if it exists.

    Returns
    -------
    Path
    """
    target = Path(path).expanduser()
    _film.check_name(target)
    for option, value in (("slow_motion", slow_motion), ("fps", fps), ("dpi", dpi)):
        positive_number(value, option, str(target))
    if not (1 <= fps <= 50 and 30 <= dpi <= 400 and math.isfinite(rotation_deg)):
        raise OptionError(f"{target}: fps must be 1 to 50, dpi 30 to 400, and rotation_deg a number")
    if target.suffix.lower() == ".gif":
        fps = 100 / round(100 / fps)  # a GIF counts hundredths of a second, and the slowing must be true
    loop = as_loop(vcg, fiducials)
    count = max(2, round(np.ptp(loop.times) * slow_motion * fps) + 1)
    if count > (most := int(min(_MOST_FRAMES, _MOST_PIXELS / (_SIZE[0] * _SIZE[1] * dpi**2)))):
        raise OptionError(
            f"{target} would have {count} frames, and {most} is the most: film a shorter span, or lower "
            "slow_motion, fps or dpi"
        )
    figure = _film.stage(*_SIZE, dpi)
    scene = Scene(figure, loop, _chosen_leads(loop, leads), rotation_deg, slow_motion)
    moments = np.linspace(loop.times[0], loop.times[-1], count)
    options: dict[str, Any] = {
        "fps": fps,
        "overwrite": overwrite,
        "inputs": files_of(vcg),
        "progress": progress,
    }
    _film.record(figure, scene.moving, lambda frame: scene.pose(moments[frame]), count, target, **options)
    return target
