"""The one type that every reader gives and every writer and measurement takes."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from signalanalysis.core.arrays import Floats, Numbers
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import Flag, OptionError
from signalanalysis.core.leads import find_channel

#: fetch(start, stop, columns) gives the stored values of those rows and columns, samples x columns, in
#: any numeric type; a float type with NaN where a sample is missing. Callers never write to the result.
Fetch = Callable[[int, int, Sequence[int]], Numbers]


class Annotation(NamedTuple):
    """A mark on a recording, in WFDB's terms. `time` is in seconds on the recording's own axis."""

    time: float
    type: str = '"'  # WFDB's symbol for a comment
    subtype: int = 0
    channel: int = 0  # as the file numbers its channels
    number: int = 0
    text: str = ""


@dataclass(frozen=True, eq=False)
class Recording:
    """Evenly sampled channels, read from their source only when asked for.

    Attributes
    ----------
    fs : float
        Samples per second.
    start_time : float
        Time of the first sample in seconds. Cropping keeps each sample's time.
    meta : mapping
        Any of ``source``, ``format``, ``files`` (every file read), ``file_channels``
        (the names in the order that annotations count by), ``comments`` (list), ``device`` (the
        machine's values under the summary's key names), ``statements`` (list), ``age_years``, ``sex``
        (``"female"``, ``"male"``), ``recorded_at`` (ISO 8601), and a format's own keys. ``patient``
        (``id``, ``name``, ``birth_date``) is the only place for an identifier.
    flags : tuple of Flag
        Findings made while reading, which `measure` passes on.
    """

    fs: float
    n_samples: int
    channels: tuple[Channel, ...]
    fetch: Fetch
    start_time: float = 0.0
    meta: Mapping[str, Any] = field(default_factory=dict)
    annotations: Sequence[Annotation] = ()
    flags: tuple[Flag, ...] = ()

    @classmethod
    def from_stored(cls, stored: Numbers, fs: float, channels: Sequence[Channel], **rest: Any) -> "Recording":
        """A recording over stored values (samples x channels) that are already in memory."""
        everything = list(range(len(channels)))

        def fetch(start: int, stop: int, columns: Sequence[int]) -> Numbers:
            return stored[start:stop] if list(columns) == everything else stored[start:stop, list(columns)]

        return cls(float(fs), len(stored), tuple(channels), fetch, **rest)

    @property
    def names(self) -> list[str]:
        """The channels' names."""
        return [channel.name for channel in self.channels]

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return self.n_samples / self.fs

    @property
    def source(self) -> str:
        """What to call it in a message."""
        return str(self.meta.get("source") or "the signal")

    def times(self, start: int = 0, stop: int | None = None) -> Floats:
        """Time in seconds of each sample in a range of rows."""
        rows = np.arange(start, self.n_samples if stop is None else min(stop, self.n_samples))
        first = self.start_time * self.fs
        # Counting in whole samples gives a cropped recording exactly the times of the whole.
        return (rows + (round(first) if abs(first - round(first)) < 1e-6 else first)) / self.fs

    def stored(self, start: int = 0, stop: int | None = None) -> Numbers:
        """Stored values of a range of rows, samples x channels. Do not write to the result."""
        stop = self.n_samples if stop is None else min(stop, self.n_samples)
        if start >= stop:
            return np.empty((0, len(self.channels)))
        return self.fetch(start, stop, range(len(self.channels)))

    def samples(self, start: int = 0, stop: int | None = None, dtype: DTypeLike = np.float64) -> Floats:
        """A new array of a range of rows in the channels' units, with NaN for what is missing."""
        stored = self.stored(start, stop)
        # Damaged float files hold signalling NaNs and values beyond float32.
        with np.errstate(invalid="ignore", over="ignore"):
            values = stored.astype(dtype, order="C")
            baselines = np.array([channel.baseline for channel in self.channels], dtype)
            gains = np.array([channel.gain for channel in self.channels], dtype)
            if baselines.any():
                values -= baselines
            if (gains != 1).any():
                values /= gains
        if stored.dtype.kind == "f" and (infinite := np.isinf(values)).any():
            values[infinite] = np.nan
        return values

    def chunks(self, rows: int | None = None) -> Iterator[tuple[int, int]]:
        """Row ranges that cover the recording; about a million values each by default."""
        rows = rows or max(1, 2**20 // max(1, len(self.channels)))
        for start in range(0, self.n_samples, rows):
            yield start, min(start + rows, self.n_samples)

    def loaded(self) -> "Recording":
        """The same recording held in memory, so that it no longer depends on its file."""
        stored = self.stored()
        held = Recording.from_stored(
            stored if stored.flags.owndata else np.array(stored), self.fs, self.channels
        )
        return replace(self, fetch=held.fetch)

    def select(self, wanted: Sequence[str | int]) -> "Recording":
        """Chosen channels, by name or position, in the order given."""
        names = self.names
        chosen = list(dict.fromkeys(find_channel(names, one, self.source) for one in wanted))
        if chosen == list(range(len(names))):
            return self

        def fetch(start: int, stop: int, columns: Sequence[int]) -> Numbers:
            return self.fetch(start, stop, [chosen[column] for column in columns])

        return replace(self, channels=tuple(self.channels[i] for i in chosen), fetch=fetch)

    def crop(self, start: float | None = None, stop: float | None = None) -> "Recording":
        """The samples and annotations with start <= time < stop, in seconds."""
        if start is None and stop is None:
            return self
        first = 0 if start is None else self._row_from(start, "start")
        last = self.n_samples if stop is None else self._row_from(stop, "stop")
        if first >= last:
            raise OptionError(
                f"{self.source} has no samples between start={start} and stop={stop}: it runs from "
                f"{self.start_time:g} to {self.start_time + self.duration:g} s"
            )
        begins, ends = (self.start_time + row / self.fs for row in (first, last))
        return replace(
            self,
            n_samples=last - first,
            start_time=begins,
            fetch=lambda low, high, columns: self.fetch(low + first, high + first, columns),
            annotations=[mark for mark in self.annotations if begins - 1e-9 <= mark.time < ends - 1e-9],
        )

    def _row_from(self, time: float, option: str) -> int:
        if not isinstance(time, Real) or math.isnan(time):
            raise OptionError(f"{self.source}: {option} must be a time in seconds, not {time!r}")
        return math.ceil(min(max((time - self.start_time) * self.fs - 1e-6, 0), self.n_samples))

    def combine(self, sums: Sequence[tuple[Channel, Mapping[int, float]]]) -> "Recording":
        """New channels, each a weighted sum of this recording's, given as {position: weight}.

        The sums are of values in units, and a gap spreads only to the sums that use its channel. A sum
        whose channel has the gain of its terms is stored in the same counts.
        """

        def fetch(start: int, stop: int, columns: Sequence[int]) -> Numbers:
            needed = sorted({term for column in columns for term in sums[column][1]})
            stored = self.fetch(start, stop, needed)
            result = np.zeros((len(columns), stop - start))
            with np.errstate(invalid="ignore", over="ignore"):
                for row, column in zip(result, columns, strict=True):
                    channel, weights = sums[column]
                    for term, weight in weights.items():
                        source = self.channels[term]
                        counts = np.subtract(stored[:, needed.index(term)], source.baseline, dtype=np.float64)
                        row += counts * (weight * channel.gain / source.gain)
                    row += channel.baseline
            return result.T

        return replace(self, channels=tuple(channel for channel, _ in sums), fetch=fetch)
