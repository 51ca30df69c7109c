"""Leads as the beat detector takes them: gaps bridged, low-passed, and resampled to about 100 Hz."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from signalanalysis.delineation.beat_network import BLOCK, FRAME, MARGIN, RATE
from signalanalysis.delineation.layers import convolve

_CUTOFF_HZ = 37.0  # with the reach below, mains hum is all but gone
_KERNEL_REACH_S = 0.06


class Traces(NamedTuple):
    """Leads as the network takes them."""

    values: np.ndarray  # leads x samples, in whole blocks between two margins
    rate: float  # Hz: near RATE, such that a frame is a whole number of the original samples
    usable: np.ndarray  # leads x frames; false in gaps
    rounding: np.ndarray  # leads x 1: changes no larger than this may be mere rounding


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

    frames = convolve(padded.reshape(len(leads), -1, step), _resampling_kernel(fs, step))
    trim = spare * FRAME - MARGIN
    values = frames.reshape(len(leads), -1)[:, trim:-trim]

    size = np.maximum(values.max(axis=1), -values.min(axis=1))[:, None]
    rounding = (1e-4 * size + 100 * np.finfo(offset.dtype).eps * np.abs(offset)).astype(np.float32)
    alive = slice(None) if size.all() else size[:, 0] > 0
    return Traces(values[alive], fs * FRAME / step, usable[alive], rounding[alive])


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
    """The matrix that makes one frame from the samples of the frames before, at and after it."""
    lag = (np.arange(-step, 2 * step)[:, None] - np.arange(FRAME) * step / FRAME) / fs
    inside = np.maximum(1 - (lag / _KERNEL_REACH_S) ** 2, 0)
    kernel = np.sinc(2 * min(_CUTOFF_HZ, 0.48 * fs) * lag) * (np.i0(4.5 * np.sqrt(inside)) - 1)
    return (kernel / kernel.sum(axis=0)).astype(np.float32)
