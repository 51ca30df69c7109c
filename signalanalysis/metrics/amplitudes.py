"""Wave amplitudes in each lead of a median beat, and the frontal axes."""

import math
from collections.abc import Sequence

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.leads import LIMB_WEIGHTS
from signalanalysis.core.statistics import median
from signalanalysis.delineation.layout import OFFSET, ONSET, QRS, P, T
from signalanalysis.metrics.spans import Span, span, value_at

_LEAST_R = 0.02  # share of the QRS's range, or of the middle lead's if larger, that makes an R wave
ST_DELAY_S = 0.06


def _p_wave(times: Floats, beat: Floats, limits: Floats) -> Span:
    """The P wave above the line between its ends, since the PR segment lies lower than the TP segment."""
    wave = span(times, beat, limits[P, ONSET], limits[P, OFFSET])
    share = (wave.times - wave.times[0]) / (wave.times[-1] - wave.times[0])
    return Span(wave.times, wave.values - wave.values[0] - np.outer(share, wave.values[-1] - wave.values[0]))


def _largest(values: Floats) -> Floats:
    high, low = values.max(axis=0), values.min(axis=0)
    return np.where(high >= -low, high, low)


def lead_amplitudes(times: Floats, beat: Floats, limits: Floats, time_scale: float = 1) -> dict[str, Floats]:
    """Signed amplitudes in mV for each lead of a beat (rows x leads) whose isoelectric level is zero.

    A Q, R or S wave that a lead lacks is 0; a QS complex is all Q.
    """
    qrs = span(times, beat, limits[QRS, ONSET], limits[QRS, OFFSET]).values
    extent = qrs.max(axis=0) - qrs.min(axis=0)
    from_r = np.logical_or.accumulate(qrs > np.fmin(_LEAST_R * np.fmax(extent, median(extent)), extent / 4))
    # An ST segment that is raised at the J point is not the R wave of a QS complex.
    from_r &= ~((qrs.argmax(axis=0) == len(qrs) - 1) & (qrs[-1] < 0.3 * extent) & ~from_r[len(qrs) // 2])
    missing = 0 * extent
    t_start = limits[T, ONSET] if limits[T, ONSET] > limits[QRS, OFFSET] else limits[QRS, OFFSET]
    return {
        "p_mv": _largest(_p_wave(times, beat, limits).values),
        "q_mv": np.where(from_r, 0, qrs).min(axis=0, initial=0) + missing,
        "r_mv": np.where(from_r, qrs, 0).max(axis=0) + missing,
        "s_mv": np.where(from_r, qrs, 0).min(axis=0, initial=0) + missing,
        "qrs_peak_to_peak_mv": extent,
        "st_j_mv": qrs[-1],
        "st_60_mv": value_at(times, beat, limits[QRS, OFFSET] + ST_DELAY_S * time_scale),
        "t_mv": _largest(span(times, beat, t_start, limits[T, OFFSET]).values),
    }


def frontal_axes(times: Floats, beat: Floats, limits: Floats, names: Sequence[str]) -> dict[str, float]:
    """The P, QRS and T axes in degrees (0 left, 90 feet), from the waves' net areas.

    They need two limb leads, or else x and y.
    """
    qrs = span(times, beat, limits[QRS, ONSET], limits[QRS, OFFSET])
    t = span(times, beat, limits[QRS, OFFSET], limits[T, OFFSET])
    waves = {"p_axis_deg": _p_wave(times, beat, limits), "qrs_axis_deg": qrs, "t_axis_deg": t}
    return {name: _axis(dict(zip(names, wave.integral_ms(), strict=True))) for name, wave in waves.items()}


def _axis(areas: dict[str, float]) -> float:
    limb = [lead for lead in LIMB_WEIGHTS if math.isfinite(areas.get(lead, math.nan))][:2]
    if len(limb) == 2:
        (a, b), (c, d) = (LIMB_WEIGHTS[lead] for lead in limb)
        first, second = (areas[lead] / (a * d - b * c) for lead in limb)
        one, two = d * first - b * second, a * second - c * first
        left, feet = one, (2 * two - one) / math.sqrt(3)  # Einthoven's triangle: II lies at 60 degrees
    elif limb or any(lead in areas for lead in LIMB_WEIGHTS):
        return math.nan
    else:
        left, feet = areas.get("x", math.nan), areas.get("y", math.nan)
    return math.degrees(math.atan2(feet, left)) if left or feet else math.nan
