"""Dropped samples filled in; mains hum found without being told its frequency, and subtracted.

A notch filter rings around every QRS, which moves its limits. Here the hum's amplitude and phase are
fitted in short pieces, a running median passes over the pieces that hold a QRS, and the sinusoid is taken
away. A signal with no hum is returned untouched.
"""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from signalanalysis.core.arrays import Floats, Numbers
from signalanalysis.core.statistics import median_along
from signalanalysis.dsp.gaps import bridged, runs

MAINS_HZ = (50, 60)
_PIECE_S = 0.1  # whole cycles of both frequencies
_PIECES_IN_MEDIAN = 9
_LEAST_SHARE = 0.004  # of a lead's range; less hum than this moves no limit
_OVER_SCATTER = 2.0  # hum keeps its phase from piece to piece, and noise does not
_OVER_RIVAL = 3.0  # hum has one of the two frequencies, and the ECG has both
_HARMONICS = 3
_DROPOUT_S = 0.006


def without_dropouts(samples: Floats, fs: float) -> Floats:
    """Samples x leads with a straight line across each gap that is too short to hide a peak."""
    filled, gaps = bridged(samples)
    for lead in np.flatnonzero(gaps.any(axis=0)):
        for start, stop in runs(gaps[:, lead]):
            if stop - start > max(1, _DROPOUT_S * fs):
                filled[start:stop, lead] = np.nan
    return filled


def remove_hum(samples: Floats, fs: float) -> tuple[Floats, int | None]:
    """Samples x leads without mains hum, and its frequency in Hz; None if there was none."""
    size = round(_PIECE_S * fs)
    if size < 8 or len(samples) < 4 * size:
        return samples, None
    found = _mains_frequency(samples, fs, size)
    if found is None:
        return samples, None
    clean = samples.copy()
    for hertz in (found * n for n in range(1, _HARMONICS + 1) if n == 1 or found * n < fs / 2):
        phasors = _phasors(clean, fs, size, hertz)
        if hertz == found or _steady(phasors, _strength(phasors)).any():
            clean -= _sinusoid(_running_median(phasors), len(samples), fs, size, hertz)
    # Beats as fast and regular as a mouse's have steady harmonics too, but taking those out adds a ripple.
    return (clean, found) if _ripple(clean, fs, found) < _ripple(samples, fs, found) else (samples, None)


def _ripple(samples: Floats, fs: float, hertz: int) -> float:
    """The usual curvature over half a cycle, summed over the leads."""
    lag, some = max(1, round(fs / hertz / 2)), slice(None, None, len(samples) // 997 + 1)
    bend = samples[2 * lag :][some] - 2 * samples[lag:-lag][some] + samples[: -2 * lag][some]
    return float(np.nansum(median_along(np.abs(bend))))


def _mains_frequency(samples: Floats, fs: float, size: int) -> int | None:
    phasors = np.stack([_phasors(samples, fs, size, hertz) for hertz in MAINS_HZ], axis=1)
    strength = _strength(phasors)
    coarse = samples[:: max(1, round(fs / 50))]
    extent = np.fmax.reduce(coarse) - np.fmin.reduce(coarse)
    humming = (strength > _LEAST_SHARE * extent) & (strength > _OVER_RIVAL * strength[::-1])
    if humming.any():
        humming &= _steady(phasors, strength)
    return MAINS_HZ[int(humming.sum(axis=1).argmax())] if humming.any() else None


@lru_cache(maxsize=32)
def _fit(fs: float, size: int, hertz: int) -> Floats:
    """Least-squares weights (2 x size) of a piece's cosine and sine, beside a cubic for the ECG."""
    angle = 2 * np.pi * hertz * np.arange(size) / fs
    basis = np.column_stack([np.cos(angle), -np.sin(angle), np.vander(np.linspace(-1, 1, size), 4)])
    return np.linalg.pinv(basis, rcond=0.02)[:2]  # at Nyquist the sine vanishes


def _phasors(samples: Floats, fs: float, size: int, hertz: int) -> Numbers:
    """The complex amplitude in each piece and lead, with the phase counted from the first sample."""
    count = len(samples) // size
    parts = _fit(fs, size, hertz).astype(samples.dtype) @ samples[: count * size].reshape(count, size, -1)
    turn = np.exp(-2j * np.pi * hertz * size * np.arange(count) / fs)
    return (parts[:, 0] + 1j * parts[:, 1]) * turn[:, None]


def _strength(phasors: Numbers) -> Floats:
    return median_along(np.abs(phasors))


def _steady(phasors: Numbers, strength: Floats) -> Numbers:
    return strength > _OVER_SCATTER * median_along(np.abs(np.diff(phasors, axis=0)))


def _running_median(phasors: Numbers) -> Numbers:
    # The mains is seldom exactly on its frequency, so the phase turns; the median needs it still.
    steps = np.nan_to_num(phasors[1:] * phasors[:-1].conj())
    weights = median_along(np.abs(steps))
    drift = median_along(np.angle(steps)) @ weights / max(weights.sum(), np.finfo(float).tiny)
    turn = np.exp(1j * drift * np.arange(len(phasors)))[:, None]
    still, half = phasors / turn, _PIECES_IN_MEDIAN // 2
    parts = np.stack([still.real, still.imag])
    padded = np.pad(parts, ((0, 0), (half, half), (0, 0)), constant_values=np.nan)
    real, imaginary = np.nan_to_num(median_along(sliding_window_view(padded, _PIECES_IN_MEDIAN, axis=1), -1))
    return (real + 1j * imaginary) * turn


def _sinusoid(phasors: Numbers, length: int, fs: float, size: int, hertz: int) -> Floats:
    rows = np.arange(length)
    position = (rows - (size - 1) / 2) / size
    piece = np.clip(position.astype(int), 0, len(phasors) - 2)
    share = (position - piece).astype(np.float32)[:, None]
    phasors = phasors.astype(np.complex64)
    carrier = np.exp(2j * np.pi * hertz * rows / fs).astype(np.complex64)[:, None]
    return ((phasors[piece] * (1 - share) + phasors[piece + 1] * share) * carrier).real
