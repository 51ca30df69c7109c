"""Measures of the vectorcardiogram of one beat: x to the left, y to the feet, z to the back."""

import math

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.delineation.layout import OFFSET, ONSET, QRS, T
from signalanalysis.metrics.spans import Span, span

_TCRT_SHARE, _TCRT_T_DELAY_S = 0.7, 0.08
_T_VELOCITY_DELAY_S = 0.02  # the QRS's tail is faster than any part of the T wave


def _lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def angle_deg(a: Floats, b: Floats) -> float:
    """The angle between two 3D vectors, accurate near 0 and 180 degrees too. A zero vector has none."""
    (ax, ay, az), (bx, by, bz) = a.tolist(), b.tolist()
    across = math.hypot(ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx)
    along = ax * bx + ay * by + az * bz
    return math.degrees(math.atan2(across, along)) if across or along else math.nan


def _vector(name: str, vector: Floats) -> dict[str, float]:
    x, y, z = vector.tolist()
    return {
        f"{name}_mv_ms": math.hypot(x, y, z),
        f"{name}_x_mv_ms": x,
        f"{name}_y_mv_ms": y,
        f"{name}_z_mv_ms": z,
        f"{name}_azimuth_deg": math.degrees(math.atan2(z, x)) if x or z else math.nan,
        f"{name}_elevation_deg": angle_deg(vector, np.array([0.0, 1.0, 0.0])),
    }


def _loop(name: str, loop: Span, velocity_from: float) -> dict[str, float]:
    steps, seconds = _lengths(np.diff(loop.values, axis=0)), np.diff(loop.times)
    planarity = roundness = math.nan
    if len(loop.values) > 3 and np.isfinite(steps).all():
        first, second, third = np.linalg.svd(
            loop.values - loop.values.mean(axis=0), compute_uv=False
        ).tolist()
        planarity = (first**2 + second**2) / (first**2 + second**2 + third**2) if first else math.nan
        roundness = first / second if second > 1e-5 * first else math.nan
    speeds = (steps / (1000 * seconds))[loop.times[1:] > velocity_from]
    return {
        f"{name}_loop_length_mv": float(steps.sum()),
        f"{name}_loop_planarity": planarity,
        f"{name}_loop_roundness": roundness,
        f"{name}_velocity_max_mv_per_ms": float(speeds.max()) if len(speeds) else math.nan,
    }


def vector_measures(times: Floats, xyz: Floats, limits: Floats, time_scale: float = 1) -> dict[str, float]:
    """Areas, angles and loop shapes of a beat (rows x 3, mV, origin at zero). The T window opens at J."""
    qrs = span(times, xyz, limits[QRS, ONSET], limits[QRS, OFFSET])
    t = span(times, xyz, limits[QRS, OFFSET], limits[T, OFFSET])
    qrs_area, t_area = qrs.integral_ms(), t.integral_ms()
    qrs_size, t_size = _lengths(qrs.values), _lengths(t.values)
    qrs_peak, t_peak = qrs.values[qrs_size.argmax()], t.values[t_size.argmax()]
    frontal = np.array([1.0, 1.0, 0.0])
    return {
        **_vector("qrs_area", qrs_area),
        **_vector("t_area", t_area),
        "qrs_peak_mv": float(qrs_size.max()),
        "t_peak_mv": float(t_size.max()),
        "qrst_angle_mean_deg": angle_deg(qrs_area, t_area),
        "qrst_angle_peak_deg": angle_deg(qrs_peak, t_peak),
        "qrst_angle_frontal_deg": angle_deg(qrs_area * frontal, t_area * frontal),
        **_vector("svg", qrs_area + t_area),
        "sai_qrst_mv_ms": float(sum(part.integral_ms(np.abs(part.values)).sum() for part in (qrs, t))),
        "vm_integral_mv_ms": float(qrs.integral_ms(qrs_size) + t.integral_ms(t_size)),
        **_loop("qrs", qrs, -math.inf),
        **_loop("t", t, limits[QRS, OFFSET] + _T_VELOCITY_DELAY_S * time_scale),
    }


def total_cosine(times: Floats, leads: Floats, limits: Floats, time_scale: float = 1) -> float:
    """TCRT (Acar et al., 1999) from I, II and V1 to V6: the mean cosine between the QRS's crest and T."""
    beat = span(times, leads, limits[QRS, ONSET], limits[T, OFFSET])
    in_qrs = beat.times <= limits[QRS, OFFSET]
    in_t = beat.times >= limits[QRS, OFFSET] + _TCRT_T_DELAY_S * time_scale
    if not (np.isfinite(beat.values).all() and in_qrs.any() and in_t.any()):
        return math.nan
    _, directions = np.linalg.eigh(beat.values.T @ beat.values)
    vectors = beat.values @ directions[:, -3:]
    size = _lengths(vectors)
    peak, t_peak = int((size * in_qrs).argmax()), int((size * in_t).argmax())
    if not size[peak] or not size[t_peak]:
        return math.nan
    high = in_qrs & (size >= _TCRT_SHARE * size[peak])
    stretch = np.cumsum(~high)
    crest = high & (stretch == stretch[peak])
    return float(np.mean(vectors[crest] @ vectors[t_peak] / (size[crest] * size[t_peak])))
