"""Recording -> beats -> waves -> median beat -> metrics -> `Measurements`."""

from dataclasses import replace
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import INDEPENDENT_LEADS, XYZ
from signalanalysis.core.recording import Recording
from signalanalysis.core.version import VERSION
from signalanalysis.delineation.classical import delineate_classical
from signalanalysis.delineation.fallback import checked_waves
from signalanalysis.delineation.network import MODEL_VERSION, Network
from signalanalysis.delineation.waves import Waves, delineate
from signalanalysis.dsp.transforms import lead_positions, method_name
from signalanalysis.measuring import corrections
from signalanalysis.measuring.assembly import assemble
from signalanalysis.measuring.blocks import Block, blocks, body_surface_leads, time_scale
from signalanalysis.measuring.corrections import Corrections
from signalanalysis.measuring.dominant import DominantBeat, dominant_beat, levelled
from signalanalysis.measuring.refining import refined
from signalanalysis.measuring.result import Measurements
from signalanalysis.measuring.tables import Clock
from signalanalysis.measuring.track import Track, follow, no_waves

METHODS = ("model", "hermans")


def check_method(method: str) -> None:
    """Refuse a method that `measure` does not have."""
    if method not in METHODS:
        raise OptionError(f"method={method!r} is not known: choose from {', '.join(METHODS)}")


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
    network: Network | None = None,
) -> Measurements:
    """Measure a recording's surface leads. `network` replaces the shipped one, for cross-validation."""
    check_method(method)
    recording, clock = body_surface_leads(recording), Clock(recording.start_time, time_scale(species))
    vcg_method, given = _vcg_method(recording, vcg_method), corrections.parse(fiducials)
    fs = recording.fs * clock.scale
    track = _find_track(recording, clock, method, given, network)
    beat = first_reading = dominant_beat(track, fs, len(recording.channels))
    if track.by_network:
        beat = refined(track, beat, fs, network)
    if given.limits:
        beat = _corrected(beat, track, clock, given)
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
        "processing": list(recording.meta.get("processing", ())),
    }
    return assemble(recording, track, first_reading, levelled(beat, fs), clock, list(given.limits), settings)


def _vcg_method(recording: Recording, asked: str | None) -> str | None:
    if asked is not None:
        lead_positions(recording.names, asked, recording.source)
        return method_name(asked)
    present = set(recording.names)
    return "kors" if set(INDEPENDENT_LEADS) <= present else "measured" if set(XYZ) <= present else None


def _find_track(
    recording: Recording, clock: Clock, method: str, given: Corrections, network: Network | None
) -> Track:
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
            waves = delineate(samples, fs, block.beats, network=network)
            alone = len(block.beats) == 1 and len(samples) == recording.n_samples
            return checked_waves(waves, samples, fs, block.beats, names) if alone else waves
        return Waves(found, np.full((len(found), 3), np.nan), lone)

    return follow(blocks(recording, clock.scale, known_beats), fs, clock.scale, len(names), waves_of)


def _corrected(beat: DominantBeat, track: Track, clock: Clock, given: Corrections) -> DominantBeat:
    shown = clock.scale * beat.times[np.isfinite(beat.samples).any(axis=1)]
    aligned = clock(track.beats.aligned[track.beats.members])
    limits = corrections.corrected_limits(given, clock.scale * beat.limits, shown, aligned) / clock.scale
    return replace(beat, limits=limits, pr_varies=beat.pr_varies and "p_onset" not in given.limits)
