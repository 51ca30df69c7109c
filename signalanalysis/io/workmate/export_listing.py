"""``Session N Information.TXT``, which lists the traces of an export from WorkMate."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from signalanalysis.core.channels import Channel, Kind, kind_of
from signalanalysis.core.errors import FormatError, warn
from signalanalysis.core.leads import standard_lead
from signalanalysis.core.units import millivolts_per
from signalanalysis.io.text import read_text
from signalanalysis.io.workmate.montage import PALETTE

LISTING_NAME = re.compile(r"Session (\d{1,9}) Information\.txt", re.IGNORECASE)
# A label may hold commas, dots and spaces, so the name is matched before the line is split.
TRACE_NAME = re.compile(r"(.*)\.Session (\d{1,9}) - Page (\d{1,9})\.\d+\.(?:txt|bin)", re.IGNORECASE)
_QUANTITY = re.compile(r"(\d*[.,]?\d+)\s*([^\W\d]*)(?:\s*/\s*\w+)?")


class ExportedTrace(NamedTuple):
    """One line of a listing. The channel's gain is not yet known."""

    file_name: str
    page: int
    channel: Channel


class Listing(NamedTuple):
    """What a listing says."""

    fs: float | None
    counts_per_mv: float | None
    traces: list[ExportedTrace]
    meta: dict[str, Any]


def _quantity(text: str) -> tuple[float, str] | None:
    found = _QUANTITY.fullmatch(text.strip())
    # 2,000 may be two or two thousand.
    if not found or re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", found[1]):
        return None
    return float(found[1].replace(",", ".")), found[2]


def _hertz(text: str) -> float | None:
    number, unit = _quantity(text) or (0.0, "")
    return number * {"": 1, "hz": 1, "khz": 1000}.get(unit.lower(), 0) or None


def _counts_per_mv(text: str) -> float | None:
    number, unit = _quantity(text) or (0.0, "")
    step = number * (millivolts_per(unit) or 0)
    return 1 / step if step else None


def _recorded_at(date: str, time: str) -> str | None:
    """The start, unless day and month could be either way round: their order follows the site's locale."""
    readings = set()
    for order in ("%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d"):
        for clock in ("%H:%M:%S", "%I:%M:%S %p"):
            with suppress(ValueError):
                readings.add(datetime.strptime(f"{re.sub('[.-]', '/', date)} {time}", f"{order} {clock}"))
    return readings.pop().isoformat() if len(readings) == 1 else None


def _trace(name: re.Match[str], rest: str) -> ExportedTrace:
    rest = rest.lstrip('" ')
    fields = [field.strip('" ') for field in rest.split(rest[:1] or ",")] + [""] * 7
    highpass, lowpass, colour, source = fields[3:7]
    label, source = name[1].strip(), source.lower()
    voltage = source in ("ecg", "jbox") or (not source and kind_of(label, "mV") in ("surface", "bipolar"))
    kind: Kind
    if source == "jbox":  # a missing second pin does not mean that the trace is unipolar
        kind = "unipolar" if "uni" in label.lower() else "bipolar"
    elif voltage:
        kind = kind_of(label, "mV") if standard_lead(label) or not source else "surface"
    else:
        kind = "stimulus" if (source or label.lower()).startswith("stim") else "other"
    channel = Channel(
        " ".join(label.split()),
        "mV" if voltage else "counts",
        digital=True,
        kind=kind,
        label=label,
        highpass_hz=_hertz(highpass),
        lowpass_hz=_hertz(lowpass),
        colour=PALETTE.get(colour.lower()),
    )
    return ExportedTrace(name[0], int(name[3]), channel)


def read_listing(path: Path, encoding: str | None = None) -> Listing:
    """Parse a listing."""
    keys, traces, unreadable = {}, [], []
    lines = read_text(path, encoding).split("\n")
    for number, line in enumerate(lines, 1):
        line = line.strip().lstrip('"')
        if name := TRACE_NAME.match(line):
            traces.append(_trace(name, line[name.end() :]))
        elif "=" in line:
            key, _, value = line.partition("=")
            keys[" ".join(key.lower().split())] = value.strip(' \t,;"')
        elif line.strip(" \t,;"):
            unreadable.append(number)
    if not traces:
        raise FormatError(f"{path} lists no trace files: export the session again")
    if (last := TRACE_NAME.match(lines[-1])) and len(re.findall("[,;\t]", lines[-1][last.end() :])) < 7:
        warn(f"{path} is cut short inside its last line, so the kind and unit of that trace may be wrong")
    if unreadable:
        warn(f"{path}: line {unreadable[0]} is neither a setting nor a trace, so a channel may be missing")
    patient = {key: keys[name] for key, name in (("name", "name"), ("id", "id #")) if keys.get(name)}
    meta = {"patient": patient, "recorded_at": _recorded_at(keys.get("date", ""), keys.get("time", ""))}
    resolution = keys.get("signal resolution") or keys.get("channel resolution", "")
    meta = {key: value for key, value in meta.items() if value}
    return Listing(_hertz(keys.get("sample rate", "")), _counts_per_mv(resolution), traces, meta)
