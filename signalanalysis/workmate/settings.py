"""The settings of a conversion, checked once whether they come from Python, flags or a file."""

import os
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from signalanalysis.core.errors import OptionError
from signalanalysis.io.marks import GROUP_NAMES, group_number
from signalanalysis.io.workmate.dlog import layout_named, zero_terminated

SUFFIXES = {"hdf5": ".h5", "csv": ".csv", "wfdb": ".hea"}


@dataclass(frozen=True)
class Settings:
    """See `convert` for their meaning."""

    input_folder: Path
    output_folder: Path
    studies: tuple[str, ...] = ()
    files: tuple[str, ...] = ()
    format: str = "hdf5"
    montage: str = "unipolar"
    channels: tuple[str, ...] = ()
    pairs: Mapping[str, tuple[str | int, ...]] = field(default_factory=dict)
    bipolar_sign: int = 1
    entries: bool = True
    entries_format: str | None = None
    marks: bool = True
    summary: bool = True
    groups: tuple[int, ...] = ()
    hidden_entries: bool = False
    entry_text: bool = True
    identifiers: bool = False
    workmate_version: str | None = None
    encoding: str | None = None
    chunk_size: int | None = None


def truth(value: object) -> bool:
    """A yes or no, as people write it."""
    text = _text(int(value) if isinstance(value, bool) else value).lower()
    if text not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise ValueError("true or false")
    return text in ("true", "yes", "on", "1")


def _text(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float | os.PathLike):
        raise ValueError("a single value")
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()


def _folder(value: object) -> Path:
    text = _text(value)
    if not text or min(text) < " ":  # "C:\temp" in double quotes holds a tab
        raise ValueError("the path of a folder, with / or \\\\ between its parts")
    return Path(text).expanduser()


def _texts(value: object) -> tuple[str, ...]:
    try:
        items = value if isinstance(value, list | tuple | set) else [value]
        return tuple(text for item in items if (text := _text(item)))
    except ValueError:
        raise ValueError("a list of names") from None


def _choice(*words: str, **synonyms: str) -> Callable[[object], str]:
    def parse(value: object) -> str:
        word = _text(value).lower().removeprefix(".")
        if word not in (*words, *synonyms):
            raise ValueError(f"one of {', '.join(words)}")
        return synonyms.get(word, word)

    return parse


def _sign(value: object) -> int:
    if _text(value) not in ("1", "+1", "-1"):
        raise ValueError("1 or -1")
    return int(_text(value))


def _frames(value: object) -> int:
    if not _text(value).isdecimal() or not int(_text(value)):
        raise ValueError("a whole number of frames above zero")
    return int(_text(value))


def _groups(value: object) -> tuple[int, ...]:
    numbers = [int(name) if name.isdecimal() else group_number(name.upper()) for name in _texts(value)]
    if None in numbers:
        raise ValueError(f"group numbers or names ({', '.join(list(GROUP_NAMES.values())[1:])})")
    return tuple(number for number in numbers if number is not None)


def _pairs(value: object) -> dict[str, tuple[str | int, ...]]:
    if not isinstance(value, Mapping) or not all(
        len(_texts(members)) in (1, 2) for members in value.values()
    ):
        raise ValueError("a mapping from each new name to one or two unipolar channels")
    return {
        str(name): tuple(int(one) if one.isdecimal() else one for one in _texts(members))
        for name, members in value.items()
    }


def _version(value: object) -> str:
    try:
        return layout_named(_text(value)).version
    except OptionError:
        raise ValueError("4.1, 4.2 or 4.3") from None


def _encoding(value: object) -> str:
    try:
        zero_terminated(b"a", _text(value))
    except OptionError:
        raise ValueError("the name of a code page, such as cp1250") from None
    return _text(value)


PARSERS: dict[str, Callable[[object], Any]] = {
    "input_folder": _folder,
    "output_folder": _folder,
    "studies": _texts,
    "files": _texts,
    "format": _choice(*SUFFIXES, h5="hdf5", hdf="hdf5", signalplant="hdf5", hea="wfdb"),
    "montage": _choice("unipolar", "bipolar", "both", original="unipolar", computed="bipolar"),
    "channels": _texts,
    "pairs": _pairs,
    "bipolar_sign": _sign,
    "entries_format": _choice("sel", "csv", "none"),
    "groups": _groups,
    "workmate_version": _version,
    "encoding": _encoding,
    "chunk_size": _frames,
} | dict.fromkeys(("entries", "marks", "summary", "hidden_entries", "entry_text", "identifiers"), truth)


def parsed(value: object, parse: Callable[[object], Any], name: str) -> Any:
    """A setting's value, or an error that says what `name` takes."""
    try:
        return parse(value)
    except ValueError as error:
        raise OptionError(f"{name} must be {error}, not {reprlib.repr(value)}") from error


def settings_from(given: Mapping[str, object], configured: Mapping[str, Any]) -> Settings:
    """The caller's settings over those of a configuration file, which are already parsed."""
    if unknown := [name for name in given if name not in PARSERS]:
        raise OptionError(f"convert has no setting {', '.join(unknown)}; it has {', '.join(PARSERS)}")
    chosen = {name: parsed(value, PARSERS[name], name) for name, value in given.items() if value is not None}
    if chosen.get("marks"):  # asking for marks outweighs a file that turns entries off
        chosen.setdefault("entries", True)
    chosen = {**configured, **chosen}
    for name, flag in (("input_folder", "-i"), ("output_folder", "-o")):
        if name not in chosen:
            raise OptionError(f"no {name} is given: pass it ({flag}), or set it in the configuration")
    return Settings(**chosen)
