"""Training examples: crops of real and made-up ECGs, mixed with noise and damage batch by batch."""

from typing import NamedTuple

import numpy as np
import wfdb

from signalanalysis.delineation.beat_network import BLOCK, FRAME, MARGIN, RATE
from signalanalysis.delineation.beat_shapes import typical_beats
from signalanalysis.delineation.beat_traces import prepare_traces
from signalanalysis.delineation.pacing import find_pacing_spikes, remove_spikes
from training.beats import synthetic
from training.beats.synthetic import log_uniform

SECONDS = 10
LENGTH = SECONDS * RATE
N_LEADS = 4
BEAT_SYMBOLS = list("NLRBAaJSVrFejnE/fQ?")


class Record(NamedTuple):
    samples: np.ndarray  # samples x leads
    fs: float
    beats: np.ndarray  # s
    unlabelled: list  # (start, stop) in s
    unusual: np.ndarray  # times of beats to show more often


def read(path):
    source = wfdb.rdrecord(str(path), physical=False)
    samples = source.d_signal[:, :12].astype(np.float32)
    return remove_spikes(samples, find_pacing_spikes(samples, source.fs)), source.fs


def mitdb_record(path):
    samples, fs = read(path)
    marks = wfdb.rdann(str(path), "atr")
    symbols, times = np.array(marks.symbol), marks.sample / fs
    flutter = list(zip(times[symbols == "["], [*times[symbols == "]"], np.inf], strict=False))
    unusual = times[np.isin(symbols, list("VFaEfQ|x~"))]
    return Record(samples, fs, times[np.isin(symbols, BEAT_SYMBOLS)], flutter, unusual)


def ludb_record(path):
    samples, fs = read(path)
    marks = wfdb.rdann(str(path), "ii")
    peaks = np.flatnonzero(np.array(marks.symbol) == "N")
    limits = marks.sample[np.clip(peaks + np.array([[-1], [1]]), 0, len(marks.sample) - 1)] / fs
    # A paced beat's peak is marked on its spike, so the middle of the complex serves better.
    beats = np.where(limits[1] - limits[0] < 0.3, limits.mean(axis=0), marks.sample[peaks] / fs)
    return Record(samples, fs, beats, [(-np.inf, beats[0] - 0.2), (beats[-1] + 0.3, np.inf)], np.empty(0))


def resampled(samples, fs):
    """N_LEADS x samples at the network's rate, with margins."""
    values = prepare_traces(samples, fs).values
    return values[np.arange(N_LEADS) % len(values)]


def example(traces, beats, reference, reference_beats, unlabelled=()):
    """Leads with a QRS of about 1, the beats as impulses, where the labels are known, and the templates."""
    values = traces[:, MARGIN:-MARGIN][:, :LENGTH]
    values = np.pad(values, ((0, 0), (0, LENGTH - values.shape[1])), "edge")
    swing = np.abs(values[:, 5:] - values[:, :-5])[:, :900].reshape(N_LEADS, 5, -1).max(axis=2)
    size = np.maximum(np.median(swing, axis=1), 0.3 * swing.max(axis=1))[:, None] + 1e-9
    peaks = (
        reference_beats[(reference_beats > 0) & (reference_beats * RATE < reference.shape[1] - 2 * MARGIN)]
        * RATE
    )
    templates = typical_beats(reference, peaks)

    impulses, known = np.zeros(LENGTH, bool), np.ones(LENGTH, bool)
    at = np.rint(beats * RATE).astype(int)
    impulses[at[(at >= 0) & (at < LENGTH)]] = True
    t = np.arange(LENGTH) / RATE
    for start, stop in unlabelled:
        known &= (t < start) | (t > stop)
    return values / size, impulses, known, templates / size[..., None]


def real_example(rng, record):
    fs = 10 * round(record.fs * log_uniform(rng, 0.75, 1.35) / 10)  # a false rate stretches time
    span = SECONDS * fs
    start = rng.integers(max(len(record.samples) - span, record.fs))
    if len(record.unusual) and rng.random() < min(0.5, len(record.unusual) / 60):
        start = max(0, int(rng.choice(record.unusual) * record.fs - rng.random() * span))
    crop = record.samples[start : start + span]
    n = crop.shape[1]
    mix = np.eye(n)[:, np.resize(rng.permutation(n), N_LEADS)]
    blended = (np.arange(N_LEADS) >= n) | (rng.random(N_LEADS) < 0.2)
    mix = mix + blended * rng.normal(0, 0.8 / n**0.5, mix.shape)

    def stretched(times, origin=start):
        return (np.asarray(times) * record.fs - origin) / fs

    beats = stretched(record.beats)
    elsewhere = max(0, min(start + rng.integers(-20 * span, 20 * span), len(record.samples) - 3 * span))
    reference = resampled(record.samples[elsewhere : elsewhere + 3 * span] @ mix, fs)
    return example(
        resampled(crop @ mix, fs),
        beats[beats < len(crop) / fs],
        reference,
        stretched(record.beats, elsewhere),
        stretched(record.unlabelled),
    )


def synthetic_example(rng, single_beat=False):
    samples, beats = synthetic.ecg(rng, 2 if single_beat else SECONDS, N_LEADS, single_beat)
    if single_beat and rng.random() < 0.5:
        samples = samples[: round(max(beats[0] + 0.15, rng.uniform(0.3, 1)) * synthetic.FS)]
    if rng.random() < 0.05:
        limit = rng.uniform(0.4, 0.9) * np.abs(samples).max(axis=0)
        samples = np.clip(samples, -limit, limit)
    traces = resampled(samples, synthetic.FS)
    return example(traces, beats, traces, beats)


def ectopy_example(rng):
    samples, beats = synthetic.smooth_ectopy(rng, SECONDS, N_LEADS)
    traces = resampled(samples, synthetic.FS)
    return example(traces, beats, traces, beats)


def stack(examples):
    return tuple(np.array(column) for column in zip(*examples, strict=True))


def noise_bank(rng, folder, n):
    """Rows of unit size by kind: `gaussian`, `motion`, `muscle`, `hum` and `glitch`."""
    wander, muscle = (read(folder / name)[0] for name in ("bw", "ma"))

    def recorded(source, speed):
        fs = 10 * round(36 * speed)
        start = rng.integers(len(source) - SECONDS * fs)
        return prepare_traces(source[start : start + SECONDS * fs, rng.integers(2)], fs).values[
            0, MARGIN:-MARGIN
        ]

    def motion():
        choice = rng.random()
        if choice < 0.2:
            return recorded(wander, log_uniform(rng, 1, 12))
        if choice < 0.3:
            envelope = np.interp(np.arange(LENGTH), np.linspace(0, LENGTH, 25), rng.normal(0, 0.6, 25))
            return synthetic.coloured_noise(rng, LENGTH) * np.exp(envelope)
        return (synthetic.motion_noise if choice < 0.65 else synthetic.tapping_noise)(rng, LENGTH)

    def hum():
        frequency = rng.choice(
            [log_uniform(rng, 0.1, 1.5), rng.uniform(1.5, 25), rng.uniform(25, 50)], p=[0.4, 0.1, 0.5]
        )
        wave = np.sin(2 * np.pi * (frequency * np.arange(LENGTH) / RATE + rng.random()))
        if (
            frequency > 25 and rng.random() < 0.5
        ):  # hum that the low-pass removes leaves a trace at either end
            return prepare_traces(
                np.sin(rng.choice([50, 60]) * np.pi * np.arange(5000) / 250 + 7 * rng.random()), 500
            ).values[0, MARGIN:-MARGIN]
        return wave

    def glitch():
        pulses = np.zeros(SECONDS * 500)
        count = int(log_uniform(rng, 1, 60))
        pulses[rng.integers(1, len(pulses), count)] = rng.choice([-1, 1], count) * rng.uniform(0.5, 1, count)
        steps = rng.random() < 0.6
        return prepare_traces(np.cumsum(pulses) if steps else pulses, 500).values[0, MARGIN:-MARGIN]

    makers = {
        "gaussian": (lambda: synthetic.coloured_noise(rng, LENGTH), n),
        "motion": (motion, 2 * n),
        "muscle": (lambda: recorded(muscle, log_uniform(rng, 0.6, 1.5)), n // 2),
        "hum": (hum, n // 8),
        "glitch": (glitch, n // 8),
    }
    bank = {}
    for kind, (make, count) in makers.items():
        rows = np.array([make() for _ in range(count)], np.float32)
        rows -= rows.mean(axis=1, keepdims=True)
        swing = rows[:, 8:] - rows[:, :-8]  # size where it can be taken for a QRS complex
        size = {"hum": rows.std(axis=1), "glitch": np.abs(swing).max(axis=1)}.get(kind, swing.std(axis=1))
        bank[kind] = rows / (size[:, None] + 1e-9)
    return bank


# Chance that an example has each kind of noise, and the range of its size.
NOISE_MIX = {
    "gaussian": (0.3, 0.004, 0.3),
    "motion": (0.55, 0.06, 1.0),
    "muscle": (0.2, 0.02, 0.4),
    "hum": (0.12, 0.02, 0.8),
    "glitch": (0.06, 0.1, 3),
}


def add_noise(rng, values, bank, share):
    size, n_leads, length = values.shape
    for kind, (chance, low, high) in NOISE_MIX.items():
        rows = np.flatnonzero(rng.random(size) < chance * share)
        noise = bank[kind][rng.integers(len(bank[kind]), size=(len(rows), n_leads)), :length]
        noise += (
            (rng.normal(size=(len(rows), n_leads, 1)) * (rng.random((len(rows), 1, 1)) < 0.6)).astype("f")
            * noise[:, :1]
            * (np.arange(n_leads) > 0)[:, None]
        )
        gain = log_uniform(rng, low, high, (len(rows), 1, 1)) * log_uniform(
            rng, 0.45, 1.6, (len(rows), n_leads, 1)
        )
        noise *= gain.astype("f")
        for row in np.flatnonzero(rng.random(len(rows)) < 0.25):  # a burst
            centre, reach = rng.uniform(0, length), log_uniform(rng, 20, 400)
            noise[row] *= np.clip((reach - np.abs(np.arange(length) - centre)) / 15, 0, 1)
        values[rows] += noise


def damage(rng, values, impulses, bank):
    """Flatten, swamp or rescale a stretch of some or all leads of one example, in place."""
    n_leads, length = values.shape
    start, stop = np.sort(np.clip(rng.integers(-length // 2, 3 * length // 2, 2), 0, length))
    if stop - start < 10:
        start, stop = 0, length
    spared = rng.integers(n_leads) if rng.random() < 0.6 else 0
    part = values[spared:, start:stop]
    kind = rng.choice(["bridge", "zero", "noise", "gain"], p=[0.2, 0.15, 0.4, 0.25])
    if kind == "gain":
        part[:] = part[:, :1] + (part - part[:, :1]) * log_uniform(rng, 0.1, 8)
        return
    if kind == "zero":
        part[:] = part[:, :1] + rng.normal(0, rng.choice([0.1, 2]))
    else:
        part[:] = np.linspace(part[:, 0], part[:, -1], stop - start).T
    if kind == "noise":
        rows = bank["gaussian"]
        part += rows[rng.integers(len(rows), size=len(part)), start:stop] * log_uniform(rng, 0.002, 40)
    if not spared:
        impulses[start:stop] = False


def batch(rng, pool, bank, size, n_leads, seconds):
    """Traces (examples x leads x samples with margins), templates, target shares and their weights."""
    length = seconds * RATE
    rows = rng.integers(len(pool[0]), size=size)
    leads = np.argsort(rng.random((size, N_LEADS)) + 0.3 * np.arange(N_LEADS), axis=1)
    values = pool[0][rows[:, None], leads[:, np.arange(n_leads) % N_LEADS], :length]
    impulses, known = pool[1][rows, :length], pool[2][rows, :length]
    owners = np.where(rng.random(size) < 0.06, np.roll(rows, 1), rows)  # a record's beats can change for good
    templates = pool[3][owners[:, None], leads[:, np.arange(n_leads) % N_LEADS]]
    templates[rng.random(size) < 0.25, :, 1] = 0
    blur = (
        rng.uniform(0, 0.06, (size, 1, 1, 1))
        * rng.normal(size=templates.shape)
        * templates.any(axis=3, keepdims=True)
    )
    templates = ((templates + blur) * np.exp(rng.normal(0, 0.12, (size, n_leads, 1, 1)))).astype(np.float32)
    empty = rng.random(size) < 0.08
    values[empty], impulses[empty], known[empty] = 0, False, True
    for row in np.flatnonzero(empty & (rng.random(size) < 0.5)):
        values[row] = bank["gaussian"][
            rng.integers(len(bank["gaussian"]), size=n_leads), :length
        ] * log_uniform(rng, 0.005, 2)
    add_noise(
        rng,
        values,
        bank,
        np.where(empty, 1.5 * ~values.any(axis=(1, 2)), rng.random(size) < (0.8 if seconds > 2 else 0.4)),
    )
    for row in np.flatnonzero(rng.random(size) < (0.2 if seconds > 2 else 0.05)):
        damage(rng, values[row], impulses[row], bank)
    for row in np.flatnonzero(rng.random(size) < 0.3):  # a record seldom ends with a block
        end = length - rng.integers(1, 75)
        values[row, :, end:], impulses[row, end:] = (
            values[row, :, end - 2 : end].mean(axis=1, keepdims=True),
            False,
        )

    traces = np.pad(values, ((0, 0), (0, 0), (MARGIN, MARGIN)), "edge")
    frames = np.arange(seconds * BLOCK) * FRAME + (FRAME - 1) / 2
    targets = np.zeros((size, len(frames) + 2), np.float32)
    row, at = np.nonzero(impulses)
    frame, part = np.divmod((at - frames[0]) / FRAME + 1, 1)
    targets[row, frame.astype(int)] += 1 - part
    targets[row, frame.astype(int) + 1] += part
    return (
        traces,
        templates,
        np.minimum(targets[:, 1:-1], 1),
        known[:, FRAME // 2 :: FRAME].astype(np.float32),
    )
