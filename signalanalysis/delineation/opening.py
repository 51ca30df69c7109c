"""The stimulus artefact with which a simulated beat may open."""

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.delineation.pacing import find_pacing_spikes, remove_spikes
from signalanalysis.dsp.rms import rms

_REACH_S = 0.01
_KINK = 2.0  # times the sharpest bend of the rest of the signal


def without_stimuli(samples: Floats, fs: float) -> Floats:
    """The samples x leads without an opening artefact and without pacing spikes."""
    samples = without_opening_stimulus(samples, fs)
    spikes = find_pacing_spikes(samples, fs)
    return remove_spikes(samples, spikes) if len(spikes) else samples


def without_opening_stimulus(samples: Floats, fs: float) -> Floats:
    """The samples with a spike in the first 10 ms levelled, so that a low-pass filter does not ring on it."""
    reach = max(1, round(_REACH_S * fs))
    if len(samples) <= max(3 * reach, reach + 2):
        return samples
    over = _end_of_pulse(samples, reach) or _end_of_swing(samples, reach)
    if not over:
        return samples
    # The QRS may have left its resting level under the artefact, and that level is the origin of all vectors.
    moved = 1.5 * over * rms(np.diff(samples[over : over + 2], axis=0))[0]
    rest = next(
        (end for end in samples[[0, -1]] if rms((end - samples[over])[None])[0] < moved), samples[over]
    )
    return np.vstack(
        [np.linspace(rest, samples[over], over, endpoint=False, dtype=samples.dtype), samples[over:]]
    )


def _end_of_pulse(samples: Floats, reach: int) -> int:
    """The row after an artefact with sharp corners, which no Q wave has, and after its tail; or 0."""
    bends = rms(np.diff(samples, 2, axis=0))
    kinks = np.flatnonzero(bends[:reach] > _KINK * bends[reach:].max())
    if not len(kinks):
        return 0
    over = int(kinks[-1]) + 1
    from_rest = rms(samples[: reach + 1] - np.nanmedian(samples, axis=0))
    while over < reach and from_rest[over + 1] < from_rest[over]:
        over += 1
    return over


def _end_of_swing(samples: Floats, reach: int) -> int:
    """The row after an artefact that is only steep; or 0."""
    steps = rms(np.diff(samples, axis=0))
    steep = steps > 0.2 * steps[reach:].max()
    if steep[reach : reach + (reach + 1) // 2].any():
        # The QRS is under way, so only a far steeper step is no part of it.
        steep = steps > 3 * steps[reach:].max()
    if not steep[:reach].any():
        return 0
    over = int(np.flatnonzero(steep[:reach])[-1]) + 1
    # A Q wave can be as steep, but it leads away from the resting level and has not yet come back.
    opening = samples[: over + 1]
    from_start, from_rest = rms(opening - samples[0]), rms(opening - np.nanmedian(samples, axis=0))
    leaves = from_start[-1] > 0.5 * from_start.max() and from_rest[-1] > from_rest[0]
    return 0 if leaves and steps[:reach].max() < 3 * steps[reach:].max() else over
