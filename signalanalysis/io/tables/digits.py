"""Arrays of numbers to decimal text, without a Python call for each value.

A cell is a row of four-byte words looked up in tables of digits. Bytes that a number does not need are
zero, and one pass over the finished block deletes them.
"""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from signalanalysis.core.arrays import Floats, Ints

Words = NDArray[np.uint32]

#: Nine significant digits tell all float32 values apart.
SIGNIFICANT_DIGITS = 9
MAX_DECIMALS = 15
_POWERS = 10.0 ** np.arange(MAX_DECIMALS + 1)
_LARGEST, _SMALLEST = 1e14, 1e-6


class _Tables(NamedTuple):
    """The text of each group of digits: first as it is, then in its forms at the edge of a number."""

    opening: Words  # separator, sign and two digits; or with nothing for zero
    whole: Words  # four digits; or without leading zeros; or without them but for a lone zero
    point: Words  # the point and three digits; or without trailing zeros
    fraction: Words  # four digits; or without trailing zeros


def _words(texts: Iterable[str]) -> Words:
    return np.frombuffer("".join(text.ljust(4, "\0") for text in texts).encode(), np.uint32)


@cache
def _tables(separator: str) -> _Tables:
    fours = [f"{number:04d}" for number in range(10_000)]
    threes = [f".{number:03d}" for number in range(1000)]
    leading = [str(number) for number in range(100)]
    return _Tables(
        _words(
            separator + sign + top
            for tops in (leading, ["", *leading[1:]])
            for sign in ("", "-")
            for top in tops
        ),
        _words([*fours, *(text.lstrip("0") for text in fours), *map(str, range(10_000))]),
        _words([*threes, *(text.rstrip("0").rstrip(".") for text in threes)]),
        _words([*fours, *(text.rstrip("0") for text in fours)]),
    )


def cells(values: Floats, separator: str, decimals: Sequence[int | None]) -> Words:
    """Rows x words of text, each value after a separator and NaN as nothing.

    `decimals` has an entry for each column: its number of decimals, or None for nine significant digits.
    """
    missing = np.isnan(values)
    if any_missing := missing.any():
        values = np.where(missing, 0.0, values)
    size = np.abs(values)
    peaks = size.max(axis=0)
    places: Ints = np.array([MAX_DECIMALS + 1 if count is None else count for count in decimals])
    free = places > MAX_DECIMALS
    if peaks.max() >= _LARGEST or (free & (peaks > 0) & (peaks < _SMALLEST)).any():
        return _cells_one_by_one(np.where(missing, np.nan, values), separator)
    if free.any():
        magnitude = np.floor(np.log10(np.maximum(size, 1e-7))).astype(np.intp)
        places = np.where(free, np.maximum(SIGNIFICANT_DIGITS - 1 - magnitude, 0), places)
    groups = int(places.max()) // 4 + 1
    digits = 4 * groups - 1
    whole = size.astype(np.int64)
    fraction = (np.rint((size - whole) * _POWERS[places]) * _POWERS[digits - places]).astype(np.int64)
    if (carry := fraction == 10**digits).any():
        whole += carry
        fraction[carry] = 0
    negative = (values < 0) & ((whole | fraction) != 0)
    tables = _tables(separator)
    wide = (len(str(whole.max())) + 1) // 4
    words = np.empty((*values.shape, 1 + wide + groups), np.uint32)
    for word in range(wide, 0, -1):
        above = whole // 10_000
        edge = 20_000 if word == wide else 10_000  # the units' group keeps a lone zero
        words[..., word] = tables.whole.take(whole - above * 10_000 + (above == 0) * edge)
        whole = above
    words[..., 0] = tables.opening.take(whole + negative * 100 + (200 if wide else 0))
    for group in range(groups):
        table, unit = tables.fraction if group else tables.point, 10 ** (4 * (groups - 1 - group))
        top = fraction // unit
        fraction -= top * unit
        words[..., 1 + wide + group] = table.take(top + (fraction == 0) * (len(table) // 2))
    if any_missing:
        words[missing] = _words([separator] + [""] * (wide + groups))
    return words.reshape(len(values), -1)


def _cells_one_by_one(values: Floats, separator: str) -> Words:
    """For values too large or too small to write without an exponent."""
    texts = [separator + ("" if value != value else repr(value)) for value in values.ravel().tolist()]
    return np.array(texts, "S28").view(np.uint32).reshape(len(values), -1)


def text_of(parts: Sequence[Words]) -> bytes:
    """The text of blocks of cells set side by side."""
    return np.hstack(parts).tobytes().translate(None, b"\0")
