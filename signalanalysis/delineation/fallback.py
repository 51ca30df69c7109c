"""The classical rules in the network's place, on beats unlike any that it learnt from.

A simulation of depolarisation alone has no T wave. The network then takes the end of a wide QRS for one.
"""

from collections.abc import Sequence

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.statistics import median
from signalanalysis.delineation.classical import delineate_classical
from signalanalysis.delineation.layout import GLOBAL, OFFSET, ONSET, QRS, T
from signalanalysis.delineation.waves import Waves

_SHORTEST_QT_S = 0.24
_TACHYCARDIA_RR_S = 0.4  # below this, QT can truly be as short
_LONGER_QRS_S = 0.025  # the two methods' usual difference stays under this


def checked_waves(waves: Waves, samples: Floats, fs: float, beats: Floats, names: Sequence[str]) -> Waves:
    """The network's waves, or classical ones, without a confidence, where it has cut the QRS short."""
    own = waves.limits[:, GLOBAL]
    qt, lone = median(own[:, T, OFFSET] - own[:, QRS, ONSET]), len(beats) == 1
    too_short = qt < _SHORTEST_QT_S and not median(np.diff(beats)) < _TACHYCARDIA_RR_S
    if not (too_short or (lone and np.isnan(qt))):
        return waves
    limits = delineate_classical(samples, fs, beats, names)
    ours, theirs = (
        median(each[:, GLOBAL, QRS, OFFSET] - each[:, GLOBAL, QRS, ONSET]) for each in (waves.limits, limits)
    )
    if np.isnan(theirs) or theirs < ours + _LONGER_QRS_S:
        return waves
    return Waves(limits, np.full_like(waves.confidence, np.nan), waves.lone_p[:0])
