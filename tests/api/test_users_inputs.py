"""Frames, arrays and arguments as scripts really pass them."""

import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis import ecg as ecgs
from signalanalysis import general
from signalanalysis import vcg as vcgs
from tools import maths, python


@pytest.fixture(scope="module")
def leads():
    return sa.simulate_ecg(duration=4).ecg.data


@pytest.fixture
def steady():
    """A vector of length 5 for one second."""
    return pd.DataFrame({"x": 3.0, "y": 0.0, "z": 4.0}, index=np.arange(501) / 500)


@pytest.mark.parametrize("fs", [250, 500, 1000])
@pytest.mark.parametrize("q", [0, 0.05, 0.3])
def test_qrs_start_is_before_the_q_wave(fs, q):
    times = np.arange(fs) / fs
    shape = np.interp(times, [0.3, 0.312, 0.34, 0.37, 0.39], [0, -q, 1, -0.3, 0] if q else [0, 0.3, 1, 0, 0])
    beat = pd.DataFrame({"V4": shape, "V5": 0.7 * shape}, index=times)
    assert ecgs.get_qrs_start(beat) == [pytest.approx(0.3, abs=0.002 + 1 / fs)]


def test_qrs_start_of_a_bell_is_its_greatest_curvature():
    times = np.arange(1000) / 1000
    beat = pd.DataFrame({"V1": np.exp(-0.5 * ((times - 0.3) / 0.02) ** 2)}, index=times)
    assert ecgs.get_qrs_start(beat) == [pytest.approx(0.3 - 0.02 * np.sqrt(3), abs=0.002)]


@pytest.mark.parametrize(("heading", "scale"), [("Time (s)", 1), ("time_ms", 1000), ("t", 1)])
@pytest.mark.parametrize("fs", [None, 500])
def test_headings_of_a_frame_state_time_and_units(leads, heading, scale, fs):
    part = leads.loc[1:]
    table = (part * 1000).add_suffix(" [uV]").reset_index(drop=True).assign(**{heading: part.index * scale})
    pd.testing.assert_frame_equal(sa.Ecg.from_dataframe(table, fs).data, part)


def test_our_own_csv_through_pandas(leads, tmp_path):
    path = sa.Ecg.from_dataframe(leads).write(tmp_path / "a.csv")
    pd.testing.assert_frame_equal(sa.Ecg.from_dataframe(pd.read_csv(path)).data, leads, atol=1e-8)


def test_a_frame_passed_as_an_array_keeps_its_names(leads):
    assert list(sa.Ecg.from_array(leads, 500).data) == list(leads)


def test_rounded_times_give_the_round_rate(leads):
    assert sa.Ecg.from_dataframe(leads.set_axis(np.round(np.arange(len(leads)) / 360, 3))).fs == 360


def test_dropped_rows_are_not_closed_up_silently(leads):
    with pytest.warns(sa.SignalWarning, match="not even"):
        sa.Ecg.from_dataframe(leads.drop(index=leads.index[100:200]), fs=500)


def test_a_time_column_is_no_signal(leads, steady):
    assert vcgs.get_vcg_area(steady.reset_index(names="time"), 0.2, 0.4) == [pytest.approx(1)]
    np.testing.assert_allclose(
        general.get_signal_rms(leads.reset_index(), False), np.sqrt((leads**2).mean(axis=1))
    )
    times = np.arange(2000) / 2000
    filtered = maths.filter_butterworth(pd.DataFrame({"t": times, "V1": np.sin(2 * np.pi * 40 * times)}))
    np.testing.assert_array_equal(filtered["t"], times)
    assert filtered["V1"][500:1500].max() == pytest.approx(0.5, abs=0.005)
    ecg = sa.Ecg.from_dataframe(leads)
    ecg.data = leads.reset_index()
    assert (ecg.fs, ecg.n_beats, len(ecg.header)) == (500, 4, 12)


def test_an_index_in_ms_is_never_taken_for_seconds_silently(leads, steady):
    ecg = sa.Ecg.from_dataframe(leads)
    ecg.data = leads.set_axis(leads.index * 1000)
    for call in (ecg.get_n_beats, lambda: sa.Ecg.from_dataframe(ecg.data)):
        with pytest.raises(sa.SignalError, match="not in seconds"):
            call()
    for call in (vcgs.get_vcg_area, lambda vcg: vcgs.get_spatial_velocity(vcg, filter_sv=False)):
        with pytest.warns(sa.SignalWarning, match="taken as seconds"):
            call(steady.set_axis(steady.index * 1000))
    with pytest.warns(sa.SignalWarning, match="check its unit"):
        python.convert_time_to_index(300, steady.index)


def test_default_limits_take_in_negative_times(steady):
    vcg = steady.set_axis(steady.index - 0.5)
    vcg.iloc[0] *= -2
    assert vcgs.get_dipole_magnitudes(vcg)[2] == [10]
    assert vcgs.get_dipole_magnitudes(vcg, 0)[2] == [5]
    assert vcgs.compare_dipole_angles(vcg, steady, n_compare=2) == pytest.approx([np.pi, 0])


def test_one_call_feeds_the_next(steady):
    assert vcgs.get_single_vcg_azimuth_elevation([steady], [0.1], [0.102])[2].tolist() == [5, 5]
    assert vcgs.compare_dipole_angles([steady], [-steady], [0], [1], n_compare=1.0) == [pytest.approx(np.pi)]


def test_each_series_of_a_list_is_filtered_along_its_time(leads):
    filtered = maths.filter_butterworth([leads["V1"], leads["V2"]])
    pd.testing.assert_series_equal(filtered[1], maths.filter_butterworth(leads)["V2"])


def test_a_vcg_keeps_the_evidence_of_unequal_gains(leads):
    ecg = sa.Ecg.from_dataframe(leads / np.ptp(leads, axis=0))
    with pytest.warns(sa.SignalWarning, match="distorted"):
        summary = sa.Vcg(ecg).measure().summary
    assert np.isnan(summary["qrs_area_mv_ms"])
    assert summary["qrs_ms"] == pytest.approx(90, abs=10)
    noisy = leads + np.random.default_rng(0).normal(0, 0.1, leads.shape)
    assert sa.Vcg(noisy).data.notna().all(axis=None)  # and no warning


def test_no_peak_is_explained(leads):
    spoilt = leads.copy()
    spoilt.iloc[-1] = 20
    with pytest.warns(sa.SignalWarning, match="greatest at an end"):
        assert sa.Ecg.from_dataframe(spoilt).n_beats == 0


def with_text(leads):
    ecg = sa.Ecg.from_dataframe(leads)
    ecg.data["note"] = "rest"
    return ecg


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: maths.filter_butterworth(x.to_numpy().T), "transpose"),
        (lambda x: maths.filter_savitzkygolay({"V1": x["V1"]}), "array of numbers"),
        (lambda x: sa.Ecg.from_dataframe(x.to_numpy(), 500), "from_array"),
        (lambda x: sa.Ecg.from_dataframe(x).get_n_beats(min_separation=200), "in seconds"),
        (lambda x: sa.Ecg.from_dataframe(x).get_qrs_start(min_separation=50), "in seconds"),
        (lambda x: with_text(x).measure(), "must hold numbers"),
        (lambda x: vcgs.get_vcg_area(sa.Vcg(x), "start"), "one time in seconds"),
        (lambda x: vcgs.calculate_delta_dipole_angle([[0], [0, 1]], 0, 0, 0), "list of numbers"),
        (lambda x: ecgs.get_ecg_from_electrodes({"RA": [1], "LA": [1, 2]}), "one length"),
        (lambda x: ecgs.get_electrode_phie(x, list(range(10))), "path of a file"),
    ],
)
def test_mistakes_are_named(leads, call, cause):
    with pytest.raises(sa.SignalError, match=cause):
        call(leads)


@pytest.mark.parametrize("delay", [10, 20])
def test_a_simulated_beat_after_its_stimulus_artefact(delay):
    leads = sa.simulate_ecg(duration=1.1, fs=1000, p_ms=None).ecg.data
    beat = leads.iloc[500 - delay :].copy()
    beat.iloc[:2] += 3 * leads.iloc[540].to_numpy()
    starts = ecgs.get_qrs_start(beat)
    assert starts == [pytest.approx(0.5, abs=0.004)]
    [ends] = general.get_twave_end(beat, "global", baseline_adjust=starts)
    assert ends["median"][0] == pytest.approx(0.89, abs=0.012)
    assert sa.Ecg.from_dataframe(beat).measure(method="hermans").summary["qt_ms"] == pytest.approx(
        390, abs=12
    )
