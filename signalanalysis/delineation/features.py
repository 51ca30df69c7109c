"""From samples at any rate and scale to the input of the wave network."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from signalanalysis.delineation.network import FOLD, RATE_HZ

_CUTOFF_HZ = 100.0
_LOBES = 3  # of the Lanczos kernel, each side
_PHASES = 128  # fractional delays for which the kernel is tabulated
_BASELINE_SAMPLES = 175  # 0.7 s; averaging twice keeps a QRS from leaving steps in the baseline
_QRS_REACH = 25  # 0.1 s either side of a beat


@lru_cache(maxsize=16)
def _kernels(fs: float, rate: float) -> np.ndarray:
    lobe = max(1.0, fs / (2 * _CUTOFF_HZ))
    reach = int(np.ceil(_LOBES * lobe))
    at = (np.arange(1 - reach, reach + 1) - np.arange(_PHASES)[:, None] / _PHASES) / lobe
    kernels = np.sinc(at) * np.sinc(at / _LOBES) * (np.abs(at) < _LOBES)
    return (kernels / kernels.sum(axis=1, keepdims=True)).astype(np.float32)


def resample(samples: np.ndarray, fs: float, times: np.ndarray) -> np.ndarray:
    """Low-pass finite `samples` (samples x leads) at 100 Hz and read them at `times` (s): leads x times.

    Beyond its ends the signal holds its first and last values.
    """
    kernels = _kernels(float(fs), RATE_HZ)
    taps, (length, leads) = kernels.shape[1], samples.shape
    padded = np.empty((length + 2 * taps, leads), np.float32)
    padded[:taps], padded[taps:-taps], padded[-taps:] = samples[0], samples, samples[-1]
    position = np.clip(times * fs, -(taps // 2), length - 1 + taps // 2)
    whole, phase = np.divmod(np.rint(position * _PHASES).astype(np.intp), _PHASES)
    shape, strides = (length + taps + 1, taps, leads), (padded.strides[0], *padded.strides)
    windows = np.ndarray(shape, np.float32, padded, strides=strides)[whole + taps // 2 + 1]
    return np.ascontiguousarray((kernels[phase][:, None] @ windows)[:, 0].T)


def qrs_heights(signal: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """Peak-to-peak height (leads x beats) of `signal` around the sample numbers `beats`."""
    around = np.clip(beats[:, None] + np.arange(-_QRS_REACH, _QRS_REACH + 1), 0, signal.shape[1] - 1)
    return np.ptp(signal[:, around], axis=2)


def _moving_mean(signal: np.ndarray) -> np.ndarray:
    total = np.cumsum(signal, axis=1, dtype=np.float64)
    return (total[:, _BASELINE_SAMPLES:] - total[:, :-_BASELINE_SAMPLES]) / _BASELINE_SAMPLES


def remove_baseline(signal: np.ndarray) -> np.ndarray:
    """Subtract a triangular moving mean from leads x samples at the network's rate."""
    before, after = signal[:, :1], signal[:, -1:]
    held = [before.repeat(_BASELINE_SAMPLES + 1, axis=1), signal, after.repeat(_BASELINE_SAMPLES - 1, axis=1)]
    return signal - _moving_mean(_moving_mean(np.concatenate(held, axis=1))).astype(np.float32)


def _compress(x: np.ndarray) -> np.ndarray:
    """Linear for small values and a square root for large ones, so that P waves count beside the QRS."""
    x = np.clip(x, -40, 40)
    return x / np.sqrt(np.sqrt(1 + x * x))


def network_input(signal: np.ndarray, level: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Stack level, slope and a gap mark as (leads, positions, channels).

    `signal` and `level` (the same less its baseline) are leads x samples in QRS heights.
    """
    leads, length = signal.shape
    slope = np.zeros_like(signal)
    np.subtract(signal[:, 1:], signal[:, :-1], out=slope[:, 1:])
    features = np.empty((leads, length // FOLD, 2 * FOLD + 1), np.float32)
    features[..., :FOLD] = _compress(8 * level).reshape(leads, -1, FOLD)
    features[..., FOLD:-1] = _compress(50 * slope).reshape(leads, -1, FOLD)
    features[..., -1] = missing.reshape(leads, -1, FOLD) @ np.full(FOLD, 1 / FOLD, np.float32)
    return features
