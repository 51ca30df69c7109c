"""GE MUSE resting ECG XML."""

import binascii
import re
import zlib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import Flag, FormatError, warn
from signalanalysis.core.leads import channel_name
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.core.units import millivolts_per
from signalanalysis.io import resting
from signalanalysis.io.format import Reader
from signalanalysis.io.resting import number, positive
from signalanalysis.io.safe_xml import parse_xml, root_name, text_at
from signalanalysis.io.text import ENCODING

_VALUES = {
    "heart_rate_bpm": "VentricularRate",
    "atrial_rate_bpm": "AtrialRate",
    "pr_ms": "PRInterval",
    "qrs_ms": "QRSDuration",
    "qt_ms": "QTInterval",
    "qtc_ms": "QTCorrected",
    "qtc_bazett_ms": "QTCorrected",
    "qtc_fridericia_ms": "QTcFrederica",
    "p_axis_deg": "PAxis",
    "qrs_axis_deg": "RAxis",
    "t_axis_deg": "TAxis",
    "n_beats": "QRSCount",
}
_UNVERIFIED = ("FirstSampleBaseline", "LeadOffsetFirstSample", "LeadTimeOffset")
_IDENTIFIER = re.compile(r"(?:ID|Account\w*|(?:Requisition|Order|Visit|Accession)\w*Number|Visit)$")


def _open(
    path: Path, waveform: str = "rhythm", encoding: str | None = None, ignore_checksum: bool = False
) -> Recording:
    wanted = resting.wanted_waveform(waveform, path)
    root = parse_xml(path, "RestingECG", encoding)
    blocks: dict[str, Element] = {}
    for block in root.iterfind("Waveform"):
        kind = text_at(block, "WaveformType").lower()
        if blocks.setdefault(kind, block) is not block and kind == wanted:
            warn(f"{path} has several {wanted} waveforms; only the first was read")
    if wanted not in blocks:
        raise resting.no_waveform(path, wanted, blocks)
    block = blocks[wanted]
    fs = _rate(block, path)
    leads = block.findall("LeadData")
    if (stated := number(text_at(block, "NumberofLeads"))) and stated != len(leads):
        warn(f"{path} states {stated:g} leads and holds {len(leads)}")
    channels = [_channel(lead, block, path) for lead in leads]
    decoded = [_samples(lead, path) for lead in leads]
    damaged = [f"lead {c.name}" for c, (_, sound) in zip(channels, decoded, strict=True) if not sound]
    flags = resting.checksum_flags(path, damaged, ignore_checksum) + _lead_flags(leads, path)
    beats, rr_ms = _beat_list(root, fs)
    # Indices count samples of the median itself, whatever ECGSampleBase says.
    limits = _median_limits(root, _rate(blocks["median"], path)) if "median" in blocks else {}
    return Recording.from_stored(
        resting.stack_leads([samples for samples, _ in decoded], path),
        fs,
        channels,
        meta=_meta(root, rr_ms, limits) | {"waveform": wanted},
        annotations=beats if wanted == "rhythm" else (),
        flags=flags,
    )


def _rate(block: Element, path: Path) -> float:
    exponent = number(text_at(block, "SampleExponent") or 0)
    if exponent is None or abs(exponent) > 6:
        raise FormatError(f"{path} is damaged: its SampleExponent is {text_at(block, 'SampleExponent')!r}")
    return positive(text_at(block, "SampleBase"), "SampleBase", path) * 10**exponent


def _channel(lead: Element, block: Element, path: Path) -> Channel:
    unit = text_at(lead, "LeadAmplitudeUnits")
    if millivolts_per(unit) is None:
        raise FormatError(f"{path} is damaged: its LeadAmplitudeUnits is {unit!r}, which is not a voltage")
    highpass = number(text_at(block, "HighPassFilter"))
    return Channel(
        text_at(lead, "LeadID"),
        unit,
        gain=1 / positive(text_at(lead, "LeadAmplitudeUnitsPerBit"), "LeadAmplitudeUnitsPerBit", path),
        digital=True,
        highpass_hz=highpass / 100 if highpass else None,
        lowpass_hz=number(text_at(block, "LowPassFilter")) or None,
    )


def _samples(lead: Element, path: Path) -> tuple[Numbers, bool]:
    """A lead's counts, and whether they pass their checksum (0 means that none was given)."""
    name = text_at(lead, "LeadID")
    if number(text_at(lead, "LeadSampleSize") or 2) != 2:
        raise FormatError(f"{path}: lead {name} does not have samples of 2 bytes, the only size known")
    try:
        content = binascii.a2b_base64(lead.findtext("WaveFormData", ""))
    except ValueError as error:
        raise FormatError(f"{path} is damaged: the samples of lead {name} are not Base64") from error
    stated = number(text_at(lead, "LeadSampleCountTotal") or len(content) // 2)
    if stated is None or 2 * stated != len(content):
        raise FormatError(
            f"{path} is damaged: lead {name} states {text_at(lead, 'LeadSampleCountTotal')} samples and "
            f"holds {len(content) // 2}; export it again"
        )
    checksum = number(text_at(lead, "LeadDataCRC32") or 0)
    sound = checksum is not None and checksum % 2**32 in (0, zlib.crc32(content))
    return np.frombuffer(content, "<i2"), sound


def _lead_flags(leads: list[Element], path: Path) -> tuple[Flag, ...]:
    flags = []
    if offsets := [tag for tag in _UNVERIFIED if any(number(lead.findtext(tag)) for lead in leads)]:
        message = f"{' and '.join(offsets)} is not 0 and was not applied: leads may be shifted."
        warn(f"{path}: {message}")
        flags.append(Flag("unapplied_offset", message))
    off = [text_at(lead, "LeadID") for lead in leads if text_at(lead, "LeadOff").upper() == "TRUE"]
    if off:
        message = f"The device reports a loose electrode in {', '.join(off)}."
        flags.append(Flag("device_lead_off", message, tuple(map(channel_name, off))))
    return tuple(flags)


def _beat_list(root: Element, fs: float) -> tuple[list[Annotation], float | None]:
    """The device's beats and its RR in ms. Some files count both in samples, and none says so."""
    rr = number(text_at(root, "QRSTimesTypes/GlobalRR"))
    rate = number(_measured(root, "VentricularRate"))
    listed = [(number(q.findtext("Time")), q) for q in root.iterfind("QRSTimesTypes/QRS")]
    times = [(time, int(number(q.findtext("Type")) or 0)) for time, q in listed if time is not None]
    step = rr or (float(np.median(np.diff([time for time, _ in times]))) if len(times) > 1 else None)
    if step and rate and rate > 0:
        in_samples = abs(step / fs - 60 / rate) < abs(step / 1000 - 60 / rate)
    else:
        # Without a rate, only a time beyond the last sample shows that the unit is not samples.
        lengths = [number(count.text) or 0 for count in root.iterfind("Waveform/*/LeadSampleCountTotal")]
        if not any(time > max(lengths, default=0) for time, _ in times):
            return [], None
        in_samples = False
    per_second = fs if in_samples else 1000
    beats = [Annotation(time / per_second, "Q" if kind else "N", subtype=kind) for time, kind in times]
    return beats, round(1000 * rr / per_second, 1) if rr else None


def _measured(root: Element, tag: str) -> str:
    # A value that a reader took out of the current block must not come back from the cart's.
    current = root.find("RestingECGMeasurements")
    return text_at(root.find("OriginalRestingECGMeasurements") if current is None else current, tag)


def _median_limits(root: Element, fs: float) -> dict[str, float]:
    indices = {key: number(_measured(root, tag)) for key, tag in resting.MEDIAN_LIMITS.items()}
    return {key: index / fs for key, index in indices.items() if index and 0 < index < 2 * fs}


def _statements(diagnosis: Element | None) -> list[str]:
    lines = [""]
    for statement in () if diagnosis is None else diagnosis.iterfind("DiagnosisStatement"):
        text = text_at(statement, "StmtText")
        lines[-1] += text if text.startswith(",") else f" {text}"
        if any(text_at(flag, ".").upper() == "ENDSLINE" for flag in statement.iterfind("StmtFlag")):
            lines.append("")
    return lines


def _meta(root: Element, rr_ms: float | None, limits: dict[str, float]) -> dict[str, Any]:
    patient, test = root.find("PatientDemographics"), root.find("TestDemographics")
    device: dict[str, Any] = {key: _measured(root, tag) for key, tag in _VALUES.items()} | {"rr_ms": rr_ms}
    if "p_onset" in limits and "p_offset" in limits:
        device["p_ms"] = round(1000 * (limits["p_offset"] - limits["p_onset"]), 1)
    sections = ("PatientDemographics", "TestDemographics", "Order", "PharmaData")
    fields = [(field.tag, text_at(field, ".")) for name in sections for field in root.iterfind(f"{name}/*")]
    diagnosis = root.find("Diagnosis")
    return resting.described(
        device=device,
        statements=_statements(root.find("OriginalDiagnosis") if diagnosis is None else diagnosis),
        recorded=resting.moment_in(f"{text_at(test, 'AcquisitionDate')} {text_at(test, 'AcquisitionTime')}"),
        born=resting.moment_in(text_at(patient, "DateofBirth")),
        age_years=resting.years_of(text_at(patient, "PatientAge"), text_at(patient, "AgeUnits")),
        sex=text_at(patient, "Gender"),
        id=text_at(patient, "PatientID"),
        name=f"{text_at(patient, 'PatientLastName')}, {text_at(patient, 'PatientFirstName')}",
        other_ids=[text for tag, text in fields if _IDENTIFIER.search(tag)],
        staff=[t for tag, t in fields if tag.endswith(("LastName", "FirstName")) and "Patient" not in tag],
        device_model=text_at(test, "AcquisitionDevice"),
        software=text_at(root, "MuseInfo/MuseVersion"),
        median_limits=limits,
    )


READER = Reader(
    "muse",
    "GE MUSE resting ECG XML",
    lambda probe: root_name(probe) == "restingecg",
    _open,
    options=(resting.WAVEFORM, ENCODING, resting.IGNORE_CHECKSUM),
    rank=20,
)
