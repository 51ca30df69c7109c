"""From the beats and the median beat with its final limits to `Measurements`."""

import math
from typing import Any

import numpy as np

from signalanalysis.core.errors import Flag
from signalanalysis.core.leads import XYZ
from signalanalysis.core.recording import Recording
from signalanalysis.delineation.layout import FIDUCIALS, PEAK, T
from signalanalysis.dsp.transforms import to_xyz
from signalanalysis.measuring import findings, summary, tables
from signalanalysis.measuring.dominant import DominantBeat, with_beats_moved, with_t_peak
from signalanalysis.measuring.result import Measurements
from signalanalysis.measuring.rhythm import rhythm_of
from signalanalysis.measuring.tables import Clock
from signalanalysis.measuring.track import Track
from signalanalysis.measuring.trust import named, trusted_leads
from signalanalysis.measuring.uncertainty import interval_errors


def assemble(
    recording: Recording,
    track: Track,
    first_reading: DominantBeat,
    beat: DominantBeat,
    clock: Clock,
    corrected: list[str],
    settings: dict[str, Any],
) -> Measurements:
    """Compute the metrics, the flags and the tables.

    `first_reading` has the limits that the track's beats agree on, and `corrected` names those the user set.
    """
    names, scale, vcg_method = recording.names, clock.scale, settings["vcg_method"]
    fs, qrs, rhythm = recording.fs * scale, beat.qrs, rhythm_of(track)
    trust = trusted_leads(recording, track, qrs, recording.duration / scale)
    trusted = np.where(trust.leads, beat.samples, np.nan)
    xyz = to_xyz(trusted, names, vcg_method) if vcg_method else np.full((len(trusted), 3), np.nan)
    peak_in_table = settings["fiducials"] == "waves" and not math.isnan(beat.limits[T, PEAK])
    if "t_peak" not in corrected and not peak_in_table:
        beat = with_t_peak(beat, xyz, fs)
    track = with_beats_moved(track, first_reading, beat)

    values = summary.timing(track, rhythm, beat, scale)
    per_lead = summary.lead_intervals(track, values, scale)
    shapes, amplitudes = summary.shape_measures(beat, trusted, xyz, names, scale)
    values |= {"qt_dispersion_ms": summary.qt_dispersion(per_lead["qt_ms"])} | shapes
    calibrated = track.by_network and scale == 1
    values |= interval_errors(track, values, qrs, fs, corrected if calibrated else FIDUCIALS)

    flags = [*recording.flags, *findings.recording_flags(recording, track, scale), *trust.flags]
    flags += findings.rhythm_flags(track, rhythm) if names else ()
    if len(track.beats.times):
        flags += findings.wave_flags(values, beat.pr_varies, settings["method"])
        flags += findings.overlap_flags(track, rhythm, beat.limits)
    if len(qrs):
        flags += findings.shape_flags(names, track, qrs, values, in_mv=bool(trust.leads.any()))
        sound = trust.leads & np.isfinite(qrs).all(axis=0)
        flags += findings.vector_flags(values, vcg_method, named(names, ~sound))
    if settings["method"] == "model" and len(qrs) and not (track.by_network or settings["fiducials"]):
        message = (
            "The network found no whole QRS, as when there is no T wave, so the classical rules were used."
        )
        flags.append(Flag("classical_limits", message))
    if corrected or settings["fiducials"]:
        flags.append(
            Flag("corrected", "Limits were set by the user; intervals that use them have no uncertainty.")
        )

    fiducials = dict(zip(FIDUCIALS, (scale * beat.limits).ravel().tolist(), strict=True))
    if corrected:
        settings = settings | {
            "fiducials": {n: None if math.isnan(fiducials[n]) else fiducials[n] for n in corrected}
        }
    shown = _shown_rows(beat, rhythm.mean_rr)
    vcg_rows = shown if np.isfinite(xyz).all(axis=1).any() else slice(0)
    noise = {"noise_mv": np.where(trust.leads, track.noise, np.nan).astype(float)}
    return Measurements(
        summary=values,
        beats=tables.beat_table(track.beats, rhythm.rr, beat.pr_varies, clock),
        waves=tables.wave_table(track.beats.limits, track.lone_p, names, clock),
        median_beat=tables.trace_table(scale * beat.times[shown], beat.samples[shown], names),
        median_vcg=tables.trace_table(scale * beat.times[vcg_rows], xyz[vcg_rows], XYZ),
        fiducials=fiducials,
        leads=tables.lead_table(amplitudes | noise | per_lead, names),
        flags=flags,
        settings=settings,
    )


def _shown_rows(beat: DominantBeat, rr: float) -> slice:
    """The part of the median beat that holds its waves and little of its neighbours'."""
    has_samples = beat.times[np.isfinite(beat.samples).any(axis=1)]
    if not len(has_samples):
        return slice(0)
    start = np.fmin(-np.fmin(0.3, 0.4 * rr), np.fmin.reduce(beat.limits, axis=None) - 0.06)
    stop = np.fmax(np.fmin(0.55, 0.7 * rr), np.fmax.reduce(beat.limits, axis=None) + 0.1)
    return slice(
        *np.searchsorted(beat.times, [max(start, has_samples[0]), min(stop, has_samples[-1]) + 1e-9])
    )
