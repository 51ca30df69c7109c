"""A table's columns as the channels of a recording."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Floats, Numbers
from signalanalysis.core.channels import Channel, catheter_of, kind_of
from signalanalysis.core.errors import Flag, FormatError, OptionError, warn
from signalanalysis.core.leads import LIMB_LEADS, TWELVE_LEADS, standard_lead
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import EINTHOVEN_TOLERANCE, limb_mismatch
from signalanalysis.core.units import millivolts_per
from signalanalysis.io.tables.axis import Axis
from signalanalysis.io.tables.body import Table
from signalanalysis.io.tables.headings import is_counts, stated_unit

#: The peak-to-peak sizes at which values can be in one unit only. Between them we ask.
_SIZES = {"V": (2e-4, 8e-3), "mV": (0.05, 30.0), "uV": (200.0, 20_000.0)}
_JUDGED_ROWS = 200_000
_MOST_CODES = 10
_BOOKKEEPING = re.compile(
    r"(.*[ _])?id|label|class|annotation|event|status|quality|flag|hr|rr|heart.?rate", re.I
)
_ELECTRODE_PAIR = re.compile(r"(?!V\d)[A-Za-z]*\s*\d+\s*-\s*[A-Za-z]*\d+")


def recording_of(
    table: Table, axis: Axis, columns: Sequence[int], channels: Sequence[Channel], **rest: Any
) -> Recording:
    """A recording over chosen columns of a table, with NaN for its dropped rows. Nothing is copied."""
    values, places = table.values, axis.places

    def fetch(start: int, stop: int, wanted: Sequence[int]) -> Numbers:
        chosen = [columns[column] for column in wanted]
        if places is None:
            return values[start:stop, chosen]
        first, last = np.searchsorted(places, [start, stop])
        filled = np.full((stop - start, len(chosen)), np.nan)
        filled[places[first:last] - start] = values[first:last, chosen]
        return filled

    count = len(values) if places is None else int(places[-1]) + 1
    return Recording(axis.fs, count, tuple(channels), fetch, axis.start, **rest)


def signal_columns(table: Table, axis: Axis) -> list[int]:
    """The columns that hold signals: not times, text, or empty columns without a heading."""
    headings = table.layout.headings
    texts = [headings[c].name or str(c + 1) for c in sorted(table.worded - axis.columns)]
    if texts := [name for name in texts if name.lower() != "date"]:
        warn(f"{table.source}: columns of text are left out: {', '.join(texts)}")

    def is_padding(column: int) -> bool:
        unnamed = not headings[column].name or headings[column].role != "signal"
        return unnamed and bool(np.isnan(table.values[:, column]).all())

    others = axis.columns | table.worded
    columns = [c for c in range(len(headings)) if c not in others and not is_padding(c)]
    if not columns:
        raise FormatError(f"{table.source} has no column of samples besides its time")
    return columns


def obeys_einthoven(table: Table, columns: Sequence[int]) -> bool | None:
    """Whether six columns are I, II, III, aVR, aVL and aVF in that order; None if they are flat."""
    with np.errstate(over="ignore", invalid="ignore"):
        mismatch = limb_mismatch(table.values[:_JUDGED_ROWS, list(columns[:6])], list(LIMB_LEADS))
    return None if np.isnan(mismatch) else mismatch < EINTHOVEN_TOLERANCE


def labelled_recording(table: Table, axis: Axis, units: str | None, gain: float | None) -> Recording:
    """The recording in a table whose headings, if any, name its channels and perhaps their units."""
    columns = signal_columns(table, axis)
    headings = [table.layout.headings[column] for column in columns]
    names, assumed = [heading.name for heading in headings], list(axis.assumed)
    if not any(names) and len(names) == len(TWELVE_LEADS) and obeys_einthoven(table, columns):
        names = list(TWELVE_LEADS)
        assumed.append("the columns are I, II, III, aVR, aVL, aVF and V1 to V6, as II = I + III holds")
    common = stated_unit(table.layout.titles)
    stated = [common if heading.unit is None else heading.unit for heading in headings]
    # Beside stated voltages, a bare heading that names no lead is a marker or the like.
    bare = ("surface",) if any(millivolts_per(unit or "") for unit in stated) else ()
    has_leads = sum(bool(standard_lead(name)) for name in names) >= 3
    for i, name in enumerate(names):
        if stated[i] is None and (
            _BOOKKEEPING.fullmatch(name) or (has_leads and _is_code(name, table.values[:, columns[i]]))
        ):
            stated[i] = ""
        elif stated[i] is None and not standard_lead(name) and kind_of(name, "mV") in ("other", *bare):
            stated[i] = None if bare and units else ""
        elif is_counts(stated[i] or "") and gain:
            stated[i] = None
        elif is_counts(stated[i] or "") and kind_of(name, "mV") != "other" and not bare:
            raise OptionError(
                f"{table.source} holds a converter's counts: pass gain= (--gain), counts per mV"
            )
    unstated = [i for i, unit in enumerate(stated) if unit is None]
    flags: tuple[Flag, ...] = ()
    if (
        units
        and not unstated
        and any(millivolts_per(u or "") not in (None, millivolts_per(units)) for u in stated)
    ):
        warn(f"{table.source} states its own units, so units={units!r} is ignored; gain= replaces them")
    if unstated and not (units or gain):
        leads = [i for i in unstated if standard_lead(names[i])] or unstated
        surface = all(kind_of(names[i], "mV") in ("surface", "orthogonal") for i in leads)
        units = _inferred_unit(table, [columns[i] for i in leads], surface)
        assumed.append(f"values are in {units} (units=, --units)")
        if units != "mV":
            flags = (
                Flag("assumed_units", f"The file states no unit; {units} was taken from the values' size."),
            )
    if assumed:
        warn(f"{table.source} leaves things unsaid, so it is assumed that {'; '.join(assumed)}")
    in_lab = any(catheter_of(name) and kind_of(name, "mV") != "surface" for name in names)
    channels = []
    for name, unit in zip(names, stated, strict=True):
        channel = Channel(name, (units or "mV") if unit is None else unit)
        if gain and millivolts_per(channel.unit):
            channel = replace(channel, unit="mV", gain=gain)
        if in_lab and millivolts_per(channel.unit) and _ELECTRODE_PAIR.fullmatch(name):
            channel = replace(channel, kind="bipolar")
        channels.append(channel)
    return recording_of(table, axis, columns, channels, flags=flags)


def _is_code(name: str, values: Floats) -> bool:
    """Whether a column beside the leads holds an age, a class or a marker: a few whole numbers."""
    if standard_lead(name) or kind_of(name, "mV") != "surface" or _ELECTRODE_PAIR.fullmatch(name):
        return False
    seen = np.unique(values[:_JUDGED_ROWS])
    return len(seen) <= _MOST_CODES < len(values) / 10 and not (seen % 1 > 0).any()


def _inferred_unit(table: Table, columns: Sequence[int], surface: bool) -> str:
    """The unit in which the values have an ECG's size. Electrograms vary too much for any but mV."""
    values = table.values[:_JUDGED_ROWS, list(columns)]
    values[np.isinf(values)] = np.nan
    # The median over stretches and leads, so that an artefact or a dead lead does not decide.
    stretches = np.array_split(values, max(1, len(values) // 5000))
    with np.errstate(over="ignore"):
        sizes = np.array([np.fmax.reduce(part) - np.fmin.reduce(part) for part in stretches])
    if not (sizes > 0).any():
        return "mV"
    size = float(np.median(sizes[sizes > 0]))
    if not (values % 1 > 0).any():
        raise OptionError(
            f"{table.source} states no unit, and its whole numbers may be µV or a converter's counts: pass "
            "units='uV' (--units uV) or gain= (--gain), counts per mV"
        )
    for unit, (smallest, largest) in _SIZES.items():
        if smallest <= size <= largest and (surface or unit == "mV"):
            return unit
    raise OptionError(
        f"{table.source} states no unit, and values that span {size:.3g} do not tell it: pass units= "
        "(--units) as V, mV or uV, or gain= (--gain), counts per mV"
    )
