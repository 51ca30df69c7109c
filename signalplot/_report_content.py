"""What a report says, in HTML and PDF alike. All that could name the patient is decided here."""

import math
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Any, NamedTuple

from signalanalysis.cohort.privacy import OLDEST_YEARS, Scrubber, coarse_age
from signalanalysis.core.errors import Flag
from signalanalysis.core.recording import Recording
from signalanalysis.measuring.result import HEADLINES, Measurements, is_missing
from signalanalysis.measuring.trust import in_true_mv
from signalplot._canvas import printable

NOTICE = "Research software, not a medical device. Not for diagnosis or treatment."
ABSENT = "–"

_MOST_STATEMENTS = 40
_UNITS = {"deg": "°", "mV ms": "mV·ms"}
_MORE_ROWS = (
    ("qtc_framingham_ms", "QTc Framingham", "ms", 0),
    ("qtc_hodges_ms", "QTc Hodges", "ms", 0),
    ("qtc_ms", "QTc (device's formula)", "ms", 0),
    ("n_activations", "Activations", "", 0),
    ("n_stimuli", "Stimuli", "", 0),
    ("cycle_length_ms", "Cycle length", "ms", 0),
    ("dominant_frequency_hz", "Dominant frequency", "Hz", 1),
    ("ari_ms", "ARI", "ms", 0),
    ("bipolar_voltage_mv", "Bipolar voltage", "mV", 2),
    ("unipolar_voltage_mv", "Unipolar voltage", "mV", 2),
)
RHYTHM, INTERVALS, VECTORS, ELECTROGRAMS = "Rhythm", "Intervals", "Axes and vectors", "Electrograms"


class Row(NamedTuple):
    """One measurement as text. `error` and `device` are empty where there is none."""

    key: str
    label: str
    unit: str
    value: str
    error: str
    device: str


@dataclass(frozen=True)
class Content:
    """A report's words, and the recording and result to draw. Traces begin at `start` seconds."""

    recording: Recording
    result: Measurements
    start: float
    title: str
    patient: list[str]
    facts: list[str]
    groups: dict[str, list[Row]]
    flags: list[Flag]
    statements: list[str]
    settings: str

    @property
    def calibrated(self) -> bool:
        """Whether the samples are in true mV."""
        return in_true_mv(self.recording)

    @property
    def has_device_values(self) -> bool:
        """Whether the device measured any of the rows."""
        return any(row.device for rows in self.groups.values() for row in rows)


def content_of(
    recording: Recording, result: Measurements, title: str | None, start: float, identifiers: bool
) -> Content:
    """The words of a report."""
    meta = recording.meta
    kinds = {channel.kind for channel in recording.channels}
    kind = "Electrogram" if kinds & {"unipolar", "bipolar"} else "VCG" if kinds == {"orthogonal"} else "ECG"
    count = len(recording.channels)
    facts = [
        _age(meta.get("age_years"), identifiers),
        meta.get("sex"),
        f"{count} {'channel' if kind == 'Electrogram' else 'lead'}{'s' * (count != 1)}",
        f"{recording.fs:g} Hz",
        clock(recording.duration),
    ]
    said = [printable(line, 1000) for line in meta.get("statements", ())]
    scrubbed = str if identifiers else Scrubber(meta.get("patient", {})).text
    statements = [printable(scrubbed(line), 400) for line in said[:_MOST_STATEMENTS]]
    statements += [f"… and {len(said) - _MOST_STATEMENTS} more"] * (len(said) > _MOST_STATEMENTS)
    return Content(
        recording=recording,
        result=result,
        start=start,
        title=printable(title or f"{kind} report", 120),
        patient=_identity(meta) if identifiers else [],
        facts=[printable(fact, 40) for fact in facts if fact],
        groups=_groups(result.summary, meta.get("device", {})),
        flags=[
            replace(f, code=printable(f.code, 40), message=printable(f.message, 600)) for f in result.flags
        ],
        statements=statements,
        settings=_settings(result.settings, identifiers),
    )


def number(value: Any, decimals: int, absent: str = ABSENT) -> str:
    """A value rounded as the `measure` command prints it."""
    return absent if is_missing(value) else f"{value:z.{decimals}f}"


def clock(seconds: float) -> str:
    """A time or a length of time: in seconds up to two minutes, then in hours, minutes and seconds."""
    if abs(seconds) < 120:
        return f"{round(seconds, 2):zg} s"
    hours, rest = divmod(round(abs(seconds)), 3600)
    parts = zip((hours, *divmod(rest, 60)), ("h", "min", "s"), strict=True)
    return "-" * (seconds < 0) + " ".join(f"{count} {unit}" for count, unit in parts if count)


def part_shown(whole: Recording, shown: Recording) -> str:
    """A sentence on what the traces leave out; empty if nothing."""
    parts = []
    if shown.n_samples < whole.n_samples:
        first, last = clock(shown.start_time), clock(shown.start_time + shown.duration)
        parts.append(f"{first} to {last} of a recording of {clock(whole.duration)}")
    if (channels := len(shown.channels)) < len(whole.channels):
        parts.append(f"{channels} of {len(whole.channels)} channels")
    return f"The traces show {' and '.join(parts)}. The measurements are of all of it." if parts else ""


def _groups(summary: dict[str, Any], device: dict[str, Any]) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {RHYTHM: [], INTERVALS: [], VECTORS: [], ELECTROGRAMS: []}
    named_qtc = [device.get(f"qtc_{name}_ms") for name in ("bazett", "fridericia", "framingham", "hodges")]
    for entry in (*HEADLINES, *_MORE_ROWS):
        key, label, unit, decimals = entry
        if key == "qtc_ms" and device.get(key) not in (None, *named_qtc):
            groups[INTERVALS].append(Row(key, label, unit, "", "", number(device[key], 0, "")))
        if key not in summary:
            continue
        if key in ("n_beats", "heart_rate_bpm", "rr_ms"):
            group = RHYTHM
        elif entry in _MORE_ROWS and not key.startswith("qtc"):
            group = ELECTROGRAMS
        else:
            group = INTERVALS if unit == "ms" else VECTORS
        error = number(summary.get(f"{key}_error"), decimals, "")
        ours, theirs = number(summary[key], decimals), number(device.get(key), decimals, "")
        groups[group].append(Row(key, label, _UNITS.get(unit, unit), ours, error and f"±{error}", theirs))
    return {name: rows for name, rows in groups.items() if rows}


def _identity(meta: Any) -> list[str]:
    patient = meta.get("patient", {})
    parts = {
        "": patient.get("name"),
        "ID ": patient.get("id"),
        "born ": patient.get("birth_date"),
        "recorded ": str(meta.get("recorded_at") or "").replace("T", " ")[:19],
        "file ": PurePath(meta.get("source") or "").name,
    }
    return [f"{word}{printable(value, 80)}" for word, value in parts.items() if value]


def _age(years: float | None, identifiers: bool) -> str:
    """An exact age would give away the birth date, and a great one the person."""
    if not years:
        return ""
    years = years if identifiers else coarse_age(years)
    if years < 2:
        return f"{math.floor(12 * years + 0.01)} months" if years >= 1 / 6 else "under 2 months"
    return f"{math.floor(years)}{'+' * (years == OLDEST_YEARS and not identifiers)} years"


def _settings(settings: dict[str, Any], identifiers: bool) -> str:
    """What it takes to measure the same again. The name of a side file may be the patient's."""
    options = {name: settings[name] for name in ("method", "species", "vcg_method")}
    for name, value in settings["read_options"].items():
        options[name] = "(name withheld)" if name.endswith("_file") and not identifiers else value
    options |= {"start": settings["start"], "stop": settings["stop"]}
    stated = (
        f"{name}={f'{value:.10g}' if isinstance(value, float) else printable(value, 60)}"
        for name, value in options.items()
        if value is not None
    )
    listed = ", ".join([*stated, *(printable(step, 100) for step in settings["processing"])])
    return f"signalanalysis {settings['version']}, model {settings['model_version']}; {listed}"
