"""Pacing spikes: deflections of a few milliseconds that are far steeper than all around them."""

import math

import numpy as np

_LOWEST_RATE_HZ = 240  # below this, a narrow QRS complex is as brief as a spike
_CORE_S = 0.007  # a spike's steep edges lie closer together than this
_FLANK_S = 0.02  # and its tail is over by then
_SURROUNDINGS_S = 0.08
_OVER_FLANKS = 3.0  # least ratio of a spike's slope to the steepest slope in its flanks
_OVER_NOISE = 10.0  # and to the median slope of its surroundings
_LONE_S, _LONE_OVER_NOISE = 3.0, 30.0  # the same, with no other spike that near; muscle makes such
_LEAST_HEIGHT = 0.1  # of the ECG's swing in the second around it
_LEAST_HEIGHT_AT_START = 0.5  # where filters often leave a step that cannot be told from a small spike
_LEAST_STEPS = 4.5  # of the converter
_FASTEST_PAIR_S = 0.35  # two cycles of the fastest sustained pacing


def find_pacing_spikes(samples: np.ndarray, fs: float) -> np.ndarray:
    """Find the pacing spikes in all leads together.

    Parameters
    ----------
    samples
        Samples x leads, in any unit, with NaN in gaps.
    fs
        Sampling rate in Hz. Below 240 Hz no spike is reported; below 500 Hz many have left no sharp trace.

    Returns
    -------
    numpy.ndarray
        A row for each spike: its first sample, and the sample after its last.
    """
    none = np.empty((0, 2), np.intp)
    if fs < _LOWEST_RATE_HZ or len(samples) < _SURROUNDINGS_S * fs:
        return none
    samples = np.asarray(samples).reshape(len(samples), -1)
    samples = samples.astype(np.result_type(samples, np.float32), copy=False)
    lag, core, flank = max(1, round(fs / 1000)), math.ceil(_CORE_S * fs), math.ceil(_FLANK_S * fs)
    with np.errstate(invalid="ignore"):  # infinite samples count as gaps
        slope, lead_weights = _joint_slope(samples, lag, flank)
        peaks = _isolated_peaks(slope, fs, core, flank)
        if not len(peaks):
            return none
        spikes = _extents(slope, peaks, lag, core, flank)
        spikes = spikes[_look_like_spikes(samples, spikes, lead_weights, fs)]
    starts = spikes[:, 0]
    if len(starts) > 4 and np.median(starts[2:] - starts[:-2]) < _FASTEST_PAIR_S * fs:
        return none  # a rodent's QRS complexes, or interference
    return _merge_touching(spikes)


def remove_spikes(samples: np.ndarray, spikes: np.ndarray) -> np.ndarray:
    """Return a copy of `samples` (samples x leads) with a straight line across each spike.

    `spikes` is as `find_pacing_spikes` gives it. Gaps stay as they are.
    """
    result = np.array(samples, dtype=np.result_type(samples, np.float32))
    if not len(spikes):
        return result
    leads = result.reshape(len(result), -1)
    starts, stops = np.asarray(spikes).T
    lengths = stops - starts
    spike = np.repeat(np.arange(len(starts)), lengths)
    within = np.arange(len(spike)) - (np.cumsum(lengths) - lengths)[spike]
    before, after = leads[np.maximum(starts - 1, 0)], leads[np.minimum(stops, len(leads) - 1)]
    # Beside a gap or an end of the record, the other side's level is held.
    before = np.where(np.isfinite(before) & (starts > 0)[:, None], before, after)
    after = np.where(np.isfinite(after) & (stops < len(leads))[:, None], after, before)
    with np.errstate(invalid="ignore"):
        line = before[spike] + (after - before)[spike] * ((within + 1) / (lengths[spike] + 1))[:, None]
    rows = starts[spike] + within
    leads[rows] = np.where(np.isfinite(leads[rows]), line, leads[rows])
    return result


def _joint_slope(samples: np.ndarray, lag: int, margin: int) -> tuple[np.ndarray, np.ndarray]:
    """The change from each sample to the one `lag` later, summed over leads, and the leads' weights.

    The change has `margin` zeros at either end.
    """
    change = np.empty((len(samples) - lag + 2 * margin, samples.shape[1]), np.float32)
    change[:margin] = change[-margin:] = 0
    np.subtract(samples[lag:], samples[:-lag], out=change[margin:-margin], casting="same_kind")
    np.abs(change, out=change)
    if not np.isfinite(change.max()):
        change[~np.isfinite(change)] = 0
    if change.shape[1] == 1:
        return change[:, 0], np.ones(1, np.float32)
    # Leads count alike, except that a restless one must not drown the others.
    activity = np.ones(len(change), np.float32) @ change
    usual = np.sort(activity)[len(activity) - 1 - np.count_nonzero(activity) // 2]
    weights = np.divide(usual, activity, out=np.ones_like(activity), where=activity > usual)
    return change @ weights, weights


def _isolated_peaks(slope: np.ndarray, fs: float, core: int, flank: int) -> np.ndarray:
    """Where the slope stands far above its flanks and the noise. The cheapest tests come first."""
    inner = slope[flank:-flank]
    some = np.sort(inner[:: len(inner) // 500 + 1])
    peaks = np.flatnonzero(slope[: -flank - core] > _OVER_NOISE * some[len(some) // 3])
    for offset in (core, -core):
        peaks = peaks[slope[peaks] > _OVER_FLANKS * slope[peaks + offset]]
    if not len(peaks):
        return peaks
    offsets = np.arange(-flank, flank + 1)
    near = slope[peaks[:, None] + offsets]
    isolated = slope[peaks] > _OVER_FLANKS * near[:, np.abs(offsets) >= core].max(axis=1)
    peaks = peaks[isolated & (near.argmax(axis=1) == flank)]
    if not len(peaks):
        return peaks
    reach = min(round(_SURROUNDINGS_S * fs), len(inner) // 2)
    first = np.clip(peaks - flank - reach, 0, len(inner) - 2 * reach)
    noise = np.sort(inner[first[:, None] + np.arange(2 * reach)], axis=1)[:, reach]
    clear = slope[peaks] > _OVER_NOISE * noise
    peaks, noise = peaks[clear], noise[clear]
    apart = np.diff(peaks, prepend=-np.inf, append=np.inf) > _LONE_S * fs
    return peaks[~(apart[:-1] & apart[1:]) | (slope[peaks] > _LONE_OVER_NOISE * noise)]


def _extents(slope: np.ndarray, peaks: np.ndarray, lag: int, core: int, flank: int) -> np.ndarray:
    """From each spike's first steep sample to the end of its tail."""
    offsets = np.arange(-flank, flank + 1)
    near = slope[peaks[:, None] + offsets]
    background = np.sort(near, axis=1)[:, flank * 2 // 3, None]
    steep = near > np.minimum(
        np.maximum(3 * background, 0.02 * near[:, flank, None]), near[:, flank, None] / 3
    )
    in_core = steep & (np.abs(offsets) < core)
    first = in_core.argmax(axis=1)
    last = 2 * flank - in_core[:, ::-1].argmax(axis=1)
    # The tail lasts while the slope keeps falling; a rising one is the QRS complex.
    goes_on = steep[:, lag:] & (near[:, lag:] < 0.97 * near[:, :-lag])
    goes_on |= np.arange(lag, 2 * flank + 1) <= last[:, None]
    last = np.cumprod(goes_on, axis=1).sum(axis=1) + lag - 1
    starts = peaks - 2 * flank + first + lag
    starts[starts < core] = 0  # a record that opens within a spike shows only its second edge
    stops = np.maximum(peaks - 2 * flank + last + 1, starts + 1)
    return np.column_stack([starts, stops])


def _look_like_spikes(samples: np.ndarray, spikes: np.ndarray, weights: np.ndarray, fs: float) -> np.ndarray:
    """Whether each comes back (a step does not), is tall enough, and is not one electrode's pop."""
    starts, stops = spikes.T
    next_rows = np.minimum(stops, len(samples) - 1)
    before, after = samples[np.where(starts > 0, starts - 1, next_rows)], samples[next_rows]
    inside = samples[np.minimum(starts[:, None] + np.arange((stops - starts).max()), next_rows[:, None] - 1)]
    top, bottom = inside.max(axis=1), inside.min(axis=1)
    height = np.maximum(top - np.maximum(before, after), np.minimum(before, after) - bottom)
    known = np.isfinite(height)
    resolved = (height > _LEAST_STEPS * _converter_step(samples)).any(axis=1)
    second = samples.take(
        starts + (np.arange(-40, 41)[:, None] * (fs / 80)).astype(np.intp), axis=0, mode="clip"
    )
    swing = np.fmax.reduce(second) - np.fmin.reduce(second)
    height, shift, swing = (
        np.where(known, part, 0) * weights for part in (height, np.abs(after - before), swing)
    )

    total = height.sum(axis=1)
    showing = (height > 0.1 * height.max(axis=1, keepdims=True)).sum(axis=1)
    widespread = (showing > 1) | ((swing > 0).sum(axis=1) < 4)
    least = np.where(starts == 0, _LEAST_HEIGHT_AT_START, _LEAST_HEIGHT)
    return (total > shift.sum(axis=1)) & (total > least * swing.sum(axis=1)) & widespread & resolved


def _converter_step(samples: np.ndarray) -> np.ndarray:
    """The least difference between two values of each lead, judged from a few hundred samples."""
    gaps = np.diff(np.sort(samples[:: len(samples) // 300 + 1].T, axis=1), axis=1)
    step = np.where(gaps > 0, gaps, np.inf).min(axis=1)
    return np.where(np.isfinite(step), step, 0)


def _merge_touching(spikes: np.ndarray) -> np.ndarray:
    if len(spikes) < 2:
        return spikes
    apart = spikes[1:, 0] > spikes[:-1, 1]
    return np.column_stack([spikes[np.append(True, apart), 0], spikes[np.append(apart, True), 1]])
