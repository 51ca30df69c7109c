"""RR intervals that can be trusted."""

from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.statistics import mean, median
from signalanalysis.delineation.classes import NOISE, is_irregular
from signalanalysis.delineation.layout import GLOBAL
from signalanalysis.measuring.track import Track

_PAUSE_S, _PAUSE_SHARE = 2.0, 2.5  # a pause is longer than both, the second in usual intervals
_SKIPPED_SHARE = 1.75  # of the intervals on either side, from which one spans a missing beat


class Rhythm(NamedTuple):
    """The interval before each beat, in the track's seconds."""

    rr: Floats  # NaN across a gap
    nn: Floats  # NaN unless both beats are in the median beat
    mean_rr: float  # without pauses and intervals that touch noise
    n_pauses: int


def rhythm_of(track: Track) -> Rhythm:
    """The intervals between beats, from their aligned times where they have one, which are finer."""
    beats = track.beats
    nudge = beats.aligned - beats.times
    times = np.where(np.isnan(nudge), beats.times, beats.aligned - median(nudge))
    rr = times - _before(times, np.nan)
    rr[beats.after_gap] = np.nan
    # Lost signal and a true pause look alike from here, and neither is the heart's rate.
    pause = (rr > _PAUSE_S) & (rr > _PAUSE_SHARE * median(rr))
    noisy = beats.classes == NOISE
    counted = np.where(pause | noisy | _before(noisy, False), np.nan, rr)
    nn = np.where(beats.members & _before(beats.members, False), counted, np.nan)
    skipped = nn > _SKIPPED_SHARE * np.fmax(_before(nn, np.nan), _before(nn[::-1], np.nan)[::-1])
    if skipped.any() and not is_irregular(np.where(skipped, np.nan, nn)):
        nn[skipped] = np.nan
        # A P wave in the interval shows that the heart dropped the beat, and not the recording.
        blocked = np.searchsorted(times, np.fmax.reduce(track.lone_p[:, GLOBAL], axis=1))
        skipped &= ~np.isin(np.arange(len(times)), blocked)
        counted[skipped], pause = np.nan, pause | skipped
    return Rhythm(rr, nn, mean(counted), int(pause.sum()))


def _before(values: np.ndarray, first: float) -> np.ndarray:
    """For each beat, the value of the one before."""
    return np.concatenate([[first], values])[:-1]
