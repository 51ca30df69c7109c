"""ISHNE Holter recordings: a header of 522 bytes, free text, then frames of 16-bit counts."""

import binascii
import struct
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import FormatError, warn
from signalanalysis.core.recording import Recording
from signalanalysis.io import resting
from signalanalysis.io.format import Reader

_MAGIC = b"ISHNE1.0"
_HEADER_BYTES = 522
_LEAD_FAULT = -32768
_LEADS = dict(enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), 2))  # noqa: SIM905


def _open(path: Path) -> Recording:
    size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(2**20)
    if len(header) < _HEADER_BYTES or not header.startswith(_MAGIC):
        raise FormatError(f"{path} does not begin with a whole ISHNE header: copy it again")
    checksum, _, stated, _, offset = struct.unpack_from("<H4i", header, 8)
    (width,), (fs,) = _shorts(header, 156, 1), _shorts(header, 272, 1)
    if not (1 <= width <= 12 and fs > 0 and _HEADER_BYTES <= offset <= min(size, len(header))):
        raise FormatError(f"{path} is damaged: its header has {width} leads at {fs} Hz from byte {offset}")
    # 0 means that none was given. Writers differ in the order of its two bytes.
    computed = binascii.crc_hqx(header[10:offset], 0xFFFF)
    if checksum not in (0, computed, computed >> 8 | (computed & 255) << 8):
        warn(f"{path}: the header fails its checksum, so its rate, leads or scale may be wrong")
    held, spare = divmod(size - offset, 2 * width)
    # Writers differ, too, in whether they count the samples of one lead or of all.
    if spare or stated not in (held, held * width):
        warn(f"{path} states {stated:,} samples and holds {held:,} a lead; those that it holds are read")
    channels: list[Channel] = []
    for code, nanovolts in zip(_shorts(header, 158, width), _shorts(header, 206, width), strict=True):
        step = resting.positive(nanovolts, "amplitude resolution", path)
        channels.append(Channel(_LEADS.get(code, f"ECG{len(channels) + 1}"), "nV", 1 / step, digital=True))

    def fetch(start: int, stop: int, columns: Sequence[int]) -> Numbers:
        flat = np.fromfile(path, "<i2", (stop - start) * width, offset=offset + 2 * width * start)
        counts = flat.reshape(-1, width)[:, list(columns)]
        if counts.min(initial=0) == _LEAD_FAULT:
            return np.where(counts == _LEAD_FAULT, np.float32(np.nan), counts)
        return counts

    return Recording(float(fs), held, tuple(channels), fetch, meta=_meta(header))


def _shorts(header: bytes, at: int, count: int) -> tuple[int, ...]:
    return struct.unpack_from(f"<{count}h", header, at)


def _meta(header: bytes) -> dict[str, Any]:
    def text(at: int, length: int) -> str:
        return header[at : at + length].partition(b"\0")[0].decode("latin-1").strip()

    day = _shorts(header, 138, 3)[::-1]
    return resting.described(
        recorded=resting.moment(*day, *_shorts(header, 150, 3)),
        born=resting.moment(*_shorts(header, 132, 3)[::-1]),
        sex={1: "male", 2: "female"}.get(_shorts(header, 128, 1)[0], ""),
        id=text(108, 20),
        name=f"{text(68, 40)}, {text(28, 40)}",
        device_model=text(232, 40),
    )


READER = Reader("ishne", "ISHNE Holter", lambda probe: probe.raw.startswith(_MAGIC), _open, rank=10)
