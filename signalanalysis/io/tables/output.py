"""A recording as a plain table whose headings state its units."""

import csv
import gzip
import io
import math
from pathlib import Path

from signalanalysis.core.channels import Channel
from signalanalysis.core.leads import printed_name
from signalanalysis.core.output import spreadsheet_text
from signalanalysis.core.recording import Recording
from signalanalysis.io.tables.digits import MAX_DECIMALS, cells, text_of

_TIME_DECIMALS = 9
#: Values formatted at once: few enough for the working arrays to stay in the processor's cache.
_BLOCK_VALUES = 2**14


def write_samples(recording: Recording, path: Path) -> None:
    """Stream a recording to a table, with tabs if the name has ``.tsv`` and gzipped if it has ``.gz``."""
    name = path.name.lower()
    separator = "\t" if name.endswith((".tsv", ".tsv.gz")) else ","
    decimals = [_decimals(channel) for channel in recording.channels]
    exact = _exact_decimals(1 / recording.fs, recording.start_time)
    time_decimals = max(_TIME_DECIMALS, math.ceil(math.log10(recording.fs)) + 3) if exact is None else exact
    rows = max(1, _BLOCK_VALUES // len(decimals))
    # The lowest level of gzip is several times faster than its default, for a slightly larger file.
    with (
        gzip.GzipFile(path, "wb", compresslevel=1, mtime=0)
        if name.endswith(".gz")
        else path.open("wb") as file
    ):
        file.write(_heading_row(recording, separator))
        for start, stop in recording.chunks():
            samples = recording.samples(start, stop)
            # A row's first separator is the end of the line before it.
            times = cells(recording.times(start, stop)[:, None], "\n", [min(time_decimals, MAX_DECIMALS)])
            for row in range(0, stop - start, rows):
                block = slice(row, row + rows)
                file.write(text_of([times[block], cells(samples[block], separator, decimals)]))
        file.write(b"\n")


def _heading_row(recording: Recording, separator: str) -> bytes:
    headings = [f"{printed_name(channel.name)} [{channel.unit}]" for channel in recording.channels]
    printable = ("".join(c if c.isprintable() else " " for c in heading) for heading in headings)
    text = io.StringIO()
    row = ["time [s]", *map(spreadsheet_text, printable)]
    csv.writer(text, delimiter=separator, lineterminator="").writerow(row)
    return text.getvalue().encode()


def _exact_decimals(step: float, offset: float) -> int | None:
    """The fewest decimals that write every offset + n * step exactly, if a few do."""
    for decimals in range(_TIME_DECIMALS + 1):
        scaled = (step * 10**decimals, offset * 10**decimals)
        if all(math.isclose(value, round(value), rel_tol=1e-12) for value in scaled):
            return decimals
    return None


def _decimals(channel: Channel) -> int | None:
    """Decimals for a channel of counts: exact if its step allows, else to a hundredth of a step."""
    if not channel.digital:
        return None
    enough = max(0, math.ceil(math.log10(abs(channel.gain))) + 2)
    exact = _exact_decimals(1 / channel.gain, channel.baseline / channel.gain)
    decimals = enough if exact is None else exact
    return decimals if decimals <= MAX_DECIMALS else None
