"""The waveform export of EnSite (Abbott, formerly St. Jude Medical)."""

import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from signalanalysis.core.channels import Channel, Kind
from signalanalysis.core.errors import FormatError
from signalanalysis.core.leads import standard_lead
from signalanalysis.core.recording import Recording
from signalanalysis.core.units import voltage_option
from signalanalysis.io.ep_lab import count_of, hertz, lab_kind, settings_of
from signalanalysis.io.format import Probe, Reader
from signalanalysis.io.tables.axis import timed_axis
from signalanalysis.io.tables.body import check_row_count, read_table
from signalanalysis.io.tables.layout import DECIMAL
from signalanalysis.io.tables.signals import recording_of, signal_columns
from signalanalysis.io.text import ENCODING

_FIRST_LINE = re.compile(r"\W*(St\.? Jude Medical|Export File Version)", re.I)
# Lines of the legend start with t_ref too, but name no second column.
_HEADING = re.compile(
    r'^(?=(?:.*[,;\t])?[ "]*t[_ ]ref[ "]*(?:[,;\t]|$))(?=.*(?:t[_ ]u?secs|_ds)\b)', re.M | re.I
)
_NOT_SIGNAL = re.compile(r"t_(dws|secs|usecs|ref)|reliability|.*_[dp]s", re.I)
_OTHER_EXPORT = re.compile(r"location|force|contact|automark|respiration|magnetic|impedance", re.I)


def recognises(probe: Probe) -> bool:
    """The preamble's first line, or the row of headings."""
    return bool(_FIRST_LINE.match(probe.text[:200]) or _HEADING.search(probe.text.replace("\r", "\n")))


def open_ensite(
    path: Path,
    fs: float | None = None,
    units: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Recording:
    """Read an export. Its values are in mV unless `units` says otherwise."""
    probe = Probe(path)
    element = settings_of(probe.text.replace("\r", "\n"), ":").get("export data element", "")
    if _OTHER_EXPORT.search(element):
        raise FormatError(
            f"{path} is EnSite's {element}, not waveforms: give an ECG or catheter waveform file"
        )
    table = read_table(path, encoding, decimal=decimal, start=_HEADING if recognises(probe) else None)
    settings = settings_of(table.preamble, ":")
    names = [h.name if standard_lead(h.name) and not h.unit else h.cell for h in table.layout.headings]
    folded = [name.lower().replace(" ", "_") for name in names]
    if "t_ref" not in folded or folded.index("t_ref") in table.worded:
        raise FormatError(f"{path} has no column t_ref of times: read other tables with format='csv'")
    check_row_count(path, len(table.values), count_of(settings.get("number of samples (rows)")))
    axis = timed_axis(table, folded.index("t_ref"), fs, "s")
    axis.columns = {column for column, name in enumerate(folded) if _NOT_SIGNAL.fullmatch(name)}
    columns = signal_columns(table, axis)
    channels = [
        Channel(
            names[column],
            gain=1 / voltage_option(units or "mV"),
            kind=_kind(names[column], element),
            highpass_hz=hertz(settings.get("highpass")),
            lowpass_hz=hertz(settings.get("lowpass")),
        )
        for column in columns
    ]
    meta: dict[str, Any] = {"comments": [element]} if element else {}
    if study := settings.get("export from study"):
        meta["patient"] = {"other_ids": [study]}  # studies are often named after the patient
    if "t_secs" in folded and 1e8 < (unix := table.values[0, folded.index("t_secs")]) < 1e10:
        meta["recorded_at"] = datetime.fromtimestamp(int(unix), UTC).isoformat()
    return recording_of(table, axis, columns, channels, meta=meta)


def _kind(label: str, element: str) -> Kind:
    kind = lab_kind(label)
    if kind == "bipolar" and re.match("ecg", element, re.I):
        return "surface"
    # A catheter's single electrode is c12; its pair is RV(D-2)_c0.
    single = "bipol" not in element.lower() and re.fullmatch(r"c\d+", label)
    return (
        "unipolar" if kind == "bipolar" and (single or re.search("unipol|virtual", element, re.I)) else kind
    )


READER = Reader(
    "ensite",
    "EnSite (St. Jude) waveform export",
    recognises,
    open_ensite,
    (ENCODING, DECIMAL),
    40,
    ("stjude",),
)
