"""A table's time axis: which column holds it, in what unit, and which rows are missing."""

import re
from dataclasses import dataclass, field

import numpy as np

from signalanalysis.core.arrays import Floats, Ints
from signalanalysis.core.errors import FormatError, OptionError, warn
from signalanalysis.core.leads import standard_lead
from signalanalysis.core.units import millivolts_per
from signalanalysis.io.format import Option, choose_rate
from signalanalysis.io.tables.body import Table
from signalanalysis.io.tables.headings import stated_rates, time_scale
from signalanalysis.io.tables.timebase import Grid, UnevenTimeError, grid_of

TIME_UNIT = Option("time_unit", "unit of the time column where the file states none: s, ms, us")

#: In any unit but the right one, a rate is outside this range.
_USUAL_RATES = (50.0, 20_000.0)
_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
#: A time beyond this many seconds is counted from 1970, and the recording starts at 0 instead.
_EPOCH_SECONDS = 1e8
_DAY = 86_400
#: Without a time column, fewer empty rows together are layout; this many are missing samples.
_EMPTY_RUN = 3


@dataclass
class Axis:
    """When a table's rows were sampled. `columns` hold no signal; `assumed` says what was inferred."""

    fs: float
    start: float = 0.0
    places: Ints | None = None
    columns: set[int] = field(default_factory=set)
    assumed: list[str] = field(default_factory=list)


def axis_of(table: Table, fs: float | None = None, time_unit: str | None = None) -> Axis:
    """The time axis from the time column, else from `fs` or the rate in a title row."""
    if time_unit is not None and not time_scale(str(time_unit)):
        raise OptionError(f"{table.source}: time_unit={time_unit!r} is not a time: use s, ms or us")
    clocks, counters = _axis_columns(table)
    rate = _stated_rate(table)
    if clocks:
        _check_one_time(table, clocks)
        axis = timed_axis(table, clocks[0], fs, time_unit)
    elif fs or rate:
        axis = Axis(choose_rate(table.source, rate, fs), places=_counted_places(table, counters))
        _warn_of_gaps(table, axis)
    elif rates := stated_rates(table.layout.titles):
        listed = " and ".join(f"{rate:g}" for rate in rates[:5])
        raise OptionError(f"{table.source} states rates of {listed} Hz: pass the right one as fs= (--fs)")
    else:
        headings = (table.layout.headings[column] for column in sorted(table.worded))
        unread = [heading.cell for heading in headings if heading.role == "time"]
        cause = f"has text, not times, under {unread[0]!r}" if unread else "has no time column"
        raise OptionError(f"{table.source} {cause} and states no rate: pass fs= (--fs) in Hz")
    axis.columns = {*clocks, *counters}
    return axis


def timed_axis(table: Table, column: int, fs: float | None, time_unit: str | None) -> Axis:
    """The time axis from one column. Uneven times are an error, unless `fs` is there to replace them."""
    untimed = ~np.isfinite(table.values[:, column])
    if 0 < (count := np.count_nonzero(untimed)) < len(untimed) / 2:
        warn(
            f"{table.source}: {count} rows have no time and are left out, "
            f"from sample row {untimed.argmax() + 1}"
        )
        table.values = table.values[~untimed]
    try:
        axis = _timed(table, column, fs, _stated_rate(table), time_unit)
    except UnevenTimeError as error:
        problem = f"{table.source}: the time in column {column + 1} is not even: {error}"
        if fs is None:
            raise FormatError(
                f"{problem}. Mend or resample it, or pass fs= (--fs) to take the rows as evenly spaced"
            ) from None
        warn(f"{problem}. The rows are taken as evenly spaced at {fs:g} Hz")
        return Axis(fs)
    _warn_of_gaps(table, axis)
    return axis


def _stated_rate(table: Table) -> float | None:
    """The rate in the title rows, unless they give several, such as the recorder's and the export's."""
    rates = stated_rates(table.layout.titles)
    return rates[0] if len(rates) == 1 else None


def _check_one_time(table: Table, clocks: list[int]) -> None:
    """Some programs repeat the time before each lead, and then the leads may not be simultaneous."""
    headings, first = table.layout.headings, clocks[0]
    for other in clocks[1:]:
        names = {re.sub(r"[\W\d_]+$", "", headings[column].name) for column in (first, other)}
        alike = len(names) == 1 and headings[first].unit == headings[other].unit
        alike = alike and table.layout.kinds[first] == table.layout.kinds[other]
        if alike and (np.abs(table.values[:, first] - table.values[:, other]) > 0).any():
            raise FormatError(
                f"{table.source}: columns {first + 1} and {other + 1} hold different times: keep one time "
                "for all the leads, or save each lead in a file of its own"
            )


def _warn_of_gaps(table: Table, axis: Axis) -> None:
    if axis.places is not None:
        first = axis.places[(np.diff(axis.places) > 1).argmax()] + 1
        warn(
            f"{table.source}: {axis.places[-1] + 1 - len(axis.places)} rows are missing or empty, the first "
            f"at {axis.start + first / axis.fs:g} s; their samples are NaN"
        )


def _axis_columns(table: Table) -> tuple[list[int], list[int]]:
    """The columns of times, the best first, and those that number the rows."""
    layout = table.layout
    clocks, counters = [], []
    named = any(heading.name for heading in layout.headings)
    for column, (heading, kind) in enumerate(zip(layout.headings, layout.kinds, strict=True)):
        if column in table.worded or kind == "missing":
            continue
        values = table.values[:, column]
        leading = all(c in counters or layout.kinds[c] in ("missing", "word") for c in range(column))
        if kind == "clock" or heading.role == "time" or (leading and time_scale(heading.unit or "")):
            clocks.append(column)
        elif heading.role == "counter" and (_rises(values) or (leading and _wraps(values))):
            counters.append(column)
        elif leading and "number" in layout.kinds[column + 1 :] and _is_ramp(values):
            if millivolts_per(heading.unit or "") or standard_lead(heading.name) not in (None, "x"):
                continue
            # pandas writes its index without a heading, be it times or row numbers.
            is_index = not heading.name and named and np.median(np.diff(values)) == 1
            (counters if is_index else clocks).append(column)
        elif leading and named and not heading.name and not column and _wraps(values):
            counters.append(column)

    def doubt(column: int) -> tuple[bool, bool]:
        unstated = layout.kinds[column] != "clock" and not layout.headings[column].unit
        repeats = not np.diff(table.values[:1000, column]).all()
        return repeats, unstated

    return sorted(clocks, key=doubt), counters


def _rises(values: Floats) -> bool:
    return bool((values[1:] > values[:-1]).all())


def _wraps(values: Floats) -> bool:
    """Whether it counts in ones, but for starting again now and then."""
    return bool(np.count_nonzero(values[1:] == values[:-1] + 1) > 0.9 * (len(values) - 1))


def _is_ramp(values: Floats) -> bool:
    """Whether it climbs nearly all the way, as times do, even damaged ones, and a signal does not."""
    later, earlier = values[1:], values[:-1]
    climbs, falls = np.count_nonzero(later > earlier), np.count_nonzero(later < earlier)
    return bool(climbs >= max(2, 0.2 * len(later)) and falls <= 0.01 * climbs)


def _timed(table: Table, column: int, fs: float | None, rate: float | None, time_unit: str | None) -> Axis:
    source, heading = table.source, table.layout.headings[column]
    times = np.ascontiguousarray(table.values[:, column])
    if len(times) == 1 and fs:
        return Axis(fs)
    if is_clock := table.layout.kinds[column] == "clock":
        times = times + _DAY * np.concatenate([[0], np.cumsum(np.diff(times) < -_DAY / 2)])
    stated = 1.0 if is_clock else time_scale(heading.unit or "")
    given = time_scale(time_unit or "")
    if stated and given and stated != given:
        warn(f"{source} states the unit of its times, so time_unit={time_unit!r} is ignored")
    grid = grid_of(times)
    assumed = [] if heading.role == "time" or stated or given else [f"column {column + 1} is the time"]
    scale = stated or given
    if scale is None:
        known = fs or rate
        fitting = [s for s in _UNITS.values() if known and abs(grid.rate / s / known - 1) < 0.01]
        if known and not fitting and grid.rate == 1:  # sample numbers
            return Axis(choose_rate(source, rate, fs), places=grid.places, assumed=assumed)
        if fitting:
            scale = fitting[0]
        else:
            unit = _inferred_unit(table, column, grid)
            scale = _UNITS[unit]
            assumed.append(f"time is in {unit} (time_unit=, --time-unit)")
    found = float(f"{grid.rate / scale:.13g}")
    start = 0.0 if is_clock or abs(grid.start * scale) > _EPOCH_SECONDS else grid.start * scale
    if rate and abs(rate / found - 1) > 1e-3 and fs is None:
        warn(f"{source} states {rate:g} Hz above the table, but its times give {found:g} Hz, which is used")
    chosen = choose_rate(source, found, fs)
    return Axis(chosen, start * (found / chosen), grid.places, assumed=assumed)


def _inferred_unit(table: Table, column: int, grid: Grid) -> str:
    problem = f"{table.source}: column {column + 1} goes up by {1 / grid.rate:g} a row and states no unit"
    if grid.rate == 1:
        raise OptionError(
            f"{problem}: pass time_unit='ms' (--time-unit ms) if it is milliseconds, or fs= (--fs) if it "
            "numbers the samples"
        )
    for unit, scale in _UNITS.items():
        if _USUAL_RATES[0] <= round(grid.rate / scale, 6) <= _USUAL_RATES[1]:
            return unit
    raise OptionError(f"{problem}: pass time_unit= (--time-unit) as s, ms or us")


def _counted_places(table: Table, counters: list[int]) -> Ints | None:
    """Each row's sample in a table without times, by its sample numbers or else by its empty rows."""
    for column in counters:
        numbers = np.ascontiguousarray(table.values[:, column])
        if len(numbers) > 1 and _rises(numbers):
            try:
                return grid_of(numbers).places
            except UnevenTimeError as error:
                raise FormatError(
                    f"{table.source}: the sample number in column {column + 1} is not even: {error}. Mend or "
                    "remove the column"
                ) from None
    rows = len(table.values)
    empty = (
        np.bincount(table.empty_rows, minlength=rows + 1)[:rows] if table.empty_rows else np.zeros(rows, int)
    )
    empty[0] = 0
    if skipped := int(empty[empty < _EMPTY_RUN].sum()):
        warn(
            f"{table.source}: {skipped} empty rows among the samples are skipped; if they are missing "
            "samples, write NaN in them"
        )
    empty[empty < _EMPTY_RUN] = 0
    return np.arange(rows) + np.cumsum(empty) if empty.any() else None
