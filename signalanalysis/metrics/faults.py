"""Leads that are flat, railed, clipped or frozen. Every rule is free of the signal's scale."""

from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Bools, Floats, Ints
from signalanalysis.core.statistics import median, median_along

_FLAT_SHARE = 0.02  # of the middle lead's range
_FROZEN_S = 2.5  # longer than the stillness between two noise-free beats at 25 a minute
_FROZEN_IN_NOISE_S = 0.5
_SATURATED_S = 0.15
_SMOOTH = 1e-5  # of the signal's range; the finest converters' steps are coarser
_LOST_SHARE = 0.08  # of the middle lead's QRS; the smallest of twelve real leads is rarely under it
_CLIP_S, _CLIP_STEP = 0.006, 0.05  # a plateau this long, reached by this share of the range in as long


class Faults(NamedTuple):
    """What is wrong with each lead."""

    flat: Bools  # for each lead: no signal, or only a converter's rails
    clipped: list[tuple[int, Ints]]  # a lead, and the (start, stop) rows of its cut-off peaks
    frozen: list[tuple[int, Ints]]  # a lead, and the (start, stop) rows where it holds one value


def find_faults(samples: Floats, fs: float) -> Faults:
    """Find the faults in samples x leads, where NaN is a gap that is already known."""
    leads = np.ascontiguousarray(samples.T)
    top, bottom = np.fmax.reduce(leads, axis=1), np.fmin.reduce(leads, axis=1)
    extent = top - bottom
    flat = ~(extent > _FLAT_SHARE * median(extent[extent > 0]))
    if (flat & (extent > 0)).any():  # one huge artefact in the other leads must not dwarf a sound one
        pieces = np.arange(0, leads.shape[1], max(1, round(2 * fs)))
        usual = median_along(np.fmax.reduceat(leads, pieces, 1) - np.fmin.reduceat(leads, pieces, 1), 1)
        flat &= ~(usual > _FLAT_SHARE * median(usual[usual > 0]))
    plateau, clipped = max(3, round(_CLIP_S * fs)), []
    on_rail = np.stack([leads == top[:, None], leads == bottom[:, None]], axis=1)
    held = (on_rail[..., 2:] & on_rail[..., 1:-1] & on_rail[..., :-2]).any(axis=2) & ~flat[:, None]
    for lead, side in np.argwhere(held).tolist():
        counts = np.count_nonzero(on_rail[lead, 0]), np.count_nonzero(on_rail[lead, 1])
        if min(counts) > 0.1 * leads.shape[1] and sum(counts) > 0.6 * leads.shape[1]:
            flat[lead] = True  # swings from rail to rail
            continue
        spans = _clipped_spans(leads[lead], on_rail[lead, side], extent[lead], plateau, fs)
        clipped += [(lead, spans)] if len(spans) else []
    return Faults(flat, clipped, _frozen_spans(leads, flat, fs))


def silent_by_design(samples: Floats, flat: Bools, limb: Bools, orthogonal: Bools) -> Bools:
    """The flat leads of a noise-free simulation that merely lie at right angles to its dipole.

    A planar loop leaves x, y or z at zero. A limb lead must show a trace, however faint, since a dead one
    is zero too.
    """
    chosen = flat & (limb | orthogonal)
    if not chosen.any() or flat.all():
        return np.zeros_like(flat)
    size = np.fmax.reduce(np.abs(samples - samples[0]))
    usual, roughness = median(size[~flat]), median_along(np.abs(np.diff(samples, 4, axis=0)))
    smooth = roughness < _SMOOTH * usual
    return chosen & smooth & smooth[~flat].all() & (size < _FLAT_SHARE * usual) & (orthogonal | (size > 0))


def lost_beats(sizes: Floats) -> Bools:
    """Where a lead lacks a QRS that it shows at other times, from each QRS's range (beats x leads)."""
    lost = sizes < _LOST_SHARE * median(sizes)
    if lost.any():
        largest = np.sort(np.nan_to_num(sizes), axis=0)[-1 - len(sizes) // 5]
        lost &= (sizes < 0.2 * largest) & (largest > 3 * _LOST_SHARE * median(sizes))
    return lost


def without_heartbeat(sizes: Floats, noise: Floats) -> Bools:
    """Leads that hold only noise, hum or drift, from the range and the noise of the median beat's QRST."""
    usual = median(sizes)
    # Noise alone spans up to seven SDs.
    return sizes < np.fmin(_FLAT_SHARE * usual + 7 * np.fmax(noise, 0), 1.5 * _LOST_SHARE * usual)


def on_rails(trace: Floats, *, known: bool) -> Bools:
    """Where an electrogram is at a rail. Its deflections can be too brief for an ECG's plateau.

    If it is `known` to be clipped, its greatest magnitude is the rail. Otherwise an extreme must be held for
    three samples, and reached by a steep step.
    """
    extent, railed = float(np.ptp(trace)), np.zeros(len(trace), bool)
    for level in (trace.min(), trace.max()):
        at = trace == level
        if known and abs(level) > 0.99 * np.abs(trace).max():
            railed |= at
        elif len(spans := _spans(at, 3)) and _off_rest(trace, level, extent):
            steps = np.abs(trace.take(spans + np.array([-1, 0]), mode="clip") - level)
            railed |= at & (steps.max() > max(_CLIP_STEP * extent, _least_cut(trace, extent)))
    return railed


def _spans(mask: Bools, at_least: float) -> Ints:
    padded = np.concatenate([[False], mask, [False]])
    spans = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)
    return spans[spans[:, 1] - spans[:, 0] >= at_least]


def _clipped_spans(lead: Floats, on_rail: Bools, extent: float, plateau: int, fs: float) -> Ints:
    spans = _spans(on_rail, plateau)
    starts, stops = spans.T
    # A rounded peak is level for a few samples too, but the trace comes up to it gently.
    reach = np.maximum(plateau // 2, np.minimum((stops - starts) // 4, plateau))
    before, after = lead[np.maximum(starts - reach, 0)], lead[np.minimum(stops - 1 + reach, len(lead) - 1)]
    step = np.fmin(np.abs(before - lead[starts]), np.abs(after - lead[starts]))
    steep, saturated = step > _CLIP_STEP * extent, stops - starts > _SATURATED_S * fs
    if not (steep | saturated).any():
        return spans[:0]
    if not _off_rest(lead, lead[starts[0]], extent):
        return spans[:0]
    return spans[(steep & (step > _least_cut(lead, extent))) | saturated]


def _off_rest(lead: Floats, level: float, extent: float) -> bool:
    """A noise-free lead rests on its extreme value between the beats, and that is no rail."""
    return bool(abs(level - median(lead[:: max(1, len(lead) // 500)])) > 0.1 * extent)


def _least_cut(lead: Floats, extent: float) -> float:
    """A coarse converter makes a plateau of any peak, and leaves it by a step or two."""
    changes = np.abs(np.diff(lead))
    return float(3.5 * changes[changes > _SMOOTH * extent].min(initial=extent))


def _frozen_spans(leads: Floats, flat: Bools, fs: float) -> list[tuple[int, Ints]]:
    # Eight equal samples, spread over the shortest freeze, are rare enough to make a cheap first test.
    coarse = leads[:, :: max(1, int(_FROZEN_IN_NOISE_S * fs / 8))]
    still = np.cumsum(coarse[:, 1:] == coarse[:, :-1], axis=1)
    suspects = np.flatnonzero((still[:, 7:] - still[:, :-7] == 7).any(axis=1) & ~flat)
    found = [(int(lead), _frozen_in(leads[lead], fs)) for lead in suspects]
    return [(lead, spans) for lead, spans in found if len(spans)]


def _frozen_in(lead: Floats, fs: float) -> Ints:
    spans = _spans(lead[1:] == lead[:-1], _FROZEN_IN_NOISE_S * fs) + np.array([0, 1])
    # Noise turns the trace again and again on both sides of a freeze, and waves alone do not.
    reach = np.arange(max(25, round(0.1 * fs)))
    sides = np.stack([spans[:, :1] - 1 - reach, spans[:, 1:] + reach])
    slopes = np.sign(np.diff(lead.take(sides, mode="clip")))
    noisy = ((slopes[..., 1:] * slopes[..., :-1] < 0).sum(axis=2) >= 5) & ((slopes == 0).mean(axis=2) < 0.5)
    return spans[noisy.all(axis=0) | (spans[:, 1] - spans[:, 0] > _FROZEN_S * fs)]


def without_faults(samples: Floats, faults: Faults, fs: float) -> Floats:
    """The samples with NaN for flat leads and frozen stretches.

    Long stillness that the signal leaves smoothly is a simulation's baseline, so its last part is kept.
    """
    if not faults.flat.any() and not faults.frozen:
        return samples
    clean = samples.copy()
    clean[:, faults.flat] = np.nan
    for lead, spans in faults.frozen:
        column = samples[:, lead]
        jump = 0.3 * (np.nanmax(column) - np.nanmin(column))
        for start, stop in spans:
            kept = round(0.4 * fs) if stop - start > _FROZEN_S * fs else 0
            smooth_start = start > 0 and abs(column[start - 1] - column[start]) < jump
            smooth_stop = stop < len(column) and abs(column[stop] - column[stop - 1]) < jump
            clean[start + kept * smooth_start : stop - kept * smooth_stop, lead] = np.nan
    return clean
