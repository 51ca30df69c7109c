"""Puts the strips of a report's columns and pages on one time axis."""

from pathlib import Path

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import FormatError, warn
from signalanalysis.io.pdf.scale import Curve

MAX_SAMPLES = 2**25
_COMPARED_HZ = 250
#: Correlation of two sets of leads' activity above which they show the same beats.
_SAME_BEATS = 0.85
#: Left between pages that show different beats, so that no RR interval spans them.
_PAGE_GAP_S = 1.0


def _on_grid(curve: Curve, fs: float, count: int) -> Floats:
    """The drawn line at each sample time, and NaN beyond it."""
    times, slack = np.arange(count) / fs, 0.3 / max(fs, 500)
    first, stop = np.searchsorted(times, [curve.times[0] - slack, curve.times[-1] + slack])
    values = np.full(count, np.nan)
    values[first:stop] = np.interp(times[first:stop], curve.times, curve.values)
    return values


def _end(curves: list[Curve]) -> float:
    return max(float(curve.times[-1]) for curve in curves)


def _shifted(curves: list[Curve], seconds: float) -> list[Curve]:
    return [curve._replace(times=curve.times + seconds) for curve in curves]


def _correlation(one: Floats, other: Floats) -> float:
    """Over the samples that both have; NaN if those are few or either is flat."""
    both = ~np.isnan(one + other)
    if both.sum() < _COMPARED_HZ / 2 or min(one[both].std(), other[both].std()) < 1e-6:
        return np.nan
    return float(np.corrcoef(one[both], other[both])[0, 1])


def _activity(curves: list[Curve], count: int) -> Floats:
    """The leads' summed slope, smoothed over 60 ms: a bump for each QRS, whatever its shape."""
    slopes = np.abs(np.diff([_on_grid(curve, _COMPARED_HZ, count) for curve in curves], axis=1))
    total = np.where(np.isnan(slopes).all(axis=0), np.nan, np.nansum(slopes, axis=0))
    return np.convolve(total, np.ones(15), "same")


def _likeness(one: list[Curve], other: list[Curve]) -> float:
    count = max(20, round(min(_end(one), _end(other), 60) * _COMPARED_HZ))
    return _correlation(_activity(one, count), _activity(other, count))


def _columns(curves: list[Curve]) -> tuple[list[list[Curve]], list[Curve]]:
    """The columns from left to right, and the rhythm strips that run under them."""
    spans = [curve.times[-1] - curve.times[0] for curve in curves]
    short = [curve for curve, span in zip(curves, spans, strict=True) if span < 0.7 * max(spans)]
    long = [curve for curve, span in zip(curves, spans, strict=True) if span >= 0.7 * max(spans)]
    columns: list[list[Curve]] = []
    place = {id(curve): at for at, curve in enumerate(curves)}
    for curve in sorted(short or long, key=lambda curve: curve.times[0]):
        if not columns or curve.times[0] > _end(columns[-1]) - 0.1:
            columns.append([])
        columns[-1].append(curve)
    columns = [sorted(column, key=lambda curve: place[id(curve)]) for column in columns]
    return (columns, long if short else []) if len(columns) > 1 else ([curves], [])


def _restarts(columns: list[list[Curve]], rewound: list[list[Curve]], rhythm: list[Curve]) -> bool:
    """Whether the rhythm strip shows that every column has the same seconds, as some carts can print."""
    if not rhythm:
        return False
    in_place = np.array([_likeness(column, rhythm) for column in columns[1:]])
    if not (in_place < _SAME_BEATS).any():
        return False
    at_start = np.array([_likeness(column, rhythm) for column in rewound[1:]])
    return bool((at_start > _SAME_BEATS).all() and (at_start - in_place).mean() > 0.25)


def arranged(curves: list[Curve], simultaneous: bool, path: Path) -> tuple[list[Curve], str]:
    """A page's strips at their true times, and its layout, such as ``3x4+1``."""
    columns, rhythm = _columns(curves)
    layout = f"{max(map(len, columns))}x{len(columns)}" + (f"+{len(rhythm)}" if rhythm else "")
    rewound = [_shifted(column, -min(curve.times[0] for curve in column)) for column in columns]
    if len(columns) > 1 and (simultaneous or _restarts(columns, rewound, rhythm)):
        columns, layout = rewound, f"{layout} simultaneous"
    short = [curve for column in columns for curve in column]
    if not rhythm:
        return short, layout
    count = round(min(_end(rhythm), 60) * _COMPARED_HZ)
    twins = [(one, other) for one in short for other in rhythm if one.lead == other.lead]
    if any(_correlation(*(_on_grid(c, _COMPARED_HZ, count) for c in twin)) < 0.8 for twin in twins):
        warn(
            f"{path}: the columns do not show the beats of the rhythm strip under them (they may be median "
            "beats), so only the rhythm strips were read"
        )
        return rhythm, f"{len(rhythm)}x1"
    return short + rhythm, layout


def appended(earlier: list[Curve], page: list[Curve]) -> tuple[list[Curve], bool]:
    """A further page's leads, and whether they show the same beats. If not, they follow in time."""
    if _likeness(earlier, page) > _SAME_BEATS:
        return earlier + page, True
    return earlier + _shifted(page, round(_end(earlier) + _PAGE_GAP_S, 1)), False


def resampled(curves: list[Curve], fs: float, path: Path) -> dict[str, Floats]:
    """Each lead at an even rate, in the order given. Of two strips of one time, the longer is kept."""
    count = int(_end(curves) * fs + 0.3) + 1
    if count * len(curves) > MAX_SAMPLES:
        raise FormatError(f"{path} would give {count:,} samples a lead: check fs= and paper_speed=")
    leads: dict[str, Floats] = {}
    for curve in sorted(curves, key=lambda curve: curve.times[0] - curve.times[-1]):
        values = _on_grid(curve, fs, count)
        held = leads.setdefault(curve.lead, values)
        if held is not values and _correlation(held, values) < 0.8:
            warn(f"{path} has several different strips of lead {curve.lead}; only one was read")
        np.copyto(held, values, where=np.isnan(held))
    return {curve.lead: leads[curve.lead] for curve in curves}


def point_rate(curves: list[Curve]) -> float:
    """Points a second where they are densest, since printers leave points out on straight runs."""
    steps = np.concatenate([np.diff(curve.times) for curve in curves])
    steps = steps[steps > 1e-5]
    return float(1 / np.quantile(steps, 0.25)) if len(steps) else 0.0
