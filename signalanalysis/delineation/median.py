"""The median of aligned beats, with baseline drift taken out between their PR segments."""

from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Bools, Floats, Ints
from signalanalysis.core.statistics import median_along
from signalanalysis.delineation.classes import windows
from signalanalysis.dsp.gaps import bridged

BEFORE_S, AFTER_S = 0.56, 0.84
_LEVEL_S = (0.020, 0.004)  # the isoelectric level is the mean between these times before the QRS onset
_NEIGHBOUR_S = 2.5  # drift is not followed over longer stretches
_FEW_BEATS = 4
_MOST_BEATS = 128  # more would not change the median


class MedianBeat(NamedTuple):
    """A representative beat. Its zero is at row ``zero_row(fs)``."""

    samples: Floats  # rows x leads, NaN where no beat had a sample
    noise: Floats  # for each lead, the SD of single beats around it


def zero_row(fs: float) -> int:
    """The row of a median beat at which the beats were aligned."""
    return round(BEFORE_S * fs)


def level_offsets(fs: float) -> Ints:
    """Rows, counted from the QRS onset, whose mean is the isoelectric level."""
    first, last = (max(1, round(seconds * fs)) for seconds in _LEVEL_S)
    return np.arange(-first, -last + 1)


def median_beat(samples: Floats, fs: float, aligned: Floats, onset: float, lost: Bools) -> MedianBeat:
    """The median of the beats at the `aligned` times (s), whose QRS starts `onset` seconds from them.

    What is `lost` (beats x leads) is left out.
    """
    rows = np.rint(aligned * fs).astype(int)
    lead_in = round(onset * fs) + level_offsets(fs)
    levels = windows(samples, rows, lead_in).mean(axis=1)
    levels[lost] = np.nan
    apart = np.diff(rows)[:, None]
    slopes = np.where(apart < _NEIGHBOUR_S * fs, np.diff(levels, axis=0) / np.maximum(apart, 1), np.nan)
    unknown = np.full((1, samples.shape[1]), np.nan)
    into, out_of = np.vstack([unknown, slopes]), np.vstack([slopes, unknown])
    into, out_of = (np.nan_to_num(np.where(np.isnan(a), b, a)) for a, b in ((into, out_of), (out_of, into)))

    some = slice(None, None, (len(rows) - 1) // _MOST_BEATS + 1)
    offsets = np.arange(-zero_row(fs), round(AFTER_S * fs) + 1)
    beats = windows(samples, rows[some], offsets)
    since = (offsets - lead_in.mean()).astype(beats.dtype)
    ramps = np.column_stack([np.ones_like(since), np.minimum(since, 0), np.maximum(since, 0)])
    beats -= ramps @ np.stack([levels, into, out_of], axis=1)[some].astype(beats.dtype)
    positions = rows[some, None] + offsets
    beats[(positions < 0) | (positions >= len(samples))] = np.nan
    _continue_cut_beats(beats, zero_row(fs))
    middle = median_along(beats)

    if len(beats) < 3:
        return MedianBeat(middle, unknown[0])
    st_t = zero_row(fs) + np.rint(np.linspace(0.08, 0.24, 17) * fs).astype(int)
    residuals = np.abs(beats[:, st_t] - middle[st_t]).reshape(-1, samples.shape[1])
    return MedianBeat(middle, 1.4826 * median_along(residuals))


def _continue_cut_beats(beats: Floats, zero: int) -> None:
    """Carry a beat that ends early on along its lead's most complete one, in place.

    Among few beats, as in a column of a printed page, the median would step where one of them stops.
    """
    shown = np.isfinite(beats[:, zero])
    for lead in np.flatnonzero((shown.sum(axis=0) <= _FEW_BEATS) & (shown.sum(axis=0) > 1)):
        traces = beats[shown[:, lead], :, lead]
        fullest = traces[np.isnan(traces).sum(axis=1).argmin()]
        beats[:, :, lead] = np.nan
        beats[shown[:, lead], :, lead] = fullest + bridged((traces - fullest).T)[0].T
