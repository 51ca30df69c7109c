"""Annotations in a file beside a signal file: ``NAME.entries.csv`` or ``NAME.sel``."""

import csv
import io
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from signalanalysis.core.errors import FormatError, OptionError, warn
from signalanalysis.core.output import STAGING_PREFIX, spreadsheet_text
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.io.format import Option
from signalanalysis.io.marks import annotation_at, annotations_of, group_of
from signalanalysis.io.sel import is_sel, read_free_text, read_sel, write_sel

FORMAT_VERSION = 1
ENTRIES_OPTION = Option("entries", "file for the annotations, beside the signal: csv, sel or none")
_SUFFIXES = {"csv": ".entries.csv", "sel": ".sel"}
_COLUMNS = ("time", "sample", "group", "channel", "text", "entries_version")
_EPYCON_COLUMNS = ("group", "fileid", "time(h:m:s)", "annotation")


def side_file(signal_path: Path, kind: str) -> Path:
    """Where the annotations of a signal file go."""
    plain = signal_path.with_suffix("") if signal_path.suffix.lower() == ".gz" else signal_path
    return plain.with_name(plain.stem + _SUFFIXES[kind])


def is_side_file(head: str) -> bool:
    """Whether text is the start of a file of annotations, and so not of samples."""
    heading = head.lstrip().partition("\n")[0].lower()
    return is_sel(head) or "entries_version" in heading or heading.startswith("group,fileid,time(")


def write_table(path: Path, heading: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV table in which no text is a formula to a spreadsheet."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.writer(file)
        table.writerow(heading)
        table.writerows([_escaped(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def _is_formula(text: str) -> bool:
    bare = text.lstrip("'")  # an apostrophe of the user's own gets another, so that reading is exact
    return spreadsheet_text(bare) != bare


def _escaped(text: str) -> str:
    return f"'{text}" if _is_formula(text) else text


def _unescaped(cell: str) -> str:
    return cell.removeprefix("'") if _is_formula(cell) else cell


def write_side_file(recording: Recording, signal_path: Path, kind: str) -> None:
    """Write the annotations, if there are any, beside a signal file."""
    if kind not in (*_SUFFIXES, "none"):
        raise OptionError(f"{signal_path.name}: entries must be csv, sel or none, not {kind!r}")
    if recording.annotations and kind == "sel":
        write_sel(recording, side_file(signal_path, kind), signal_path.name)
    elif recording.annotations and kind == "csv":
        _write_entries(recording, side_file(signal_path, kind))
    if signal_path.parent.name.startswith(STAGING_PREFIX):
        for path in (side_file(signal_path, other) for other in _SUFFIXES):
            if not path.exists() and (earlier := path.parent.with_name(path.name)).exists():
                warn(f"{earlier} is from before and will be read with {signal_path.name}: remove it if stale")


def _write_entries(recording: Recording, path: Path) -> None:
    rows = (
        (
            float(mark.time),
            round((mark.time - recording.start_time) * recording.fs),
            group_of(mark),
            mark.channel,
            mark.text,
            FORMAT_VERSION,
        )
        for mark in recording.annotations
    )
    write_table(path, _COLUMNS, rows)


def read_entries(path: Path, encoding: str | None = None) -> list[Annotation]:
    """Read our table of entries, or the one that Epycon writes for a DLog."""
    text = read_free_text(path, encoding)
    if found := re.search(r"^.*\bgroup\b.*\b(text|annotation)\b", text[:4096], re.I | re.M):
        text = text[found.start() :]  # a spreadsheet's "sep=" line or a title may come first
    separator = max(",;\t", key=text.partition("\n")[0].count)  # a spreadsheet saves with its locale's
    rows = csv.reader(io.StringIO(text), delimiter=separator)
    heading = [name.strip().lower() for name in next(rows, [])]
    numbered = [(rows.line_num, row) for row in rows if "".join(row).strip()]
    if (version := max((_version(heading, row) for _, row in numbered), default=0)) > FORMAT_VERSION:
        raise FormatError(f"{path} is in version {version:g} of its format: update signalanalysis")
    from_epycon = set(_EPYCON_COLUMNS) <= set(heading)
    if not from_epycon and not {"time", "group", "text"} <= set(heading):
        raise FormatError(f"{path} is not a table of entries with time, group and text: mend or move it")
    annotations, unreadable = [], []
    for line, row in numbered:
        try:
            cells = dict(zip(heading, row, strict=True))
            annotations.append(_epycon_entry(cells) if from_epycon else _own_entry(cells))
        except ValueError:
            unreadable.append(line)
    if unreadable:
        warn(f"{path}: {len(unreadable)} rows cannot be read and are left out, from line {unreadable[0]}")
    return sorted(annotations, key=lambda annotation: annotation.time)


def _version(heading: list[str], row: list[str]) -> float:
    """The version that a row states, however a spreadsheet has spelt it; 0 if it states none."""
    try:
        return _number(dict(zip(heading, row, strict=True)).get("entries_version") or "0")
    except ValueError:
        return 0


def _number(cell: str) -> float:
    if not math.isfinite(number := float(cell.replace(",", "."))):
        raise ValueError(cell)
    return number


def _own_entry(cells: dict[str, str]) -> Annotation:
    group, text = _unescaped(cells["group"].strip()), _unescaped(cells["text"])
    return annotation_at(_number(cells["time"]), group, text, int(_number(cells.get("channel") or "0")))


def _epycon_entry(cells: dict[str, str]) -> Annotation:
    hours, minutes, seconds = map(_number, cells["time(h:m:s)"].split(":"))
    return annotation_at(3600 * hours + 60 * minutes + seconds, cells["group"].strip(), cells["annotation"])


def with_side_file(recording: Recording, signal_path: Path, encoding: str | None = None) -> Recording:
    """The recording with the annotations of the side file beside `signal_path`, if there is one."""
    found = [path for kind in _SUFFIXES if (path := side_file(signal_path, kind)).is_file()]
    if not found:
        return recording
    if len(found) > 1:
        warn(
            f"{signal_path} has two files of annotations: {found[0].name} is read and {found[1].name} is not"
        )
    if found[0].suffix == ".sel":
        selection = read_sel(found[0], encoding)
        annotations = annotations_of(selection.marks, recording, selection.fs or recording.fs)
    else:
        annotations = read_entries(found[0], encoding)
    files = [*recording.meta.get("files", [str(signal_path)]), str(found[0])]
    return replace(
        recording, annotations=[*recording.annotations, *annotations], meta={**recording.meta, "files": files}
    )
