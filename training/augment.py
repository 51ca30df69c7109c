"""Training examples: crops of strips, edited and degraded in ways that keep the labels true."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from signalanalysis.delineation.features import network_input, qrs_heights, remove_baseline
from signalanalysis.delineation.network import RATE_HZ
from training.corpus import FS, QRS, P, Strip, T
from training.synthetic import atrial_waves, bump, log_uniform

CROP = 896  # samples at the network's rate: 3.6 s
_AT = np.arange(CROP)
_HZ = np.fft.rfftfreq(2 * CROP, 1 / RATE_HZ).astype(np.float32)


def choose_leads(rng: Generator, strip: Strip, count: int, mix: bool) -> Strip:
    """A copy with `count` random leads, into which a little of other leads may be mixed."""
    leads = rng.permutation(len(strip.signal))[:count]
    signal = strip.signal[leads]
    if mix and rng.random() < 0.5:
        sizes = strip.signal[:, ::8].std(axis=1) + 1e-6
        others = rng.integers(len(sizes), size=len(leads))
        shares = rng.uniform(-0.5, 0.5, len(leads)) * sizes[leads] / sizes[others]
        signal += shares[:, None].astype(np.float32) * strip.signal[others]
    tracks = [*leads, -1] if strip.labels.shape[1] > 1 else [0]
    return Strip(signal, strip.labels.take(tracks, axis=1), strip.beats.copy())


def _above_chord(signal: np.ndarray, start: int, stop: int) -> np.ndarray:
    first = signal[:, start - 2 : start + 3].mean(axis=1, keepdims=True)
    last = signal[:, stop - 2 : stop + 3].mean(axis=1, keepdims=True)
    return signal[:, start:stop] - first - (last - first) * (np.arange(stop - start) / (stop - start))


def _whole(limits: np.ndarray, length: int) -> np.ndarray:
    """The rows of (start, stop) that are known and clear of the strip's ends, as integers."""
    return limits[
        (limits[:, 0] > 8) & (limits[:, 1] < length - 8) & (limits[:, 1] > limits[:, 0] + 8)
    ].astype(int)


def edit_waves(rng: Generator, strip: Strip) -> None:
    """Resize or remove the P waves, resize the T waves and add U waves, in place."""
    signal, labels, beats = strip.signal, strip.labels, strip.beats
    leads, length = signal.shape
    height = np.ptp(signal[:, ::4], axis=1)[:, None]
    choice = rng.random()
    if choice < 0.4:
        remove = choice < 0.09
        gain = 0 if remove else log_uniform(rng, 0.5, 1.8, (leads, 1)) * rng.choice([1, 1, -1], (leads, 1))
        p_waves = _whole(beats[:, P] + [-4, 4], length)
        for start, stop in p_waves:
            signal[:, start:stop] += (gain - 1) * _above_chord(signal, start, stop)
            if remove:
                labels[start:stop, :, P] = 0
        if remove and len(p_waves):
            # Unmarked beats keep their P waves, so they are cut off.
            start = int(np.nanmax([0, beats[0, QRS, 0] - 20]))
            signal[:, :start], labels[:start] = signal[:, start : start + 1], np.nan
            labels[..., P][labels[..., P] > 0] = np.nan
            if rng.random() < 0.7:
                signal += height * log_uniform(rng, 0.005, 0.09) * atrial_waves(rng, leads, length)
    if rng.random() < 0.35:
        gain = log_uniform(rng, 0.5, 2.2, (leads, 1)) * rng.choice([1, 1, 1, -1])
        for start, stop in _whole(np.c_[beats[:, QRS, 1], beats[:, T, 1] + 10], length):
            ease = np.minimum(np.arange(stop - start) / 30, 1)
            signal[:, start:stop] += (gain - 1) * ease * _above_chord(signal, start, stop)
    if rng.random() < 0.12:
        delay, width = rng.uniform(0, 0.06) * FS, int(rng.uniform(0.12, 0.2) * FS)
        wave = bump(np.arange(width), 0, 0.45 * width, width, "cosine") * rng.uniform(0.1, 0.35)
        for start, stop in _whole(np.c_[beats[:, QRS, 1], beats[:, T, 1]], length - width - FS // 10):
            t_wave = _above_chord(signal, start, stop)
            peak = t_wave[np.arange(leads), np.abs(t_wave).argmax(axis=1)]
            signal[:, stop + int(delay) : stop + int(delay) + width] += peak[:, None] * wave


def _warp(rng: Generator, strip: Strip, centre: float) -> np.ndarray:
    """The strip's sample for each sample of the crop, with PR, QRS, ST-T and TP stretched separately."""
    length = strip.signal.shape[1]
    pace = np.full(length, log_uniform(rng, 0.84, 1.19), np.float32)
    if rng.random() < 0.6:
        beats = strip.beats
        next_onsets = np.fmin(beats[1:, P, 0], beats[1:, QRS, 0] - 0.1 * FS)
        rests = np.c_[beats[:-1, T, 1] + 10, next_onsets - 6]
        segments = [
            (
                np.c_[beats[:, P, 1] + 3, beats[:, QRS, 0] - 3],
                rng.choice([rng.uniform(0.5, 1.5), rng.uniform(1, 6)]),
            ),
            (beats[:, QRS], log_uniform(rng, 0.8, 1.35)),
            (np.c_[beats[:, QRS, 1], beats[:, T, 1] + 10], log_uniform(rng, 0.75, 1.25)),
            (rests[rests[:, 1] - rests[:, 0] < 0.7 * FS], log_uniform(rng, 0.2, 1.8)),
        ]
        for limits, factor in segments:
            if rng.random() < 0.6:
                for start, stop in _whole(limits, length):
                    pace[start:stop] *= min(factor, 1 + 0.22 * FS / (stop - start))
    clock = np.cumsum(pace, dtype=float) * RATE_HZ / FS
    start = np.clip(clock[int(centre)] - rng.uniform(0.2, 0.8) * CROP, -40, max(-40, clock[-1] - CROP + 40))
    return np.interp(start + rng.random() + _AT, clock, np.arange(length), left=-1, right=-1)


def _add_spikes(rng: Generator, signal: np.ndarray, onsets: np.ndarray) -> None:
    """Pacing spikes as they look after the 100 Hz low-pass, and now and then one that does not capture."""
    size = log_uniform(rng, 0.1, 3) * rng.normal(size=(len(signal), 1))
    times = [*(onsets - rng.uniform(1, 14)), *rng.uniform(0, CROP, rng.integers(2))]
    if rng.random() < 0.25:
        times += [*(onsets - rng.uniform(35, 60))]
    lobes = 0.8 * (_AT - np.array(times)[:, None])
    near = np.abs(lobes) < 3
    signal += size * np.bincount(near.nonzero()[1], np.sinc(lobes[near]) * np.sinc(lobes[near] / 3), CROP)


def _filter(rng: Generator, signal: np.ndarray) -> np.ndarray:
    """A recorder's band limits: a zero-phase low-pass and perhaps a causal high-pass."""
    response = 1 / (1 + (_HZ / rng.uniform(32, 70)) ** int(rng.choice([4, 8, 20])))
    if rng.random() < 0.25:
        response = response * (1j * _HZ + 1e-3) / (1j * _HZ + log_uniform(rng, 0.05, 0.3))
    spectrum = np.fft.rfft(np.concatenate([signal, signal[:, ::-1]], axis=1))
    return np.fft.irfft(spectrum * response)[:, :CROP].astype(np.float32)


def _add_noise(rng: Generator, signal: np.ndarray, noise: dict[str, np.ndarray]) -> None:
    leads = len(signal)

    def recorded(name: str) -> np.ndarray:
        rows = noise[name][rng.integers(len(noise[name]) - CROP, size=(leads, 1)) + _AT]
        return rows - rows[:, :1]

    def sizes(low: float, high: float) -> np.ndarray:
        return log_uniform(rng, low, high) * log_uniform(rng, 0.4, 2, (leads, 1))

    if rng.random() < 0.5:
        signal += sizes(0.02, 0.4) * recorded("bw")
    if rng.random() < 0.45:
        signal += sizes(0.005, 0.09) * recorded("ma")
    if rng.random() < 0.45:
        signal += sizes(0.002, 0.035) * rng.standard_normal(signal.shape, np.float32)
    if rng.random() < 0.15:
        signal += sizes(0.03, 0.4) * np.sin(
            2 * np.pi * rng.uniform(0.1, 0.6) / RATE_HZ * _AT + rng.uniform(0, 7)
        )
    if rng.random() < 0.06:
        signal += sizes(0.003, 0.04) * np.sin(2 * np.pi * rng.choice([50, 60]) / RATE_HZ * _AT)
    if leads > 2 and rng.random() < 0.1:  # one loose electrode
        signal[0] = signal[0] * rng.uniform(0, 0.5) + 0.4 * recorded("ma")[0]


def _hide(
    rng: Generator, signal: np.ndarray, labels: np.ndarray, missing: np.ndarray, beats: np.ndarray
) -> None:
    """Cut the recording short or leave a gap in it. A cut wave keeps its label, so that it shows as cut."""
    choice, single = rng.random(), len(beats) == 1
    if choice < (0.8 if single else 0.25):
        onset, end = beats[rng.integers(len(beats)), QRS, 0], np.nanmax(beats[0])
        if single or choice < 0.07:  # one beat, as simulations and median beats give
            start = onset - rng.choice([0, rng.uniform(0, 12), rng.uniform(0, 130)])
            stop = end + rng.uniform(-10, 70) if single else onset + rng.uniform(130, 230)
        else:
            start, stop = rng.uniform(-100, 250), CROP - rng.uniform(-100, 250)
        missing[:, (start - 0.5 > _AT) | (stop < _AT)] = True
    elif choice < 0.31:
        start, stop = np.sort(rng.integers(CROP, size=2))
        stop = min(stop, start + int(log_uniform(rng, 2, 300)))
        missing[: rng.choice([1, len(signal)]), start:stop] = True
    elif choice < 0.35:  # zeroed or swamped, with no warning
        start = rng.integers(CROP)
        stop = start + rng.integers(100, 350)
        signal[:, start:stop] = rng.choice([0, 3]) * rng.standard_normal(signal[:, start:stop].shape)
        labels[max(0, start // 2 - 6) : stop // 2 + 6] = np.nan
        labels[start // 2 + 20 : stop // 2 - 20] = 0
    for lead in np.flatnonzero(missing.any(axis=1) & ~missing.all(axis=1)):
        known = ~missing[lead]
        signal[lead] = np.interp(_AT, _AT[known], signal[lead, known])
    in_reach = np.convolve(~missing[:, ::2].all(axis=0), np.ones(21), "same") > 0
    labels[~in_reach] = np.nan


def example(
    rng: Generator, strip: Strip, noise: dict[str, np.ndarray] | None
) -> tuple[np.ndarray, np.ndarray]:
    """The network's input for a random crop, and its labels (steps x tracks x waves)."""
    marked = np.flatnonzero(np.isfinite(strip.beats[:, QRS, 0]))
    source = _warp(rng, strip, strip.beats[rng.choice(marked), QRS, 0])
    outside = source < 0
    source = np.clip(source, 0, strip.signal.shape[1] - 1.001)
    whole = source.astype(int)
    before, after = strip.signal[:, whole], strip.signal[:, whole + 1]
    signal = before + (after - before) * (source - whole).astype(np.float32)
    labels = strip.labels[np.rint((source[::2] + source[1::2]) / 2).astype(int)].astype(np.float32)
    labels[outside[::2] | outside[1::2]] = np.nan

    beats = np.interp(strip.beats[marked], source[~outside], _AT[~outside])
    beats = beats[(beats[:, QRS, 0] > _AT[~outside][0]) & (beats[:, QRS, 0] < _AT[~outside][-1])]
    if not len(beats):
        return example(rng, strip, noise)
    centres = np.nanmean(beats[:, QRS], axis=1).astype(int)

    def normalise(signal: np.ndarray) -> np.ndarray:
        heights = np.sort(qrs_heights(signal, centres), axis=1)[:, len(centres) // 2, None]
        return (signal - signal[:, centres[:1]]) / np.maximum(heights, 1e-4)

    signal = normalise(signal)
    if rng.random() < 0.07:
        _add_spikes(rng, signal, beats[:, QRS, 0])
    if noise:
        _add_noise(rng, signal, noise)
    if rng.random() < 0.3:
        signal = _filter(rng, signal)
    signal = normalise(signal)
    signal *= log_uniform(rng, 0.6, 1.6, (len(signal), 1)) * rng.choice([-1, 1], (len(signal), 1))
    missing = np.tile(outside, (len(signal), 1))
    _hide(rng, signal, labels, missing, beats)
    return network_input(signal, remove_baseline(signal), missing), labels
