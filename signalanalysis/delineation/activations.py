"""Local activation and recovery in one electrogram. Every threshold is free of the signal's scale."""

import math
from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Bools, Floats, Ints
from signalanalysis.core.statistics import median

BIPOLAR_RULES = ("slope", "peak", "onset")

_SLOPE_S, _ENVELOPE_S, _RECOVERY_S = 0.001, 0.004, 0.008  # SDs of the Gaussian smoothing
_OVER_QUIET = 5.0  # least ratio of a deflection's envelope to the channel's quietest fifth
_NEAR_MISS = 0.65  # of that bar; many deflections just under it mean that some activations are missed
_OF_TYPICAL = 0.3  # least share of the channel's usual deflection
_TYPICAL_S = 2.0  # the usual deflection is the largest in a stretch this long
_MIDWAY = 1.1  # a small deflection with neighbours this evenly spaced may be every second activation
_SEVERAL = 6  # more deflections than one beat has
_TIMING_S, _VOLTAGE_S = 0.04, 0.06  # half-widths of a deflection
_SAME_CYCLE_S = 0.3  # the longest that an atrial deflection precedes its ventricular one
_FAR_FIELD_S, _BLUNTER = 0.15, 2.0  # beside a deflection this much sharper, a blunt one is far field
_LONGEST_ARI_S = 0.6
_SHARP_S, _ABRUPT = 0.003, 1.7  # with this smoothing a step is 2.2 to 2.7 times as steep, a T wave 1.1 times


class Activations(NamedTuple):
    """One channel's activations. Rows are fractional."""

    rows: Floats
    recoveries: Floats
    voltages: Floats
    activity: Floats  # the rectified slope at each sample, for the spectrum
    doubled: bool  # cycles have several deflections, of which one is reported
    weak: bool  # the deflections hardly stand out
    passed_over: Ints  # clear deflections that were too small to count, and belong to no activation's beat


def _smooth(trace: Floats, sd: float) -> Floats:
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(trace, sd, mode="nearest")


def _summit(values: Floats, row: int) -> float:
    """The row of a maximum, refined by the parabola through it and its neighbours."""
    if not 0 < row < len(values) - 1:
        return float(row)
    before, top, after = values[row - 1 : row + 2]
    bend = before - 2 * top + after
    return float(row + np.clip((before - after) / (2 * bend), -0.5, 0.5)) if bend < 0 else float(row)


def find_activations(
    trace: Floats, fs: float, hidden: Bools, spoilt: Bools, *, rule: str, refractory: float
) -> Activations:
    """Find and time the activations of a trace with no NaN.

    Parameters
    ----------
    hidden : ndarray of bool
        Rows blanked after a stimulus.
    spoilt : ndarray of bool
        Rows that were missing or clipped. A deflection that touches them has no voltage.
    rule : {"unipolar", "slope", "peak", "onset"}
    refractory : float
        Least time between activations, in seconds.
    """
    slope = np.gradient(_smooth(trace, _SLOPE_S * fs))
    activity = np.maximum(-slope, 0) if rule == "unipolar" else np.abs(slope)
    found, heights, small, weak = _deflections(activity, slope, fs, hidden, spoilt, refractory)
    kept = np.arange(len(found)) if rule == "unipolar" else _near_field(trace, activity, found, fs)
    kept = kept[_one_per_cycle(trace, found[kept], heights[kept], fs)]
    fences = np.array([0, *((found[:-1] + found[1:]) // 2), len(trace)])
    rows, voltages = np.empty(len(kept)), np.empty(len(kept))
    for number, one in enumerate(kept):
        centre, limits = found[one], fences[one : one + 2]
        near, wide = (_window(centre, half * fs, limits, hidden) for half in (_TIMING_S, _VOLTAGE_S))
        rows[number] = near.start + _local_time(trace[near], activity[near], rule, median(trace[wide]))
        voltages[number] = math.nan if spoilt[wide].any() else np.ptp(trace[wide])
    voltages, rows = voltages[np.isfinite(rows)], rows[np.isfinite(rows)]
    recoveries = np.full(len(rows), np.nan)
    if rule == "unipolar" and len(rows):
        recoveries = _recoveries(trace, fs, rows, hidden, spoilt)
    before, after = _distances(small, found)
    alone = (before > _LONGEST_ARI_S * fs) & (after > _SAME_CYCLE_S * fs)
    if rule != "unipolar":  # whose T wave may lie midway too
        alone |= (before < _MIDWAY * after) & (after < _MIDWAY * before)
    activity = np.where(hidden, 0, activity)
    return Activations(rows, recoveries, voltages, activity, len(kept) < len(found), weak, small[alone])


def _distances(rows: Ints, others: Ints) -> tuple[Floats, Floats]:
    """From each row back to the last of the `others`, and on to the next."""
    padded, at = np.concatenate([[-np.inf], others, [np.inf]]), np.searchsorted(others, rows)
    return rows - padded[at], padded[at + 1] - rows


def _about(trace: Floats, rows: Ints, fs: float) -> Floats:
    """Deflections x samples."""
    half = round(_TIMING_S * fs)
    return trace[np.clip(rows[:, None] + np.arange(-half, half + 1), 0, len(trace) - 1)]


def _near_field(trace: Floats, activity: Floats, rows: Ints, fs: float) -> Ints:
    """Which deflections are not far field, as the ventricle's is between flutter waves."""
    if len(rows) < _SEVERAL:
        return np.arange(len(rows))
    steepness = _about(activity, rows, fs).max(axis=1)
    widths, steep = np.ptp(_about(trace, rows, fs), axis=1) / steepness, steepness >= np.median(steepness)
    blunt = (widths > _BLUNTER * np.median(widths[steep])) & (
        _BLUNTER * steepness < np.median(steepness[steep])
    )
    return np.flatnonzero(~blunt | (np.minimum(*_distances(rows, rows[~blunt])) > _FAR_FIELD_S * fs))


def _window(centre: int, half: float, limits: Ints, hidden: Bools) -> slice:
    """The rows about a deflection, short of its neighbours and of any blanking."""
    low, high = max(limits[0], centre - round(half)), min(limits[1], centre + round(half) + 1)
    blank = low + np.flatnonzero(hidden[low:high])
    return slice(blank[blank < centre].max(initial=low - 1) + 1, blank[blank > centre].min(initial=high))


def _deflections(
    activity: Floats, slope: Floats, fs: float, hidden: Bools, spoilt: Bools, refractory: float
) -> tuple[Ints, Floats, Ints, bool]:
    """Row and height of the envelope's tall peaks, rows of its small ones, and whether all are weak."""
    from scipy.signal import find_peaks

    envelope, usable = _smooth(activity, _ENVELOPE_S * fs), ~(hidden | spoilt)
    if not usable.any():
        return np.empty(0, int), np.empty(0), np.empty(0, int), False
    # Where only falls count, so do they more than rises in the bar that they must clear.
    bar = _OVER_QUIET * np.quantile(_smooth((np.abs(slope) + activity) / 2, _ENVELOPE_S * fs)[usable], 0.2)
    rows, found = find_peaks(envelope, height=_NEAR_MISS * bar, prominence=0, wlen=max(3, round(0.3 * fs)))
    # The tail of an artefact makes ripples on its way down, and a deflection rises from rest.
    real = ~hidden[rows] & (found["prominences"] > 0.4 * envelope[rows])
    rows = rows[real & (envelope[rows] > 1e-4 * envelope.max())]
    sparse = np.zeros(len(envelope))
    sparse[rows] = envelope[rows]
    rows = find_peaks(sparse, distance=max(1.0, refractory * fs))[0]
    misses, rows = envelope[rows][envelope[rows] < bar], rows[envelope[rows] >= bar]
    heights = envelope[rows]
    if not len(rows):
        return rows, heights, rows, False
    reach = np.searchsorted(rows, rows[:, None] + np.array([-0.5, 0.5]) * _TYPICAL_S * fs)
    # One huge artefact must not raise the bar, and stretches with no activation must not lower it.
    capped = np.minimum(heights, np.sort(heights)[-2]) if len(rows) >= _SEVERAL else heights
    largest = np.array([capped[low:high].max() for low, high in reach])
    typical = np.median(largest[largest > 0.05 * np.quantile(largest, 0.9)])
    tall = heights >= _OF_TYPICAL * typical
    rivals = np.count_nonzero(misses > _OF_TYPICAL * typical)
    if rivals > max(2, 0.5 * tall.sum()) and typical < 2 * bar:  # only the highest peaks of noise
        tall[:] = False
    clear = heights > max(2 * bar, 0.02 * typical)
    return rows[tall], heights[tall], rows[clear & ~tall], bool(rivals > 0.25 * tall.sum())


def _one_per_cycle(trace: Floats, rows: Ints, heights: Floats, fs: float) -> Ints:
    """Which deflections to keep where a catheter sees both chambers: the same, sharpest one of each cycle."""
    everything, gaps = np.arange(len(rows)), np.diff(rows)
    if len(rows) < 4:
        return everything
    ordered = np.sort(gaps)
    # The pause between cycles fills most of the time, however many deflections a cycle has.
    pause = ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)]
    cycles = np.split(everything, 1 + np.flatnonzero(gaps >= min(_SAME_CYCLE_S * fs, 0.6 * pause)))
    sizes = np.array([len(cycle) for cycle in cycles])
    if len(cycles) < 2 or np.count_nonzero(sizes > 1) < max(2, len(cycles) / 4):
        return everything
    usual = np.bincount(sizes[sizes > 1]).argmax()
    if usual > 3:  # runs of a tachycardia, not the parts of one beat
        return everything
    alike = np.array([cycle for cycle in cycles if len(cycle) == usual])
    family = alike[:, np.argmax(np.median(heights[alike], axis=0))]
    shapes = _about(trace, rows, fs)
    shapes = shapes - shapes.mean(axis=1, keepdims=True)
    unlike = np.linalg.norm(shapes - np.median(shapes[family], axis=0), axis=1)
    unlike[family] = 0
    return np.array([cycle[np.argmin(unlike[cycle])] for cycle in cycles])


def _local_time(trace: Floats, activity: Floats, rule: str, level: float) -> float:
    if np.argmax(activity) == 0:  # steepest where the window opens: the tail of something before it
        return math.nan
    if rule == "onset":
        return float(np.argmax(activity >= 0.2 * activity.max()))
    size = np.abs(trace - level) if rule == "peak" else activity
    return _summit(size, int(np.argmax(size)))


def _recoveries(trace: Floats, fs: float, rows: Floats, hidden: Bools, spoilt: Bools) -> Floats:
    """Wyatt's recovery time: the steepest rise of the local T wave, whichever its sign."""
    from scipy.signal import find_peaks

    slope, sharp = (np.gradient(_smooth(trace, sd * fs)) for sd in (_RECOVERY_S, _SHARP_S))
    # What white noise of the size seen between successive samples leaves in that slope.
    noise = np.median(np.abs(np.diff(trace, 2))) / 1.65 * math.sqrt(0.141 / max(1.0, _RECOVERY_S * fs) ** 3)
    abrupt = sharp > _ABRUPT * slope + 2 * noise * (_RECOVERY_S / _SHARP_S) ** 1.5
    cycles = np.diff(rows, append=2 * rows[-1] - rows[-2]) if len(rows) > 1 else np.array([np.inf])
    found, cut_off = np.full(len(rows), np.nan), np.zeros(len(rows), bool)
    examined = np.zeros(len(rows), bool)
    for number, (row, cycle) in enumerate(zip(rows, cycles, strict=True)):
        start = int(row)
        stop = int(row + min(_LONGEST_ARI_S * fs, cycle - min(0.1 * fs, 0.3 * cycle)))
        rise = slope[start:stop]
        peaks, shape = find_peaks(rise, height=max(5 * noise, 0.01 * abs(slope[start])), prominence=0)
        # The first rise ends the local QRS, unless it comes too late for that.
        own = (np.arange(len(peaks)) == 0) & (peaks < min(0.12 * fs, 0.4 * cycle)) | (peaks < 0.05 * fs)
        peaks = peaks[~own & ~abrupt[start + peaks] & (shape["prominences"] > 0.3 * rise[peaks])]
        examined[number] = stop <= len(trace) and not spoilt[start:stop].any()
        if not len(peaks) or spoilt[start:stop].any():
            continue
        best = int(peaks[np.argmax(rise[peaks])])
        cut_off[number] = stop > len(trace)
        unfinished = cut_off[number] and abs(rise[-max(2, round(0.02 * fs)) :]).max() > 0.5 * rise[best]
        if not unfinished and not hidden[start + best : start + best + round(3 * _RECOVERY_S * fs)].any():
            found[number] = start + _summit(rise, best)
    # A record that ends before the usual recovery shows only what precedes it.
    found[cut_off & (len(trace) - rows < median((found - rows)[~cut_off]))] = np.nan
    # Ripples in a channel with no T wave pass for one now and then; a T wave shows in most cycles.
    if np.isfinite(found[~cut_off]).sum() < 0.5 * examined[~cut_off].sum():
        found[:] = np.nan
    return found
