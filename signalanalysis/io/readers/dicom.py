"""DICOM waveform objects, parsed by pydicom."""

import math
import re
import warnings
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import FormatError, OptionError, SignalWarning, warn
from signalanalysis.core.leads import standard_lead
from signalanalysis.core.recording import Recording
from signalanalysis.core.units import millivolts_per, seconds_per
from signalanalysis.io.format import Reader
from signalanalysis.io.resting import WAVEFORM, described, device_values, moment, years_of

MAX_DEFLATED_BYTES = 2**20
_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4", "SV": "i8", "UV": "u8"}
#: SCP-ECG's lead numbers, with which both of DICOM's coding schemes for leads end.
_LEADS = {1: "I", 2: "II", 16: "x", 17: "y", 18: "z", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF"}
_LEADS |= {number + 2: f"V{number}" for number in range(1, 8)}
_MEASUREMENTS = {
    "heart_rate_bpm": r"(ventricular |vent )?(heart )?rate",
    "rr_ms": r"rr (interval|time period)",
    "p_ms": r"p duration",
    "pr_ms": r"p[rq] (interval|time period)",
    "qrs_ms": r"qrs (duration|time period)",
    "qt_ms": r"qt (interval|duration|time period)",
    "qtc_ms": r"qtc (interval|duration|time period)",
    "p_axis_deg": r"p axis",
    "qrs_axis_deg": r"(qrs|r) axis",
    "t_axis_deg": r"t axis",
}


def _open(path: Path, gain: float | None = None, waveform: str = "rhythm") -> Recording:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording = _read(path, gain, str(waveform))
    # pydicom remarks on every value that bends the standard, as those of most carts do.
    for warning in caught:
        if warning.category is SignalWarning:
            warn(str(warning.message))
    return recording


def _read(path: Path, gain: float | None, waveform: str) -> Recording:
    import pydicom

    syntax = pydicom.filereader.read_file_meta_info(path).get("TransferSyntaxUID")
    if syntax == pydicom.uid.DeflatedExplicitVRLittleEndian and path.stat().st_size > MAX_DEFLATED_BYTES:
        raise FormatError(
            f"{path} is deflated DICOM of over 1 MB, which is not unpacked: save it uncompressed"
        )
    dataset = pydicom.dcmread(path, stop_before_pixels=True)
    _check_complete(dataset, path)
    groups = list(dataset.get("WaveformSequence") or ())
    if not groups:
        raise FormatError(
            f"{path} is DICOM but holds no waveform: it is an image or a document, or is cut short. Export "
            "the ECG as a DICOM waveform"
        )
    group = _chosen_group(groups, waveform, path)
    definitions = group.ChannelDefinitionSequence
    channels = [_channel(definition, gain, path) for definition in definitions]
    counts = _counts(group, "<" if dataset.original_encoding[1] else ">", path)
    if counts.shape[1] != len(channels):
        raise FormatError(f"{path} is damaged: it describes {len(channels)} of {counts.shape[1]} channels")
    return Recording.from_stored(counts, float(group.SamplingFrequency), channels, meta=_meta(dataset))


def _check_complete(dataset: Any, path: Path) -> None:
    """pydicom takes an element that the end of the file cuts off for a whole one."""
    for element in dataset.values():
        if element.is_raw and element.length != 0xFFFFFFFF and len(element.value or b"") < element.length:
            raise FormatError(f"{path} is cut short: copy or export it again")


def _chosen_group(groups: list[Any], waveform: str, path: Path) -> Any:
    labels = [str(group.get("MultiplexGroupLabel") or "").strip() for group in groups]
    medians = [
        number
        for number, (label, group) in enumerate(zip(labels, groups, strict=True))
        if re.search("median|average|representative|template", label, re.IGNORECASE)
        or (group.get("WaveformOriginality") == "DERIVED" and _seconds(group) < 2.5 and len(groups) > 1)
    ]
    wanted = waveform.strip().lower()
    fitting = {"rhythm": [n for n in range(len(groups)) if n not in medians], "median": medians}.get(wanted)
    if fitting is None:
        fitting = [n for n, label in enumerate(labels) if wanted in (label.lower(), str(n + 1))]
    listed = ", ".join(f"{number} ({label or 'no label'})" for number, label in enumerate(labels, 1))
    if not fitting:
        raise OptionError(f"{path} has no waveform {waveform!r}; pass rhythm, median or a number: {listed}")
    best = max(fitting, key=lambda n: _seconds(groups[n]) * groups[n].NumberOfWaveformChannels)
    if len(fitting) > 1:
        warn(f"{path} has several waveforms: {listed}. Number {best + 1} is read; waveform= picks another")
    return groups[best]


def _seconds(group: Any) -> float:
    return int(group.NumberOfWaveformSamples) / float(group.SamplingFrequency)


def _counts(group: Any, order: str, path: Path) -> Numbers:
    interpretation = group.WaveformSampleInterpretation
    if interpretation not in _TYPES:
        raise FormatError(f"{path} holds samples of the kind {interpretation}; only linear ones can be read")
    dtype = np.dtype(order + _TYPES[interpretation])
    shape = int(group.NumberOfWaveformSamples), int(group.NumberOfWaveformChannels)
    size = math.prod(shape) * dtype.itemsize
    data = group.get("WaveformData") or b""
    if len(data) < size or group.WaveformBitsAllocated != 8 * dtype.itemsize:
        raise FormatError(f"{path} is cut short or damaged: it lacks some of its {shape[0]} samples")
    if len(data) > size + 1:
        warn(f"{path} holds more than the {shape[0]} samples that it announces; the rest is left out")
    counts = np.frombuffer(data, dtype, math.prod(shape)).reshape(shape).astype(dtype.newbyteorder("="))
    # Some converters declare 0 as the padding, which is also every crossing of the baseline.
    padding = (group.get("WaveformPaddingValue") or b"")[: dtype.itemsize]
    if any(padding) and (absent := counts == np.frombuffer(padding, dtype)[0]).any():
        return np.where(absent, np.nan, counts)
    return counts


def _code(item: Any, sequence: str) -> tuple[str, str]:
    """The value and the meaning of a coded concept."""
    codes = item.get(sequence)
    return (
        (str(codes[0].get("CodeValue") or ""), str(codes[0].get("CodeMeaning") or "")) if codes else ("", "")
    )


def _number(item: Any, keyword: str) -> float | None:
    value = item.get(keyword)
    return None if value in (None, "") else float(value)


def _channel(definition: Any, gain: float | None, path: Path) -> Channel:
    code, meaning = _code(definition, "ChannelSourceSequence")
    own_label = str(definition.get("ChannelLabel") or "")
    # The code is the same in every language, and its meaning is not.
    coded = re.fullmatch(r"(?:5\.6\.3-9-|2:)(\d+)", code)
    lead = _LEADS.get(int(coded[1])) if coded else None
    name = lead or standard_lead(meaning) or own_label or meaning
    unit = _code(definition, "ChannelSensitivityUnitsSequence")[0].replace("mm[Hg]", "mmHg")
    sensitivity = _number(definition, "ChannelSensitivity")
    if sensitivity and unit:
        step = sensitivity * (_number(definition, "ChannelSensitivityCorrectionFactor") or 1.0)
        baseline = -(_number(definition, "ChannelBaseline") or 0.0) / step + 0.0
    elif standard_lead(name) and gain is None:
        raise OptionError(f"{path} states no scale for {name}: pass its counts per mV as gain= (--gain)")
    else:
        unit, step, baseline = "mV" if standard_lead(name) else "NU", 1.0, 0.0
    if gain is not None and millivolts_per(unit):
        unit, step = "mV", 1 / gain
    return Channel(
        name,
        unit,
        1 / step,
        baseline,
        digital=True,
        label=meaning if standard_lead(name) else name,
        highpass_hz=_number(definition, "FilterLowFrequency") or None,
        lowpass_hz=_number(definition, "FilterHighFrequency") or None,
    )


def _meta(dataset: Any) -> dict[str, Any]:
    def text(keyword: str) -> str:
        return " ".join(str(dataset.get(keyword) or "").replace("^", " ").split())

    notes = dataset.get("WaveformAnnotationSequence") or ()
    age = text("PatientAge")
    return described(
        device=_measurements(notes),
        statements=[str(note.get("UnformattedTextValue") or "") for note in notes],
        recorded=_date(text("AcquisitionDateTime")) or _date(text("ContentDate") + text("ContentTime")),
        born=_date(text("PatientBirthDate")),
        age_years=years_of(age[:-1], age[-1:].replace("M", "months")),
        sex=text("PatientSex"),
        id=text("PatientID"),
        name=text("PatientName"),
        manufacturer=text("Manufacturer"),
    )


def _measurements(notes: Any) -> dict[str, float]:
    """The machine's measurements of the whole ECG; not those of one lead or one beat."""
    stated: dict[str, float] = {}
    for note in notes:
        number, channels = note.get("NumericValue"), note.get("ReferencedWaveformChannels") or [1, 0]
        one_lead = not isinstance(channels, int) and len(channels) == 2 and channels[1] != 0
        if not isinstance(number, float) or one_lead or "TemporalRangeType" in note:
            continue
        meaning = _code(note, "ConceptNameCodeSequence")[1].lower()
        concept = " ".join(re.sub(r"\b(global|wave|front(al)?)\b|\W", " ", meaning).split())
        milliseconds = 1e3 * (seconds_per(_code(note, "MeasurementUnitsCodeSequence")[0]) or 1e-3)
        for key, pattern in _MEASUREMENTS.items():
            if re.fullmatch(pattern, concept):
                stated.setdefault(key, round(number * (milliseconds if key.endswith("_ms") else 1), 6))
    values = device_values(stated)
    if "rr_ms" in values:
        values.setdefault("heart_rate_bpm", round(60_000 / values["rr_ms"], 1))
    return values


def _date(text: str) -> datetime | None:
    digits = re.match(r"(\d{4})(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?", text)
    return moment(*digits.groups("0")) if digits else None


READER = Reader(
    "dicom",
    "DICOM waveform",
    lambda probe: probe.raw[128:132] == b"DICM",
    _open,
    options=(WAVEFORM,),
    rank=10,
)
