"""The export of GE CardioLab (Prucka): an ``.inf`` header, and samples in a ``.txt`` or ``.bin``."""

import re
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import FormatError, MissingFileError, warn
from signalanalysis.core.recording import Recording
from signalanalysis.io.ep_lab import clipping_flags, count_of, hertz, lab_kind, settings_of
from signalanalysis.io.format import Probe, Reader, choose_rate
from signalanalysis.io.identifiers import without_identifiers
from signalanalysis.io.tables.body import check_row_count, read_table
from signalanalysis.io.text import ENCODING, read_text

_SAMPLE_SUFFIXES = (".txt", ".bin")
_LIST_HEADING = re.compile(r"^\W*Channel\s+Number\W+Channel\s+Label.*\n", re.M | re.I)
_LISTED = re.compile(r'^[ \t"]*(\d+)(?:[ \t,;]+(.*?))?[ \t,;"]*$', re.M)
# Nothing but its label marks a channel as a pressure. RA, RV and LV are left out: they also name catheters.
_PRESSURE = re.compile(
    r"PA|PW|P[1-4]( [a-z]+)?|(AO|AORT\w*|ART\w*|ABP|BP|FA|PAP|PCWP?|CVP|LAP|RAP|LVP|RVP) ?(\d|line)?"
    r"|.*\bpress.*",
    re.I,
)


def _beside(path: Path, *suffixes: str) -> Path | None:
    names = (
        path.with_suffix(case(suffix)) for suffix in suffixes for case in (str.lower, str.upper, str.title)
    )
    return next((name for name in names if name.is_file()), None)


def _is_header(probe: Probe) -> bool:
    start = probe.text[:4096].lower()
    return "number of channel" in start and ("points for each" in start or "data sampling rate" in start)


def recognises(probe: Probe) -> bool:
    """The header, or a file of samples with the header beside it."""
    if probe.path.suffix.lower() in _SAMPLE_SUFFIXES:
        header = _beside(probe.path, ".inf")
        return bool(probe.raw) and header is not None and _is_header(Probe(header))
    return _is_header(probe)


def open_prucka(path: Path, fs: float | None = None, encoding: str | None = None) -> Recording:
    """Read an export, given either of its files."""
    given_samples = path.suffix.lower() in _SAMPLE_SUFFIXES
    header = _beside(path, ".inf") if given_samples else path
    data = path if given_samples else _beside(path, *_SAMPLE_SUFFIXES)
    if header is None:
        raise MissingFileError(
            f"{path} needs {path.stem}.inf beside it for its rate and labels; without it, a .txt can be read "
            "with format='csv' and fs="
        )
    if data is None:
        raise MissingFileError(f"{path} needs its samples beside it, in {path.stem}.txt or {path.stem}.bin")
    general, *listing = _LIST_HEADING.split(read_text(header, encoding), maxsplit=1)
    settings, listed = settings_of(general, "="), _LISTED.findall("".join(listing))
    stated = count_of(settings.get("number of channel") or settings.get("number of channels"))
    if not listed or len(listed) != (stated or len(listed)):
        raise FormatError(f"{header} is cut short or damaged: it lists {len(listed)} of {stated} channels")
    if not listing[0].endswith("\n"):
        warn(f"{header} ends without a line end, so its last label, {listed[-1][1]!r}, may be cut short")
    channels = [_channel(label.strip('"') or f"ch{number}") for number, label in listed]
    rows = count_of(settings.get("points for each channel"))
    values = _binary(data, len(channels), rows) if data.suffix.lower() == ".bin" else _text(data, encoding)
    if values.shape[1] != len(channels):
        raise FormatError(
            f"{data} has {values.shape[1]} columns, but {header.name} lists {len(channels)} channels"
        )
    check_row_count(data, len(values), rows)
    meta = _described(settings) | {"files": [str(header), str(data)]}
    meta["channel_numbers"] = [int(number) for number, _ in listed]
    rate = choose_rate(header, hertz(settings.get("data sampling rate")), fs)
    return Recording.from_stored(
        values, rate, channels, meta=meta, flags=clipping_flags(data, _clipped(values, channels))
    )


def _channel(label: str) -> Channel:
    unit = "mmHg" if _PRESSURE.fullmatch(label) else "mV"
    return Channel(label, unit, kind=lab_kind(label, unit))


def _text(path: Path, encoding: str | None) -> Floats:
    return read_table(path, encoding).filled_columns()


def _binary(path: Path, width: int, stated: int | None) -> Floats:
    size = path.stat().st_size
    rows, spare = divmod(size, 8 * width)
    if stated is not None and (size > 8 * width * stated or size == 4 * width * stated):
        raise FormatError(
            f"{path} has {size} bytes, not those of {stated} samples of {width} float64 channels"
        )
    if spare and stated is None:
        warn(f"{path} is cut short within a sample, which is left out")
    return np.fromfile(path, "<f8", rows * width).reshape(rows, width)


def _described(settings: dict[str, str]) -> dict[str, Any]:
    meta: dict[str, Any] = {}
    if name := settings.get("patient"):
        meta["patient"] = {"name": name}
    if description := settings.get("description"):
        meta["comments"] = [without_identifiers(description, meta.get("patient", {}))]
    # The date follows the locale. With slashes and a 24-hour clock, 1/2 could be either way round.
    start, readings = " ".join(settings.get("start time", "").split()), set()
    for form in ("%m/%d/%Y %I:%M:%S %p", "%m/%d/%Y %X", "%d/%m/%Y %X", "%d.%m.%Y %X", "%Y-%m-%d %X"):
        try:
            readings.add(datetime.strptime(start, form.replace("%X", "%H:%M:%S")).isoformat())
        except ValueError:
            continue
    return meta | ({"recorded_at": readings.pop()} if len(readings) == 1 else {})


def _clipped(values: Floats, channels: list[Channel]) -> dict[str, int]:
    """Samples at a rail, by label. The header gives no rail, so one is where a channel's values pile up."""
    judged = {c.name: values[:, i] for i, c in enumerate(channels) if c.unit == "mV" and c.kind != "stimulus"}
    rails, extremes = [], {}
    for label, column in judged.items():
        levels, counts = np.unique(column[np.isfinite(column)], return_counts=True)
        if len(levels) < 10:
            continue
        extremes[label] = ((levels[0], counts[0]), (levels[-1], counts[-1]))
        # A smooth peak spends less time at its top level than at the four below it together.
        for level, count, near in (
            (levels[0], counts[0], counts[1:5]),
            (levels[-1], counts[-1], counts[-5:-1]),
        ):
            if abs(level) > 0.2 and count > 2 * near.sum():
                rails.append(abs(level))
    # A brief spike on another channel's rail is clipped too. The two rails differ by one count.
    return {
        label: sum(int(count) for level, count in ends if np.isclose(rails, abs(level), rtol=7e-4).any())
        for label, ends in extremes.items()
    }


READER = Reader(
    "prucka", "GE CardioLab (Prucka) export", recognises, open_prucka, (ENCODING,), 40, ("cardiolab",)
)
