"""LUDB and QTDB as training strips, and their split into folds."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

from signalanalysis.delineation.features import resample

FS = 500  # of every strip
P, QRS, T = range(3)
ONSET, PEAK, OFFSET = range(3)
LUDB_LEADS = ["i", "ii", "iii", "avr", "avl", "avf", "v1", "v2", "v3", "v4", "v5", "v6"]
WAVE_OF_SYMBOL = {"p": P, "t": T} | dict.fromkeys("NABQV", QRS)
# Elsewhere in QTDB a beat with no marked P wave may well have one.
QTDB_FIBRILLATION = {"sel221"}
# Two recordings of one subject of the European ST-T Database.
SAME_PATIENT = {"sele0133": "sele0129"}


@dataclass
class Strip:
    """A stretch of ECG with its labels. Times are in samples at `FS`."""

    signal: np.ndarray  # leads x samples
    labels: np.ndarray  # samples x tracks x (P, QRS, T): 1 inside, 0 outside, NaN unknown; last track global
    beats: np.ndarray  # beats x (P, QRS, T) x (onset, offset), global; NaN when absent or unknown


def paint(track: np.ndarray, onset: float, offset: float) -> None:
    """Label a wave by the share of each 8 ms output step that it covers."""
    at = np.arange(max(0, int(onset) - 2), min(len(track), int(offset) + 4))
    track[at] = np.fmax(track[at], np.clip(np.minimum(at - onset, offset - at) / 4 + 0.5, 0, 1))


def _span(start: float, stop: float) -> slice:
    return slice(max(0, int(start)), max(0, int(stop)))


def _marks(record: Path, annotator: str, factor: int) -> list[np.ndarray]:
    """For each kind of wave, rows of onset, peak and offset; NaN for a limit that is not marked."""
    marks = wfdb.rdann(str(record), annotator)
    symbols, at = ["", *marks.symbol, ""], [0, *(marks.sample * factor), 0]
    rows: list[list[tuple]] = [[], [], []]
    for i, symbol in enumerate(symbols):
        if symbol in WAVE_OF_SYMBOL:
            onset = at[i - 1] if symbols[i - 1] == "(" else np.nan
            offset = at[i + 1] if symbols[i + 1] == ")" else np.nan
            rows[WAVE_OF_SYMBOL[symbol]].append((onset, at[i], offset))
    return [np.array(row, float).reshape(-1, 3) for row in rows]


def _by_beat(waves: list[np.ndarray]) -> np.ndarray:
    """Beats x wave x (onset, peak, offset), from the rows of each kind of wave."""
    beats = np.full((len(waves[QRS]), 3, 3), np.nan)
    beats[:, QRS] = waves[QRS]
    peaks = waves[QRS][:, PEAK]
    for row in waves[P]:
        beat = np.searchsorted(peaks, row[PEAK])
        if beat < len(peaks) and peaks[beat] - row[PEAK] < 0.45 * FS:
            beats[beat, P] = row
    for row in waves[T][::-1]:
        beat = np.searchsorted(peaks, row[PEAK]) - 1
        if beat >= 0 and row[PEAK] - peaks[beat] < 0.7 * FS:
            beats[beat, T] = row
    return beats


def _paint_marked(track: np.ndarray, rows: np.ndarray) -> None:
    for onset, peak, offset in rows:
        paint(track, np.fmin(onset, peak), np.fmax(offset, peak))
        if np.isnan(onset):
            track[_span(peak - 0.25 * FS, peak)] = np.nan
        if np.isnan(offset):
            track[_span(peak, peak + 0.25 * FS)] = np.nan


def _across_leads(rows: np.ndarray) -> np.ndarray:
    """Third-earliest onset and third-latest offset; no limits for a wave that most leads lack."""
    rows = rows[np.argsort(rows[:, PEAK])]
    merged = []
    for same in np.split(rows, np.flatnonzero(np.diff(rows[:, PEAK]) > 0.12 * FS) + 1):
        whole = same[np.isfinite(same).all(axis=1)]
        if len(whole) > 6:
            merged.append(
                (np.sort(whole[:, ONSET])[2], np.median(whole[:, PEAK]), np.sort(whole[:, OFFSET])[-3])
            )
        elif len(same):
            merged.append((np.nan, np.median(same[:, PEAK]), np.nan))
    return np.array(merged).reshape(-1, 3)


def read_ludb(record: Path) -> list[Strip]:
    """One strip of 12 leads, labelled between its first and last marks."""
    counts = wfdb.rdrecord(str(record), physical=False).d_signal  # the headers' gains are wrong
    signal = resample(counts / 1000, FS, np.arange(len(counts)) / FS)
    tracks = [_marks(record, lead, 1) for lead in LUDB_LEADS]
    tracks.append([_across_leads(np.concatenate([lead[wave] for lead in tracks])) for wave in (P, QRS, T)])
    labels = np.full((len(counts), len(tracks), 3), np.nan, np.float16)
    for i, waves in enumerate(tracks):
        marks = np.concatenate(waves)
        if not len(marks):
            continue
        first, last = np.nanmin(marks), np.nanmax(marks)
        labels[_span(first, last), i] = 0
        labels[_span(first - 0.1 * FS, last + 0.06 * FS), i, QRS] = 0
        labels[_span(first, last + 0.12 * FS), i, T] = 0
        for wave in (P, QRS, T):
            _paint_marked(labels[:, i, wave], waves[wave])
    return [Strip(signal, labels, _by_beat(tracks[-1])[..., ::2])]


def _label_qtdb(signal: np.ndarray, beats: np.ndarray, fibrillation: bool) -> np.ndarray:
    """Label around each marked beat, and between two of them if no unmarked QRS lies there."""
    labels = np.full((signal.shape[1], 1, 3), np.nan, np.float16)
    track = labels[:, 0]
    slope = np.abs(signal[:, 8:] - signal[:, :-8]).sum(axis=0)
    previous_end = -np.inf
    for p, qrs, t in beats:
        start, end = np.nanmin([*p, qrs[PEAK] - 0.15 * FS]) - 0.05 * FS, np.nanmax([*qrs, *t])
        steepest = slope[_span(qrs[PEAK] - 40, qrs[PEAK] + 40)].max()
        joined = start - previous_end < FS and not (slope[_span(previous_end, start)] > 0.5 * steepest).any()
        start = min(start, previous_end) if joined else start
        track[_span(start, end + 0.05 * FS), QRS] = 0
        if np.isfinite(p[PEAK]) or fibrillation:
            track[_span(start, end), P] = 0
        if np.isfinite(t[PEAK]):
            track[_span(start if joined else qrs[PEAK] - 0.1 * FS, end + 0.15 * FS), T] = 0
        previous_end = end
    for wave in (P, QRS):
        _paint_marked(track[:, wave], beats[np.isfinite(beats[:, wave, PEAK]), wave])
    for _, qrs, t in beats[np.isfinite(beats[:, T, OFFSET])]:
        paint(track[:, T], t[PEAK] - 4, t[OFFSET])
        track[_span(np.nanmax(qrs), t[PEAK]), T] = np.nan  # most records mark no T onset
    return labels


def read_qtdb(record: Path) -> list[Strip]:
    """A strip of two leads for each run of marked beats."""
    stored = wfdb.rdrecord(str(record))
    beats = _by_beat(_marks(record, "q1c", FS // int(stored.fs)))
    samples, strips = np.nan_to_num(stored.p_signal), []
    for run in np.split(beats, np.flatnonzero(np.diff(beats[:, QRS, PEAK]) > 6 * FS) + 1):
        start, stop = int(run[0, QRS, PEAK]) - 4 * FS, int(run[-1, QRS, PEAK]) + 4 * FS
        signal = resample(samples, stored.fs, np.arange(start, stop) / FS)
        labels = _label_qtdb(signal, run - start, record.name in QTDB_FIBRILLATION)
        strips.append(Strip(signal, labels, run[..., ::2] - start))
    return strips


def read_noise(folder: Path) -> dict[str, np.ndarray]:
    """Recorded baseline wander ("bw") and muscle noise ("ma") at 250 Hz, each as one row of unit SD."""
    noise = {}
    for name in ("bw", "ma"):
        stored = wfdb.rdrecord(str(folder / name))
        rows = resample(stored.p_signal, stored.fs, np.arange(0, stored.sig_len / stored.fs, 1 / 250))
        noise[name] = ((rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)).ravel()
    return noise


def split_folds(data: Path, count: int) -> list[dict[str, list[str]]]:
    """The records that each fold holds out, dealt in turn by rhythm (LUDB) and by source (QTDB)."""
    table = pd.read_csv(data / "ludb" / "ludb.csv").fillna("")
    table = table[[(data / "ludb" / f"{name}.hea").exists() for name in table.ID]]
    ludb = [str(name) for name in table.sort_values(["Cardiac pacing", "Rhythms", "ID"]).ID]
    qtdb = sorted(header.stem for header in (data / "qtdb").glob("*.hea"))
    patients = [name for name in qtdb if name not in SAME_PATIENT]
    return [
        {
            "ludb": sorted(ludb[fold::count], key=int),
            "qtdb": [name for name in qtdb if SAME_PATIENT.get(name, name) in patients[fold::count]],
        }
        for fold in range(count)
    ]
