"""Configuration files: the JSON of Epycon's program and the YAML of its paper."""

import difflib
import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from signalanalysis.core.errors import FormatError, MissingFileError, OptionError, require, warn
from signalanalysis.io.text import decode, encoding_of
from signalanalysis.io.workmate.dlog import opened
from signalanalysis.workmate.settings import PARSERS, parsed, truth

MAX_BYTES = 2**20

#: Keys of a file, and the settings that they are. Each setting is also a key under its own name.
_KEYS = {
    "paths.input_folder": "input_folder",
    "paths.output_folder": "output_folder",
    "paths.studies": "studies",
    "data.output_format": "format",
    "data.pin_entries": "marks",
    "data.leads": "montage",
    "data.data_files": "files",
    "data.channels": "channels",
    "data.custom_channels": "pairs",
    "entries.convert": "entries",
    "entries.output_format": "entries_format",
    "entries.summary_csv": "summary",
    "entries.filter_annotation_type": "groups",
    "global_settings.workmate_version": "workmate_version",
    "global_settings.processing.chunk_size": "chunk_size",
    "input.folder": "input_folder",
    "input.studies": "studies",
    "output.folder": "output_folder",
    "output.file_format": "format",
    "processing.select_channels": "channels",
    "processing.mount": "montage",
    "processing.chunk_size": "chunk_size",
} | {name: name for name in PARSERS}
# `pseudonymize: false` is in every file that began as Epycon's default, so it cannot ask for identifiers.
_WITHOUT_EFFECT = (
    "$schema",
    "data.merge_logs",
    "global_settings.pseudonymize",
    *(f"global_settings.credentials.{key}" for key in ("author", "device", "owner")),
)
_KNOWN = (*_KEYS, *_WITHOUT_EFFECT)
_SECTIONS = {key.rsplit(".", depth)[0] for key in _KNOWN if "." in key for depth in (1, 2)}
_OWN_PARSERS: dict[str, Callable[[object], Any]] = {
    "processing.mount": lambda value: "bipolar" if truth(value) else "unipolar",
    # Epycon takes the first from the second.
    "data.custom_channels": lambda value: {name: two[::-1] for name, two in PARSERS["pairs"](value).items()},
}


def _mapping(items: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in items:
        if not isinstance(key, str) or key in mapping:
            raise ValueError(f"the key {key} comes twice" if isinstance(key, str) else "a key is not a word")
        mapping[key] = value
    return mapping


def _from_yaml(text: str) -> Any:
    yaml = require("yaml", "ep", "Reading YAML")
    # Every value stays text: YAML's own rules would turn the DLog 00000010 into the number 8.
    loader = type("Loader", (yaml.BaseLoader,), {})
    loader.construct_mapping = lambda self, node, deep=False: _mapping(  # type: ignore[attr-defined]
        self.construct_pairs(node, deep)
    )
    try:
        return yaml.load(text, loader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise ValueError(f"{error.problem} on line {mark.line + 1}" if mark else str(error)) from error


def _document(path: Path) -> dict[str, Any]:
    if not path.is_file():
        raise MissingFileError(f"the configuration {path} does not exist or is not a file")
    with opened(path) as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise FormatError(f"{path} is over 1 MiB, so it is not a configuration")
    text = decode(content).rstrip("\x1a").replace("\xa0", " ")  # as pasted from a paper or a web page
    if not (encoding := encoding_of(content)).startswith("utf"):
        warn(f"{path} is not UTF-8 and is read as {encoding}: save it as UTF-8 if names come out wrong")
    is_json = path.suffix.lower() == ".json" or (
        path.suffix.lower() not in (".yaml", ".yml") and "{" in text[:4]
    )
    try:
        document = json.loads(text, object_pairs_hook=_mapping) if is_json else _from_yaml(text)
    except (ValueError, RecursionError) as error:
        hint = "; write a Windows path with / or \\\\" if "escape" in str(error) else ""
        raise FormatError(f"{path} is not valid {'JSON' if is_json else 'YAML'}: {error}{hint}") from error
    if not isinstance(document, dict):
        raise FormatError(f"{path} is not a configuration: it must map keys to values")
    return document


def _leaves(section: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        key = prefix + "_".join(name.lower().replace("-", " ").split())
        if key in _SECTIONS and isinstance(value, dict):
            yield from _leaves(value, f"{key}.")
        else:
            yield key, value


def _is_unset(value: object) -> bool:
    return value is None or value in ("", "~", "null", "Null", "NULL", [], {})


def read_config(path: Path) -> dict[str, Any]:
    """The parsed settings in a configuration file."""
    leaves = [(k, v) for k, v in _leaves(_document(path)) if not (k in _SECTIONS and _is_unset(v))]
    if unknown := [key for key, _ in leaves if key not in _KNOWN]:
        likely = {key: difflib.get_close_matches(key, _KNOWN, 1) for key in unknown}
        named = (f"{key} (is it {close[0]}?)" if close else key for key, close in likely.items())
        raise OptionError(f"{path} has unknown keys: {', '.join(named)}; mend or remove them")
    settings: dict[str, Any] = {}
    for key, value in leaves:
        if _is_unset(value):
            continue
        if key == "data.merge_logs" and parsed(value, truth, f"{path}: {key}"):
            raise OptionError(f"{path}: segments are not merged, as that hides the pauses; remove {key}")
        if name := _KEYS.get(key):
            value = parsed(value, _OWN_PARSERS.get(key, PARSERS[name]), f"{path}: {key}")
            if settings.setdefault(name, value) != value:
                raise OptionError(f"{path}: {key} contradicts an earlier key for {name}; keep one of them")
    return settings
