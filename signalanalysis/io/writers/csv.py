"""CSV and TSV, with the annotations in a file beside the table."""

from pathlib import Path

from signalanalysis.core.recording import Recording
from signalanalysis.io.entries import ENTRIES_OPTION, write_side_file
from signalanalysis.io.format import Writer
from signalanalysis.io.tables.output import write_samples


def write(recording: Recording, path: Path, *, identifiers: bool, entries: str = "csv") -> None:
    """Write a table of time and channels. It has no place for identifiers."""
    write_side_file(recording, path, entries)
    write_samples(recording, path)


WRITER = Writer("csv", (".csv", ".tsv", ".csv.gz", ".tsv.gz"), write, (ENTRIES_OPTION,))
