"""From a column of times, rounded and perhaps with rows dropped, to a rate and each row's place."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Floats, Ints

#: Dropped rows may outnumber those present by this much; more means a wrong time, not a gap.
MAX_DROPPED_RATIO = 10
#: Spread, in steps, of the times that a device stamps with its own clock.
_JITTER = 0.6
_FITTED_ROWS = 50_000


class UnevenTimeError(ValueError):
    """The times lie on no even grid. The message says where."""


class Grid(NamedTuple):
    """An even time axis, in the unit of the times. `places` is each row's sample, if rows were dropped."""

    rate: float
    start: float
    places: Ints | None = None


def grid_of(times: Floats) -> Grid:
    """The simplest even grid that the times fit as closely as their rounding allows."""
    if len(times) < 2:
        raise UnevenTimeError("one row gives no rate")
    if not (finite := np.abs(times) < 1e30).all():
        raise UnevenTimeError(f"sample row {finite.argmin() + 1} has no time")
    steps = np.diff(times)
    if (steps < 0).any() or not steps.any():
        row = int(steps.argmin())
        raise UnevenTimeError(
            f"the time goes from {times[row]:g} to {times[row + 1]:g} at sample row {row + 2}"
        )
    usual, rounding = float(np.median(steps)), _rounding(times)
    odd = np.abs(steps - usual) > 0.5 * usual
    # Times in whole ms at 977 Hz skip a value now and then, as if a row were dropped, but they do it often.
    coarse = rounding > 0.45 * usual and np.count_nonzero(odd) >= 3
    for places in _placings(steps, usual, bool(coarse or not odd.any())):
        fitted = slice(None, None, len(times) // _FITTED_ROWS + 1)
        elapsed = times - times[0]
        step = float(np.polyfit(places[fitted], elapsed[fitted], 1)[0])
        spread = float(np.ptp(elapsed - step * places))
        if step > 0 and spread <= max(_JITTER * step, 1.25 * rounding) and spread < 0.25 * elapsed[-1]:
            # The true rate leaves up to the rounding, where a fitted one may leave a little less.
            allowed = max(1.1 * spread, min(rounding, max(2 * spread, 1e-4 * step)))
            allowed += 4 * np.spacing(np.abs(times[[0, -1]]).max())
            rate = _simplest_rate(step, elapsed[fitted], places[fitted], allowed)
            on_grid = round(times[0] * rate) / rate
            start = on_grid if abs(on_grid - times[0]) <= min(allowed, 0.5 / rate) else float(times[0])
            return Grid(rate, start, places if places[-1] >= len(times) else None)
    row = int(np.abs(steps - usual).argmax())
    raise UnevenTimeError(
        f"its usual step is {usual:g}, but it goes from {times[row]:.10g} to {times[row + 1]:.10g} at sample "
        f"row {row + 2}"
    )


def _rounding(times: Floats) -> float:
    """The step to which the times are rounded. The last are the coarsest where digits are limited."""
    last = times[-1000:]
    size = float(np.abs(last).max())
    for digits in range(13):
        scaled = last * 10.0**digits
        if np.abs(scaled - np.rint(scaled)).max() <= 4 * np.spacing(size) * 10.0**digits:
            break
    # Times that were once float32 are printed with digits that they never had.
    single = float(np.spacing(np.float32(size)))
    scatter = np.ptp(last - np.linspace(last[0], last[-1], len(last)))
    return max(10.0**-digits, single if 0.5 * single < scatter < 3 * single else 0.0)


def _placings(steps: Floats, usual: float, may_be_whole: bool) -> Iterator[Ints]:
    """The ways to number the rows, from the fewest dropped rows to the most."""
    rows = len(steps) + 1
    if may_be_whole or not usual:
        yield np.arange(rows)
    for limit in (2.5, 1.5) if may_be_whole else (1.5,):
        gaps = steps > limit * usual
        if usual and gaps.any():
            counts = np.where(gaps, np.rint(steps / steps[~gaps].mean()), 1)
            if counts.sum() <= (MAX_DROPPED_RATIO + 1) * rows:
                yield np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def _simplest_rate(step: float, elapsed: Floats, places: Ints, allowed: float) -> float:
    """The rate of the fewest digits, or whose step has the fewest, that fits the times."""
    for digits in range(1, 13):
        for rate in (float(f"{1 / step:.{digits}g}"), 1 / float(f"{step:.{max(1, digits - 2)}g}")):
            if np.ptp(elapsed - places / rate) <= allowed:
                return rate
    return 1 / step
