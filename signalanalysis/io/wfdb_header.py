"""WFDB's ``.hea`` file, parsed leniently where the meaning is beyond doubt."""

import re
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from signalanalysis.core.errors import FormatError, MissingFileError

MAX_HEADER_BYTES = 16 * 2**20
DEFAULT_FS = 250.0
DEFAULT_GAIN = 200.0
NULL = "~"  # in place of a segment or a signal file that holds nothing

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_RATE = re.compile(rf"({_NUMBER})(?:/{_NUMBER}(?:\({_NUMBER}\))?)?")
_STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_SCALE = re.compile(rf"({_NUMBER})(?:\(({_NUMBER})\))?(?:/(\S*))?")


class SignalLine(NamedTuple):
    """One signal of a header. `gain` is None where the header states none."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float | None
    baseline: float
    unit: str
    checksum: int | None
    name: str


@dataclass
class Header:
    """A header. `n_frames` is None where it states no length; `repairs` says what was assumed."""

    path: Path
    fs: float = DEFAULT_FS
    n_frames: int | None = None
    recorded_at: str | None = None
    signals: list[SignalLine] = field(default_factory=list)
    segments: list[tuple[str, int]] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)

    def beside(self, name: str) -> Path:
        """A file that the header names, which is only ever looked for in the header's own folder."""
        bare = re.split(r"[/\\:]", name)[-1]
        file = self.path.parent / bare
        if file.is_file():
            if bare != name:
                self.repairs.append(f"{name} is taken to be {bare} in the record's own folder")
            return file
        if bare != name:
            raise FormatError(
                f"{self.path} names {name}, outside its folder: put that file beside the header"
            )
        raise MissingFileError(f"{self.path} needs {name}, which is not in its folder")


def header_text(path: Path) -> str:
    """The text of a header in UTF-8, UTF-16 or the Windows code page."""
    with path.open("rb") as file:
        raw = file.read(65536)
        raw += file.read(MAX_HEADER_BYTES) if len(raw) == 65536 else b""
    if len(raw) > MAX_HEADER_BYTES:
        raise FormatError(f"{path} is over {MAX_HEADER_BYTES >> 20} MB, too large to be a WFDB header")
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252", "replace")


def read_header(path: Path) -> Header:
    """Parse a single- or multi-segment header."""
    header = Header(path)
    rows = [row.strip() for row in header_text(path).replace("\r", "\n").split("\n")]
    header.comments = [text for row in rows if row[:1] == "#" and (text := row.lstrip("#").strip())]
    lines = [row for row in rows if row and row[0] != "#"]
    if not lines:
        raise FormatError(f"{path} is not a WFDB header: it has no record line")
    line, body = lines[0], lines[1:]
    try:
        count, segmented = _parse_record_line(header, line, body)
        if len(body) != count:
            kind = "segments" if segmented else "signals"
            raise FormatError(
                f"{path} is cut short or damaged: it announces {count} {kind}, and lists {len(body)}"
            )
        for line in body:
            if segmented:
                name, length = line.split()
                header.segments.append((name, _count(length)))
            else:
                header.signals.append(_signal_line(line))
    except FormatError:
        raise
    except (ValueError, IndexError):
        raise FormatError(f"{path} is not a valid WFDB header: cannot read the line {line[:80]!r}") from None
    if rows[-1] == line:
        header.repairs.append("the header's last line has no line end, so it may be cut short")
    return header


def _count(text: str) -> int:
    if not text.isdecimal():
        raise ValueError(text)
    return int(text)


def _matched(pattern: re.Pattern[str], text: str) -> re.Match[str]:
    if not (match := pattern.fullmatch(text)):
        raise ValueError(text)
    return match


def _parse_record_line(header: Header, line: str, body: list[str]) -> tuple[int, bool]:
    """Fill in the rate, length and date; gives the number of lines due and whether they are segments."""
    name, *fields = line.split()
    stem, slash, last = name.rpartition("/")
    # "ludb/1" may be a record 1 with a folder before it; only the lines below tell.
    segmented = bool(slash) and last.isdecimal() and all(len(row.split()) == 2 for row in body)
    if re.search(r"[/\\]|\.(mat|dat|hea)$", stem if segmented else name):
        header.repairs.append(f"the record name {name!r} has a folder or an extension, which is ignored")
    if len(fields) > 1:
        header.fs = float(_matched(_RATE, fields[1])[1])
    else:
        header.repairs.append(
            f"the header states no rate; WFDB's default of {DEFAULT_FS:g} Hz is assumed (fs=)"
        )
    if not 0 < header.fs < float("inf"):
        raise ValueError(line)
    if len(fields) > 2:
        header.n_frames = _count(fields[2]) or None
    if len(fields) > 4:
        _parse_date(header, " ".join(fields[3:]))
    return _count(last if segmented else fields[0]), segmented


def _parse_date(header: Header, text: str) -> None:
    if usual := re.fullmatch(r"(\d+):(\d+):(\d+)(\.\d*)? (\d+)/(\d+)/(\d{4})", text):
        hour, minute, second, day, month, year = (int(usual[group]) for group in (1, 2, 3, 5, 6, 7))
        microsecond = int(f"{(usual[4] or '.')[1:]:0<6}"[:6])
        try:
            header.recorded_at = datetime(year, month, day, hour, minute, second, microsecond).isoformat()
            return
        except (ValueError, OverflowError):
            pass
    if text.endswith(" 0/0/0"):  # WFDB's way to say that there is no date
        return
    for layout in ("%d-%b-%Y %H:%M:%S", "%H:%M:%S %d-%b-%Y", "%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S"):
        try:
            header.recorded_at = datetime.strptime(text, layout).isoformat()
        except ValueError:
            continue
        header.repairs.append("the header's date and time are not in WFDB's form, but were understood")
        return
    header.repairs.append("the header's date and time cannot be read, and are left out")


def _signal_line(line: str) -> SignalLine:
    fields = line.split(maxsplit=8)
    format, per_frame, skew, offset = _matched(_STORAGE, fields[1]).groups()
    gain, baseline, unit = _matched(_SCALE, fields[2]).groups() if len(fields) > 2 else ("0", None, None)
    # Resolution, the converter's zero, first value, checksum and block size.
    numbers = [int(number) for number in fields[3:8]]
    zero = numbers[1] if len(numbers) > 1 else 0
    return SignalLine(
        fields[0],
        int(format),
        int(per_frame or 1) or 1,
        int(skew or 0),
        int(offset or 0),
        float(gain) or None,
        float(zero if baseline is None else baseline),
        unit or "mV",
        numbers[3] if len(numbers) > 3 else None,
        fields[8] if len(fields) > 8 else "",
    )
