"""The text export of LabSystem Pro (Boston Scientific, formerly Bard)."""

import re
from pathlib import Path

import numpy as np

from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import FormatError
from signalanalysis.core.recording import Recording
from signalanalysis.io.ep_lab import clipping_flags, count_of, hertz, lab_kind, quantity, settings_of
from signalanalysis.io.format import Probe, Reader, choose_rate
from signalanalysis.io.tables.body import check_row_count, read_table
from signalanalysis.io.text import ENCODING

_FULL_SCALE = 32768
_DATA = re.compile(r'^[ \t"]*\[Data\].*\n', re.M | re.I)
_CHANNEL = re.compile(r'^[ \t"]*Channel *#.*\n', re.M | re.I)


def recognises(probe: Probe) -> bool:
    """``[Header]`` near the start, and the count of channels."""
    start = probe.text[:4096].lower()
    return "[header]" in start and "channels exported" in start


def open_labsystem(path: Path, fs: float | None = None, encoding: str | None = None) -> Recording:
    """Read an export, whose samples are counts."""
    table = read_table(path, encoding, decimal=".", start=_DATA)
    general, *blocks = (settings_of(part, ":") for part in _CHANNEL.split(table.preamble))
    if general.get("mux format", "0") not in ("0", ""):
        raise FormatError(f"{path} has mux format {general['mux format']}; only 0 is known: export it again")
    counts = table.filled_columns()
    stated = count_of(general.get("channels exported")) or len(blocks)
    if not stated == len(blocks) == counts.shape[1]:
        raise FormatError(
            f"{path} is damaged: it states {stated} channels, describes {len(blocks)} and holds "
            f"{counts.shape[1]}"
        )
    if (np.abs(counts) > _FULL_SCALE).any() or (counts % 1 > 0).any():
        raise FormatError(f"{path} is damaged or was edited: its samples are not all 16-bit counts")
    rates = {rate for part in (general, *blocks) if (rate := hertz(part.get("sample rate")))}
    if len(rates) > 1:
        listed = " and ".join(f"{rate:g}" for rate in sorted(rates))
        raise FormatError(
            f"{path} states rates of {listed} Hz, and a table has one: export the channels apart"
        )
    channels = [_channel(block, number, path) for number, block in enumerate(blocks, 1)]
    check_row_count(path, len(counts), count_of(general.get("samples per channel")))
    clipped = np.count_nonzero((counts == _FULL_SCALE - 1) | (counts == -_FULL_SCALE), axis=0)
    return Recording.from_stored(
        counts if np.isnan(counts).any() else counts.astype(np.int32),
        choose_rate(path, rates.pop() if rates else None, fs),
        channels,
        meta={"start_clock": general["start time"]} if general.get("start time") else {},
        flags=clipping_flags(path, {c.name: int(n) for c, n in zip(channels, clipped, strict=True)}),
    )


def _channel(block: dict[str, str], number: int, path: Path) -> Channel:
    label = block.get("label") or f"ch{number}"
    size, unit = quantity(block.get("range"))
    if not size or not unit:
        raise FormatError(f"{path} is damaged: channel {label} has no Range, which gives its scale")
    colour = block.get("color", "")
    return Channel(
        label,
        unit,
        gain=_FULL_SCALE / size,
        digital=True,
        kind=lab_kind(label, unit),
        # Low and High are the edges of the band, not the names of the filters.
        highpass_hz=hertz(block.get("low")),
        lowpass_hz=hertz(block.get("high")),
        colour=f"#{colour.lower()}" if re.fullmatch("[0-9a-fA-F]{6}", colour) else None,
    )


READER = Reader(
    "labsystem", "LabSystem Pro (Bard) text export", recognises, open_labsystem, (ENCODING,), 40, ("bard",)
)
