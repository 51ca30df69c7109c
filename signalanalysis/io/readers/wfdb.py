"""PhysioNet's WFDB records: a header, signal files and annotation files that share a name."""

import os
import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import Flag, FormatError, MissingFileError, OptionError, warn
from signalanalysis.core.leads import unique_names
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.core.units import millivolts_per
from signalanalysis.io.format import Option, Probe, Reader
from signalanalysis.io.wfdb_annotations import read_annotations
from signalanalysis.io.wfdb_comments import described
from signalanalysis.io.wfdb_header import DEFAULT_GAIN, NULL, Header, SignalLine, header_text, read_header
from signalanalysis.io.wfdb_samples import Segment

#: Null segments and signals take no room on disk, so no file's size bounds what a header claims for them.
MAX_VALUES = 10**11
_HEADER_START = re.compile(rb"(?:#.*\n)*\S+ \d+ [\d.]+\S*(?: .*)?\s+\S+\.[A-Za-z]\w* \d+\S* \S+ \d+ ")


def _header_of(probe: Probe) -> Path | None:
    """The header of the record that a path names: as itself, without an extension, or by a signal file."""
    path = probe.path
    if not path.name:
        return None
    is_file = path.is_file()
    if is_file and path.suffix.lower() == ".hea":
        return path
    for extension in (".hea", ".HEA"):
        if not is_file and (header := path.with_name(path.name + extension)).is_file():
            return header
        if is_file and (header := path.with_suffix(extension)).is_file():
            # A table that only shares the record's name is not one of its signal files.
            ending = re.escape(path.suffix or path.name)
            if re.search(rf"(?m)^(?:[^#\s]\S*)?{ending}[ \t]+\d+\S*(?:\s|$)", header_text(header)):
                return header
    return path if _HEADER_START.match(probe.raw, 0, 4096) else None


def _open(
    path: Path,
    gain: float | None = None,
    annotator: str | Sequence[str] | None = None,
    comments_file: str | os.PathLike[str] | None = None,
) -> Recording:
    header_path = _header_of(Probe(path))
    if header_path is None:
        raise MissingFileError(f"{path} has no WFDB header: put its {path.stem}.hea beside it")
    header = read_header(header_path)
    recording, lines = _joined(header) if header.segments else _single(header)
    if recording.n_samples * len(recording.channels) > MAX_VALUES:
        raise FormatError(f"{header_path} is damaged: it claims over {MAX_VALUES:.0e} values")
    if header.repairs:
        warn(f"{header_path}: {'; '.join(dict.fromkeys(header.repairs))}")
    flags = _gain_flags(header, lines) if gain is None else ()
    meta, start_time, kinds = described(header, comments_file)
    channels = tuple(replace(c, kind=kinds[i]) if i in kinds else c for i, c in enumerate(recording.channels))
    if gain is not None:
        channels = tuple(replace(c, unit="mV", gain=gain) if millivolts_per(c.unit) else c for c in channels)
    annotations, files = _annotations(header, annotator, start_time)
    meta["files"] = [
        str(file) for file in (header_path, *recording.meta["files"], *files, *meta.get("files", ()))
    ]
    return replace(
        recording, channels=channels, start_time=start_time, meta=meta, annotations=annotations, flags=flags
    )


def _channel(line: SignalLine) -> Channel:
    return Channel(line.name, line.unit, line.gain or DEFAULT_GAIN, line.baseline, digital=True)


def _gain_flags(header: Header, lines: list[SignalLine]) -> tuple[Flag, ...]:
    names = list(dict.fromkeys(line.name or "a signal" for line in lines if line.gain is None))
    if not names:
        return ()
    message = (
        f"The header states no gain for {', '.join(names)}, so WFDB's default of {DEFAULT_GAIN:g} counts per "
        "mV is assumed and amplitudes are uncalibrated. Give gain= (--gain) if you know it."
    )
    warn(f"{header.path}: {message}")
    return (Flag("assumed_gain", message),)


def _rows_per_frame(header: Header, lines: list[SignalLine]) -> int:
    fastest = max((line.per_frame for line in lines), default=1)
    if slower := dict.fromkeys(line.name or "a signal" for line in lines if line.per_frame < fastest):
        header.repairs.append(
            f"signals differ in rate; samples of {', '.join(slower)} are repeated to reach "
            f"{header.fs * fastest:g} Hz"
        )
    return fastest


def _single(header: Header) -> tuple[Recording, list[SignalLine]]:
    segment = Segment(header)
    per_frame = _rows_per_frame(header, header.signals)
    recording = Recording(
        header.fs * per_frame,
        segment.n_frames * per_frame if segment.paths else 0,
        tuple(map(_channel, header.signals)),
        lambda start, stop, columns: segment.read(start, stop, columns, per_frame),
        meta={"files": segment.paths},
    )
    return recording, header.signals


def _joined(header: Header) -> tuple[Recording, list[SignalLine]]:
    """A multi-segment record. Signals are matched by name, and are missing where a segment lacks them."""
    opened = {name: _segment(header, name) for name in dict(header.segments) if name != NULL}
    lengths = [length for _, length in header.segments]
    if header.n_frames not in (None, sum(lengths)):
        raise FormatError(f"{header.path} is damaged: its segments do not add up to its length")
    for name, length in header.segments:
        if name != NULL and opened[name][0].n_frames < length:
            raise FormatError(f"{header.path} is damaged: its segment {name} has under {length} samples")
    # In a fixed layout every segment has the same signals in the same order, whatever it calls them.
    fixed = lengths[0] > 0 and len({len(segment.signals) for segment, _ in opened.values()}) == 1
    found: dict[Any, list[SignalLine]] = {}
    positions: dict[str, dict[Any, int]] = {}
    for name, (segment, _) in opened.items():
        keys = range(len(segment.signals)) if fixed else unique_names(s.name for s in segment.signals)
        positions[name] = {key: position for position, key in enumerate(keys)}
        for key, line in zip(keys, segment.signals, strict=True):
            found.setdefault(key, []).append(line)
    # The layout segment's scales count only for a signal that never appears.
    versions = [[line for line in lines if line.file != NULL] or lines for lines in found.values()]
    channels = [_common_channel(header, lines) for lines in versions]
    lines = [line for lines in versions for line in lines]
    per_frame = _rows_per_frame(header, lines)
    edges = [frames * per_frame for frames in accumulate(lengths, initial=0)]
    channel_keys = list(found)

    def fetch(start: int, stop: int, columns: Sequence[int]) -> Numbers:
        stored = np.full((stop - start, len(columns)), np.nan)
        for index in range(bisect_right(edges, start) - 1, bisect_right(edges, stop - 1)):
            name, edge = header.segments[index][0], edges[index]
            low, high = max(start, edge), min(stop, edges[index + 1])
            held = positions.get(name, {})
            present = {i: held[channel_keys[c]] for i, c in enumerate(columns) if channel_keys[c] in held}
            if low == high or not present:
                continue
            segment = opened[name][0]
            counts = segment.read(low - edge, high - edge, list(present.values()), per_frame)
            for values, (i, position) in zip(counts.T, present.items(), strict=True):
                own, common = _channel(segment.signals[position]), channels[columns[i]]
                scale = _counts_per(common) / _counts_per(own)
                stored[low - start : high - start, i] = (values - own.baseline) * scale + common.baseline
        return stored

    files = [file for segment, path in opened.values() for file in (path, *segment.paths)]
    return Recording(header.fs * per_frame, edges[-1], tuple(channels), fetch, meta={"files": files}), lines


def _segment(parent: Header, name: str) -> tuple[Segment, Path]:
    header = read_header(parent.beside(f"{name}.hea"))
    if header.segments or abs(header.fs / parent.fs - 1) > 1e-6:
        raise FormatError(f"{parent.path}: its segment {name} has another rate, or segments of its own")
    segment = Segment(header)
    parent.repairs += header.repairs
    return segment, header.path


def _counts_per(channel: Channel) -> float:
    return channel.gain / (millivolts_per(channel.unit) or 1.0)


def _common_channel(header: Header, lines: list[SignalLine]) -> Channel:
    """One scale for a signal whose segments may each have their own: the finest."""
    channels = [_channel(line) for line in lines]
    if len({"mV" if millivolts_per(channel.unit) else channel.unit.lower() for channel in channels}) > 1:
        raise FormatError(f"{header.path}: {lines[0].name} changes its unit; read the segments one by one")
    finest = max(channels, key=lambda channel: abs(_counts_per(channel)))
    return replace(finest, digital=len({_counts_per(channel) for channel in channels}) == 1)


def _annotations(
    header: Header, annotator: str | Sequence[str] | None, start_time: float
) -> tuple[list[Annotation], list[Path]]:
    if annotator is None:
        reference = header.path.with_suffix(".atr")
        if not reference.is_file():
            return [], []
        try:
            return read_annotations(reference, header.fs, start_time), [reference]
        except FormatError as error:
            warn(f"{error}; the record is read without it")
            return [], [reference]
    names = annotator.split(",") if isinstance(annotator, str) else list(annotator)
    extensions = dict.fromkeys(str(name).strip().lstrip(".") for name in names if name)
    if not all(re.fullmatch(r"[\w.+-]+", extension) for extension in extensions):
        raise OptionError(f"{header.path}: annotator takes extensions such as 'atr', not {annotator!r}")
    files = [header.path.with_suffix(f".{extension}") for extension in extensions]
    marks = [mark for file in files for mark in read_annotations(file, header.fs, start_time)]
    return sorted(marks, key=lambda mark: mark.time), files


READER = Reader(
    "wfdb",
    "PhysioNet WFDB record",
    lambda probe: _header_of(probe) is not None,
    _open,
    options=(
        Option("annotator", "extensions of the annotation files to read, such as atr,qrs (default: atr)"),
        Option("comments_file", "PTB-XL's ptbxl_database.csv or LUDB's ludb.csv, to add the record's row"),
    ),
    rank=5,
)
