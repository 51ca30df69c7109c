"""A simulation's ECG table: time and the 12 leads, in ms and mV, without headings."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from signalanalysis.core.errors import Flag, FormatError, OptionError, warn
from signalanalysis.core.leads import ELECTRODES, TWELVE_LEADS, printed_name
from signalanalysis.core.recording import Recording
from signalanalysis.io.format import Probe, Reader
from signalanalysis.io.tables.axis import TIME_UNIT, axis_of
from signalanalysis.io.tables.body import Table, read_table
from signalanalysis.io.tables.cells import SPACES
from signalanalysis.io.tables.headings import Heading, stated_unit
from signalanalysis.io.tables.layout import DECIMAL, SEPARATOR, looks_like_table
from signalanalysis.io.tables.signals import labelled_recording, obeys_einthoven
from signalanalysis.io.text import ENCODING

_WIDTH = 1 + len(TWELVE_LEADS)
#: A step under this may be seconds (40 Hz and up) as well as a solver's step in ms.
_FINE_STEP = 0.025


def _is_electrode_list(probe: Probe) -> bool:
    lines = [line for line in probe.text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    return len(lines) == len(ELECTRODES) and all(
        re.fullmatch(r"\s*([A-Za-z]\w*\W+)?\d+\s*", x) for x in lines
    )


def recognises(probe: Probe) -> bool:
    """A ``.dat`` of 13 or more columns; under another name, exactly 13 between spaces and no headings."""
    name = probe.path.name.lower().removesuffix(".gz")
    if name.endswith(".dat") and _is_electrode_list(probe):
        return True  # so as to say what it is
    layout = None if name.endswith((".csv", ".tsv")) else looks_like_table(probe)
    if layout is None:
        return False
    width = sum(kind == "number" for kind in layout.kinds)
    if name.endswith(".dat"):
        return width >= _WIDTH
    has_words = re.search(r"^[^#\n]*[b-df-mo-z]", probe.text[:4096], re.M | re.I)
    return width == _WIDTH and layout.separator == SPACES and not has_words


def open_dat(
    path: Path,
    fs: float | None = None,
    units: str | None = None,
    gain: float | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Recording:
    """Read a simulation's table. Headings, if it has them, stand above the usual order and units."""
    probe = Probe(path)
    if _is_electrode_list(probe):
        raise FormatError(
            f"{path} lists electrode nodes and holds no signal: open the IGB file, and pass this one as "
            "electrode_file= (--electrode-file)"
        )
    if b"\0" in probe.head and "\0" in probe.text[:1024]:
        raise FormatError(f"{path} is binary, not a table: if it is a WFDB signal file, it needs its .hea")
    table = read_table(path, encoding, separator, decimal)
    flags = () if any(heading.name for heading in table.layout.headings) else _name_columns(table)
    headings = table.layout.headings
    times = [column for column, heading in enumerate(headings) if heading.role == "time"]
    assumed = []
    if times and not (time_unit or fs or headings[times[0]].unit or table.layout.kinds[times[0]] == "clock"):
        time_unit = _time_unit(table, times[0])
        assumed.append(f"time is in {time_unit} (time_unit=, --time-unit)")
    bare = any(heading.unit is None and heading.role == "signal" for heading in headings)
    if bare and not (units or gain or stated_unit(table.layout.titles)):
        units = "mV"
        assumed.append("values are in mV (units=, --units)")
    axis = axis_of(table, fs, time_unit)
    axis.assumed += assumed
    recording = labelled_recording(table, axis, units, gain)
    return replace(recording, flags=recording.flags + flags)


def _name_columns(table: Table) -> tuple[Flag, ...]:
    """Give the table its usual headings and drop its further columns; flag it if the leads do not fit."""
    kinds = table.layout.kinds
    first = next(column for column, kind in enumerate(kinds) if kind != "missing")
    if len(kinds) - first >= _WIDTH and obeys_einthoven(table, range(first, first + 6)):
        raise FormatError(
            f"{table.source} starts with the limb leads, and a DAT table with time: add a row of headings, "
            "or read it with format='csv' and fs= (--format csv --fs)"
        )
    if len(kinds) - first < _WIDTH:
        raise FormatError(
            f"{table.source} has {len(kinds) - first} columns, and a DAT table has time and the 12 leads: "
            "read any other table with format='csv' (--format csv)"
        )
    kept = slice(first, first + _WIDTH)
    names = ("time", *map(printed_name, TWELVE_LEADS))
    headings = tuple(Heading(n, old.unit) for n, old in zip(names, table.layout.headings[kept], strict=True))
    table.layout = replace(table.layout, kinds=kinds[kept], headings=headings)
    table.values = table.values[:, kept]
    table.worded = {column - first for column in table.worded if column < kept.stop}
    if obeys_einthoven(table, range(1, 7)) is not False:
        return ()
    message = (
        "Columns 2 to 7 do not obey II = I + III and the other limb lead identities, so the order may not be "
        "time, I, II, III, aVR, aVL, aVF, V1 to V6. If it is another, add a row of headings."
    )
    warn(f"{table.source}: {message}")
    return (Flag("inconsistent_leads", message),)


def _time_unit(table: Table, column: int) -> str:
    """Milliseconds, unless the times can only be seconds."""
    times = table.values[:, column]
    steps = np.diff(times[np.abs(times) < 1e30])
    step = float(np.median(steps)) if len(steps) else 1.0
    if step >= _FINE_STEP:
        return "ms"
    span = step * len(times)
    # Under 5 µs is no solver's output step, and under 60 ms is no heartbeat.
    if step < 0.005 or span <= 60:
        return "s"
    # A lead covers its range twice a beat or more: over once a second, but far under once a millisecond.
    leads = np.nan_to_num(np.delete(table.values[:200_000], column, axis=1)).clip(-1e30, 1e30)
    travel = np.abs(np.diff(leads, axis=0)).sum() / (np.ptp(leads, axis=0).sum() or 1.0)
    if travel < 0.2 * step * len(leads):
        return "ms"
    raise OptionError(
        f"{table.source}: its time goes up by {step:g} a row, which may be seconds or milliseconds: pass "
        "time_unit= (--time-unit) as s or ms"
    )


READER = Reader(
    "dat",
    "Simulation table of time and the 12 leads",
    recognises,
    open_dat,
    (TIME_UNIT, ENCODING, SEPARATOR, DECIMAL),
    rank=85,
)
