"""Colours, line styles and type sizes."""

import math
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import Colormap, to_rgba

from signalanalysis.core.errors import OptionError

INK, GREY, FAINT = "#1a1a1a", "#767676", "#e6e6e6"
TEXT, SMALL = 9, 8  # points

#: Okabe and Ito's colours for colour-blind readers, in an order that keeps neighbours apart, without yellow.
OKABE_ITO = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
WAVE_COLOURS = {"P": "#009e73", "QRS": "#0072b2", "T": "#d55e00"}
ARROW: dict[str, Any] = {"arrowstyle": "-|>", "mutation_scale": 13, "shrinkA": 0, "shrinkB": 0, "zorder": 3}

Style = dict[str, Any]  # properties of a line or a text
Rgba = tuple[float, float, float, float]


def colourmap_of(name: str | Colormap) -> Colormap:
    """A matplotlib colour map, by name."""
    if isinstance(name, Colormap):
        return name
    if name not in mpl.colormaps:
        raise OptionError(f"matplotlib has no colour map {name!r}: try 'viridis' or 'cividis'")
    return mpl.colormaps[name]


def get_plot_colours(n: int = 10, colourmap: str | None = None) -> list[Rgba]:
    """Give `n` distinct colours.

    Parameters
    ----------
    n : int
    colourmap : str, optional
        A matplotlib colour map. By default a colour-blind-safe set for up to ten, else ``viridis``.

    Returns
    -------
    list of tuple
        Red, green, blue and opacity, from 0 to 1.
    """
    safe = (*OKABE_ITO, "#000000", "#882255", "#999933", "#888888")
    if colourmap is None and n <= len(safe):
        return [to_rgba(colour) for colour in safe[: max(n, 0)]]
    colours = colourmap_of(colourmap or "viridis")
    if n <= colours.N <= 20:  # a set of separate colours, such as tab10
        return [to_rgba(colours(i)) for i in range(n)]
    # Interpolating keeps them distinct when more are asked for than the map lists.
    table = colours(np.arange(colours.N))
    places = np.linspace(0, colours.N - 1, n)
    channels = [np.interp(places, np.arange(colours.N), column) for column in table.T]
    return [to_rgba(colour) for colour in zip(*channels, strict=True)]


def get_plot_lines(n: int = 4) -> list[Any]:
    """Give `n` distinct line styles: solid, dashed, dash-dot, dotted, then a dash with ever more dots.

    Returns
    -------
    list
        Values for matplotlib's ``linestyle``.
    """
    named: list[Any] = ["-", "--", "-.", ":"]
    return named[: max(n, 0)] + [(0, (5, 1.5, *(1, 1.5) * dots)) for dots in range(2, n - 2)]


def round_step(at_most: float) -> float:
    """The largest of ... 0.1, 0.2, 0.5, 1, 2, 5 ... that is not above a positive number."""
    power = 10.0 ** math.floor(math.log10(at_most) + 1e-9)
    return max(power * digit for digit in (1, 2, 5) if power * digit <= at_most * (1 + 1e-8))
