"""The T wave by the tangent method (Hermans et al., PLoS ONE 2017;12:e0184352)."""

import math

import numpy as np

from signalanalysis.core.arrays import Floats

# A limb has ended once it climbs back by this share of the wave: what follows is a U or P wave.
_REBOUND = 0.12
# A tangent that runs this many times as far as the limb before it belongs to a wave that never comes down.
_FAR = 4
_UNFINISHED = 0.4  # share of its height at which a wave that comes to rest has not reached the baseline


def t_search(r_peak: float, interval: float | None, fs: float) -> tuple[int, int, int, int]:
    """First and last row of a T peak, last row of a T end, and the most rows from peak to tangent.

    Rows count from the QRS offset. `interval` is the rows from `r_peak` to the next beat, if there is one.
    """
    rr = min(interval or math.inf, 2.0 * fs)
    earliest = min(0.04 * fs, 0.08 * rr)
    if interval:
        earliest = max(earliest, r_peak + 0.18 * math.sqrt(min(rr, fs) * fs))
    # Hermans' 0.7 RR reaches the next P wave at fast rates.
    latest = r_peak + min(0.7 * rr, max(0.55 * rr, rr - 0.27 * fs), 0.65 * fs)
    return round(earliest), round(latest), round(r_peak + rr - 0.06 * fs), round(0.3 * rr)


def tangent_crossing(trace: Floats, slope: Floats, peak: int, stop: int, spacing: int | None = None) -> float:
    """Where the steepest tangent to the limb after `peak` meets zero, as a fractional row.

    `trace` is measured from the baseline and `slope` is per sample. NaN if the limb does not head for the
    baseline, or is still steepening at `stop`. With `spacing`, steep points that many rows apart belong to
    different limbs, and the last limb is taken.
    """
    sign = math.copysign(1.0, trace[peak])
    height, fall = sign * trace[peak:stop], -sign * slope[peak:stop]
    if len(height) < 3:
        return math.nan
    lowest = np.minimum.accumulate(height)
    # A notch near the top is part of the wave, so a rebound only counts in its lower half.
    over = (height < 0) | ((height - lowest > _REBOUND * height[0]) & (lowest < 0.5 * height[0]))
    length = int(np.argmax(over)) + 1 if over.any() else len(height)
    steepest = int(np.argmax(fall[:length]))
    if not fall[steepest] > 0 or steepest == len(height) - 1:
        return math.nan
    if spacing:
        from scipy.signal import find_peaks

        limbs = find_peaks(fall[:length], height=0.5 * fall[steepest], distance=spacing)[0]
        steepest = int(limbs[-1]) if len(limbs) else steepest
    # A depressed PR segment leaves the whole TP segment off the baseline: the wave ends where it settles.
    settled = (
        lowest[length - 1] > _UNFINISHED * height[0] and fall[steepest:length].min() < 0.2 * fall[steepest]
    )
    run = (height[steepest] - (lowest[length - 1] if settled else 0)) / fall[steepest]
    return float(peak + steepest + run) if run <= _FAR * steepest else math.nan


def dominant_peak(trace: Floats, start: int, stop: int) -> int | None:
    """Row of the turning point farthest from the baseline between two rows, or None."""
    size = np.abs(trace[start:stop])
    turning = np.flatnonzero((size[1:-1] > size[:-2]) & (size[1:-1] >= size[2:])) + 1
    return start + int(turning[np.argmax(size[turning])]) if len(turning) else None


def median_without_outliers(values: Floats) -> float:
    """The median after dropping, again and again, what lies over 2 SD from it. NaN is ignored."""
    kept = values[np.isfinite(values)]
    while len(kept) > 2:
        near = np.abs(kept - np.median(kept)) <= 2 * kept.std()
        if near.all():
            break
        kept = kept[near]
    return float(np.median(kept)) if len(kept) else math.nan
