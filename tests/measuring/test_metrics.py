"""Each metric on shapes whose value is known from geometry or from a published example."""

import math

import numpy as np
import pytest

from signalanalysis.metrics.amplitudes import frontal_axes, lead_amplitudes
from signalanalysis.metrics.intervals import corrected_qt, variability
from signalanalysis.metrics.vectors import angle_deg, total_cosine, vector_measures

TIMES = np.arange(-300, 601) / 1000
LIMITS = np.array([[-0.2, -0.15, -0.1], [0, 0.05, 0.1], [0.2, 0.3, 0.4]])


def triangle(start, stop):
    return np.interp(TIMES, [start, (start + stop) / 2, stop], [0, 1, 0])


def beat(qrs, t, p=None):
    parts = [(triangle(0, 0.1), qrs), (triangle(0.2, 0.4), t), (triangle(-0.2, -0.1), p or [0] * len(t))]
    return sum(np.outer(shape, vector) for shape, vector in parts)


def test_qtc_formulas():
    assert list(corrected_qt(400, 800).values()) == pytest.approx([447.2, 430.9, 430.8, 426.25], abs=0.05)


def test_variability_does_not_step_across_a_left_out_beat():
    found = variability(np.array([800, 820, np.nan, 900, 870]), np.array([400, 404, np.nan, 420, 418]))
    assert found["sdnn_ms"] == pytest.approx(45.735, abs=1e-3)
    assert found["rmssd_ms"] == pytest.approx(math.sqrt((400 + 900) / 2))
    assert found["qt_stv_ms"] == pytest.approx(3 / math.sqrt(2))


def test_vector_measures_of_two_triangles():
    found = vector_measures(TIMES, beat([1.2, 1.6, 0], [0, 0, -0.5]), LIMITS)
    expected = {
        "qrs_area_mv_ms": 100,  # half of 2 mV x 100 ms
        "t_area_mv_ms": 50,
        "qrst_angle_mean_deg": 90,
        "qrst_angle_peak_deg": 90,
        "svg_mv_ms": math.hypot(100, 50),
        "svg_azimuth_deg": math.degrees(math.atan2(-50, 60)),
        "svg_elevation_deg": math.degrees(math.acos(80 / math.hypot(100, 50))),
        "sai_qrst_mv_ms": 60 + 80 + 50,
        "vm_integral_mv_ms": 150,
        "qrs_peak_mv": 2,
        "qrs_loop_length_mv": 4,
        "qrs_velocity_max_mv_per_ms": 0.04,
        "t_velocity_max_mv_per_ms": 0.005,
    }
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert math.isnan(found["qrst_angle_frontal_deg"])  # the T vector has no frontal part


def test_limits_between_samples():
    limits = LIMITS.copy()
    limits[1] = 0.0003, 0.05, 0.0996
    assert vector_measures(TIMES, np.tile([1.0, 0, 0], (len(TIMES), 1)), limits)[
        "qrs_area_mv_ms"
    ] == pytest.approx(99.3)


def test_an_ellipse_is_flat_and_as_round_as_its_axes():
    turn = 2 * np.pi * TIMES / 0.1
    found = vector_measures(
        TIMES, np.column_stack([3 * np.sin(turn), 0.6 * np.cos(turn), 0.8 * np.cos(turn)]), LIMITS
    )
    assert found["qrs_loop_planarity"] == pytest.approx(1)
    assert found["qrs_loop_roundness"] == pytest.approx(3, rel=0.015)


def test_angles_near_zero_and_of_nothing():
    assert angle_deg(np.array([1, 0, 0]), np.array([1, 1e-9, 0])) == pytest.approx(math.degrees(1e-9))
    assert math.isnan(angle_deg(np.zeros(3), np.ones(3)))


def test_tcrt_is_the_cosine_between_two_fixed_directions():
    leads = beat([2, 0, 0, 0, 0, 0, 0, 0], [-0.3, 0, 0.4, 0, 0, 0, 0, 0])
    assert total_cosine(TIMES, leads, LIMITS) == pytest.approx(-0.6)


@pytest.mark.parametrize("leads", [{"LI": 0, "LII": 60}, {"LI": 0, "LIII": 120}, {"x": 0, "y": 90}])
def test_axes_on_the_hexaxial_circle(leads):
    qrs, t, p = ([math.cos(math.radians(axis - at)) for at in leads.values()] for axis in (-45, 150, 60))
    found = frontal_axes(TIMES, beat(qrs, t, p), LIMITS, list(leads))
    assert found == pytest.approx({"p_axis_deg": 60, "qrs_axis_deg": -45, "t_axis_deg": 150})


def test_amplitudes_of_qrs_and_qs_complexes():
    knots = [-0.2, -0.15, -0.1, 0, 0.02, 0.05, 0.08, 0.1, 0.2, 0.3, 0.4]
    qrs = np.interp(TIMES, knots, [0, 0.15, 0, 0, -0.1, 1.2, -0.4, 0.1, 0.2, 0.5, 0])
    qs = np.interp(TIMES, knots, [0, -0.1, 0, 0, -0.5, -1, -0.5, 0.2, 0.2, -0.3, 0])
    found = lead_amplitudes(TIMES, np.column_stack([qrs, qs]), LIMITS)
    expected = {"p_mv": [0.15, -0.1], "q_mv": [-0.1, -1], "r_mv": [1.2, 0], "s_mv": [-0.4, 0]}
    expected |= {"st_j_mv": [0.1, 0.2], "st_60_mv": [0.16, 0.2], "t_mv": [0.5, -0.3]}
    for key, values in expected.items():
        assert found[key] == pytest.approx(values, abs=1e-9), key
