"""Made-up ECGs and noise, far more varied than physiology, since users also bring such signals."""

import numpy as np
from scipy.signal import fftconvolve, lfilter

FS = 400  # Hz, of the ECGs; noise is made at the network's rate
NOISE_FS = 100


def log_uniform(rng, low, high, size=None):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def bump(t, centre, width, shape, skew=1.0):
    """A Gaussian (shape 0), raised cosine, triangle or half sine (3), about `width` at the base."""
    u = 2 * (t - centre) / width
    u = np.abs(np.where(u < 0, u / skew, u * skew))
    if shape == 0:
        return np.exp(-0.5 * (2.5 * u) ** 2)
    u = np.minimum(u, 1)
    return (0.5 + 0.5 * np.cos(np.pi * u), 1 - u, np.cos(np.pi * u / 2))[shape - 1]


def signs(rng, n):
    return rng.choice([-1, 1], (n, 1))


def ventricular_wave(rng, n_leads, rr, wide, shape):
    """QRS, ST, T and U from -0.2 to 0.9 s around the main deflection, leads x samples."""
    t = np.arange(-0.2, 0.9, 1 / FS)
    width = rng.uniform(0.11, 0.22) if wide else rng.uniform(0.04, 0.12)
    width = min(width, 0.55 * rr)
    n_lobes = rng.choice([1, 2, 3, 4], p=[0.15, 0.25, 0.45, 0.15])
    spacing = width / (n_lobes + 1)
    centres = (np.arange(n_lobes) - (n_lobes - 1) / 2 + rng.uniform(-0.2, 0.2, n_lobes)) * spacing
    lobes = np.array(
        [
            bump(t, c, max(0.025, spacing * rng.uniform(1.3, 2.6)), shape, rng.uniform(0.8, 1.25))
            for c in centres
        ]
    )
    heights = log_uniform(rng, 0.08, 1, (n_leads, n_lobes))
    if rng.random() < 0.75:  # else notched
        heights *= (-1) ** np.arange(n_lobes)
    if rng.random() < 0.5:
        heights[:, n_lobes // 2] = np.sign(heights[:, n_lobes // 2])
    qrs = heights @ lobes
    qrs *= signs(rng, n_leads) / np.abs(qrs).max(axis=1, keepdims=True)
    main = np.square(qrs).sum(axis=0).argmax()

    end = np.clip(rng.uniform(0.28, 0.5) * min(rr, 1.5) ** 0.5, width / 2 + 0.1, 0.68)
    t_width = min(rng.uniform(0.11, 0.34), 1.3 * (end - width / 2))
    t_shape = shape if rng.random() < 0.7 else 0
    repolarisation = bump(t, end - t_width / 2, t_width, t_shape, rng.uniform(1, 1.4))
    if rng.random() < 0.15:
        repolarisation -= rng.uniform(0.4, 1) * bump(t, end - 0.8 * t_width, 0.8 * t_width, t_shape)
    if rng.random() < 0.2:
        repolarisation += rng.uniform(0.1, 0.7) * bump(t, end + 0.09, rng.uniform(0.12, 0.2), 0)
    t_height = rng.choice([0, 0.4, 1, 3], p=[0.06, 0.5, 0.28, 0.16])
    t_height = min(t_height, 1.3 * t_width / width)  # a T wave is seldom far steeper than its QRS
    wave = qrs + t_height * signs(rng, n_leads) * rng.uniform(0.3, 1, (n_leads, 1)) * repolarisation
    if rng.random() < 0.2:
        segment = np.clip((t - width / 4) / (width / 4), 0, 1) * np.clip((end - t) / (t_width / 2), 0, 1)
        wave += rng.normal(0, 0.3, (n_leads, 1)) * segment
    return wave, main


def rhythm(rng, seconds):
    """Beat times, which of them are ectopic, the usual interval, and the kind of rhythm."""
    kind = rng.choice(
        ["sinus", "fibrillation", "ectopy", "bigeminy", "block", "pause"],
        p=[0.3, 0.15, 0.2, 0.12, 0.15, 0.08],
    )
    rr = rng.uniform(1.1, 3) if kind == "block" else log_uniform(rng, 0.2 if kind == "sinus" else 0.4, 1.7)
    n = int(2 * seconds / rr) + 6
    steps = rr * (1 + rng.choice([0, 0.02, 0.06]) * rng.normal(size=n))
    ectopic = np.zeros(n, bool)
    if kind == "fibrillation":
        steps = np.maximum(rr * log_uniform(rng, 0.55, 1.6, n), 0.25)
    elif kind in ("ectopy", "bigeminy"):
        ectopic = (
            rng.random(n) < rng.uniform(0.1, 0.5)
            if kind == "ectopy"
            else np.arange(n) % rng.integers(2, 4) == 0
        )
        early = max(rng.uniform(0.45, 0.85), 0.28 / rr)
        steps *= np.where(ectopic, early, np.where(np.roll(ectopic, 1), rng.uniform(1, 2 - early), 1))
    elif kind == "pause":
        steps[rng.integers(2, max(3, n // 3))] *= rng.integers(2, 6)
    return np.cumsum(steps) - rr - rng.uniform(0, 2 * rr), ectopic, rr, kind


def add_at(signal, wave, start):
    low, high = max(start, 0), min(start + wave.shape[1], signal.shape[1])
    if low < high:
        signal[:, low:high] += wave[:, low - start : high - start]


def ecg(rng, seconds, n_leads, single_beat=False):
    """Samples x leads at FS, and the beats' times."""
    times, ectopic, rr, kind = rhythm(rng, seconds)
    if single_beat:
        times, rr, kind = (
            np.array([rng.uniform(0.03, rng.choice([0.1, 0.5]))]),
            rng.uniform(0.4, 1.2),
            "sinus",
        )
        ectopic = np.zeros(1, bool)
    shape = rng.choice(4, p=[0.55, 0.2, 0.17, 0.08])
    usual = ventricular_wave(rng, n_leads, rr, rng.random() < 0.3, shape)
    odd = usual
    if ectopic.any() and rng.random() < 0.85:
        wave, main = ventricular_wave(rng, n_leads, rr, rng.random() < 0.85, shape)
        odd = (wave * log_uniform(rng, 0.4, 3) * log_uniform(rng, 0.6, 1.6, (n_leads, 1)), main)
    signal = np.zeros((n_leads, round(seconds * FS)))
    sway = rng.choice([0, 0.05, 0.2])
    for time, is_ectopic in zip(times, ectopic, strict=True):
        wave, main = odd if is_ectopic else usual
        add_at(signal, wave * np.exp(sway * rng.normal()), round(time * FS) - main)

    t = np.arange(signal.shape[1]) / FS
    atrial = signs(rng, n_leads) * rng.uniform(0.3, 1, (n_leads, 1)) * rng.choice([0, 0.15, 0.3, 0.45])
    if kind == "fibrillation":
        phase = 2 * np.pi * rng.uniform(3.5, 8) * t + rng.choice([0, 0.08]) * np.cumsum(
            rng.normal(size=len(t))
        )
        signal += 0.6 * atrial * (np.sin(phase) + rng.uniform(0, 0.4) * np.sin(2 * phase))
    else:
        p_times = times[~ectopic] - min(rng.uniform(0.11, rng.choice([0.22, 0.4])), 0.6 * rr)
        if kind == "block" or (kind == "pause" and rng.random() < 0.5):
            p_times = np.arange(-rng.random(), seconds, rng.uniform(0.45, 1))
        p_wave = atrial * bump(np.arange(-0.1, 0.1, 1 / FS), 0, rng.uniform(0.06, 0.14), shape)
        for time in p_times:
            add_at(signal, p_wave, round((time - 0.1) * FS))
    if (
        not single_beat and rng.random() < 0.08
    ):  # spikes sampled too slowly to be removed, one without capture
        spike = signs(rng, n_leads) * log_uniform(rng, 0.5, 10) * rng.uniform(0.3, 1, (n_leads, 1))
        for time in [*(times - rng.uniform(0.03, rng.choice([0.08, 0.25]))), rng.uniform(0, seconds)]:
            add_at(signal, spike, round(time * FS))
    return signal.T, times


def smooth_ectopy(rng, seconds, n_leads):
    """As `ecg`, with ectopic beats as smooth as T waves, which start as the T wave before them ends."""
    rr, shape = log_uniform(rng, 0.45, 1.3), rng.choice([0, 1, 3])
    t = np.arange(-0.3, 0.7, 1 / FS)
    qt = rng.uniform(0.34, 0.45) * rr**0.5

    def beat(width, heights, overlap, t_height):
        """Lobes along directions of their own, seen by random leads; and the time from onset to peak."""
        centres = np.linspace(-1, 1, len(heights)) * (1 - overlap) * width / 2
        lobes = np.array([bump(t, centre, overlap * width, shape) for centre in centres])
        gains = rng.normal(size=(n_leads, 1)) + rng.uniform(0.2, 1) * rng.normal(size=(n_leads, len(heights)))
        qrs = (gains * heights) @ lobes
        peak = t[np.square(qrs).sum(axis=0).argmax()]
        end = qt - 0.09 + width / 2
        t_width = rng.uniform(0.6, 0.9) * (end - width / 2)
        t_gains = gains[:, len(heights) // 2, None] + 0.4 * rng.normal(size=(n_leads, 1))
        return qrs + t_height * t_gains * bump(t, end - t_width / 2, t_width, shape, 1.15), peak, width

    usual = beat(
        rng.uniform(0.07, 0.14), [-0.15, 1, -0.4], 0.5, rng.choice([-1, 1, 1]) * rng.uniform(0.15, 0.7)
    )
    size = log_uniform(rng, 0.35, 1.5)
    odd = beat(rng.uniform(0.12, 0.19), [size, size], rng.uniform(0.65, 0.95), -size * rng.uniform(0.15, 0.7))
    if rng.random() < 0.7:
        usual[0][:] += rng.normal(0, 0.1, (n_leads, 1)) * bump(t, -rng.uniform(0.13, 0.2), 0.1, shape)
    onsets = np.cumsum(rr * np.exp(rng.choice([0, 0.02, 0.12]) * rng.normal(size=int(seconds / rr) + 4)))
    onsets -= rng.uniform(1, 2) * rr
    every, coupling = rng.integers(2, 8), max(rng.uniform(0.45, 0.75) * rr, qt + rng.uniform(-0.02, 0.04))
    signal, times = np.zeros((n_leads, round(seconds * FS))), []
    for i, onset in enumerate(onsets):
        (wave, peak, width), onset = (odd, onsets[i - 1] + coupling) if i % every == 1 else (usual, onset)
        add_at(signal, wave, round((onset + width / 2 + t[0]) * FS))
        times.append(onset + width / 2 + peak)
    if rng.random() < 0.25:
        fibrillation = np.sin(2 * np.pi * rng.uniform(4, 8) * np.arange(signal.shape[1]) / FS)
        signal += rng.normal(0, 0.05, (n_leads, 1)) * fibrillation
    return signal.T, np.array(times)


def coloured_noise(rng, n):
    """Gaussian noise of a random spectrum."""
    f = np.fft.rfftfreq(n, 1 / NOISE_FS) + 0.05
    gain = f ** -rng.choice([0, 0, 0.5, 1])
    if rng.random() < 0.5:
        gain /= np.sqrt(1 + (f / log_uniform(rng, 2, 40)) ** rng.choice([2, 4, 8]))
    if rng.random() < 0.4:
        gain /= np.sqrt(1 + (log_uniform(rng, 0.5, 20) / f) ** 4)
    gain /= np.sqrt(1 + (f / 35) ** 16)
    return np.fft.irfft(gain * np.fft.rfft(rng.normal(size=n)), n)


def motion_noise(rng, n):
    """Jerks of an electrode: steps that decay and bumps, of several speeds, at random times."""
    t = np.arange(-30, 31) / NOISE_FS
    noise, rate = np.zeros(n), log_uniform(rng, 0.15, 4)
    for _ in range(4):
        jerks = (rng.random(n) < rate / NOISE_FS) * rng.laplace(size=n)
        rise = log_uniform(rng, 0.03, 0.35)
        kernel = bump(t, 0, rise, rng.integers(3), log_uniform(rng, 0.6, 1.6))
        decay = np.exp(-1 / (NOISE_FS * log_uniform(rng, 0.03, 0.8)))
        response = lfilter([1], [1, -decay], fftconvolve(jerks, kernel / kernel.sum(), "same"))
        noise += response * rng.uniform(0.3, 1) * rise**0.5
    floor = coloured_noise(rng, n)
    return noise + floor / floor.std() * (noise.std() + 1e-6) * log_uniform(rng, 0.01, 0.3)


def tapping_noise(rng, n):
    """Tugs at an electrode, as in walking: bumps in a rough rhythm, no two alike, on a restless floor."""
    t = np.arange(-50, 51) / NOISE_FS
    period, width, spread = log_uniform(rng, 0.3, 1.6), log_uniform(rng, 0.08, 0.35), rng.uniform(0.3, 0.7)
    times = (
        np.cumsum(period * np.exp(rng.uniform(0.03, 0.6) * rng.normal(size=int(n / NOISE_FS / period) + 8)))
        - 2
    )
    shape = (len(times), 3, 1)
    heights = np.exp(spread * rng.normal(size=shape)) * [[1], [rng.normal(0, 0.5)], [rng.normal(0, 0.3)]]
    centres = width * (rng.normal(0, 0.5, (3, 1)) + rng.normal(0, 0.2, shape))
    widths = width * log_uniform(rng, 0.5, 1.6, shape) * [[1], [1], [0.5]]
    tugs = (heights * bump(t, centres, widths, rng.integers(3), log_uniform(rng, 0.5, 1.5, shape))).sum(
        axis=1
    )
    noise = np.zeros((1, n))
    for time, tug in zip(times, tugs, strict=True):
        add_at(noise, tug[None], round(time * NOISE_FS))
    floor = motion_noise(rng, n) if rng.random() < 0.5 else coloured_noise(rng, n)
    return rng.choice([-1, 1]) * noise[0] / (noise.std() + 1e-6) + floor / floor.std() * rng.uniform(0.25, 1)
