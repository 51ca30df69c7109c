"""Stacked channels, as an EP recording system shows them."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import AutoMinorLocator

from signalanalysis.core import frames
from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import find_channel, printed_name
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import positive_number
from signalplot._canvas import PLAIN, figure_of, new_figure, printable, tidy
from signalplot._catheters import THEMES, Theme, channel_colours
from signalplot._envelope import envelope
from signalplot._inputs import as_recording, chosen
from signalplot._styles import SMALL, Style, round_step

__all__ = ["Tracing", "plot"]

_CLIP = 1.5  # rows from its own at which a trace is cut off
_MOST_LABELS = 60  # annotations in view; any more would print over one another


class Tracing:
    """Stacked channels that annotations and calipers can be added to, one after another. `plot` makes it.

    Attributes
    ----------
    figure : Figure
    ax : Axes
        x is time in seconds. The first channel's row is at y = 0, the next at -1, and so on.
    units_per_row : dict
        For each channel, the amplitude (mV, or its own unit) that spans the distance between two rows.
    """

    def __init__(
        self,
        ax: Axes,
        whole: Recording,
        shown: Recording,
        look: Theme,
        colours: Mapping[str, str],
        scale: Any,
    ) -> None:
        self.ax, self.figure = ax, figure_of(ax)
        self._recording, self._look = whole, look
        self._calipers: list[tuple[int, float, float]] = []
        times, values = envelope(shown)
        present = [column[np.isfinite(column)] for column in values.T]
        self._levels = np.array([np.median(column) if column.size else 0.0 for column in present])
        fitted = [_fitting_scale(column - level) for column, level in zip(present, self._levels, strict=True)]
        self.units_per_row = _scales(shown, fitted, scale)
        self._lines = [
            ax.plot(times, trace, color=colours[name], linewidth=0.7, label=name, gid="channel")[0]
            for name, trace in zip(shown.names, self._stacked(values).T, strict=True)
        ]
        self._span = (shown.start_time, shown.start_time + shown.duration)
        ax.set(xlim=self._span, ylim=(-len(self._lines) + 0.1, 0.9))
        self._label(colours)
        # A lambda is held strongly, so zooming works after the caller has dropped this object.
        ax.callbacks.connect("xlim_changed", lambda _: self._follow_zoom())

    def _stacked(self, values: Floats) -> Floats:
        heights = (values - self._levels) / list(self.units_per_row.values())
        return heights.clip(-_CLIP, _CLIP) - np.arange(values.shape[1])

    def _label(self, colours: Mapping[str, str]) -> None:
        """Each channel's name at its left, and a bar of a round amplitude at its right."""
        ax, look = self.ax, self._look
        tidy(ax, "Time (s)", ink=look.ink).set_facecolor(look.paper)
        ax.spines["left"].set_visible(False)
        ax.set_yticks([])
        ax.ticklabel_format(axis="x", useOffset=False, style="plain")
        ax.xaxis.set_minor_locator(AutoMinorLocator())
        ax.tick_params(axis="x", which="minor", colors=look.muted, length=1.5, width=0.5)
        ax.grid(axis="x", color=look.grid, linewidth=0.5)
        ax.set_axisbelow(True)
        edge = ax.get_yaxis_transform()
        beside: Style = {"xycoords": edge, "textcoords": "offset points", "va": "center", **PLAIN}
        for row, channel in enumerate(self._recording.channels):
            colour, name = colours[channel.name], printable(printed_name(channel.name), 24)
            ax.annotate(
                name, (0, -row), (-5, 0), ha="right", color=colour, size=SMALL, weight="bold", **beside
            )
            amplitude = round_step(0.75 * self.units_per_row[channel.name])
            ends = -row + np.array([-0.5, 0.5]) * amplitude / self.units_per_row[channel.name]
            style: Style = {"color": colour, "linewidth": 1.2, "solid_capstyle": "butt", "clip_on": False}
            ax.plot([1.008, 1.008], ends, transform=edge, **style, scalex=False, scaley=False, gid="scale")
            size = f"{amplitude:g} {printable(channel.unit, 12)}"
            ax.annotate(size, (1.008, -row), (4, 0), color=look.muted, size=SMALL - 1, gid="scale", **beside)

    def _follow_zoom(self) -> None:
        """Read the span in view again, so that zooming in reaches the samples themselves."""
        recording, (start, stop) = self._recording, sorted(self.ax.get_xlim())
        margin, end = 1 / recording.fs, recording.start_time + recording.duration
        if (start, stop) != self._span and start < end - margin and stop > recording.start_time:
            self._span = (start, stop)
            times, values = envelope(recording.crop(start - margin, stop + 2 * margin))
            for line, trace in zip(self._lines, self._stacked(values).T, strict=True):
                line.set_data(times, trace)

    def _row(self, channel: str | int) -> int:
        return find_channel(self._recording.names, channel, "the figure")

    def _place_above(self, start: float, stop: float) -> float:
        """The lowest line over the first channel that is free for a caliper and its reading."""
        taken = {line for line, first, last in self._calipers if first < stop and start < last}
        line = min(set(range(len(taken) + 1)) - taken)
        self._calipers.append((line, start, stop))
        bottom, top = self.ax.get_ylim()
        self.ax.set_ylim(bottom, max(top, 1.25 + 0.4 * line))
        return 1 + 0.4 * line

    def add_caliper(
        self, start: float, stop: float, *, channel: str | int | None = None, label: str = ""
    ) -> Self:
        """Mark an interval and print its length in ms.

        Parameters
        ----------
        start, stop : float
            Its ends in seconds.
        channel : str or int, optional
            The channel that it is drawn under. By default it is over the first, with lines through all.
        label : str
            Printed before the length, such as ``"AH"``.

        Returns
        -------
        Tracing
            This one, so that calls can be chained.
        """
        left, right = sorted(self.ax.get_xlim())
        if not left <= start < stop <= right:
            raise OptionError(
                f"a caliper from {start} to {stop} s must run forwards, "
                f"within the {left:g} to {right:g} s shown"
            )
        ink = self._look.ink
        if channel is None:
            y = self._place_above(start, stop + 0.12 * (right - left))
            legs = (self.ax.get_ylim()[0], y)
        else:
            y = -self._row(channel) - 0.5
            legs = (y, y + 0.75)
        self.ax.vlines([start, stop], *legs, colors=ink, linewidths=0.6, linestyles=(0, (3, 2)), zorder=3)
        self.ax.plot([start, stop], [y, y], color=ink, lw=0.9, marker="|", ms=5, zorder=4, gid="caliper")
        reading = f"{printable(label, 40)} {1000 * (stop - start):.0f} ms".strip()
        # The reading sits in the bar if it fits, and otherwise to its right.
        points = (stop - start) / (right - left) * 0.85 * self.ax.bbox.width * 72 / self.figure.dpi
        inside = points > 0.62 * SMALL * len(reading) + 8
        words = self.ax.annotate(
            reading,
            ((start + stop) / 2 if inside else stop, y),
            (0 if inside else 4, 0),
            textcoords="offset points",
            ha="center" if inside else "left",
            va="center",
        )
        backing = {"facecolor": self._look.paper, "edgecolor": "none", "pad": 1}
        words.set(color=ink, fontsize=SMALL, zorder=5, bbox=backing, gid="caliper", **PLAIN)
        return self

    def add_annotation(self, time: float, text: str = "", *, channel: str | int | None = None) -> Self:
        """Mark a moment.

        Parameters
        ----------
        time : float
            In seconds.
        text : str
        channel : str or int, optional
            Put the text over this channel, such as ``"H"`` over a His potential. By default a line runs
            through all channels, with the text above them.

        Returns
        -------
        Tracing
            This one, so that calls can be chained.
        """
        if not np.isfinite(time):
            raise OptionError(f"an annotation needs a time in seconds, not {time}")
        style: Style = {
            "color": self._look.ink,
            "size": SMALL,
            "textcoords": "offset points",
            "gid": "annotation",
        }
        words, style = printable(text, 40), style | PLAIN
        if channel is None:
            self._rule([time])
            top = self.ax.get_xaxis_transform()
            self.ax.annotate(
                words, (time, 1), (0, 2), xycoords=top, rotation=30, rotation_mode="anchor", **style
            )
        else:
            y = -self._row(channel) + 0.38
            self.ax.plot(
                [time], [y], color=self._look.ink, marker="v", ms=2.5, scalex=False, gid="annotation"
            )
            self.ax.annotate(words, (time, y), (0, 3), ha="center", **style)
        return self

    def add_annotations(self, table: pd.DataFrame | None = None) -> Self:
        """Mark every annotation in view. Over 60 get their lines but no text.

        Parameters
        ----------
        table : DataFrame, optional
            Has `time` in seconds, and `text` or `type`. By default the signal's own annotations, whose free
            text may name the patient.

        Returns
        -------
        Tracing
            This one, so that calls can be chained.
        """
        left, right = sorted(self.ax.get_xlim())
        marks = self._recording.annotations if table is None else frames.annotations_from(table)
        marks = [mark for mark in marks if left <= mark.time <= right]
        if len(marks) > _MOST_LABELS:
            self._rule([mark.time for mark in marks])
        else:
            for mark in marks:
                self.add_annotation(mark.time, mark.text or mark.type.strip('"'))
        return self

    def _rule(self, times: list[float]) -> None:
        x, y = np.repeat(times, 3), np.tile([0, 1, np.nan], len(times))
        style: Style = {"color": self._look.muted, "linewidth": 0.6, "zorder": 1, "gid": "annotation"}
        self.ax.plot(x, y, transform=self.ax.get_xaxis_transform(), scalex=False, scaley=False, **style)


def _fitting_scale(heights: Floats) -> float:
    """Units per row at which the usual deflections fill a row, whatever a few artefacts reach."""
    sizes = np.abs(heights)
    if not sizes.any():
        return 1.0
    usual = np.quantile(sizes, 0.995)
    return float(min(sizes.max(), 3 * usual if usual else np.inf) / 0.6)


def _scales(recording: Recording, fitted: list[float], wanted: Any) -> dict[str, float]:
    scales = dict(zip(recording.names, fitted, strict=True))
    # Surface leads are compared with one another, so they share a scale; a loose one must not set it.
    surface = [c.name for c in recording.channels if c.kind in ("surface", "orthogonal")]
    if sizes := [scales[name] for name in surface]:
        scales |= dict.fromkeys(surface, 0.8 * max(size for size in sizes if size <= 4 * np.median(sizes)))
    if wanted is not None and not isinstance(wanted, Mapping):
        wanted = {channel.name: wanted for channel in recording.channels if channel.unit == "mV"}
    for channel, value in (wanted or {}).items():
        name = recording.names[find_channel(recording.names, channel, "the figure")]
        scales[name] = positive_number(value, "mv_per_row", recording.source)
    return scales


def plot(
    signal: Any,
    *,
    channels: Sequence[str | int] | str | None = None,
    start: float | None = None,
    stop: float | None = None,
    mv_per_row: float | Mapping[str, float] | None = None,
    theme: str = "light",
    palette: str = "okabe-ito",
    ax: Axes | None = None,
) -> Tracing:
    """Draw channels one above another, coloured by catheter, each with a bar for its scale.

    A long span is read in chunks and drawn as the lowest and highest value of each of 2500 bins, which
    keeps every spike. Zooming in reads the samples again.

    Parameters
    ----------
    signal : Signal or DataFrame
        Any signal: an EP study, a Holter, a pressure trace.
    channels : list of str or int, optional
        From the top down. By default all.
    start, stop : float, optional
        The span in seconds. By default all of it.
    mv_per_row : float or dict, optional
        The amplitude that spans the distance between rows, for all channels in mV or by channel. By default
        each electrogram fills its row, and surface leads share one scale. A trace is cut off one and a half
        rows from its own.
    theme : {"light", "dark"}
    palette : {"okabe-ito", "tol", "file"}
        Two sets that colour-blind readers can tell apart; or the recording system's colours.
    ax : Axes, optional

    Returns
    -------
    Tracing
    """
    recording = as_recording(signal)
    colours = channel_colours(recording.channels, palette, theme)
    look = THEMES[theme.lower()]
    if channels is not None:
        recording = recording.select(chosen(recording.names, channels, recording.source))
    shown = recording.crop(start, stop)
    if ax is None:
        rows = len(recording.channels)
        figure = new_figure(10, 0.8 + np.clip(0.55 * rows, min(1.1 * rows + 0.5, 3.5), max(14, 0.16 * rows)))
        figure.set_facecolor(look.paper)
        ax = figure.add_subplot()
    return Tracing(ax, recording, shown, look, colours, mv_per_row)
