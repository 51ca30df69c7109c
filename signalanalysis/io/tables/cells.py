"""One line of a table to its cells, and one cell to its value."""

import csv
import math
import re
from typing import Literal

#: Stands for any run of spaces and tabs.
SPACES = " "
MISSING = frozenset(
    spelling
    for word in "NaN -NaN NA N/A #N/A #NA <NA> null None NaT missing - -- --- – — ? . -1.#IND 1.#QNAN".split()  # noqa: SIM905
    for spelling in (word, word.lower(), word.upper())
) | {""}

CellKind = Literal["number", "clock", "missing", "word", "other"]

_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:[.,'\u2019 ]\d{3}(?!\d))*(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?|inf)", re.I
)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,'\u2019 ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.'\u2019 ]\d{3})+(?:,\d*)?"),
}
_CLOCK = re.compile(
    r"\[?(?:\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}[T ,]+|\d+ days?,? "
    r"|(?:\d\d? [a-z]{3,9}|[a-z]{3,9} \d\d?),? \d{4},? )?"
    r"(?:(\d{1,3}):)?(\d{1,4}):(\d\d)([.,]\d+|:\d{3})?"
    r" ?([AP]M)? ?(?:Z|UTC|[+-]\d\d:?\d\d|[\d/]{8,10})?\]?",
    re.I,
)
_DURATION = re.compile(r"(-?\d+(?:\.\d+)?(?:e[+-]\d+)?) secs?")  # as MATLAB writes a timetable's times
_PLAIN = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\ufeff": None, "\x1a": None})
_PLAIN |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # East Asian full-width forms
_BROKEN_CELL = re.compile(r'(?:^|(?<=[,;\t|]))"[^"\n]{0,200}(?:\n[^"\n]{0,200}){1,3}"(?=[,;\t|]|$)', re.M)


def lines_of(text: str) -> list[str]:
    """The rows of a table. A line break within a quoted cell becomes a space."""
    if '"' in text:
        text = _BROKEN_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
    return text.removesuffix("\n").split("\n")


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, without their padding and quotes."""
    if not line.isascii() or "\x1a" in line:
        line = line.translate(_PLAIN)
    if '"' in line:
        spaced = line.strip().replace("\t", " ") if separator == SPACES else line
        try:
            cells = next(csv.reader([spaced], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if separator == SPACES else separator)
    cells = [cell.strip() for cell in cells]
    if "'" in line:  # PhysioNet's tools quote with apostrophes
        cells = [cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == "'" else cell for cell in cells]
    return cells


def kind_of_cell(cell: str) -> CellKind:
    """What a cell holds. "other" is what starts like a number and is none: a damaged value, a date."""
    if cell in MISSING:
        return "missing"
    if len(cell) < 400 and _NUMBER.fullmatch(cell):
        return "number"
    if _CLOCK.fullmatch(cell) or _DURATION.fullmatch(cell):
        return "clock"
    return "other" if cell[0] in "0123456789+-." else "word"


def may_be_grouped(cell: str, decimal: str) -> bool:
    """Whether a cell is a number with thousands separators, given its decimal mark."""
    return bool(_GROUPED[decimal].fullmatch(cell))


def number_of(cell: str, decimal: str | None) -> float:
    """A cell's value, NaN if it is missing. Raises ValueError.

    Thousands separators are understood only when the decimal mark is known.
    """
    if "_" not in cell and not (decimal == "," and "." in cell):
        try:
            return float(cell.replace(",", ".") if decimal == "," else cell)
        except ValueError:
            pass
    if cell in MISSING:
        return math.nan
    if decimal and may_be_grouped(cell, decimal):
        return float(re.sub(rf"[^\d{decimal}-]", "", cell).replace(",", "."))
    raise ValueError(cell)


def seconds_of(cell: str) -> float:
    """The time of day in seconds in a clock time or timestamp, NaN if it is missing. Raises ValueError."""
    match = _CLOCK.fullmatch(cell)
    if not match:
        if cell in MISSING:
            return math.nan
        if duration := _DURATION.fullmatch(cell):
            return float(duration[1])
        raise ValueError(cell)
    hours, minutes, seconds, fraction, half = match.groups()
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half.upper() == "PM")
    return 3600 * hour + 60 * int(minutes) + int(seconds) + (float(f".{fraction[1:]}") if fraction else 0.0)
