"""Leads that are flat, railed, clipped or frozen. Every rule is free of the signal's scale."""

from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Bools, Floats, Ints
from signalanalysis.core.statistics import median, median_along

_FLAT_SHARE = 0.02  # of the middle lead's range
_FROZEN_S = 2.5  # longer than the stillness between two noise-free beats at 25 a minute
_SATURATED_S = 0.15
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
    plateau = max(3, round(_CLIP_S * fs))
    on_top, on_bottom = leads == top[:, None], leads == bottom[:, None]
    clipped = []
    on_rail = on_top | on_bottom
    for lead in np.flatnonzero(~flat & (on_rail[:, 2:] & on_rail[:, 1:-1] & on_rail[:, :-2]).any(axis=1)):
        counts = np.count_nonzero(on_top[lead]), np.count_nonzero(on_bottom[lead])
        if min(counts) > 0.1 * leads.shape[1] and sum(counts) > 0.6 * leads.shape[1]:
            flat[lead] = True  # swings from rail to rail
            continue
        level = median_along(leads[lead, :: max(1, leads.shape[1] // 500)])
        for rail, on_it in ((top[lead], on_top[lead]), (bottom[lead], on_bottom[lead])):
            # A noise-free lead rests on its extreme value between the beats, and that is no rail.
            if abs(rail - level) > 0.1 * extent[lead]:
                spans = _clipped_spans(leads[lead], on_it, extent[lead], plateau, fs)
                clipped += [(int(lead), spans)] if len(spans) else []
    return Faults(flat, clipped, _frozen_spans(leads, flat, fs))


def _spans(mask: Bools, at_least: float) -> Ints:
    spans = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return spans[spans[:, 1] - spans[:, 0] >= at_least]


def _clipped_spans(lead: Floats, on_rail: Bools, extent: float, plateau: int, fs: float) -> Ints:
    spans = _spans(on_rail, plateau)
    starts, stops = spans.T
    # A rounded peak is level for a few samples too, but the trace comes up to it gently.
    reach = np.maximum(plateau // 2, np.minimum((stops - starts) // 4, plateau))
    before, after = lead[np.maximum(starts - reach, 0)], lead[np.minimum(stops - 1 + reach, len(lead) - 1)]
    step = np.fmin(np.abs(before - lead[starts]), np.abs(after - lead[starts]))
    return spans[(step > _CLIP_STEP * extent) | (stops - starts > _SATURATED_S * fs)]


def _frozen_spans(leads: Floats, flat: Bools, fs: float) -> list[tuple[int, Ints]]:
    # Ten equal samples a quarter of a second apart are rare enough to make a cheap first test.
    coarse = leads[:, :: max(1, round(_FROZEN_S * fs / 10))]
    still = np.cumsum(coarse[:, 1:] == coarse[:, :-1], axis=1)
    suspects = np.flatnonzero((still[:, 7:] - still[:, :-7] == 7).any(axis=1) & ~flat)
    found = [
        (int(i), _spans(leads[i, 1:] == leads[i, :-1], _FROZEN_S * fs) + np.array([0, 1])) for i in suspects
    ]
    return [(lead, spans) for lead, spans in found if len(spans)]


def without_faults(samples: Floats, faults: Faults, fs: float) -> Floats:
    """The samples with NaN for flat leads and frozen stretches.

    Stillness that the signal leaves smoothly is a simulation's baseline, so its last part is kept.
    """
    if not faults.flat.any() and not faults.frozen:
        return samples
    clean, kept = samples.copy(), round(0.4 * fs)
    clean[:, faults.flat] = np.nan
    for lead, spans in faults.frozen:
        column = samples[:, lead]
        jump = 0.3 * (np.nanmax(column) - np.nanmin(column))
        for start, stop in spans:
            smooth_start = start > 0 and abs(column[start - 1] - column[start]) < jump
            smooth_stop = stop < len(column) and abs(column[stop] - column[stop - 1]) < jump
            clean[start + kept * smooth_start : stop - kept * smooth_stop, lead] = np.nan
    return clean
