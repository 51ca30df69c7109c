"""Everything that needs the samples, gathered block by block: limits, classes, faults, the median beat."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace

import numpy as np

from signalanalysis.core.arrays import Bools, Floats, Ints
from signalanalysis.core.statistics import median, median_along
from signalanalysis.delineation.classes import OTHER, PACED, classify, windows
from signalanalysis.delineation.layout import GLOBAL, OFFSET, ONSET, QRS, P, T
from signalanalysis.delineation.median import median_beat, zero_row
from signalanalysis.delineation.waves import Waves
from signalanalysis.dsp.cleaning import remove_hum, without_dropouts
from signalanalysis.measuring.blocks import Block
from signalanalysis.metrics.faults import lost_beats, without_heartbeat

#: Gives the waves of a block's beats from its cleaned samples, in the block's own time.
Delineator = Callable[[Floats, Block], Waves]

_USUAL_ONSET_S = -0.06  # from the main deflection, where no beat shows its onset
_QRS_S = 0.12  # from its onset; holds the main deflection of any QRS
_QRST_S = 0.35  # from the main deflection; holds most of a T wave
_SAME_SHAPE = 0.7  # correlation between the median beats of two blocks
_GAP_S = 0.2  # a shorter gap cannot hide a beat


@dataclass(frozen=True)
class Beats:
    """Arrays with a row for each beat."""

    times: Floats
    limits: Floats  # beats x (leads + 1) x waves x points
    confidence: Floats  # beats x waves
    classes: Ints
    aligned: Floats
    members: Bools
    after_gap: Bools  # no lead shows all the time since the beat before


@dataclass(frozen=True)
class Track:
    """What was found in a block, or in all of them."""

    beats: Beats
    lone_p: Floats  # P waves x (leads + 1) x points
    n_spikes: int
    hum_hz: int | None
    median: Floats | None  # rows x leads
    noise: Floats  # for each lead, as the next three
    flat_s: Floats
    missing_s: Floats
    clipped: Bools
    clipped_members: Ints

    @property
    def onset(self) -> float:
        """Where the median beat's QRS starts, from its zero."""
        beats = self.beats
        return median((beats.limits[:, GLOBAL, QRS, ONSET] - beats.aligned)[beats.members])

    @property
    def by_network(self) -> bool:
        """Whether the limits are the network's, which alone come with a confidence."""
        return bool(np.isfinite(self.beats.confidence[self.beats.members]).any())

    @property
    def n_unconducted(self) -> int:
        """P waves that lead to no beat; before the first beat and after the last there is no telling."""
        if not len(self.lone_p) or not len(self.beats.times):
            return 0
        times = np.fmax.reduce(self.lone_p[:, GLOBAL], axis=1)
        return int(((times > self.beats.times[0]) & (times < self.beats.times[-1])).sum())


def follow(blocks: Iterable[Block], fs: float, scale: float, n_leads: int, delineate: Delineator) -> Track:
    """Delineate and classify every block, and join the results."""
    parts = [_track(block, fs, scale, delineate) for block in blocks]
    if len(parts) == 1:
        return parts[0]
    return _joined(parts, fs) if parts else _empty(n_leads)


def no_waves(n_leads: int) -> Waves:
    """The waves of no beats."""
    return Waves(np.empty((0, n_leads + 1, 3, 3)), np.empty((0, 3)), np.empty((0, n_leads + 1, 3)))


def _empty(n_leads: int) -> Track:
    waves, none, zeros = no_waves(n_leads), np.empty(0), np.zeros(n_leads)
    beats = Beats(none, waves.limits, waves.confidence, none.astype(int), none, none > 0, none > 0)
    return Track(
        beats, waves.lone_p, 0, None, None, zeros * np.nan, zeros, zeros, zeros > 0, zeros.astype(int)
    )


def _track(block: Block, fs: float, scale: float, delineate: Delineator) -> Track:
    n_leads, own = block.samples.shape[1], block.owned
    missing = np.isnan(block.samples)
    first, stop = (round(time * fs) for time in block.own)
    has_gaps = missing.any()
    track = replace(
        _empty(n_leads),
        n_spikes=int(((block.spikes >= block.own[0]) & (block.spikes < block.own[1])).sum()),
        flat_s=block.faults.flat * (stop - first) / fs,
        missing_s=missing[first:stop].sum(axis=0) / fs if has_gaps else np.zeros(n_leads),
    )
    if not own.any():
        return track
    samples, hum_hz = remove_hum(
        without_dropouts(block.samples, fs) if has_gaps else block.samples, fs / scale
    )
    waves = delineate(samples, block)
    # In a fast tachycardia the next beat's T wave can be taken for this one's.
    waves.limits[:-1, :, T][waves.limits[:-1, :, T, OFFSET] > block.beats[1:, None]] = np.nan
    qrs = waves.limits[:, GLOBAL, QRS][:, [ONSET, OFFSET]]
    pr = qrs[:, 0] - waves.limits[:, GLOBAL, P, ONSET]
    found = classify(samples, fs, block.beats, qrs, pr, block.spikes, av_block=len(waves.lone_p) > 1)
    after_gap = np.zeros(len(block.beats), bool)
    if has_gaps:
        blind = np.cumsum(missing.all(axis=1))[np.minimum((block.beats * fs).astype(int), len(samples) - 1)]
        after_gap[1:] = np.diff(blind) > _GAP_S * fs
    beats = Beats(
        block.beats[own] + block.start,
        waves.limits[own] + block.start,
        waves.confidence[own],
        found.classes[own],
        found.aligned[own] + block.start,
        found.members[own],
        after_gap[own],
    )
    lone_middle = np.fmax.reduce(waves.lone_p.reshape(len(waves.lone_p), 3 * (n_leads + 1)), axis=1)
    lone_p = waves.lone_p[(lone_middle >= block.own[0]) & (lone_middle < block.own[1])] + block.start
    track = replace(track, beats=beats, lone_p=lone_p, hum_hz=hum_hz)
    if not beats.members.any():
        return track
    return _with_median(track, block, samples, fs, found.aligned[found.members & own])


def _with_median(track: Track, block: Block, samples: Floats, fs: float, aligned: Floats) -> Track:
    """The block's track with its median beat, and the faults that only its beats reveal."""
    n_leads, onset = samples.shape[1], track.onset
    onset = _USUAL_ONSET_S if np.isnan(onset) else onset
    clipped, clipped_members = np.zeros(n_leads, bool), np.zeros(n_leads, int)
    for lead, spans in block.faults.clipped:
        touched = np.searchsorted(spans[:, 0], (aligned + 0.4) * fs) > np.searchsorted(
            spans[:, 1], (aligned - 0.1) * fs
        )
        clipped[lead], clipped_members[lead] = True, max(clipped_members[lead], touched.sum())
    qrs = round(onset * fs) + np.arange(0, round(_QRS_S * fs), max(1, round(fs / 250)))
    lost = lost_beats(np.ptp(windows(samples, np.rint(aligned * fs).astype(int), qrs), axis=1))
    middle, noise = median_beat(samples, fs, aligned, onset, lost)
    sizes = np.ptp(middle[max(0, zero_row(fs) + qrs[0]) : zero_row(fs) + round(_QRST_S * fs)], axis=0)
    dead = without_heartbeat(sizes, noise / np.sqrt(len(aligned))) & ~block.silent
    middle[:, dead] = noise[dead] = track.beats.limits[:, np.flatnonzero(dead)] = np.nan
    length = block.own[1] - block.own[0]
    return replace(
        track,
        median=middle,
        noise=noise,
        flat_s=np.where(dead, length, track.flat_s),
        missing_s=np.where(dead, length, np.maximum(track.missing_s, length * lost.mean(axis=0))),
        clipped=clipped,
        clipped_members=clipped_members,
    )


def _joined(parts: list[Track], fs: float) -> Track:
    parts = _on_one_median(parts, fs)
    beats = Beats(*(np.concatenate([getattr(part.beats, f.name) for part in parts]) for f in fields(Beats)))
    # A block sees no further back than its margin, so it cannot tell a longer gap from a pause.
    firsts = np.cumsum([len(part.beats.times) for part in parts])[:-1]
    firsts = firsts[(firsts > 0) & (firsts < len(beats.times))]
    beats.after_gap[firsts] |= beats.times[firsts] - beats.times[firsts - 1] > 5
    medians = [part.median for part in parts if part.median is not None]
    return Track(
        beats,
        np.concatenate([part.lone_p for part in parts]),
        sum(part.n_spikes for part in parts),
        next((part.hum_hz for part in parts if part.hum_hz), None),
        median_along(np.array(medians)) if medians else None,
        median_along(np.array([part.noise for part in parts])),
        np.sum([part.flat_s for part in parts], axis=0),
        np.sum([part.missing_s for part in parts], axis=0),
        np.sum([part.clipped for part in parts], axis=0) > 0,
        np.sum(
            [part.clipped_members for part in parts if part.median is not None] or [parts[0].clipped_members],
            axis=0,
        ),
    )


def _on_one_median(parts: list[Track], fs: float) -> list[Track]:
    """Shift the blocks' median beats onto one axis, and set aside those of another shape than most beats."""
    onset = median(np.array([part.onset for part in parts]))
    parts = [_shifted(part, round(np.nan_to_num(part.onset - onset) * fs), fs) for part in parts]
    chosen = [i for i, part in enumerate(parts) if part.median is not None]
    if not chosen:
        return parts
    qrs = slice(zero_row(fs) - round(0.1 * fs), zero_row(fs) + round(0.12 * fs))
    shapes = np.array([np.nan_to_num(part.median[qrs]).ravel() for part in parts if part.median is not None])
    shapes /= np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), np.finfo(shapes.dtype).tiny)
    paced = np.array([(parts[i].beats.classes[parts[i].beats.members] == PACED).any() for i in chosen])
    alike = (shapes @ shapes.T >= _SAME_SHAPE) & (paced[:, None] == paced)
    usual = alike[(alike @ [parts[i].beats.members.sum() for i in chosen]).argmax()]
    for i in np.array(chosen)[~usual]:
        beats = parts[i].beats
        classes = np.where(beats.members & (beats.classes != PACED), OTHER, beats.classes)
        beats = replace(beats, classes=classes, members=np.zeros_like(beats.members))
        parts[i] = replace(parts[i], beats=beats, median=None)
    return parts


def _shifted(part: Track, rows: int, fs: float) -> Track:
    if part.median is None or not rows:
        return part
    moved = np.roll(part.median, -rows, axis=0)
    moved[slice(-rows, None) if rows > 0 else slice(-rows)] = np.nan
    return replace(part, median=moved, beats=replace(part.beats, aligned=part.beats.aligned + rows / fs))
