"""Noise-free ECGs with known limits, for the shapes and rhythms that LUDB and QTDB lack.

Written apart from `signalanalysis.simulation`, which therefore remains an independent test.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from training.corpus import FS, QRS, P, Strip, T, paint

LENGTH = 5 * FS
SHAPES = ("gaussian", "cosine", "triangle", "sine", "parabola")
RHYTHMS = {
    "sinus": 0.45,
    "single": 0.15,  # one beat alone
    "no_p": 0.05,
    "af": 0.1,
    "flutter": 0.06,  # conducted at a fixed ratio
    "block": 0.08,  # complete AV block
    "dropped": 0.04,  # 2:1 block
    "ectopic": 0.07,
}
GAUSSIAN_REACH = 2.5  # a Gaussian wave's limits, in standard deviations
TAIL = 40  # samples kept either side of a wave's limits, for the tails of Gaussians


def log_uniform(rng: Generator, low: float, high: float, size: int | tuple | None = None) -> np.ndarray:
    """Random values whose logarithm is uniform."""
    return low * (high / low) ** np.asarray(rng.random(size))


def bump(at: np.ndarray, onset: float, peak: float, offset: float, shape: str) -> np.ndarray:
    """One deflection of unit height."""
    away = np.where(at < peak, (peak - at) / (peak - onset), (at - peak) / (offset - peak))
    if shape == "gaussian":
        return np.exp(-0.5 * (GAUSSIAN_REACH * away) ** 2)
    away = np.minimum(away, 1)
    if shape == "cosine":
        return 0.5 + 0.5 * np.cos(np.pi * away)
    if shape == "sine":
        return np.cos(np.pi / 2 * away)
    return 1 - away if shape == "triangle" else 1 - away**2


class _Heart:
    """Draws waves (leads x samples, starting `TAIL` samples before the onset) in one style."""

    def __init__(self, rng: Generator, leads: int) -> None:
        self.rng, self.leads = rng, leads
        self.shape = str(rng.choice(SHAPES, p=[0.35, 0.35, 0.15, 0.1, 0.05]))
        self.dipole = rng.random() < 0.6  # otherwise every lead is nearly the same curve
        self.views = rng.normal(size=(leads, 3))
        self.views /= np.linalg.norm(self.views, axis=1, keepdims=True)

    def weights(self, size: float, floor: float) -> np.ndarray:
        """A deflection's height in each lead, never so small that its limits could not be seen."""
        rng = self.rng
        if self.dipole:
            direction = rng.normal(size=3)
            weights = 1.5 * size * self.views @ direction / np.linalg.norm(direction)
        else:
            weights = size * rng.uniform(0.85, 1.15, self.leads)
        return np.copysign(np.maximum(np.abs(weights), floor), weights)[:, None]

    def slow_wave(self, width: float, size: float, skew: float) -> np.ndarray:
        """A P, T or U wave: single, biphasic or notched."""
        rng, at = self.rng, np.arange(-TAIL, width + TAIL)
        shape = self.shape if rng.random() < 0.7 else str(rng.choice(SHAPES[:4]))
        floor = 0.25 * abs(size)
        if rng.random() < 0.72:
            return self.weights(size, floor) * bump(at, 0, skew * width, width, shape)
        part = rng.uniform(0.5, 0.75) * width
        second = size * rng.uniform(0.5, 1.2) * rng.choice([-1, 1] if part > 0.62 * width else [-1])
        wave = self.weights(size, floor) * bump(at, 0, part / 2, part, shape)
        return wave + self.weights(second, 1.5 * floor) * bump(
            at, width - part, width - part / 2, width, shape
        )

    def qrs(self, width: float) -> np.ndarray:
        """A complex of one to five deflections, or a fragmented one as torso simulations give."""
        rng, at = self.rng, np.arange(-TAIL, width + TAIL)
        if rng.random() < 0.15:
            phase = np.pi * np.clip(at / width, 0, 1)
            orders = range(1, rng.integers(3, 10))
            wave = sum(self.weights(rng.normal() / k**0.8, 0.03) * np.sin(k * phase) for k in orders)
            wave = wave * np.abs(np.sin(phase)) ** rng.uniform(0, 1)
            return wave / np.abs(wave).max()
        q, s, tall = -log_uniform(rng, 0.06, 0.35), -log_uniform(rng, 0.1, 0.9), rng.uniform(0.5, 1.1)
        patterns = [[q, 1, s]] * 6 + [[1], [1, s], [q, 1], [1, -tall], [1, tall], [-q, s, 1], [q, 1, tall, s]]
        patterns += [[1, tall], [tall, s, 1, s / 2], [q, 1, s, tall, q]]
        sizes = patterns[rng.integers(len(patterns))]
        knots = np.cumsum([0, *rng.uniform(0.6, 1.6, len(sizes) + 1)])
        knots *= width / knots[-1]
        symmetric, overlap = rng.random() < 0.5, rng.uniform(0.55, 1)
        wave = np.zeros((self.leads, len(at)))
        for i, size in enumerate(sizes):
            onset, peak, offset = knots[i : i + 3]
            onset = peak - overlap * (peak - onset) if i else onset
            offset = peak + overlap * (offset - peak) if i < len(sizes) - 1 else offset
            peak = (onset + offset) / 2 if symmetric else peak
            wave += self.weights(float(size), 0.06) * bump(at, onset, peak, offset, self.shape)
        return wave

    def ventricles(self, rr: float, wide: bool) -> tuple[np.ndarray, tuple[float, float, float]]:
        """QRS, ST, T and perhaps U; with the QRS offset, T onset and T offset in samples."""
        rng = self.rng
        width = FS * min(rng.uniform(0.12, 0.21) if wide else rng.uniform(0.05, 0.125), 0.36 * rr)
        qt = FS * rng.uniform(0.31, 0.52) * min(rr, 1.4) ** 0.45 + 0.5 * max(0, width - 0.1 * FS)
        qt = max(min(qt, 0.82 * rr * FS), width + 0.09 * FS)
        t_width = min(FS * rng.uniform(0.1, 0.33), (qt - width) * rng.uniform(0.75, 1))
        size = float(log_uniform(rng, 0.08, 0.6) if rng.random() < 0.85 else rng.uniform(0.6, 1.6))
        skew = 0.5 if rng.random() < 0.45 else rng.uniform(0.42, 0.7)
        wave = np.zeros((self.leads, int(qt + 0.35 * FS) + 2 * TAIL))
        _add(wave, self.qrs(width), TAIL)
        _add(wave, self.slow_wave(t_width, size * rng.choice([1, 1, -1]), skew), TAIL + qt - t_width)
        if rng.random() < 0.4:  # an ST shift that builds in the late QRS and ends with the T wave
            at = np.arange(wave.shape[1]) - TAIL
            rise = bump(np.minimum(at, width), 0.5 * width, width, qt, "cosine")
            top = qt - t_width * rng.uniform(0.5, 0.9)
            fall = bump(np.maximum(at, top), 0, top, qt - 0.1 * t_width, "cosine")
            wave += self.weights(rng.normal(0, 0.4) * min(size, 0.5), 0) * rise * fall
        if rr * FS - qt > 0.4 * FS and rng.random() < 0.25:
            u = self.slow_wave(FS * rng.uniform(0.1, 0.2), min(size, 0.5) * rng.uniform(0.1, 0.4), 0.5)
            _add(wave, u, TAIL + qt + FS * rng.uniform(-0.01, 0.08))
        start = round(qt - t_width)
        return wave, (width, start, start + t_width)


def _add(signal: np.ndarray, wave: np.ndarray, onset: float) -> None:
    start = round(onset) - TAIL
    low, high = max(0, start), min(signal.shape[1], start + wave.shape[1])
    if high > low:
        signal[:, low:high] += wave[:, low - start : high - start]


def atrial_waves(rng: Generator, leads: int, length: int, flutter_hz: float | None = None) -> np.ndarray:
    """Fibrillation or flutter waves of about unit height."""
    flutter = flutter_hz is not None or rng.random() < 0.3
    knots = np.linspace(0, length, 2 + length // 80)

    def drift(sd: float) -> np.ndarray:
        return 1 + np.interp(np.arange(length), knots, rng.normal(0, sd, len(knots)))

    sources = []
    for _ in range(1 if flutter else 3):
        hz = (flutter_hz or rng.uniform(4, 5.5)) * drift(0.005) if flutter else rng.uniform(4, 9) * drift(0.2)
        phase, size = 2 * np.pi / FS * np.cumsum(hz), drift(0.03 if flutter else 0.4)
        for _ in range(2):
            sources.append(size * sum(np.sin(k * phase + rng.uniform(0, 7)) / k**1.6 for k in (1, 2, 3)))
    return rng.normal(size=(leads, len(sources))) @ np.array(sources) / len(sources) ** 0.5


def synthetic_strip(rng: Generator) -> Strip:
    """Five seconds of a random heart in a random rhythm."""
    heart = _Heart(rng, int(rng.choice([1, 1, 2, 3, 3, 6])))
    rhythm = rng.choice(list(RHYTHMS), p=list(RHYTHMS.values()))
    rr = rng.uniform(0.55, 1.5) if rng.random() < 0.75 else rng.uniform(0.25, 0.55)
    rr = rng.uniform(1.1, 2) if rhythm in ("block", "dropped") else rr
    flutter_hz = rng.uniform(4, 5.5)
    rr = rng.choice([2, 2, 3, 4]) / flutter_hz if rhythm == "flutter" else rr
    usual = heart.ventricles(rr * (0.8 if rhythm == "af" else 1), rng.random() < 0.27)
    ectopic = heart.ventricles(0.8 * rr, True) if rhythm == "ectopic" else usual
    qt = usual[1][2]
    p_width = FS * min(rng.uniform(0.06, 0.14 if rng.random() < 0.85 else 0.2), 0.24 * rr)
    pr = p_width + FS * (rng.uniform(0.01, 0.1) if rng.random() < 0.75 else rng.uniform(0.1, 0.3))
    pr = max(min(pr, rr * FS - qt + 0.4 * p_width), p_width + 0.01 * FS)
    p_wave = heart.slow_wave(
        p_width, float(log_uniform(rng, 0.05, 0.3)), rng.choice([0.5, rng.uniform(0.4, 0.6)])
    )
    conducted = rhythm in ("sinus", "dropped", "ectopic") or (rhythm == "single" and rng.random() < 0.35)

    signal, labels = np.zeros((heart.leads, LENGTH)), np.zeros((LENGTH, 1, 3), np.float16)
    beats, p_onsets = [], []
    jitter = {"af": 0.25, "flutter": 0}.get(rhythm, rng.choice([0, 0.02, 0.06]))
    onset, premature = 2 * FS if rhythm == "single" else -round(rng.uniform(0, rr) * FS), False
    while onset < LENGTH + FS:
        wave, (width, t_onset, t_offset) = ectopic if premature else usual
        _add(signal, wave * rng.normal(1, 0.03), onset)
        p_onset = round(onset - pr) if conducted and not premature else np.nan
        p_onsets += [p_onset, p_onset + round(rr * FS / 2) if rhythm == "dropped" else np.nan]
        beats.append(
            [(p_onset, p_onset + p_width), (onset, onset + width), (onset + t_onset, onset + t_offset)]
        )
        if rhythm == "single":
            break
        pause, premature = premature, rhythm == "ectopic" and not premature and rng.random() < 0.6
        step = rr * (0.68 if premature else 1.3 if pause else 1 + jitter * rng.normal())
        onset += round(max(step * FS, t_offset + 0.02 * FS))
    if rhythm == "block":
        p_onsets = list(np.arange(-rng.uniform(0, FS), LENGTH, rng.uniform(0.55, 0.95) * FS).round())
    if rhythm == "af":
        signal += log_uniform(rng, 0.01, 0.16) * atrial_waves(rng, heart.leads, LENGTH)
    if rhythm == "flutter":
        signal += log_uniform(rng, 0.03, 0.16) * atrial_waves(rng, heart.leads, LENGTH, flutter_hz)
    for p_onset in filter(np.isfinite, p_onsets):
        _add(signal, p_wave, p_onset)
        paint(labels[:, 0, P], p_onset, p_onset + p_width)
    for beat in beats:
        for kind in (QRS, T):
            paint(labels[:, 0, kind], *beat[kind])
    labels[labels[:, 0, QRS] > 0.9, 0, P] = 0  # a P wave inside a QRS cannot be seen
    inside = [beat for beat in beats if 0 < beat[QRS][0] < LENGTH - 0.1 * FS]
    return Strip(signal.astype(np.float32), labels, np.array(inside))
