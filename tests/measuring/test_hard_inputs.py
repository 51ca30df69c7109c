"""Inputs that break ECG libraries, through the public `measure()`. The truth is the simulator's."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import signalanalysis as sa

INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms")
TRUTH = {"p_ms": 100, "pr_ms": 160, "qrs_ms": 90, "qt_ms": 400}
TOLERANCE_MS = {"p_ms": 12, "pr_ms": 10, "qrs_ms": 10, "qt_ms": 15}
R_TIMES = np.arange(10) + 0.54
BASE = sa.simulate_ecg().ecg.data


def measure(frame, **options):
    return sa.Ecg.from_dataframe(frame).measure(**options)


def codes(result):
    return {flag.code for flag in result.flags}


def intervals(result):
    return {key: result.summary[key] for key in INTERVALS}


def assert_near_truth(result, **changed):
    for key, value in (TRUTH | changed).items():
        assert result.summary[key] == pytest.approx(value, abs=TOLERANCE_MS[key], nan_ok=True), key


def noise(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


@pytest.fixture(scope="module")
def base():
    return measure(BASE)


def test_base(base):
    assert_near_truth(base)
    assert base.summary["heart_rate_bpm"] == pytest.approx(60)
    assert base.beats["time"].tolist() == pytest.approx(R_TIMES, abs=0.01)
    assert base.flags == []


@pytest.mark.parametrize("method", ["model", "hermans"])
@pytest.mark.parametrize(("rows", "n_beats"), [(1, 0), (50, 0), (400, 1)])
def test_short_records_give_a_result_with_the_same_keys(base, rows, n_beats, method):
    result = sa.Ecg.from_array(BASE.to_numpy()[:rows], 500, BASE.columns).measure(method=method)
    assert list(result.summary) == list(base.summary)
    assert result.summary["n_beats"] == n_beats
    assert math.isnan(result.summary["qt_ms"])
    assert ("too_short" in codes(result)) == (rows < 400)


@pytest.mark.parametrize("method", ["model", "hermans"])
@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
@pytest.mark.parametrize("start", [0, 0.45, 0.5])
def test_one_simulated_beat(start, scale, method):
    result = measure(sa.simulate_ecg(duration=1.1, p_ms=None).ecg.data.loc[start:] * scale, method=method)
    assert result.summary["qrs_ms"] == pytest.approx(90, abs=10)
    assert result.summary["qt_ms"] == pytest.approx(400, abs=15)
    assert result.summary["qrs_area_mv_ms"] > 0
    assert all(math.isnan(result.summary[key]) for key in ("p_ms", "pr_ms", "rr_ms", "qtc_bazett_ms"))
    assert {"no_p_wave", "no_rr_interval"} <= codes(result)


@pytest.mark.parametrize(
    "samples", [noise((5000, 12)), noise((5000, 1)), np.ones((5000, 2)), np.full((5000, 2), np.nan)]
)
def test_no_heartbeat(samples):
    result = sa.Ecg.from_array(samples, 500).measure()
    assert result.summary["n_beats"] == 0
    assert "no_beats" in codes(result)
    assert result.beats.empty
    assert result.waves.empty
    assert result.median_beat.empty


def test_a_third_zeroed():
    frame = BASE.copy()
    frame.loc[3:6.3] = 0
    result = measure(frame)
    assert result.beats["time"].tolist() == pytest.approx(np.delete(R_TIMES, [3, 4, 5]), abs=0.01)
    assert result.summary["heart_rate_bpm"] == pytest.approx(60)
    assert result.summary["sdnn_ms"] < 1
    assert "gap" in codes(result)
    assert_near_truth(result)


def test_opening_with_loud_noise():
    frame = BASE[["LI", "LII", "V1", "V2", "V3", "V4", "V5", "V6"]].copy()
    frame.iloc[:1500] = 10 * noise((1500, 8))
    result = measure(frame)
    assert result.beats["time"].tolist() == pytest.approx(R_TIMES[3:], abs=0.01)
    assert "flat_lead" not in codes(result)
    assert_near_truth(result)


@pytest.mark.parametrize("length", [1, 500])
def test_a_gap_in_one_lead_stays_there(base, length):
    frame = BASE.copy()
    frame.iloc[2270 : 2270 + length, frame.columns.get_loc("V2")] = np.nan
    result = measure(frame)
    assert [(flag.code, flag.leads) for flag in result.flags] == [("gap", ("V2",))]
    assert result.summary["n_beats"] == 10
    assert intervals(result) == pytest.approx(intervals(base), abs=1)
    assert result.summary["qrs_area_mv_ms"] == pytest.approx(base.summary["qrs_area_mv_ms"], rel=0.01)


def test_minutes_of_weak_noise_after_base():
    samples = np.concatenate([BASE["LII"], 0.005 * noise(500 * 60 * 40)])
    result = sa.Ecg.from_array(samples, 500).measure()
    assert result.beats["time"].tolist() == pytest.approx(R_TIMES, abs=0.01)


@pytest.mark.parametrize("edge", [0.06, 0.1])
def test_beats_at_the_ends(edge):
    result = measure(BASE.loc[0.54 - edge : 9.54 + edge])
    beats = result.beats
    assert beats["time"].tolist() == pytest.approx(R_TIMES, abs=0.01)
    assert set(beats["class"]) == {"dominant"}
    assert math.isnan(beats["p_onset"].iloc[0])
    assert math.isnan(beats["t_offset"].iloc[-1])
    assert beats["t_offset"].iloc[:-1].tolist() == pytest.approx(R_TIMES[:-1] + 0.36, abs=0.015)
    assert_near_truth(result)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    sign=st.sampled_from([-1, 1]),
    exponent=st.floats(-6, 6),
    order=st.permutations(list(BASE.columns)),
    dropped=st.integers(0, 100),
)
def test_scale_polarity_lead_order_and_time_shift_change_nothing(base, sign, exponent, order, dropped):
    frame = (sign * 10**exponent * BASE)[order].rename(columns=str.upper).iloc[dropped:]
    result = measure(frame)
    assert result.beats["time"].tolist() == pytest.approx(base.beats["time"].tolist(), abs=0.002)
    assert intervals(result) == pytest.approx(intervals(base), abs=2 if dropped else 0.05)


@pytest.mark.parametrize("fs", [100, 128, 360, 977, 2034.5, 4000])
def test_any_rate(base, fs):
    result, step = sa.simulate_ecg(fs=fs).ecg.measure(), max(0.004, 1 / fs)
    assert result.beats["time"].tolist() == pytest.approx(base.beats["time"].tolist(), abs=step)
    assert intervals(result) == pytest.approx(intervals(base), abs=1000 * step)
    assert codes(result) == ({"low_sampling_rate"} if fs < 200 else set())


@pytest.mark.parametrize(
    "shape", [[0, -0.6, -1, -0.6, -0.3, 0], [0, 0.8, 0.3, -0.9, -0.5, 0], [0, 0.9, 0.5, 1, 0.4, 0]]
)
def test_qs_rs_and_notched_complexes_have_their_full_width(shape):
    phase = np.arange(5000) % 500 / 500
    t_wave = -0.3 * np.sin(np.pi * np.clip((phase - 0.55) / 0.2, 0, 1)) ** 2
    result = sa.Ecg.from_array(np.interp(phase, np.linspace(0.3, 0.46, 6), shape) + t_wave, 500).measure()
    assert result.summary["n_beats"] == 10
    assert result.summary["qrs_ms"] == pytest.approx(160, abs=10)


@pytest.mark.parametrize("options", [{"t_scale": -1}, {"t_scale": 4}, {"u_mv": 0.08}])
def test_unusual_t_and_u_waves(options):
    result = sa.simulate_ecg(**options).ecg.measure()
    assert result.summary["n_beats"] == 10
    assert_near_truth(result)


def test_a_biphasic_t_wave_ends_after_its_second_half():
    frame = sa.simulate_ecg(t_scale=0).ecg.data[["V2"]]
    frame["V2"] += 0.25 * np.sin(2 * np.pi * np.clip((frame.index % 1 - 0.66) / 0.24, 0, 1))
    assert measure(frame).summary["qt_ms"] == pytest.approx(400, abs=15)


def test_220_a_minute():
    simulated = sa.simulate_ecg(heart_rate_bpm=220, qrs_ms=70, p_ms=None)
    truth = simulated.waves.query("wave == 'QRS'")["peak"]
    assert simulated.ecg.measure().beats["time"].tolist() == pytest.approx(truth.tolist(), abs=0.01)


def test_a_mouse():
    ecg = sa.simulate_ecg(duration=2, fs=2000, heart_rate_bpm=600, p_ms=14, pr_ms=32, qrs_ms=12, qt_ms=48).ecg
    result = ecg.measure(species="mouse")
    assert len(ecg.detect_beats(species="mouse")) == result.summary["n_beats"] == 20
    assert result.summary["heart_rate_bpm"] == pytest.approx(600, abs=1)
    assert intervals(result) == pytest.approx({"p_ms": 14, "pr_ms": 32, "qrs_ms": 12, "qt_ms": 48}, abs=3)
    assert codes(result) == {"species_not_validated"}


def test_atrial_fibrillation():
    frame = sa.simulate_ecg(p_ms=None, heart_rate_bpm=80, rr_sd_ms=150).ecg.data
    time = frame.index.to_numpy()
    frame[["LII", "LIII", "aVF", "V1"]] += (
        0.05 * np.sin(2 * np.pi * 6.5 * time + 2 * np.sin(3 * time))[:, None]
    )
    result = measure(frame)
    assert {"no_p_wave", "irregular_rhythm"} <= codes(result)
    assert math.isnan(result.summary["pr_ms"])
    assert result.waves.query("wave == 'P'").empty


def test_a_long_pr():
    assert_near_truth(sa.simulate_ecg(pr_ms=330).ecg.measure(), pr_ms=330)


@pytest.mark.parametrize("atrial_rate", [71, 83, 97])
def test_complete_av_block(atrial_rate):
    result = sa.simulate_ecg(heart_rate_bpm=38, qt_ms=460, atrial_rate_bpm=atrial_rate).ecg.measure()
    assert result.summary["n_beats"] == 6
    assert math.isnan(result.summary["pr_ms"])
    assert result.beats["pr_ms"].isna().all()
    assert "variable_pr" in codes(result)


def test_pacing_with_one_spike_that_does_not_capture():
    frame = sa.simulate_ecg(paced=True, qrs_ms=150, qt_ms=440, p_ms=None).ecg.data
    frame.loc[4.48:5.2] = 0
    result = measure(frame)
    assert result.beats["qrs_onset"].tolist() == pytest.approx(np.delete(R_TIMES, 4) - 0.04, abs=0.01)
    assert set(result.beats["class"]) == {result.summary["median_class"]} == {"paced"}
    assert "paced" in codes(result)
    assert result.median_beat.abs().max().max() < 3


@pytest.mark.parametrize("start", [0, 1])
def test_bigeminy(base, start):
    result = measure(
        sa.simulate_ecg(ectopic_every=2, duration=11).ecg.data.loc[start * 0.95 : 10 + start * 0.95]
    )
    assert result.summary["median_class"] == "dominant"
    assert result.summary["n_median_beats"] == 5
    assert result.beats["class"].tolist()[2:6] == (["dominant", "premature"] * 3)[start : start + 4]
    assert result.summary["qrs_area_mv_ms"] == pytest.approx(base.summary["qrs_area_mv_ms"], rel=0.02)
    assert "irregular_rhythm" not in codes(result)
    assert_near_truth(result)


@pytest.mark.parametrize(("hertz", "named"), [(50, 50), (60, 60), (49.8, 50), (60.1, 60)])
def test_hum(base, hertz, named):
    hum = 0.3 * np.sin(2 * np.pi * hertz * BASE.index.to_numpy()) + 0.05 * np.sin(
        6 * np.pi * hertz * BASE.index.to_numpy()
    )
    result = measure(BASE[["LI", "LII", "V1", "V2", "V3", "V4", "V5", "V6"]].add(hum, axis=0))
    assert [(flag.code, flag.message[:2]) for flag in result.flags] == [("mains_hum", str(named))]
    assert intervals(result) == pytest.approx(intervals(base), abs=2)
    assert (result.median_beat - base.median_beat).abs().max().max() < 0.02


@pytest.mark.parametrize(
    "dead", [0.0, 5.0, np.nan, 5 * np.sign(np.sin(np.arange(5000) / 300)), 0.002 * noise(5000)], ids=range(5)
)
def test_a_flat_or_railed_lead(dead):
    result = measure(BASE.assign(V3=dead))
    assert [(flag.code, flag.leads) for flag in result.flags] == [("flat_lead", ("V3",)), ("no_vcg", ("V3",))]
    assert math.isnan(result.summary["qrs_area_mv_ms"])
    assert result.median_vcg.empty
    assert "V3" not in set(result.waves["lead"])
    assert_near_truth(result)


def test_leads_derived_from_a_flat_one_give_no_axis():
    result = measure(BASE[["LI", "LII", "V1", "V5"]].assign(LI=0.0))
    assert math.isnan(result.summary["qrs_axis_deg"])
    assert result.leads["r_mv"].dropna().index.tolist() == ["LII", "V1", "V5"]


def test_clipped_peaks_give_no_amplitude():
    result = measure(BASE.assign(V5=BASE["V5"].clip(upper=0.7)))
    assert ("clipped_lead", ("V5",)) in [(flag.code, flag.leads) for flag in result.flags]
    assert math.isnan(result.leads.loc["V5", "r_mv"])
    assert math.isnan(result.summary["qrs_area_mv_ms"])


def test_exchanged_arm_cables_are_flagged_and_not_corrected(base):
    result = measure(BASE.assign(LI=-BASE.LI, LII=BASE.LIII, LIII=BASE.LII, aVR=BASE.aVL, aVL=BASE.aVR))
    assert codes(result) == {"electrode_reversal"}
    assert result.summary["qrs_axis_deg"] == pytest.approx(180 - base.summary["qrs_axis_deg"], abs=1)


@pytest.mark.parametrize(
    "wrong", [{"LII": BASE.V2, "V2": BASE.LII}, {"LI": BASE.LII, "LII": BASE.LI}, {"LII": 1.5 * BASE.LII}]
)
def test_mislabelled_columns_and_unequal_gains(wrong):
    result = measure(BASE.assign(**wrong))
    assert "inconsistent_leads" in codes(result)
    assert math.isnan(result.summary["qrs_axis_deg"])
    assert math.isnan(result.summary["svg_mv_ms"])
    assert_near_truth(result)


def test_noise_in_every_lead_is_flagged_as_noise_alone():
    assert codes(measure(BASE + 0.12 * noise(BASE.shape))) == {"noise"}
