import copy
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa


@pytest.fixture
def record(tmp_path):
    return sa.simulate_ecg(noise_mv=0.005).ecg.write(tmp_path / "one.hea")


def unread(path):
    """A signal whose samples fail the test if they are read."""
    recording = sa.read(path)._current()
    return sa.Ecg._from_recording(replace(recording, fetch=lambda *_: pytest.fail("samples were read")))


def test_describing_or_copying_a_signal_reads_no_samples(record):
    ecg = copy.deepcopy(unread(record))
    assert (ecg.fs, ecg.duration, len(ecg.header), len(ecg.annotations)) == (500, 10, 12, 0)
    assert repr(ecg).startswith("<Ecg: 12 channels, 10 s at 500 Hz, from ")
    assert "LI, LII" in ecg._repr_html_()


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda signal: pickle.loads(pickle.dumps(signal))])
@pytest.mark.parametrize("used", [False, True])
def test_copies_are_equal_and_independent(record, clone, used):
    ecg = sa.read(record, start=1)
    if used:
        ecg.get_qrs_start()
    twin = clone(ecg)
    assert (type(twin), twin.filename, twin.qrs_start) == (sa.Ecg, ecg.filename, ecg.qrs_start)
    pd.testing.assert_frame_equal(twin.to_frame(digital=True), ecg.to_frame(digital=True))
    twin.data.iloc[0, 0], twin.meta["device"]["qt_ms"] = 99, 1
    assert ecg.data.iloc[0, 0] != 99
    assert not ecg.meta["device"]


def test_text_stays_text_in_the_notebook_view():
    page = sa.Ecg.from_array(np.zeros((10, 1)), 500, ["<script>alert(1)</script>"])._repr_html_()
    assert "<script>" not in page
    assert "&lt;script&gt;" in page


def test_results_follow_the_data():
    ecg = sa.simulate_ecg().ecg
    tallest = ecg.rms.max()
    assert len(ecg.get_qrs_start()) == 10
    ecg.data = ecg.data.loc[:4.0]
    assert (ecg.qrs_start, ecg.n_beats, ecg.duration) == ([], 4, pytest.approx(4.002))
    ecg.get_qrs_start()
    ecg.data.iloc[:] = 2 * ecg.data.to_numpy()
    assert (ecg.qrs_start, ecg.rms.max()) == ([], pytest.approx(2 * tallest))
    ecg.data.index = ecg.data.index / 2
    assert ecg.fs == pytest.approx(1000)


def test_annotation_rows_follow_the_data():
    ecg = sa.simulate_ecg().ecg
    ecg.annotations = pd.DataFrame({"time": [3.0], "type": ["N"]})
    ecg.data = ecg.data.loc[2.0:]
    assert ecg.annotations["sample"].tolist() == [500]
    assert ecg.resampled(250).annotations["sample"].tolist() == [250]


def test_samples_in_digital_and_physical_units(tmp_path):
    counts = np.array([[10, 30], [-20, 50], [7, 9]], "<i2")
    counts.tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text(
        "r 2 250 3\nr.dat 16 200(4)/mV 16 0 10 -3 0 I\nr.dat 16 200(4)/mV 16 0 30 89 0 II\n"
    )
    ecg = sa.read(tmp_path / "r")
    assert ecg.header.loc["LII", ["label", "kind", "unit", "gain", "baseline"]].tolist() == [
        "II",
        "surface",
        "mV",
        200,
        4,
    ]
    np.testing.assert_array_equal(ecg.to_array(digital=True)[:, :2], counts)
    np.testing.assert_allclose(ecg.data["LI"], [0.03, -0.12, 0.015])
    assert ecg.to_dict(digital=True)["LIII"].tolist() == [20, 70, 2]
    assert ecg.to_frame(digital=True).dtypes.eq(np.int64).all()
    with pytest.raises(sa.SignalError, match="no digital values"):
        ecg.filtered(lowpass_hz=40).to_array(digital=True)


def test_a_vcg_from_a_signal_a_frame_or_a_path(record):
    ecg = sa.Ecg(record, filter="butterworth")
    vcg = sa.Vcg(ecg)
    assert (vcg.filename, vcg.data_source, vcg.ecg_filter, vcg.filter) == (
        str(record),
        "wfdb",
        "butterworth",
        None,
    )
    shuffled = ecg.data.iloc[:, ::-1].rename(columns={"LI": "Lead I", "LII": "ii", "V1": "v1"})
    pd.testing.assert_frame_equal(sa.Vcg(shuffled).data, vcg.data)
    pd.testing.assert_frame_equal(sa.Vcg(record, stop=2).data, sa.Vcg(sa.read(record, stop=2)).data)
    pd.testing.assert_frame_equal(sa.Vcg(vcg.data).data, vcg.data)
    assert list(sa.Vcg.from_array(np.eye(3), 500).data) == ["x", "y", "z"]


def test_inverse_dower_gives_back_the_simulated_dipole():
    simulation = sa.simulate_ecg(duration=2)
    found = sa.Vcg(simulation.ecg, method="inverse_dower")
    np.testing.assert_allclose(found.data, simulation.vcg.data, atol=2e-3)


def test_a_vcg_is_missing_where_a_lead_is_faulty():
    ecg = sa.simulate_ecg(noise_mv=0.005).ecg
    with pytest.raises(sa.SignalError, match="lacks V3"):
        sa.Vcg(ecg.data.drop(columns="V3"))
    with pytest.warns(sa.SignalWarning, match="V3: flat"):
        assert sa.Vcg(ecg.data.assign(V3=0.0)).data.isna().all().all()
    with pytest.warns(sa.SignalWarning, match="V4: railed"):
        missing = sa.Vcg(ecg.data.assign(V4=ecg.data["V4"].clip(upper=0.5))).data["x"].isna()
    assert missing.equals(ecg.data["V4"].ge(0.5).rename("x"))


def test_ludb_without_its_gain_gives_a_vcg_but_no_vector_figure(shared):
    with pytest.warns(sa.SignalWarning, match="gain=1000"):
        ecg = sa.Ecg(next((shared / "data" / "ludb").rglob("1.hea")))
    with pytest.warns(sa.SignalWarning, match="gain=1000"):
        vcg = sa.Vcg(ecg)
    summary = vcg.measure().summary
    assert vcg.data.notna().all().all()
    assert np.isnan([summary["qrs_area_mv_ms"], summary["qrst_angle_mean_deg"]]).all()
    assert 60 < summary["qrs_ms"] < 130


def test_a_normalised_signal_gives_no_amplitudes(record):
    ecg = sa.Ecg(record, normalise=True)
    assert ecg.normalised
    np.testing.assert_allclose(ecg.data.abs().max(), 1)
    assert np.isnan(ecg.measure().summary["qrs_area_mv_ms"])


@pytest.mark.parametrize(
    "call",
    [
        lambda path: sa.Ecg(path, filter="median"),
        lambda path: sa.Ecg(path, filtre="butterworth"),
        lambda path: sa.Ecg(path).apply_filter(),
        lambda path: sa.Ecg(path).apply_filter(filter="butterworth", window_length=1),
        lambda path: sa.Vcg(path, method="guess"),
        lambda path: sa.Vcg(sa.Ecg(path), methd="kors"),
        lambda path: sa.Vcg([1, 2]),
        lambda path: sa.Signal().get_rms(),
        lambda path: setattr(sa.Signal(), "data", np.zeros((5, 2))),
    ],
)
def test_bad_calls_get_a_clear_error(record, call):
    with pytest.raises(sa.SignalError):
        call(record)
