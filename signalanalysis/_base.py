"""What a `Signal` holds: a lazily read recording, the frame that users may change, and results."""

import copy
import html
import os
import zlib
from collections.abc import Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from signalanalysis.core import frames
from signalanalysis.core.arrays import Numbers
from signalanalysis.core.channels import Channel, catheter_of, standardised
from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import LIMB_LEADS
from signalanalysis.core.recording import Recording
from signalanalysis.io.registry import write_recording
from signalanalysis.io.user_frames import recording_of_frame, time_indexed, values_of
from signalanalysis.io.wfdb_comments import comments_with_row

_FINGERPRINT_VALUES = 200_000  # a larger frame is sampled, so that looking up a result stays cheap
_SHOWN_CHANNELS = 40


def _fingerprint(frame: pd.DataFrame) -> tuple[Any, ...]:
    sample = frame.iloc[:: 1 + frame.size // _FINGERPRINT_VALUES]
    contents = (np.ascontiguousarray(part.to_numpy()).tobytes() for part in (sample, sample.index))
    return frame.shape, tuple(frame.columns), *map(zlib.crc32, contents)


class SignalBase:
    """The samples and their description. Use `Signal` and its subclasses."""

    def __init__(self) -> None:
        self._clear()

    def _clear(self) -> None:
        self._recording: Recording | None = None
        self._data: pd.DataFrame | None = None
        self._annotations: pd.DataFrame | None = None
        self._rate: tuple[pd.Index, float] | None = None
        self._results: dict[str, Any] = {}
        self._results_of: tuple[Any, ...] | None = None
        self.meta: dict[str, Any] = {}
        self.filename = ""
        self.data_source: str | None = None
        self.comments: list[Any] = []
        self.normalised = False

    @classmethod
    def _from_recording(cls, recording: Recording) -> Self:
        signal = cls.__new__(cls)
        SignalBase.__init__(signal)
        signal._adopt(recording)
        return signal

    def _adopt(self, recording: Recording) -> None:
        self._clear()
        self._recording = recording
        self.meta = {"device": {}, **recording.meta}
        self.filename, self.data_source = self.meta.get("source", ""), self.meta.get("format")
        self.comments = comments_with_row(self.meta)
        self.normalised = any(flag.code == "normalised" for flag in recording.flags)

    def _current(self) -> Recording:
        """The recording as it stands now: users may have changed `data`, `meta` or `annotations`."""
        recording = self._recording
        if self._data is not None and not self._data.empty:
            recording = self._holding(time_indexed(self._data))
        elif recording is None or self._data is not None:
            raise OptionError("the signal holds no data: read a file, or set .data")
        if self._annotations is not None:
            recording = replace(recording, annotations=frames.annotations_from(self._annotations))
        return replace(recording, meta=self.meta)

    def _holding(self, frame: pd.DataFrame) -> Recording:
        if self._recording is None:
            return recording_of_frame(frame, None)
        numbers = pd.DataFrame(values_of(frame), frame.index, frame.columns, copy=False)
        return frames.with_frame(self._recording, numbers)

    def _derived(self, recording: Recording) -> Self:
        """A signal like this one with other samples."""
        signal = copy.copy(self)
        signal._adopt(replace(recording, meta=copy.deepcopy(self.meta)))
        signal.filename, signal.data_source = self.filename, self.data_source
        signal.comments = list(self.comments)
        return signal

    def _note(self, step: str, **options: Any) -> Self:
        """Add a step to those that `Measurements.settings` lists under ``processing``."""
        given = (
            f"{name}={value}" for name, value in options.items() if value is not None and value is not False
        )
        call = f"{step}({', '.join(given)})"
        self.meta = {**self.meta, "processing": [*self.meta.get("processing", ()), call]}
        return self

    def _fresh_results(self) -> dict[str, Any]:
        """The stored results, emptied first if `data` was changed in place since they were made."""
        if self._results or self._data is not None:
            now = _fingerprint(self.data)
            if self._results_of not in (None, now):
                self._results = {}
            self._results_of = now
        return self._results

    @classmethod
    def from_array(
        cls, samples: ArrayLike, fs: float, channels: Sequence[str] | None = None, *, units: str = "mV"
    ) -> Self:
        """Make a signal from an array of samples x channels, at `fs` Hz."""
        if channels is None and isinstance(samples, pd.DataFrame):
            return cls.from_dataframe(samples, fs, units=units)
        return cls._from_recording(cls._typed(frames.from_array(samples, fs, channels, units)))

    @classmethod
    def from_dataframe(cls, frame: pd.DataFrame, fs: float | None = None, *, units: str = "mV") -> Self:
        """Make a signal from a frame with a column for each channel.

        Parameters
        ----------
        frame : DataFrame
            Time is its index or a column, in seconds. Headings may state other units, as in a CSV file:
            ``time (ms)``, ``I [uV]``.
        fs : float, optional
            Sampling rate in Hz, in place of the frame's times.
        units : {"V", "mV", "uV", "nV"}
            Unit of the columns that state none.
        """
        return cls._from_recording(cls._typed(recording_of_frame(frame, fs, units)))

    @classmethod
    def _typed(cls, recording: Recording) -> Recording:
        """The recording with what the user's choice of class says about its channels."""
        return recording

    @property
    def data(self) -> pd.DataFrame:
        """The samples: time in seconds as the index, and a column for each channel in mV."""
        if self._data is None:
            self._data = frames.to_frame(self._recording) if self._recording else pd.DataFrame()
        return self._data

    @data.setter
    def data(self, frame: pd.DataFrame) -> None:
        if not isinstance(frame, pd.DataFrame):
            raise OptionError(f"data must be a DataFrame, not a {type(frame).__name__}: see from_array")
        if self._recording and self._annotations is not None:  # their rows are counted again on next use
            marks = frames.annotations_from(self._annotations)
            self._recording, self._annotations = replace(self._recording, annotations=marks), None
        self._data, self._results, self._results_of = frame, {}, None

    @property
    def fs(self) -> float:
        """Sampling rate in Hz."""
        if self._data is None or len(self._data) < 2:
            return self._current().fs
        if self._rate is None or self._rate[0] is not self._data.index:
            self._rate = self._data.index, self._holding(time_indexed(self._data).iloc[:, :1]).fs
        return self._rate[1]

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self._length() / self.fs

    def _length(self) -> int:
        return self._recording.n_samples if self._recording and self._data is None else len(self.data)

    def _channels(self) -> list[Channel]:
        """A description of each column, without reading the samples."""
        stored = list(self._recording.channels) if self._recording else []
        if self._data is None:
            return stored
        known = {channel.name: channel for channel in stored}
        names = map(str, time_indexed(self._data).columns)
        return [known.get(name) or standardised(Channel(name)) for name in names]

    @property
    def annotations(self) -> pd.DataFrame:
        """Marks: `time` (s), `sample` (row of `data`), `type`, `subtype`, `channel`, `number`, `text`."""
        if self._annotations is None:
            self._annotations = frames.annotation_frame(self._current())
        return self._annotations

    @annotations.setter
    def annotations(self, table: pd.DataFrame) -> None:
        self._annotations = table

    @property
    def header(self) -> pd.DataFrame:
        """A row for each channel.

        The columns are `label` (as in the file), `kind`, `catheter`, `unit`, `gain` (counts per unit) and
        `baseline` (the count at zero; both NaN where the samples are not counts), `highpass_hz`,
        `lowpass_hz` and `colour`.
        """
        channels = _in_counts(self._current())
        rows = [
            {
                "label": channel.label,
                "kind": channel.kind,
                "catheter": catheter_of(channel.label) if channel.intracardiac else None,
                "unit": channel.unit,
                "gain": channel.gain if channel.digital else np.nan,
                "baseline": channel.baseline if channel.digital else np.nan,
                "highpass_hz": np.nan if channel.highpass_hz is None else channel.highpass_hz,
                "lowpass_hz": np.nan if channel.lowpass_hz is None else channel.lowpass_hz,
                "colour": channel.colour,
            }
            for channel in channels
        ]
        return pd.DataFrame(rows, index=pd.Index([channel.name for channel in channels], name="channel"))

    def to_frame(self, *, digital: bool = False) -> pd.DataFrame:
        """A copy of the samples, with time in seconds as the index.

        Parameters
        ----------
        digital : bool
            Give the converter's counts, as integers unless a sample is missing. A limb lead derived from I
            and II is rounded to their counts. A signal that was never in counts, or no longer is, has none.
        """
        recording = self._current()
        if not digital:
            return frames.to_frame(recording)
        return pd.DataFrame(_counts(recording), pd.Index(recording.times(), name="time"), recording.names)

    def to_array(self, *, digital: bool = False) -> Numbers:
        """A copy of the samples as samples x channels; see `to_frame`."""
        return _counts(self._current()) if digital else self._current().samples()

    def to_dict(self, *, digital: bool = False) -> dict[str, Numbers]:
        """A copy of the samples as an array for each channel; see `to_frame`."""
        columns = np.ascontiguousarray(self.to_array(digital=digital).T)
        return dict(zip((channel.name for channel in self._channels()), columns, strict=True))

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        overwrite: bool = False,
        identifiers: bool = False,
        **options: Any,
    ) -> Path:
        """Write the signal in the format of the path's extension.

        Parameters
        ----------
        path : str or Path
        format : str, optional
            The format's name, in place of the extension's.
        overwrite : bool
            Replace an existing file. The file that was read is never replaced.
        identifiers : bool
            Also write the patient's name, ID and birth date.
        **options
            The format's own options.
        """
        return write_recording(
            self._current(), path, format=format, overwrite=overwrite, identifiers=identifiers, **options
        )

    def __getstate__(self) -> dict[str, Any]:
        # A recording reads through closures, which do not pickle, so its samples travel in their place.
        state = dict(self.__dict__)
        if recording := self._recording:
            rest = {field.name: getattr(recording, field.name) for field in fields(recording)}
            del rest["fetch"], rest["n_samples"]
            rest |= {"meta": dict(recording.meta), "annotations": list(recording.annotations)}
            rows = recording.n_samples if self._data is None else 1  # `data` has them already
            state["_recording"] = np.array(recording.stored(0, rows)), rest
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if packed := state["_recording"]:
            self._recording = Recording.from_stored(packed[0], **packed[1])

    def __copy__(self) -> Self:
        twin = type(self).__new__(type(self))
        twin.__dict__.update(self.__dict__, _results=dict(self._results))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = memo[id(self)] = type(self).__new__(type(self))
        memo[id(self._recording)] = self._recording  # immutable, and perhaps gigabytes on disk
        twin.__dict__.update(copy.deepcopy(self.__dict__, memo))
        return twin

    def _headline(self) -> str:
        count = len(self._channels())
        if not count:
            return "no data"
        try:
            extent = f"{self.duration:g} s at {self.fs:g} Hz"
        except (ValueError, TypeError):  # a user's frame that is not indexed by time
            extent = f"{self._length()} samples"
        source = f", from {self.filename}" if self.filename else ""
        return f"{count} channel{'s' * (count > 1)}, {extent}{source}"

    def __repr__(self) -> str:
        names = [channel.name for channel in self._channels()]
        listed = ", ".join(names[:15]) + (", ..." if len(names) > 15 else "")
        return f"<{type(self).__name__}: {self._headline()}{f' ({listed})' if names else ''}>"

    def _repr_html_(self) -> str:
        groups: dict[str, list[str]] = {}
        for channel in self._channels():
            groups.setdefault(f"{channel.kind} ({channel.unit})", []).append(channel.name)
        rows = [
            (kind, ", ".join(names[:_SHOWN_CHANNELS]) + (", ..." if len(names) > _SHOWN_CHANNELS else ""))
            for kind, names in groups.items()
        ]
        rows += [(flag.code, flag.message) for flag in (self._recording.flags if self._recording else ())]
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        body = "".join(f"<tr>{cell('th', html.escape(k))}{cell('td', html.escape(v))}</tr>" for k, v in rows)
        title = f"<b>{html.escape(type(self).__name__)}</b>: {html.escape(self._headline())}"
        return f"<div><p>{title}</p><table>{body}</table></div>"


def _in_counts(recording: Recording) -> list[Channel]:
    """Each channel with the scale of its counts. A derived limb lead borrows lead I's."""
    lender = next((c for c in recording.channels if c.name == "LI" and c.digital), None)
    derived = [c.name in LIMB_LEADS[2:] and not c.digital for c in recording.channels]
    return [
        replace(channel, gain=lender.gain, baseline=0.0, digital=True) if lender and borrows else channel
        for channel, borrows in zip(recording.channels, derived, strict=True)
    ]


def _counts(recording: Recording) -> Numbers:
    channels = _in_counts(recording)
    if analogue := [channel.name for channel in channels if not channel.digital]:
        raise OptionError(
            f"{recording.source}: channel {analogue[0]} is not held in a converter's counts, so it has no "
            "digital values; leave out digital=True"
        )
    counts = np.rint(recording.samples() * [c.gain for c in channels] + [c.baseline for c in channels])
    return counts.astype(np.int64) if np.isfinite(counts).all() else counts
