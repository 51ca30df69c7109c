"""Wave limits by classical rules, with no trained model.

The QRS onset and the T end follow Hermans et al. (PLoS ONE 2017;12:e0184352). They define no QRS offset,
which is taken from the spatial velocity, and no P wave. Every threshold is a share of the beat's own size,
so the scale of the signal does not matter.
"""

import math
from collections.abc import Sequence

import numpy as np

from signalanalysis.core.arrays import Bools, Floats
from signalanalysis.delineation.classical_t import (
    dominant_peak,
    median_without_outliers,
    t_search,
    tangent_crossing,
)
from signalanalysis.delineation.layout import OFFSET, ONSET, PEAK, QRS, T
from signalanalysis.delineation.opening import without_opening_stimulus
from signalanalysis.dsp.gaps import bridged, runs
from signalanalysis.dsp.rms import rms, unipolar_weights

_LEAST_RATE = 400  # Hz; slower signals are interpolated, so that limits fall between their samples
_QRS_SMOOTHING = 0.004  # s, SD of a Gaussian, which unlike a sharper filter does not ring before the QRS
_T_SMOOTHING = 0.010
_QRS_REACH = 0.22  # s either side of the beat's time
_ONSET_SHARE, _OFFSET_SHARE = 0.02, 0.03  # of the greatest spatial velocity
_ONSET_PAUSE, _OFFSET_PAUSE = 0.010, 0.014  # s; a shorter lull is a notch inside the QRS
_NOISE_MARGIN = 1.8
_BASELINE = 0.030  # s before the QRS onset
_SMALL_T = 0.2  # share of the tallest lead's T wave below which a lead has no say
_SLOW_T = 0.3  # the same for the slope of its last limb
_LEADS_A_VOTE = 4  # one lead in this many must agree on the T end
_SAME_T_END = 0.04  # s
_NARROW_T = 0.4  # the same for its width, against the largest wave's
_EARLIEST_U = 0.35  # s from the R peak
_NO_T = 0.01  # share of the QRS below which there is no T wave


def delineate_classical(samples: Floats, fs: float, beats: Floats, names: Sequence[str]) -> Floats:
    """Limits of each beat's waves.

    Parameters
    ----------
    samples : ndarray
        Samples x leads in any unit, with NaN for what is missing.
    beats : ndarray
        A time inside each QRS, ascending, in seconds from the first sample.

    Returns
    -------
    ndarray
        Beats x (leads + 1) x (P, QRS, T) x (onset, peak, offset) in seconds from the first sample. The last
        lead is the global one, whose QRS limits all leads share. NaN for what is absent or cut off.
    """
    from scipy.ndimage import gaussian_filter1d

    points = np.full((len(beats), samples.shape[1] + 1, 3, 3), np.nan)
    if not len(beats) or len(samples) < 5:
        return points
    values, gaps, fs = _prepared(samples, fs)
    live = np.ptp(values, axis=0) > 0
    if not live.any():
        return points
    weights = np.zeros(len(names))
    weights[live] = unipolar_weights([name for name, used in zip(names, live, strict=True) if used])
    if np.count_nonzero(weights) < 6:  # too few of Hermans' nine leads to see the heart from all sides
        weights = live.astype(float)
    sharp = gaussian_filter1d(values, _QRS_SMOOTHING * fs, axis=0, mode="nearest")
    traces = (sharp * weights)[:, weights > 0]
    velocity = rms(np.gradient(traces, axis=0))
    blind = np.asarray(gaps[:, weights > 0].all(axis=1))

    rows = np.clip(np.rint(np.asarray(beats) * fs).astype(int), 0, len(values) - 1)
    fences = [0, *((rows[:-1] + rows[1:]) // 2), len(values)]
    for beat, row in enumerate(rows):
        low = max(fences[beat], row - round(_QRS_REACH * fs))
        high = min(fences[beat + 1], row + round(_QRS_REACH * fs))
        if high - low >= 5:
            found = _qrs(traces[low:high], velocity[low:high], blind[low:high], row - low, fs, low == 0)
            points[beat, -1, QRS] = low + np.array(found)

    baseline = _baseline(values, points[:, -1, QRS, ONSET], fs)
    sharp -= baseline
    smooth = gaussian_filter1d(values - baseline, _T_SMOOTHING * fs, axis=0, mode="nearest")
    # The last beat borrows the interval before it; a lone beat has the rest of the record.
    intervals = np.diff(rows, append=2 * rows[-1] - rows[-2]) if len(rows) > 1 else [None]
    for beat, interval in zip(points, intervals, strict=True):
        _share_qrs(beat, sharp, gaps, live)
        _t_wave(beat, smooth, gaps, interval, fs)
    return points / fs


def _prepared(samples: Floats, fs: float) -> tuple[Floats, Bools, float]:
    values, gaps = bridged(np.asarray(samples, dtype=np.float64))
    values = without_opening_stimulus(values, fs)
    values = values - values[0]
    if fs >= _LEAST_RATE:
        return values, gaps, fs
    from scipy.interpolate import CubicSpline

    factor = math.ceil(_LEAST_RATE / fs)
    rows = np.arange((len(values) - 1) * factor + 1) / factor
    return CubicSpline(np.arange(len(values)), values)(rows), gaps[np.rint(rows).astype(int)], fs * factor


def _lull(velocity: Floats, level: float, pause: int) -> int | None:
    """First row from which the velocity stays under `level` for `pause` rows, or to the end."""
    for start, stop in runs(velocity < level):
        if stop - start >= pause or stop == len(velocity):
            return start
    return None


def _qrs(
    traces: Floats, velocity: Floats, blind: Bools, row: int, fs: float, opens_record: bool
) -> tuple[float, float, float]:
    """Onset, peak and offset of the one QRS in a window, in rows."""
    near = slice(max(0, row - round(0.06 * fs)), row + round(0.06 * fs) + 1)
    fastest = near.start + int(np.argmax(velocity[near]))
    top, floor = velocity[fastest], _NOISE_MARGIN * np.quantile(velocity, 0.2)
    if not top > 2 * floor:
        return math.nan, math.nan, math.nan
    # A wide complex can stall between its limbs, so the search starts outside all its fast parts.
    reach = slice(max(0, fastest - round(0.1 * fs)), fastest + round(0.11 * fs))
    fast = reach.start + np.flatnonzero(velocity[reach] > max(0.4 * top, 2 * floor))
    first, last = int(fast[0]), int(fast[-1])
    before = after = None
    for raised in (1, 1.5, 2.2, 3.3, 5, 7.5):  # at fast rates and in paced beats the vector never rests
        if before is None:
            level = raised * math.hypot(_ONSET_SHARE * top, floor)
            before = _lull(velocity[first::-1], level, round(_ONSET_PAUSE * fs))
        if after is None:
            level = raised * math.hypot(_OFFSET_SHARE * top, floor)
            after = _lull(velocity[last:], level, round(_OFFSET_PAUSE * fs))
    start = 0 if before is None else first - before
    level_before = np.median(traces[max(0, start - round(_BASELINE * fs)) : start + 1], axis=0)
    size = rms(traces - level_before)
    end = len(size) - 1 if after is None else last + after
    peak = start + int(np.argmax(size[start : end + 1]))
    onset = math.nan if before is None else _sharpest_bend(size, start, peak, fs)
    if opens_record and start < 0.01 * fs:
        # A simulation may begin at its stimulus, at rest; a record that begins inside a QRS does not.
        resting = rms(traces[:1] - np.median(traces[end:], axis=0))[0] < 0.15 * size[peak]
        onset = float(start) if resting else math.nan
    offset = math.nan if after is None or end >= len(size) - 0.006 * fs else float(end)
    if blind[max(0, start - 2) : end + 3].any():
        return math.nan, math.nan, math.nan
    return onset, float(peak), offset


def _sharpest_bend(size: Floats, start: int, peak: int, fs: float) -> float:
    """Hermans' onset: the peak of the RMS's second derivative, here sought where the velocity rises."""
    low, high = max(1, start - round(0.008 * fs)), min(peak, start + round(0.004 * fs))
    if high <= low:
        return float(start)
    return float(low + np.argmax(np.diff(size[low - 1 : high + 1], 2)))


def _baseline(values: Floats, onsets: Floats, fs: float) -> Floats:
    """Each lead's level before each QRS, joined by straight lines."""
    rows = onsets[np.isfinite(onsets)].astype(int)
    if not len(rows):
        return np.median(values, axis=0)
    width = round(_BASELINE * fs)
    levels = np.array([np.median(values[max(0, row - width) : row + 1], axis=0) for row in rows])
    everywhere = np.arange(len(values))
    return np.column_stack([np.interp(everywhere, rows - width / 2, lead) for lead in levels.T])


def _share_qrs(beat: Floats, sharp: Floats, gaps: Bools, live: Bools) -> None:
    """Give each lead that saw the QRS the common limits and its own peak."""
    onset, peak, offset = beat[-1, QRS]
    if math.isnan(peak):
        return
    span = slice(int(np.fmin(onset, peak)), int(np.fmax(offset, peak)) + 1)
    seen = np.flatnonzero(live & ~gaps[span].any(axis=0))
    beat[seen, QRS] = onset, peak, offset
    beat[seen, QRS, PEAK] = span.start + np.argmax(np.abs(sharp[span, seen]), axis=0)


def _t_wave(beat: Floats, smooth: Floats, gaps: Bools, interval: float | None, fs: float) -> None:
    """Fill in each lead's T wave and their median."""
    _, r_peak, j_point = beat[-1, QRS]
    if math.isnan(j_point):
        return
    first = int(j_point)
    peak_from, peak_to, stop, limb = t_search(r_peak - first, interval, fs)
    stop = min(len(smooth), first + stop)
    window = smooth[first:stop]
    if len(window) < peak_from + 5:
        return
    slope = np.gradient(window, axis=0)
    heights = np.zeros(window.shape[1])

    def seek(lead: np.intp, latest: int) -> None:
        beat[lead, T], heights[lead] = np.nan, 0
        peak = dominant_peak(window[:, lead], peak_from, latest)
        if peak is None:
            return
        end = tangent_crossing(window[:, lead], slope[:, lead], peak, peak + limb)
        if end < len(window) and not gaps[first : first + int(end) + 1, lead].any():
            rise = tangent_crossing(window[peak::-1, lead], -slope[peak::-1, lead], 0, peak + 1)
            beat[lead, T] = first + np.array([np.fmax(peak - rise, 0), peak, end])
            heights[lead] = abs(window[peak, lead])

    for lead in np.flatnonzero(np.isfinite(beat[:-1, QRS, PEAK])):
        seek(lead, peak_to)
    # A late wave that peaks after the tallest has ended is a U wave.
    over = np.maximum(beat[heights.argmax(), T, OFFSET], r_peak + _EARLIEST_U * fs)
    for lead in np.flatnonzero(beat[:-1, T, PEAK] > over):
        seek(lead, int(over) - first)
    # A flutter wave can be as tall as a T wave, but is narrower.
    widths = np.nan_to_num(beat[:-1, T, OFFSET] - beat[:-1, T, ONSET])
    narrow = widths < _NARROW_T * widths[np.argmax(widths * heights)]
    beat[:-1, T][narrow], heights[narrow] = np.nan, 0
    # Where the record ends before the tallest wave does, the small ones that remain are not its T wave.
    tallest = max(heights.max(), np.abs(window[-1]).max() if stop == len(smooth) else 0)
    least = max(_SMALL_T * tallest, _NO_T * np.abs(smooth[int(r_peak)]).max())
    # The tangent to a limb that hardly falls meets the baseline anywhere.
    falls = np.nan_to_num(heights / (beat[:-1, T, OFFSET] - beat[:-1, T, PEAK] + 1))
    quorum = max(1, int(np.isfinite(beat[:-1, QRS, PEAK]).sum()) // _LEADS_A_VOTE)
    # Not the steepest of all, which may be a flutter wave or an artefact in one lead.
    beat[:-1, T][(heights <= least) | (falls < _SLOW_T * np.sort(falls)[-min(2, quorum)])] = np.nan
    cut_off = stop == len(smooth) and np.abs(window[-1]).max() > 0.5 * heights.max()
    if not cut_off:
        beat[-1, T] = _agreed(beat[:-1, T], quorum, _SAME_T_END * fs)


def _agreed(waves: Floats, quorum: int, tolerance: float) -> Floats:
    """The leads' median T wave; NaN unless most ends lie near its own."""
    wave = np.sort([median_without_outliers(points) for points in waves.T])
    ends = waves[np.isfinite(waves[:, OFFSET]), OFFSET]
    near = np.count_nonzero(np.abs(ends - wave[OFFSET]) < tolerance)
    return wave if near >= quorum and 2 * near > len(ends) else np.full(3, np.nan)
