"""The 0.1 interface's measures of VCG frames, which `signalanalysis.vcg` exports.

Each takes frames or signals with columns x, y and z in mV, indexed by seconds. Azimuth is atan2(z, x) and
elevation is the angle from +y, both in radians.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError, warn
from signalanalysis.core.leads import XYZ
from signalanalysis.delineation.classical_beat import own_rows, velocity_limits
from signalanalysis.delineation.opening import without_stimuli
from signalanalysis.dsp.filters import butterworth, whole_number
from signalanalysis.dsp.tables import as_frame, as_frames, for_each, only, positions_of, warn_unless_seconds
from signalanalysis.io.user_frames import seconds_rate, values_of

_LONGEST_WINDOW_S = 10  # a larger qrs_window is in ms, as 0.1's default was


class _FirstSample(int):
    """The default start of 0, which unlike a 0 that is passed takes in samples at negative times."""


_FROM_FIRST = _FirstSample(0)


def _track(vcg: Any) -> tuple[Floats, Floats]:
    frame = as_frame(vcg)
    return frame.index.to_numpy(dtype=float), values_of(frame.iloc[:, positions_of(frame, XYZ)])


def _with_limits(vcgs: Any, starts: Any, ends: Any) -> list[tuple[pd.DataFrame, Any, Any]]:
    frames = as_frames(vcgs)
    limits = for_each(starts, len(frames), "the start"), for_each(ends, len(frames), "the end")
    return list(zip(frames, *limits, strict=True))


def _span(times: Floats, start: float | None, end: float | None) -> tuple[float, float]:
    """Limits within the signal. None is its own limit, and so is an end of -1."""
    start, end = only(start), only(end)
    try:
        low = times[0] if start is None or start is _FROM_FIRST else float(start)
        high = times[-1] if end is None or end == -1 else float(end)
    except (TypeError, ValueError):
        raise OptionError(f"each limit must be one time in seconds, not {start!r} and {end!r}") from None
    extent = f"the VCG runs from {times[0]:g} to {times[-1]:g} s"
    if low > high or low > times[-1] or high < times[0]:
        raise OptionError(f"there is nothing between {low:g} and {high:g} s: {extent}")
    step = (times[-1] - times[0]) / max(1, len(times) - 1)
    if high > times[-1] + 1.5 * step or (low < times[0] - 1.5 * step and low != 0):
        warn(f"the limits {low:g} and {high:g} s are cut short: {extent}")
    return float(np.maximum(low, times[0])), float(np.minimum(high, times[-1]))


def _rows(times: Floats, start: float | None, end: float | None) -> slice:
    """The samples nearest to both limits and those between; none if a limit is NaN."""
    low, high = _span(times, start, end)
    if math.isnan(low + high):
        return slice(0, 0)
    return slice(int(np.argmin(np.abs(times - low))), int(np.argmin(np.abs(times - high))) + 1)


def _direction(azimuth: Any, elevation: Any) -> Floats:
    across = np.sin(elevation)
    return np.stack([across * np.cos(azimuth), np.cos(elevation), across * np.sin(azimuth)], axis=-1)


def _angles_between(first: Floats, second: Floats, degrees: bool) -> list[float]:
    sine, cosine = np.linalg.norm(np.cross(first, second), axis=-1), (first * second).sum(axis=-1)
    angles = np.where((sine == 0) & (cosine == 0), np.nan, np.arctan2(sine, cosine))
    return list((np.degrees(angles) if degrees else angles).tolist())


def get_spatial_velocity(
    vcgs: Any, velocity_offset: int = 2, filter_sv: bool = True, low_p: float = 40, order: int = 2
) -> list[pd.DataFrame]:
    """The speed of the vector's tip.

    Parameters
    ----------
    vcgs : DataFrame, Vcg or list of them
    velocity_offset : int
        Samples over which the difference is taken. Each value is timed midway.
    filter_sv : bool
        Low-pass the result at `low_p` Hz, with a zero-phase Butterworth filter of this `order`.

    Returns
    -------
    list of DataFrame
        For each VCG, a column `sv` in mV/s.
    """
    lag, results = whole_number(velocity_offset, "velocity_offset"), []
    for frame in as_frames(vcgs):
        times, xyz = _track(frame)
        if len(times) <= lag:
            raise OptionError(f"velocity_offset={lag} needs {lag + 1} samples; the VCG has {len(times)}")
        speed = np.linalg.norm(xyz[lag:] - xyz[:-lag], axis=1) / (times[lag:] - times[:-lag])
        if filter_sv:
            speed = butterworth(speed, seconds_rate(frame), low_p, order)
        else:
            warn_unless_seconds(frame)
        midway = (times[lag // 2 :][: len(speed)] + times[(lag + 1) // 2 :][: len(speed)]) / 2
        results.append(pd.DataFrame({"sv": speed}, index=pd.Index(midway, name=frame.index.name)))
    return results


def get_qrs_start_end(
    vcgs: Any,
    velocity_offset: int = 2,
    low_p: float = 40,
    order: int = 2,
    threshold_frac_start: float = 0.22,
    threshold_frac_end: float = 0.54,
    filter_sv: bool = True,
    qrs_window: float = 0.18,
    ecgs: Any = None,
) -> tuple[list[float], list[float], list[float]]:
    """QRS limits from the spatial velocity of VCGs of one beat each.

    The default fractions suit simulated beats, and give a shorter QRS than a cardiologist would mark.

    Parameters
    ----------
    vcgs : DataFrame, Vcg or list of them
    velocity_offset, low_p, order, filter_sv
        As in `get_spatial_velocity`.
    threshold_frac_start, threshold_frac_end : float
        The QRS starts where the velocity first exceeds this share of its maximum, after any stimulus
        artefact at the first sample, and ends where it last exceeds the other.
    qrs_window : float
        Seconds after the start in which the end is sought. A value above 10 is read as ms.
    ecgs : optional
        Accepted for 0.1 scripts, and not used.

    Returns
    -------
    starts, ends, durations : list of float
        In seconds. NaN, with a warning, where there is no whole QRS.
    """
    if not (0 < threshold_frac_start < 1 and 0 < threshold_frac_end < 1 and qrs_window > 0):
        raise OptionError("the threshold fractions must be between 0 and 1, and qrs_window above 0")
    window = qrs_window / 1000 if qrs_window > _LONGEST_WINDOW_S else qrs_window
    starts, ends = [], []
    for number, frame in enumerate(as_frames(vcgs)):
        fs = seconds_rate(frame)
        xyz = without_stimuli(_track(frame)[1], fs)
        [velocity] = get_spatial_velocity(
            pd.DataFrame(xyz, frame.index, list(XYZ)), velocity_offset, filter_sv, low_p, order
        )
        speed = velocity["sv"].iloc[own_rows(xyz, fs)]
        rows = velocity_limits(speed.to_numpy(), fs, threshold_frac_start, threshold_frac_end, window)
        if rows is None:
            warn(f"VCG {number} shows no whole QRS at these thresholds, so its limits are NaN")
        starts.append(float(speed.index[rows[0]]) if rows else math.nan)
        ends.append(float(speed.index[rows[1]]) if rows else math.nan)
    return starts, ends, [end - start for start, end in zip(starts, ends, strict=True)]


def get_vcg_area(
    vcgs: Any,
    limits_start: Any = None,
    limits_end: Any = None,
    method: str = "pythag",
    matlab_match: bool = False,
) -> list[float]:
    """The area of each VCG between two times.

    Parameters
    ----------
    vcgs : DataFrame, Vcg or list of them
    limits_start, limits_end : float or list of float, optional
        Seconds, for all VCGs or for each. They need not fall on samples.
    method : {"pythag", "3d"}
        The length of the vector of the three time integrals, in mV s; or the summed triangles between the
        origin and successive points, in mV².
    matlab_match : bool
        Start one sample earlier.

    Returns
    -------
    list of float
    """
    if method not in ("pythag", "3d"):
        raise OptionError(f"method must be 'pythag' or '3d', not {method!r}")
    areas = []
    for frame, start, end in _with_limits(vcgs, limits_start, limits_end):
        times, xyz = _track(frame)
        low, high = _span(times, start, end)
        if matlab_match and len(times) > 1:
            low = np.maximum(low - (times[1] - times[0]), times[0])
        at = np.array([low, *times[(times > low) & (times < high)], high])
        path = np.column_stack([np.interp(at, times, lead) for lead in xyz.T])
        if method == "pythag":
            warn_unless_seconds(frame)
            areas.append(float(np.linalg.norm(np.diff(at) @ (path[1:] + path[:-1]))) / 2)
        else:
            areas.append(float(np.linalg.norm(np.cross(path[:-1], path[1:]), axis=1).sum()) / 2)
    return areas


def get_single_vcg_azimuth_elevation(
    vcg: Any, t_start: float | None, t_end: float | None, weighted: bool = True
) -> tuple[Floats, Floats, Floats]:
    """Azimuth, elevation (radians) and magnitude (mV) of each sample between two times in seconds.

    With `weighted` the angles are multiplied by the magnitude. A zero vector's unweighted angles are NaN.
    """
    times, xyz = _track(vcg)
    x, y, z = xyz[_rows(times, t_start, t_end)].T
    magnitude = np.sqrt(x * x + y * y + z * z)
    factor = magnitude if weighted else np.where(magnitude > 0, 1.0, np.nan)
    return np.arctan2(z, x) * factor, np.arctan2(np.hypot(x, z), y) * factor, magnitude


def get_azimuth_elevation(
    vcgs: Any, t_start: Any = None, t_end: Any = None
) -> tuple[list[Floats], list[Floats]]:
    """For each VCG, the azimuths and the elevations in radians of its samples between two times."""
    angles = [get_single_vcg_azimuth_elevation(*one, False) for one in _with_limits(vcgs, t_start, t_end)]
    return [one[0] for one in angles], [one[1] for one in angles]


def get_weighted_dipole_angles(
    vcgs: Any, t_start: Any = None, t_end: Any = None
) -> tuple[list[float], list[float], list[list[float]]]:
    """For each VCG, the magnitude-weighted mean azimuth and elevation in radians, and their unit vector.

    These are means of angles, not the direction of the mean vector: azimuths on both sides of ±π cancel.
    """
    azimuths, elevations = [], []
    for one in _with_limits(vcgs, t_start, t_end):
        azimuth, elevation, magnitude = get_single_vcg_azimuth_elevation(*one)
        total = magnitude.sum() or math.nan
        azimuths.append(float(azimuth.sum() / total))
        elevations.append(float(elevation.sum() / total))
    return azimuths, elevations, _direction(azimuths, elevations).tolist()


def get_dipole_magnitudes(
    vcgs: Any, t_start: Any = _FROM_FIRST, t_end: Any = -1
) -> tuple[list[Floats], list[float], list[float], list[list[float]], list[float]]:
    """The length of the vector between two times in seconds; by default from first sample to last.

    Returns
    -------
    magnitudes, mean, maximum, components, time : list
        For each VCG: every sample's magnitude in mV, their mean and maximum, and the x, y, z and time of the
        maximum. The last four are NaN if a sample is missing.
    """
    magnitudes, means, maxima, components, peak_times = [], [], [], [], []
    for frame, start, end in _with_limits(vcgs, t_start, t_end):
        times, xyz = _track(frame)
        rows = _rows(times, start, end)
        size = np.linalg.norm(xyz[rows], axis=1)
        whole = len(size) > 0 and np.isfinite(size).all()
        magnitudes.append(size)
        means.append(float(size.mean()) if whole else math.nan)
        maxima.append(float(size.max()) if whole else math.nan)
        components.append(xyz[rows][size.argmax()].tolist() if whole else [math.nan] * 3)
        peak_times.append(float(times[rows][size.argmax()]) if whole else math.nan)
    return magnitudes, means, maxima, components, peak_times


def calculate_delta_dipole_angle(
    azimuth1: Any, elevation1: Any, azimuth2: Any, elevation2: Any, convert_to_degrees: bool = False
) -> list[float]:
    """The angle between two directions, pair by pair. The directions are in radians."""
    try:
        given = [np.asarray(one, dtype=float).ravel() for one in (azimuth1, elevation1, azimuth2, elevation2)]
    except (TypeError, ValueError):
        raise OptionError(
            "each angle must be a number or a list of numbers: pass one VCG's at a time"
        ) from None
    if len({len(angles) for angles in given} - {1}) > 1:
        raise OptionError(f"the four lists of angles differ in length: {[len(angles) for angles in given]}")
    given = list(np.broadcast_arrays(*given))
    return _angles_between(_direction(*given[:2]), _direction(*given[2:]), convert_to_degrees)


def compare_dipole_angles(
    vcg1: Any,
    vcg2: Any,
    t_start1: float | None = _FROM_FIRST,
    t_end1: float | None = None,
    t_start2: float | None = _FROM_FIRST,
    t_end2: float | None = None,
    n_compare: int = 10,
    convert_to_degrees: bool = False,
    matlab_match: bool = False,
) -> list[float]:
    """The angle between two VCGs' vectors at matching points of a span of each.

    Parameters
    ----------
    vcg1, vcg2 : DataFrame or Vcg
    t_start1, t_end1, t_start2, t_end2 : float
        The spans in seconds; by default from first sample to last.
    n_compare : int
        Number of evenly spaced points, both ends included; -1 for every sample of the longer span.
    convert_to_degrees : bool
        Give degrees, not radians.
    matlab_match : bool
        Use the points at 1/n ... n/n of the span, one sample earlier.

    Returns
    -------
    list of float
        NaN where a vector is zero.
    """
    tracks = _track(vcg1), _track(vcg2)
    spans = _rows(tracks[0][0], t_start1, t_end1), _rows(tracks[1][0], t_start2, t_end2)
    lengths = [span.stop - span.start for span in spans]
    count = max(lengths) if n_compare == -1 else whole_number(n_compare, "n_compare")
    if not min(lengths):
        return [math.nan] * count
    shares = np.arange(1, count + 1) / count if matlab_match else np.linspace(0, 1, count)
    first, second = (
        xyz[np.maximum(span.start + np.rint(shares * (length - 1)).astype(int) - bool(matlab_match), 0)]
        for (_, xyz), span, length in zip(tracks, spans, lengths, strict=True)
    )
    return _angles_between(first, second, convert_to_degrees)
