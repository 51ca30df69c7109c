"""How a table is laid out, told from the text at its start."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from signalanalysis.core.errors import FormatError, OptionError, warn
from signalanalysis.io.format import Option, Probe
from signalanalysis.io.tables.cells import SPACES, CellKind, kind_of_cell, lines_of, may_be_grouped, split
from signalanalysis.io.tables.headings import (
    Heading,
    are_placeholders,
    familiar_cells,
    heading_of,
    known_unit,
)
from signalanalysis.io.text import decode

SEPARATOR = Option("separator", "character between the cells, or tab or space")
DECIMAL = Option("decimal", "decimal mark: . or ,")
MAX_COLUMNS = 20_000

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_SAMPLED_CELLS = 800
_STARTS_AS_NUMBER = re.compile(r"[\s\"'\[,;|]*[+−-]?[.,]?\d")
_VALUES = ("number", "clock")
COMMENT_MARKS = ("#", "%", "//")


@dataclass(frozen=True)
class Layout:
    """The shape of a table.

    Attributes
    ----------
    decimal : str or None
        None if no cell shows the decimal mark.
    kinds : tuple of str
        For each column "number", "clock", "word" (text) or "missing" (nothing seen in it).
    needed : int
        Cells that a row must have. Columns beyond them are mostly empty, and rows may leave them off.
    first_row : int
        Lines before the samples.
    headings : tuple of Heading
        One for each column, without a name if the table has none.
    titles : tuple of str
        The other lines before the samples.
    """

    separator: str
    decimal: str | None
    kinds: tuple[CellKind, ...]
    needed: int
    first_row: int = 0
    headings: tuple[Heading, ...] = ()
    titles: tuple[str, ...] = ()

    def holds_samples(self, line: str) -> bool:
        """Whether a line is a row of samples, if perhaps a damaged one, and not words."""
        cells = zip(split(line, self.separator), self.kinds, strict=False)
        kinds = [kind_of_cell(cell) for cell, column in cells if cell and column in _VALUES]
        values, words = sum(kind in _VALUES for kind in kinds), kinds.count("word")
        if not values:  # a row of NaN, but not a rule of dashes
            return set(kinds) == {"missing"} and bool(line.strip(f' \t"-–—{self.separator}'))
        return kinds[0] != "word" and values >= words


def looks_like_table(probe: Probe) -> Layout | None:
    """The rough layout, without headings, if a file starts with rows of numbers."""
    text = decode(probe.head)
    if "\0" in text[:1024] or text.lstrip().startswith(("<", "{")):
        return None
    lines = text.split("\n")
    rows = _sampled(lines, 300)
    if not rows:
        return None
    layout = _shape(rows, _declared_separator(text) or _separator_of(rows, lines))
    values = sum(kind in _VALUES for kind in layout.kinds)
    numbers = "number" in layout.kinds or (values and "missing" in layout.kinds)
    return layout if numbers and values >= layout.kinds.count("word") else None


def layout_of(
    text: str, source: str | Path, separator: str | None = None, decimal: str | None = None
) -> Layout:
    """The layout of the table that starts with `text`."""
    separator = {"tab": "\t", "\\t": "\t", "space": SPACES}.get(str(separator).lower(), separator)
    if separator is not None and (len(str(separator)) != 1 or re.match(r'[\w"\n\r.+-]', str(separator))):
        raise OptionError(f"{source}: separator must be a character such as ; or tab, not {separator!r}")
    if decimal not in (None, ".", ","):
        raise OptionError(f"{source}: decimal must be '.' or ',', not {decimal!r}")
    lines = lines_of(text)
    separator = separator or _declared_separator(text)
    rows = _sampled(lines, _SAMPLED_CELLS)
    if not rows:
        raise FormatError(f"{source} holds no rows of numbers")
    layout = _shape(rows, separator or _separator_of(rows, lines, decimal))
    if len(layout.kinds) > MAX_COLUMNS or (len(layout.kinds) > 200 and len(lines) <= 16):
        raise FormatError(
            f"{source} has {len(layout.kinds)} columns: if its leads are in rows, transpose it, so that "
            "each lead is a column"
        )
    first = _first_row(lines, layout)
    if first is None:
        raise FormatError(f"{source} holds no columns of numbers: check it, or pass separator= (--separator)")
    layout = replace(layout, decimal=decimal or _decimal_of(rows, lines[first:], layout, source))
    row_names = lines[first].startswith('"1"')
    return _with_headings(replace(layout, first_row=first), lines[:first], row_names, source)


def _declared_separator(text: str) -> str | None:
    declared = re.match(r'\s*"?sep=([^\w\n"])', text, re.I)
    return declared[1] if declared else None


def _sampled(lines: Sequence[str], cells: int) -> list[str]:
    """Lines from all over the text that seem to be samples. The last may be cut, so it is the last resort."""

    def numeric(line: str) -> bool:
        start = line[:200]
        digits, letters = sum(map(str.isdigit, start)), sum(map(str.isalpha, start))
        return bool(_STARTS_AS_NUMBER.match(start)) or (digits > letters and start[0] not in "#%")

    spread = lines[1 : -1 : len(lines) // 150 | 1]
    rows = [line for line in spread if numeric(line)] or [line for line in lines if numeric(line)][-50:]
    width = len(rows[-1]) // 6 + 1 if rows else 1
    return rows[::-1][:: max(1, len(rows) // max(5, cells // width))]


def _separator_of(rows: Sequence[str], lines: Sequence[str], decimal: str | None = None) -> str:
    """The separator that makes the largest share of cells values."""

    def share(separator: str) -> tuple[float, bool]:
        cells = [cell for row in rows[:20] for cell in split(row[:2000], separator)]
        kinds = Counter(kind_of_cell(cell) for cell in cells if cell)
        kinds["other"] += sum(cell[:1].isalpha() and bool(re.search(r"[,\t]-?\d", cell)) for cell in cells)
        good = kinds["number"] + kinds["clock"] + kinds["missing"]
        # The wrong separator leaves broken numbers; words are mostly a column of labels.
        return good / max(1, good + kinds["other"] + 0.01 * kinds["word"]), len(cells) > len(rows[:20])

    present = [mark for mark in _SEPARATORS if 2 * sum(mark in row.strip(" ") for row in rows) >= len(rows)]
    if present == [","] and _is_one_column(rows, lines, decimal):
        return ";"
    if hard := [mark for mark in present if mark in ";|"]:
        return hard[0]
    if "\t" in present and not any(re.search(r"\d +[-\d]\d*[.,\s]", row) for row in rows[:3]):
        present = [mark for mark in present if mark != SPACES]
    return max(present or [";"], key=share)


def _is_one_column(rows: Sequence[str], lines: Sequence[str], decimal: str | None) -> bool:
    """Whether lines such as ``0,125`` are one number each and not two."""
    if not all(re.fullmatch(r"\s*-?\d+(,\d+([eE][+-]?\d+)?)?\s*", row) for row in rows):
        return False
    if decimal is not None:
        return decimal == ","
    words = [line for line in lines[:100] if line.strip() and not _STARTS_AS_NUMBER.match(line)]
    return any(re.search(r"-0,|,0\d", row) for row in rows) or bool(words and "," not in words[-1])


def _shape(rows: Sequence[str], separator: str) -> Layout:
    table = [split(row, separator) for row in rows]
    usual = Counter(map(len, table)).most_common(1)[0][0]
    kinds: list[CellKind] = []
    needed = 1
    for column in range(min(usual, MAX_COLUMNS + 1)):
        seen = Counter(kind_of_cell(row[column]) for row in table if len(row) >= usual)
        filled = seen.total() - seen.pop("missing", 0)
        kind = seen.most_common(1)[0][0] if filled else "missing"
        kinds.append("word" if kind == "other" else kind)
        if kind in _VALUES and (filled > 0.9 * len(table) or separator == SPACES):
            needed = column + 1
    return Layout(separator, None, tuple(kinds), usual if separator == SPACES else needed)


def _decimal_of(rows: Sequence[str], body: Sequence[str], layout: Layout, source: str | Path) -> str | None:
    def numbers(lines: Sequence[str]) -> list[tuple[int, str]]:
        cells = (
            (column, cell) for line in lines for column, cell in enumerate(split(line, layout.separator))
        )
        return [(column, cell) for column, cell in cells if kind_of_cell(cell) == "number"]

    cells = numbers(rows)
    if not any("." in cell or "," in cell for _, cell in cells):
        marked = re.compile(r'\.\d|"[\d-]+,\d' if layout.separator == "," else r"[.,]\d")
        cells += numbers([line for line in body if marked.search(line)][:50])
    certain: Counter[str] = Counter()
    doubtful = []
    for column, cell in cells:
        if marks := re.findall("[.,]", cell):
            if len(marks) > 1 and len(set(marks)) == 1:
                certain[".,"[marks[0] == "."]] += 1
            elif may_be_grouped(cell, ".,"[marks[-1] == "."]):
                doubtful.append((column, cell, marks[-1]))
            else:
                certain[marks[-1]] += 1
    if certain or not doubtful:
        return certain.most_common(1)[0][0] if certain else None
    column, cell, mark = doubtful[0]
    if any(place == column and re.fullmatch(r"-?\d{3}", other) for place, other in cells):
        raise OptionError(
            f"{source}: {cell} may be a decimal or have a thousands separator: pass the decimal mark as "
            "decimal='.' or ',' (--decimal)"
        )
    return mark


def _first_row(lines: Sequence[str], layout: Layout) -> int | None:
    def values(line: str) -> int:
        return sum(kind_of_cell(cell) in _VALUES for cell in split(line, layout.separator))

    full = sum(kind in _VALUES for kind in layout.kinds)
    for number, line in enumerate(lines):
        if not layout.holds_samples(line):
            continue
        below = [other for other in lines[number + 1 : number + 9] if other.strip(" \t,;|")]
        # A date or an ID among the titles is a short row with words below it.
        words = any(re.search(r"[^\W\d]", other) and not layout.holds_samples(other) for other in below[:-1])
        if values(line) < full and words:
            continue
        if not (below and _numbers_columns(split(line, layout.separator), split(below[0], layout.separator))):
            return number
    return None


def _numbers_columns(cells: Sequence[str], next_cells: Sequence[str]) -> bool:
    """Whether a row numbers the columns, as pandas does with 0, 1, 2 ... or a mesh does with its nodes."""
    indexed = not cells[0]
    if not all(re.fullmatch("[0-9]{1,9}", cell) for cell in cells[indexed:]):
        return False
    numbers = [int(cell) for cell in cells[indexed:]]
    # Leads that start at exactly 1 and 2 do not go on with the long decimals that pandas writes.
    long = len(cells) > 1 and all(re.search(r"[.,](?:\d{5}|0$)", cell) for cell in next_cells)
    if numbers == list(range(len(numbers))) and (indexed or len(cells) > 4 or long):
        return True
    decimals = all("." in cell or "," in cell for cell in next_cells[indexed:])
    return len(cells) > 2 and decimals and numbers == sorted(set(numbers))


def _heading_cells(line: str, layout: Layout) -> list[str]:
    line = re.sub(r"^\s*(?:[#%]+(?![,;\t|])|//) *", "", line)
    cells = split(line, layout.separator)
    if layout.separator == SPACES and len(cells) > len(layout.kinds):
        # Spaces also occur within headings: "Lead I (mV)".
        joined = re.findall(r"(?:(?:lead|ecg) (?=[iav]))?\S+(?: [(\[][^)\]]*[)\]])?", line, re.I)
        for attempt in (re.split(r"\t+| {2,}", line.strip()), joined, split(line, ",")):
            if len(attempt) == len(layout.kinds):
                return [cell.strip() for cell in attempt]
    if len(cells) == 1 < len(layout.kinds):  # numpy.savetxt leaves its header as it was typed
        attempts = (split(line, separator) for separator in _SEPARATORS)
        return next((a for a in attempts if len(a) == len(layout.kinds) and familiar_cells(a)), cells)
    while len(cells) > len(layout.kinds) and not cells[-1]:
        cells.pop()
    return cells


def _is_damaged_row(rows: Sequence[list[str]], filled: Sequence[int]) -> bool:
    """Whether the last row above the samples may be one of them, with a word for its first value."""
    cells = [rows[-1][column] for column in filled if column < len(rows[-1])]
    values = sum(kind_of_cell(cell) in _VALUES for cell in cells)
    if not values or values != len(filled) - 1 or familiar_cells(cells[:1]) or not rows[-1][0]:
        return False
    # In two columns it could be a setting, such as "Sample rate,500".
    return values > 1 or any(map(familiar_cells, rows[-2:-1])) or bool(re.search(r"\d", cells[0]))


def _with_headings(layout: Layout, above: Sequence[str], row_names: bool, source: str | Path) -> Layout:
    lines = [line for line in above if line.strip(' \t,;|"-–—=') and not re.match(r'\s*"?sep=', line, re.I)]
    rows = [_heading_cells(line, layout) for line in lines[-20:]]
    filled = [column for column, kind in enumerate(layout.kinds) if kind in _VALUES]

    def spans(cells: list[str]) -> bool:
        named = sum(bool(cell) for cell in cells)
        fits = filled[-1] < len(cells) <= len(layout.kinds) or (
            layout.separator != SPACES and 1 < len(layout.kinds) < len(cells) <= len(layout.kinds) + 3
        )
        return fits and 2 * named >= len(filled)

    def is_units(cells: list[str]) -> bool:
        stated = [cell for cell in cells if cell.strip("-") and not re.fullmatch(r"units?:?", cell, re.I)]
        return 2 * sum(bool(known_unit(cell)) for cell in stated) > len(stated)

    if rows and _is_damaged_row(rows, filled):
        warn(f"{source}: the line above the samples is not all numbers and is left out: {lines[-1][:40]!r}")
        del rows[-1], lines[-1]
    candidates = []
    for number, cells in enumerate(rows):
        if is_units(cells):
            continue
        familiar = familiar_cells(cells)
        if len(cells) == filled[-1] and familiar and row_names:
            cells.insert(0, "")  # R leaves out the heading of its row names
        commented = lines[number - len(rows)].lstrip().startswith(COMMENT_MARKS)
        setting = any(re.search(r"[:=]\s*\S|^-+$", cell) for cell in cells) or (
            len(cells) == 2 and kind_of_cell(cells[1]) in ("number", "other") and cells[0] != ""
        )
        if spans(cells) and (familiar or not (setting or (commented and layout.separator == SPACES))):
            candidates.append((familiar, number))
        elif familiar > max(1, len(cells) / 2) and not commented and number >= len(rows) - 2:
            raise FormatError(
                f"{source} has {len(cells)} headings over {len(layout.kinds)} columns: give each column one, "
                "or pass separator= and decimal= (--separator, --decimal)"
            )
    chosen = max(candidates)[1] if candidates else -1
    names = rows[chosen] if candidates else []
    numbered = names[:2] == ["0", "1"] or names[:3] in (["", "0"], ["", "0", "1"])  # pandas' default
    if numbered or (names and are_placeholders(names if names[0] else names[1:])):
        names = [] if names[0] else ["index"]
    units = next((cells for cells in rows[chosen + 1 :] if is_units(cells) and spans(cells)), [])
    width = max(len(layout.kinds), len(names))
    headings = [heading_of(names[column] if column < len(names) else "") for column in range(width)]
    for column, cell in enumerate(units[:width]):
        if headings[column].unit is None and cell.strip("-") and not cell.lower().startswith("unit"):
            headings[column] = headings[column]._replace(unit=known_unit(cell) or cell.strip("()[]"))
    if candidates:
        del lines[chosen - len(rows)]
    unseen: list[CellKind] = ["missing" for _ in range(len(layout.kinds), width)]
    return replace(layout, kinds=(*layout.kinds, *unseen), headings=tuple(headings), titles=tuple(lines))
