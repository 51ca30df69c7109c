"""The flags about rhythm, signal quality and what could not be measured."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import Flag
from signalanalysis.core.leads import INDEPENDENT_LEADS
from signalanalysis.core.recording import Recording
from signalanalysis.core.statistics import finite, median
from signalanalysis.delineation.classes import NOISE, OTHER, PACED, PREMATURE, is_irregular
from signalanalysis.delineation.layout import OFFSET, ONSET, QRS, P, T
from signalanalysis.dsp.transforms import required_leads
from signalanalysis.measuring.rhythm import Rhythm
from signalanalysis.measuring.track import Track
from signalanalysis.measuring.trust import flat_leads, named
from signalanalysis.metrics.reversal import exchanged_chest, exchanged_limbs

SHORTEST_S = 0.25
_LOW_RATE_HZ, _LOW_BAND_HZ = 200, 100
_HIGHEST_HIGHPASS_HZ = 0.67
_NOISY_SHARE = 0.07  # of the lead's QRS, or of the middle lead's if that is larger
_RARE, _ATRIAL_PACING = 0.01, 0.2  # shares of the beats
_PLAUSIBLE_QRS_MV = (0.05, 25)
_PLAUSIBLE_RR_S = (0.26, 2.5)
_OUTSIZE = 3  # times the next largest of the independent leads; real ones stay under 2
_LEAST_REST = 0.04  # from the T offset to the next wave, as a share of QT


def recording_flags(recording: Recording, track: Track, scale: float) -> Iterator[Flag]:
    """What limits the recording as a whole."""
    names, duration = recording.names, recording.duration / scale
    if not names:
        yield Flag("no_surface_lead", "There is no surface lead, so no ECG value is given.")
        return
    if duration < SHORTEST_S and not len(track.beats.times):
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
    tilted = np.array([(c.highpass_hz or 0) * scale > _HIGHEST_HIGHPASS_HZ for c in recording.channels])
    if tilted.any():
        message = (
            "A high-pass filter above the diagnostic band has changed the ST segment and the T wave, and so "
            "their levels, areas and angles."
        )
        yield Flag("strong_highpass", message, named(names, tilted))
    gaps = (track.missing_s > 0) & ~flat_leads(track, duration)
    if gaps.any() and not any(flag.code == "composite" for flag in recording.flags):
        longest = float(track.missing_s[gaps].max()) * scale
        message = f"Up to {longest:.3g} s of a lead is missing, flat or frozen; waves there are not measured."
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
        yield Flag(
            "no_beats", "No heartbeat was found, so nothing is measured. A small animal needs species=."
        )
        return
    if math.isnan(rhythm.mean_rr):
        yield Flag("no_rr_interval", "No two beats follow each other, so rate, RR and QTc are missing.")
    elif not _PLAUSIBLE_RR_S[0] < rhythm.mean_rr < _PLAUSIBLE_RR_S[1]:
        yield Flag("unusual_rate", "The heart rate is extreme: check the sampling rate and species=.")
    paced = int((classes == PACED).sum())
    if paced > _RARE * len(classes) or track.n_spikes > max(2, _ATRIAL_PACING * len(classes)):
        message = (
            f"{track.n_spikes} pacing spikes were set aside; {paced} of {len(classes)} beats are paced in "
            "the ventricle."
        )
        yield Flag("paced", message)
    elif track.n_spikes:
        yield Flag("spikes", f"{track.n_spikes} stray spikes were set aside.")
    off_beat = (classes == PREMATURE) | (classes == NOISE)
    if is_irregular(np.where(off_beat[1:] | off_beat[:-1], np.nan, rhythm.rr[1:])):
        yield Flag("irregular_rhythm", "The rhythm is irregular; QTc uses the mean RR and is less reliable.")
    if unusual := int(((classes == PREMATURE) | (classes == OTHER)).sum()):
        message = (
            f"{unusual} of {len(classes)} beats are premature or of another shape, and are not in the "
            "median beat."
        )
        yield Flag("ectopic_beats", message)
    if (unconducted := track.n_unconducted) > _RARE * len(classes):
        message = f"{unconducted} P waves lead to no beat, as in AV block; the rate is the ventricles'."
        yield Flag("unconducted_p", message)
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


def overlap_flags(track: Track, rhythm: Rhythm, limits: Floats) -> Iterator[Flag]:
    """Whether the T wave of the median's beats ends before the next beat begins."""
    members, onset = track.beats.members, limits[QRS, ONSET]
    pr = np.fmax(onset - limits[P, ONSET], 0)
    room = median((rhythm.rr - pr * members)[1:][members[:-1]])
    if room < (1 + _LEAST_REST) * (limits[T, OFFSET] - onset):
        message = (
            "The T wave runs into the next beat, as at fast rates and in flutter: check PR and QT by eye."
        )
        yield Flag("overlapping_waves", message)


def shape_flags(
    names: list[str], track: Track, qrs: Floats, summary: dict[str, Any], in_mv: bool
) -> Iterator[Flag]:
    """What the median QRS (rows x leads) says about noise, units and electrodes."""
    sizes = qrs.max(axis=0) - qrs.min(axis=0)
    size = median(sizes)
    noisy = track.noise > _NOISY_SHARE * np.fmax(sizes, size)
    noise_beats = int((track.beats.classes == NOISE).sum())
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
    independent = np.array([name in INDEPENDENT_LEADS for name in names])
    ordered = np.sort(finite(sizes[independent]))
    if in_mv and len(ordered) >= 6 and ordered[-1] > _OUTSIZE * ordered[-2]:
        leads = named(names, independent & (sizes == ordered[-1]))
        message = (
            f"{leads[0]} dwarfs the other leads: check its gain before using amplitudes, axes or vectors."
        )
        yield Flag("unusual_amplitude", message, leads)
    if cables := exchanged_limbs(qrs, names, summary["p_axis_deg"], summary["qrs_axis_deg"]):
        message = (
            f"The {cables} electrodes may be exchanged. Nothing was corrected; axes and vectors would be "
            "wrong."
        )
        yield Flag("electrode_reversal", message)
    if pair := exchanged_chest(qrs, names):
        message = f"{' and '.join(pair)} may be exchanged. Nothing was corrected; vectors would be wrong."
        yield Flag("electrode_reversal", message, pair)


def vector_flags(summary: dict[str, Any], vcg_method: str | None, unsound: tuple[str, ...]) -> Iterator[Flag]:
    """Why axes or vector measures are missing."""
    if math.isnan(summary["qrs_axis_deg"]):
        yield Flag("no_axis", "The axes need two sound limb leads in true mV, or x and y, and are missing.")
    if vcg_method is None:
        yield Flag("no_vcg", "Vector measures need I, II and V1 to V6, or x, y and z, and are missing.")
    elif math.isnan(summary["qrs_area_mv_ms"]):
        leads = tuple(lead for lead in required_leads(vcg_method) if lead in unsound)
        message = f"Vector measures are missing: they need {', '.join(leads)} whole and in true mV."
        yield Flag("no_vcg", message, leads)
