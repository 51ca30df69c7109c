"""What a format's module gives the registry, and the helpers that all readers share."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from signalanalysis.core.errors import OptionError, warn
from signalanalysis.core.recording import Recording

HEAD_BYTES = 65536
GZIP_MAGIC = b"\x1f\x8b"


@dataclass(frozen=True)
class Probe:
    """A path and its first bytes, read once for all the readers that look at it."""

    path: Path

    @cached_property
    def raw(self) -> bytes:
        """The first bytes as stored; empty for a folder or a path that does not exist."""
        if not self.path.is_file():
            return b""
        with self.path.open("rb") as file:
            return file.read(HEAD_BYTES)

    @cached_property
    def head(self) -> bytes:
        """The first bytes, after undoing gzip."""
        if not self.raw.startswith(GZIP_MAGIC):
            return self.raw
        try:
            return zlib.decompressobj(wbits=31).decompress(self.raw, HEAD_BYTES)
        except zlib.error:
            return self.raw

    @cached_property
    def text(self) -> str:
        """The first bytes as text, to look for keywords in."""
        from signalanalysis.io.text import decode  # which imports this module

        return decode(self.head)


@dataclass(frozen=True)
class Option:
    """A format's own keyword option, which is also the command-line flag of the same name."""

    name: str
    help: str
    parse: Callable[[str], Any] | None = str  # None makes a switch


@dataclass(frozen=True)
class Reader:
    """A format that can be read.

    `open(path, **options)` parses the header and gives a `Recording` with the file's own channel names
    and units, whose `fetch` reads samples later. It is passed only the options that the user gave. If it
    has a parameter `fs`, `units` or `gain`, it gets that option and must apply it; otherwise the registry
    does. Readers are asked in order of `rank`: magic bytes low, loose text formats high.
    """

    name: str
    description: str
    recognises: Callable[[Probe], bool]
    open: Callable[..., Recording]
    options: tuple[Option, ...] = ()
    rank: int = 50
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True)
class Writer:
    """A format that can be written.

    `write(recording, path, *, identifiers, **options)` streams to `path`, and to files beside it if the
    format has several. The path is in a staging folder, so the writer need not guard existing files.
    """

    name: str
    suffixes: tuple[str, ...]
    write: Callable[..., None]
    options: tuple[Option, ...] = ()
    keeps_flags: bool = False


def choose_rate(path: str | Path, stated: float | None, given: float | None, option: str = "fs") -> float:
    """The sampling rate in Hz: the user's, with a warning if the file states another; else the file's."""
    if given is None:
        if stated is None:
            raise OptionError(f"{path} does not state its sampling rate: pass {option}= (--{option})")
        return stated
    if stated is not None and abs(given / stated - 1) > 1e-4:
        warn(f"{path} states a rate of {stated:g} Hz; using {given:g} Hz as {option} asks")
    return given
