"""WFDB records: a header, one signal file, and ``.atr`` if there are annotations."""

import math
import re
import unicodedata
import zlib
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Ints
from signalanalysis.core.channels import Channel, kind_of
from signalanalysis.core.errors import warn
from signalanalysis.core.leads import XYZ, printed_name
from signalanalysis.core.recording import Recording
from signalanalysis.io.format import Writer
from signalanalysis.io.wfdb_annotations import write_annotations
from signalanalysis.io.wfdb_comments import OWN_PREFIX, age_and_sex
from signalanalysis.io.wfdb_header import DEFAULT_GAIN

#: Format 16 is used only if it holds every voltage that is not in counts in steps of 0.1 µV or finer.
MIN_GAIN_IN_16_BITS = 10_000
_MAX_GAIN = 1e30


class _Scale(NamedTuple):
    gain: float
    baseline: int
    exact: bool  # the stored counts are written as they are


def _write(recording: Recording, path: Path, *, identifiers: bool) -> None:
    stem = path.stem if path.suffix.lower() in (".hea", ".dat") else path.name
    name = _record_name(stem)
    peaks = _Peaks.of(recording)
    bits, scales = 16, peaks.scales(16)
    narrow = zip(recording.channels, scales, strict=True)
    if not all(s.exact or (c.unit == "mV" and s.gain >= MIN_GAIN_IN_16_BITS) for c, s in narrow) or any(
        wide.exact and not s.exact for wide, s in zip(peaks.scales(32), scales, strict=True)
    ):
        bits, scales = 32, peaks.scales(32)
    firsts, checksums = None, np.zeros(len(scales), np.int16)
    with path.with_name(f"{name}.dat").open("wb") as file:
        for counts in _counts(recording, scales, bits):
            firsts = counts[0].tolist() if firsts is None else firsts
            checksums += counts.sum(axis=0, dtype=np.int16)  # wraps around, as WFDB's checksum does
            file.write(counts.data)
    lines = [f"{name} {len(scales)} {_decimal(recording.fs)} {recording.n_samples}{_base_time(recording)}"]
    uncalibrated = any(flag.code == "assumed_gain" for flag in recording.flags)
    for channel, scale, first, checksum in zip(
        recording.channels, scales, firsts or (), checksums, strict=True
    ):
        gain = 0 if uncalibrated and scale.gain == DEFAULT_GAIN else scale.gain
        stated = f"{_decimal(gain)}({scale.baseline})/{_unit(channel.unit)}"
        lines.append(f"{name}.dat {bits} {stated} {bits} 0 {first} {checksum} 0 {_label(channel)}")
    lines += [
        f"# {line}" for comment in _comments(recording) for line in comment.splitlines() if line.strip()
    ]
    path.with_name(f"{stem}.hea").write_bytes("".join(f"{line}\n" for line in lines).encode(errors="replace"))
    annotation_file = path.with_name(f"{stem}.atr")
    if recording.annotations:
        write_annotations(annotation_file, recording.annotations, recording.fs, recording.start_time)
    elif (earlier := path.parent.with_name(annotation_file.name)).exists():  # beside the staging folder
        warn(f"{earlier} is not from this recording but will be read with it: remove it if it is out of date")


def _record_name(stem: str) -> str:
    """The name inside the header, and of the signal file, where WFDB allows only a few characters."""
    if re.fullmatch(r"[\w-]+", stem, re.ASCII):
        return stem
    plain = unicodedata.normalize("NFKD", stem).encode("ascii", "ignore").decode()
    # The checksum keeps "a b" and "a.b" from sharing a signal file.
    return re.sub(r"[^\w-]+", "_", f"{plain}_{zlib.crc32(stem.encode(errors='replace')):08x}")


class _Peaks(NamedTuple):
    """The lowest and highest stored value of each channel, and whether all are whole numbers."""

    channels: tuple[Channel, ...]
    lows: np.ndarray
    highs: np.ndarray
    whole: np.ndarray

    @classmethod
    def of(cls, recording: Recording) -> "_Peaks":
        lows = np.full(len(recording.channels), np.nan)
        highs, whole = lows.copy(), np.array([channel.digital for channel in recording.channels])
        for start, stop in recording.chunks():
            stored = np.ascontiguousarray(recording.stored(start, stop).T)
            if stored.dtype.kind == "f":
                stored = np.where(np.isfinite(stored), stored, np.nan)
                if whole.any():
                    whole &= ~(np.abs(np.rint(stored) - stored) > 1e-6).any(axis=1)
            lows = np.fmin(lows, np.fmin.reduce(stored, axis=1))
            highs = np.fmax(highs, np.fmax.reduce(stored, axis=1))
        return cls(recording.channels, lows, highs, whole)

    def scales(self, bits: int) -> list[_Scale]:
        """For each channel its own counts if they fit, else the largest round gain that does."""
        limit = 2 ** (bits - 1) - 1
        scales = []
        for channel, low, high, whole in zip(*self, strict=True):
            baseline = round(channel.baseline)
            usable = whole and abs(baseline - channel.baseline) < 1e-6 and abs(baseline) < 2**31
            if usable and not max(-low, high) > limit:
                scales.append(_Scale(channel.gain, baseline, True))
                continue
            peak = float(max(abs(low - channel.baseline), abs(high - channel.baseline))) / abs(channel.gain)
            most = min(limit / peak, _MAX_GAIN) if peak > 0 else MIN_GAIN_IN_16_BITS
            # Round gains keep values with few decimals exact.
            power = math.floor(math.log10(most))
            gains = (float(f"{digit}e{exponent}") for exponent in (power, power - 1) for digit in (5, 2, 1))
            scales.append(_Scale(next(gain for gain in gains if gain <= most), 0, False))
        return scales


def _counts(recording: Recording, scales: list[_Scale], bits: int) -> Iterator[Ints]:
    dtype = np.dtype(f"<i{bits // 8}")
    pairs = list(zip(recording.channels, scales, strict=True))
    offsets = np.array([0.0 if scale.exact else channel.baseline for channel, scale in pairs])
    factors = np.array([1.0 if scale.exact else scale.gain / channel.gain for channel, scale in pairs])
    exact = all(scale.exact for scale in scales)
    for start, stop in recording.chunks():
        counts = recording.stored(start, stop)
        if not exact or counts.dtype.kind == "f":
            with np.errstate(invalid="ignore"):
                counts = np.rint((counts - offsets) * factors)
            counts[~np.isfinite(counts)] = np.iinfo(dtype).min
        yield np.ascontiguousarray(counts, dtype)


def _decimal(number: float) -> str:
    return np.format_float_positional(float(number), trim="-")


def _unit(unit: str) -> str:
    ascii_unit = unit.strip().replace("µ", "u").replace("μ", "u").replace("°", "deg")
    return re.sub(r"[^\w^?%/-]+", "_", ascii_unit, flags=re.ASCII) or "NU"


def _label(channel: Channel) -> str:
    return f"v{channel.name}" if channel.name in XYZ else " ".join(printed_name(channel.name).split())


def _base_time(recording: Recording) -> str:
    """The time and date of the first sample."""
    with suppress(ValueError, OverflowError):
        if len(recorded := str(recording.meta.get("recorded_at"))) > len("2000-01-01"):
            first = datetime.fromisoformat(recorded) + timedelta(seconds=recording.start_time)
            return f" {first.time().isoformat()} {first.day:02}/{first.month:02}/{first.year:04}"
    return ""


def _comments(recording: Recording) -> list[str]:
    meta = recording.meta
    comments = [comment for comment in meta.get("comments") or () if isinstance(comment, str)]
    stated = age_and_sex(comments)
    for key, word in (("age_years", "age"), ("sex", "sex")):
        if (value := meta.get(key)) not in (None, stated.get(key)):
            comments.append(f"{word}: {value if isinstance(value, str) else _decimal(value)}")
    patient = meta.get("patient") or {}
    comments += [f"patient_{key}: {' '.join(str(value).split())}" for key, value in patient.items() if value]
    if recording.start_time:
        comments.append(f"{OWN_PREFIX} start_time_s {float(recording.start_time)!r}")
    for position, channel in enumerate(recording.channels):
        if channel.kind not in (None, kind_of(_label(channel), channel.unit)):
            comments.append(f"{OWN_PREFIX} kind {position} {channel.kind}")
    return comments


WRITER = Writer("wfdb", (".hea",), _write)
