"""The flags about rhythm, signal quality and what could not be measured."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import Flag
from signalanalysis.core.recording import Recording
from signalanalysis.core.statistics import median
from signalanalysis.delineation.classes import NOISE, OTHER, PACED, PREMATURE, is_irregular
from signalanalysis.measuring.rhythm import Rhythm
from signalanalysis.measuring.track import Track
from signalanalysis.measuring.trust import named
from signalanalysis.metrics.reversal import exchanged_chest, exchanged_limbs

SHORTEST_S = 0.25
_LOW_RATE_HZ, _LOW_BAND_HZ = 200, 100
_NOISY_SHARE = 0.07  # of the lead's QRS, or of the middle lead's if that is larger
_RARE, _ATRIAL_PACING = 0.01, 0.2  # shares of the beats
_PLAUSIBLE_QRS_MV = (0.05, 25)


def recording_flags(recording: Recording, track: Track, scale: float) -> Iterator[Flag]:
    """What limits the recording as a whole."""
    names, duration = recording.names, recording.duration / scale
    if not names:
        yield Flag("no_surface_lead", "There is no surface lead, so no ECG value is given.")
        return
    if duration < SHORTEST_S:
        message = (
            f"The recording lasts {recording.duration:.3g} s, and a beat needs at least "
            f"{SHORTEST_S * scale:g} s."
        )
        yield Flag("too_short", message)
    if recording.fs * scale < _LOW_RATE_HZ:
        message = (
            f"At {recording.fs:g} Hz the QRS is coarsely sampled: its limits, peaks and velocities are "
            "less exact."
        )
        yield Flag("low_sampling_rate", message)
    narrow = np.array([(c.lowpass_hz or math.inf) * scale < _LOW_BAND_HZ for c in recording.channels])
    if narrow.any():
        message = (
            "A low-pass filter under the diagnostic band has lowered the QRS peaks and may widen the QRS."
        )
        yield Flag("low_bandwidth", message, named(names, narrow))
    gaps = track.missing_s - track.flat_s > 1e-9
    if gaps.any() and not any(flag.code == "composite" for flag in recording.flags):
        longest = float((track.missing_s - track.flat_s).max()) * scale
        message = f"Up to {longest:.3g} s of a lead is missing or frozen; waves there are not measured."
        yield Flag("gap", message, named(names, gaps))
    if track.hum_hz:
        yield Flag("mains_hum", f"{track.hum_hz} Hz hum was found and removed before measuring.")
    if scale != 1:
        yield Flag(
            "species_not_validated", "Only human recordings validated these methods and the QTc formulas."
        )


def rhythm_flags(track: Track, rhythm: Rhythm) -> Iterator[Flag]:
    """What the beats show."""
    classes = track.beats.classes
    if not len(classes):
        yield Flag("no_beats", "No heartbeat was found, so nothing is measured.")
        return
    if math.isnan(rhythm.mean_rr):
        yield Flag("no_rr_interval", "No two beats follow each other, so rate, RR and QTc are missing.")
    paced = int((classes == PACED).sum())
    if paced > _RARE * len(classes) or track.n_spikes > max(2, _ATRIAL_PACING * len(classes)):
        message = (
            f"{track.n_spikes} pacing spikes were set aside; {paced} of {len(classes)} beats are paced in "
            "the ventricle."
        )
        yield Flag("paced", message)
    elif track.n_spikes:
        yield Flag("spikes", f"{track.n_spikes} stray spikes were set aside.")
    if is_irregular(
        np.where(np.isin(classes, (PREMATURE, NOISE)) | np.roll(classes == PREMATURE, 1), np.nan, rhythm.rr)
    ):
        yield Flag("irregular_rhythm", "The rhythm is irregular; QTc uses the mean RR and is less reliable.")
    if unusual := int(np.isin(classes, (PREMATURE, OTHER)).sum()):
        message = (
            f"{unusual} of {len(classes)} beats are premature or of another shape, and are not in the "
            "median beat."
        )
        yield Flag("ectopic_beats", message)
    if rhythm.n_pauses:
        message = f"{rhythm.n_pauses} long intervals (pauses, or lost signal) are left out of the rate."
        yield Flag("pause", message)


def wave_flags(summary: dict[str, Any], pr_varies: bool, method: str) -> Iterator[Flag]:
    """Why an interval is missing although there are beats."""
    if math.isnan(summary["qrs_ms"]):
        yield Flag("no_qrs_limits", "No beat shows a whole QRS complex, so no interval is given.")
        return
    if pr_varies:
        yield Flag(
            "variable_pr",
            "P waves keep no fixed distance from the QRS, as in AV block: PR and P axis are missing.",
        )
    elif math.isnan(summary["pr_ms"]):
        cause = "Hermans' method finds no P wave" if method == "hermans" else "No steady P wave was found"
        yield Flag("no_p_wave", f"{cause}, so P, PR and the P axis are missing.")
    if math.isnan(summary["qt_ms"]):
        yield Flag("no_t_wave", "No whole T wave was found, so QT and all that needs it are missing.")


def shape_flags(
    names: list[str], track: Track, qrs: Floats, summary: dict[str, Any], in_mv: bool
) -> Iterator[Flag]:
    """What the median QRS (rows x leads) says about noise, units and electrodes."""
    sizes = qrs.max(axis=0) - qrs.min(axis=0)
    size = median(sizes)
    noisy, noise_beats = (
        track.noise > _NOISY_SHARE * np.fmax(sizes, size),
        int((track.beats.classes == NOISE).sum()),
    )
    if noisy.any() or noise_beats > 0.1 * len(track.beats.classes):
        where = (
            f"Noise is high in {', '.join(named(names, noisy))}"
            if noisy.any()
            else "There are bursts of noise"
        )
        left_out = f", and {noise_beats} beats are left out for it" if noise_beats else ""
        yield Flag("noise", f"{where}{left_out}; check the limits by eye.", named(names, noisy))
    if in_mv and (size < _PLAUSIBLE_QRS_MV[0] or size > _PLAUSIBLE_QRS_MV[1]):
        message = (
            f"The QRS spans {size:.3g} mV, which is unlike a surface ECG: check the units before using "
            "amplitudes."
        )
        yield Flag("unusual_amplitude", message)
    if cables := exchanged_limbs(qrs, names, summary["p_axis_deg"], summary["qrs_axis_deg"]):
        message = (
            f"The {cables} electrodes may be exchanged. Nothing was corrected; axes and vectors would be "
            "wrong."
        )
        yield Flag("electrode_reversal", message)
    if pair := exchanged_chest(qrs, names):
        message = f"{' and '.join(pair)} may be exchanged. Nothing was corrected; vectors would be wrong."
        yield Flag("electrode_reversal", message, pair)
