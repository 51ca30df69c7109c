"""A table's rows to one array, a block at a time.

pandas' C parser takes each block that is plain. Whatever it cannot vouch for is read line by line, which
understands more spellings and can name the line that is wrong.
"""

import io
import itertools
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import FormatError, warn
from signalanalysis.io.tables.cells import (
    MISSING,
    SPACES,
    kind_of_cell,
    lines_of,
    number_of,
    seconds_of,
    split,
)
from signalanalysis.io.tables.layout import COMMENT_MARKS, Layout, layout_of
from signalanalysis.io.text import line_blocks

_BLOCK_BYTES = 2**21
#: Cells that a block may leave off, so that short rows under a wide heading cannot fill the memory.
_SPARE_CELLS = 2**23
_FOOTER_LINES = 200
_TAIL_CHARACTERS = 20_000


@dataclass
class Table:
    """A table that has been read.

    Attributes
    ----------
    values : array
        Rows x columns. Clock times are seconds of the day; text and missing cells are NaN.
    empty_rows : list of int
        For each row of empty cells, which `values` leaves out, the number of rows before it.
    worded : set of int
        The columns in which text was met.
    """

    source: Path
    layout: Layout
    values: Floats
    preamble: str = ""
    empty_rows: list[int] = field(default_factory=list)
    worded: set[int] = field(default_factory=set)

    def filled_columns(self) -> Floats:
        """The values of a table that only a header describes, without empty columns at its sides."""
        if self.worded:
            raise FormatError(f"{self.source} is damaged: column {min(self.worded) + 1} holds text")
        filled = np.flatnonzero(~np.isnan(self.values).all(axis=0))
        return self.values[:, filled[0] : filled[-1] + 1]


def read_table(
    path: Path,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    start: re.Pattern[str] | None = None,
) -> Table:
    """Read a text table. If `start` is given, the table begins where its first match ends."""
    blocks = line_blocks(path, encoding, _BLOCK_BYTES)
    head = "".join(itertools.islice(blocks, 1))
    if len(head) < _BLOCK_BYTES // 8:  # the whole of a small file, with a last line that has no end
        head += "".join(itertools.islice(blocks, 1))
    begins = start.search(head) if start else None
    if start and not begins:
        raise FormatError(f"{path} is cut short or damaged: its table of samples is not there")
    offset = begins.end() if begins else 0
    preamble, head = head[:offset], head[offset:]
    layout = layout_of(head, path, separator, decimal)
    table = Table(path, layout, np.empty((0, len(layout.kinds))), preamble)
    table.worded = {column for column, kind in enumerate(layout.kinds) if kind == "word"}
    body = "\n".join(lines_of(head)[layout.first_row :]) + "\n" * head.endswith("\n")
    line = preamble.count("\n") + layout.first_row + 1
    for block in _sample_blocks(itertools.chain([body], blocks), table):
        lines = block.count("\n")
        if lines * len(layout.kinds) > len(block) + _SPARE_CELLS:
            raise FormatError(
                f"{path}: from line {line}, most rows lack its {len(layout.kinds)} columns: mend it"
            )
        rows = _plain_rows(block, lines, table)
        if rows is None:
            rows = _rows_by_line(block, line, table)
        count = len(table.values)
        # Growing in place lets the allocator move pages, where joining blocks would copy them all.
        table.values.resize((count + len(rows), len(layout.kinds)), refcheck=False)
        table.values[count:] = rows
        line += lines
    if not len(table.values):
        raise FormatError(f"{path} holds no samples")
    return table


def check_row_count(source: Path, found: int, stated: int | None) -> None:
    """Warn if a file holds another number of samples than its header states."""
    if stated is not None and found != stated:
        cause = "it is cut short or has lost rows" if found < stated else "it may have been edited"
        warn(f"{source} states {stated} samples and holds {found}, which are read: {cause}")


def _sample_blocks(blocks: Iterator[str], table: Table) -> Iterator[str]:
    """The blocks without the table's footer, and without its last line if that is cut."""
    held = earlier = ""
    for block in blocks:
        block = held + block
        end = block.rfind("\n") + 1
        for _ in range(_FOOTER_LINES):
            begin = block.rfind("\n", 0, max(0, end - 1)) + 1
            if not end or table.layout.holds_samples(block[begin : end - 1]):
                break
            end = begin
        if end:
            earlier = (earlier + block[max(0, end - _TAIL_CHARACTERS) : end])[-_TAIL_CHARACTERS:]
            yield block[:end]
        held = block[end:]
    *footer, last = held.split("\n")
    if table.layout.holds_samples(last) or (not footer and re.match(r"[\s\"']*[\d.+-]", last)):
        if _is_whole(last, earlier.split("\n")[1:-1], table):
            yield f"{held}\n"
            return
        warn(f"{table.source}: its last line is cut short and is left out")
    else:
        footer.append(last)
    if numbers := [line for line in footer if re.search(r"\d", line) and not _is_comment(line)]:
        warn(f"{table.source}: the lines after the samples are left out, from {numbers[0][:40]!r}")


def _is_comment(line: str) -> bool:
    # Neither a spreadsheet's #N/A nor a row of numbers whose first byte is damaged.
    return line.lstrip().startswith(COMMENT_MARKS) and not re.match(
        r"\s*.(N/?A|[A-Z/0]+[!?]|[\d.,;\t-]+\d)", line
    )


def _is_whole(line: str, before: Sequence[str], table: Table) -> bool:
    """Whether to keep a last line that has no line end, going by how the lines before it end."""

    def ending(cell: str) -> str:
        return re.sub(r"\d", "0", re.sub(r"^[+-]?\d*", "", cell).replace("-", "+"))

    layout = table.layout
    cells = split(line, layout.separator)
    rows = [split(other, layout.separator) for other in before if layout.holds_samples(other)]
    if len(cells) < min(map(len, rows), default=layout.needed) or line.count('"') % 2:
        return False
    endings = {ending(row[-1]) for row in rows}
    if line[-1] in " \"'" or layout.kinds[min(len(cells), len(layout.kinds)) - 1] == "word":
        return True
    if not cells[-1] or kind_of_cell(cells[-1]) != "number" or cells[-1][-1] in ".,":
        return any(row[-1] == cells[-1] for row in rows)
    if len(endings) == 1 and endings != {""} and len(rows) > 10:
        return ending(cells[-1]) in endings
    if len(rows) > 10 and ending(cells[-1]) == max(endings, key=len) != "" and "+" not in "".join(endings):
        return True  # it has as many decimals as any
    warn(
        f"{table.source} ends without a line end, so its last value, {cells[-1]}, may be cut short; "
        "if the file is whole, all is well"
    )
    return True


def _plain_rows(block: str, n_lines: int, table: Table) -> Floats | None:
    """The rows of a block by pandas' parser, or None unless every line is plainly right."""
    import pandas as pd

    layout, width = table.layout, len(table.layout.kinds)
    if "\0" in block:
        return None
    texts = table.worded | {column for column, kind in enumerate(layout.kinds) if kind == "clock"}
    try:
        # The spare column shows a row with too many cells.
        frame = pd.read_csv(
            io.BytesIO(block.encode("utf-8", "replace")),
            sep=r"\s+" if layout.separator == SPACES else layout.separator,
            decimal=layout.decimal or ".",
            names=range(width + 1),
            dtype={c: object if c in texts else np.float64 for c in range(width + 1)}
            if texts
            else np.float64,
            na_values=list(MISSING),
            keep_default_na=False,
            skip_blank_lines=False,
            engine="c",
            low_memory=False,
        )
        if not isinstance(frame.index, pd.RangeIndex) or len(frame) != n_lines:
            return None
        for column in texts:
            cells = frame[column].fillna("").tolist() if layout.kinds[column] == "clock" else None
            frame[column] = [seconds_of(cell.strip(" '")) for cell in cells] if cells else math.nan
        values = frame.to_numpy(np.float64)
    except ValueError:
        return None
    if not np.isnan(values[:, width]).all():
        return None
    # pandas pads a short or empty row with NaN, so those that end in NaN are looked at.
    last = max(column for column in range(layout.needed) if column not in table.worded or not column)
    doubtful = np.flatnonzero(np.isnan(values[:, last]))
    if len(doubtful):
        lines = block.split("\n")
        for line in (lines[row] for row in doubtful):
            count = len(line.split()) if layout.separator == SPACES else line.count(layout.separator) + 1
            if count < layout.needed or not line.strip(f' \t"{layout.separator}'):
                return None
    return values[:, :width]


def _rows_by_line(block: str, first_line: int, table: Table) -> Floats:
    layout, width = table.layout, len(table.layout.kinds)
    lines = lines_of(block)
    rows, count = np.empty((len(lines), width)), 0
    for number, line in enumerate(lines, first_line):
        cells = split(line, layout.separator)
        if not any(cells):
            if line.strip(" \x1a") or width == 1:
                table.empty_rows.append(len(table.values) + count)
            continue
        if _is_comment(line):
            continue
        if len(cells) < layout.needed or any(cells[width:]):
            raise FormatError(
                f"{table.source}, line {number}: it has {len(cells)} cells where the table has {width} "
                f"({line[:40]!r}): mend or remove it"
            )
        cells += [""] * (width - len(cells))
        rows[count] = [_value(cell, column, number, table) for column, cell in enumerate(cells[:width])]
        count += 1
    return rows[:count]


def _value(cell: str, column: int, line: int, table: Table) -> float:
    layout = table.layout
    if column in table.worded:
        return math.nan
    try:
        return seconds_of(cell) if layout.kinds[column] == "clock" else number_of(cell, layout.decimal)
    except ValueError:
        if layout.kinds[column] == "missing" and kind_of_cell(cell) != "number":
            table.worded.add(column)  # a column of rare notes
            return math.nan
    wanted = "a clock time" if layout.kinds[column] == "clock" else "a number"
    remedy = "pass decimal= (--decimal)" if kind_of_cell(cell) == "number" else "leave the cell empty"
    raise FormatError(
        f"{table.source}, line {line}, column {column + 1}: {cell[:40]!r} is not {wanted}: "
        f"mend it, or {remedy}"
    )
