"""`Signal`, the base of `Ecg`, `Vcg` and `Egm`, and functions on any signal's frames."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from signalanalysis._classic import ClassicSignal
from signalanalysis.core.arrays import Floats
from signalanalysis.dsp import tables
from signalanalysis.dsp.filters import whole_number
from signalanalysis.measuring import beat_frames, conditioning

if TYPE_CHECKING:
    from signalanalysis.measuring.atrial import AtrialWaves
    from signalanalysis.measuring.result import Measurements
    from signalanalysis.measuring.segments import Segments

__all__ = ["Signal", "get_signal_rms", "get_twave_end"]


class Signal(ClassicSignal):
    """Evenly sampled channels, with what is known about them.

    Parameters
    ----------
    normalise : bool
        Divide each channel that is read by its largest absolute value.
    filter : {"butterworth", "savitzky-golay"}, optional
        The filter for `apply_filter`, with the arguments of `tools.maths.filter_butterworth` or
        `tools.maths.filter_savitzkygolay` alongside. Subclasses apply it after reading.

    Attributes
    ----------
    meta : dict
        What the file says about the recording. ``meta["device"]`` has the machine's own measurements.
    filename, data_source : str
        The path and the format that were read.
    comments : list
        The file's comments.
    """

    def filtered(
        self,
        *,
        highpass_hz: float | None = None,
        lowpass_hz: float | None = None,
        mains: bool | float = False,
        baseline: bool = False,
    ) -> Self:
        """A filtered copy. No wave moves in time, and gaps stay as they are. `measure` needs no filtering.

        Parameters
        ----------
        highpass_hz, lowpass_hz : float, optional
            Cut-offs of second-order Butterworth filters, run forwards and backwards.
        mains : bool or float
            True finds hum at 50 or 60 Hz and subtracts it; a frequency in Hz applies a notch there.
        baseline : bool
            Subtract a spline through the level before each QRS, which keeps the ST segment.
        """
        result = self._derived(
            conditioning.filtered(self._current(), highpass_hz, lowpass_hz, mains, baseline)
        )
        return result._note(
            "filtered", highpass_hz=highpass_hz, lowpass_hz=lowpass_hz, mains=mains, baseline=baseline
        )

    def resampled(self, fs: float) -> Self:
        """A copy at `fs` Hz. Waves and annotations keep their times, and gaps stay gaps."""
        return self._derived(conditioning.resampled(self._current(), fs))._note("resampled", fs=fs)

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

        return measure(
            self._current(), method=method, species=species, vcg_method=vcg_method, fiducials=fiducials
        )

    def read_annotations(self, path: str | os.PathLike[str]) -> pd.DataFrame:
        """The marks of a WFDB annotation file that fall within the signal, laid out as `annotations`.

        Parameters
        ----------
        path : str or Path
            The file, or only its extension (``"atr"``) if it lies beside the signal's own.
        """
        from signalanalysis.measuring.wave_marks import read_marks

        return read_marks(self._current(), path)

    def write_annotations(
        self,
        path: str | os.PathLike[str],
        marks: Any = None,
        *,
        lead: str = "global",
        overwrite: bool = False,
        identifiers: bool = False,
    ) -> Path:
        """Write a WFDB annotation file.

        Parameters
        ----------
        path : str or Path
            Such as ``"100.pu"``. Samples count as in the record of that name if it lies beside the file, and
            else as in this signal.
        marks : DataFrame or Measurements, optional
            A table like `annotations`, which is the default; or a result or its `waves`, which are written
            in the convention of ecgpuwave.
        lead : str
            Whose waves to write.
        overwrite : bool
            Replace an existing file.
        identifiers : bool
            Keep the patient's name and ID in the texts.
        """
        from signalanalysis.measuring.wave_marks import write_marks

        return write_marks(self._current(), path, marks, lead, overwrite, identifiers)

    def segment(
        self,
        waves: Any = None,
        *,
        beats: str = "all",
        pad: str = "both",
        centre: str | None = None,
        length: float | None = None,
        fill: float | str = 0.0,
    ) -> "Segments":
        """Cut out each beat, from its first onset to its T offset, and stack them into one array.

        Parameters
        ----------
        waves : Measurements, DataFrame, str or Path, optional
            A result, a table of waves or annotations, or a WFDB annotation file. By default `measure()`.
        beats : {"all", "sinus"}
            Every beat, or the normal ones that have a P and a T wave.
        pad : {"both", "before", "after"}
            The side on which shorter beats are padded.
        centre : {"P", "R", "T"}, optional
            Put this peak at the middle sample instead. Beats without it are left out.
        length : float, optional
            Seconds in each segment; longer beats are cropped. By default just enough for all.
        fill : float or "signal"
            The padding's value, or the recording's own samples (NaN beyond its ends).
        """
        from signalanalysis.measuring import segments, wave_marks

        segments.check_options(beats, pad, centre, length, fill)
        recording = self._current()
        table = wave_marks.waves_from(recording, Signal.measure(self) if waves is None else waves)
        return segments.cut(recording, table, beats=beats, pad=pad, centre=centre, length=length, fill=fill)

    def atrial_waves(self, *, band_hz: tuple[float, float] = (4, 9)) -> "AtrialWaves":
        """Cancel the QRST in each surface lead, and measure the fibrillatory waves that remain.

        Parameters
        ----------
        band_hz : (float, float)
            Where the dominant frequency is sought. A taller peak from 2.5 to 12 Hz wins if the band holds
            only its harmonic or its flank.
        """
        from signalanalysis.measuring.atrial import atrial_waves

        return atrial_waves(self._current(), band_hz)


def get_signal_rms(signal: Any, unipolar_only: bool = True) -> pd.Series:
    """The root mean square across the columns of a frame or signal, in mV.

    With `unipolar_only` it is across V1 to V6 and 2/3 of aVR, aVL and aVF, if there is any of them.
    """
    return tables.rms_series(tables.as_frame(signal), unipolar_only)


def get_twave_end(
    ecgs: Any,
    leads: str | Sequence[str] = "LII",
    i_distance: int = 200,
    filter_signal: str | None = None,
    baseline_adjust: float | Sequence[float] | None = None,
    return_median: bool = True,
    remove_outliers: bool = True,
    plot_result: bool = False,
) -> list[pd.DataFrame]:
    """The T end in each lead, where the steepest tangent to the wave's last limb meets the baseline.

    Parameters
    ----------
    ecgs : DataFrame, Signal or list of them
        One beat each.
    leads : str or list of str
        The leads; ``"global"`` for all.
    i_distance : int
        Least spacing in samples of two slope peaks that belong to different limbs.
    filter_signal : {"butterworth", "savitzky-golay"}, optional
        A filter to apply first, with its default settings.
    baseline_adjust : float or list of float, optional
        The QRS start in seconds. The 30 ms before it give the baseline, which is otherwise 0 mV.
    return_median, remove_outliers : bool
        Add a column `median`; see `tools.maths.get_median`.
    plot_result : bool
        Draw the leads and their T ends.

    Returns
    -------
    list of DataFrame
        For each beat, one row in seconds with a column for each lead; NaN where it has no T wave.
    """
    beats = tables.as_frames(ecgs)
    if filter_signal is not None:
        beats = tables.FILTERS[tables.filter_name(filter_signal)][0](beats)
    onsets = tables.for_each(baseline_adjust, len(beats), "baseline_adjust")
    spacing = whole_number(i_distance, "i_distance")
    ends = [beat_frames.lead_t_ends(b, leads, spacing, onset) for b, onset in zip(beats, onsets, strict=True)]
    if plot_result:
        from signalplot._checks import plot_marks

        shown = [beat[end.columns] for beat, end in zip(beats, ends, strict=True)]
        plot_marks(shown, [end.iloc[0] for end in ends], "T end")
    return [beat_frames.get_median(end, remove_outliers) for end in ends] if return_median else ends
