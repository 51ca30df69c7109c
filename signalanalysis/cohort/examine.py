"""Reads and measures one recording, and gives its rows. This runs in a worker."""

import contextlib
import math
import os
import warnings
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.cohort import privacy
from signalanalysis.cohort.failures import cause_of, failure
from signalanalysis.cohort.job import Job, Result, Unit
from signalanalysis.cohort.quality import qtc_is_consistent
from signalanalysis.cohort.schema import BEAT_NUMBERS, DEVICE_KEYS, SUMMARY_KEYS
from signalanalysis.cohort.walk import RECORDING_SUFFIXES
from signalanalysis.core.errors import FormatError, SignalError, SignalWarning
from signalanalysis.core.recording import Recording
from signalanalysis.io.entries import is_side_file
from signalanalysis.io.format import Probe
from signalanalysis.io.identifiers import holds_identifiers
from signalanalysis.io.registry import find_reader, read_recording
from signalanalysis.io.wfdb_comments import described
from signalanalysis.io.wfdb_header import read_header
from signalanalysis.measuring.result import Measurements
from signalanalysis.reading import signal_of

#: Most samples in a row of `waveforms`.
ROW_SAMPLES = 65536
# Text that a loose text format may take for its own.
_DOCUMENTS = (".htm", ".html", ".ipynb", ".json", ".md", ".py", ".r", ".rst", ".yaml", ".yml")


def examine(job: Job, unit: Unit) -> Result:
    """A recording's rows, or why there are none."""
    path = Path(job.root, unit.path)
    format, recording = None, None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", SignalWarning)
        try:
            reader = find_reader(path, job.reading.get("format"))
            format, options = reader.name, job.options_for(reader)
            recording = read_recording(path, **(options | {"format": format}))
            measured = signal_of(recording).measure(**job.measuring)
            notes = list(dict.fromkeys(str(warning.message) for warning in caught))
            return _result(job, unit, recording, measured, notes, sorted(options))
        except Exception as error:  # whatever one file does, the run goes on
            unknown = format is None and isinstance(error, FormatError)
            if recording is None and _is_no_recording(path, unknown):
                return Result(unit, "skipped", "no recording", shown=job.deidentify == "never")
            message = str(error) if isinstance(error, SignalError) else f"{type(error).__name__}: {error}"
            meta = recording.meta if recording else _header_meta(path) if format == "wfdb" else None
            result = failure(unit, cause_of(error, unknown), _local(job, message), _shown(job, unit, meta))
            result.format = format
            if meta and holds_identifiers(meta):
                result.words = sorted(privacy.patient_words(meta["patient"]))
            return result


def _is_no_recording(path: Path, unrecognised: bool) -> bool:
    """Whether a file that could not be read was never meant to be."""
    suffix = path.suffix.lower()
    if unrecognised and suffix == ".csv":
        with contextlib.suppress(OSError, SignalError):
            return is_side_file(Probe(path).text)
    return suffix in _DOCUMENTS or (unrecognised and suffix not in RECORDING_SUFFIXES)


def _header_meta(path: Path) -> dict[str, Any] | None:
    """What a WFDB header says, since it can be sound when its samples are not."""
    try:
        return described(read_header(path), None).meta
    except Exception:
        return None


def _shown(job: Job, unit: Unit, meta: Any) -> bool:
    """A path is stored only once its file has been seen to identify no one."""
    if job.deidentify != "auto":
        return job.deidentify == "never"
    if meta is None or meta.get("format") == "pdf":  # a page may print a name where no reader looks for one
        return False
    return not holds_identifiers(meta) and not unit.names_someone


def _local(job: Job, message: str) -> str:
    """A message without the folders above the input, whose names are not the dataset's business."""
    for name, path in job.option_files.items():
        message = message.replace(str(path), f"the {name}")
    return message if job.root == os.sep else message.replace(job.root + os.sep, "").replace(job.root, ".")


def _result(
    job: Job, unit: Unit, recording: Recording, measured: Measurements, notes: list[str], options: list[str]
) -> Result:
    meta, shown = recording.meta, _shown(job, unit, recording.meta)
    patient, device = meta.get("patient", {}), meta["device"]
    scrubber = None if shown else privacy.Scrubber(patient)
    folders = [str(folder) for folder in Path(unit.path).parents][:-1]

    def text(value: str) -> str:
        return scrubber.text(value) if scrubber else value

    def message(value: str) -> str:
        value = _local(job, value)
        return scrubber.message(value, (unit.path, *unit.companions, *folders)) if scrubber else value

    age = meta.get("age_years")
    record = {
        "format": meta["format"],
        "deidentified": not shown,
        "recorded_at": _moment(meta.get("recorded_at")),
        "age_years": age if age is None or job.deidentify == "never" else privacy.coarse_age(age),
        "sex": meta.get("sex") if meta.get("sex") in ("female", "male") else None,
        "fs": recording.fs,
        "duration_s": recording.duration,
        # A standard lead keeps its name, though a patient be called Li.
        "channels": [
            name if len(name) <= 4 and name[:1] in "LaV" else text(name) for name in recording.names
        ],
        **{key: _value(measured.summary.get(key)) for key in SUMMARY_KEYS},
        "flags": [flag.code for flag in measured.flags],
        "flag_messages": [message(flag.message) for flag in measured.flags],
        "warnings": [message(note) for note in notes],
        "options": options,
        "statements": [text(str(line)) for line in meta.get("statements", ())],
        "device_model": text(str(meta["device_model"])) if meta.get("device_model") else None,
        **{f"device_{key}": _value(float(device[key])) for key in DEVICE_KEYS if key in device},
        "device_qtc_consistent": qtc_is_consistent(device),
    }
    if record.get("device_n_beats") is not None:
        record["device_n_beats"] = int(record["device_n_beats"])
    result = Result(unit, "measured", format=meta["format"], shown=shown, record=record)
    result.patient_id = str(patient.get("id", ""))
    result.private_message = " ".join(_local(job, note) for note in notes) or None
    if holds_identifiers(meta):
        result.words = sorted(privacy.patient_words(patient))
    if job.beats:
        beats = measured.beats
        result.beats = {name: beats[name].to_numpy(float) for name in BEAT_NUMBERS}
        result.beats |= {"beat": np.arange(len(beats)), "class": beats["class"].to_numpy(object)}
    if job.waveforms:
        names = dict(zip(recording.names, record["channels"], strict=True))
        for row in _waveforms(recording, measured):
            stored = {"channel": names.get(row["channel"]) or text(row["channel"]), "unit": text(row["unit"])}
            result.waveforms.append(row | stored)
    return result


def _waveforms(recording: Recording, measured: Measurements) -> Iterator[dict[str, Any]]:
    def row(waveform: str, channel: str, unit: str, start: float, samples: Any) -> dict[str, Any]:
        described = {"waveform": waveform, "channel": channel, "unit": unit, "fs": recording.fs}
        return described | {"start": float(start), "samples": np.ascontiguousarray(samples, np.float32)}

    for first, last in recording.chunks(ROW_SAMPLES):
        for channel, samples in zip(recording.channels, recording.samples(first, last).T, strict=True):
            yield row("rhythm", channel.name, channel.unit, recording.times(first, first + 1)[0], samples)
    median = measured.median_beat
    for name, samples in zip(median.columns, median.to_numpy().T, strict=True) if len(median) else ():
        yield row("median", name, "mV", median.index[0], samples)


def _value(value: Any) -> Any:
    """Null in place of NaN, which SQL would count and average."""
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _moment(text: Any) -> datetime | None:
    """The time on the recording device's clock."""
    try:
        return datetime.fromisoformat(text).replace(tzinfo=None)
    except (TypeError, ValueError):
        return None
