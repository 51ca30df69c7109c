"""A user's DataFrame, whose headings mean what they do in a CSV file."""

from functools import lru_cache

import numpy as np
import pandas as pd

from signalanalysis.core import frames
from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError, warn
from signalanalysis.core.recording import Recording
from signalanalysis.core.units import millivolts_per, voltage_option
from signalanalysis.io.tables.headings import heading_of, time_scale
from signalanalysis.io.tables.timebase import UnevenTimeError, grid_of

#: An index in ms or in rows gives 4 Hz at most, for any rate up to 4 kHz.
SLOWEST_HZ = 10


def values_of(table: pd.DataFrame | pd.Series) -> Floats:
    """The samples as floats, with NaN for what is missing."""
    try:
        return table.to_numpy(dtype=np.float64, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise OptionError(f"every column must hold numbers: {error}") from error


def seconds_rate(table: pd.DataFrame | pd.Series) -> float:
    """The sampling rate in Hz of a table, whose index must be in seconds."""
    fs = frames.rate_of(table.index)
    if fs <= SLOWEST_HZ:
        raise OptionError(f"the index steps by {1 / fs:g}, so it is not in seconds: if in ms, divide by 1000")
    return fs


@lru_cache(maxsize=1024)
def _seconds_in(label: str) -> float | None:
    """The seconds in one unit of a column that is headed as time; None for any other."""
    heading = heading_of(label)
    return (time_scale(heading.unit or "") or 1.0) if heading.role == "time" else None


def time_columns(frame: pd.DataFrame) -> list[int]:
    """Where the columns of rising times are."""
    headed = (column for column, label in enumerate(frame.columns) if _seconds_in(str(label)))
    return [c for c in headed if len(frame) > 1 and frame.iloc[:, c].is_monotonic_increasing]


def time_indexed(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its time column, if any, as the index, and that in seconds if it states its unit."""
    index = frame.index
    if clocks := time_columns(frame):
        index = pd.Index(frame.iloc[:, clocks[0]])
        frame = frame.iloc[:, [column for column in range(frame.shape[1]) if column not in clocks]]
    if isinstance(index, pd.TimedeltaIndex | pd.DatetimeIndex) and len(index):
        index = (index - index[0]).total_seconds()
    elif (scale := _seconds_in(str(index.name))) not in (None, 1) and pd.api.types.is_numeric_dtype(index):
        index = (index * scale).rename("time")
    return frame if index is frame.index else frame.set_axis(index)


def recording_of_frame(frame: pd.DataFrame | pd.Series, fs: float | None, units: str = "mV") -> Recording:
    """A recording over a copy of the frame. `units` is for the columns whose headings state none."""
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise OptionError(f"expected a DataFrame, not a {type(frame).__name__}: see from_array")
    frame = time_indexed(frame.to_frame() if isinstance(frame, pd.Series) else frame)
    names, factors = [], []
    for label in map(str, frame.columns):
        heading = heading_of(label)
        stated = millivolts_per(heading.unit or "")
        names.append(heading.name if stated else label)
        factors.append(stated / voltage_option(units) if stated else 1.0)
    fs, start = _rate_and_start(frame, fs)
    return frames.from_array(values_of(frame) * factors, fs, names, units, start)


def _rate_and_start(frame: pd.DataFrame, fs: float | None) -> tuple[float, float]:
    timed = pd.api.types.is_float_dtype(frame.index)
    if fs is None:
        if pd.api.types.is_integer_dtype(frame.index):
            raise OptionError("the frame's index counts rows: pass fs=, or index it by time in seconds")
        mean_rate = seconds_rate(frame)
    elif not timed or len(frame) < 2:
        return fs, 0.0
    times = frame.index.to_numpy(dtype=float)
    try:
        grid = grid_of(times)
    except UnevenTimeError:
        grid = None
    if grid is None or grid.places is not None:
        if fs is None:
            return mean_rate, float(times[0])
        warn(f"the frame's index is not even; its rows are taken as evenly spaced at {fs} Hz")
        return fs, 0.0
    return (grid.rate, float(times[0])) if fs is None or fs == grid.rate else (fs, 0.0)
