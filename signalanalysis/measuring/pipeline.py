"""Recording -> beats -> waves -> median beat -> metrics -> `Measurements`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import Flag, OptionError
from signalanalysis.core.leads import INDEPENDENT_LEADS, XYZ
from signalanalysis.core.recording import Recording
from signalanalysis.core.version import VERSION
from signalanalysis.delineation.classical import delineate_classical
from signalanalysis.delineation.layout import FIDUCIALS, GLOBAL, OFFSET, ONSET, PEAK, QRS, T
from signalanalysis.delineation.network import MODEL_VERSION
from signalanalysis.delineation.waves import Waves, delineate
from signalanalysis.dsp.transforms import lead_positions, method_name, required_leads, to_xyz
from signalanalysis.measuring import corrections, findings, summary, tables
from signalanalysis.measuring.blocks import Block, blocks, body_surface_leads, time_scale
from signalanalysis.measuring.corrections import Corrections
from signalanalysis.measuring.dominant import DominantBeat, dominant_beat, levelled, t_peak
from signalanalysis.measuring.result import Measurements
from signalanalysis.measuring.rhythm import rhythm_of
from signalanalysis.measuring.tables import Clock
from signalanalysis.measuring.track import Track, follow, no_waves
from signalanalysis.measuring.trust import named, trusted_leads
from signalanalysis.measuring.uncertainty import interval_errors

METHODS = ("model", "hermans")


def find_beats(recording: Recording, species: str = "human") -> Floats:
    """The time of each beat in seconds, the same as `measure` finds."""
    scale, leads = time_scale(species), body_surface_leads(recording)
    if not leads.channels:
        raise OptionError(f"{recording.source} has no surface lead to find beats in")
    found = [block.start + block.beats[block.owned] for block in blocks(leads, scale)]
    return Clock(recording.start_time, scale)(np.concatenate(found))


def measure(
    recording: Recording,
    *,
    method: str = "model",
    species: str = "human",
    vcg_method: str | None = None,
    fiducials: Any = None,
    network: Any = None,
) -> Measurements:
    """Measure a recording's surface leads. `network` replaces the shipped one, for cross-validation."""
    if method not in METHODS:
        raise OptionError(f"method={method!r} is not known: choose from {', '.join(METHODS)}")
    recording, clock = body_surface_leads(recording), Clock(recording.start_time, time_scale(species))
    vcg_method, given = _vcg_method(recording, vcg_method), corrections.parse(fiducials)
    track = find_track(recording, clock, method, given, network)
    settings = {
        "version": VERSION,
        "model_version": MODEL_VERSION,
        "method": method,
        "species": species.lower(),
        "vcg_method": vcg_method,
        "fiducials": "waves" if given.waves is not None else None,
        "fs": recording.fs,
        "channels": recording.names,
        "start": recording.start_time,
        "stop": recording.start_time + recording.duration,
        "read_options": dict(recording.meta.get("read_options", {})),
    }
    return _result(recording, track, clock, given, settings)


def _vcg_method(recording: Recording, asked: str | None) -> str | None:
    if asked is not None:
        lead_positions(recording.names, asked, recording.source)
        return method_name(asked)
    present = set(recording.names)
    return "kors" if set(INDEPENDENT_LEADS) <= present else "measured" if set(XYZ) <= present else None


def find_track(recording: Recording, clock: Clock, method: str, given: Corrections, network: Any) -> Track:
    """The beats and their limits: the network's, the classical rules', or the user's."""
    fs, names, known_beats = recording.fs * clock.scale, recording.names, None
    if given.waves is not None:
        in_table = corrections.limits_from_table(given, names)
        known_beats, limits, lone_p = ((times - clock.start) / clock.scale for times in in_table)
        if len(known_beats) and not 0 <= known_beats[0] <= known_beats[-1] < recording.n_samples / fs:
            raise OptionError(
                f"{given.source}: the waves lie outside {recording.source}; give times in seconds"
            )

    def waves_of(samples: Floats, block: Block) -> Waves:
        found: Floats
        if known_beats is not None:
            first = np.searchsorted(known_beats, block.start)
            found, lone = limits[first : first + len(block.beats)] - block.start, lone_p - block.start
        elif method == "hermans":
            found, lone = delineate_classical(samples, fs, block.beats, names), no_waves(len(names)).lone_p
        else:
            return delineate(samples, fs, block.beats, network=network)
        return Waves(found, np.full((len(found), 3), np.nan), lone)

    return follow(blocks(recording, clock.scale, known_beats), fs, clock.scale, len(names), waves_of)


def _result(
    recording: Recording, track: Track, clock: Clock, given: Corrections, settings: dict[str, Any]
) -> Measurements:
    names, scale = recording.names, clock.scale
    fs = recording.fs * scale
    beat = automatic = dominant_beat(track, fs, len(names))
    if given.limits:
        beat = _corrected(beat, track, clock, given)
    beat = levelled(beat, fs)
    qrs = beat.samples[(beat.times >= beat.limits[QRS, ONSET]) & (beat.times <= beat.limits[QRS, OFFSET])]
    trust = trusted_leads(recording, track, qrs, recording.duration / scale)
    trusted = np.where(trust.leads, beat.samples, np.nan)
    xyz = (
        to_xyz(trusted, names, settings["vcg_method"])
        if settings["vcg_method"]
        else np.full((len(trusted), 3), np.nan)
    )
    has_vcg = bool(np.isfinite(xyz).all(axis=1).any())
    if math.isnan(given.limits.get("t_peak", math.nan)):
        limits = beat.limits.copy()
        leads = xyz if has_vcg else beat.samples[:, np.isfinite(qrs).all(axis=0)]
        limits[T, PEAK] = t_peak(beat, leads, fs) if np.isfinite(limits[T, OFFSET]) else np.nan
        beat = replace(beat, limits=limits)

    corrected = [name for name in FIDUCIALS if name in given.limits]
    fiducials = dict(zip(FIDUCIALS, (scale * beat.limits).ravel().tolist(), strict=True))
    if corrected:
        track = _with_moved_limits(track, automatic, beat, corrected)
        settings = settings | {
            "fiducials": {n: None if math.isnan(fiducials[n]) else fiducials[n] for n in corrected}
        }
    rhythm = rhythm_of(track.beats)
    values = summary.timing(track, rhythm, beat, scale)
    per_lead = summary.lead_intervals(track, values, scale)
    shapes, amplitudes = summary.shape_measures(beat, trusted, xyz, names, scale)
    values |= {"qt_dispersion_ms": summary.qt_dispersion(per_lead["qt_ms"])} | shapes
    calibrated = settings["method"] == "model" and given.waves is None and scale == 1
    values |= interval_errors(track, values, qrs, fs, corrected if calibrated else FIDUCIALS)

    flags = [*recording.flags, *findings.recording_flags(recording, track, scale), *trust.flags]
    flags += findings.rhythm_flags(track, rhythm) if names else ()
    if len(track.beats.times):
        flags += findings.wave_flags(values, beat.pr_varies, settings["method"])
    if len(qrs):
        flags += findings.shape_flags(names, track, qrs, values, in_mv=bool(trust.leads.any()))
        flags += _missing_vectors(
            values, settings["vcg_method"], named(names, ~np.isfinite(trusted[beat.times == 0][0]))
        )
    if corrected or given.waves is not None:
        flags.append(
            Flag("corrected", "Limits were set by the user; intervals that use them have no uncertainty.")
        )

    shown = _shown_rows(beat, rhythm.mean_rr)
    vcg_rows = shown if has_vcg else slice(0)
    noise = {"noise_mv": np.where(trust.leads, track.noise, np.nan)}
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


def _corrected(beat: DominantBeat, track: Track, clock: Clock, given: Corrections) -> DominantBeat:
    shown = clock.scale * beat.times[np.isfinite(beat.samples).any(axis=1)]
    aligned = clock(track.beats.aligned[track.beats.members])
    limits = corrections.corrected_limits(given, clock.scale * beat.limits, shown, aligned) / clock.scale
    return replace(beat, limits=limits, pr_varies=beat.pr_varies and "p_onset" not in given.limits)


def _with_moved_limits(track: Track, old: DominantBeat, new: DominantBeat, corrected: list[str]) -> Track:
    """Move the global limits of the median's beats as the median beat's were, which keeps their variation."""
    beats, limits = track.beats, track.beats.limits.copy()
    lost = [
        name
        for name, was, now in zip(FIDUCIALS, old.limits.flat, new.limits.flat, strict=True)
        if np.isnan(now) > np.isnan(was)
    ]
    for name in {*corrected, *lost}:
        place = divmod(FIDUCIALS.index(name), 3)
        moved = limits[:, GLOBAL, *place] + new.limits[place] - old.limits[place]
        if np.isnan(old.limits[place]):
            moved = beats.aligned + new.limits[place]
        limits[beats.members, GLOBAL, *place] = moved[beats.members]
    return replace(track, beats=replace(beats, limits=limits))


def _missing_vectors(values: dict[str, Any], vcg_method: str | None, unusable: tuple[str, ...]) -> list[Flag]:
    flags = []
    if math.isnan(values["qrs_axis_deg"]):
        flags.append(
            Flag("no_axis", "The axes need two sound limb leads in true mV, or x and y, and are missing.")
        )
    if vcg_method is None:
        flags.append(
            Flag("no_vcg", "Vector measures need I, II and V1 to V6, or x, y and z, and are missing.")
        )
    elif math.isnan(values["qrs_area_mv_ms"]):
        leads = tuple(lead for lead in required_leads(vcg_method) if lead in unusable)
        message = (
            f"Vector measures are missing: they need {', '.join(leads) or 'every lead'} whole and in true mV."
        )
        flags.append(Flag("no_vcg", message, leads))
    return flags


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
