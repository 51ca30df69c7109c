"""Between `Recording` and the DataFrames that users hold."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from signalanalysis.core.arrays import Floats
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import OptionError
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.core.standard import positive_number, with_standard_channels, with_standard_leads
from signalanalysis.core.units import voltage_option


def to_frame(recording: Recording) -> pd.DataFrame:
    """All samples, with the time in seconds as the index."""
    index = pd.Index(recording.times(), name="time")
    return pd.DataFrame(recording.samples(), index=index, columns=recording.names, copy=False)


def rate_of(index: pd.Index) -> float:
    """The sampling rate in Hz of an evenly spaced index in seconds."""
    if not pd.api.types.is_numeric_dtype(index) or len(index) < 2:
        raise OptionError("the index must be time in seconds and have two rows or more to give a rate")
    times = index.to_numpy(dtype=float)
    step = (times[-1] - times[0]) / (len(times) - 1)
    steps = np.diff(times)
    # Times rounded when they were saved stay within half a step; a dropped row does not.
    if not step > 0 or not 0.4 * step < steps.min() <= steps.max() < 1.6 * step:
        raise OptionError("the index is not evenly spaced time: resample it, or fill its gaps with NaN rows")
    return float(f"{1 / step:.10g}")


def from_array(
    samples: Any, fs: float, names: Sequence[str] | None = None, units: str = "mV", start_time: float = 0.0
) -> Recording:
    """A standardised recording over a copy of a user's samples x channels."""
    try:
        values = np.ma.filled(np.ma.array(samples, dtype=np.float64, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        raise OptionError(f"the samples must be a table of numbers: {error}") from error
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or not values.size:
        raise OptionError(
            f"the samples must be samples x channels and not empty; the shape is {values.shape}"
        )
    width = values.shape[1]
    if names is None:
        if width > max(len(values), 15):
            raise OptionError(f"the shape {values.shape} looks like channels x samples: transpose it")
        names = [f"ch{number + 1}" for number in range(width)]
    names = [names] if isinstance(names, str) else list(names)
    if len(names) != width:
        hint = ": transpose it to samples x channels" if len(names) == len(values) else ""
        raise OptionError(f"{len(names)} channel names were given for an array of shape {values.shape}{hint}")
    channels = [Channel(str(name), gain=1 / voltage_option(units)) for name in names]
    rate = positive_number(fs, "fs", "the signal")
    recording = Recording.from_stored(values, rate, channels, start_time=start_time)
    return with_standard_leads(with_standard_channels(recording))


def _to_counts(column: Floats, channel: Channel) -> bool:
    """Turn values into the channel's counts in place, if they all are whole counts."""
    scaled = column * channel.gain
    scaled += channel.baseline
    counts = np.rint(scaled)
    with np.errstate(invalid="ignore"):
        scaled -= counts
    if np.fmax.reduce(np.abs(scaled, out=scaled), initial=0) > 1e-6:
        return False
    column[:] = counts
    return True


def with_frame(recording: Recording, frame: pd.DataFrame) -> Recording:
    """The recording with its samples replaced by a frame that a user may have changed in any way."""
    known = {channel.name: channel for channel in recording.channels}
    values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    channels = [known.get(str(name), Channel(str(name))) for name in frame.columns]
    # Channels that are still whole counts keep them, so that writing them loses nothing.
    stored, whole = np.array(values, order="F"), []
    for column, channel in zip(stored.T, channels, strict=True):
        whole.append(channel.digital and _to_counts(column, channel))
    channels = [
        channel if exact else replace(channel, gain=1.0, baseline=0.0, digital=False)
        for channel, exact in zip(channels, whole, strict=True)
    ]
    fs = rate_of(frame.index) if len(frame) > 1 else recording.fs
    held = Recording.from_stored(
        stored,
        recording.fs if abs(fs / recording.fs - 1) < 1e-7 else fs,
        channels,
        start_time=float(frame.index[0]) if len(frame) else 0.0,
        meta=recording.meta,
        annotations=recording.annotations,
        flags=recording.flags,
    )
    return with_standard_channels(held)


def annotation_frame(recording: Recording) -> pd.DataFrame:
    """The annotations as a table. `sample` is the nearest row of the recording."""
    types = {"time": float, "type": str, "subtype": int, "channel": int, "number": int, "text": str}
    table = pd.DataFrame(list(recording.annotations), columns=list(Annotation._fields)).astype(types)
    table.insert(1, "sample", np.rint((table["time"] - recording.start_time) * recording.fs).astype(int))
    return table


def annotations_from(table: pd.DataFrame) -> list[Annotation]:
    """The rows of an annotation table, which needs at least a `time` column."""
    if "time" not in table:
        raise OptionError("the annotations need a column 'time', in seconds")
    rows = table[[name for name in Annotation._fields if name in table]].to_dict("records")
    return [Annotation(**{str(key): value for key, value in row.items() if pd.notna(value)}) for row in rows]
