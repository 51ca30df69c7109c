"""What the median beat adds to the limits of single beats: it has less noise, and all leads at once."""

from dataclasses import replace

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.statistics import median
from signalanalysis.delineation.layout import GLOBAL, OFFSET, ONSET, PEAK, QRS
from signalanalysis.delineation.network import Network
from signalanalysis.delineation.waves import delineate
from signalanalysis.measuring.dominant import DominantBeat
from signalanalysis.measuring.track import Track

_QUIET, _NOISY = 0.035, 0.07  # noise as a share of the QRS: from no say for the median beat to its most
_MOST_SAY, _COMPOSITE_SAY = 0.8, 0.5
_FAR_S = 0.08  # two readings this far apart saw different waves, and their average would be neither

# The network learnt the third-earliest onset and third-latest offset of twelve leads' marks, which lie
# outside the signal's own movement: see docs/metrics.md.
_TRIM_LEADS = 6
_TRIM_S = 0.002
_STILL = 0.1  # of the greatest spatial velocity


def refined(track: Track, beat: DominantBeat, fs: float, network: Network | None) -> DominantBeat:
    """The median beat with limits that its own samples have helped to set."""
    if not beat.limits[QRS, ONSET] < beat.limits[QRS, OFFSET]:
        return beat
    limits = beat.limits
    if say := _say_of_median(track, beat):
        second = _second_reading(track, beat, fs, network)
        limits = limits + say * np.where(np.abs(second - limits) < _FAR_S, second - limits, 0)
        if (np.diff(limits[:, [ONSET, OFFSET]]) <= 0).any():
            limits = beat.limits
    limits = _trimmed(beat, limits, fs)
    limits[:, PEAK] = np.where(
        beat.limits[:, PEAK] < limits[:, ONSET], limits[:, ONSET], beat.limits[:, PEAK]
    )
    limits[:, PEAK] = np.where(limits[:, PEAK] > limits[:, OFFSET], limits[:, OFFSET], limits[:, PEAK])
    return replace(beat, limits=limits)


def _say_of_median(track: Track, beat: DominantBeat) -> float:
    """On a clean recording the beats' own limits are as good, and the network need not run again."""
    qrs, members = beat.qrs, track.beats.members
    if members.sum() < 2 or len(qrs) < 2:
        return 0.0
    size = median(qrs.max(axis=0) - qrs.min(axis=0))
    noise = median(track.noise) / size if size > 0 else np.nan
    say = _MOST_SAY * float(np.clip(np.nan_to_num((noise - _QUIET) / (_NOISY - _QUIET)), 0, 1))
    seen = np.isfinite(track.beats.limits[members, :GLOBAL, QRS, ONSET])
    composite = median(seen.sum(axis=1).astype(float)) < 0.7 * seen.any(axis=0).sum()
    return max(say, _COMPOSITE_SAY * composite)


def _second_reading(track: Track, beat: DominantBeat, fs: float, network: Network | None) -> Floats:
    # At a fast rate the median beat shows its neighbours too, and their waves must be theirs.
    times = np.nan_to_num(median(np.diff(track.beats.times)), nan=9) * np.arange(-2, 4)
    times = times[(times > beat.times[0]) & (times < beat.times[-1])]
    waves = delineate(beat.samples, fs, times - beat.times[0], network=network)
    return waves.limits[np.abs(times).argmin(), GLOBAL] + beat.times[0]


def _trimmed(beat: DominantBeat, limits: Floats, fs: float) -> Floats:
    """The limits with those of the QRS moved inwards a little, as long as the median beat is still."""
    limits = limits.copy()
    leads = beat.samples[:, np.isfinite(beat.qrs).all(axis=0)]
    if leads.shape[1] < _TRIM_LEADS:
        return limits
    lag = max(1, round(0.008 * fs))
    steps, times = leads[lag:] - leads[:-lag], (beat.times[lag:] + beat.times[:-lag]) / 2
    speed = np.sqrt(np.einsum("ij,ij->i", steps, steps))
    onset, offset = limits[QRS, [ONSET, OFFSET]]
    fastest = np.fmax.reduce(speed[(times > onset) & (times < offset)], initial=0)
    for point, most in ((ONSET, _TRIM_S), (OFFSET, -_TRIM_S)):
        still = np.interp(limits[QRS, point] + most * np.linspace(0, 1, 15), times, speed) < _STILL * fastest
        limits[QRS, point] += most * np.logical_and.accumulate(still).mean()
    return limits
