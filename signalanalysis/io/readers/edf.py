"""EDF and EDF+. edfio parses the header and annotations; ranges of samples are read here, on demand."""

import math
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, get_args

import numpy as np

from signalanalysis.core.arrays import Floats, Ints, Numbers
from signalanalysis.core.channels import Channel, Kind, kind_of
from signalanalysis.core.errors import FormatError, OptionError, require, warn
from signalanalysis.core.leads import standard_lead
from signalanalysis.core.recording import Annotation, Fetch, Recording
from signalanalysis.io import edf_notes, resting
from signalanalysis.io.format import Option, Probe, Reader

#: The gaps of an EDF+D file may add up to this many values, or to 20 times those that it holds.
MAX_GAP_VALUES = 2**27
_BLOCK_BYTES = 2**24
_ANNOTATIONS = b"EDF Annotations"
# Scalp electrodes, alone or against a reference. C3 and the like also name chest leads and splines.
_SCALP = re.compile(r"(?:(Fp|AF|F|FC|FT|CP|TP|PO|O|[CP](?=z))|[CPT])(?:z|\d\d?)(?:[ :-]+\w+)?\.*", re.I)


@dataclass(frozen=True)
class _Layout:
    """Where the data records lie. A record has a run of 16-bit values for each signal in turn."""

    path: Path
    header_bytes: int
    edges: list[int]  # where each signal's run begins, and the last one ends
    annotation_signals: list[int]
    n_records: int

    def runs(self, first: int, stop: int, signals: Sequence[int]) -> Numbers:
        """The values of signals of one rate in a range of records: records x samples x signals."""
        width, length = self.edges[-1], self.edges[signals[0] + 1] - self.edges[signals[0]]
        values = np.empty((stop - first, length, len(signals)), "<i2")
        step = max(1, _BLOCK_BYTES // (2 * width))
        for at in range(first, stop, step):
            count = min(step, stop - at)
            block = np.fromfile(self.path, "<i2", count * width, offset=self.header_bytes + 2 * width * at)
            for column, signal in enumerate(signals):
                run = block.reshape(count, width)[:, self.edges[signal] : self.edges[signal + 1]]
                values[at - first : at - first + count, :, column] = run
        return values


def _recognises(probe: Probe) -> bool:
    raw = probe.raw
    return raw[:8] == b"0       " and raw[184:192].strip().isdigit() and raw[252:256].strip().isdigit()


def _layout(path: Path) -> _Layout:
    """The header's sizes, checked against the file before anything is built from them."""
    with path.open("rb") as file:
        fixed = file.read(256)
        count = int(fixed[252:256]) if fixed[252:256].strip().isdigit() else 0
        signals = file.read(256 * count)
    fields = [signals[216 * count + 8 * i :][:8].strip() for i in range(count)]
    whole = count and len(signals) == 256 * count and all(field.isdigit() for field in fields)
    if not whole or int(fixed[184:192]) != 256 * (count + 1) or not all(map(int, fields)):
        raise FormatError(f"{path} does not begin with a whole EDF header: copy it again")
    edges = np.cumsum([0, *map(int, fields)]).tolist()
    held, spare = divmod(path.stat().st_size - 256 * (count + 1), 2 * edges[-1])
    stated = int(fixed[236:244])
    if not held:
        raise FormatError(f"{path} is cut short: it does not hold one whole data record")
    if spare or stated not in (held, -1):
        warn(f"{path} states {stated:,} data records and holds {held:,} whole ones, which are read")
    notes = [i for i in range(count) if signals[16 * i : 16 * i + 16].strip() == _ANNOTATIONS]
    return _Layout(path, 256 * (count + 1), edges, notes, held)


def _open(path: Path, units: str | None = None, signal_rate: float | None = None) -> Recording:
    edfio = require("edfio", "hospital", "Reading EDF")
    layout = _layout(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a cut file, which `_layout` has reported
        edf = edfio.read_edf(path, lazy_load_data=True, header_encoding="latin-1")
        notes = list(edf.annotations) if layout.annotation_signals else []
        meta = _meta(edf)
    places = [i for i in range(len(layout.edges) - 1) if i not in layout.annotation_signals]
    chosen = _one_rate(dict(zip(places, edf.signals, strict=True)), signal_rate, path)
    signals = list(chosen.values())
    fs = resting.positive(signals[0].sampling_frequency, "sampling rate", path)
    if units and all(signal.physical_dimension for signal in signals):
        warn(f"{path} states its own units, so units={units!r} is ignored; gain= replaces them")
    length = signals[0].samples_per_data_record
    starts = np.arange(layout.n_records) * length
    if edf.reserved.startswith("EDF+D"):
        starts = _record_starts(layout, fs, length, len(signals))
    recording = Recording(
        fs,
        int(starts[-1]) + length,
        _without_others(_without_eeg([_channel(signal, units, path) for signal in signals]), path),
        _fetcher(layout, list(chosen), starts, length),
        meta=meta,
        annotations=[Annotation(note.onset, text=note.text) for note in notes],
    )
    pattern = rf" {edf_notes.EQUIPMENT}(\d+)\b(?: {edf_notes.FIRST_TIME}(\S+))?"
    ours = re.search(pattern, edf.local_recording_identification)
    return _as_written(recording, notes, int(ours[1]), float(ours[2] or 0), path) if ours else recording


def _one_rate(signals: dict[int, Any], wanted: float | None, path: Path) -> dict[int, Any]:
    """The signals at the rate asked for; by default the highest rate of an ECG, or else of any signal."""
    if not signals:
        raise FormatError(f"{path} holds annotations and no signal")
    every = list(signals.values())
    ecgs = [s for s in every if re.search(r"E[CK]G", s.label, re.IGNORECASE)]
    ecgs = ecgs or [s for s in every if standard_lead(s.label)]
    voltages = [s for s in every if kind_of(s.label, s.physical_dimension) != "other"]
    rate = max(s.sampling_frequency for s in ecgs or voltages or every) if wanted is None else wanted
    chosen = {i: s for i, s in signals.items() if math.isclose(s.sampling_frequency, rate, rel_tol=1e-5)}
    others = ", ".join(
        f"{s.label} ({s.sampling_frequency:g} Hz)" for i, s in signals.items() if i not in chosen
    )
    if not chosen:
        raise OptionError(f"{path} has no signal at signal_rate={wanted}; it has {others}")
    if others and wanted is None:
        warn(f"{path}: the signals at {rate:g} Hz were read, not {others}; pass signal_rate= for those")
    return chosen


def _channel(signal: Any, units: str | None, path: Path) -> Channel:
    counts, span = signal.digital_max - signal.digital_min, signal.physical_max - signal.physical_min
    if counts <= 0 or not span:
        raise FormatError(f"{path} is damaged: signal {signal.label} has no range to scale it by")
    gain = counts / span
    cutoffs = dict(re.findall(r"\b([HL]P): ?([\d.]+) ?Hz", signal.prefiltering))
    # Latin-1 shows a micro sign that was written in UTF-8 as two characters.
    unit = signal.physical_dimension.replace("Âµ", "µ")
    if not unit and kind_of(signal.label, "mV") != "other" and not (unit := units or ""):
        warn(f"{path}: signal {signal.label} states no unit and is not taken as a voltage: pass units=")
    return Channel(
        signal.label,
        unit,
        gain,
        signal.digital_min - signal.physical_min * gain,
        digital=True,
        kind=next((kind for kind in get_args(Kind) if signal.transducer_type == edf_notes.KIND + kind), None),
        highpass_hz=resting.number(cutoffs.get("HP")),
        lowpass_hz=resting.number(cutoffs.get("LP")),
    )


def _without_eeg(channels: list[Channel]) -> tuple[Channel, ...]:
    """Scalp channels as of the kind "other", so that no heartbeat is sought in them."""
    matches = [_SCALP.fullmatch(channel.name) for channel in channels]
    eeg = any(match and match[1] for match in matches)
    return tuple(replace(c, kind="other") if eeg and m else c for c, m in zip(channels, matches, strict=True))


def _without_others(channels: tuple[Channel, ...], path: Path) -> tuple[Channel, ...]:
    """Where some labels say ECG, as in a sleep study, voltages with unknown labels as of the kind "other"."""
    kinds = [c.kind or kind_of(c.name.strip(), c.unit) for c in channels]
    named = [bool(re.search("ecg|ekg", c.name, re.I)) for c in channels]
    others = [
        c
        for c, kind, is_ecg in zip(channels, kinds, named, strict=True)
        if kind == "surface" and not (c.kind or is_ecg or standard_lead(c.name))
    ]
    if not others or not any(named) or {"unipolar", "bipolar"} & set(kinds):
        return channels
    warn(
        f"{path}: {', '.join(c.name for c in others[:8])} are not labelled as ECG leads, and are not measured"
    )
    return tuple(replace(c, kind="other") if c in others else c for c in channels)


def _record_starts(layout: _Layout, fs: float, length: int, width: int) -> Ints:
    """The row at which each record of an EDF+D file begins, by the time that opens its annotations."""
    runs = layout.runs(0, layout.n_records, layout.annotation_signals[:1])
    onsets: Floats = np.array([float(run.tobytes().partition(b"\x14")[0]) for run in runs])
    rows = np.rint((onsets - onsets[0]) * fs)
    gaps, held = np.diff(rows) - length, layout.n_records * length
    if not ((gaps >= 0).all() and gaps.sum() * width <= max(MAX_GAP_VALUES, 20 * held * width)):
        raise FormatError(f"{layout.path} is damaged: its data records overlap, or lie too far apart in time")
    if gaps.any():
        warn(f"{layout.path} is discontinuous: {gaps.sum() / fs:g} s between its records are missing (NaN)")
    return rows.astype(np.int64)


def _fetcher(layout: _Layout, signals: list[int], starts: Ints, length: int) -> Fetch:
    def fetch(start: int, stop: int, columns: Sequence[int]) -> Numbers:
        first, last = np.searchsorted(starts, [start - length + 1, stop]).tolist()
        runs = layout.runs(first, last, [signals[column] for column in columns])
        values = runs.reshape(-1, len(columns))
        if first < last and starts[last - 1] - starts[first] == (last - 1 - first) * length:
            skipped = start - int(starts[first])
            if skipped >= 0 and skipped + stop - start <= len(values):
                return values[skipped : skipped + stop - start]
        rows = (starts[first:last, None] + np.arange(length) - start).ravel()
        inside = (rows >= 0) & (rows < stop - start)
        spread = np.full((stop - start, len(columns)), np.nan, np.float32)
        spread[rows[inside]] = values[inside]
        return spread

    return fetch


def _as_written(recording: Recording, notes: list[Any], version: int, t0: float, path: Path) -> Recording:
    """One of our own files with its length, gaps, times and types of annotation restored."""
    if version > edf_notes.VERSION:
        raise FormatError(f"{path} was written by a newer signalanalysis (EDF version {version}): upgrade")
    labels, length = recording.names, recording.n_samples
    marks, spans = [], dict[str, list[tuple[int, int]]]()
    for note in notes:
        row = round(note.onset * recording.fs)
        if note.text == edf_notes.END:
            length = min(length, row)
        elif note.text.startswith(edf_notes.MISSING):
            span = row, round((note.onset + (note.duration or 0)) * recording.fs)
            spans.setdefault(note.text.removeprefix(edf_notes.MISSING), []).append(span)
        else:
            marks.append(edf_notes.unworded(round(note.onset + t0, 9), note.text))
    gaps = {labels.index(label): np.array(found) for label, found in spans.items() if label in labels}

    def fetch(start: int, stop: int, columns: Sequence[int]) -> Numbers:
        stored = recording.fetch(start, stop, columns).astype(np.float32)
        for position, column in enumerate(columns):
            if (found := gaps.get(column)) is not None:
                for low, high in found[(found[:, 0] < stop) & (found[:, 1] > start)] - start:
                    stored[max(low, 0) : high, position] = np.nan
        return stored

    meta = dict(recording.meta)
    if "recorded_at" in meta:
        meta["recorded_at"] = (
            datetime.fromisoformat(meta["recorded_at"]) - timedelta(0, int(t0))
        ).isoformat()
    whole = replace(recording, n_samples=length, start_time=t0, annotations=marks, meta=meta)
    return replace(whole, fetch=fetch) if gaps else whole


def _known(field: Callable[[], Any]) -> Any:
    """A header field, or None where it is X (unknown) or does not follow EDF+."""
    try:
        value = field()
    except (ValueError, IndexError):
        return None
    return None if isinstance(value, str) and not value.strip("X,_ ") else value


def _meta(edf: Any) -> dict[str, Any]:
    recorded = _known(lambda: datetime.combine(edf.startdate, edf.starttime))
    if not edf.reserved.startswith("EDF+"):
        free_text = _known(lambda: edf.local_patient_identification) or ""
        return resting.described(
            recorded=recorded, id=free_text, other_ids=[edf.local_recording_identification]
        )
    return resting.described(
        recorded=recorded,
        born=_known(lambda: datetime.combine(edf.patient.birthdate, datetime.min.time())),
        sex=_known(lambda: edf.patient.sex) or "",
        id=_known(lambda: edf.patient.code) or "",
        name=(_known(lambda: edf.patient.name) or "").replace("_", " "),
        other_ids=[_known(lambda: edf.recording.hospital_administration_code) or ""],
        staff=[_known(lambda: edf.recording.investigator_technician_code) or ""],
    )


READER = Reader(
    "edf",
    "EDF and EDF+",
    _recognises,
    _open,
    options=(Option("signal_rate", "rate in Hz of the signals to read, where a file has several", float),),
    rank=15,
    aliases=("edf+",),
)
