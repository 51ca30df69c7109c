"""The values, statements and demographics that a report prints."""

import re
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, NamedTuple

from signalanalysis.io import resting
from signalanalysis.io.pdf.page import Phrase

_MOST_PHRASES = 600
_VALUE = r"([-+]?\d{1,4}(?:\.\d)?(?![\d.]|st|nd|rd)|\*+|-+(?!\d)|\?+)"
_THEN = r"\.?[\s:=]*"
_LONG = r"[ -]?(?:int(?:ervall?e?|\.)?|dur(?:ation|ée|\.)?|dauer|zeit)"
_AXIS = r"[ -]?(?:ax[ie]s|achsen?|winkel)"
_PAIR = rf"(?:{_LONG})?{_THEN}{_VALUE}\s*(?:ms)?\s*/\s*{_VALUE}"
_BAZETT, _FRIDERICIA = r"QTc[ -]?\(?B(?:az(?:ett)?)?\)?", r"QTc[ -]?\(?F(?:rid(?:ericia)?)?\)?"
_RATE = r"(?:vent(?:r|ricular)?\.? ?(?:rate|freq\w*)|heart rate|herzfrequenz|fréq\w*\.? ?\w*|rate|HR|HF|FC)"
#: The keys that a caption's values have. Where two captions give one key, the first here wins.
_CAPTIONS = [
    (keys.split(), re.compile(rf"(?<![\w/-]){pattern}", re.IGNORECASE))
    for keys, pattern in (
        ("heart_rate_bpm", rf"{_RATE}{_THEN}{_VALUE}"),
        ("pr_ms", rf"P[RQ](?:{_LONG})?{_THEN}{_VALUE}"),
        ("qrs_ms", rf"QRS(?:{_LONG}|D){_THEN}{_VALUE}"),
        ("qrs_ms", rf"QRS{_THEN}{_VALUE}\s*ms"),
        ("p_ms", rf"P(?:{_LONG})?{_THEN}{_VALUE}\s*ms"),
        ("rr_ms pp_ms", rf"RR ?/ ?PP{_PAIR}"),
        ("rr_ms", rf"RR(?:{_LONG})?{_THEN}{_VALUE}\s*ms"),
        ("qt_ms qtc_bazett_ms", rf"QT ?/ ?{_BAZETT}{_PAIR}"),
        ("qt_ms qtc_fridericia_ms", rf"QT ?/ ?{_FRIDERICIA}{_PAIR}"),
        ("qt_ms qtc_ms", rf"QT ?/ ?QTc{_PAIR}"),
        ("qt_ms", rf"QT(?:{_LONG})?{_THEN}{_VALUE}"),
        ("qtc_bazett_ms", rf"{_BAZETT}{_THEN}{_VALUE}"),
        ("qtc_fridericia_ms", rf"{_FRIDERICIA}{_THEN}{_VALUE}"),
        ("qtc_ms", rf"(?<!/ )QTc(?:{_LONG})?{_THEN}{_VALUE}(?!\s*/)"),
        (
            "p_axis_deg qrs_axis_deg t_axis_deg",
            rf"P ?[-/] ?(?:R|QRS) ?[-/] ?T(?:{_AXIS})?{_THEN}{_VALUE}[\s/°]+{_VALUE}[\s/°]+{_VALUE}",
        ),
        ("p_axis_deg", rf"P{_AXIS}{_THEN}{_VALUE}"),
        ("qrs_axis_deg", rf"(?:QRS|R){_AXIS}{_THEN}{_VALUE}"),
        ("t_axis_deg", rf"T{_AXIS}{_THEN}{_VALUE}"),
    )
]
_TWO_AXES = re.compile(rf"P-R-T{_AXIS}{_THEN}{_VALUE}\s+{_VALUE}", re.IGNORECASE)
_MAKERS = {"CardioSoft": "CardioSoft", "MUSE": r"MUSE\(R\)|\b12SL\b", "Schiller": r"\bSCHILLER\b"}
_MONTHS = "jan feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez"
_DATE = re.compile(r"(?<![\d.])(\d{1,4})([-./ ])(\d{1,2}|[^\W\d]{3})\2(\d{1,4})(?![\d.:])")
_CLOCK = re.compile(r"[\s,T]*(\d{1,2}):(\d\d)(?::(\d\d))?\s*([AP]M\b)?", re.IGNORECASE)
_BORN = re.compile(r"birth|\bDOB\b|\bborn\b|\bgeb\b|geburt|naissance|nacimiento", re.IGNORECASE)
_NOT_RECORDED = re.compile(r"print|druck|EDT|compared|confirmed|cited|order", re.IGNORECASE)
_AGE = re.compile(
    r"(?:^|\(|\bage:?\s*)(\d{1,3})\s*(yrs?|years?|y|j|jahre|ans|años|歲|岁|歳|mo|months?|wks?|days?)\.?(?:\)|$)",
    re.IGNORECASE,
)
_ID = re.compile(r"(?:^|(?<=\s))(?:Pat(?:ient(?:en)?)?\.?[ -]?(?:ID|Nr|No)\.?|^ID|MRN)\b\.?[\s:#]*([^\s:]+)")
_NAME = re.compile(r"(?:Patient(?: name)?|Name|Nom|Nombre)(?::\s*|\t)([^\t:]+)(?:\t|$)", re.IGNORECASE)
_NAME_AND_ID = re.compile(r"(.+?)\s*\(([^\s()]+)\)\s*sex:", re.IGNORECASE)
_OTHER_ID = re.compile(r"\b(?:account|order|visit|accession|Fall-Nr)\b\.?:?\s*([\w-]*\d[\w-]*)", re.I)
_STAFF = re.compile(r"(?:\w+ by|technician|arzt|physician):\s?([^\t:]+)(?:\t|$)", re.IGNORECASE)
_BAND = re.compile(r"(?<![\d.])(0[.,]\d+)\s*(?:Hz)?\s*-\s*(\d{2,3})\s*Hz")
_LOWPASS = re.compile(r"(?:\b(?:TP|LP)\s*|mm/mV\s+)(\d{2,3})\s*Hz")


class Line(NamedTuple):
    """A phrase, and its text followed by that of the phrases to its right, with tabs between."""

    phrase: Phrase
    text: str
    edges: list[float]  # the right edge of each of those phrases


def lines_of(phrases: list[Phrase]) -> list[Line]:
    """Captions and values are often drawn apart and out of order; only their places pair them."""
    phrases = sorted(phrases[:_MOST_PHRASES], key=lambda phrase: phrase.left)
    lines = []
    for index, phrase in enumerate(phrases):
        row = [other for other in phrases[index:] if abs(other.y - phrase.y) < 0.4 * phrase.height][:6]
        lines.append(Line(phrase, "\t".join(other.text[:200] for other in row), [o.right for o in row]))
    return sorted(lines, key=lambda line: (-round(line.phrase.y), line.phrase.left))


def _matches(pattern: re.Pattern[str], lines: list[Line]) -> Iterator[tuple[Line, re.Match[str]]]:
    """Matches that begin in a line's own phrase."""
    for line in lines:
        if (found := pattern.search(line.text)) and found.start() < len(line.phrase.text):
            yield line, found


def _first(pattern: re.Pattern[str], lines: list[Line]) -> str:
    return next((found[1].strip() for _, found in _matches(pattern, lines)), "")


def _measurements(lines: list[Line]) -> tuple[dict[str, str], list[tuple[Phrase, float]]]:
    """The printed values, and each one's caption with the right edge of its value."""
    values: dict[str, str] = {}
    places = []
    lines = [line for line in lines if line.phrase.text[:1].isalpha()]
    for keys, pattern in _CAPTIONS:
        # A caption that opens its phrase comes before the same words inside a statement.
        for line, found in sorted(_matches(pattern, lines), key=lambda match: match[1].start() > 0)[:1]:
            values = dict(zip(keys, found.groups(), strict=True)) | values
            if found.start() == 0:
                places.append((line.phrase, line.edges[found[0].count("\t")]))
    if "qrs_axis_deg" not in values and resting.number(values.get("pr_ms")) is None:
        # With no P wave, MUSE may leave the first of the three axes blank.
        for _, found in _matches(_TWO_AXES, lines):
            values["qrs_axis_deg"], values["t_axis_deg"] = found.groups()
    values.setdefault("qtc_ms", values.get("qtc_bazett_ms") or values.get("qtc_fridericia_ms", ""))
    return values, places


def _statements(lines: list[Line], places: list[tuple[Phrase, float]]) -> list[Phrase]:
    """The block of text that begins level with the measurements, to their right."""
    if not places:
        return []
    top, edge = max(caption.y for caption, _ in places), max(right for _, right in places)
    beside = [
        phrase
        for phrase, _, _ in lines
        if phrase.left > edge and phrase.y < top + 1.5 and re.search(r"[^\W\d]{4}|\d-\w", phrase.text)
    ]
    if not beside or beside[0].y < top - 2 * beside[0].height:
        return []
    block = beside[:1]
    for phrase in beside[1:]:
        below = block[-1].y - phrase.y
        if abs(phrase.left - block[0].left) < 3 and 0 < below < 2.6 * phrase.height:
            block.append(phrase)
    return block


def _day(found: re.Match[str]) -> tuple[str | int, ...] | None:
    """Year, month and day; None where day and month cannot be told apart."""
    first, separator, month, last = found.groups()
    if month.isalpha():
        names = enumerate(_MONTHS.split(), 1)
        month = next((str(number) for number, name in names if month.lower() in name.split("|")), "0")
    elif len(last) == 4 and separator != "." and int(first) <= 12:
        return (last, first, month) if int(month) > 12 or int(month) == int(first) else None
    return (first, month, last) if len(first) == 4 else (last, month, first) if len(last) == 4 else None


def _dates(lines: list[Line]) -> tuple[datetime | None, datetime | None, list[str]]:
    """When the ECG was taken, when the patient was born, and the birth date as it is printed."""
    recorded, born, printed = [], None, []
    captions = [line.phrase for line in lines if _BORN.search(line.phrase.text)]
    for line, found in _matches(_DATE, lines):
        phrase, day, after = line.phrase, _day(found), line.text[found.end() :]
        captioned = any(
            abs(c.y - phrase.y) < 0.4 * c.height and 0 <= phrase.left - c.left < 35 for c in captions
        )
        if captioned or re.match(r"\s*\(<?\d", after):
            born = born or resting.moment(*day or ())
            printed.append(found[0])
        elif not _NOT_RECORDED.search(phrase.text):
            under = (
                p for p, _, _ in lines if abs(p.left - phrase.left) < 1 and 0 < phrase.y - p.y < 2 * p.height
            )
            if clock := _CLOCK.match(after) or _CLOCK.match(next(under, phrase).text):
                hour = int(clock[1]) % 12 + 12 * (clock[4].upper() == "PM") if clock[4] else int(clock[1])
                recorded.append(resting.moment(*day, hour, clock[2], clock[3] or 0) if day else None)
    return next(iter(recorded), None), born, printed


def _patient(lines: list[Line], maker: str) -> tuple[str, str]:
    """The patient's ID and name."""
    for _, found in _matches(_NAME_AND_ID, lines):
        return found[2], found[1]
    name = next((named[1] for line in lines if (named := _NAME.match(line.text))), "")
    for line, found in _matches(_ID, lines):
        if not name and maker in ("MUSE", "CardioSoft"):
            # GE prints the name with no caption, to the left of the ID or above it.
            place = line.phrase
            before = [p for p, _, _ in lines if p.left < place.left + 1 and p.y > place.y - 1 and p != place]
            name = min(before, key=lambda p: p.y).text if before else ""
        return found[1] if re.search(r"\d", found[1]) or "\t" not in found[0] else "", name
    return "", name


def is_ours(properties: Mapping[str, str]) -> bool:
    """Whether this library drew the document."""
    return properties.get("Creator", "").lower().startswith("signalanalysis")


def says_simultaneous(lines: list[Line]) -> bool:
    """Whether the page says that all its columns show the same seconds."""
    return any("simultaneous columns" in line.phrase.text.lower() for line in lines)


def filters_of(lines: list[Line]) -> dict[str, Any]:
    """The printed filter settings, as arguments of `Channel`."""
    for _, band in _matches(_BAND, lines):
        return {"highpass_hz": resting.number(band[1]), "lowpass_hz": float(band[2])}
    return {"lowpass_hz": resting.number(_first(_LOWPASS, lines))}


def meta_of(lines: list[Line], properties: Mapping[str, str]) -> dict[str, Any]:
    """A recording's `meta`, from a page's lines and the document's properties."""
    creator = properties.get("Creator", "")
    everything = "\n".join([creator, *(line.phrase.text for line in lines)])
    maker = next((name for name, sign in _MAKERS.items() if re.search(sign, everything)), "")
    values, places = _measurements(lines)
    # In a layout that is not known, the text beside the values could as well be the patient's name.
    statements = _statements(lines, places) if maker else []
    rest = [line for line in lines if line.phrase not in statements]
    recorded, born, printed = _dates(rest)
    id, name = _patient(rest, maker)
    ages = (found for line in rest if (found := _AGE.search(line.phrase.text)))
    years = (resting.years_of(a[1], a[2] if a[2][0].lower() in "mwd" else "y") for a in ages)
    sexes = (re.sub(r".*\b(?:sex|gender):\s*", "", line.phrase.text, flags=re.I) for line in rest)
    titles = [properties.get(key, "") for key in ("Title", "Subject", "Author", "Keywords")]
    return resting.described(
        # What our own plots print was not measured by a device.
        device={} if is_ours(properties) else values,
        statements=[phrase.text.replace(" ,", ",") for phrase in statements],
        recorded=recorded,
        born=born,
        age_years=next(years, None),
        sex=next((text for text in sexes if resting.sex_of(text)), ""),
        id=id,
        name=name,
        other_ids=[
            *(found[1] for line in rest for found in _OTHER_ID.finditer(line.text)),
            *printed,
            *(title for title in titles if not re.fullmatch(r"MUSE\(R\) (Report|Network Series)", title)),
        ],
        staff=[found[1].strip() for line in rest if (found := _STAFF.search(line.phrase.text))],
        device_model=maker,
    )
