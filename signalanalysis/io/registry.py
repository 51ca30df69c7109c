"""Picks a file's reader by content and a writer by extension, and applies the common options."""

import importlib
import inspect
import math
import os
import pkgutil
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.errors import FormatError, MissingFileError, OptionError, SignalError, warn
from signalanalysis.core.output import staged
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import (
    positive_number,
    with_gain_check,
    with_standard_channels,
    with_standard_leads,
    with_unscaled_leads,
)
from signalanalysis.core.units import voltage_option
from signalanalysis.io.format import Probe, Reader, Writer, choose_rate
from signalanalysis.io.outgoing import with_own_numbering, without_patient

#: Recordings of up to this many values are read at once, so that they outlive their file.
LOADED_VALUES = 4_000_000
#: Findings that make values untrustworthy and cannot be seen again in the samples of a converted file.
_LASTING_FLAGS = (
    "normalised",
    "inconsistent_gains",
    "unknown_scale",
    "coarse_traces",
    "bad_checksum",
    "clipped_samples",
    "composite",
    "pages_joined",
    "spikes_smeared",
)


def _defined_in(package: str, attribute: str) -> list[Any]:
    folder = importlib.import_module(package).__path__
    modules = (importlib.import_module(f"{package}.{found.name}") for found in pkgutil.iter_modules(folder))
    return [getattr(module, attribute) for module in modules if hasattr(module, attribute)]


@cache
def readers() -> list[Reader]:
    """Every format that can be read, in the order in which they are tried."""
    return sorted(_defined_in("signalanalysis.io.readers", "READER"), key=lambda reader: reader.rank)


@cache
def writers() -> list[Writer]:
    """Every format that can be written."""
    return _defined_in("signalanalysis.io.writers", "WRITER")


@contextmanager
def _named_errors(path: Path, format: str) -> Iterator[None]:
    """Libraries that parse for us raise anything on a damaged file; users get one kind of error."""
    try:
        yield
    except (SignalError, Warning):
        raise
    except FileNotFoundError as error:
        raise MissingFileError(f"{path} needs {error.filename or error}, which does not exist") from error
    except PermissionError as error:
        raise SignalError(f"{error.filename or path} cannot be read: permission denied") from error
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:200]
        raise FormatError(f"{path} is damaged or is not a valid {format} file ({cause})") from error


def find_reader(path: Path, format: str | None = None) -> Reader:
    """The reader of a named format, or the first that recognises the file's content."""
    names = ", ".join(sorted(reader.name for reader in readers()))
    named = [reader for reader in readers() if str(format).lower() in (reader.name, *reader.aliases)]
    if format is not None and not named:
        raise OptionError(f"{path}: there is no format {format!r}; choose from {names}")
    with _named_errors(path, "signal"):
        probe = Probe(path)
        if path.is_file() and not probe.raw:
            raise FormatError(f"{path} is empty")
        if named and (path.is_file() or path.is_dir()):
            return named[0]
        # A path that does not exist may still name a record: WFDB's have no extension.
        for reader in named or readers():
            if reader.recognises(probe):
                return reader
    if not path.exists():
        raise MissingFileError(f"{path} does not exist")
    if path.is_dir():
        raise FormatError(f"{path} is a folder and not a study: give a file in it, or use batch")
    if "strips_version" in probe.text.partition("\n")[0]:
        raise FormatError(f"{path} only lists strips: read one of the .csv.gz files that it names")
    remedy = "a WFDB signal file needs its .hea beside it" if path.suffix.lower() in (".dat", ".mat") else ""
    raise FormatError(
        f"{path} is in no format that can be read ({names}); {remedy or 'if it is one, pass format='}"
    )


def open_recording(
    path: str | os.PathLike[str],
    format: str | None = None,
    fs: float | None = None,
    units: str | None = None,
    gain: float | None = None,
    channels: Sequence[str | int] | str | None = None,
    start: float | None = None,
    stop: float | None = None,
    **options: Any,
) -> Recording:
    """Parse a file's header and give a standardised recording that reads its samples on demand."""
    if not isinstance(path, str | os.PathLike):
        raise OptionError(f"expected the path of a file, not a {type(path).__name__}")
    if re.match(r"[a-z][a-z0-9+.-]+://", os.fspath(path), re.IGNORECASE):
        raise MissingFileError(f"{path} is a URL, and only local files are read: download it first")
    path = Path(path).expanduser()
    reader = find_reader(path, format)
    options = {name: value for name, value in options.items() if value is not None}
    _check_options(options, reader, f"{path}: reading {reader.name}")
    common = _checked_common(path, fs, units, gain)
    # What changes the values, for `Measurements.settings`. Of another file, only its name is kept.
    asked = {
        name: Path(str(v)).name if name.endswith("_file") else v for name, v in (common | options).items()
    }
    own = {name: common.pop(name) for name in inspect.signature(reader.open).parameters if name in common}
    with _named_errors(path, reader.name):
        # Absolute, so that samples read later do not depend on the working folder.
        recording = reader.open(path.absolute(), **own, **options)
    _check_header(recording, path)
    meta = {"files": [str(path.absolute())], "device": {}, **recording.meta}
    meta |= {"source": str(path), "format": reader.name, "read_options": asked}
    recording = with_standard_channels(replace(_guarded(recording, path, reader.name), meta=meta))
    recording = replace(recording, meta=meta | {"file_channels": recording.names})
    recording = with_unscaled_leads(recording, gain)
    recording = with_standard_leads(with_gain_check(_overridden(recording, **common)))
    if channels is not None:
        wanted = [channels] if isinstance(channels, str | int | np.integer) else list(channels)
        if not wanted:
            raise OptionError(f"{path}: channels is empty; leave it out to read them all")
        recording = recording.select(wanted)
    return recording.crop(start, stop)


def read_recording(path: str | os.PathLike[str], **options: Any) -> Recording:
    """As `open_recording`, but a small recording's samples are read at once."""
    recording = open_recording(path, **options)
    return recording.loaded() if recording.n_samples * len(recording.channels) <= LOADED_VALUES else recording


def _check_options(options: dict[str, Any], format: Reader | Writer, doing: str) -> None:
    known = [option.name for option in format.options]
    if unknown := [name for name in options if name not in known]:
        takes = f"its own options are {', '.join(known)}" if known else "it has no options of its own"
        raise OptionError(f"{doing} takes no option {', '.join(unknown)}; {takes}")


def _checked_common(path: Path, fs: float | None, units: str | None, gain: float | None) -> dict[str, Any]:
    numbers = {"fs": fs, "gain": gain}
    common: dict[str, Any] = {
        n: positive_number(v, n, str(path)) for n, v in numbers.items() if v is not None
    }
    if units is not None:
        if gain is not None:
            raise OptionError(f"{path}: give units or gain (counts per mV), not both")
        voltage_option(units)
        common["units"] = units
    return common


def _check_header(recording: Recording, path: Path) -> None:
    if recording.n_samples <= 0 or not recording.channels:
        raise FormatError(f"{path} holds no samples")
    if not (math.isfinite(recording.fs) and recording.fs > 0 and math.isfinite(recording.start_time)):
        raise FormatError(f"{path} is damaged: its sampling rate is {recording.fs} Hz")
    for channel in recording.channels:
        if not (math.isfinite(channel.gain) and channel.gain and math.isfinite(channel.baseline)):
            raise FormatError(f"{path} is damaged: channel {channel.name} has no usable scale")


def _guarded(recording: Recording, path: Path, format: str) -> Recording:
    def fetch(start: int, stop: int, columns: Sequence[int]) -> Numbers:
        with _named_errors(path, format):
            stored = recording.fetch(start, stop, columns)
        if stored.shape != (stop - start, len(columns)):
            raise FormatError(f"{path} is cut short, or has changed since it was opened")
        return stored

    return replace(recording, fetch=fetch)


def _overridden(
    recording: Recording, fs: float | None = None, units: str | None = None, gain: float | None = None
) -> Recording:
    """The user's rate and scale in place of those that the file states."""
    if fs is not None and choose_rate(recording.source, recording.fs, fs) != recording.fs:
        stretch = recording.fs / fs
        marks = [mark._replace(time=mark.time * stretch) for mark in recording.annotations]
        recording = replace(recording, fs=fs, start_time=recording.start_time * stretch, annotations=marks)
    if units is not None:
        warn(f"{recording.source} states its own units, so units={units!r} is ignored; gain= replaces them")
    if gain is not None:
        channels = (replace(c, gain=gain) if c.unit == "mV" else c for c in recording.channels)
        recording = replace(recording, channels=tuple(channels))
    return recording


def find_writer(path: Path, format: str | None = None) -> Writer:
    """The writer of a named format, or the one with the longest extension that fits the path."""
    fitting = [
        (len(suffix), writer)
        for writer in writers()
        for suffix in writer.suffixes
        if (format.lower() == writer.name if format else path.name.lower().endswith(suffix))
    ]
    if not fitting:
        choices = "; ".join(f"{writer.name} ({' '.join(writer.suffixes)})" for writer in writers())
        asked = f"the format {format!r}" if format else f"the extension {path.suffix!r}"
        raise OptionError(f"{path}: {asked} cannot be written; choose from {choices}")
    return max(fitting, key=lambda fit: fit[0])[1]


def write_recording(
    recording: Recording,
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    overwrite: bool = False,
    identifiers: bool = False,
    **options: Any,
) -> Path:
    """Write a recording, whole or not at all. Writers see ``meta["patient"]`` only with `identifiers`."""
    path = Path(path).expanduser()
    writer = find_writer(path, format)
    options = {name: value for name, value in options.items() if value is not None}
    _check_options(options, writer, f"{path}: writing {writer.name}")
    recording = with_own_numbering(recording if identifiers else without_patient(recording))
    with staged(path, overwrite=overwrite, inputs=recording.meta.get("files", ())) as temporary:
        writer.write(recording, temporary, identifiers=identifiers, **options)
    for flag in recording.flags:
        if flag.code in _LASTING_FLAGS and not writer.keeps_flags:
            warn(f"{path} does not store the flag {flag.code}, which still holds: {flag.message}")
    return path
