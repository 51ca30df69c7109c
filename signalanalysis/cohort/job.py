"""What passes between a run and its workers, and the options that a run is checked against."""

import hashlib
import inspect
import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from signalanalysis.core.errors import MissingFileError, OptionError
from signalanalysis.core.standard import positive_number
from signalanalysis.core.units import voltage_option
from signalanalysis.core.version import VERSION
from signalanalysis.delineation.network import MODEL_VERSION
from signalanalysis.io.format import Reader
from signalanalysis.io.registry import readers

VERSIONS = {"version": VERSION, "model_version": MODEL_VERSION}
_MEASURING = {"method": "model", "species": "human", "vcg_method": None}
_FOR_ALL = ("format", "channels", "start", "stop")
_SCALES = ("fs", "units", "gain")


class Unit(NamedTuple):
    """The files of what may be one recording, by their paths in the folder."""

    id: str
    stamp: str
    size: int
    left_out: str | None
    path: str
    companions: tuple[str, ...]
    names_someone: bool


@dataclass
class Result:
    """What became of a unit. Only `private_message`, `patient_id` and `words` may identify anyone."""

    unit: Unit
    status: str  # measured, failed or skipped
    reason: str | None = None
    format: str | None = None
    shown: bool = False  # whether the path may be stored
    message: str | None = None
    private_message: str | None = None
    patient_id: str | None = None
    words: list[str] = field(default_factory=list)
    record: dict[str, Any] = field(default_factory=dict)
    beats: dict[str, Any] = field(default_factory=dict)
    waveforms: list[dict[str, Any]] = field(default_factory=list)


@dataclass(frozen=True)
class Job:
    """How to treat each recording. It holds no key, so none reaches a cluster."""

    root: str
    reading: dict[str, Any]
    measuring: dict[str, Any]
    beats: bool
    waveforms: bool
    deidentify: str  # auto, always or never
    timeout: float | None
    versions: dict[str, str] = field(default_factory=VERSIONS.copy)

    @property
    def option_files(self) -> dict[str, Path]:
        return {name: Path(value) for name, value in self.reading.items() if name.endswith("_file")}

    def options_for(self, reader: Reader) -> dict[str, Any]:
        """The reading options that a format takes.

        A rate or scale meant for some files must not replace those that others state beyond doubt, so it goes
        only to formats that may lack one, unless the user names the format.
        """
        own = inspect.signature(reader.open).parameters
        scales = [name for name in _SCALES if name in own or "format" in self.reading]
        taken = {*_FOR_ALL, *scales, *(option.name for option in reader.options)}
        return {name: value for name, value in self.reading.items() if name in taken}

    def seconds_for(self, unit: Unit) -> float:
        """How long a recording may take before its worker counts as hung."""
        return self.timeout or 120 + 10 * unit.size / 1e6

    def settings(self) -> dict[str, Any]:
        """All that decides a dataset's content. A file given as an option counts by content, not by name."""
        contents = {}
        for name, path in self.option_files.items():
            with path.open("rb") as file:
                contents[name] = f"sha256:{hashlib.file_digest(file, 'sha256').hexdigest()}"
        tables = {"beats": self.beats, "waveforms": self.waveforms, "deidentify": self.deidentify}
        settings = self.versions | tables | self.measuring | self.reading | contents
        return dict(json.loads(json.dumps(settings, default=_listed)))


def _listed(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else list(value)


def checked_options(options: dict[str, Any], folder: str) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options for reading and for measuring. A wrong one stops the run before it fails every file."""
    reading = {name: value for name, value in options.items() if value is not None}
    if "fiducials" in reading:
        raise OptionError("fiducials correct one recording, and cannot be used for a folder: use measure")
    measuring = {name: reading.pop(name, default) for name, default in _MEASURING.items()}
    if measuring != _MEASURING:
        from signalanalysis.simulation import simulate_ecg

        simulate_ecg(duration=2).vcg.measure(method=measuring["method"], species=measuring["species"])
        if measuring["vcg_method"] is not None:
            from signalanalysis.dsp.transforms import method_name

            measuring["vcg_method"] = method_name(measuring["vcg_method"])
        measuring["species"] = measuring["species"].lower()
    known = {*_FOR_ALL, *_SCALES, *(option.name for reader in readers() for option in reader.options)}
    if unknown := reading.keys() - known:
        choices = ", ".join(sorted({*known, *_MEASURING}))
        raise OptionError(f"there is no option {', '.join(sorted(unknown))}; choose from {choices}")
    formats = sorted(name for reader in readers() for name in (reader.name, *reader.aliases))
    if str(reading.get("format", formats[0])).lower() not in formats:
        raise OptionError(f"there is no format {reading['format']!r}; choose from {', '.join(formats)}")
    if "units" in reading:
        voltage_option(reading["units"])
        if "gain" in reading:
            raise OptionError(f"{folder}: give units or gain (counts per mV), not both")
    for name, value in reading.items():
        if name in ("fs", "gain"):
            reading[name] = positive_number(value, name, folder)
        elif name.endswith("_file"):
            if not (path := Path(value).expanduser().resolve()).is_file():
                raise MissingFileError(f"the {name} {value} does not exist")
            reading[name] = str(path)
    return reading, measuring
