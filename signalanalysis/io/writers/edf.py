"""EDF+, streamed in two passes: one for each channel's range and gaps, one for the samples."""

import math
import unicodedata
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.channels import Channel, kind_of
from signalanalysis.core.errors import OptionError, warn
from signalanalysis.core.leads import printed_name, standard_lead, unique_names
from signalanalysis.core.recording import Recording
from signalanalysis.io import edf_notes
from signalanalysis.io.format import Writer

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_LARGEST = 32767


class _Range(NamedTuple):
    """Counts from -counts to counts stand for values from low to high, as the header spells them."""

    counts: int
    low: str
    high: str


def _write(recording: Recording, path: Path, *, identifiers: bool) -> None:
    length, duration = _record_size(recording.fs, path)
    fs, n_records = length / float(duration), math.ceil(recording.n_samples / length)
    labels = _labels(recording, path)
    peaks, gaps = _survey(recording)
    ranges = [_range(c, peak, path) for c, peak in zip(recording.channels, peaks, strict=True)]
    stretch = recording.fs / fs
    notes = [
        _note((m.time - recording.start_time) * stretch, edf_notes.worded(m)) for m in recording.annotations
    ]
    notes += [_note(low / fs, edf_notes.MISSING + labels[c], (high - low) / fs) for c, low, high in gaps]
    if gaps:
        warn(
            f"{path.name}: EDF cannot mark a sample as missing. Gaps are written as 0 under annotations "
            f"'{edf_notes.MISSING}...'; signalanalysis reads them back as NaN, other programs as 0"
        )
    if recording.n_samples % length:
        notes.append(_note(recording.n_samples / fs, edf_notes.END))
    # An annotation may stand in any record, so they are shared out evenly, after each record's own time.
    share = math.ceil(sum(map(len, notes)) / n_records)
    note_values = (24 + share + max(map(len, notes), default=0)) // 2 + 1
    with path.open("wb") as file:
        file.write(_header(recording, n_records, duration, len(labels) + 1, identifiers))
        file.write(_signal_headers(recording, labels, ranges, length, note_values))
        texts = _record_notes(notes, float(duration), share, 2 * note_values)
        for start, stop in recording.chunks(length * max(1, 2**20 // (length * len(labels)))):
            for record in _records(recording.samples(start, stop), ranges, length):
                file.write(record.tobytes() + next(texts))


def _decimal(value: float, width: int) -> str:
    """The number as exactly as this many characters allow, with no exponent."""
    text = f"{value:.{max(0, width - len(f'{value:.0f}') - 1)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _record_size(fs: float, path: Path) -> tuple[int, str]:
    """Samples in a data record and its duration, which has 8 characters: their ratio is the rate."""
    for seconds in range(1, 11):
        if math.isclose(fs * seconds, round(fs * seconds), rel_tol=1e-12):
            return round(fs * seconds), str(seconds)
    lengths = range(math.ceil(fs / 2), math.ceil(fs / 2) + min(math.ceil(5 * fs), 20000))
    length = min(lengths, key=lambda n: round(abs(n / float(_decimal(n / fs, 8)) / fs - 1), 12))
    duration = _decimal(length / fs, 8)
    if abs(length / float(duration) / fs - 1) > 1e-8:
        warn(f"{path.name}: EDF cannot state {fs:.10g} Hz exactly; it says {length / float(duration):.10g}")
    return length, duration


def _ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text.replace("µ", "u").replace("μ", "u"))
    return "".join(c if " " <= c <= "~" else "?" for c in plain if not unicodedata.combining(c))


def _labels(recording: Recording, path: Path) -> list[str]:
    names = [printed_name(name) for name in recording.names]
    labels = [_ascii(name)[:16].strip().replace("EDF Annotations", "Annotations") for name in names]
    if len(set(labels)) < len(labels):
        labels = unique_names(label[:11].strip() if labels.count(label) > 1 else label for label in labels)
    if changed := [f"{name} as {label}" for name, label in zip(names, labels, strict=True) if name != label]:
        warn(f"{path.name}: EDF labels have 16 ASCII characters; writing {', '.join(changed)}")
    return labels


def _survey(recording: Recording) -> tuple[Floats, list[tuple[int, int, int]]]:
    """Each channel's largest size, and the gaps as channel, first row and row after."""
    peaks = np.zeros(len(recording.channels))
    spans: list[list[list[int]]] = [[] for _ in peaks]
    for start, stop in recording.chunks():
        values = recording.samples(start, stop)
        peaks = np.fmax(peaks, np.fmax.reduce(np.abs(values), axis=0))
        missing = np.isnan(values)
        for column in np.flatnonzero(missing.any(axis=0)):
            edges = np.flatnonzero(np.diff(missing[:, column], prepend=False, append=False)) + start
            found, earlier = edges.reshape(-1, 2).tolist(), spans[column]
            if earlier and earlier[-1][1] == found[0][0]:
                found[0][0] = earlier.pop()[0]
            earlier += found
    return peaks, [(column, low, high) for column, found in enumerate(spans) for low, high in found]


def _range(channel: Channel, peak: float, path: Path) -> _Range:
    """A converter's own step where the header can state it exactly; else the finest that covers `peak`."""
    needed = peak * abs(channel.gain)
    if channel.digital and channel.baseline == round(channel.baseline):
        for counts in (32000, 30000, 25000, 20000, 16384, 10000, _LARGEST):
            high = _decimal(counts / abs(channel.gain), 7)
            if needed <= counts and len(high) <= 7 and abs(float(high) * abs(channel.gain) - counts) < 1e-6:
                return _Range(counts, f"-{high}", high)
    if channel.digital and needed > _LARGEST + 1:
        warn(f"{path.name}: {channel.name} has more than EDF's 16 bits, and is rounded to fit")
    high = f"{max(1.06 * peak, 1e-99) if peak else 1:.2g}"  # rounding to two digits takes off 5% at most
    if len(high) > 7:
        raise OptionError(
            f"{path.name}: the values of {channel.name}, up to {peak:g}, do not fit EDF's header"
        )
    return _Range(_LARGEST, f"-{high}", high)


def _records(values: Floats, ranges: list[_Range], length: int) -> np.ndarray:
    """Counts as records x channels x samples, with zeros for gaps and after the end."""
    counts = np.zeros((math.ceil(len(values) / length) * length, len(ranges)), "<i2")
    counts[: len(values)] = np.rint(np.nan_to_num(values) * [r.counts / float(r.high) for r in ranges])
    return np.ascontiguousarray(counts.reshape(-1, length, len(ranges)).transpose(0, 2, 1))


def _seconds(value: float) -> str:
    return f"{value:+.7f}".rstrip("0").rstrip(".")


def _note(onset: float, text: str, duration: float | None = None) -> bytes:
    span = "" if duration is None else f"\x15{_seconds(duration)[1:]}"
    return f"{_seconds(onset)}{span}\x14{text}\x14\0".encode(errors="replace")


def _record_notes(notes: list[bytes], duration: float, share: int, size: int) -> Iterator[bytes]:
    """Each record's annotation bytes in turn."""
    waiting, record = notes[::-1], 0
    while True:
        taken = b""
        while waiting and len(taken) < share:
            taken += waiting.pop()
        yield (_note(record * duration, "") + taken).ljust(size, b"\0")
        record += 1


def _field(value: object, width: int) -> bytes:
    return _ascii(str(value))[:width].ljust(width).encode()


def _day(day: date | None) -> str:
    return f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year:04}" if day else "X"


def _moment(text: object) -> datetime | None:
    try:
        return datetime.fromisoformat(str(text))
    except ValueError:
        return None


def _header(recording: Recording, n_records: int, duration: str, n_signals: int, identifiers: bool) -> bytes:
    if n_signals > 9999 or n_records > 99_999_999:
        raise OptionError(f"{recording.source} has more channels or seconds than EDF holds: write Parquet")
    meta, patient = recording.meta, recording.meta.get("patient", {})
    began = _moment(meta.get("recorded_at")) if identifiers else None
    began = began and began + timedelta(seconds=int(recording.start_time))
    began = began if began and 1985 <= began.year <= 2084 else None
    code, name = ("_".join(str(patient.get(key) or "X").split()) for key in ("id", "name"))
    sex = {"female": "F", "male": "M"}.get(meta.get("sex", ""), "X")
    equipment = (
        f"{edf_notes.EQUIPMENT}{edf_notes.VERSION} {edf_notes.FIRST_TIME}{float(recording.start_time)!r}"
    )
    fields = (
        (0, 8),
        (f"{code[:40]} {sex} {_day(_moment(patient.get('birth_date')))} {name}", 80),
        (f"Startdate {_day(began)} X X {equipment}", 80),
        (f"{began or datetime(1985, 1, 1):%d.%m.%y%H.%M.%S}", 16),
        (256 * (n_signals + 1), 8),
        ("EDF+C", 44),
        (n_records, 8),
        (duration, 8),
        (n_signals, 4),
    )
    return b"".join(_field(*field) for field in fields)


def _signal_headers(
    recording: Recording, labels: list[str], ranges: list[_Range], length: int, note_values: int
) -> bytes:
    rows = []
    for label, channel, (counts, low, high) in zip(labels, recording.channels, ranges, strict=True):
        cutoffs = {"HP": channel.highpass_hz, "LP": channel.lowpass_hz}
        filters = " ".join(f"{kind}:{hz:g}Hz" for kind, hz in cutoffs.items() if hz)
        told = standard_lead(label) and channel.kind == kind_of(label, channel.unit)
        kind = "" if told or not channel.kind else f"{edf_notes.KIND}{channel.kind}"
        rows.append((label, kind, channel.unit, low, high, -counts, counts, filters, length, ""))
    rows.append(("EDF Annotations", "", "", "-1", "1", -32768, _LARGEST, "", note_values, ""))
    widths = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
    return b"".join(_field(row[column], width) for column, width in enumerate(widths) for row in rows)


WRITER = Writer("edf", (".edf",), _write)
