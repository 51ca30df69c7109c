"""Statistics that pass over NaN, quickly on small arrays and without warning on empty ones."""

import math

import numpy as np

from signalanalysis.core.arrays import Floats


def median_along(values: Floats, axis: int = 0) -> Floats:
    """The median along an axis of the values that are not NaN; NaN where there are none."""
    axis %= values.ndim
    ordered = values.transpose(*range(axis), *range(axis + 1, values.ndim), axis).copy()
    ordered.sort()  # NaN sorts last
    size = ordered.shape[-1]
    if size == 0:
        return np.full(ordered.shape[:-1], np.nan)
    middle = (ordered[..., (size - 1) // 2] + ordered[..., size // 2]) / 2
    short = np.isnan(ordered[..., -1])
    if short.any():
        rows = ordered[short]
        count, each = size - np.isnan(rows).sum(axis=-1), np.arange(len(rows))
        middle = np.array(middle)
        middle[short] = (rows[each, np.maximum(count - 1, 0) // 2] + rows[each, count // 2]) / 2
    return middle


def finite(values: Floats) -> Floats:
    """The values that are not missing, flattened."""
    return values[np.isfinite(values)]


def median(values: Floats) -> float:
    """The median of the values that are not missing, or NaN."""
    ordered = np.sort(finite(values))
    return (
        float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2 if len(ordered) else math.nan
    )


def mean(values: Floats) -> float:
    """The mean of the values that are not missing, or NaN."""
    known = finite(values)
    return float(known.sum()) / len(known) if len(known) else math.nan


def sample_sd(values: Floats, at_least: int = 3) -> float:
    """The sample standard deviation, or NaN with fewer values than `at_least`."""
    known = finite(values)
    return float(known.std(ddof=1)) if len(known) >= at_least else math.nan


def robust_sd(values: Floats) -> float:
    """The median absolute deviation, scaled to equal the SD of normal data."""
    return 1.4826 * median(np.abs(values - median(values)))
