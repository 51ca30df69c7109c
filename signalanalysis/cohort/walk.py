"""Finds the files under a folder, and which of them belong to another's recording."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from signalanalysis.cohort.store import LOCK
from signalanalysis.core.errors import SignalError
from signalanalysis.io.entries import side_file
from signalanalysis.io.format import Probe
from signalanalysis.io.readers import prucka
from signalanalysis.io.wfdb_header import header_text
from signalanalysis.io.workmate.dlog import DLOG_NAME
from signalanalysis.io.workmate.export_listing import LISTING_NAME, TRACE_NAME

#: A file with one of these endings that no reader knows is a failure. Any other is simply no recording.
RECORDING_SUFFIXES = frozenset(
    ".bin .csv .dat .dcm .dicom .ecg .edf .h5 .hdf5 .hea .igb .inf .mat .pdf .scp .tsv .xml".split()  # noqa: SIM905
)
_NO_ANNOTATIONS = RECORDING_SUFFIXES | {"", ".gz", ".log", ".parquet", ".txt"}
_STUDY_FILES = ("master", "entries.log")
UNREADABLE = "cannot be opened"


class Found(NamedTuple):
    """A file, or a folder that is not entered."""

    path: str  # relative, with forward slashes
    size: int = 0
    modified: int = 0
    left_out: str | None = None  # why it is not read


def walk(root: Path, own: Collection[Path], option_files: Collection[Path]) -> Iterator[Found]:
    """Everything under `root` but the run's `own` outputs, without holding a folder's listing in memory."""
    outputs, options = set(map(str, own)), set(map(str, option_files))
    entered = {str(root)}  # and the targets of links, so that no folder is read twice

    def folder(real: str, prefix: str) -> Iterator[Found]:
        with os.scandir(real) as entries:
            for entry in entries:
                if entry.path not in outputs:
                    try:
                        yield from visit(entry, prefix + entry.name)
                    except OSError:
                        yield Found(prefix + entry.name, left_out=UNREADABLE)

    def visit(entry: os.DirEntry[str], path: str) -> Iterator[Found]:
        if entry.name.startswith("."):
            yield Found(path, left_out="hidden")
        elif entry.is_dir():
            real = Path(entry.path)
            repeated = entry.path in entered
            if entry.is_symlink():
                real = real.resolve()
                repeated = root.is_relative_to(real) or not entered.isdisjoint(
                    map(str, (real, *real.parents))
                )
                if not repeated:
                    entered.add(str(real))
            if repeated:
                yield Found(path, left_out="a second way into a folder")
            elif (real / LOCK).exists():
                yield Found(path, left_out="a dataset")
            else:
                yield from folder(str(real), f"{path}/")
        else:
            status = entry.stat()
            reason = "given as an option" if entry.path in options else None
            yield Found(path, status.st_size, status.st_mtime_ns, reason if entry.is_file() else "not a file")

    return folder(str(root), "")


def claims(root: Path, path: str) -> list[tuple[str, str]]:
    """Pairs of a recording's main file and a companion that this file implies. Either may not exist."""
    prefix, slash, name = path.rpartition("/")
    prefix += slash
    stem, suffix = os.path.splitext(name)  # noqa: PTH122 (a Path costs more than all the rest)
    suffix = suffix.lower()
    owners = [] if suffix in _NO_ANNOTATIONS else [f"{stem}.hea", f"{stem}.HEA"]
    try:
        companions = _companions(root, path, name, suffix)
    except (OSError, SignalError):  # the reader will meet the same fault, and report it
        companions = []
    return [(prefix + owner, path) for owner in owners] + [
        (path, prefix + companion) for companion in companions if companion != name
    ]


def _companions(root: Path, path: str, name: str, suffix: str) -> list[str]:
    if suffix == ".hea":
        return _wfdb_files(root / path)
    if suffix == ".inf" and prucka.recognises(Probe(root / path)):
        return [name[:-4] + spelling for ending in (".txt", ".bin") for spelling in _spellings(ending)]
    if suffix in (".csv", ".tsv", ".gz", ".h5", ".hdf5"):
        return [side_file(Path(name), kind).name for kind in ("csv", "sel")]
    if DLOG_NAME.fullmatch(name):
        return [spelling for file in _STUDY_FILES for spelling in _spellings(file)]
    if listing := LISTING_NAME.fullmatch(name):
        traces = (TRACE_NAME.fullmatch(file.name) for file in (root / path).parent.iterdir())
        return [trace[0] for trace in traces if trace and int(trace[2]) == int(listing[1])]
    return []


def _spellings(name: str) -> set[str]:
    return {name, name.upper(), name.title(), name.capitalize()}


def _wfdb_files(header: Path, *, is_segment: bool = False) -> list[str]:
    """The files that a header names. Only first words are read, so a damaged one still keeps its files."""
    lines = (line.split(maxsplit=1) for line in header_text(header).splitlines())
    record, *names = [words[0] for words in lines if words and not words[0].startswith("#")] or [""]
    names = [name for name in dict.fromkeys(names) if not name.startswith("/") and ".." not in name]
    if "/" not in record:
        return names
    files = []
    for name in () if is_segment else names:
        if (segment := header.parent / f"{name}.hea").is_file():
            folder = name[: name.rfind("/") + 1]
            files += [f"{name}.hea", *(folder + file for file in _wfdb_files(segment, is_segment=True))]
    return files
