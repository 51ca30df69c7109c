"""Filters and geometry."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from signalanalysis.core.errors import OptionError
from signalanalysis.dsp.tables import filter_butterworth, filter_savitzkygolay, normalise_signal
from signalanalysis.measuring.beat_frames import get_median

__all__ = [
    "acos2",
    "asin2",
    "filter_butterworth",
    "filter_savitzkygolay",
    "get_median",
    "normalise_signal",
    "simplex_volume",
]


def asin2(x: ArrayLike, y: ArrayLike) -> Any:
    """The angle of the point (x, y) from the x axis, in radians in (-π, π]."""
    return np.arctan2(np.add(y, 0.0), x)  # adding zero turns -0.0, which would give -π, into 0.0


def acos2(x: ArrayLike, y: ArrayLike) -> Any:
    """The same angle as `asin2`, in radians."""
    return asin2(x, y)


def simplex_volume(*, vertices: ArrayLike | None = None, sides: ArrayLike | None = None) -> float:
    """The length, area or volume of a line, triangle, tetrahedron or higher simplex.

    Parameters
    ----------
    vertices : array, optional
        A row of coordinates for each corner.
    sides : array, optional
        Instead, the length of each edge, between the corners 0-1, 0-2, ..., 1-2, ...

    Returns
    -------
    float
        In the input's unit to the power of the simplex's dimension.
    """
    if (vertices is None) == (sides is None):
        raise OptionError("give either vertices or sides")
    if vertices is not None:
        corners = np.asarray(vertices, dtype=float)
        if corners.ndim != 2 or len(corners) < 2:
            raise OptionError(f"vertices needs a row for each of two corners or more, not {corners.shape}")
        gram = (corners[1:] - corners[0]) @ (corners[1:] - corners[0]).T
    else:
        lengths = np.asarray(sides, dtype=float).ravel()
        count = round((1 + math.sqrt(1 + 8 * len(lengths))) / 2)
        if not len(lengths) or count * (count - 1) != 2 * len(lengths) or (lengths < 0).any():
            raise OptionError(f"a simplex has 1, 3, 6, 10 ... sides, none negative; got {lengths.tolist()}")
        squares = np.zeros((count, count))
        squares[np.triu_indices(count, 1)] = lengths**2
        squares += squares.T.copy()
        gram = (squares[0, 1:, None] + squares[0, 1:] - squares[1:, 1:]) / 2
    spans = np.linalg.eigvalsh(gram)
    if spans[0] < -1e-9 * abs(spans[-1]):
        raise OptionError("no simplex has these sides: one is longer than the others allow")
    return math.sqrt(np.maximum(spans, 0).prod()) / math.factorial(len(gram))
