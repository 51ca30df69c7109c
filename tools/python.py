"""Between times and sample numbers, in whatever unit of time the caller uses."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError, warn

__all__ = ["convert_index_to_time", "convert_time_to_index"]


def _axis(time: ArrayLike | None, t_start: float | None, t_end: float | None, dt: float | None) -> Floats:
    if time is not None:
        return np.ravel(np.asarray(time, dtype=float))
    start = t_start or 0
    if t_end is None or dt is None or not dt > 0 or t_end < start:
        raise OptionError("give time, or else t_end after t_start and dt above zero")
    return start + dt * np.arange(math.floor((t_end - start) / dt + 1e-9) + 1, dtype=float)


def convert_time_to_index(
    time_point: ArrayLike,
    time: ArrayLike | None = None,
    t_start: float | None = None,
    t_end: float | None = None,
    dt: float | None = None,
) -> Any:
    """The sample nearest to a time.

    Parameters
    ----------
    time_point : float or sequence of float
    time : array, optional
        The time of each sample.
    t_start, t_end, dt : float, optional
        Instead of `time`: the first time (0 by default), the last, and the step.

    Returns
    -------
    int or list of int
    """
    points = np.asarray(time_point, dtype=float)
    if not np.isfinite(points).all():
        raise OptionError(f"time_point must be a number, not {time_point!r}")
    if time is None and t_end is None and dt:
        t_end = max(points.max(initial=0), t_start or 0) + dt
    axis = _axis(time, t_start, t_end, dt)
    nearest = [int(np.argmin(np.abs(axis - point))) for point in points.ravel()]
    reach = 1.5 * np.abs(np.diff(axis)).max(initial=0)
    if ((points < axis.min() - reach) | (points > axis.max() + reach)).any():
        warn(f"{points} is outside the times, from {axis.min():g} to {axis.max():g}: check its unit")
    return np.reshape(nearest, points.shape).tolist()


def convert_index_to_time(
    idx: ArrayLike, time: ArrayLike | None = None, t_start: float = 0, t_end: float = 200, dt: float = 2
) -> Any:
    """The time of a sample.

    Parameters
    ----------
    idx : int or sequence of int
        Counted from 0; -1 is the last.
    time : array, optional
        The time of each sample.
    t_start, t_end, dt : float
        Without `time`: the first time, the last, and the step.

    Returns
    -------
    float or list of float
    """
    axis = _axis(time, t_start, t_end, dt)
    try:
        return axis[np.asarray(idx)].tolist()
    except IndexError:
        raise OptionError(f"idx={idx!r} is not one of the {len(axis)} samples: give time, or t_end") from None
