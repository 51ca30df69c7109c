"""GE CardioSoft XML, the format of the UK Biobank's resting ECGs."""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import FormatError
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.core.units import millivolts_per
from signalanalysis.io import resting
from signalanalysis.io.format import Reader
from signalanalysis.io.resting import number, positive
from signalanalysis.io.safe_xml import attribute_at, parse_xml, root_name, text_at
from signalanalysis.io.text import ENCODING

_BLOCKS = {"rhythm": "StripData", "median": "RestingECGMeasurements/MedianSamples"}
_VALUES = {
    "heart_rate_bpm": "VentricularRate",
    "rr_ms": "RRInterval",
    "pp_ms": "PPInterval",
    "p_ms": "PDuration",
    "pr_ms": "PQInterval",
    "qrs_ms": "QRSDuration",
    "qt_ms": "QTInterval",
    "qtc_ms": "QTCInterval",
    "p_axis_deg": "PAxis",
    "qrs_axis_deg": "RAxis",
    "t_axis_deg": "TAxis",
    "n_beats": "QRSNum",
}
_DATE = ("Year", "Month", "Day")


def _open(path: Path, waveform: str = "rhythm", encoding: str | None = None) -> Recording:
    wanted = resting.wanted_waveform(waveform, path)
    root = parse_xml(path, "CardiologyXML", encoding)
    blocks = {kind: b for kind, at in _BLOCKS.items() if (b := root.find(f"{at}[WaveformData]")) is not None}
    if wanted not in blocks:
        raise resting.no_waveform(path, wanted, blocks)
    block = blocks[wanted]
    unit = attribute_at(block, "Resolution", "units").lower().removesuffix("perlsb") or "uV"
    if millivolts_per(unit) is None:
        raise FormatError(f"{path} is damaged: the unit of its Resolution is {unit!r}, not a voltage")
    gain = 1 / positive(text_at(block, "Resolution"), "Resolution", path)
    filters: dict[str, Any] = {
        "highpass_hz": number(text_at(root, "FilterSetting/HighPass")),
        "lowpass_hz": number(text_at(root, "FilterSetting/LowPass")),
    }
    stated = text_at(block, "ChannelSampleCountTotal")
    channels, leads = [], []
    for lead in block.iterfind("WaveformData"):
        name = lead.get("lead", "")
        leads.append(resting.integers(lead.text or "", f"lead {name}", path))
        channels.append(Channel(name, unit, gain, digital=True, **filters))
        if stated and number(stated) != len(leads[-1]):
            raise FormatError(
                f"{path} is damaged: lead {name} should have {stated} samples and holds {len(leads[-1])}"
            )
    return Recording.from_stored(
        resting.stack_leads(leads, path),
        positive(text_at(block, "SampleRate"), "SampleRate", path),
        channels,
        meta=_meta(root) | {"waveform": wanted},
        annotations=_beats(block),
    )


def _beats(block: Element) -> list[Annotation]:
    beats = []
    for field in block.iterfind("ArrhythmiaResults/*"):
        if field.tag == "Time" and (time := number(field.text)) is not None:
            beats.append(Annotation(time / 1000, "Q"))
        elif field.tag == "BeatClass" and beats:
            kind = text_at(field, ".")
            beats[-1] = beats[-1]._replace(type="N" if kind.lower() == "dominant" else "Q", text=kind)
    return beats


def _meta(root: Element) -> dict[str, Any]:
    patient, measured = root.find("PatientInfo"), root.find("RestingECGMeasurements")
    limits = {key: number(text_at(measured, tag)) for key, tag in resting.MEDIAN_LIMITS.items()}
    clock = (*_DATE, "Hour", "Minute", "Second")
    others = [
        e for section in ("ClinicalInfo", "PatientVisit", "UID") for e in root.iterfind(f"{section}//*")
    ]
    return resting.described(
        device={key: text_at(measured, tag) for key, tag in _VALUES.items()},
        statements=[text_at(line, ".") for line in root.iterfind("Interpretation/Diagnosis/DiagnosisText")],
        recorded=resting.moment(*(text_at(root, f"ObservationDateTime/{part}") for part in clock)),
        born=resting.moment(*(text_at(patient, f"BirthDateTime/{part}") for part in _DATE)),
        age_years=resting.years_of(text_at(patient, "Age"), attribute_at(patient, "Age", "units")),
        sex=text_at(patient, "Gender"),
        id=text_at(patient, "PID"),
        name=f"{text_at(patient, './/FamilyName')}, {text_at(patient, './/GivenName')}",
        other_ids=[text_at(e, ".") for e in others if e.tag.endswith(("ID", "OrderNumber", "VisitNumber"))],
        staff=[text_at(e, ".") for e in others if e.tag in ("FamilyName", "GivenName")],
        device_model=text_at(root, "ClinicalInfo/DeviceInfo/Desc"),
        software=text_at(root, "ClinicalInfo/DeviceInfo/SoftwareVer"),
        median_limits={key: ms / 1000 for key, ms in limits.items() if ms and 0 < ms < 2000},
    )


READER = Reader(
    "cardiosoft",
    "GE CardioSoft XML",
    lambda probe: root_name(probe) == "cardiologyxml",
    _open,
    options=(resting.WAVEFORM, ENCODING),
    rank=20,
)
