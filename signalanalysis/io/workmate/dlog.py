"""The header of a DLog, the file of one recorded segment."""

import os
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from io import BufferedReader
from pathlib import Path
from typing import NamedTuple

from signalanalysis.core.errors import FormatError, MissingFileError, OptionError, SignalError, warn

DLOG_NAME = re.compile(r"[0-9a-f]{8}\.log", re.IGNORECASE)
SURFACE, JUNCTION_BOX, STIMULATOR = 1, 2, 5  # a trace's source; the others have no known scale

_ROWS = 448
_ROW = struct.Struct("<12s2xBBHHBBBB")
_SETTINGS = struct.Struct("<H4xH256sH")
_NONE = 255
_NOT_RECORDED = 140
_PLAUSIBLE_MS = range(788_918_400_000, 4_102_444_800_000)  # 1995 to 2100


class Layout(NamedTuple):
    """Where the two generations of WorkMate differ."""

    version: str
    clock: str  # struct code of a time
    tick_ms: int
    row_size: int
    entry_text_size: int
    entry_size: int

    @property
    def clock_size(self) -> int:
        """Bytes in a time."""
        return struct.calcsize(f"<{self.clock}")

    @property
    def table_at(self) -> int:
        """Offset of the channel table."""
        return self.clock_size + 42

    @property
    def header_size(self) -> int:
        """Bytes in a DLog's header."""
        return self.table_at + _ROWS * self.row_size + _SETTINGS.size


LAYOUTS = (Layout("4.1", "I", 1000, 30, 178, 216), Layout("4.2", "Q", 1, 32, 176, 220))


class Row(NamedTuple):
    """A trace of the screen: one stored column, or the second of two less the first."""

    label: str
    columns: tuple[int, ...]
    source: int
    colour: int
    pins: tuple[int | None, ...]  # of the junction box, counted from 1
    display_highpass_hz: float
    display_lowpass_hz: float


@dataclass(frozen=True)
class Dlog:
    """What a DLog's header says."""

    path: Path
    layout: Layout
    start_ms: int  # Unix time
    n_columns: int
    resolution_nv: int
    fs: float
    data_offset: int
    data_size: int
    rows: tuple[Row, ...]

    @property
    def name(self) -> str:
        """The segment's name, such as ``0000000a``."""
        return self.path.stem.lower()

    @property
    def n_samples(self) -> int:
        """Number of whole frames."""
        return self.data_size // (4 * self.n_columns)


class _Fields(NamedTuple):
    start_ms: int
    n_columns: int
    resolution_nv: int
    fs: int
    column_of: bytes
    data_offset: int


@contextmanager
def opened(path: Path) -> Iterator[BufferedReader]:
    """One of a study's files, open for reading. Archives live on old disks, so reading too may fail."""
    try:
        with path.open("rb") as file:
            yield file
    except SignalError:
        raise
    except FileNotFoundError as error:
        raise MissingFileError(f"{path} does not exist") from error
    except OSError as error:
        raise SignalError(f"{path} cannot be read: {error.strerror or error}") from error


def is_plausible_time(unix_ms: int) -> bool:
    """Whether a WorkMate could have been running then."""
    return unix_ms in _PLAUSIBLE_MS


def _fields(head: bytes, size: int, layout: Layout) -> _Fields | None:
    """The header's numbers in a layout, or None if they are impossible in it."""
    if len(head) < layout.header_size:
        return None
    ticks, n_columns = struct.unpack_from(f"<{layout.clock}H", head)
    settings = _SETTINGS.unpack_from(head, layout.header_size - _SETTINGS.size)
    fields = _Fields(ticks * layout.tick_ms, n_columns, *settings)
    possible = 1 <= n_columns <= 256 and 100 <= fields.fs <= 20_000 and fields.resolution_nv
    return fields if possible and layout.header_size <= fields.data_offset <= size else None


def is_dlog(path: Path, head: bytes) -> bool:
    """Whether a file is a DLog, damaged or not. There is no magic number to go by."""
    if DLOG_NAME.fullmatch(path.name) and b"\0" in head[:64] and not head.startswith(b"\xff\xfe"):
        return True
    found = ((layout, _fields(head, len(head), layout)) for layout in LAYOUTS)
    return any(f and is_plausible_time(f.start_ms) and f.data_offset == at.header_size for at, f in found)


def layout_named(version: str | float) -> Layout:
    """The layout of a WorkMate version. Those from 4.2 on share one."""
    if not (known := re.fullmatch(r"4\.([123])(\.[0-9]+)*", str(version).strip())):
        raise OptionError(f"workmate_version must be 4.1, 4.2 or 4.3, not {version!r}")
    return LAYOUTS[known[1] != "1"]


def _choose_layout(path: Path, head: bytes, size: int, version: str | None) -> tuple[Layout, _Fields]:
    named = None if version is None else layout_named(version)
    possible = {layout: fields for layout in LAYOUTS if (fields := _fields(head, size, layout))}
    dated = [layout for layout, fields in possible.items() if is_plausible_time(fields.start_ms)]
    if named in possible and (named in dated or not dated):
        return named, possible[named]
    if len(dated) == 1:
        if named:
            warn(f"{path} has the layout of WorkMate {dated[0].version}, not of {version}, and is read so")
        return dated[0], possible[dated[0]]
    if not possible:
        cause = "it is shorter than a header" if size < LAYOUTS[0].header_size else "its header is impossible"
        raise FormatError(f"{path} is damaged or is not a WorkMate DLog: {cause}; copy it again")
    cause = "it fits both layouts" if dated else "its start time is not between 1995 and 2100"
    raise FormatError(
        f"{path}: the WorkMate version cannot be told, as {cause}; pass workmate_version='4.1' or '4.2' "
        "(--workmate-version)"
    )


def zero_terminated(field: bytes, encoding: str | None) -> str:
    """The text of a fixed field. What follows the first zero is left over from an earlier text."""
    try:
        return field.partition(b"\0")[0].decode(encoding or "cp1252", "replace").strip()
    except LookupError as error:
        raise OptionError(f"there is no text encoding {encoding!r}; try cp1250 or cp1252") from error


def _rows(head: bytes, layout: Layout, fields: _Fields, encoding: str | None) -> tuple[Row, ...]:
    rows: dict[tuple[str, tuple[int, ...]], Row] = {}
    for at in range(layout.table_at, layout.table_at + _ROWS * layout.row_size, layout.row_size):
        if not head[at]:
            continue
        label, first, second, lowpass, highpass, colour, source, *pins = _ROW.unpack_from(head, at)
        inputs = [(one, pin) for one, pin in zip((first, second), pins, strict=True) if one != _NONE]
        columns = tuple(fields.column_of[one] for one, _ in inputs)
        if not columns or max(columns) >= fields.n_columns:
            continue
        used = tuple(None if pin == _NONE or source != JUNCTION_BOX else pin + 1 for _, pin in inputs)
        row = Row(
            zero_terminated(label, encoding), columns, source, colour, used, highpass / 100, lowpass / 100
        )
        rows.setdefault((row.label, columns), row)  # a trace is listed again for each page that shows it
    return tuple(rows.values())


def read_header(path: Path, version: str | None = None, encoding: str | None = None) -> Dlog:
    """Parse a DLog's header. `version` decides the layout only where the bytes do not."""
    with opened(path) as file:
        head, size = file.read(LAYOUTS[-1].header_size), os.fstat(file.fileno()).st_size
    layout, fields = _choose_layout(path, head, size, version)
    start_ms, n_columns, resolution_nv, fs, _, offset = fields
    rows = _rows(head, layout, fields, encoding)
    return Dlog(path, layout, start_ms, n_columns, resolution_nv, float(fs), offset, size - offset, rows)


def warn_of_doubts(dlog: Dlog) -> None:
    """Say what is odd about a DLog whose samples are about to be used."""
    if dlog.data_size % (4 * dlog.n_columns):
        warn(f"{dlog.path} is cut short or damaged: it ends inside a frame, which is left out")
    if doubtful := [row.label for row in dlog.rows if _NOT_RECORDED in row.columns]:
        warn(
            f"{dlog.path}: {', '.join(doubtful)} use column {_NOT_RECORDED}, which in smaller files means "
            "'not recorded'; check that they show what their labels say"
        )
