"""Limits in a stretch that holds one beat, as the 0.1 interface cuts them.

Such a stretch may run from the peak of the beat before to the peak of the beat after.
"""

import math
from collections.abc import Sequence

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.delineation.classical import delineate_classical
from signalanalysis.delineation.classical_t import dominant_peak, t_search, tangent_crossing
from signalanalysis.delineation.layout import GLOBAL, OFFSET, ONSET, QRS
from signalanalysis.delineation.opening import without_stimuli
from signalanalysis.dsp.gaps import across_gaps
from signalanalysis.dsp.rms import rms

_NEIGHBOUR_S = 0.15  # how far a neighbour's QRS may reach from its peak
_REST_S = 0.015  # before the QRS, where its level is taken
# The first upstroke is over once the RMS has this share of its height, and that of its sharpest bend so far.
_RISEN, _EASED = 0.015, 0.7
_ARTEFACT_S = 0.03  # the longest that a stimulus lasts in a low-passed velocity


def _smoothed(samples: Floats, sd: float) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    return across_gaps(samples, lambda x: gaussian_filter1d(x, sd, axis=0, mode="nearest"))


def own_rows(samples: Floats, fs: float) -> slice:
    """The rows left when a neighbour's half QRS is taken off either end."""
    size = np.nan_to_num(rms(samples - np.median(np.nan_to_num(samples), axis=0)))
    edge, reach = max(2, round(0.01 * fs)), round(_NEIGHBOUR_S * fs)
    if len(size) < 2 * reach:
        return slice(0, len(size))

    def cut(end: Floats) -> int:
        # A stimulus artefact is as tall as a neighbour's peak but not as wide, and a QRS that the stretch
        # opens with is the beat itself: it rises from rest.
        tall = np.median(end[: 2 * edge]) > 0.2 * size.max() and end[0] > 0.5 * end[:reach].max()
        return reach if tall and end[0] > 2 * np.median(size) else 0

    start, stop = cut(size), len(size) - cut(size[::-1])
    return slice(start, stop) if stop - start > 2 * edge else slice(0, len(size))


def main_peak(samples: Floats, fs: float) -> int | None:
    """Row of the RMS peak of the stretch's own QRS, which is its fastest deflection; None if it is flat."""
    from scipy.ndimage import median_filter

    own = own_rows(samples, fs)
    despiked = median_filter(np.nan_to_num(samples[own]), (round(0.01 * fs) | 1, 1), mode="mirror")
    speed = _smoothed(rms(np.diff(despiked, axis=0)), 0.015 * fs)
    if not len(speed) or not speed.max() > 0:
        return None
    fastest, reach = int(np.argmax(speed)), round(0.06 * fs)
    low = max(0, fastest - reach)
    return own.start + low + int(np.argmax(rms(despiked[low : fastest + reach])))


def rms_onset(leads: Floats, fs: float, peak: int, earliest: int = 0) -> float:
    """Row of the largest second derivative of the leads' RMS on the first upstroke of a QRS.

    Later the RMS bends more sharply still, between q and R and between R and S.
    """
    names, leads = [""] * leads.shape[1], without_stimuli(leads, fs)
    onset = delineate_classical(leads, fs, np.array([peak / fs]), names)[0, GLOBAL, QRS, ONSET] * fs
    if not onset < peak:
        return math.nan
    start = max(earliest, round(onset))
    low = max(0, start - round(_REST_S * fs))
    leads = _smoothed(leads, 0.003 * fs)[low : peak + 1]
    leads = leads[:, np.isfinite(leads).all(axis=0)]
    if start > peak - 2 or not leads.size:
        return math.nan
    # An offset would round the bend off and move it up the R wave.
    size = rms(leads - np.median(leads[: start - low + 1], axis=0))
    bend = np.pad(np.diff(size, 2), 1)[start - low :]
    easing = (bend < _EASED * np.maximum.accumulate(bend)) & (size[start - low :] > _RISEN * size.max())
    return float(start + np.argmax(bend[: np.argmax(easing) + 1 if easing.any() else None]))


def t_ends(samples: Floats, fs: float, names: Sequence[str], spacing: int) -> Floats:
    """Each lead's tangent T end as a fractional row, for samples measured from their baseline."""
    ends = np.full(samples.shape[1], np.nan)
    peak = main_peak(samples, fs)
    if peak is None:
        return ends
    j_point = delineate_classical(samples, fs, np.array([peak / fs]), names)[0, GLOBAL, QRS, OFFSET] * fs
    first = int(j_point) if math.isfinite(j_point) else peak + round(0.05 * fs)
    followed = own_rows(samples, fs).stop < len(samples)
    peak_from, peak_to, stop, limb = t_search(peak - first, len(samples) - peak if followed else None, fs)
    window = _smoothed(samples, 0.006 * fs)[first : first + stop]
    if len(window) < 3:
        return ends
    slope = np.gradient(window, axis=0)
    for lead, trace in enumerate(window.T):
        top = dominant_peak(trace, peak_from, peak_to)
        if top is not None and np.isfinite(trace[: top + limb]).all():
            end = tangent_crossing(trace, slope[:, lead], top, top + limb, spacing)
            ends[lead] = first + end if end < len(window) else np.nan
    return ends


def velocity_limits(
    velocity: Floats, fs: float, start_share: float, end_share: float, window: float
) -> tuple[int, int] | None:
    """First and last row of the QRS by shares of the greatest spatial velocity; None if there is none."""
    if not len(velocity) or not np.isfinite(velocity).all():
        return None
    skipped = 0
    if velocity[0] > start_share * velocity.max():
        quiet = (velocity[:-1] <= start_share * velocity.max()) & (np.diff(velocity) >= 0)
        under = velocity <= start_share * velocity.max()
        if not quiet.any() or np.argmax(under) > _ARTEFACT_S * fs:
            return None
        skipped = int(np.argmax(quiet))
    rest = velocity[skipped:]
    if not rest.max() > 0 or rest[0] > start_share * rest.max():
        return None
    start = int(np.argmax(rest > start_share * rest.max()))
    fast = np.flatnonzero(rest[start : start + round(window * fs) + 1] > end_share * rest.max())
    if not len(fast) or fast[-1] == 0 or start + fast[-1] == len(rest) - 1:
        return None
    return skipped + start, skipped + start + int(fast[-1])
