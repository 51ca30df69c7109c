"""CSV and TSV, with the annotations in a file beside the table."""

from dataclasses import replace
from pathlib import Path

from signalanalysis.core.channels import kind_of
from signalanalysis.core.errors import warn
from signalanalysis.core.recording import Recording
from signalanalysis.io.entries import ENTRIES_OPTION, write_side_file
from signalanalysis.io.ep_lab import in_lab
from signalanalysis.io.format import Writer
from signalanalysis.io.tables.output import write_samples


def _mistaken_by_label(recording: Recording) -> list[str]:
    told = [replace(c, kind=kind_of(c.name, c.unit)) for c in recording.channels]
    told = list(map(in_lab, told)) if any(c.intracardiac for c in told) else told
    return [
        c.name for c, back in zip(recording.channels, told, strict=True) if c.kind not in (None, back.kind)
    ]


def write(recording: Recording, path: Path, *, identifiers: bool, entries: str = "csv") -> None:
    """Write a table of time and channels. It has no place for identifiers."""
    if changed := _mistaken_by_label(recording):
        warn(
            f"{path.name} cannot state each channel's kind, and {', '.join(changed[:8])} will be read back "
            "as another: use with_kinds() then, or write WFDB, HDF5, EDF or Parquet"
        )
    write_side_file(recording, path, entries)
    write_samples(recording, path)


WRITER = Writer("csv", (".csv", ".tsv", ".csv.gz", ".tsv.gz"), write, (ENTRIES_OPTION,))
