"""Stretches of a beat between limits that need not fall on samples."""

import math
from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Floats


class Span(NamedTuple):
    """The samples between two limits, with interpolated ones at the limits themselves."""

    times: Floats  # s
    values: Floats  # rows x channels

    def integral_ms(self, values: Floats | None = None) -> Floats:
        """The trapezoidal integral over time in ms, of its own values or of others at the same times."""
        values = self.values if values is None else values
        return 500 * (self.times[1:] - self.times[:-1]) @ (values[1:] + values[:-1])


def value_at(times: Floats, values: Floats, time: float) -> Floats:
    """The channels at a time, interpolated; NaN outside the evenly spaced `times`."""
    position = (time - times[0]) / (times[1] - times[0]) if len(times) > 1 else math.nan
    if not -1e-6 <= position <= len(times) - 1 + 1e-6:
        return np.full(values.shape[1:], np.nan)
    if abs(position - round(position)) < 1e-6:  # the neighbour may be missing
        return values[round(position)]
    row = int(position)
    return values[row] + (position - row) * (values[row + 1] - values[row])


def span(times: Floats, values: Floats, start: float, stop: float) -> Span:
    """The stretch from `start` to `stop` in seconds; all NaN if one is missing or they are out of order."""
    if not start < stop:
        return Span(np.array([0.0, 1.0]), np.full((2, values.shape[1]), np.nan))
    inside = slice(*np.searchsorted(times, [start + 1e-9, stop - 1e-9]))
    first, last = value_at(times, values, start), value_at(times, values, stop)
    return Span(
        np.concatenate([[start], times[inside], [stop]]), np.concatenate([[first], values[inside], [last]])
    )
