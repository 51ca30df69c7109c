"""Atrial fibrillatory waves in the surface leads."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import Flag, OptionError
from signalanalysis.core.recording import Recording
from signalanalysis.core.statistics import mean, median
from signalanalysis.dsp.cancellation import LEAST_BEATS, without_qrst
from signalanalysis.dsp.filters import butterworth
from signalanalysis.dsp.spectrum import dominant_frequency
from signalanalysis.measuring.blocks import body_surface_leads
from signalanalysis.measuring.pipeline import measure
from signalanalysis.measuring.trust import in_true_mv
from signalanalysis.metrics.faults import find_faults, without_faults

_ATRIAL_HZ = (2.0, 30.0)
_FLUTTER_TO_FASTEST_HZ = (2.5, 12.0)
_LEAST_S = 3.0
_IRREGULAR = 0.06  # usual change between RR intervals, as a share of them
_LOCKED = 0.02  # RR intervals that vary by less than this share may be locked to the atrial waves


@dataclass(frozen=True, eq=False, repr=False)
class AtrialWaves:
    """What is left of an ECG without its QRST.

    Attributes
    ----------
    data : DataFrame
        The atrial signal from 2 to 30 Hz in mV; NaN during beats that could not be cancelled.
    leads : DataFrame
        For each lead: `amplitude_mv` (median peak-to-peak of one cycle), `rms_mv`, `dominant_frequency_hz`,
        and `regularity` (share of the band's power within 0.375 Hz of it).
    dominant_frequency_hz : float
        The median of the three most regular leads; NaN in sinus rhythm.
    flags : list of Flag
    """

    data: pd.DataFrame
    leads: pd.DataFrame
    dominant_frequency_hz: float
    flags: list[Flag]

    def __repr__(self) -> str:
        title = f"Atrial waves at {self.dominant_frequency_hz:.2f} Hz"
        return "\n".join(
            [title, self.leads.round(3).to_string(), *(f"{f.code}: {f.message}" for f in self.flags)]
        )


def atrial_waves(recording: Recording, band: tuple[float, float]) -> AtrialWaves:
    """Cancel the QRST in each surface lead, and measure what remains."""
    if np.shape(band) != (2,) or not _ATRIAL_HZ[0] <= band[0] < band[1] <= _ATRIAL_HZ[1]:
        raise OptionError(f"band_hz must be two rising frequencies from 2 to 30 Hz, not {band!r}")
    recording = body_surface_leads(recording)
    fs, result = recording.fs, measure(recording)
    if len(result.beats) < LEAST_BEATS or recording.duration < _LEAST_S:
        raise OptionError(
            f"{recording.source}: cancelling the QRST needs {LEAST_BEATS} beats and {_LEAST_S:g} s in a "
            f"surface lead; there are {len(result.beats)} beats in {recording.duration:g} s"
        )
    samples = recording.samples()
    samples = without_faults(samples, find_faults(samples, fs), fs)
    rows = np.rint((result.beats["time"].to_numpy() - recording.start_time) * fs).astype(int)
    residual, in_qrs = without_qrst(samples, fs, rows)
    residual = butterworth(residual, fs, (_ATRIAL_HZ[0], min(_ATRIAL_HZ[1], 0.45 * fs)), kind="bandpass")

    table = pd.DataFrame(
        [_lead_measures(lead, in_qrs, fs, band) for lead in residual.T],
        index=pd.Index(recording.names, name="lead"),
        columns=["amplitude_mv", "rms_mv", "dominant_frequency_hz", "regularity"],
    )
    flags = list(recording.flags)
    if not in_true_mv(recording):
        table[["amplitude_mv", "rms_mv"]] = np.nan
    unevenness = np.median(np.abs(np.diff(rows, 2))) / np.median(np.diff(rows))
    if math.isfinite(result.summary["pr_ms"]):
        flags.append(Flag("p_waves", "P waves seem to precede the beats, so this may not be fibrillation."))
        if unevenness < _IRREGULAR:  # coarse fibrillatory waves can pass for P waves, but not in even beats
            table[["amplitude_mv", "dominant_frequency_hz", "regularity"]] = np.nan
    elif unevenness < _LOCKED:
        message = "The beats are regular. Flutter waves that keep step with them are cancelled with the QRST."
        flags.append(Flag("regular_rhythm", message))
    if np.isnan(residual).all(axis=1).mean() > 0.5:
        flags.append(
            Flag("not_cancelled", "Most of the recording is missing: too few beats share one shape.")
        )
    data = pd.DataFrame(residual, pd.Index(recording.times(), name="time"), recording.names)
    overall = median(table.nlargest(3, "regularity")["dominant_frequency_hz"].to_numpy())
    return AtrialWaves(data, table, overall, flags)


def _lead_measures(lead: Floats, in_qrs: np.ndarray, fs: float, band: tuple[float, float]) -> list[float]:
    if np.isfinite(lead).sum() < _LEAST_S * fs / 2:
        return [math.nan] * 4
    step = max(1, int(fs // 100))
    hertz, regularity = dominant_frequency(lead[::step], fs / step, band)
    wide = min(band[0], _FLUTTER_TO_FASTEST_HZ[0]), max(band[1], _FLUTTER_TO_FASTEST_HZ[1])
    outer, share = dominant_frequency(lead[::step], fs / step, wide)
    # A slow flutter shows in the band by its harmonic, and a faster wave by its flank.
    harmonic = min(abs(hertz / outer - 2), abs(hertz / outer - 3)) < 0.05
    if not band[0] <= outer <= band[1] and (harmonic or 0 < outer - hertz < 1):
        hertz, regularity = outer, share
    outside, amplitude = np.where(in_qrs, np.nan, lead), math.nan
    if math.isfinite(hertz):
        cycles = np.lib.stride_tricks.sliding_window_view(outside, round(fs / hertz))
        amplitude = median(np.ptp(cycles[:: max(1, cycles.shape[1] // 4)], axis=1))
    return [amplitude, math.sqrt(mean(outside**2)), hertz, regularity]
