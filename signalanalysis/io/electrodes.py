"""The file that says which nodes of a torso mesh are the ten ECG electrodes."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from signalanalysis.core.errors import FormatError, MissingFileError, OptionError, warn
from signalanalysis.core.leads import CHEST_LEADS, ELECTRODES
from signalanalysis.io.text import read_text

MAX_BYTES = 2**20
_NAMES = {name: name for name in ELECTRODES} | {"R": "RA", "L": "LA", "N": "RL", "F": "LL"}
_NAMES |= {f"C{number}": f"V{number}" for number in range(1, 7)}
_CELL = re.compile(r"[^\s,;:=|\"'{}\[\]\x1a\u200b\ufeff]+")
_NUMBER = re.compile(r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d{1,2})?")
_ORDER = (
    f"ten zero-based node numbers in the order {' '.join(ELECTRODES)}, with or without a name before each"
)


def read_electrode_nodes(path: str | os.PathLike[str]) -> dict[str, int]:
    """The zero-based node of each electrode, in the order V1 to V6, RA, LA, RL, LL.

    Names decide where the file has them (``nV1``, ``v1``, ``C1``), even in comments; else that order does.
    """
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"electrode_file must be the path of a file, not a {type(path).__name__}")
    path = Path(path).expanduser()
    if not path.is_file():
        raise MissingFileError(f"the electrode file {path} does not exist")
    if path.stat().st_size > MAX_BYTES:
        raise FormatError(f"{path} is too large to be an electrode file, which holds {_ORDER}")
    lines = read_text(path).split("\n")
    rows = [cells for line in lines if (cells := _CELL.findall(re.split(r"#|//", line)[0]))]
    pairs = _named(rows, path)
    if not {name for name, _ in pairs} >= set(ELECTRODES):
        pairs = _in_order(rows, _stated_order(lines, path), path)
    nodes: dict[str, int] = {}
    for name, text in pairs:
        # "4.000" may be four thousand, and a short exponent form has lost digits.
        exact = not re.fullmatch(r"\d{1,3}\.\d{3}|\d\.?\d{0,5}[eE]\+?(0?[6-9]|[1-9]\d)", text)
        if not (exact and float(text).is_integer() and float(text) >= 0):
            raise FormatError(f"{path}: the node of {name} must be a plain whole number from 0, not {text}")
        if nodes.setdefault(name, int(float(text))) != int(float(text)):
            raise FormatError(f"{path} gives {name} two different nodes: keep one")
    return {name: nodes[name] for name in ELECTRODES}


def _electrode(cell: str) -> str | None:
    name = cell.upper()
    return _NAMES.get(name) or _NAMES.get(re.sub(r"^(NODE|ELECTRODE|N)[_-]?", "", name))


def _named(rows: list[list[str]], path: Path) -> list[tuple[str, str]]:
    """(electrode, number) wherever a name goes with a number: in a row, or as a heading above it."""
    pairs: list[tuple[str, str]] = []
    for cells, below in zip(rows, [*rows[1:], []], strict=False):
        names = [name for cell in cells if (name := _electrode(cell))]
        numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
        if len(names) > 1 and not numbers and len(below) - len(names) in (0, 1):  # 1: a row label
            numbers = [cell for cell in below[-len(names) :] if _NUMBER.fullmatch(cell)]
        elif len(names) == 1 and len(numbers) == 2 and cells[0] == numbers[0] and _electrode(cells[1]):
            numbers = numbers[1:]  # a data frame's row number comes first
        if len(names) == len(numbers):
            pairs += zip(names, numbers, strict=True)
        elif len(names) == 1 and numbers:
            raise FormatError(
                f"{path}: {names[0]} has several numbers ({' '.join(numbers[:5])}); give one node number, "
                "without thousands separators"
            )
    return pairs


def _stated_order(lines: list[str], path: Path) -> Sequence[str]:
    """The order in which a title or the comments list the electrodes; ours if they do not."""
    names: list[str] = []
    plain_list = True
    for line in lines:
        words = re.findall(r"\w+", line)
        found = {at: name for at, word in enumerate(words) if (name := _electrode(word))}
        commented_out = line.lstrip().startswith(("#", "//")) and any(word.isdigit() for word in words)
        if found and not (commented_out and len(found) == 1):
            names += found.values()
            plain_list &= max(found) - min(found) < len(found)  # words between them may say anything
    if plain_list and sorted(names) == sorted(ELECTRODES):
        return names
    if len(names) > 2 and (names[0] not in CHEST_LEADS or names != sorted(names, key=ELECTRODES.index)):
        warn(
            f"{path} mentions {' '.join(names[:12])}, but not as a plain list of all ten, so they are "
            f"taken to be {' '.join(ELECTRODES)}"
        )
    return ELECTRODES


def _in_order(rows: list[list[str]], order: Sequence[str], path: Path) -> list[tuple[str, str]]:
    if len(rows) > 1 and rows[1] in (["intra"], ["extra"]):  # openCARP's .vtx: a count and a domain
        rows = rows[2:]
    rows = [cells for cells in rows if _NUMBER.fullmatch(cells[-1])]
    if len(rows) == 1:
        rows = [[cell] for cell in rows[0]]
    names = [_electrode(cells[0]) for cells in rows]
    if any(names) and any(name not in (None, due) for name, due in zip(names, order, strict=False)):
        missing = ", ".join(name for name in ELECTRODES if name not in names)
        raise FormatError(f"{path} has no node for {missing}; an electrode file holds {_ORDER}")
    if len(rows) != len(ELECTRODES):
        raise FormatError(f"{path} lists {len(rows)} nodes; an electrode file holds {_ORDER}")
    labels = [" ".join(cells[:-1]) for cells in rows]
    counted = labels in ([str(n) for n in range(10)], [str(n) for n in range(1, 11)])
    if not counted and any(_NUMBER.fullmatch(cell) for cells in rows for cell in cells[:-1]):
        raise FormatError(f"{path} has several numbers in a row; an electrode file holds {_ORDER}")
    if any(labels) and not counted:
        warn(f"{path}: not all names are known, so the nodes are taken to be {' '.join(order)}")
    return [(name, cells[-1]) for name, cells in zip(order, rows, strict=True)]
