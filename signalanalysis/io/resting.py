"""What the resting-ECG formats share: waveform choice, device values, demographics and statements."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.errors import Flag, FormatError, OptionError, warn
from signalanalysis.io.format import Option

#: What of `meta` is written only on request. Statements are free text, and can hold names and dates.
IDENTIFYING_META = ("patient", "recorded_at", "statements")
WAVEFORM = Option("waveform", "rhythm (the default) or median, the device's representative beat")
IGNORE_CHECKSUM = Option("ignore_checksum", "read the samples although their checksum is wrong", None)

#: Our keys for the limits of the median beat's waves, and the elements in which GE's formats give them.
MEDIAN_LIMITS = {
    "p_onset": "POnset",
    "p_offset": "POffset",
    "qrs_onset": "QOnset",
    "qrs_offset": "QOffset",
    "t_offset": "TOffset",
}

#: Most values that leads of unequal length may be padded to.
MAX_PADDED_VALUES = 2**26

# Devices write 0, -1, 999, 29999, 32767 and the like for "not measured".
_PLAUSIBLE = {"bpm": (1, 900), "ms": (1, 9998), "deg": (-360, 360), "beats": (1, 9998)}
_SEXES = {
    "female": "f female w weiblich féminin femme femenino mujer femminile vrouw kvinna 女 女性",
    "male": "m male männlich masculin homme masculino hombre maschile man 男 男性",
}
_YEARS_PER = {"y": 1.0, "a": 1.0, "mo": 1 / 12, "w": 7 / 365.25, "d": 1 / 365.25, "h": 1 / 8766}
_SIGNATURE = re.compile(
    r"\b(?:(?:also|electronically)\s+)?"
    r"(?:(?:re|un)?confirmed|reviewed|signed|edited|(?:over)?read|interpreted|verified|referred)\s+by\b"
    r"|\b(?:bestätigt|befundet)\s+(?:von|durch)\b|\b(?:confirmé|validé)\s+par\b|\bconfirmado\s+por\b"
    r"|\b(?-i:Dr|Prof)\b\.?\s*\w|\bDR\.\s*\w",
    re.IGNORECASE,
)


def wanted_waveform(waveform: str, path: Path) -> str:
    """The `waveform` option, checked and in lower case."""
    wanted = str(waveform).strip().lower()
    if wanted not in ("rhythm", "median"):
        raise OptionError(f"{path}: waveform must be 'rhythm' or 'median', not {waveform!r}")
    return wanted


def no_waveform(path: Path, wanted: str, present: Iterable[str]) -> FormatError:
    """The error for a file that lacks the waveform asked for."""
    other = next((name for name in present if name in ("rhythm", "median")), None)
    remedy = f"pass waveform={other!r}" if other else "export it again with its waveforms"
    return FormatError(f"{path} has no {wanted} waveform: {remedy}")


def checksum_flags(path: Path, damaged: Sequence[str], ignore: bool) -> tuple[Flag, ...]:
    """Refuse a file with parts that fail their checksum, or warn and flag if the user says to go on."""
    if not damaged:
        return ()
    finding = f"The checksum (CRC) of {', '.join(damaged)} is wrong, so samples may be damaged."
    if not ignore:
        raise FormatError(f"{path}: {finding} Export it again, or pass ignore_checksum=True to read it so")
    warn(f"{path}: {finding}")
    return (Flag("bad_checksum", finding),)


def number(text: str | float | None) -> float | None:
    """A finite number, with a decimal point or comma; None for anything else."""
    try:
        value = float(str(text).replace(",", "."))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def positive(text: str | float | None, what: str, path: Path) -> float:
    """A number above zero that the samples cannot be read without."""
    value = number(text)
    if value is None or value <= 0:
        raise FormatError(f"{path} is damaged: its {what} is {text!r}, not a number above zero")
    return value


def integers(text: str, what: str, path: Path) -> Numbers:
    """Whole numbers separated by white space or commas."""
    try:
        return np.array(text.replace(",", " ").split(), dtype=np.int32)
    except (ValueError, OverflowError) as error:
        raise FormatError(f"{path} is damaged: {what} holds something other than whole numbers") from error


def stack_leads(leads: Sequence[Numbers], path: Path) -> Numbers:
    """Leads as samples x channels. Shorter ones end in NaN, with a warning."""
    longest = max(map(len, leads), default=0)
    if not longest:
        raise FormatError(f"{path} holds no samples: export it again with its waveforms")
    if all(len(lead) == longest for lead in leads):
        return np.stack(leads, axis=1)
    if longest * len(leads) > MAX_PADDED_VALUES:
        raise FormatError(f"{path} is damaged: its {len(leads)} leads differ greatly in length")
    warn(f"{path}: the leads differ in length; the ends of the shorter ones are missing (NaN)")
    stored = np.full((longest, len(leads)), np.nan, np.float32)
    for column, lead in enumerate(leads):
        stored[: len(lead), column] = lead
    return stored


def composite_flags(stored: Numbers) -> tuple[Flag, ...]:
    """A flag if there is no instant at which all leads have a sample, though each has some."""
    missing = np.isnan(stored)
    if not missing[:, ~missing.all(axis=0)].any(axis=1).all():
        return ()
    message = (
        "The leads show different seconds, as the columns of a printed page do. What uses several leads "
        "comes from different beats, aligned with each other."
    )
    return (Flag("composite", message),)


def device_values(stated: Mapping[str, str | float | None]) -> dict[str, float]:
    """The values that the device did measure, of those stated under the summary's keys."""
    values: dict[str, float] = {}
    for key, text in stated.items():
        low, high = _PLAUSIBLE[key.rpartition("_")[2]]
        if (value := number(text)) is not None and low <= value <= high:
            values[key] = int(value) if key == "n_beats" else value
    return values


def sex_of(text: str) -> str | None:
    """``"female"`` or ``"male"`` from a device's word for it."""
    return next((sex for sex, words in _SEXES.items() if text.strip().lower() in words.split()), None)


def years_of(age: str | float | None, unit: str = "years") -> float | None:
    """An age in years, from one in years (the default), months, weeks, days or hours."""
    value, unit = number(age), unit.strip().lower() or "y"
    factor = _YEARS_PER.get(unit[:2]) or _YEARS_PER.get(unit[:1])
    if value is None or factor is None or not 0 < value * factor < 130:
        return None
    return round(value * factor, 3)


def moment(*parts: str | int) -> datetime | None:
    """Year, month, day and perhaps hour, minute and second as one time; None if they make none."""
    try:
        return datetime(*map(int, parts))  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return None


def moment_in(text: str) -> datetime | None:
    """The time in text such as ``2000-01-31 09:03:32``, ``01-31-2000 09:03`` or ``31.01.2000``."""
    parts = re.findall(r"\d+", text)[:6]
    if len(parts) >= 3 and len(parts[2]) == 4:
        month, day = (parts[1], parts[0]) if re.match(r"\s*\d+\.", text) else parts[:2]
        parts[:3] = parts[2], month, day
    return moment(*parts) if parts and len(parts[0]) == 4 else None


def without_empty(entries: Mapping[str, Any]) -> dict[str, Any]:
    """The entries that say something."""
    return {key: value for key, value in entries.items() if value not in (None, "", [], {})}


def described(
    *,
    device: Mapping[str, str | float | None] | None = None,
    statements: Iterable[str] = (),
    recorded: datetime | None = None,
    born: datetime | None = None,
    age_years: float | None = None,
    sex: str = "",
    id: str = "",
    name: str = "",
    other_ids: Iterable[str] = (),
    staff: Iterable[str] = (),
    **own: Any,
) -> dict[str, Any]:
    """A recording's `meta`, with all that names a person under ``patient``."""
    findings, signatures = [], []
    for line in statements:
        signed = _SIGNATURE.search(line)
        findings.append(line[: signed.start() if signed else None].strip())
        signatures.append(line[signed.start() :] if signed else "")
    if age_years is None and recorded and born and 0 <= (recorded.date() - born.date()).days < 130 * 365:
        whole = recorded.year - born.year - ((recorded.month, recorded.day) < (born.month, born.day))
        age_years = float(whole) or round((recorded.date() - born.date()).days / 365.25, 3)
    patient = {
        "id": id,
        "name": name.strip(" ,"),
        "birth_date": born and born.date().isoformat(),
        # Anything shorter is a placeholder such as 0, and would be scrubbed from every statement.
        "other_ids": [text for text in dict.fromkeys(other_ids) if len(text) > 2 and text != id],
        "staff": [text for text in dict.fromkeys(staff) if len(text) > 1],
        "signatures": [line for line in signatures if line],
    }
    meta = {
        "device": device_values(device or {}),
        "statements": [line for line in findings if line],
        "recorded_at": recorded and recorded.isoformat(),
        "age_years": age_years,
        "sex": sex_of(sex),
        "patient": without_empty(patient),
    }
    return without_empty(meta | own)
