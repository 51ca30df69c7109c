"""HL7 annotated ECG (aECG), the XML format of drug trials."""

import re
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import FormatError, OptionError, warn
from signalanalysis.core.leads import printed_name, standard_lead
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.core.units import millivolts_per, seconds_per
from signalanalysis.io import resting
from signalanalysis.io.format import Option, Reader
from signalanalysis.io.resting import number, positive
from signalanalysis.io.safe_xml import attribute_at, parse_xml, root_name, text_at
from signalanalysis.io.text import ENCODING

_VALUES = {
    "MDC_ECG_HEART_RATE": "heart_rate_bpm",
    "MDC_ECG_TIME_PD_RR": "rr_ms",
    "MDC_ECG_TIME_PD_P": "p_ms",
    "MDC_ECG_TIME_PD_PR": "pr_ms",
    "MDC_ECG_TIME_PD_QRS": "qrs_ms",
    "MDC_ECG_TIME_PD_QT": "qt_ms",
    "MDC_ECG_TIME_PD_QTC": "qtc_ms",
    "MDC_ECG_TIME_PD_QTCB": "qtc_bazett_ms",
    "MDC_ECG_TIME_PD_QTC_BAZETT": "qtc_bazett_ms",
    "MDC_ECG_TIME_PD_QTCF": "qtc_fridericia_ms",
    "MDC_ECG_TIME_PD_QTC_FREDERICIA": "qtc_fridericia_ms",
    "MDC_ECG_ANGLE_P_FRONT": "p_axis_deg",
    "MDC_ECG_ANGLE_QRS_FRONT": "qrs_axis_deg",
    "MDC_ECG_ANGLE_T_FRONT": "t_axis_deg",
}
_MEDIAN = "derivation/derivedSeries"
_MARKS = "subjectOf/annotationSet/component/annotation"
_TIMESTAMP = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?(\.\d+)?")
_EPOCH = datetime(2000, 1, 1)


def _open(
    path: Path, waveform: str = "rhythm", segment: str | int | None = None, encoding: str | None = None
) -> Recording:
    wanted = resting.wanted_waveform(waveform, path)
    root = parse_xml(path, "AnnotatedECG", encoding)
    series = _chosen(root.findall("component/series"), segment, path)
    kind = "median" if _code(series) == "REPRESENTATIVE_BEAT" else "rhythm"
    blocks = {"median": series.find(_MEDIAN), kind: series}
    if (block := blocks.get(wanted)) is None:
        raise resting.no_waveform(path, wanted, [kind])
    fs, start, channels, stored = _waveforms(block, _filters(series), path)
    return Recording.from_stored(
        stored,
        fs,
        channels,
        meta=_meta(root, series) | {"waveform": wanted},
        annotations=_beats(block, start) if wanted == "rhythm" else (),
        flags=resting.composite_flags(stored),
    )


def _chosen(every: list[Element], segment: str | int | None, path: Path) -> Element:
    if not every:
        raise FormatError(f"{path} holds no series of waveforms: export it again with them")
    if segment is None and len(every) > 1:
        warn(f"{path} has {len(every)} series and the first was read; pass segment=2 for the next")
    position = "1" if segment is None else str(segment)
    if not position.isdecimal() or not 1 <= int(position) <= len(every):
        raise OptionError(f"{path}: segment must be a number from 1 to {len(every)}, not {segment!r}")
    return every[int(position) - 1]


def _code(element: Element, path: str = "code") -> str:
    return attribute_at(element, path, "code").upper()


def _timestamp(text: str) -> datetime | None:
    found = _TIMESTAMP.match(text)
    whole = found and resting.moment(*(part or 0 for part in found.groups()[:6]))
    return whole + timedelta(seconds=float(found[7] or 0)) if found and whole else None


def _seconds(element: Element | None) -> float | None:
    """A quantity of time in seconds; or a timestamp on one fixed axis."""
    if element is None:
        return None
    text = element.get("value", "")
    if ("unit" not in element.attrib or re.match(r"\d{14}", text)) and (time := _timestamp(text)):
        return (time - _EPOCH).total_seconds()
    value, factor = number(element.get("value")), seconds_per(element.get("unit", "s"))
    return None if value is None or factor is None else value * factor


def _waveforms(
    series: Element, filters: dict[str, Any], path: Path
) -> tuple[float, float, list[Channel], Numbers]:
    """Rate, first time, channels and counts. Each set of leads has its own start, as on a 3x4 page."""
    steps, pieces = set(), []
    for group in series.iterfind("component/sequenceSet"):
        sequences = group.findall("component/sequence")
        clock = next((one for one in sequences if _code(one).startswith("TIME_")), None)
        if clock is None or (start := _seconds(clock.find("value/head"))) is None:
            raise FormatError(f"{path} is damaged: a set of leads has no evenly spaced time sequence")
        steps.add(positive(_seconds(clock.find("value/increment")), "time increment", path))
        leads = [_lead(one, filters, path) for one in sequences if one is not clock]
        if len({len(counts) for _, counts in leads}) > 1:
            warn(f"{path}: leads recorded together differ in length; the shorter ones end in NaN")
        pieces += [(start, channel, counts) for channel, counts in leads]
    if not pieces or len(steps) > 1:
        raise FormatError(f"{path} has {'leads at different rates' if pieces else 'no leads'} in its series")
    fs, first = float(f"{1 / steps.pop():.10g}"), min(start for start, _, _ in pieces)
    columns = {channel: i for i, channel in enumerate(dict.fromkeys(channel for _, channel, _ in pieces))}
    rows = [round((start - first) * fs) for start, _, _ in pieces]
    length = max(row + len(counts) for row, (_, _, counts) in zip(rows, pieces, strict=True))
    if length * len(columns) > resting.MAX_PADDED_VALUES:
        raise FormatError(f"{path} is damaged: its leads' times span {length / fs:g} s, nearly all empty")
    stored = np.full((length, len(columns)), np.nan)
    for row, (_, channel, counts) in zip(rows, pieces, strict=True):
        cells = stored[row : row + len(counts), columns[channel]]
        if (np.abs(cells - counts) > 0).any():
            warn(f"{path} has two different sequences of lead {channel.name}; the later one was read")
        cells[:] = counts
    return fs, first, list(columns), stored


def _lead(sequence: Element, filters: dict[str, Any], path: Path) -> tuple[Channel, Numbers]:
    label = attribute_at(sequence, "code", "code").removeprefix("MDC_ECG_LEAD_")
    unit = attribute_at(sequence, "value/scale", "unit")
    scale = number(attribute_at(sequence, "value/scale", "value"))
    origin = number(attribute_at(sequence, "value/origin", "value") or 0)
    factors = millivolts_per(unit), millivolts_per(attribute_at(sequence, "value/origin", "unit") or unit)
    if not scale or origin is None or not factors[0] or not factors[1]:
        raise FormatError(f"{path} is damaged: lead {label} has no scale and origin in volts")
    baseline = -origin * factors[1] / (scale * factors[0])
    name = printed_name(standard_lead(label) or label)
    counts = resting.integers(sequence.findtext("value/digits", ""), f"lead {label}", path)
    return Channel(name, unit, 1 / scale, baseline or 0.0, digital=True, **filters), counts


def _filters(series: Element) -> dict[str, Any]:
    cutoffs = {
        _code(setting).rpartition("FILTER_")[2]: number(
            attribute_at(setting, ".//value[@unit='Hz']", "value")
        )
        for setting in series.iterfind("controlVariable/controlVariable")
    }
    return {"lowpass_hz": cutoffs.get("LOW_PASS"), "highpass_hz": cutoffs.get("HIGH_PASS")}


def _beats(series: Element, start: float) -> list[Annotation]:
    """A mark at each QRS onset, from the first set of annotations that has beats."""
    for marks in series.iterfind("subjectOf/annotationSet"):
        beats = []
        for beat in marks.iterfind("component/annotation"):
            waves = beat.iterfind("component/annotation") if _code(beat) == "MDC_ECG_BEAT" else ()
            qrs = next((wave for wave in waves if _code(wave, "value") == "MDC_ECG_WAVC_QRSWAVE"), None)
            if qrs is not None and (onset := _seconds(qrs.find(".//boundary/value/low"))) is not None:
                absolute = qrs.find(".//boundary/code[@code='TIME_ABSOLUTE']") is not None
                kind = _code(beat, "value").removeprefix("MDC_ECG_BEAT_").lower()
                time = round(onset - absolute * start, 6)
                beats.append(Annotation(time, "N" if kind == "normal" else "Q", text=kind))
        if beats:
            return beats
    return []


def _device(series: Element) -> dict[str, float | None]:
    """Values for the whole ECG. Those of one lead or of one rhythm beat are passed over."""
    marks = series.findall(f"{_MEDIAN}/{_MARKS}")
    marks += [inner for mark in marks for inner in mark.iterfind("component/annotation") if _is_global(mark)]
    values: dict[str, float | None] = {}
    for mark in filter(_is_global, marks + series.findall(_MARKS)):
        if key := _VALUES.get(_code(mark)):
            value = number(attribute_at(mark, "value", "value"))
            if value is not None and key.endswith("_ms"):
                value = round(value * 1000 * (seconds_per(attribute_at(mark, "value", "unit")) or 0), 6)
            values.setdefault(key, value)
    return values


def _is_global(mark: Element) -> bool:
    return not any("_LEAD_" in _code(boundary) for boundary in mark.iterfind("support//boundary"))


def _meta(root: Element, series: Element) -> dict[str, Any]:
    subject = root.find(".//trialSubject")
    own_name = root.find(".//subjectDemographicPerson/name")
    people = [name for e in root.iter() if e.tag.endswith("Person") for name in e.iterfind("name")]
    worded = ("MDC_ECG_INTERPRETATION_STATEMENT", "MDC_ECG_INTERPRETATION_SUMMARY", "MDC_ECG_RHY")
    statements = [
        text_at(mark, "value") or attribute_at(mark, "value", "displayName")
        for mark in series.iter("annotation")
        if _code(mark) in worded
    ]
    age = root.find(".//relatedObservation/code[@code='21612-7']/../value")
    return resting.described(
        device=_device(series),
        statements=dict.fromkeys(statements),
        recorded=_timestamp(
            attribute_at(series, "effectiveTime/low", "value")
            or attribute_at(root, "effectiveTime/*", "value")
        ),
        born=_timestamp(attribute_at(subject, ".//birthTime", "value")),
        age_years=resting.years_of(attribute_at(age, ".", "value"), attribute_at(age, ".", "unit")),
        sex=attribute_at(subject, ".//administrativeGenderCode", "code"),
        id=attribute_at(subject, "id", "extension"),
        name=text_at(own_name, "."),
        other_ids=[attribute_at(root, "id", "root"), attribute_at(root, "id", "extension")],
        staff=[text_at(name, ".") for name in people if name is not own_name],
        device_model=text_at(series, ".//manufacturerModelName"),
    )


READER = Reader(
    "aecg",
    "HL7 annotated ECG (aECG) XML",
    lambda probe: root_name(probe) == "annotatedecg",
    _open,
    options=(resting.WAVEFORM, Option("segment", "which series of a file with several, from 1"), ENCODING),
    rank=20,
    aliases=("hl7", "hl7-aecg"),
)
