"""What a table's headings and title rows say."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

from signalanalysis.core.leads import standard_lead
from signalanalysis.core.units import millivolts_per, seconds_per

_LONGEST_HEADING = 300
_TIME = re.compile(
    r"(?:(?:elapsed|rel|relative|abs|absolute|unix|epoch|sample|sensor|phone|clock|date|utc) ?)?"
    r"(?:t|times?|time ?stamps?|ts|zeit|temps|tiempo|tempo|tijd|tid|czas|čas|время|時間|時刻|时间|시간)"
    r"(?: ?(?:\d+|ref|elapsed|utc))?|elapsed|epoch|clock|sample interval"
)
_COUNTER = re.compile(
    r"(?:samples?|row|frame|seq|sequence|point) ?(?:#|no|nr|n|num|number|index|idx|id|count|counter)?"
    r"|index|idx|counter|n|no|nr|#|unnamed: \d+"
)
_COUNTS = {"adu", "adc", "count", "counts", "lsb", "raw", "digits", "adc units"}
_OTHER_UNITS = {"mmhg", "kpa", "%", "bpm", "ohm", "ma", "g", "°c", "mm", "nu", "au", "a.u.", "hh:mm:ss.mmm"}
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[\s_.-]+)([^\W\d_]+)[._]?")
_CAMEL = re.compile(r"(.*[a-z])(Ms|Us|Ns|Sec|Seconds)")
_STATED_RATE = re.compile(
    r"\b(?:sampl\w*[ _-]?(?:rate|freq\w*)|fs|srate|abtastrate)\W{0,4}(k?hz)?\W{0,8}"
    r"(\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?) ?(khz)?",
    re.I,
)
_STATED_UNIT = re.compile(r"\W*(?:(?:amplitude|voltage|signal) )?units?[\s\"':=,;]+(\w+)\W*", re.I)


class Heading(NamedTuple):
    """A column's name, its unit if one is stated, and the cell that they came from."""

    name: str
    unit: str | None = None
    cell: str = ""

    @property
    def role(self) -> Literal["time", "counter", "signal"]:
        """What the name says that the column is."""
        name = re.sub(r"[\s_.-]+", " ", self.name.lower()).strip()
        if self.unit is not None and millivolts_per(self.unit):
            return "signal"
        if _TIME.fullmatch(name) or (not name and self.unit and time_scale(self.unit)):
            return "counter" if (self.unit or "").lower() == "samples" else "time"
        return "counter" if _COUNTER.fullmatch(name) else "signal"


def time_scale(unit: str) -> float | None:
    """The seconds in one `unit`, which may be a multiple, as in ``0.004 sec``; None if it is no time."""
    multiple = re.fullmatch(r"(\d*\.\d+|\d+) ?([^\W\d]+)", unit)
    name = multiple[2] if multiple else unit
    seconds = {"ns": 1e-9, "millis": 1e-3, "micros": 1e-6}.get(name.lower()) or seconds_per(name)
    return seconds and seconds * (float(multiple[1]) if multiple else 1.0)


def is_counts(unit: str) -> bool:
    """Whether a unit says that the values are a converter's counts."""
    return unit.lower() in _COUNTS


def known_unit(text: str) -> str | None:
    """The unit in a cell such as ``mV``, ``(µV)`` or ``[s]``; None if it is not one that we know."""
    unit = re.sub(r"^in |(?<=^\w) (?=\w$)", "", text.strip("()[] "))
    # The second is µ in UTF-8 read as cp1252, the others are µ lost on the way to ASCII.
    unit = re.sub("^(?:Â[µμ]|Î¼|[?\ufffd]{1,2})(?=[Vvs]$)", "u", unit)
    unit = {"мв": "mV", "мкв": "uV", "мс": "ms", "с": "s"}.get(unit.lower(), unit)  # noqa: RUF001
    known = millivolts_per(unit) or time_scale(unit) or unit.lower() in {*_COUNTS, *_OTHER_UNITS, "samples"}
    return unit if known else None


def heading_of(cell: str) -> Heading:
    """The name and unit in ``I``, ``I (uV)``, ``I [mV]``, ``I_uV``, ``time/ms`` and the like."""
    # Spreadsheet-safe writers put an apostrophe before what looks like a formula.
    cell = re.sub(r"^'(?=\s*[=+@-])", "", cell.strip())[:_LONGEST_HEADING]
    name, unit, _ = _name_and_unit(cell)
    return Heading(closed if standard_lead(closed := name.replace(" ", "")) else name, unit, cell)


def _name_and_unit(cell: str) -> Heading:
    if match := _BRACKETED.fullmatch(cell):
        name, square, round_ = match.groups()
        if unit := known_unit(square or round_ or ""):
            return Heading(name, unit)
        if square is not None and not square.isdigit() and cell[len(name)] == " ":
            return Heading(name, square)
        return Heading(name) if Heading(name).role == "time" else Heading(cell)
    if (match := _SUFFIXED.fullmatch(cell) or _CAMEL.fullmatch(cell)) and (unit := known_unit(match[2])):
        heading = Heading(match[1], unit)
        # "HIS V" and "RV S" are names, so one letter is a unit only after a lead or a time.
        surely_volts = len(unit) > 1 or standard_lead(match[1]) or match[1].lower() in ("ecg", "voltage")
        if heading.role != "signal" or (millivolts_per(unit) and surely_volts):
            return heading
    if len(cell) > 1 and (unit := known_unit(cell)) and (millivolts_per(unit) or time_scale(unit)):
        return Heading(cell) if cell[0].isdigit() else Heading("", unit)
    return Heading("", "s") if cell == "s" else Heading(cell)


def familiar_cells(cells: Sequence[str]) -> int:
    """How many of a row's cells name a standard lead, a time or a sample number."""
    headings = (heading_of(cell) for cell in cells if cell)
    return sum(heading.role != "signal" or bool(standard_lead(heading.name)) for heading in headings)


def are_placeholders(names: Sequence[str]) -> bool:
    """Whether they are what R, MATLAB or Excel calls columns without a name: ``V1``, ``V2`` ... ``V12``."""
    stem = re.fullmatch(r"(V|X|Var|Column ?)1", names[0]) if names else None
    if not stem or list(names) != [f"{stem[1]}{number + 1}" for number in range(len(names))]:
        return False
    return len(names) > (9 if stem[1] == "V" else 1)  # V1 to V9 are chest leads


def stated_rates(titles: Sequence[str]) -> list[float]:
    """The different rates in Hz in title rows such as ``Sample rate: 500 Hz``."""
    rates = []
    for title in titles:
        for match in _STATED_RATE.finditer(title[:1000]):
            kilo = "khz" in (match[1] or match[3] or "").lower()
            grouped = not kilo and re.fullmatch(r"\d[.,]000", match[2])
            rates.append(float(match[2].replace(",", ".")) * (1000 if kilo or grouped else 1))
    return [rate for rate in dict.fromkeys(rates) if rate]


def stated_unit(titles: Sequence[str]) -> str | None:
    """The unit of voltage in a title row such as ``Units: uV``."""
    units = (known_unit(match[1]) for title in titles if (match := _STATED_UNIT.fullmatch(title[:200])))
    return next((unit for unit in units if unit and millivolts_per(unit)), None)
