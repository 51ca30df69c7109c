"""The T wave by the tangent method (Hermans et al., PLoS ONE 2017;12:e0184352)."""

import math

import numpy as np

from signalanalysis.core.arrays import Floats

# A limb has ended once it climbs back by this share of the wave: what follows is a U or P wave.
_REBOUND = 0.12


def tangent_crossing(trace: Floats, slope: Floats, peak: int, stop: int) -> float:
    """Where the steepest tangent to the limb after `peak` meets zero, as a fractional row.

    `trace` is measured from the baseline and `slope` is per sample. NaN if the limb does not head for the
    baseline, or is still steepening at `stop`.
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
    return float(peak + steepest + height[steepest] / fall[steepest])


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
