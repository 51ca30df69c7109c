"""The root mean square across leads, and the beats that it shows."""

from collections.abc import Sequence

import numpy as np

from signalanalysis.core.arrays import Floats, Ints
from signalanalysis.core.leads import CHEST_LEADS, channel_name

# An augmented limb lead is 3/2 of its electrode's potential against Wilson's terminal.
_UNIPOLAR = dict.fromkeys(CHEST_LEADS, 1.0) | dict.fromkeys(("aVR", "aVL", "aVF"), 2 / 3)


def unipolar_weights(names: Sequence[str]) -> Floats:
    """Weights that turn the leads into V1 to V6, VR, VL and VF, and are zero for the others.

    Where there is none of these nine, every lead has the weight one.
    """
    weights = np.array([_UNIPOLAR.get(channel_name(name), 0.0) for name in names])
    return weights if weights.any() else np.ones(len(names))


def rms(samples: Floats) -> Floats:
    """Root mean square across the channels that are present at each sample; NaN where none is."""
    present = np.isfinite(samples)
    values = samples if present.all() else np.where(present, samples, 0.0)
    with np.errstate(invalid="ignore"):
        return np.sqrt(np.einsum("ij,ij->i", values, values) / present.sum(axis=1))


def rms_peaks(trace: Floats, fs: float, threshold: float, min_separation: float) -> Ints:
    """Rows of the peaks above `threshold` x the maximum that are at least `min_separation` s apart."""
    from scipy.signal import find_peaks

    trace = np.nan_to_num(trace)
    distance = max(1, int(np.ceil(min_separation * fs - 1e-6)))
    return find_peaks(trace, height=threshold * trace.max(initial=0.0), distance=distance)[0]
