"""Sorting beats by shape and timing, and aligning those of the dominant shape."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Bools, Floats, Ints
from signalanalysis.core.statistics import median, median_along

CLASSES = ("dominant", "premature", "paced", "other", "noise")
DOMINANT, PREMATURE, PACED, OTHER, NOISE = range(len(CLASSES))

_SHAPE_S, _SHAPE_RATE = 0.1, 250  # half the stretch compared, and how densely
_BLUR_S = 0.006
_ALIKE = 0.8  # least similarity, where 1 is equal in shape and size
_WIDTH_APART_S = 0.045
_ALIGN_S, _SHIFTS_S = 0.024, (-0.012, -0.006, 0, 0.006, 0.012)
_EARLY = 0.8  # of the RR intervals around
_SPIKE_BEFORE_S, _SPIKE_AFTER_S = 0.08, 0.04  # around the QRS onset; an atrial spike comes earlier
_GAP = 2.9  # times the usual RR; longer than any compensatory pause
_MOST_SHAPES, _NEIGHBOURS = 6, 5
_EDGE_S = 0.15
_SAME_PR_S = 0.03
IRREGULAR = 0.1  # typical change from one RR to the next, as a share of RR


class Classified(NamedTuple):
    """The class of each beat, and which make the median beat."""

    classes: Ints  # positions in CLASSES
    aligned: Floats  # s; the same instant of the QRS in each beat of the dominant shape, else NaN
    members: Bools  # the beats of the dominant shape that came on time


def windows(samples: Floats, rows: Ints, offsets: Ints) -> Floats:
    """Beats x offsets x leads around the given rows; the first and last samples stand for those beyond."""
    return samples.take(rows[:, None] + offsets, axis=0, mode="clip")


def classify(
    samples: Floats, fs: float, beats: Floats, qrs: Floats, pr: Floats, spikes: Floats, *, av_block: bool
) -> Classified:
    """Classify beats, given their QRS limits (beats x 2), their PR and the pacing spikes, all in seconds."""
    if not len(beats):
        return Classified(np.empty(0, int), np.empty(0), np.empty(0, bool))
    # The middle of the QRS is steadier than its main deflection, which may be R now and S in the next beat.
    middle = qrs.mean(axis=1)
    middle = np.where(np.isnan(middle), beats + np.nan_to_num(median(middle - beats)), middle)
    rows, step = np.rint(middle * fs).astype(int), max(1, round(fs / _SHAPE_RATE))
    offsets = step * np.arange(-round(_SHAPE_S * fs / step), round(_SHAPE_S * fs / step) + 1)
    sharp = windows(samples, rows, offsets)
    shapes = _shape_filter(len(offsets)) @ sharp  # a lead with any gap here drops out
    weights = _lead_weights(shapes)
    width, due = qrs[:, 1] - qrs[:, 0], _EARLY * _usual_rr(beats)
    early = np.append(False, beats[1:] - beats[:-1] < due[1:])
    paced = at_spikes(np.where(np.isnan(qrs[:, 0]), middle - 0.06, qrs[:, 0]), spikes)

    alike = _alike(shapes * weights) & ~(np.abs(width[:, None] - width) > _WIDTH_APART_S)
    # The heart's own beats win a close vote against ectopic and paced ones.
    dominant = _dominant_shape(alike, 1 - 0.6 * early - 0.3 * paced + 0.3 * np.isfinite(pr), width)
    if not dominant.all():
        template = median_along(shapes[dominant][:: dominant.sum() // 100 + 1])
        doubtful = np.flatnonzero(~dominant & (np.abs(width - median(width[dominant])) < _WIDTH_APART_S / 2))
        # Limits that are a little off, or a coarse sampling step, put a like shape out of line.
        for shift in np.unique(np.rint(np.array(_SHIFTS_S) * fs).astype(int)):
            moved = _shape_filter(len(offsets)) @ windows(samples, rows[doubtful] + shift, offsets)
            dominant[doubtful] |= _match_in_most_leads(moved, template)
        # The sinus beat after an interpolated one is on time.
        early[dominant] = np.diff(beats[dominant], prepend=np.nan) < due[dominant]
    # A spike that the sampling missed leaves the same shape, so the shape's majority decides.
    dominant_paced = paced[dominant].mean() > 0.3
    paced = np.where(dominant, dominant_paced, paced)
    # In atrial fibrillation no beat is early, since none is due.
    rr = np.where(dominant[1:] & dominant[:-1], np.diff(beats), np.nan)
    regular = not is_irregular(rr) or (not av_block and _is_atrial_ectopy(rr, pr, early))
    members = dominant & ~(early & regular) if (dominant & ~early).any() else dominant

    # A QRS that the recording's edge cuts has no shape to judge, and stays out of the median.
    cut = ~dominant & ((beats < _EDGE_S) | (beats > len(samples) / fs - _EDGE_S))
    if cut.any():
        cut &= ~(width > median(width[dominant]) + _WIDTH_APART_S)
    paced |= cut & dominant_paced

    classes = np.select([paced, members, early, cut], [PACED, DOMINANT, PREMATURE, DOMINANT], OTHER)
    if not (dominant | cut).all():
        # An artefact leaves the rhythm alone, whereas a pause follows a beat that a T wave half hides.
        before_pause = early & (np.diff(beats, append=np.nan) > due / _EARLY)
        spoilt = np.isnan(width) & ~before_pause
        spoilt |= _rough(samples, fs, rows, shapes[dominant], dominant) | _jumbled(alike)
        classes[~dominant & ~cut & spoilt] = NOISE
    aligned = np.full(len(beats), np.nan)
    aligned[dominant] = _aligned_rows(samples, fs, rows[dominant], offsets, sharp[dominant], weights) / fs
    return Classified(classes, aligned, members)


def is_irregular(rr: Floats) -> bool:
    """Whether most RR intervals (NaN for one to pass over) differ much from the one before."""
    changes = np.abs(np.diff(rr))
    return bool(np.isfinite(changes).sum() >= 3 and median(changes) > IRREGULAR * median(rr))


def _is_atrial_ectopy(rr: Floats, pr: Floats, early: Bools) -> bool:
    """Whether RR repeats every second or third beat, without the longer PR of Wenckebach's early beats."""
    repeats = any(median(np.abs(rr[k:] - rr[:-k])) < IRREGULAR / 2 * median(rr) for k in (2, 3))
    return repeats and abs(median(pr[early]) - median(pr[~early])) < _SAME_PR_S


@lru_cache(maxsize=16)
def _shape_filter(size: int) -> Floats:
    """A matrix that blurs a stretch, so that a shift of a few ms is no new shape, and takes out its drift."""
    times = np.linspace(-_SHAPE_S, _SHAPE_S, size)
    blur = np.exp(-0.5 * ((times[:, None] - times) / _BLUR_S) ** 2)
    blur /= blur.sum(axis=1, keepdims=True)
    blur -= np.outer(times / (2 * _SHAPE_S), blur[-1] - blur[0])
    return (blur - blur.mean(axis=0)).astype(np.float32)


def _match_in_most_leads(shapes: Floats, template: Floats) -> Bools:
    """An artefact spoils a few leads, whereas another path through the heart changes most."""
    energy = np.einsum("bsl,bsl->bl", shapes, shapes) + np.einsum("sl,sl->l", template, template)
    match = 2 * np.einsum("bsl,sl->bl", shapes, template) >= _ALIKE * energy
    return match.sum(axis=1) > 0.55 * np.isfinite(energy).sum(axis=1)


def _lead_weights(shapes: Floats) -> Floats:
    """Gives each lead the same size, then favours those whose beats resemble each other."""
    energy = np.einsum("bsl,bsl->bl", shapes, shapes)
    size = np.sqrt(median_along(energy))
    size = np.maximum(size, 0.1 * median(size))  # what is left in a dead lead must not be blown up
    weights = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
    if len(shapes) > 3:
        with np.errstate(invalid="ignore", divide="ignore"):
            # The next but one is the neighbour of the same shape in bigeminy.
            one, two = (
                2 * np.einsum("bsl,bsl->bl", shapes[k:], shapes[:-k]) / (energy[k:] + energy[:-k])
                for k in (1, 2)
            )
        weights *= np.fmax(median_along(np.fmax(one[:-1], two)), 0.1) ** 3
    return weights


def _alike(shapes: Floats) -> Bools:
    """Which pairs of beats match in the leads that both show; with no lead in common they do."""
    shown = np.isfinite(shapes[:, 0])
    shapes = np.where(shown[:, None], shapes, 0)
    shared_energy = np.einsum("bsl,bsl->bl", shapes, shapes) @ shown.T.astype(shapes.dtype)
    flat = shapes.reshape(len(shapes), -1)
    return 2 * (flat @ flat.T) >= _ALIKE * (shared_energy + shared_energy.T)


def _usual_rr(beats: Floats) -> Floats:
    """The RR around each beat."""
    if len(beats) < 3:
        return np.full(len(beats), np.nan)
    rr = np.diff(beats)
    rr[rr > _GAP * median(rr)] = np.nan
    # Over pairs of intervals, a premature beat and its pause cancel.
    pairs = (rr[1:] + rr[:-1]) / 2
    count = min(8, len(pairs))
    first = np.minimum(np.maximum(np.arange(len(beats)) - 5, 0), len(pairs) - count)
    return median_along(pairs[first[:, None] + np.arange(count)], 1)


def at_spikes(onsets: Floats, spikes: Floats) -> Bools:
    """Which QRS onsets lie close enough to a spike to be its answer."""
    return np.searchsorted(spikes, onsets + _SPIKE_AFTER_S) > np.searchsorted(
        spikes, onsets - _SPIKE_BEFORE_S
    )


def _dominant_shape(alike: Bools, votes: Floats, width: Floats) -> Bools:
    """The shape with most votes, where being wide counts against it."""
    if alike.all():
        return alike[0]
    left, best, best_score = np.ones(len(alike), bool), np.ones(len(alike), bool), -1.0
    for _ in range(_MOST_SHAPES):
        seed = int((np.count_nonzero(alike & left, axis=1) * left).argmax())
        group = alike[seed] & left
        group[seed] = True
        typical = median(width[group])
        narrowness = (0.1 / max(typical, 0.06)) ** 0.7 if typical > 0 else 0.5
        score = votes[group].sum() * narrowness
        if score > best_score:
            best, best_score = group, score
        left &= ~group
        if left.sum() < 0.25 * best.sum():
            break
    return best


def _rough(samples: Floats, fs: float, rows: Ints, usual: Floats, dominant: Bools) -> Bools:
    """Beats whose surroundings are far rougher than those of the dominant beats, in most leads."""
    after = np.rint(np.arange(0.12, 0.3, 0.01) * fs).astype(int)
    roughness = median_along(np.abs(np.diff(windows(samples, rows, after), 2, axis=1)), 1)
    bar = 3 * median_along(roughness[dominant]) + 0.05 * median_along(np.ptp(usual, axis=1))
    return (roughness > bar).sum(axis=1) > 0.5 * np.isfinite(roughness).sum(axis=1)


def _jumbled(alike: Bools) -> Bools:
    """Beats in a stretch where most resemble no neighbour: ectopic beats repeat, and artefacts do not."""
    order = np.arange(len(alike))
    around = order[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    inside = (around >= 0) & (around < len(alike))
    around = around % len(alike)
    unique = (alike[order[:, None], around] & inside).sum(axis=1) <= 1
    return unique & ((unique[around] & inside).sum(axis=1) >= _NEIGHBOURS)


def _aligned_rows(
    samples: Floats, fs: float, rows: Ints, offsets: Ints, shapes: Floats, weights: Floats
) -> Floats:
    """For each beat, the fractional row at which the main deflection of the beats' template falls."""
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    template = np.nan_to_num(median_along(shapes[:: len(shapes) // 100 + 1]))
    centred = template - (template[0] + template[-1]) / 2
    peak = offsets[np.einsum("sl,sl->s", centred, centred).argmax()]
    # On a printed page the columns show different beats; only a rhythm strip ties them together.
    in_all = np.isfinite(shapes[:, 0]).all(axis=0) & (weights > 0)
    template = (template - template.mean(axis=0)) * weights**2 * (in_all if in_all.any() else 1)
    reach = max(1, round(_ALIGN_S * fs))
    wide = np.nan_to_num(windows(samples, rows, np.arange(offsets[0] - reach, offsets[-1] + reach + 1)))
    wide -= wide[:, reach, None]
    products = wide @ template.T.astype(wide.dtype)  # beats x rows of the window x rows of the template
    lags = np.arange(2 * reach + 1)[:, None] + (offsets - offsets[0])
    fit = products[:, lags, np.arange(len(offsets))].sum(axis=2, dtype=np.float64)
    best = np.clip(fit.argmax(axis=1), 1, 2 * reach - 1)
    before, at, after = (fit[np.arange(len(rows)), best + k] for k in (-1, 0, 1))
    bend = before - 2 * at + after
    between = np.clip(np.divide(before - after, 2 * bend, out=np.zeros(len(rows)), where=bend < 0), -1, 1)
    shift = np.where(np.ptp(fit, axis=1) > 0, best - reach + between, 0)
    # The first beat sets the phase, so that the samples of a noise-free beat are taken as they are.
    return rows + peak + shift - (shift[0] - round(shift[0]))
