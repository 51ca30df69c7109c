"""Filters and the RMS for what users hold: frames indexed by seconds, series, arrays and signals."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError, warn
from signalanalysis.core.leads import find_channel
from signalanalysis.core.standard import positive_number
from signalanalysis.dsp import filters
from signalanalysis.dsp.rms import rms, unipolar_weights
from signalanalysis.io.user_frames import SLOWEST_HZ, seconds_rate, time_columns, time_indexed, values_of

_ARRAY_RATE = 500.0
_MOST_LEADS = 15
_FEWEST_TIMED = 50  # rows; a shorter frame is a worked example, in any unit of time


def as_frame(item: Any) -> pd.DataFrame:
    """A frame, a series, a signal's `data` or a list of just one, as a frame with its time as the index."""
    item = only(item)
    frame = item if isinstance(item, pd.DataFrame | pd.Series) else getattr(item, "data", None)
    if not isinstance(frame, pd.DataFrame | pd.Series):
        raise OptionError(f"expected a DataFrame or a Signal, not a {type(item).__name__}")
    if frame.empty:
        raise OptionError("the signal holds no data: read a file, or set .data")
    return time_indexed(frame.to_frame() if isinstance(frame, pd.Series) else frame)


def only(value: Any) -> Any:
    """The entry of a list of one, as the functions on frames return for one frame; else the value itself."""
    return value[0] if isinstance(value, list | tuple) and len(value) == 1 else value


def warn_unless_seconds(frame: pd.DataFrame) -> None:
    """Warn where an index in ms or in rows scales a result, and does not make it impossible."""
    if len(frame) >= _FEWEST_TIMED and pd.api.types.is_numeric_dtype(frame.index):
        step = (frame.index[-1] - frame.index[0]) / (len(frame) - 1)
        if step >= 1 / SLOWEST_HZ:
            warn(f"the index steps by {step:g} and is taken as seconds: if it is in ms, divide it by 1000")


def as_frames(items: Any) -> list[pd.DataFrame]:
    """One frame or signal, or a list of them, as a list of frames."""
    return [as_frame(item) for item in (items if isinstance(items, list | tuple) else [items])]


def for_each(value: Any, count: int, option: str) -> list[Any]:
    """An option given once or for each frame, as one entry for each."""
    entries = list(value) if np.ndim(value) else [value]
    if len(entries) not in (1, count):
        raise OptionError(f"{option} has {len(entries)} entries for {count} signals: give one, or one each")
    return entries * count if len(entries) == 1 else entries


def names_of(frame: pd.DataFrame) -> list[str]:
    """The columns' names as text."""
    return [str(name) for name in frame.columns]


def positions_of(frame: pd.DataFrame, wanted: str | Sequence[str]) -> list[int]:
    """Where the named leads, in any spelling, are among the columns."""
    return [find_channel(names_of(frame), name) for name in ([wanted] if isinstance(wanted, str) else wanted)]


def likely_rate(table: pd.DataFrame) -> float:
    """The rate in Hz where the index gives it, and else a usual one, for checks that need no exact rate."""
    try:
        return seconds_rate(table)
    except OptionError:
        return _ARRAY_RATE


def _applied(data: Any, operation: Callable[[Floats, Callable[[], float]], Floats], fs: float) -> Any:
    """Apply operation(samples, rate) and give the result in the form of the input."""
    if isinstance(data, list | tuple) and any(
        isinstance(one, pd.DataFrame | pd.Series) or _is_signal(one) for one in data
    ):
        return [_applied(one, operation, fs) for one in data]
    data = as_frame(data) if _is_signal(data) else data
    if not isinstance(data, pd.DataFrame | pd.Series):
        samples = _numbers(data)
        return operation(samples, lambda: _array_rate(samples, fs))
    if isinstance(data, pd.DataFrame) and (clocks := time_columns(data)):
        result = _applied(time_indexed(data), operation, fs).set_axis(data.index)
        for column in clocks:
            result.insert(column, data.columns[column], data.iloc[:, column], allow_duplicates=True)
        return result
    counts_rows = data.index.equals(pd.RangeIndex(len(data)))
    values = operation(values_of(data), lambda: fs if counts_rows else seconds_rate(data))
    if isinstance(data, pd.Series):
        return pd.Series(values, index=data.index, name=data.name)
    return pd.DataFrame(values, index=data.index, columns=data.columns)


def _numbers(data: Any) -> Floats:
    try:
        return np.atleast_1d(np.asarray(data, dtype=np.float64))
    except (TypeError, ValueError) as error:
        raise OptionError(f"expected a DataFrame, a Signal or an array of numbers: {error}") from error


def _array_rate(samples: Floats, fs: float) -> float:
    """The rate down an array's rows, which must be its time."""
    if samples.ndim == 2 and len(samples) <= _MOST_LEADS < samples.shape[1]:
        raise OptionError(f"the shape {samples.shape} looks like channels x samples: transpose it")
    return fs


def _is_signal(item: Any) -> bool:
    return hasattr(type(item), "_current")


def filter_butterworth(
    data: Any,
    sample_freq: float = _ARRAY_RATE,
    freq_filter: float | Sequence[float] = 40,
    order: int = 2,
    filter_type: str = "low",
) -> Any:
    """Zero-phase Butterworth filter. Missing samples stay missing and do not spread.

    Parameters
    ----------
    data : DataFrame, Series, Signal or array
        Time runs down the rows. It is not modified.
    sample_freq : float
        Sampling rate in Hz of an array. A frame's comes from its index in seconds.
    freq_filter : float or (float, float)
        Cut-off in Hz, where the gain is one half; two for a band.
    order : int
        Order of each of the two passes.
    filter_type : {"low", "high", "bandpass", "bandstop"}

    Returns
    -------
    DataFrame, Series or ndarray
        Of the same shape as `data`.
    """
    fs = positive_number(sample_freq, "sample_freq", "the filter")
    return _applied(data, lambda x, rate: filters.butterworth(x, rate(), freq_filter, order, filter_type), fs)


def filter_savitzkygolay(
    data: Any, window_length: float = 0.05, order: int = 2, deriv: int = 0, delta: float = 1.0
) -> Any:
    """Savitzky-Golay filter. Missing samples stay missing and do not spread.

    Parameters
    ----------
    data : DataFrame, Series, Signal or array
        Time runs down the rows. An array is taken to be at 500 Hz.
    window_length : float
        Window in seconds, made an odd number of samples.
    order : int
        Degree of the fitted polynomial.
    deriv : int
        Which derivative to give; 0 smooths.
    delta : float
        Spacing of the samples for a derivative: 1 gives it per sample.

    Returns
    -------
    DataFrame, Series or ndarray
        Of the same shape as `data`.
    """
    options = window_length, order, deriv, delta
    return _applied(data, lambda x, rate: filters.savitzky_golay(x, rate(), *options), _ARRAY_RATE)


def normalise_signal(data: Any) -> Any:
    """Divide each column by its largest absolute value, keeping signs.

    Parameters
    ----------
    data : DataFrame, Series, Signal or array

    Returns
    -------
    DataFrame, Series or ndarray
        Between -1 and 1, without unit.
    """
    return _applied(data, lambda x, _: filters.normalised(x), _ARRAY_RATE)


#: Each filter that `Signal` takes by name, with its own arguments.
FILTERS: dict[str, tuple[Callable[..., Any], tuple[str, ...]]] = {
    "butterworth": (filter_butterworth, ("sample_freq", "freq_filter", "order", "filter_type")),
    "savitzky-golay": (filter_savitzkygolay, ("window_length", "order", "deriv", "delta")),
}


def filter_name(name: object) -> str:
    """The key of `FILTERS` for a user's spelling."""
    key = str(name).lower().replace("_", "-").replace(" ", "-")
    if key not in FILTERS:
        raise OptionError(f"filter must be 'butterworth' or 'savitzky-golay', not {name!r}")
    return key


def rms_series(
    frame: pd.DataFrame, unipolar_only: bool, drop: str | Sequence[str] | None = None
) -> pd.Series:
    """The RMS across a frame's columns, or across its unipolar leads."""
    dropped = [] if drop is None else positions_of(frame, drop)
    kept = frame.iloc[:, [column for column in range(frame.shape[1]) if column not in dropped]]
    if kept.empty:
        raise OptionError("no column is left for the RMS")
    return pd.Series(rms(rms_leads(kept, unipolar_only)), index=frame.index, name="rms")


def rms_leads(frame: pd.DataFrame, unipolar_only: bool) -> Floats:
    """The traces that enter a frame's RMS, as samples x leads."""
    weights = unipolar_weights(names_of(frame)) if unipolar_only else np.ones(frame.shape[1])
    return (values_of(frame) * weights)[:, weights > 0]
