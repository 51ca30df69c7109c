"""The contract of `Measurements`, and its numbers against the simulator's dipole."""

import json
import math

import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis.measuring import blocks


def area(vcg, start, stop):
    part = vcg.loc[start:stop]
    return part.sum().to_numpy() * 1000 * (part.index[1] - part.index[0])


def test_vector_measures_survive_noise_wander_and_offset():
    simulated = sa.simulate_ecg(noise_mv=0.01, wander_mv=0.3, duration=20)
    summary = sa.Ecg.from_dataframe(simulated.ecg.data + 0).measure(vcg_method="dower").summary
    qrs, t = area(simulated.vcg.data, 0.5, 0.59), area(simulated.vcg.data, 0.59, 0.9)
    assert [summary[f"qrs_area_{axis}_mv_ms"] for axis in "xyz"] == pytest.approx(qrs, abs=1)
    assert [summary[f"svg_{axis}_mv_ms"] for axis in "xyz"] == pytest.approx(qrs + t, abs=5)
    cosine = qrs @ t / np.linalg.norm(qrs) / np.linalg.norm(t)
    assert summary["qrst_angle_mean_deg"] == pytest.approx(math.degrees(math.acos(cosine)), abs=5)


def test_the_median_of_equal_beats_is_that_beat():
    data = sa.simulate_ecg().ecg.data
    result = sa.Ecg.from_dataframe(data + np.array([1, 3, 2, -2, -0.5, 2.5, 1, 2, 3, 4, 5, 6])).measure()
    first = result.beats["aligned_time"].iloc[0]
    rows = np.rint((result.median_beat.index + first) * 500).astype(int)
    np.testing.assert_allclose(result.median_beat, data.iloc[rows], atol=1e-5)
    assert result.leads.loc["V5", "r_mv"] == pytest.approx(data["V5"].max(), abs=1e-5)


def test_t_peak_and_the_parts_of_qt():
    simulated = sa.simulate_ecg()
    result = simulated.ecg.measure()
    peak = result.beats["aligned_time"].iloc[0] + result.fiducials["t_peak"]
    assert peak == pytest.approx(simulated.waves.query("wave == 'T'")["peak"].iloc[0], abs=0.002)
    parts = sum(result.summary[key] for key in ("qrs_ms", "jtpeak_ms", "tpeak_tend_ms"))
    assert parts == pytest.approx(result.summary["qt_ms"])


def test_heart_rate_variability_is_finer_than_a_sample():
    simulated = sa.simulate_ecg(duration=30, fs=128, rr_sd_ms=8)
    rr = 1000 * simulated.waves.query("wave == 'QRS'")["onset"].diff().dropna()
    summary = simulated.ecg.measure().summary
    assert summary["sdnn_ms"] == pytest.approx(rr.std(), abs=0.3)
    assert summary["rmssd_ms"] == pytest.approx(math.sqrt((rr.diff() ** 2).mean()), abs=0.4)


def test_a_vcg_is_measured_as_it_is():
    simulated = sa.simulate_ecg()
    result = simulated.vcg.measure()
    assert result.settings["vcg_method"] == "measured"
    assert result.summary["qrs_area_mv_ms"] == pytest.approx(
        np.linalg.norm(area(simulated.vcg.data, 0.5, 0.59)), rel=0.01
    )


def test_blocks_lose_and_double_no_beat(monkeypatch):
    simulated = sa.simulate_ecg(duration=120, fs=250, rr_sd_ms=30, ectopic_every=7, noise_mv=0.01)
    ecg = sa.Ecg.from_dataframe(simulated.ecg.data[["LII", "V2"]])
    whole = ecg.measure()
    monkeypatch.setattr(blocks, "_LONGEST_S", 13.1)
    pieces = ecg.measure()
    truth = simulated.waves.query("wave == 'QRS'")
    assert pieces.beats["qrs_onset"].tolist()[: len(truth)] == pytest.approx(
        truth["onset"].tolist(), abs=0.015
    )
    assert pieces.beats["class"].tolist()[: len(truth)] == truth["class"].tolist()
    assert pieces.beats["time"].tolist() == ecg.detect_beats().tolist()
    for key in ("heart_rate_bpm", "sdnn_ms", "qrs_ms", "qt_ms"):
        assert pieces.summary[key] == pytest.approx(whole.summary[key], abs=1), key


def test_blocks_of_another_rhythm_stay_out_of_the_median(monkeypatch):
    sinus, paced = (
        sa.simulate_ecg(duration=40),
        sa.simulate_ecg(duration=20, paced=True, qrs_ms=160, p_ms=None),
    )
    monkeypatch.setattr(blocks, "_LONGEST_S", 10)
    result = sa.Ecg.from_array(
        np.vstack([paced.ecg.data, sinus.ecg.data]), 500, sinus.ecg.data.columns
    ).measure()
    assert result.beats["class"].tolist() == ["paced"] * 20 + ["dominant"] * 40
    assert result.summary["n_median_beats"] == 40
    assert result.summary["qrs_ms"] == pytest.approx(90, abs=10)


@pytest.mark.parametrize("strips", [[], ["LII"]])
def test_columns_that_show_different_seconds_give_one_median_beat(strips):
    data = sa.simulate_ecg(rr_sd_ms=30, heart_rate_bpm=70).ecg.data
    page = data.copy()
    for position, lead in enumerate(data.columns):
        if lead not in strips:
            page.loc[page.index // 2.5 != position // 3, lead] = np.nan
    whole, composite = (sa.Ecg.from_dataframe(frame).measure().summary for frame in (data, page))
    assert composite["n_beats"] == whole["n_beats"]
    assert composite["qrs_ms"] == pytest.approx(whole["qrs_ms"], abs=6)
    assert composite["qrs_area_mv_ms"] == pytest.approx(whole["qrs_area_mv_ms"], rel=0.03)
    assert composite["qrst_angle_peak_deg"] == pytest.approx(whole["qrst_angle_peak_deg"], abs=5)


def test_times_are_on_the_axis_of_the_data():
    data = sa.simulate_ecg().ecg.data.loc[4:]
    ecg = sa.Ecg.from_dataframe(data)
    assert ecg.detect_beats()[0] == pytest.approx(4.54, abs=0.01)
    assert ecg.measure().waves["onset"].min() == pytest.approx(4.34, abs=0.015)


def test_json_has_null_for_what_is_missing():
    content = json.loads(sa.simulate_ecg(p_ms=None).ecg.measure().to_json())
    assert list(content) == ["summary", "flags", "settings"]
    assert content["summary"]["pr_ms"] is None
    assert content["flags"][0]["code"] == "no_p_wave"
    assert content["settings"]["version"] == sa.__version__


def test_a_label_stays_text_in_a_notebook():
    frame = pd.DataFrame({"V2": sa.simulate_ecg().ecg.data["V2"], "<script>": 0.0})
    page = sa.Ecg.from_dataframe(frame).measure()._repr_html_()
    assert "&lt;script&gt;" in page
    assert "<script>" not in page


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "best"}, "hermans"),
        ({"species": "cat"}, "mouse"),
        ({"vcg_method": "measured"}, "lacks x, y, z"),
    ],
)
def test_wrong_options(options, cause):
    with pytest.raises(sa.SignalError, match=cause):
        sa.simulate_ecg(duration=2).ecg.measure(**options)


def test_the_command_saves_activations(cli, tmp_path):
    time, table = np.arange(4000) / 1000, tmp_path / "activations.csv"
    phase = (time % 0.8 - 0.4) / 0.004
    sa.Egm.from_array(phase * np.exp(-(phase**2)), 1000, ["CS 1-2"]).write(tmp_path / "egm.csv")
    assert cli("measure", tmp_path / "egm.csv", "--activations", table)[0] == 0
    assert pd.read_csv(table)["time"].tolist() == pytest.approx(0.4 + 0.8 * np.arange(5), abs=0.005)
    sa.simulate_ecg(duration=2).ecg.write(tmp_path / "ecg.csv")
    status, _, error = cli("measure", tmp_path / "ecg.csv", "--activations", tmp_path / "none.csv")
    assert status == 1
    assert "no intracardiac channel" in error
