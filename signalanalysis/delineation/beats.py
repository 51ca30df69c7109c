"""Beat detection on any number of leads: resample, run the network, and time each beat it finds."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from signalanalysis.delineation.beat_network import (
    BLOCK,
    FRAME,
    MARGIN,
    RATE,
    Weights,
    beat_shares,
    local_scale,
    shipped_weights,
)

_SHORTEST_S = 0.15  # less cannot show a whole QRS complex between two pieces of baseline
_CUTOFF_HZ = 37.0  # with the reach below, 50 Hz and above are down by 50 dB
_KERNEL_REACH_S = 0.06
_THRESHOLD = 0.5
_REFRACTORY_S = 0.16
_SEARCH = 7  # samples at RATE to either side of the network's estimate
_BASELINE_REACH = 14  # likewise


class Traces(NamedTuple):
    """Leads as the network takes them."""

    values: np.ndarray  # leads x samples, in whole blocks between two margins
    rate: float  # Hz: near RATE, such that a frame is a whole number of the original samples
    usable: np.ndarray  # leads x frames; false in gaps
    rounding: np.ndarray  # leads x 1: changes no larger than this may be mere rounding


def detect_beats(samples: np.ndarray, fs: float, *, weights: Weights | None = None) -> np.ndarray:
    """Find the heartbeats in an ECG.

    Parameters
    ----------
    samples
        Samples x leads, in any unit, offset, polarity and order, with NaN in gaps. Remove pacing spikes first.
    fs
        Sampling rate in Hz, 80 or more. For an animal, scale it so that the beats look human.
    weights
        Replaces the shipped network, for cross-validation.

    Returns
    -------
    numpy.ndarray
        Times of the QRS complexes' main deflections in seconds from the first sample, ascending.
    """
    if len(samples) < _SHORTEST_S * fs:
        return np.empty(0)
    traces = prepare_traces(samples, fs)
    if not len(traces.values):
        return np.empty(0)
    scale = local_scale(traces.values) + traces.rounding
    shares = beat_shares(traces.values, scale, traces.usable, weights or shipped_weights())
    positions, probability = pick_beats(shares * traces.usable.any(axis=0), _THRESHOLD)
    if not len(positions):
        return np.empty(0)
    times = _main_deflections(traces, positions) / traces.rate
    inside = (times > 0) & (times < (len(samples) - 1) / fs)
    return _drop_doubles(times[inside], probability[inside])


def prepare_traces(samples: np.ndarray, fs: float) -> Traces:
    """Bridge gaps, leave out dead leads, low-pass and resample."""
    leads = np.asarray(samples).reshape(len(samples), -1).T
    n_samples, step = leads.shape[1], round(fs * FRAME / RATE)
    n_frames = -(-n_samples // (step * BLOCK)) * BLOCK
    usable = np.ones((len(leads), n_frames), bool)
    if not np.isfinite(leads).all():
        leads = leads.copy()
        for lead, usable_frames in zip(leads, usable, strict=True):
            _bridge_gaps(lead, usable_frames, step)

    spare = -(-MARGIN // FRAME) + 1  # frames at either end, for the margin and the kernel
    start, stop = spare * step, spare * step + n_samples
    padded = np.empty((len(leads), (n_frames + 2 * spare) * step), np.float32)
    # The offset goes first, since single precision could not hold a small ECG on top of it.
    offset = leads[:, :1].astype(np.result_type(leads, np.float32))
    np.subtract(leads, offset, out=padded[:, start:stop], casting="same_kind")
    edge = max(step // 5, 1)  # a period of mains hum
    padded[:, :start] = padded[:, start : start + edge].mean(axis=1, keepdims=True)
    padded[:, stop:] = padded[:, stop - edge : stop].mean(axis=1, keepdims=True)

    frames = padded.reshape(len(leads), -1, step)
    before, centre, after = _resampling_kernel(fs, step)
    values = frames[:, 1:-1] @ centre
    values += frames[:, :-2] @ before
    values += frames[:, 2:] @ after
    trim = (spare - 1) * FRAME - MARGIN
    values = values.reshape(len(leads), -1)[:, trim : -trim or None]

    size = np.maximum(values.max(axis=1), -values.min(axis=1))[:, None]
    rounding = (1e-4 * size + 100 * np.finfo(offset.dtype).eps * np.abs(offset)).astype(np.float32)
    alive = slice(None) if size.all() else size[:, 0] > 0
    return Traces(values[alive], fs * FRAME / step, usable[alive], rounding[alive])


def pick_beats(shares: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Positions (in resampled samples) and probabilities of the beats in the network's output."""
    padded = np.concatenate([[0], shares, [0]])
    pairs = np.concatenate([[0], padded[:-1] + padded[1:], [0]])
    first = np.flatnonzero(
        (pairs[1:-1] > threshold) & (pairs[1:-1] >= pairs[:-2]) & (pairs[1:-1] > pairs[2:])
    )
    probability = pairs[first + 1]
    frames = first - 1 + padded[first + 1] / probability
    return frames * FRAME + (FRAME - 1) / 2, probability


def _bridge_gaps(lead: np.ndarray, usable_frames: np.ndarray, step: int) -> None:
    """Draw straight lines across a lead's gaps and mark the frames that lie wholly in one, in place."""
    known = np.isfinite(lead)
    if not known.any():
        lead[:] = 0
    elif not known.all():
        changes = np.flatnonzero(known[1:] != known[:-1])
        rims = np.unique(changes + known[changes + 1])
        missing = np.flatnonzero(~known)
        lead[missing] = np.interp(missing, rims, lead[rims])
        has_samples = np.logical_or.reduceat(known, np.arange(0, len(lead), step))
        usable_frames[:] = has_samples[-1]
        usable_frames[: len(has_samples)] = has_samples


@lru_cache(maxsize=16)
def _resampling_kernel(fs: float, step: int) -> np.ndarray:
    """Three matrices that make one frame from the samples of the frames before, at and after it."""
    lag = (np.arange(-step, 2 * step)[:, None] - np.arange(FRAME) * step / FRAME) / fs
    inside = np.maximum(1 - (lag / _KERNEL_REACH_S) ** 2, 0)
    kernel = np.sinc(2 * _CUTOFF_HZ * lag) * (np.i0(4.5 * np.sqrt(inside)) - 1)
    return (kernel / kernel.sum(axis=0)).astype(np.float32).reshape(3, step, FRAME)


def _main_deflections(traces: Traces, positions: np.ndarray) -> np.ndarray:
    """Move each position to where the leads together are farthest from their baselines."""
    centres = np.clip(np.rint(positions).astype(np.intp), 0, traces.values.shape[1] - 2 * MARGIN - 1)
    around = np.arange(-_BASELINE_REACH, _BASELINE_REACH + 1)
    beats = traces.values[:, centres[:, None] + (around + MARGIN)]  # leads x beats x samples
    baseline = np.sort(beats[..., ::2], axis=2)[..., _BASELINE_REACH // 2, None]
    beats = beats[..., np.abs(around) <= _SEARCH + 1] - baseline
    beats /= np.abs(beats).max() + np.float32(1e-30)

    # Where R and S are about equal, noise would choose between them anew in each beat. So each lead favours
    # the side on which it usually peaks, and that choice favours the earlier wave.
    tilted = beats * np.linspace(1.15, 0.85, beats.shape[2], dtype=np.float32)
    extreme = np.take_along_axis(tilted, np.abs(tilted).argmax(axis=2)[..., None], axis=2)
    side = np.sign(np.sign(extreme).sum(axis=1, keepdims=True) + 0.5 * np.sign(extreme[:, :1]))
    energy = np.square(np.abs(beats) + 0.2 * side * beats).sum(axis=0)

    peak = energy[:, 1:-1].argmax(axis=1) + 1
    left, top, right = np.sqrt(energy[np.arange(len(peak)), peak + np.array([[-1], [0], [1]])])
    vertex = 0.5 * (right - left) / np.maximum(2 * top - left - right, 1e-12)
    return centres + (peak - _SEARCH - 1) + np.clip(vertex, -0.5, 0.5).astype(float)


def _drop_doubles(times: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Of two beats too close for a heart to make, keep the likelier."""
    while len(close := np.flatnonzero(np.diff(times) < _REFRACTORY_S)):
        weaker = close + (probability[close + 1] <= probability[close])
        times, probability = np.delete(times, weaker), np.delete(probability, weaker)
    return times
