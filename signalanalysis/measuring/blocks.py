"""Reading a recording of any length in blocks, and finding the beats in each.

The algorithms know only human time constants, so an animal's recording is slowed down for them: here and
in `track`, rates and times are those of the slowed recording, counted from its first sample.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Bools, Floats
from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import LIMB_LEADS
from signalanalysis.core.recording import Recording
from signalanalysis.delineation.beats import detect_beats
from signalanalysis.delineation.opening import without_opening_stimulus
from signalanalysis.delineation.pacing import find_pacing_spikes, remove_spikes
from signalanalysis.metrics.faults import Faults, find_faults, silent_by_design, without_faults

#: Each species' usual QRS, QT and RR as a share of a human's.
TIME_SCALES = {"human": 1.0, "pig": 0.85, "dog": 0.62, "rabbit": 0.42, "rat": 0.24, "mouse": 0.15}
LOWEST_RATE_HZ = 50

_LONGEST_S, _SHORTEST_S, _MOST_VALUES = 600, 60, 2_000_000
_MARGIN_S = 6
_SAME_BEAT_S = 0.1


class Block(NamedTuple):
    """A stretch with a margin on either side. Its times count from its own first sample."""

    start: float
    own: tuple[float, float]  # the part without the margins
    samples: Floats  # without faulty leads and pacing spikes
    faults: Faults
    silent: Bools  # leads that are sound and yet show next to nothing
    spikes: Floats
    beats: Floats
    owned: Bools  # the beats that no other block reports


def time_scale(species: str) -> float:
    """The share of a human's time constants that a species has."""
    if str(species).lower() not in TIME_SCALES:
        raise OptionError(f"species={species!r} is not known: choose from {', '.join(TIME_SCALES)}")
    return TIME_SCALES[species.lower()]


def body_surface_leads(recording: Recording) -> Recording:
    """The channels that the ECG methods apply to; there may be none."""
    return recording.select(
        [i for i, c in enumerate(recording.channels) if c.kind in ("surface", "orthogonal")]
    )


def blocks(recording: Recording, scale: float, known_beats: Floats | None = None) -> Iterator[Block]:
    """The recording block by block, with its beats: the detector's, or those already known."""
    fs = recording.fs * scale
    if fs < LOWEST_RATE_HZ:
        raise OptionError(
            f"{recording.source} is sampled at {recording.fs:g} Hz, and finding beats needs at least "
            f"{LOWEST_RATE_HZ / scale:.0f} Hz; if that rate is wrong, pass fs="
        )
    if not recording.channels:
        return
    longest = min(max(_MOST_VALUES / len(recording.channels), _SHORTEST_S * fs), _LONGEST_S * fs)
    count = max(1, round(recording.n_samples / longest))
    margin, last_beat = round(_MARGIN_S * fs), -np.inf
    limb = np.array([channel.name in LIMB_LEADS for channel in recording.channels])
    orthogonal = np.array([channel.kind == "orthogonal" for channel in recording.channels])
    for first, stop in recording.chunks(-(-recording.n_samples // count)):
        row = max(0, first - margin)
        raw = recording.samples(row, stop + margin, np.float32)
        faults = find_faults(raw, fs)
        silent = silent_by_design(raw, faults.flat, limb, orthogonal)
        faults.flat[silent] = False
        sound = without_faults(raw, faults, fs)
        spikes = find_pacing_spikes(sound, fs)
        samples = remove_spikes(sound, spikes) if len(spikes) else sound
        start, own = row / fs, ((first - row) / fs, (stop - row) / fs)
        if known_beats is None:
            beats = detect_beats(samples, fs)
        else:
            beats = known_beats[slice(*np.searchsorted(known_beats, [start, start + len(raw) / fs]))] - start
        if count == 1 and len(beats) == 1:  # a simulated beat, whose stimulus may be too weak for a spike
            unbridged = remove_spikes(sound, spikes[spikes[:, 0] > 0])
            levelled = without_opening_stimulus(unbridged, fs)
            samples = without_opening_stimulus(samples, fs) if levelled is unbridged else levelled
        # Two blocks may time a beat on their border a little differently.
        owned = (beats > max(own[0] - _SAME_BEAT_S, last_beat - start + _SAME_BEAT_S)) & (beats < own[1])
        last_beat = start + beats[owned][-1] if owned.any() else last_beat
        yield Block(start, own, samples, faults, silent, spikes[:, 0] / fs, beats, owned)
