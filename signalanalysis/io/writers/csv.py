"""CSV and TSV, with the annotations in a file beside the table."""

from dataclasses import replace
from pathlib import Path

from signalanalysis.core.channels import Channel, Kind, kind_of
from signalanalysis.core.errors import warn
from signalanalysis.core.recording import Recording
from signalanalysis.io.entries import ENTRIES_OPTION, write_side_file
from signalanalysis.io.ep_lab import in_lab
from signalanalysis.io.format import Writer
from signalanalysis.io.tables.output import write_samples


def _mistaken_by_label(recording: Recording) -> list[str]:
    def kinds(channels: list[Channel]) -> list[Kind | None]:
        return [
            c.kind for c in (map(in_lab, channels) if any(c.intracardiac for c in channels) else channels)
        ]

    told = kinds([replace(c, kind=kind_of(c.name, c.unit)) for c in recording.channels])
    each = zip(recording.names, kinds(list(recording.channels)), told, strict=True)
    return [name for name, kind, back in each if kind not in (None, back)]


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
