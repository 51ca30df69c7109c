"""The dominant frequency of a trace."""

import math

import numpy as np

from signalanalysis.core.arrays import Floats

_SEGMENT_S = 4.0
_STEP_HZ = 0.01
_PEAK_HALF_WIDTH_HZ = 0.375
_FUNDAMENTAL_SHARE = 0.3  # of the highest peak's power


def dominant_frequency(
    trace: Floats, fs: float, band: tuple[float, float], *, pulses: bool = False
) -> tuple[float, float]:
    """The highest spectral peak in a band in Hz, and the share of the band's power within 0.375 Hz of it.

    The harmonics of a train of `pulses` are nearly as high as its fundamental, which is then preferred.
    Missing samples count as the mean. Both values are NaN where there is no peak.
    """
    from scipy.signal import find_peaks, welch

    known = np.isfinite(trace)
    if known.sum() < 8:
        return math.nan, math.nan
    centred = np.where(known, trace - trace[known].mean(), 0.0)
    length = min(len(trace), round((2 if pulses else 1) * _SEGMENT_S * fs))
    hertz, power = welch(centred, fs, nperseg=length, nfft=max(length, round(fs / _STEP_HZ)))
    inside = (hertz >= max(band[0], 1.5 * fs / length)) & (hertz <= band[1])
    peaks = find_peaks(power)[0]
    peaks = peaks[inside[peaks]]
    if not len(peaks):
        return math.nan, math.nan
    top = peaks[np.argmax(power[peaks])]
    if pulses:
        multiple = hertz[top] / hertz[peaks]
        divides = np.abs(multiple - np.rint(multiple)) < np.minimum(0.03 * multiple, 0.15)
        top = peaks[divides & (multiple >= 1) & (power[peaks] >= _FUNDAMENTAL_SHARE * power[top])][0]
    near = inside & (np.abs(hertz - hertz[top]) <= _PEAK_HALF_WIDTH_HZ)
    return float(hertz[top]), float(power[near].sum() / power[inside].sum())
