"""The calls that scripts written for 0.1 make, with values worked out independently."""

import inspect
import subprocess
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
import tools
from signalanalysis import ecg as ecgs
from signalanalysis import general
from signalanalysis import vcg as vcgs

TIMES = np.arange(801) / 1000

SIGNATURES = {
    general.Signal.get_rms: "self preprocess_data drop_columns",
    general.Signal.get_n_beats: "self threshold min_separation reset_index plot kwargs",
    general.get_signal_rms: "signal unipolar_only",
    general.get_twave_end: "ecgs leads i_distance filter_signal baseline_adjust return_median "
    "remove_outliers plot_result",
    ecgs.Ecg.read: "self filename normalise kwargs",
    ecgs.Ecg.read_ecg_from_wfdb: "self filename sample_rate comments_file normalise",
    ecgs.Ecg.get_rms: "self preprocess_data drop_columns unipolar_only",
    ecgs.Ecg.get_qrs_start: "self unipolar_only min_separation plot_result",
    ecgs.read_ecg_from_igb: "filename electrode_file dt normalise",
    vcgs.get_spatial_velocity: "vcgs velocity_offset filter_sv low_p order",
    vcgs.get_qrs_start_end: "vcgs velocity_offset low_p order threshold_frac_start threshold_frac_end "
    "filter_sv qrs_window ecgs",
    vcgs.get_vcg_area: "vcgs limits_start limits_end method matlab_match",
    vcgs.compare_dipole_angles: "vcg1 vcg2 t_start1 t_end1 t_start2 t_end2 n_compare convert_to_degrees "
    "matlab_match",
    tools.maths.filter_butterworth: "data sample_freq freq_filter order filter_type",
    tools.python.convert_time_to_index: "time_point time t_start t_end dt",
}


@pytest.fixture
def beat():
    """Straight lines: a QRS from 100 to 180 ms, and a T wave that peaks at 400 and ends at 500 ms."""
    shape = np.interp(TIMES, [0.1, 0.14, 0.18, 0.28, 0.4, 0.5], [0, 1, 0, 0, 0.3, 0])
    return pd.DataFrame({"LII": shape, "V1": -0.5 * shape, "V5": 2 * shape}, index=TIMES)


@pytest.fixture
def circle():
    """One turn of radius 2 mV in the transverse plane, from +x towards +z."""
    turn = 2 * np.pi * TIMES / 0.8
    return pd.DataFrame({"x": 2 * np.cos(turn), "y": 0.0, "z": 2 * np.sin(turn)}, index=TIMES)


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_argument_order(function):
    assert list(inspect.signature(function).parameters) == SIGNATURES[function].split()


def test_modules_are_reached_from_a_bare_import_without_matplotlib():
    script = (
        "import signalanalysis, tools, sys; signalanalysis.general.Signal(); signalanalysis.vcg.Vcg; "
        "tools.maths.asin2; tools.python; sys.exit('matplotlib' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_signal_that_is_given_its_data(beat):
    signal = general.Signal(filter="butterworth", freq_filter=5)
    assert (signal.n_beats, signal.beats, signal.qrs_end, signal.comments) == (0, [], [], [])
    signal.data = beat
    assert signal.get_rms(drop_columns=["V1", "v5"]).equals(signal.rms)
    assert signal.rms[0.14] == pytest.approx(1)
    signal.apply_filter()
    assert signal.data["LII"].max() < 0.5
    assert beat["LII"].max() == 1
    signal.reset()
    assert signal.data.empty
    assert signal.n_beats == 0


def test_unipolar_rms():
    frame = pd.DataFrame({"LI": [100.0], "aVR": [6.0], "V1": [2.0]})
    assert general.get_signal_rms(frame)[0] == pytest.approx(np.sqrt((16 + 4) / 2))
    assert general.get_signal_rms(frame, False)[0] == pytest.approx(np.sqrt(10040 / 3))
    assert frame["aVR"][0] == 6


@pytest.mark.parametrize("fs", [100, 500, 2034.5])
def test_beats_run_between_neighbouring_peaks(fs):
    ecg = sa.simulate_ecg(duration=5.1, fs=fs, noise_mv=0.003).ecg
    ecg.get_n_beats()
    assert ecg.get_n_beats() == len(ecg.beats) == 5
    assert [beat.index[0] for beat in ecg.beats] == [0] * 5
    assert ecg.beats[2].index[-1] == pytest.approx(2, abs=1.5 / fs)
    ecg.get_n_beats(reset_index=False)
    assert (ecg.beats[0].index[0], ecg.beats[-1].index[-1]) == (0, ecg.data.index[-1])
    onsets = 0.5 + np.arange(5)
    np.testing.assert_allclose(ecg.get_qrs_start(), onsets, atol=0.004 + 1 / fs)
    np.testing.assert_allclose(ecg.get_twave_end(), onsets + 0.39, atol=0.012)
    assert ecgs.get_qrs_start(ecg.beats) == pytest.approx(ecg.qrs_start)
    ends = general.get_twave_end(ecg.beats, "global", baseline_adjust=onsets)
    np.testing.assert_allclose([end["median"][0] for end in ends], onsets + 0.39, atol=0.012)
    starts, _, durations = vcgs.get_qrs_start_end(vcgs.get_vcg_from_ecg(ecg.beats))
    np.testing.assert_allclose(starts, onsets + 0.012, atol=0.014 + 1 / fs)
    assert all(0.03 < duration < 0.09 for duration in durations)


def test_qrs_start_is_not_the_sharper_qrs_end():
    shape = np.interp(TIMES, [0.1, 0.16, 0.17], [0, 1, 0])
    assert ecgs.get_qrs_start(pd.DataFrame({"V1": shape}, index=TIMES)) == [pytest.approx(0.1, abs=0.002)]


def test_tangent_t_end(beat):
    [ends] = general.get_twave_end(beat, ["II", "V1"])
    assert list(ends) == ["LII", "V1", "median"]
    np.testing.assert_allclose(ends, 0.5, atol=0.001)
    [raised] = general.get_twave_end([beat + 0.09], baseline_adjust=0.1, return_median=False)
    assert raised.to_dict("list") == {"LII": [pytest.approx(0.5, abs=0.001)]}
    [against_zero] = general.get_twave_end([beat - 0.09])
    assert against_zero["LII"][0] == pytest.approx(0.47, abs=0.001)


def test_reading_wfdb_again(tmp_path):
    path = sa.simulate_ecg().ecg.write(tmp_path / "r.hea").with_suffix("")
    ecg = ecgs.Ecg(str(path), sample_rate=500, filter="savitzky-golay", window_length=0.02)
    assert (ecg.filter, ecg.n_beats, ecg.filename) == ("savitzky-golay", 10, str(path))
    with pytest.warns(sa.SignalWarning, match="500 Hz"):
        ecg.read_ecg_from_wfdb(path, 250)
    assert ecg.data.index[1] == 0.004


def test_comments_hold_the_ptbxl_row(shared):
    folder = shared / "data" / "ptbxl"
    ecg = ecgs.Ecg(next(folder.rglob("00001_hr.hea")), comments_file=folder / "ptbxl_database.csv")
    assert ecg.comments[-1]["scp_codes"]["NORM"] == 100
    assert vcgs.Vcg(ecg).comments[-1]["ecg_id"] == 1


def test_leads_from_electrodes_igb_dat_and_csv(tmp_path):
    nodes = tmp_path / "nodes.dat"
    nodes.write_text("\n".join(str(node) for node in range(1, 11)))
    potentials = np.arange(12.0)[:, None] ** 2 * [1, 2, 3]
    electrodes = ecgs.get_electrode_phie(potentials, nodes)
    assert electrodes.loc[0, ["V1", "RA", "LA", "RL", "LL"]].tolist() == [1, 49, 64, 81, 100]
    leads = ecgs.get_ecg_from_electrodes(electrodes.to_dict("list"))
    np.testing.assert_allclose(leads.iloc[0, :7], [15, 51, 36, -33, -10.5, 43.5, -70])
    header = "x:12 y:1 z:1 t:3 type:float systeme:little_endian inc_t:2 unites_t:ms unites:mV\r\n"
    (tmp_path / "phie.igb").write_bytes(
        header.ljust(1023).encode() + b"\f" + potentials.T.astype("<f4").tobytes()
    )
    from_igb = ecgs.read_ecg_from_igb(tmp_path / "phie.igb", nodes, 0.002)
    np.testing.assert_allclose(from_igb, leads)
    assert from_igb.index.tolist() == [0, 0.002, 0.004]
    with pytest.raises(sa.SignalError, match="nodes x time"):
        ecgs.get_electrode_phie(potentials.T, nodes)

    ecg = sa.simulate_ecg(duration=2).ecg
    np.savetxt(tmp_path / "ecg.dat", np.column_stack([1000 * ecg.data.index, ecg.data]))
    with pytest.warns(sa.SignalWarning, match="time is in ms"):
        np.testing.assert_allclose(ecgs.read_ecg_from_dat(tmp_path / "ecg.dat"), ecg.data)
    np.testing.assert_allclose(ecgs.read_ecg_from_csv(ecg.write(tmp_path / "ecg.csv"), True).abs().max(), 1)


def test_spatial_velocity(circle):
    [velocity] = vcgs.get_spatial_velocity(circle)
    assert velocity.index.equals(circle.index[1:-1])
    np.testing.assert_allclose(velocity["sv"], 2 * 2 * np.pi / 0.8, rtol=1e-4)


@pytest.mark.parametrize("window", [0.18, 180])
@pytest.mark.parametrize("artefact", [0, 30])
def test_qrs_limits_skip_a_stimulus(beat, window, artefact):
    vcg = beat.set_axis(list("xyz"), axis=1)
    vcg.iloc[0] = artefact
    [start], [end], [duration] = vcgs.get_qrs_start_end(vcg, qrs_window=window)
    assert (start, end) == pytest.approx((0.098, 0.18), abs=0.003)
    assert duration == end - start


def test_no_qrs_gives_nan_and_a_warning(circle):
    with pytest.warns(sa.SignalWarning, match="no whole QRS"):
        assert np.isnan(vcgs.get_qrs_start_end([circle * 0, circle])).all()


def test_areas(circle):
    assert vcgs.get_vcg_area(circle, method="3d") == [pytest.approx(4 * np.pi, rel=1e-4)]
    assert vcgs.get_vcg_area([circle, circle], 0, [0.4, 0.8]) == pytest.approx([1.6 / np.pi, 0], abs=1e-4)
    steady = circle.assign(x=3.0, z=4.0)
    assert vcgs.get_vcg_area(steady, 0.1004, 0.2007) == [pytest.approx(5 * 0.1003)]
    assert vcgs.get_vcg_area(steady, 0.1, 0.2, matlab_match=True) == [pytest.approx(5 * 0.101)]
    assert np.isnan(vcgs.get_vcg_area(steady, np.nan, np.nan))
    with pytest.raises(sa.SignalError, match="runs from 0 to 0.8 s"):
        vcgs.get_vcg_area(steady, 100, 200)


def test_angles_and_magnitudes(circle):
    [azimuth], [elevation] = vcgs.get_azimuth_elevation(circle, 0, 0.2)
    np.testing.assert_allclose(azimuth, np.linspace(0, np.pi / 2, 201), atol=1e-12)
    np.testing.assert_allclose(elevation, np.pi / 2)
    np.testing.assert_allclose(vcgs.get_single_vcg_azimuth_elevation(circle, 0, 0.2)[0], 2 * azimuth)
    [mean_azimuth], [mean_elevation], [unit] = vcgs.get_weighted_dipole_angles(circle, 0, 0.2)
    assert (mean_azimuth, mean_elevation) == pytest.approx((np.pi / 4, np.pi / 2))
    assert unit == pytest.approx([0.5**0.5, 0, 0.5**0.5])
    growing = circle.mul(TIMES, axis=0)
    [sizes], [mean], [largest], [components], [time] = vcgs.get_dipole_magnitudes(growing)
    assert (len(sizes), mean, largest, time) == pytest.approx((801, 0.8, 1.6, 0.8))
    assert components == pytest.approx([1.6, 0, 0])


def test_angles_between_directions(circle):
    angles = vcgs.calculate_delta_dipole_angle(
        [0, 0], [np.pi / 2, 0], [np.pi, 1], [np.pi / 2, np.pi / 3], True
    )
    assert angles == pytest.approx([180, 60])
    still = circle.assign(x=1.0, z=0.0)
    assert vcgs.compare_dipole_angles(circle, still, 0, 0.4, 0, 0.1, 3, True) == pytest.approx([0, 90, 180])
    assert vcgs.compare_dipole_angles(circle, still, 0, 0.4, 0, 0.1, 2, True, True) == pytest.approx(
        [89.55, 179.55]
    )
    assert len(vcgs.compare_dipole_angles(circle, still, n_compare=-1)) == 801


def test_maths():
    maths = tools.maths
    assert [maths.asin2(-1, -0.0), maths.acos2(0, -2), maths.asin2(1, 1)] == [np.pi, -np.pi / 2, np.pi / 4]
    assert maths.simplex_volume(sides=[3, 4, 5]) == pytest.approx(6)
    assert maths.simplex_volume(sides=[1] * 6) == pytest.approx(2**0.5 / 12)
    assert maths.simplex_volume(vertices=[[0, 0, 0], [2, 0, 0], [0, 3, 0], [0, 0, 4]]) == pytest.approx(4)
    with pytest.raises(ValueError, match="no simplex"):
        maths.simplex_volume(sides=[1, 1, 5])
    assert maths.normalise_signal(np.array([[1, 0], [-4, 0]])).tolist() == [[0.25, 0], [-1, 0]]
    row = pd.DataFrame([[1.0, 2, 3, 4, 5, 100, np.nan]])
    assert (maths.get_median(row)["median"][0], maths.get_median(row, False)["median"][0]) == (3, 3.5)
    assert "median" not in row


def test_times_and_indices():
    python = tools.python
    assert python.convert_time_to_index(0.1004, TIMES) == 100
    assert python.convert_time_to_index([13.1, 30], t_start=10, t_end=30, dt=2) == [2, 10]
    assert (python.convert_index_to_time(100), python.convert_index_to_time(-1, TIMES)) == (200, 0.8)


def test_figures(beat):
    ecg = sa.simulate_ecg(duration=3).ecg
    try:
        _, axes = ecg.plot()
        np.testing.assert_allclose(
            max(np.max(line.get_ydata()) for line in axes["V5"].lines), ecg.data["V5"].max()
        )
        assert [len(part) for part in ecg.plot(True, True)] == [3, 3]
        assert len(ecg.plot(True)[1]["V5"].lines) >= 3
        starts = ecg.get_qrs_start(plot_result=True)
        assert [ax.lines[-1].get_xdata()[0] for ax in plt.gcf().axes[:3]] == starts
        ecg.get_n_beats(plot=True)
        assert len(plt.gcf().axes[0].lines) == 4
        general.get_twave_end(beat, plot_result=True)
        assert plt.gcf().axes[0].lines[-1].get_xdata()[0] == pytest.approx(0.5, abs=0.001)
    finally:
        plt.close("all")
