"""Onset, peak and offset of every P, QRS and T wave, in each lead and globally."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from signalanalysis.delineation.decoding import add_peaks, decode
from signalanalysis.delineation.features import network_input, qrs_heights, remove_baseline, resample
from signalanalysis.delineation.layout import OFFSET, ONSET, PEAK, QRS, P, T
from signalanalysis.delineation.network import RATE_HZ, STRIDE, Network, load_network

_CHUNK_S = 25.0
_CONTEXT_S = 2.5  # read either side of a chunk: about the network's reach
_PAD_S = 0.14  # beyond the recording's ends, where a cut wave can run out
_FLAT = 1e-6  # a lead this much smaller than the largest holds only rounding error
_BRIDGED_S = 0.01  # a shorter gap hides no limit
# A P, QRS or T limit within this many samples of a gap or an end may lie beyond it.
_GAP_MARGIN = np.array([[2], [1], [2]])
_STIMULUS_SLACK_S = 0.012
_AT_REST = 0.08  # in QRS heights


@dataclass(frozen=True)
class Waves:
    """The waves of a recording, in seconds from its first sample.

    Attributes
    ----------
    limits : ndarray, (beats, leads + 1, 3, 3)
        By lead (the last is global), wave (P, QRS, T) and point (onset, peak, offset). NaN for a wave that
        is absent, and for a point that an end of the recording or a gap cuts off.
    confidence : ndarray, (beats, 3)
        The model's probability of each global wave, from 0 to 1; 0 for an absent one.
    lone_p : ndarray, (n, leads + 1, 3)
        P waves that belong to no beat, as in AV block.
    """

    limits: np.ndarray
    confidence: np.ndarray
    lone_p: np.ndarray


@dataclass(frozen=True)
class _Leads:
    """The usable leads of a chunk at the network's rate, each in its own QRS heights."""

    columns: np.ndarray
    signal: np.ndarray
    missing: np.ndarray
    gains: np.ndarray


def delineate(samples: np.ndarray, fs: float, beats: np.ndarray, *, network: Network | None = None) -> Waves:
    """Find the P, QRS and T waves of the given beats.

    Parameters
    ----------
    samples : ndarray, (samples, leads)
        In any unit, with any offset, the leads in any order; NaN in gaps and dead leads.
    fs : float
        Sampling rate in Hz.
    beats : ndarray
        A time in seconds inside each QRS complex.
    network : Network, optional
        Weights to use in place of the shipped ones.

    Returns
    -------
    Waves
        One row for each of `beats`, in their order.
    """
    network = network or load_network()
    beats = np.asarray(beats, float)
    tracks, duration = samples.shape[1] + 1, len(samples) / fs
    limits, confidence = np.full((len(beats), tracks, 3, 3), np.nan), np.zeros((len(beats), 3))
    lone_p = [np.empty((0, tracks, 3))]
    order = np.argsort(beats)
    ordered = beats[order]
    # The network's grid is tied to a beat, so that it moves with the signal when that is shifted in time.
    anchor = ordered[-1] if len(beats) else 0.0
    starts = np.arange(0, max(duration - _CONTEXT_S, 1 / fs), _CHUNK_S)
    for start, stop in zip(starts, [*starts[1:], duration], strict=True):
        origin, end = max(start - _CONTEXT_S, -_PAD_S), min(stop + _CONTEXT_S, duration + _PAD_S)
        origin -= (origin - anchor) % (STRIDE / RATE_HZ)
        rows = order[slice(*np.searchsorted(ordered, [max(origin, 0), min(end, duration)]))]
        leads = _prepare(samples, fs, origin, end, beats[rows]) if len(rows) else None
        if leads is None:
            continue
        found, sure, lone = _delineate_chunk(network, leads, beats[rows] - origin, -origin)
        columns = np.append(leads.columns, tracks - 1)
        own = (beats[rows] >= start) & (beats[rows] < stop)
        limits[rows[own, None], columns] = np.maximum(found[own] + origin, 0)
        confidence[rows[own]] = sure[own]
        lone = lone[(lone[:, -1, PEAK] + origin >= start) & (lone[:, -1, PEAK] + origin < stop)]
        lone_p.append(np.full((len(lone), tracks, 3), np.nan))
        lone_p[-1][:, columns] = lone + origin
    return Waves(limits, confidence, np.concatenate(lone_p))


def _bridge_gaps(samples: np.ndarray, gaps: np.ndarray, fs: float) -> np.ndarray:
    """Interpolate across the gaps, and clear from `gaps` those too short to matter."""
    samples, at = samples.copy(), np.arange(len(samples))
    for lead in np.flatnonzero(gaps.any(axis=0)):
        known, lost = at[~gaps[:, lead]], at[gaps[:, lead]]
        if len(known) < 2:
            samples[:, lead] = 0
            continue
        samples[lost, lead] = np.interp(lost, known, samples[known, lead])
        bounds = np.concatenate([[-1], known, [len(at)]])
        gaps[lost, lead] = np.diff(bounds)[np.searchsorted(known, lost)] - 1 > _BRIDGED_S * fs
    return samples


def _prepare(samples: np.ndarray, fs: float, origin: float, end: float, beats: np.ndarray) -> _Leads | None:
    """Resample from `origin` to `end` and scale each lead by its median QRS; None if no lead has one."""
    first = max(0, int(origin * fs))
    samples = samples[first : int(end * fs) + 2]
    samples = samples if samples.dtype.kind == "f" else samples.astype(float)
    times = (
        origin - first / fs + np.arange(int(np.ceil((end - origin) * RATE_HZ / STRIDE)) * STRIDE) / RATE_HZ
    )
    nearest = np.rint(times * fs).astype(np.intp)
    missing = np.tile((nearest < 0) | (nearest >= len(samples)), (samples.shape[1], 1))
    gaps = ~np.isfinite(samples)
    if gaps.any():
        samples = _bridge_gaps(samples, gaps, fs)
        missing |= gaps.take(nearest, axis=0, mode="clip").T
    samples = samples - samples[0]  # offset and scale go before the precision drops to float32
    samples /= max(samples.max(), -samples.min()) or 1
    signal = resample(samples, fs, times)

    centres = np.minimum(((beats - origin) * RATE_HZ).astype(np.intp), len(times) - 1)
    heights = qrs_heights(signal, centres)
    heights[missing[:, centres] | (heights <= _FLAT * heights.max(axis=0))] = 0
    counts = np.count_nonzero(heights, axis=1)
    columns = np.flatnonzero(counts)
    if not len(columns):
        return None
    gains = np.sort(heights)[columns, -((counts[columns] + 1) // 2)]
    return _Leads(columns, signal[columns] / gains[:, None], missing[columns], gains / gains.max())


def _delineate_chunk(
    network: Network, leads: _Leads, beats: np.ndarray, record_start: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    level = remove_baseline(leads.signal)
    # Turning every lead to a positive skew makes the result exactly the same for either polarity.
    signs = np.where(np.einsum("lt,lt->l", level * level, level) < 0, -1, 1).astype(np.float32)[:, None]
    probabilities = network(network_input(leads.signal * signs, level * signs, leads.missing))
    limits, confidence, lone_p = decode(probabilities, beats)
    for kind in (P, QRS, T):
        add_peaks(limits[:, :, kind], leads.signal, leads.gains, smooth=kind != QRS)

    first_onsets = limits[0, :, QRS, ONSET].copy()
    from_rest = record_start > 0 and _starts_at_rest(leads, limits[0, -1], record_start)
    lost = np.cumsum(np.vstack([leads.missing, leads.missing.all(axis=0)]), axis=1, dtype=np.int32)
    _drop_cut_points(limits, lost)
    if len(lone_p):
        add_peaks(lone_p, leads.signal, leads.gains, smooth=True)
        _drop_cut_points(lone_p[:, :, None], lost)
    if from_rest:
        limits[0, :, QRS, ONSET] = np.maximum(first_onsets, record_start)
        limits[0, :, QRS, PEAK] = np.maximum(limits[0, :, QRS, PEAK], record_start)
    confidence[np.isnan(limits[:, -1]).all(axis=2)] = 0
    return limits, confidence, lone_p


def _starts_at_rest(leads: _Leads, beat: np.ndarray, record_start: float) -> bool:
    """Whether the recording opens at the very onset of a QRS, as a simulation does at its stimulus.

    It then starts at the level to which its T wave returns, which a recording cut inside a QRS does not.
    """
    if not (abs(beat[QRS, ONSET] - record_start) < _STIMULUS_SLACK_S and np.isfinite(beat[T, OFFSET])):
        return False
    rest = leads.signal.take(round(beat[T, OFFSET] * RATE_HZ), axis=1, mode="clip")
    return bool(np.abs(leads.signal[:, 0] - rest).mean() < _AT_REST)


def _drop_cut_points(limits: np.ndarray, lost: np.ndarray) -> None:
    """Blank the points in or beside a gap, in place; `lost` counts each track's missing samples."""
    at = np.rint(np.fmax(limits, 0) * RATE_HZ).astype(np.intp)
    margin = _GAP_MARGIN[: limits.shape[2]]
    low = np.minimum(np.maximum(at - margin - 1, 0), lost.shape[1] - 2)
    high = np.minimum(at + margin, lost.shape[1] - 1)
    track = np.arange(len(lost))[:, None, None]
    before, after = lost[track, low], lost[track, high]
    cut = after > before
    # The true peak of a P or T wave that is partly hidden may be in the hidden part.
    cut[:, :, ::2, PEAK] |= after[:, :, ::2, OFFSET] > before[:, :, ::2, ONSET]
    limits[cut] = np.nan
