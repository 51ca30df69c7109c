"""The part of `Signal` that 0.1 scripts use: filtering in place, the RMS, and the beats cut at its peaks."""

import os
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd

from signalanalysis._base import SignalBase
from signalanalysis.core.errors import Flag, OptionError, warn
from signalanalysis.dsp import tables
from signalanalysis.dsp.filters import pass_band, smoothing_cutoff
from signalanalysis.dsp.rms import rms_peaks
from signalanalysis.io.registry import read_recording
from signalanalysis.io.user_frames import seconds_rate
from signalanalysis.measuring import beat_frames, conditioning

_NORMALISED = Flag("normalised", "Each lead was divided by its own largest value, so amplitudes are not mV.")
_DERIVATIVE = Flag(
    "unknown_scale", "The signal is a derivative, so its waves and amplitudes are not an ECG's."
)


class _Result:
    """An attribute that follows from `data`. It is dropped when that changes, and scripts may set it."""

    def __init__(self, doc: str, method: str | None = None) -> None:
        self.__doc__, self.method = doc, method

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, signal: "ClassicSignal | None", owner: type) -> Any:
        if signal is None:
            return self
        if self.name not in signal._fresh_results() and self.method and not signal.data.empty:
            getattr(signal, self.method)()
        return signal._results.setdefault(self.name, 0 if self.name == "n_beats" else [])

    def __set__(self, signal: "ClassicSignal", value: Any) -> None:
        results = signal._fresh_results()
        results[self.name] = value
        if self.name == "beats":
            results.pop("peaks", None)


class ClassicSignal(SignalBase):
    """The methods that change a signal or store their result in it. Use `Signal` and its subclasses."""

    filter: str | None = None
    n_beats_threshold = 0.5
    _filter_options: tuple[tuple[str, Any], ...] = ()

    rms = _Result("Root mean square across the leads, as a Series; see `get_rms`.", "get_rms")
    n_beats = _Result("Number of peaks of the RMS; see `get_n_beats`.", "_split")
    beats = _Result("A frame for each peak of the RMS; see `get_n_beats`.", "_split")
    qrs_start = _Result("QRS onset of each of `beats` in seconds, once `Ecg.get_qrs_start` is called.")
    qrs_end = _Result("A list for a script's own QRS ends.")
    twave_end = _Result("T end of each of `beats` in seconds, once `get_twave_end` is called.")

    def __init__(self, **kwargs: Any) -> None:
        super().__init__()
        self.normalised = bool(kwargs.pop("normalise", False))
        if unknown := self._choose_filter(kwargs):
            raise OptionError(f"Signal takes normalise, filter and its arguments, not {', '.join(unknown)}")

    def _choose_filter(self, options: dict[str, Any]) -> dict[str, Any]:
        """Keep the filter and its own arguments, and give back the other options."""
        rest = dict(options)
        if (name := rest.pop("filter", None)) and tables.filter_name(name) != self.filter:
            self.filter, self._filter_options = tables.filter_name(name), ()
        own = tables.FILTERS[tables.filter_name(self.filter)][1] if self.filter else ()
        given = {key: rest.pop(key) for key in own if key in rest}
        self._filter_options = tuple((dict(self._filter_options) | given).items())
        return rest

    def _read(self, filename: str | os.PathLike[str], normalise: bool = False, **options: Any) -> None:
        filtering = bool(options.get("filter"))
        options = self._choose_filter(options)
        if (rate := options.pop("sample_rate", None)) is not None:
            options.setdefault("fs", rate)
        self._adopt(self._typed(read_recording(filename, **options)))
        self.filename = os.fspath(filename)
        self._prepare(normalise, filtering)

    def _prepare(self, normalise: bool, filtering: bool) -> None:
        if normalise:
            recording = self._current()
            self.data, self.normalised = tables.normalise_signal(self.data), True
            self._recording = replace(recording, flags=(*recording.flags, _NORMALISED))
        if filtering:
            self.apply_filter()

    def reset(self) -> None:
        """Clear the data and every result."""
        self._clear()

    def apply_filter(self, **kwargs: Any) -> pd.DataFrame:
        """Replace `data` by its filtered self, and return it. Results made from the old data are dropped.

        Parameters
        ----------
        **kwargs
            `filter` and its arguments, where they differ from those given before.
        """
        unknown = self._choose_filter(kwargs)
        if self.filter is None:
            raise OptionError("no filter is chosen: pass filter='butterworth' or filter='savitzky-golay'")
        function, own = tables.FILTERS[tables.filter_name(self.filter)]
        if unknown:
            raise OptionError(f"the {self.filter} filter takes {', '.join(own)}, not {', '.join(unknown)}")
        options = {key: value for key, value in self._filter_options if key in own}
        recording = self._current()
        self.data = function(self.data, **options)
        if function is tables.filter_butterworth:
            band = pass_band(options.get("freq_filter", 40), options.get("filter_type", "low"))
        else:
            band = None, smoothing_cutoff(options.get("window_length", 0.05), options.get("order", 2))
        recording = conditioning.with_spikes_noted(recording) if band[1] else recording
        if options.get("deriv"):
            recording = replace(recording, flags=(*recording.flags, _DERIVATIVE))
        self._recording = conditioning.with_band(recording, *band)
        self._note(self.filter, **options)
        return self.data

    def _heart_leads(self) -> pd.DataFrame:
        """`data` without pressures, stimulus markers and the like."""
        cardiac = [channel.kind not in ("other", "stimulus") for channel in self._channels()]
        frame = tables.as_frame(self)
        return frame.loc[:, cardiac] if any(cardiac) and not all(cardiac) else frame

    def _store_rms(self, given: Any, drop_columns: Any, unipolar_only: bool) -> pd.Series:
        frame = given if given is not None else self._heart_leads() if drop_columns is None else self
        self.rms = series = tables.rms_series(tables.as_frame(frame), unipolar_only, drop_columns)
        return series

    def get_rms(
        self, preprocess_data: pd.DataFrame | None = None, drop_columns: Sequence[str] | None = None
    ) -> pd.Series:
        """Store and return `rms`, the root mean square across the columns in mV.

        Parameters
        ----------
        preprocess_data : DataFrame, optional
            Used in place of `data`.
        drop_columns : list of str, optional
            Columns to leave out.
        """
        return self._store_rms(preprocess_data, drop_columns, False)

    def _split(self) -> None:
        self.get_n_beats(self.n_beats_threshold)

    def get_n_beats(
        self,
        threshold: float = 0.5,
        min_separation: float = 0.2,
        reset_index: bool = True,
        plot: bool = False,
        **kwargs: Any,
    ) -> int:
        """Cut `data` into `beats` at the peaks of the RMS, and store and return `n_beats`.

        ``beats[k]`` runs from peak k-1 to peak k+1. A tall T wave or an artefact can count as a beat, which
        it does not for `detect_beats`.

        Parameters
        ----------
        threshold : float
            Least height of a peak, as a share of the highest.
        min_separation : float
            Least time between peaks, in seconds.
        reset_index : bool
            Start each beat's time at 0.
        plot : bool
            Draw the RMS and its peaks.
        **kwargs
            Passed to `get_rms`.
        """
        if not (isinstance(threshold, Real) and 0 <= float(threshold) <= 1):
            raise OptionError(f"threshold is a share from 0 to 1, not {threshold!r}")
        beat_frames.check_separation(min_separation)
        frame = tables.as_frame(self)
        trace = self.get_rms(**kwargs) if kwargs else self.rms
        if len(trace) != len(frame):
            raise OptionError(f"the RMS has {len(trace)} samples and data has {len(frame)}: they must match")
        peaks = rms_peaks(trace.to_numpy(), seconds_rate(frame), threshold, min_separation)
        if not len(peaks) and trace.max() > trace.min():
            warn(
                f"{self.filename or 'the signal'}: the RMS is greatest at an end, and no peak reaches "
                f"{threshold:g} of that: lower the threshold, or use detect_beats()"
            )
        beats, rows = beat_frames.split_at_peaks(frame, peaks, reset_index)
        self._results = {"rms": trace, "beats": beats, "n_beats": len(beats), "peaks": rows}
        self.n_beats_threshold = threshold
        if plot:
            from signalplot._checks import plot_marks

            plot_marks([trace.to_frame()], [trace.index[peaks]], "Peak")
        return len(beats)

    def _beats_and_peaks(self) -> list[tuple[pd.DataFrame, int | None]]:
        beats = self.beats
        peaks = self._results.get("peaks", ())
        return list(zip(beats, peaks if len(peaks) == len(beats) else [None] * len(beats), strict=True))

    def get_twave_end(self) -> list[float]:
        """Store and return `twave_end`: the median over leads of Hermans' tangent T end, for each beat.

        Times are in seconds on the axis of ``beats[k]``, and NaN where the T wave is cut off.
        """
        beats = self._beats_and_peaks()
        self.twave_end = ends = [
            beat_frames.global_t_end(beat, peak, number > 0, number < len(beats) - 1)
            for number, (beat, peak) in enumerate(beats)
        ]
        return ends
