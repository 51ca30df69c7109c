"""The layout of an IGB file: a text header, then every node's value for one frame after another."""

import gzip
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from signalanalysis.core.arrays import Ints, Numbers
from signalanalysis.core.errors import FormatError, warn
from signalanalysis.io.format import GZIP_MAGIC, Probe
from signalanalysis.io.text import FREE_GZIP_BYTES, MAX_GZIP_RATIO

_HEADER_BLOCK = 1024
_READ_BYTES = 2**23
#: Reading through this many unwanted bytes costs about as much as one more call to skip them.
_SKIP_BYTES = 2**14
_QUEUED_READS = 4096
_TYPES = {"byte": "u1", "char": "i1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4", "long": "i8"}
_TYPES |= {"hfloat": "f2", "float": "f4", "double": "f8"}
_NOT_TEXT = re.compile(rb"[\x01-\x08\x0e-\x1f]")


def header_fields(text: bytes) -> dict[str, str]:
    """The ``key:value`` pairs of a header, with keys in lower case."""
    plain = re.sub(r"[#*][^\r\n]*", " ", text.partition(b"\f")[0].decode("utf-8", "replace"))
    return {key.lower(): value for key, value in re.findall(r"(?<![^\s,;])(\w+):([^\s,;\0]*)", plain)}


def _header_size(head: bytes, path: Path) -> int:
    """A header ends with the block that holds a form feed; some writers leave that out of a single block."""
    end = head.find(b"\f")
    size = (end // _HEADER_BLOCK + 1) * _HEADER_BLOCK
    if end >= _HEADER_BLOCK:
        rest = head[_HEADER_BLOCK:end]
        if end != size - 1 or _NOT_TEXT.search(rest) or not rest.isascii():
            size = _HEADER_BLOCK
    size = max(size, _HEADER_BLOCK)
    if len(head) < size:
        raise FormatError(f"{path} is cut short within its IGB header")
    return size


def _scattered(file: BinaryIO, ranges: list[tuple[int, int]]) -> bytes:
    """The bytes of many (position, length) ranges, joined."""
    # Announced together, they are fetched from the disk side by side, and without any read-ahead.
    if hasattr(os, "posix_fadvise"):
        for position, length in ranges:
            os.posix_fadvise(file.fileno(), position, length, os.POSIX_FADV_WILLNEED)
    parts = []
    for position, length in ranges:
        file.seek(position)
        parts.append(file.read(length))
    return b"".join(parts)


@dataclass
class IgbFile:
    """An IGB file whose header has been read. A frame is `n_nodes` x `components` values."""

    path: Path
    fields: dict[str, str]
    packed: bool
    offset: int = 0
    n_nodes: int = 0
    components: int = 1
    planned_frames: int = 0

    @classmethod
    def open(cls, path: Path) -> "IgbFile":
        """Read the header."""
        probe = Probe(path)
        size = _header_size(probe.head, path)
        return cls(path, header_fields(probe.head[:size]), probe.raw.startswith(GZIP_MAGIC), size)

    def __post_init__(self) -> None:
        if "x" not in self.fields or "type" not in self.fields:
            raise FormatError(f"{self.path} is not an IGB file: its header has no x and type")
        self.n_nodes = self._count("x") * self._count("y") * self._count("z")
        self.planned_frames = self._count("t")
        if "vect_z" in self.fields:
            self.offset += 4 * self._count("z")
        name = self.fields["type"].lower()
        if vector := re.fullmatch(r"vec([349])([fd])", name):
            self.components, name = int(vector[1]), "float" if vector[2] == "f" else "double"
        if name not in _TYPES:
            raise FormatError(f"{self.path} has the IGB type {name!r}; only real numbers can be read")
        order = {"little_endian": "<", "big_endian": ">"}.get(self.fields.get("systeme", "").lower())
        if order is None:
            warn(f"{self.path} states no known byte order; little-endian is assumed")
        self.dtype = np.dtype((order or "<") + (self._long_type() if name == "long" else _TYPES[name]))
        self.frame_bytes = self.n_nodes * self.components * self.dtype.itemsize

    def _count(self, key: str) -> int:
        text = self.fields.get(key, "1")
        if not (text.isdecimal() and 0 < int(text) < 2**40):
            raise FormatError(f"{self.path} is damaged: its header has {key}:{text}")
        return int(text)

    def number(self, key: str) -> float | None:
        """A header's number, or None if it is absent."""
        try:
            value = float(self.fields[key]) if self.fields.get(key) else None
        except ValueError:
            value = math.nan
        if value is not None and not math.isfinite(value):
            raise FormatError(f"{self.path} is damaged: its header has {key}:{self.fields[key]}")
        return value

    def _long_type(self) -> str:
        """A C long has four or eight bytes, and only the file's size tells."""
        size = sum(map(len, self._unpacked())) if self.packed else self.path.stat().st_size - self.offset
        narrow = 4 * self.n_nodes * self.planned_frames
        if size < narrow:
            raise FormatError(f"{self.path} is unfinished, so the size of its type 'long' cannot be told")
        return "i4" if size == narrow else "i8"

    def frames_held(self) -> int:
        """Whole frames in a file that is not compressed."""
        return max(0, self.path.stat().st_size - self.offset) // self.frame_bytes

    def first_values(self) -> Numbers:
        """The start of the first frame, as far as it is at hand."""
        body = Probe(self.path).head[self.offset :][: self.frame_bytes]
        return np.frombuffer(body, self.dtype, len(body) // self.dtype.itemsize)

    def read(self, start: int, stop: int, places: Ints) -> Numbers:
        """Frames x places of a file that is not compressed, reading little more than those values."""
        size = self.dtype.itemsize
        wanted, order = np.unique(places, return_inverse=True)
        spans = np.split(wanted, np.flatnonzero(np.diff(wanted) * size > _SKIP_BYTES) + 1)
        reads = [(int(span[0]) * size, int(span[-1] - span[0] + 1) * size) for span in spans]
        row_bytes = sum(length for _, length in reads)
        sparse = row_bytes + len(reads) * _SKIP_BYTES < self.frame_bytes
        if sparse:
            firsts = np.cumsum([0] + [length // size for _, length in reads])
            picks = np.concatenate([span - span[0] + at for span, at in zip(spans, firsts, strict=False)])[
                order
            ]
        else:
            row_bytes, picks = self.frame_bytes, places
        values = np.empty((stop - start, len(places)), self.dtype.newbyteorder("="))
        rows = max(1, min(_READ_BYTES // row_bytes, _QUEUED_READS // len(reads) if sparse else stop))
        with self.path.open("rb", buffering=0 if sparse else -1) as file:
            for first in range(start, stop, rows):
                count = min(rows, stop - first)
                origin = self.offset + first * self.frame_bytes
                frames = range(origin, origin + count * self.frame_bytes, self.frame_bytes)
                if sparse:
                    block = _scattered(file, [(at + skip, length) for at in frames for skip, length in reads])
                else:
                    file.seek(origin)
                    block = file.read(count * row_bytes)
                if len(block) != count * row_bytes:
                    raise FormatError(f"{self.path} is cut short, or has changed since it was opened")
                table = np.frombuffer(block, self.dtype).reshape(count, -1)
                values[first - start : first - start + count] = table[:, picks]
        return values

    def read_packed(self, places: Ints) -> Numbers:
        """Frames x places of all whole frames of a gzip file, which is unpacked a block at a time."""
        wanted, order = np.unique(places, return_inverse=True)
        size, width = self.dtype.itemsize, self.n_nodes * self.components
        kept, done, rest = [np.empty(0, self.dtype)], 0, b""
        for block in self._unpacked():
            block = rest + block
            values = np.frombuffer(block, self.dtype, len(block) // size)
            rest, end = block[values.nbytes :], done + len(values)
            positions = (np.arange(done // width, end // width + 1)[:, None] * width + wanted).ravel()
            kept.append(values[positions[(positions >= done) & (positions < end)] - done])
            done = end
        frames = done // width
        table = np.concatenate(kept)[: frames * len(wanted)].reshape(frames, len(wanted))
        return table[:, order].astype(self.dtype.newbyteorder("="), copy=False)

    def _unpacked(self) -> Iterator[bytes]:
        """The data after the header, up to where a stream that is still being written ends."""
        with self.path.open("rb") as file, gzip.GzipFile(fileobj=file) as stream:
            try:
                stream.seek(self.offset)
                while block := stream.read1(_READ_BYTES):
                    if stream.tell() > FREE_GZIP_BYTES + MAX_GZIP_RATIO * file.tell():
                        raise FormatError(
                            f"{self.path} unpacks to over {MAX_GZIP_RATIO} times its size: unpack it first"
                        )
                    yield block
            except EOFError:
                warn(f"{self.path}: the gzip stream ends early, so its content cannot be verified")
