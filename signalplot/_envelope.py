"""Thinning a long recording for drawing, without losing a spike."""

import math

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.recording import Recording

#: About one for each dot across a printed page.
BINS = 2500


def envelope(recording: Recording, bins: int = BINS) -> tuple[Floats, Floats]:
    """Times and values (points x channels): every sample if there are few, else each bin's two extremes.

    The recording is read in chunks, so memory does not grow with its length. A bin is NaN only where all of
    its samples are missing.
    """
    if recording.n_samples <= 4 * bins:
        return recording.times(), recording.samples()
    width, channels = math.ceil(recording.n_samples / bins), len(recording.channels)
    pairs = []
    for start, stop in recording.chunks(width * max(1, 2**20 // (width * channels))):
        stored = recording.stored(start, stop)
        if stored.dtype.kind == "f" and np.isinf(stored).any():
            stored = np.where(np.isinf(stored), np.nan, stored)
        # With each channel's samples side by side, the reductions run at the speed of memory.
        rows, edges = np.ascontiguousarray(stored.T), np.arange(0, stop - start, width)
        low, high = np.fmin.reduceat(rows, edges, axis=1), np.fmax.reduceat(rows, edges, axis=1)
        falling = rows[:, edges] > rows[:, np.minimum(edges + width, stop - start) - 1]
        pair = np.stack([np.where(falling, high, low), np.where(falling, low, high)], axis=2)
        pairs.append(pair.reshape(channels, -1).T)
    values = Recording.from_stored(np.concatenate(pairs), recording.fs, recording.channels).samples()
    firsts = np.arange(0, recording.n_samples, width)
    lengths = np.minimum(width, recording.n_samples - firsts) - 1
    places = firsts[:, None] + lengths[:, None] * [0.25, 0.75]
    return recording.start_time + places.ravel() / recording.fs, values
