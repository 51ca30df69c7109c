"""CSV, TSV and other text tables with a row for each instant."""

from pathlib import Path

from signalanalysis.core.errors import FormatError
from signalanalysis.core.recording import Recording
from signalanalysis.io.entries import is_side_file, with_side_file
from signalanalysis.io.format import Probe, Reader
from signalanalysis.io.tables.axis import TIME_UNIT, axis_of
from signalanalysis.io.tables.body import read_table
from signalanalysis.io.tables.layout import DECIMAL, SEPARATOR, looks_like_table
from signalanalysis.io.tables.signals import labelled_recording
from signalanalysis.io.text import ENCODING


def _lists_other_things(probe: Probe) -> bool:
    return is_side_file(probe.text) or "strips_version" in probe.text[:200]


def recognises(probe: Probe) -> bool:
    """Any text that is mostly columns of numbers, and any with a table's extension."""
    named = probe.path.name.lower().removesuffix(".gz").endswith((".csv", ".tsv"))
    is_text = bool(probe.raw) and "\0" not in probe.text[:1024]
    return not _lists_other_things(probe) and ((named and is_text) or looks_like_table(probe) is not None)


def open_table(
    path: Path,
    fs: float | None = None,
    units: str | None = None,
    gain: float | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Recording:
    """Read a table, and the annotations beside it."""
    if _lists_other_things(Probe(path)):
        raise FormatError(f"{path} lists annotations or files, not samples: open the signal file beside it")
    table = read_table(path, encoding, separator, decimal)
    return with_side_file(labelled_recording(table, axis_of(table, fs, time_unit), units, gain), path)


READER = Reader(
    "csv",
    "CSV, TSV or other text table",
    recognises,
    open_table,
    (TIME_UNIT, ENCODING, SEPARATOR, DECIMAL),
    rank=90,
    aliases=("tsv",),
)
