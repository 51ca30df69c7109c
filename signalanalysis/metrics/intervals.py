"""Intervals from wave limits, QT corrected for rate, and beat-to-beat variability."""

import math

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.statistics import finite, mean, median, robust_sd, sample_sd
from signalanalysis.delineation.layout import OFFSET, ONSET, PEAK, QRS, P, T

#: Each interval's first and last limit, as (wave, point).
INTERVALS = {
    "p_ms": ((P, ONSET), (P, OFFSET)),
    "pr_ms": ((P, ONSET), (QRS, ONSET)),
    "qrs_ms": ((QRS, ONSET), (QRS, OFFSET)),
    "qt_ms": ((QRS, ONSET), (T, OFFSET)),
    "jtpeak_ms": ((QRS, OFFSET), (T, PEAK)),
    "tpeak_tend_ms": ((T, PEAK), (T, OFFSET)),
}

_STRAY_SDS, _STRAY_SHARE = 5, 0.08  # a QT further than both from the median is a misplaced T end


def intervals_ms(limits: Floats) -> dict[str, Floats]:
    """Each interval in ms, from limits in seconds whose last two axes are wave and point."""
    return {
        name: 1000 * (limits[..., last[0], last[1]] - limits[..., first[0], first[1]])
        for name, (first, last) in INTERVALS.items()
    }


def corrected_qt(qt_ms: float, rr_ms: float) -> dict[str, float]:
    """QTc in ms by four formulas, all of which were fitted to humans."""
    rr = rr_ms / 1000
    return {
        "qtc_bazett_ms": qt_ms / rr ** (1 / 2),
        "qtc_fridericia_ms": qt_ms / rr ** (1 / 3),
        "qtc_framingham_ms": qt_ms + 154 * (1 - rr),
        "qtc_hodges_ms": qt_ms + 1.75 * (60 / rr - 60),
    }


def variability(nn_ms: Floats, qt_ms: Floats) -> dict[str, float]:
    """Variability of RR and QT, given for every beat in order and NaN where a beat does not count."""
    usual = median(qt_ms)
    stray = np.abs(qt_ms - usual) > _STRAY_SHARE * usual
    if stray.any():
        qt_ms = np.where(stray & (np.abs(qt_ms - usual) > _STRAY_SDS * robust_sd(qt_ms)), np.nan, qt_ms)
    nn_steps, qt_steps = finite(np.diff(nn_ms)), finite(np.diff(qt_ms))
    return {
        "sdnn_ms": sample_sd(nn_ms),
        "rmssd_ms": math.sqrt(mean(nn_steps**2)) if len(nn_steps) >= 2 else math.nan,
        "qt_sd_ms": sample_sd(qt_ms),
        "qt_stv_ms": mean(np.abs(qt_steps)) / math.sqrt(2) if len(qt_steps) >= 2 else math.nan,
    }
