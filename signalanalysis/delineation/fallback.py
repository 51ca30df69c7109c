"""The classical rules in the network's place, on a lone beat unlike any that it learnt from.

A simulation of depolarisation alone has no T wave. The network then takes the end of a wide QRS for one.
"""

from collections.abc import Sequence

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.delineation.classical import delineate_classical
from signalanalysis.delineation.layout import GLOBAL, OFFSET, ONSET, QRS, T
from signalanalysis.delineation.waves import Waves
from signalanalysis.dsp.rms import rms

_SHORTEST_QT_S = 0.24
_LONGER_QRS_S = 0.025  # the two methods' usual difference stays under this
_SLOPE_S = 0.008
_AS_STEEP = 0.5  # of the QRS; a true T wave that starts at the J point, as a rodent's does, is slower


def checked_waves(waves: Waves, samples: Floats, fs: float, beat: Floats, names: Sequence[str]) -> Waves:
    """The network's waves of one beat; or classical ones, with no confidence, if it cut the QRS short."""
    own = waves.limits[0, GLOBAL]
    if own[T, OFFSET] - own[QRS, ONSET] >= _SHORTEST_QT_S:
        return waves
    limits = delineate_classical(samples, fs, beat, names)
    (our_start, our_end), (start, end) = own[QRS, [ONSET, OFFSET]], limits[0, GLOBAL, QRS, [ONSET, OFFSET]]
    if np.isnan(end - start) or end - start < our_end - our_start + _LONGER_QRS_S:
        return waves
    lag = max(1, round(_SLOPE_S * fs))
    slope, times = rms(samples[lag:] - samples[:-lag]), (np.arange(len(samples) - lag) + lag / 2) / fs
    ours = (times >= our_start) & (times <= our_end)
    left_out = (times >= start) & (times <= end) & ~ours
    if slope[left_out].max(initial=0) < _AS_STEEP * slope[ours].max(initial=0):
        return waves
    return Waves(limits, np.full_like(waves.confidence, np.nan), waves.lone_p[:0])
