"""The 0.1 interface's beats: frames cut at the peaks of the RMS, and their QRS onset and T end."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from signalanalysis.core.arrays import Ints
from signalanalysis.core.errors import OptionError
from signalanalysis.core.statistics import median, median_along
from signalanalysis.delineation.classical import delineate_classical
from signalanalysis.delineation.classical_beat import main_peak, own_rows, rms_onset, t_ends
from signalanalysis.delineation.classical_t import median_without_outliers
from signalanalysis.delineation.layout import GLOBAL, OFFSET, T
from signalanalysis.delineation.opening import without_stimuli
from signalanalysis.dsp.tables import as_frame, names_of, positions_of, rms_leads
from signalanalysis.io.user_frames import seconds_rate, values_of

_BASELINE_S = 0.030
_LONGEST_SEPARATION_S = 20


def check_separation(seconds: Any) -> None:
    """Refuse a `min_separation` that is no time in seconds; one in ms would leave a single beat."""
    if not (isinstance(seconds, Real) and 0 <= float(seconds) <= _LONGEST_SEPARATION_S):
        raise OptionError(f"min_separation is in seconds, from 0 to {_LONGEST_SEPARATION_S}, not {seconds!r}")


def split_at_peaks(
    frame: pd.DataFrame, peaks: Ints, reset_index: bool
) -> tuple[list[pd.DataFrame], list[int]]:
    """A frame for each peak, from the peak before to the peak after, and the peak's row in each."""
    fences = [0, *peaks.tolist(), len(frame) - 1]
    beats = [frame.iloc[start : stop + 1].copy() for start, stop in zip(fences, fences[2:], strict=False)]
    if reset_index:
        for beat in beats:
            beat.index = beat.index - beat.index[0]
    return beats, np.diff(fences[:-1]).tolist()


def qrs_start(beat: pd.DataFrame, unipolar_only: bool, peak: int | None = None, clear: float = 0.0) -> float:
    """Hermans' QRS onset on the beat's own axis, at least `clear` seconds after its first sample."""
    fs = seconds_rate(beat)
    peak = main_peak(values_of(beat), fs) if peak is None else peak
    if peak is None:
        return math.nan
    row = rms_onset(rms_leads(beat, unipolar_only), fs, peak, round(clear * fs))
    return math.nan if math.isnan(row) else float(beat.index[int(row)])


def global_t_end(beat: pd.DataFrame, peak: int | None, before: bool, after: bool) -> float:
    """The median tangent T end on the beat's own axis; `before` and `after` say which neighbours it has."""
    fs, values = seconds_rate(beat), values_of(beat)
    if peak is None:
        own = own_rows(values, fs)
        peak, before, after = main_peak(values, fs), own.start > 0, own.stop < len(values)
    if peak is None:
        return math.nan
    rows = [0] * before + [peak] + [len(values) - 1] * after
    points = delineate_classical(values, fs, np.array(rows) / fs, names_of(beat))
    return float(beat.index[0] + points[int(before), GLOBAL, T, OFFSET])


def lead_t_ends(
    beat: pd.DataFrame, leads: str | Sequence[str], spacing: int, qrs_onset: float | None
) -> pd.DataFrame:
    """One row of the named leads' tangent T ends, against the level before `qrs_onset` or else zero."""
    every = "global" in ([leads] if isinstance(leads, str) else leads)
    columns = list(range(beat.shape[1])) if every else positions_of(beat, leads)
    fs, values, times = seconds_rate(beat), values_of(beat), beat.index.to_numpy(dtype=float)
    if qrs_onset is not None:
        values = without_stimuli(values, fs)
        before = (times >= qrs_onset - _BASELINE_S) & (times <= qrs_onset + 0.5 / fs)
        if not before.any() and not math.isnan(qrs_onset):
            raise OptionError(
                f"baseline_adjust={qrs_onset:g} is outside the beat, which runs from {times[0]:g} to "
                f"{times[-1]:g} s"
            )
        values = values - median_along(values[before])
    ends = times[0] + t_ends(values, fs, names_of(beat), spacing) / fs
    return pd.DataFrame([ends[columns]], columns=beat.columns[columns])


def get_median(data: pd.DataFrame, remove_outliers: bool = True) -> pd.DataFrame:
    """Add the median across the columns of a one-row frame.

    Parameters
    ----------
    data : DataFrame
        A value for each lead; NaN is ignored. It is not modified.
    remove_outliers : bool
        Leave out of the median, again and again, values more than 2 SD from it.

    Returns
    -------
    DataFrame
        A copy with a column `median`.
    """
    table = data.to_frame().T if isinstance(data, pd.Series) else as_frame(data)
    rows = values_of(table.drop(columns="median", errors="ignore"))
    return table.assign(
        median=[median_without_outliers(row) if remove_outliers else median(row) for row in rows]
    )
