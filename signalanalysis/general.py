"""`Signal`, the base of `Ecg`, `Vcg` and `Egm`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd
from numpy.typing import ArrayLike

from signalanalysis.core import frames
from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError
from signalanalysis.core.recording import Recording
from signalanalysis.io.registry import write_recording

if TYPE_CHECKING:
    from signalanalysis.measuring.result import Measurements


class Signal:
    """Evenly sampled channels, with what is known about them."""

    def __init__(self, **kwargs: Any) -> None:
        self._recording: Recording | None = None
        self._data: pd.DataFrame | None = None
        self._annotations: pd.DataFrame | None = None
        self.meta: dict[str, Any] = {}

    @classmethod
    def _from_recording(cls, recording: Recording) -> Self:
        signal = cls.__new__(cls)
        Signal.__init__(signal)
        signal._adopt(recording)
        return signal

    def _adopt(self, recording: Recording) -> None:
        self._recording, self._data, self._annotations = recording, None, None
        self.meta = {"device": {}, **recording.meta}

    def _current(self) -> Recording:
        """The recording as it stands now: users may have changed `data`, `meta` or `annotations`."""
        recording = self._recording
        if self._data is not None and not self._data.empty:
            recording = frames.with_frame(recording, self._data) if recording else frames.from_frame(self._data)
        elif recording is None or self._data is not None:
            raise OptionError("the signal holds no data: read a file, or set .data")
        if self._annotations is not None:
            recording = replace(recording, annotations=frames.annotations_from(self._annotations))
        return replace(recording, meta=self.meta)

    @classmethod
    def from_array(
        cls, samples: ArrayLike, fs: float, channels: Sequence[str] | None = None, *, units: str = "mV"
    ) -> Self:
        """Make a signal from an array of samples x channels, at `fs` Hz."""
        return cls._from_recording(frames.from_array(samples, fs, channels, units))

    @classmethod
    def from_dataframe(cls, frame: pd.DataFrame, fs: float | None = None, *, units: str = "mV") -> Self:
        """Make a signal from a frame with a column for each channel."""
        return cls._from_recording(frames.from_frame(frame, fs, units))

    @property
    def data(self) -> pd.DataFrame:
        """The samples: time in seconds as the index, and a column for each channel in mV."""
        if self._data is None:
            self._data = frames.to_frame(self._recording) if self._recording else pd.DataFrame()
        return self._data

    @data.setter
    def data(self, frame: pd.DataFrame) -> None:
        self._data = frame

    @property
    def fs(self) -> float:
        """Sampling rate in Hz."""
        return self._current().fs

    @property
    def annotations(self) -> pd.DataFrame:
        """Marks: `time` (s), `sample` (row of `data`), `type`, `subtype`, `channel`, `number`, `text`."""
        if self._annotations is None:
            self._annotations = frames.annotation_frame(self._current())
        return self._annotations

    @annotations.setter
    def annotations(self, table: pd.DataFrame) -> None:
        self._annotations = table

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        overwrite: bool = False,
        identifiers: bool = False,
        **options: Any,
    ) -> Path:
        """Write the signal in the format of the path's extension."""
        common = {"format": format, "overwrite": overwrite, "identifiers": identifiers}
        return write_recording(self._current(), path, **common, **options)

    def detect_beats(self, *, species: str = "human") -> Floats:
        """Find the heartbeats, in all leads together.

        Parameters
        ----------
        species : {"human", "pig", "dog", "rabbit", "rat", "mouse"}
            Scales the time constants. Only human recordings validated the detector.

        Returns
        -------
        ndarray
            The time of each beat in seconds, on the axis of `data`.
        """
        from signalanalysis.measuring.pipeline import find_beats

        return find_beats(self._current(), species)

    def measure(
        self,
        *,
        method: str = "model",
        species: str = "human",
        vcg_method: str | None = None,
        fiducials: Any = None,
    ) -> "Measurements":
        """Measure rate, intervals, axes, amplitudes and vectors.

        Parameters
        ----------
        method : {"model", "hermans"}
            The trained delineator, or the classical rules: Hermans' QRS onset and tangent T end with a
            spatial-velocity QRS offset, which find no P wave.
        species : {"human", "pig", "dog", "rabbit", "rat", "mouse"}
            Scales the time constants. Only human recordings validated the methods.
        vcg_method : {"kors", "dower", "plsv", "qlsv", "measured"}, optional
            Source of the VCG behind the vector measures. By default Kors' regression, or the x, y and z
            leads where its eight leads are not there.
        fiducials : dict, DataFrame, str or Path, optional
            Corrected limits; all that follows from them is computed again. Either limits of the median
            beat in seconds on its own axis, such as ``{"t_offset": 0.36}``; or a corrections file from
            the HTML report; or an edited copy of `Measurements.waves`.

        Returns
        -------
        Measurements
            What cannot be measured is NaN, and a flag says why.
        """
        from signalanalysis.measuring.pipeline import measure

        options = {"method": method, "species": species, "vcg_method": vcg_method, "fiducials": fiducials}
        return measure(self._current(), **options)
