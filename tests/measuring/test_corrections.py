import json
import math

import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis.measuring.corrections import file_content


@pytest.fixture(scope="module")
def ecg():
    return sa.simulate_ecg(heart_rate_bpm=75, rr_sd_ms=20, qt_ms=380).ecg


@pytest.fixture(scope="module")
def automatic(ecg):
    return ecg.measure()


def test_all_that_follows_from_a_moved_t_end(ecg, automatic):
    result = ecg.measure(fiducials={"t_offset": automatic.fiducials["t_offset"] - 0.05})
    before, after = automatic.summary, result.summary
    assert after["qt_ms"] == pytest.approx(before["qt_ms"] - 50)
    assert after["qtc_bazett_ms"] == pytest.approx(after["qt_ms"] / math.sqrt(before["rr_ms"] / 1000))
    assert after["t_area_mv_ms"] < 0.95 * before["t_area_mv_ms"]
    assert (after["qrs_ms"], after["qrs_area_mv_ms"]) == (before["qrs_ms"], before["qrs_area_mv_ms"])
    assert (automatic.beats["qt_ms"] - result.beats["qt_ms"]).dropna().tolist() == pytest.approx([50] * 12)
    assert math.isnan(after["qt_ms_error"])
    assert after["qrs_ms_error"] > 0
    assert "corrected" in [flag.code for flag in result.flags]
    assert ecg.measure(fiducials=result.settings["fiducials"]).summary["qt_ms"] == after["qt_ms"]


def test_a_wave_can_be_removed_and_added(ecg):
    without = ecg.measure(fiducials={"p_onset": None, "p_offset": None})
    assert math.isnan(without.summary["pr_ms"])
    assert without.waves.query("lead == 'global' and wave == 'P'").empty
    added = ecg.measure(method="hermans", fiducials={"p_onset": -0.2, "p_offset": -0.11})
    assert added.summary["p_ms"] == pytest.approx(90)
    assert added.beats["p_ms"].median() == pytest.approx(90)


def test_a_version_1_file_keeps_its_meaning_wherever_the_zero_lies(tmp_path):
    # As stored by the first release: zero 30 ms into each QRS, which starts at 0.5 s and ends at 0.59 s.
    path = tmp_path / "corrections.json"
    path.write_text(
        '{"format": "signalanalysis-fiducials", "version": 1, "aligned_times": [0.53, 1.53, 2.53],'
        ' "fiducials": {"qrs_onset": -0.03, "t_offset": 0.35}}'
    )
    result = sa.simulate_ecg().ecg.measure(fiducials=path)
    assert result.summary["qt_ms"] == pytest.approx(380)
    assert result.beats["aligned_time"][0] + result.fiducials["qrs_onset"] == pytest.approx(0.5)


def test_a_file_for_another_recording_is_refused(tmp_path, automatic):
    path = tmp_path / "other.json"
    path.write_text(json.dumps(file_content(automatic) | {"fiducials": {"t_offset": 0.3}}))
    with pytest.raises(sa.SignalError, match="other.json was made for another recording"):
        sa.simulate_ecg().ecg.measure(fiducials=path)


def test_the_simulators_own_waves_give_its_own_intervals():
    simulated = sa.simulate_ecg(pr_ms=187, qrs_ms=103, qt_ms=411)
    summary = simulated.ecg.measure(fiducials=simulated.waves).summary
    assert [summary[key] for key in ("n_beats", "pr_ms", "qrs_ms", "qt_ms")] == pytest.approx(
        [10, 187, 103, 411]
    )


def test_unedited_waves_change_nothing(ecg, automatic):
    again = ecg.measure(fiducials=automatic.waves)
    pd.testing.assert_frame_equal(again.waves, automatic.waves)
    for key in ("n_beats", "pr_ms", "qrs_ms", "qt_ms", "svg_mv_ms", "qt_dispersion_ms"):
        assert again.summary[key] == pytest.approx(automatic.summary[key]), key


def test_waves_edited_in_a_european_spreadsheet(tmp_path, ecg, automatic):
    waves = automatic.waves.query("beat != 3").copy()
    waves.loc[waves["wave"] == "T", "offset"] += 0.02
    waves.to_csv(tmp_path / "waves.csv", sep=";", decimal=",", encoding="utf-16", index=False)
    summary = ecg.measure(fiducials=tmp_path / "waves.csv").summary
    assert summary["n_beats"] == automatic.summary["n_beats"] - 1
    assert summary["qt_ms"] == pytest.approx(automatic.summary["qt_ms"] + 20, abs=0.5)


@pytest.mark.parametrize(
    ("fiducials", "cause"),
    [
        ({"t_end": 0.3}, "no limit 't_end'"),
        ({"t_offset": 360}, "outside the median beat"),
        ({"qrs_offset": -0.2}, "must come before"),
        ({"t_peak": 0.6}, "between that wave's onset and offset"),
        ({"t_offset": "late"}, "number of seconds"),
        ({"format": "signalanalysis-fiducials", "version": 2, "fiducials": {}}, "upgrade"),
        (pd.DataFrame({"beat": [0], "wave": ["QRS"], "onset": [500], "offset": [590]}), "outside"),
        (pd.DataFrame({"beat": [0], "wave": ["U"], "onset": [0.5], "offset": [0.6]}), "not P, QRS or T"),
        (pd.DataFrame({"beat": [0], "wave": ["T"], "onset": [0.5], "offset": [0.6]}), "no global QRS"),
        ("absent.json", "absent.json does not exist"),
    ],
)
def test_unusable_corrections(ecg, fiducials, cause):
    with pytest.raises(sa.SignalError, match=cause):
        ecg.measure(fiducials=fiducials)
