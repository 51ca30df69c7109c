"""The DataFrames of a result, in the recording's own time."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from signalanalysis.core.arrays import Floats
from signalanalysis.delineation.classes import CLASSES
from signalanalysis.delineation.layout import FIDUCIALS, GLOBAL, POINTS, WAVES, P
from signalanalysis.measuring.track import Beats
from signalanalysis.metrics.intervals import intervals_ms

try:
    from pandas.api.internals import create_dataframe_from_blocks
except ImportError:  # before pandas 3
    create_dataframe_from_blocks = None  # type: ignore[assignment, unused-ignore]


@lru_cache(maxsize=64)
def _cached_index(labels: tuple[str, ...]) -> pd.Index:
    return pd.Index(labels, dtype=str)


def _labels(labels: Iterable[str]) -> pd.Index:
    # Building an index of text takes pandas longer than measuring a beat takes us.
    return _cached_index(tuple(labels)).view()


class Clock(NamedTuple):
    """From the track's time to the recording's."""

    start: float
    scale: float

    def __call__(self, times: Floats) -> Floats:
        return self.start + self.scale * times


def beat_table(beats: Beats, rr: Floats, pr_varies: bool, clock: Clock) -> pd.DataFrame:
    """A row for each beat."""
    limits = clock(beats.limits[:, GLOBAL])
    intervals = intervals_ms(limits)
    if pr_varies:
        intervals["pr_ms"] = np.full(len(limits), np.nan)
    columns = {
        "time": clock(beats.times),
        "class": _labels(CLASSES).array.take(beats.classes),
        "rr_ms": 1000 * clock.scale * rr,
        **intervals,
        **dict(zip(FIDUCIALS, limits.reshape(-1, len(FIDUCIALS)).T, strict=True)),
        "aligned_time": np.where(beats.members, clock(beats.aligned), np.nan),
    }
    return _table(columns, pd.RangeIndex(len(limits), name="beat"))


def wave_table(limits: Floats, lone_p: Floats, names: Sequence[str], clock: Clock) -> pd.DataFrame:
    """A row for each wave that has any limit, by beat, then lead, then wave; lone P waves come last."""
    present = ~np.isnan(limits).all(axis=3)
    beat, lead, wave = np.nonzero(present)
    points = limits[present]
    if len(lone_p):
        present = ~np.isnan(lone_p).all(axis=2)
        lone_lead = np.nonzero(present)[1]
        beat, wave = np.append(beat, np.full(len(lone_lead), -1)), np.append(wave, np.full(len(lone_lead), P))
        lead, points = np.append(lead, lone_lead), np.vstack([points, lone_p[present]])
    columns = {
        "beat": beat,
        "lead": _labels([*names, "global"]).array.take(lead),
        "wave": _labels(WAVES).array.take(wave),
    }
    return _table(columns | dict(zip(POINTS, clock(points).T, strict=True)), pd.RangeIndex(len(beat)))


def trace_table(times: Floats, values: Floats, names: Sequence[str]) -> pd.DataFrame:
    """A beat with its time as the index."""
    return pd.DataFrame(values, index=pd.Index(times, name="time"), columns=_labels(names), copy=False)


def lead_table(columns: dict[str, Floats], names: Sequence[str]) -> pd.DataFrame:
    """A row for each lead."""
    return _table(columns, _labels(names).rename("lead"))


def _table(columns: dict[str, Any], index: pd.Index) -> pd.DataFrame:
    """The DataFrame of arrays, without the constructor's checks, which cost a twentieth of `measure`."""
    if create_dataframe_from_blocks is None:
        return pd.DataFrame(columns, index)
    arrays = list(columns.values())
    floats = [i for i, array in enumerate(arrays) if array.dtype.kind == "f"]
    blocks = [(np.array([arrays[i] for i in floats], float), np.array(floats))]
    for i, array in enumerate(arrays):
        if i not in floats:
            blocks.append((array[None] if isinstance(array, np.ndarray) else array, np.array([i])))
    return create_dataframe_from_blocks(blocks, index, _labels(columns))
