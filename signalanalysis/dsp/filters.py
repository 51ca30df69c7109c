"""Filters for samples x channels. None shifts a wave in time, and none spreads a gap."""

import math
from collections.abc import Sequence
from fractions import Fraction
from numbers import Real

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError, warn
from signalanalysis.core.standard import positive_number
from signalanalysis.core.statistics import median_along
from signalanalysis.dsp.gaps import across_gaps, bridged

_KINDS = {"low": "lowpass", "high": "highpass", "band": "bandpass", "pass": "bandpass", "stop": "bandstop"}
_NOTCH_WIDTH_HZ = 2.0
_LEVEL_S = 0.020  # a whole period of 50 Hz hum, so that it cancels


def whole_number(value: object, option: str, least: int = 1) -> int:
    """The value of an option that must be a whole number."""
    if not isinstance(value, Real) or not float(value).is_integer() or float(value) < least:
        raise OptionError(f"{option} must be a whole number of at least {least}, not {value!r}")
    return int(float(value))


def _kind_and_edges(cutoff: float | Sequence[float], kind: str) -> tuple[str, list[float]]:
    name = _KINDS.get(str(kind).lower(), str(kind).lower())
    if name not in _KINDS.values():
        raise OptionError(f"filter_type must be low, high, bandpass or bandstop, not {kind!r}")
    edges = [positive_number(edge, "a cut-off in Hz", "the filter") for edge in np.ravel(cutoff).tolist()]
    band = name.startswith("band")
    if len(edges) != 1 + band or (band and edges[0] >= edges[1]):
        wanted = "two rising frequencies" if band else "one frequency"
        raise OptionError(f"a {name} filter takes {wanted} in Hz, not {cutoff!r}")
    return name, edges


def pass_band(cutoff: float | Sequence[float], kind: str) -> tuple[float | None, float | None]:
    """The high-pass and low-pass edges in Hz of a Butterworth filter; None where it has none."""
    name, edges = _kind_and_edges(cutoff, kind)
    return (
        edges[0] if name in ("highpass", "bandpass") else None,
        edges[-1] if name in ("lowpass", "bandpass") else None,
    )


def butterworth(
    samples: Floats, fs: float, cutoff: float | Sequence[float], order: int = 2, kind: str = "low"
) -> Floats:
    """A Butterworth filter run forwards and backwards, so the gain at a cut-off is one half.

    An upper edge at or above half the rate has nothing to remove, and is left out with a warning.
    """
    from scipy.signal import butter

    name, edges = _kind_and_edges(cutoff, kind)
    order, nyquist = whole_number(order, "order"), fs / 2
    if edges[-1] >= nyquist:
        above = f"the cut-off of {edges[-1]:g} Hz is not below half the sampling rate of {fs:g} Hz"
        if edges[0] >= nyquist and name in ("highpass", "bandpass"):
            raise OptionError(
                f"{above}, so nothing would be left: lower it, or check that time is in seconds"
            )
        warn(f"{above}, so it is not applied")
        if edges[0] >= nyquist:
            return np.array(samples, dtype=np.float64)
        name, edges = "highpass" if name == "bandpass" else "lowpass", edges[:1]
    sections = butter(order, edges if len(edges) > 1 else edges[0], name, fs=fs, output="sos")
    # Mirroring keeps the level, which a high-pass needs; turning about the end keeps the end's own value.
    padding = "even" if name in ("highpass", "bandpass") else "odd"
    return _both_ways(samples, sections, 3 * fs / edges[0], padding)


def _both_ways(samples: Floats, sections: Floats, settling: float, padding: str) -> Floats:
    from scipy.signal import sosfiltfilt

    length = min(len(samples) - 1, math.ceil(settling))
    return across_gaps(samples, lambda x: sosfiltfilt(sections, x, axis=0, padtype=padding, padlen=length))


def notch(samples: Floats, fs: float, frequency: float) -> Floats:
    """Remove a narrow band around one frequency in Hz."""
    from scipy.signal import iirnotch, tf2sos

    if frequency >= fs / 2:
        warn(f"{frequency:g} Hz is not below half the sampling rate of {fs:g} Hz, so no notch is applied")
        return np.array(samples, dtype=np.float64)
    return _both_ways(samples, tf2sos(*iirnotch(frequency, frequency / _NOTCH_WIDTH_HZ, fs)), fs, "odd")


def smoothing_cutoff(window_s: float, order: int) -> float:
    """About where a Savitzky-Golay filter halves the power, in Hz. An odd order acts as the one below."""
    return (order // 2 * 2 + 1.3) / (np.pi * window_s)


def savitzky_golay(
    samples: Floats, fs: float, window: float, order: int = 2, deriv: int = 0, delta: float = 1.0
) -> Floats:
    """Fit a polynomial over `window` seconds, made an odd number of samples, about each sample."""
    from scipy.signal import savgol_filter

    order, deriv = whole_number(order, "order", 0), whole_number(deriv, "deriv", 0)
    length = round(positive_number(window, "window_length", "the filter") * fs) | 1
    if not order < length <= len(samples):
        raise OptionError(
            f"window_length={window:g} s is {length} samples at {fs:g} Hz; it must be more than the order "
            f"({order}) and no more than the signal's {len(samples)}"
        )
    return across_gaps(samples, lambda x: savgol_filter(x, length, order, deriv, delta, axis=0))


def without_baseline(samples: Floats, fs: float, qrs_onsets: Floats) -> Floats:
    """Subtract a cubic spline through the level just before each QRS onset (seconds from the first sample).

    No part of the ST segment or T wave enters the estimate, so their levels are kept at any heart rate.
    """
    from scipy.interpolate import CubicSpline

    width = max(1, round(_LEVEL_S * fs))
    starts = np.unique(np.rint(qrs_onsets[np.isfinite(qrs_onsets)] * fs).astype(int)) - width
    starts = starts[(starts > -width) & (starts + width <= len(samples))]
    windows = samples[np.maximum(starts[:, None] + np.arange(width), 0)]
    levels, rows = median_along(windows, axis=1), np.arange(len(samples))
    result = np.array(samples, dtype=np.float64)
    for column, level in zip(result.T, levels.T, strict=True):
        known = np.isfinite(level)
        knots = starts[known] + (width - 1) / 2
        if len(knots) > 1:
            reach = np.median(np.diff(knots))  # a cubic runs away beyond its knots
            spline = CubicSpline(knots, level[known], bc_type="natural")
            column -= spline(np.clip(rows, knots[0] - reach, knots[-1] + reach))
        elif len(knots):
            column -= level[known]
    return result


def resampled(samples: Floats, fs: float, new_fs: float) -> Floats:
    """Samples x channels at another rate, from the same first instant and without aliasing.

    A new sample is missing where an old one next to it is.
    """
    from scipy.interpolate import CubicSpline
    from scipy.signal import resample_poly

    if len(samples) < 2:
        raise OptionError("resampling needs two samples or more")
    filled, gaps = bridged(np.asarray(samples, dtype=np.float64))
    places = np.arange(math.floor((len(samples) - 1) * new_fs / fs + 1e-6) + 1) * (fs / new_fs)
    ratio = Fraction(new_fs / fs).limit_denominator(1000) or Fraction(1, math.floor(fs / new_fs))
    level = np.median(filled, axis=0)  # an offset would come through the polyphase filter with a ripple
    result = resample_poly(
        filled - level,
        ratio.numerator,
        ratio.denominator,
        axis=0,
        window=("kaiser", 8.0),
        padtype="antireflect",
    )
    if abs(ratio * fs / new_fs - 1) * len(places) > 1e-3:  # the nearest small fraction would drift in time
        result = CubicSpline(np.arange(len(result)), result)(places * float(ratio))
    result = result[: len(places)] + level
    if gaps.any():
        reach = max(1.0, fs / new_fs) - 1e-6
        low = np.clip(np.ceil(places - reach).astype(int), 0, len(samples))
        high = np.clip(np.floor(places + reach).astype(int) + 1, 0, len(samples))
        count = np.concatenate([np.zeros((1, gaps.shape[1]), int), np.cumsum(gaps, axis=0)])
        result[count[high] > count[low]] = np.nan
    return result


def normalised(samples: Floats) -> Floats:
    """Each channel over its largest absolute value. A channel of zeros stays so."""
    largest = np.fmax.reduce(np.abs(samples), axis=0, initial=0.0)
    return samples / np.where(largest > 0, largest, 1.0)
