"""Running a filter across missing samples without spreading them."""

from collections.abc import Callable

import numpy as np

from signalanalysis.core.arrays import Bools, Floats


def bridged(samples: Floats) -> tuple[Floats, Bools]:
    """Samples x channels with each gap crossed by a straight line, and where the gaps are.

    A channel with no sample at all becomes zero. Without gaps the input itself is returned.
    """
    gaps = ~np.isfinite(samples)
    if not gaps.any():
        return samples, gaps
    filled = samples.copy()
    for column in np.flatnonzero(gaps.any(axis=0)):
        missing, known = np.flatnonzero(gaps[:, column]), np.flatnonzero(~gaps[:, column])
        filled[missing, column] = np.interp(missing, known, samples[known, column]) if len(known) else 0.0
    return filled, gaps


def across_gaps(samples: Floats, operation: Callable[[Floats], Floats]) -> Floats:
    """Apply a samples x channels operation to one or many channels; missing samples stay missing."""
    values = np.asarray(samples, dtype=np.float64)
    if not values.size:
        return values.copy()
    filled, gaps = bridged(values.reshape(len(values), -1))
    return np.where(gaps, np.nan, operation(filled)).reshape(values.shape)


def runs(mask: Bools) -> list[tuple[int, int]]:
    """The (start, stop) rows of each unbroken stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
