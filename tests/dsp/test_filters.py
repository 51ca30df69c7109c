import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis.dsp import filters
from tools import maths


def sine(hertz, fs=500, seconds=8):
    return np.sin(2 * np.pi * hertz * np.arange(round(seconds * fs)) / fs)


@pytest.mark.parametrize(
    ("kind", "cutoff", "hertz", "gain"),
    [
        ("low", 40, 40, 0.5),
        ("low", 40, 2, 1),
        ("high", 5, 5, 0.5),
        ("high", 5, 100, 1),
        ("bandpass", (5, 40), 40, 0.5),
        ("bandstop", (45, 55), 50, 0),
    ],
)
def test_butterworth_has_the_stated_gain_and_no_delay(kind, cutoff, hertz, gain):
    result = filters.butterworth(sine(hertz), 500, cutoff, kind=kind)
    np.testing.assert_allclose(result[1000:-1000], gain * sine(hertz)[1000:-1000], atol=1e-3)


def test_a_frames_rate_comes_from_its_index():
    frame = pd.DataFrame({"a": sine(40, fs=2000)}, index=np.arange(16000) / 2000)
    result = maths.filter_butterworth(frame, sample_freq=500)
    assert result.index.equals(frame.index)
    assert result["a"].iloc[2000:-2000].max() == pytest.approx(0.5, abs=0.005)
    with pytest.raises(sa.SignalError, match="not in seconds"):
        maths.filter_butterworth(frame.set_axis(frame.index * 1000))


def test_a_cut_off_above_nyquist_is_handled_openly():
    with pytest.warns(sa.SignalWarning, match="150 Hz is not below half"):
        np.testing.assert_array_equal(filters.butterworth(sine(5, 100), 100, 150), sine(5, 100))
    with pytest.warns(sa.SignalWarning):
        high_passed = filters.butterworth(sine(10, 100) + 3, 100, (0.5, 150), kind="bandpass")
    np.testing.assert_allclose(high_passed[300:500], sine(10, 100)[300:500], atol=0.01)
    with pytest.raises(sa.SignalError, match="nothing would be left"):
        filters.butterworth(sine(5, 100), 100, 60, kind="high")


def test_savitzky_golay_keeps_a_parabola_and_gives_its_slope():
    times = np.arange(500) / 250
    frame = pd.DataFrame({"a": 3 * times**2}, index=times)
    np.testing.assert_allclose(maths.filter_savitzkygolay(frame), frame, atol=1e-9)
    slope = maths.filter_savitzkygolay(frame, deriv=1, delta=1 / 250)
    np.testing.assert_allclose(slope["a"], 6 * times, atol=1e-8)
    with pytest.raises(sa.SignalError, match="window_length=50 s is 12501 samples"):
        maths.filter_savitzkygolay(frame, 50)


@pytest.mark.parametrize(
    "apply",
    [
        lambda ecg: ecg.filtered(lowpass_hz=40).data,
        lambda ecg: ecg.filtered(highpass_hz=0.5).data,
        lambda ecg: ecg.filtered(mains=True).data,
        lambda ecg: ecg.filtered(mains=60).data,
        lambda ecg: ecg.filtered(baseline=True).data,
        lambda ecg: maths.filter_savitzkygolay(ecg),
        lambda ecg: maths.normalise_signal(ecg),
    ],
)
def test_no_filter_spreads_a_gap(apply):
    ecg = sa.simulate_ecg().ecg
    ecg.data.iloc[700, 6] = ecg.data.iloc[2000:2500, 7] = ecg.data.iloc[:, 8] = np.nan
    pd.testing.assert_frame_equal(apply(ecg).isna(), ecg.data.isna())


@pytest.mark.parametrize(("hertz", "mains"), [(50, True), (60, True), (50, 50)])
def test_hum_is_removed(hertz, mains):
    ecg = sa.simulate_ecg().ecg
    clean = ecg.to_frame()
    ecg.data = clean.add(0.2 * sine(hertz, seconds=10), axis=0)
    assert (ecg.filtered(mains=mains).data - clean).loc[1:9].std().max() < 0.005


def test_baseline_removal_keeps_an_elevated_st_segment():
    simulation = sa.simulate_ecg(duration=20, heart_rate_bpm=50)
    truth, times = simulation.ecg.to_frame(), simulation.ecg.data.index
    for j_point in simulation.waves.query("wave == 'QRS'")["offset"]:
        truth["V2"] += 0.3 * np.interp(times - j_point, [-0.02, 0, 0.15, 0.28], [0, 1, 1, 0])
    ecg = sa.Ecg.from_dataframe(truth.add(2 + 0.5 * sine(0.15, seconds=20), axis=0))
    assert (ecg.filtered(baseline=True).data - truth).loc[2:18].abs().max().max() < 0.015


@pytest.mark.parametrize(("old", "new"), [(500, 1000), (977, 500), (360, 128), (2034.5, 333.337), (100, 500)])
def test_resampling_keeps_times(old, new):
    times = 5 + np.arange(round(20 * old)) / old
    frame = pd.DataFrame({"II": 7 + np.sin(2 * np.pi * 9 * times)}, index=times)
    result = sa.Ecg.from_dataframe(frame).resampled(new)
    assert result.fs == new
    assert result.data.index[0] == pytest.approx(5)
    assert 0 <= times[-1] - result.data.index[-1] + 1e-9 < 1 / new
    inner = result.data["LII"].loc[5.5:24.5]
    np.testing.assert_allclose(inner, 7 + np.sin(2 * np.pi * 9 * inner.index), atol=2e-3)


def test_resampling_does_not_alias_or_spread_a_gap():
    samples = np.column_stack([sine(180), sine(3)])
    samples[1000:1500, 1] = np.nan
    result = filters.resampled(samples, 500, 250)
    assert np.abs(result[100:-100, 0]).max() < 0.01
    np.testing.assert_array_equal(np.flatnonzero(np.isnan(result[:, 1])), np.arange(500, 751))


def test_filtered_is_a_copy_that_notes_its_band():
    ecg = sa.simulate_ecg().ecg
    before = ecg.to_frame()
    header = ecg.filtered(highpass_hz=0.5, lowpass_hz=40).filtered(lowpass_hz=100).header
    assert header.loc["V1", ["highpass_hz", "lowpass_hz"]].tolist() == [0.5, 40]
    pd.testing.assert_frame_equal(ecg.data, before)


@pytest.mark.parametrize(
    "options", [{}, {"lowpass_hz": -1}, {"highpass_hz": 40, "lowpass_hz": 1}, {"mains": "yes"}]
)
def test_unusable_filters_are_refused(options):
    with pytest.raises(sa.SignalError):
        sa.simulate_ecg(duration=2).ecg.filtered(**options)
