"""WorkMate's own export: ``Session N Information.TXT`` and a text or binary file for each trace."""

import filecmp
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import FormatError, MissingFileError, OptionError, warn
from signalanalysis.core.recording import Recording
from signalanalysis.io.format import Option, Probe, Reader, choose_rate
from signalanalysis.io.text import ENCODING
from signalanalysis.io.workmate.export_listing import LISTING_NAME, TRACE_NAME, ExportedTrace, read_listing
from signalanalysis.io.workmate.export_traces import BinaryTrace, TextTrace
from signalanalysis.io.workmate.folder import listed


def _sessions(folder: Path) -> dict[int, Path]:
    named = ((LISTING_NAME.fullmatch(path.name), path) for path in folder.iterdir())
    return dict(sorted((int(name[1]), path) for name, path in named if name))


def _recognises(probe: Probe) -> bool:
    path = probe.path
    if path.is_dir():
        return bool(_sessions(path))
    if LISTING_NAME.fullmatch(path.name) or TRACE_NAME.fullmatch(path.name):
        return path.is_file()
    return "sample rate" in probe.text[:2048].lower() and any(
        map(TRACE_NAME.match, probe.text[:2048].split("\n"))
    )


def _listing_for(path: Path, segment: str | int | None) -> Path:
    """The listing that a folder, a trace file or the listing itself leads to."""
    if trace := TRACE_NAME.fullmatch(path.name):
        if int(trace[2]) not in (sessions := _sessions(path.parent)):
            raise MissingFileError(f"{path} needs Session {trace[2]} Information.TXT beside it for its scale")
        sessions = {int(trace[2]): sessions[int(trace[2])]}
    elif path.is_dir():
        if not (sessions := _sessions(path)):
            raise FormatError(f"{path} is not an export from WorkMate: it has no Session N Information.TXT")
    else:
        name = LISTING_NAME.fullmatch(path.name)
        sessions = {int(name[1]) if name else 0: path}
    names = {str(number): listing for number, listing in sessions.items()}
    if segment is None:
        if len(names) > 1:
            warn(
                f"{path} has {len(names)} sessions ({listed(list(names))}), which do not join smoothly, and "
                "only the first is read: choose one with segment= (--segment)"
            )
        return next(iter(names.values()))
    if str(segment) not in names:
        raise OptionError(f"{path} has no session {segment!r}; it has {listed(list(names))}")
    return names[str(segment)]


def _distinct(listing: Path, traces: Sequence[ExportedTrace]) -> list[tuple[ExportedTrace, Path]]:
    """Each trace with its file, once: pages repeat a trace, but may also give its label to another."""
    # Only the folder's own files can be named, whatever a listing says.
    present = {path.name.casefold(): path for path in listing.parent.iterdir() if path.is_file()}
    kept: list[tuple[ExportedTrace, Path]] = []
    absent = []
    for trace in traces:
        name = trace.file_name.casefold()
        path = present.get(name) or present.get(name[:-3] + "bin")
        twins = (other for earlier, other in kept if earlier.channel.name == trace.channel.name)
        if path is None:
            absent.append(trace.file_name)
        elif not any(filecmp.cmp(path, twin, shallow=False) for twin in twins):
            kept.append((trace, path))
    if not kept:
        raise MissingFileError(f"{listing} needs its trace files beside it, such as {absent[0]}")
    if absent:
        warn(f"{listing}: {len(absent)} trace files are not beside it and are left out: {listed(absent)}")
    return kept


def _warn_of_unlisted(listing: Path, traces: Sequence[ExportedTrace]) -> None:
    """A listing that was cut at the end of a line shows only in the files that it no longer names."""
    stems = {trace.file_name[:-3].casefold() for trace in traces}
    sessions = {name[2] for trace in traces if (name := TRACE_NAME.fullmatch(trace.file_name))}
    beside = (TRACE_NAME.fullmatch(path.name) for path in listing.parent.iterdir() if path.name[0] != ".")
    if extra := sorted(n[0] for n in beside if n and n[2] in sessions and n[0][:-3].casefold() not in stems):
        warn(f"{listing} may be cut short: it does not list these files, which are left out: {listed(extra)}")


def _open(
    path: Path,
    fs: float | None = None,
    gain: float | None = None,
    segment: str | int | None = None,
    page: int | None = None,
    sample_bytes: int | None = None,
    encoding: str | None = None,
) -> Recording:
    if sample_bytes not in (None, 2, 4):
        raise OptionError(f"{path}: sample_bytes must be 2 or 4, not {sample_bytes!r}")
    listing_path = _listing_for(path, segment)
    listing = read_listing(listing_path, encoding)
    _warn_of_unlisted(listing_path, listing.traces)
    traces = [trace for trace in listing.traces if page in (None, trace.page)]
    if not traces:
        pages = sorted({trace.page for trace in listing.traces})
        raise OptionError(f"{path} has no page {page!r}; it has {', '.join(map(str, pages))}")
    if TRACE_NAME.fullmatch(path.name):
        traces = [trace for trace in traces if trace.file_name[:-3].casefold() == path.name[:-3].casefold()]
        if not traces:
            raise FormatError(
                f"{path} is not listed in {listing_path.name}, so its kind and scale are unknown"
            )

    channels, readers = [], list[TextTrace | BinaryTrace]()
    for trace, file in _distinct(listing_path, traces):
        binary = file.suffix.lower() == ".bin"
        readers.append(BinaryTrace(file, sample_bytes) if binary else TextTrace(file))
        per_mv = gain or (1000.0 if binary and sample_bytes == 2 else listing.counts_per_mv)
        if per_mv is None:
            raise OptionError(f"{listing_path} states no readable resolution: pass gain= (counts per mV)")
        channels.append(replace(trace.channel, gain=per_mv) if trace.channel.unit == "mV" else trace.channel)
    n_samples = max(reader.n_samples for reader in readers)
    if short := [reader.path.name for reader in readers if reader.n_samples < n_samples]:
        warn(f"{listing_path}: these traces are cut short, and their ends are missing: {listed(short)}")

    def fetch(start: int, stop: int, columns: Sequence[int]) -> Floats:
        counts = np.full((len(columns), stop - start), np.nan)
        for row, column in zip(counts, columns, strict=True):
            values = readers[column].read(start, stop)
            row[: len(values)] = values
        return counts.T

    named = (listing_path.with_name(Path(trace.file_name).name) for trace in traces)
    files = dict.fromkeys([listing_path, *(reader.path for reader in readers), *filter(Path.is_file, named)])
    meta = {**listing.meta, "files": [str(file) for file in files]}
    return Recording(choose_rate(listing_path, listing.fs, fs), n_samples, tuple(channels), fetch, meta=meta)


READER = Reader(
    "workmate-export",
    "EP-WorkMate text or binary export",
    _recognises,
    _open,
    options=(
        Option("segment", "the number of the session to read"),
        Option("page", "read only the traces of this display page", int),
        Option("sample_bytes", "bytes a sample of a binary export: 4 (counts) or 2 (microvolts)", int),
        ENCODING,
    ),
    rank=35,
)
