"""Rhythms and lead faults, on sums of Gaussians that share nothing with the library's simulator."""

import math

import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis.delineation.classes import CLASSES, classify
from signalanalysis.measuring import blocks, tables
from signalanalysis.metrics.amplitudes import lead_amplitudes
from signalanalysis.metrics.intervals import variability

LEADS = ["LI", "LII", "V1", "V2", "V3", "V4", "V5", "V6"]
DOWER = np.array(
    [
        [0.632, 0.235, -0.515, 0.044, 0.882, 1.213, 1.125, 0.831],
        [-0.235, 1.066, 0.157, 0.164, 0.098, 0.127, 0.127, 0.076],
        [0.059, -0.132, -0.917, -1.387, -1.277, -0.601, -0.086, 0.230],
    ]
)
# Each lobe's centre and SD in seconds, and its x, y and z in mV.
P_WAVE = [(0, 0.02, (0.09, 0.12, -0.02))]
NARROW = [
    (-0.025, 0.008, (-0.1, -0.06, -0.15)),
    (0, 0.01, (1, 0.8, 0.2)),
    (0.025, 0.009, (-0.2, -0.15, 0.45)),
    (0.28, 0.04, (0.28, 0.2, -0.13)),
]
WIDE = [(-0.015, 0.022, (0.4, -1, 0.9)), (0.025, 0.02, (0.6, -0.5, 0.5)), (0.3, 0.05, (-0.2, 0.35, -0.35))]
SINUS = np.arange(10) + 0.5
TIME = np.arange(5000) / 500


def dipole(narrow=SINUS, wide=(), p=None):
    p = np.array(narrow) - 0.15 if p is None else p
    return sum(
        np.outer(np.exp(-0.5 * ((TIME - time - centre) / sd) ** 2), xyz)
        for times, lobes in ((narrow, NARROW), (wide, WIDE), (p, P_WAVE))
        for time in times
        for centre, sd, xyz in lobes
    )


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def measure(samples, leads=LEADS, fs=500):
    return sa.Ecg.from_array(samples, fs, leads).measure()


def flags(result):
    return {flag.code: flag.leads for flag in result.flags}


def classes(samples, beats, widths=0.09, pr=0.16):
    """The first letters of the classes, with true limits in place of the networks'."""
    beats = np.array(beats, float)
    qrs = np.column_stack([beats - np.divide(widths, 2), beats + np.divide(widths, 2)])
    found = classify(samples, 500, beats, qrs, pr + 0 * beats, np.empty(0), av_block=False)
    return "".join(CLASSES[i][0] for i in found.classes)


CLEAN = dipole() @ DOWER
NOISY = CLEAN + 0.005 * noise(5000, 8)


@pytest.fixture(scope="module")
def base():
    return measure(NOISY).summary


@pytest.mark.parametrize(
    ("steps", "expected"), [([0.6, 1.2] * 4, "dpdpdpdpd"), ([0.9, 0.6, 1.1] * 3, "ddpddpddpd")]
)
def test_atrial_bigeminy_and_trigeminy(steps, expected):
    result = measure(dipole(np.cumsum([0.5, *steps])) @ DOWER)
    assert "".join(name[0] for name in result.beats["class"]) == expected
    assert set(flags(result)) == {"ectopic_beats"}
    assert not result.summary["sdnn_ms"] > 1


def test_wenckebach_is_not_bigeminy():
    beats = np.cumsum([0.5] + [0.88, 1.52] * 3 + [0.88])
    assert classes(dipole(beats), beats, pr=np.tile([0.16, 0.24], 4)) == "d" * 8
    result = measure(dipole(beats, p=np.arange(12) * 0.8 + 0.35) @ DOWER)
    assert math.isnan(result.summary["pr_ms"])
    assert "variable_pr" in flags(result)


def test_two_to_one_block_has_a_pr_and_a_flag(base):
    ecg = sa.Ecg.from_array(
        dipole(np.arange(7) * 1.4 + 0.5, p=np.arange(14) * 0.7 + 0.35) @ DOWER, 500, LEADS
    )
    result = ecg.measure()
    assert result.summary["pr_ms"] == pytest.approx(base["pr_ms"], abs=8)
    assert set(flags(result)) == {"unconducted_p"}
    assert ecg.measure(fiducials=result.waves).flags[0] == result.flags[0]


def test_the_beat_after_an_interpolated_one_is_on_time():
    beats = np.sort([*SINUS, 3.95])
    assert classes(dipole(wide=[3.95]), beats, np.where(beats == 3.95, 0.15, 0.09)) == "ddddpdddddd"


def test_a_beat_without_limits_is_real_if_a_pause_follows():
    for sinus, expected in ((np.delete(SINUS, 4), "ddddpddddd"), (SINUS, "ddddndddddd")):
        beats = np.sort([*sinus, 3.85])
        assert classes(dipole(sinus, [3.85]), beats, np.where(beats == 3.85, np.nan, 0.09)) == expected


def test_limits_that_are_a_little_off_make_no_other_shape():
    assert classes(CLEAN, SINUS + 0.014 * (SINUS == 3.5)) == "d" * 10


def test_a_lost_beat_makes_no_other_premature():
    beats = np.delete(SINUS, 4) + np.array([0, -0.002, *[0] * 7])
    assert classes(dipole(beats), beats) == "d" * 9


def test_sinus_beats_outweigh_a_run_of_wide_ones(base):
    summary = measure(dipole(SINUS[[0, 1, 2, 7, 8, 9]], np.arange(9) * 0.42 + 3.1) @ DOWER).summary
    assert summary["qrs_ms"] == pytest.approx(base["qrs_ms"], abs=6)


def test_a_beat_that_padding_cuts_is_not_ectopic():
    beats, samples = SINUS + 0.4, dipole(SINUS + 0.4)
    samples[4948:] = -samples[4948]
    assert classes(samples, beats) == "d" * 10


def test_artefacts_that_never_repeat_are_noise():
    samples = CLEAN.copy()
    for time, sizes in zip(SINUS[4:], noise(6, 4, 8), strict=True):
        samples += (
            2 * np.exp(-0.5 * ((TIME[:, None] - time - [-0.06, -0.02, 0.02, 0.06]) / 0.015) ** 2) @ sizes
        )
    assert classes(samples, SINUS) == "ddddnnnnnn"


def test_a_t_wave_that_runs_into_the_next_p_is_flagged():
    assert "overlapping_waves" in flags(measure(dipole(np.arange(17) * 0.56 + 0.4) @ DOWER))


def test_an_animal_taken_for_a_human_is_flagged():
    assert "unusual_rate" in flags(measure(CLEAN, fs=2000))


@pytest.mark.parametrize("delay", [0, 3, 10])
@pytest.mark.parametrize("height", [0.3, 30])
def test_a_simulated_beat_that_opens_with_its_stimulus(delay, height):
    beat = (dipole([0.5], p=[]) @ DOWER)[227 - delay : 550]
    plain = measure(beat).summary
    summary = measure(beat + np.outer(np.arange(len(beat)) < 2, height * DOWER[0])).summary
    for key in ("qrs_ms", "qt_ms", "svg_mv_ms"):
        assert summary[key] == pytest.approx(plain[key], abs=5), key


def test_one_misplaced_t_end_is_not_variability():
    qt = np.array([398, 402, 398, 402, 398, 402.0])
    nn = np.full(7, 1000.0)
    assert variability(nn, np.append(qt, 700))["qt_sd_ms"] == pytest.approx(qt.std(ddof=1))
    alternans = np.tile([360.0, 440.0], 3)
    assert variability(nn, alternans)["qt_stv_ms"] == pytest.approx(80 / math.sqrt(2))


@pytest.mark.parametrize("lead", ["LII", "V6"])
@pytest.mark.parametrize(
    "loose", [0.02 * noise(5000), 0.3 * np.sin(100 * np.pi * TIME), 0.2 * TIME], ids=["noise", "hum", "drift"]
)
def test_a_loose_lead_gives_no_vcg(lead, loose):
    result = measure(pd.DataFrame(NOISY, columns=LEADS).assign(**{lead: loose}).to_numpy())
    assert flags(result)["flat_lead"] == (lead,)
    assert math.isnan(result.summary["svg_mv_ms"])
    assert result.summary["sdnn_ms"] < 1


def test_a_lead_that_comes_loose_half_way_keeps_its_size():
    samples = NOISY.copy()
    samples[2500:, 7] = 0.003 * noise(2500)
    result = measure(samples)
    assert flags(result) == {"gap": ("V6",)}
    assert result.leads.loc["V6", "r_mv"] == pytest.approx(CLEAN[:, 7].max(), abs=0.02)


def test_a_huge_step_in_most_leads_does_not_make_the_rest_flat(base):
    samples = NOISY.copy()
    samples[2000:, :5] += 100
    assert measure(samples).summary["qrs_area_mv_ms"] == pytest.approx(base["qrs_area_mv_ms"], rel=0.03)


@pytest.mark.parametrize("axis", [-30, 90])
def test_a_limb_lead_at_right_angles_to_the_axis_is_not_flat(axis):
    result = measure(np.outer(CLEAN[:, 1], np.cos(np.radians([axis, axis - 60]))), LEADS[:2])
    assert result.summary["qrs_axis_deg"] == pytest.approx(axis, abs=0.1)


def test_a_lead_with_a_t_wave_and_no_qrs_is_not_flat():
    samples = NOISY.copy()
    samples[TIME % 1 < 0.6, 0] = 0.005 * noise(5000)[TIME % 1 < 0.6]
    assert measure(samples).summary["qrs_axis_deg"] == pytest.approx(90, abs=2)


def test_a_planar_loop_is_measured_unless_noise_shows_a_real_recording():
    planar = dipole() * [1, 1, 0]
    assert sa.Vcg.from_array(planar, 500, list("xyz")).measure().summary["qrs_loop_planarity"] == 1
    recorded = sa.Vcg.from_array(planar + 0.003 * noise(5000, 3) * [1, 1, 0], 500, list("xyz")).measure()
    assert flags(recorded)["flat_lead"] == ("z",)


@pytest.mark.parametrize("lead", [0, 4])
def test_one_lead_with_another_gain_is_flagged(lead):
    result = measure(CLEAN * np.where(np.arange(8) == lead, 50, 1))
    assert flags(result)["unusual_amplitude"] == (LEADS[lead],)


@pytest.mark.parametrize("step", [0.05, 0.1])
def test_coarse_steps_are_not_clipping(step):
    assert "clipped_lead" not in flags(measure(np.round(CLEAN / step) * step))


@pytest.mark.parametrize("rows", [350, 600])
def test_a_short_freeze_in_a_noisy_recording_is_no_slow_heart(rows):
    samples = NOISY.copy()
    samples[2050 : 2050 + rows] = 0
    result = measure(samples)
    assert set(flags(result)) == {"gap"}
    assert result.summary["heart_rate_bpm"] == pytest.approx(60, abs=0.1)


def test_scattered_missing_samples_cost_no_value(base):
    samples = NOISY.copy()
    samples[::37] = np.nan
    assert measure(samples).summary["svg_mv_ms"] == pytest.approx(base["svg_mv_ms"], rel=0.02)


def test_a_ripple_before_the_q_wave_of_a_small_lead_is_no_r_wave():
    small = np.array([0, 0.008, -0.05, 0.2, 0, 0])
    large = np.array([0, 0, 0, 1.0, 0, 0])
    limits = np.array([[np.nan] * 3, [0, 0.03, 0.05], [np.nan] * 3])
    found = lead_amplitudes(np.arange(6) / 100, np.column_stack([small, large, large]), limits)
    assert (found["q_mv"][0], found["s_mv"][0]) == (-0.05, 0)


def test_the_beats_agree_with_the_summary_on_the_t_peak():
    result = measure(CLEAN + np.outer(np.exp(-0.5 * ((TIME % 1 - 0.72) / 0.03) ** 2), np.eye(8)[3] * 0.8))
    assert result.beats["jtpeak_ms"].median() == pytest.approx(result.summary["jtpeak_ms"], abs=2)


def test_the_t_onset_stays_inside_corrected_limits():
    ecg = sa.Ecg.from_array(CLEAN, 500, LEADS)
    limits = ecg.measure(fiducials={"t_offset": 0.12}).fiducials
    assert limits["qrs_offset"] <= limits["t_onset"] < 0.12
    with pytest.raises(sa.SignalError, match="t_onset must lie between"):
        ecg.measure(fiducials={"t_onset": 0.5})


def test_tables_are_those_that_pandas_would_build(monkeypatch):
    quick = measure(CLEAN)
    monkeypatch.setattr(tables, "create_dataframe_from_blocks", None)
    plain = measure(CLEAN)
    for name in ("beats", "waves", "leads"):
        pd.testing.assert_frame_equal(getattr(quick, name), getattr(plain, name))


def test_a_lead_that_is_flat_in_some_blocks_is_flagged(base, monkeypatch):
    monkeypatch.setattr(blocks, "_LONGEST_S", 10)
    samples = np.tile(NOISY, (5, 1))
    samples[:8000, 7] = 0
    result = measure(samples)
    assert flags(result) == {"gap": ("V6",)}
    assert result.summary["svg_mv_ms"] == pytest.approx(base["svg_mv_ms"], rel=0.02)
