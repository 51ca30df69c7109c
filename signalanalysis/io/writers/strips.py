"""One gzipped CSV for each lead's strip, and a table that lists them."""

import re
from pathlib import Path

import numpy as np

from signalanalysis.core.errors import OptionError, warn
from signalanalysis.core.leads import printed_name, unique_names
from signalanalysis.core.recording import Recording
from signalanalysis.io.entries import write_table
from signalanalysis.io.format import Writer
from signalanalysis.io.tables.output import write_samples

FORMAT_VERSION = 1


def write(recording: Recording, path: Path, *, identifiers: bool) -> None:
    """Write ``NAME_LEAD.csv.gz`` for each lead, from its first value to its last, and a list at `path`."""
    first, last = _extents(recording)
    if not (first < last).any():
        raise OptionError(f"{recording.source} has only missing samples, so there is no strip to write")
    stem = re.sub(r"(\.strips)?(\.csv)?$", "", path.name, count=1, flags=re.I)
    rows = []
    for column, (name, part) in enumerate(zip(recording.names, _file_parts(recording.names), strict=True)):
        if first[column] >= last[column]:
            warn(f"{recording.source}: {name} has only missing samples and gets no file")
            continue
        start, stop = (
            recording.start_time + int(row) / recording.fs for row in (first[column], last[column])
        )
        file = path.with_name(f"{stem}_{part}.csv.gz")
        write_samples(recording.select([column]).crop(start, stop), file)
        rows.append((printed_name(name), file.name, round(start, 9), round(stop, 9), FORMAT_VERSION))
    write_table(path, ("lead", "file", "start_s", "stop_s", "strips_version"), rows)


def _extents(recording: Recording) -> tuple[np.ndarray, np.ndarray]:
    """For each channel, its first row with a value and the row after its last."""
    first = np.full(len(recording.channels), recording.n_samples)
    last = np.zeros_like(first)
    for start, stop in recording.chunks():
        present = ~np.isnan(recording.samples(start, stop))
        seen = present.any(axis=0)
        first[seen] = np.minimum(first, start + present.argmax(axis=0))[seen]
        last[seen] = (stop - present[::-1].argmax(axis=0))[seen]
    return first, last


def _file_parts(names: list[str]) -> list[str]:
    """The names made safe for a file system, and distinct on one that ignores case."""
    safe = [re.sub(r"[^\w-]+", "_", printed_name(name))[:60] for name in names]
    distinct = unique_names(name.lower() for name in safe)
    return [name + unique[len(name.lower()) :] for name, unique in zip(safe, distinct, strict=True)]


WRITER = Writer("strips", (".strips.csv",), write)
