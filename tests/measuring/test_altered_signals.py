"""Results from a signal that was cut, filtered, transformed or damaged are right, or say so."""

import warnings

import numpy as np
import pytest

import signalanalysis as sa
from signalanalysis.vcg import get_vcg_from_ecg


def codes(result):
    return [flag.code for flag in result.flags]


@pytest.mark.parametrize("method", ["model", "hermans"])
@pytest.mark.parametrize(("fs", "qrs_ms"), [(500, 90), (1000, 90), (1000, 130), (2000, 110)])
def test_an_opening_q_wave_is_no_stimulus(method, fs, qrs_ms):
    whole = sa.simulate_ecg(duration=1.2, fs=fs, p_ms=None, qrs_ms=qrs_ms).ecg
    cut = sa.Ecg.from_dataframe(whole.data.iloc[fs // 2 :]).measure(method=method)
    gradient = np.linalg.norm(sa.Vcg(whole).data.sum()) * 1000 / fs
    assert cut.summary["svg_mv_ms"] == pytest.approx(gradient, rel=0.02)
    assert cut.summary["qrs_ms"] == pytest.approx(qrs_ms, abs=6)
    assert cut.leads["st_60_mv"].abs().max() < 0.005


def test_a_vcg_from_a_loose_lead_gives_no_vectors():
    ecg = sa.simulate_ecg(noise_mv=0.01).ecg
    ecg.data["V6"] = np.random.default_rng(0).normal(0, 0.03, len(ecg.data))
    with pytest.warns(sa.SignalWarning, match="No heartbeat in V6"):
        result = sa.Vcg(ecg).measure()
    assert "distorted_vcg" in codes(result)
    assert np.isnan(result.summary["svg_mv_ms"])
    with pytest.warns(sa.SignalWarning, match="No heartbeat in V6"):
        get_vcg_from_ecg(ecg.data)


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda d: d.assign(LI=-d.LI, LII=d.LIII), "electrode_reversal"),
        (lambda d: d.assign(V6=10 * d.V6), "unusual_amplitude"),
    ],
)
def test_a_vcg_keeps_the_findings_about_its_leads(change, code):
    leads = sa.demo_ecg().data[["LI", "LII", "LIII", "V1", "V2", "V3", "V4", "V5", "V6"]]
    assert code not in codes(sa.Vcg(leads).measure())
    assert code in codes(sa.Vcg(change(leads).drop(columns="LIII")).measure())


def test_a_beat_lost_in_a_dropout_is_no_variability():
    ecg = sa.simulate_ecg(heart_rate_bpm=75, noise_mv=0.005).ecg
    lost = ecg.detect_beats()[5]
    ecg.data.loc[lost - 0.22 : lost + 0.22] = 0
    result = ecg.measure()
    assert "pause" in codes(result)
    assert result.summary["heart_rate_bpm"] == pytest.approx(75, abs=0.1)
    assert result.summary["sdnn_ms"] < 1


def test_a_blocked_beat_counts_for_the_rate_but_is_no_variability():
    ecg = sa.simulate_ecg(heart_rate_bpm=75, noise_mv=0.005).ecg
    beats = ecg.detect_beats()
    ecg.data.loc[beats[5] - 0.06 : beats[5] + 0.39] = 0  # its P wave stays
    result = ecg.measure()
    assert "unconducted_p" in codes(result)
    assert result.summary["rr_ms"] == pytest.approx(800 * (len(beats) - 1) / (len(beats) - 2), abs=1)
    assert result.summary["sdnn_ms"] < 1


def test_t_peaks_corrected_in_a_table_stand():
    ecg = sa.demo_ecg()
    first = ecg.measure()
    waves = first.waves.copy()
    waves.loc[(waves.lead == "global") & (waves.wave == "T"), "peak"] -= 0.04
    again = ecg.measure(fiducials=waves)
    assert again.summary["tpeak_tend_ms"] == pytest.approx(first.summary["tpeak_tend_ms"] + 40, abs=1)
    np.testing.assert_allclose(again.waves["peak"], waves["peak"], atol=1e-6)


@pytest.mark.parametrize(("cutoff", "flagged"), [(0.5, False), (1, True)])
def test_a_highpass_that_changes_the_st_segment_is_flagged(cutoff, flagged):
    assert ("strong_highpass" in codes(sa.demo_ecg().filtered(highpass_hz=cutoff).measure())) == flagged


def test_smoothing_is_a_lowpass():
    from scipy.signal import freqz, savgol_coeffs

    ecg = sa.simulate_ecg().ecg
    ecg.apply_filter(filter="savitzky-golay")
    hz, response = freqz(savgol_coeffs(25, 2), fs=500)
    assert ecg.header["lowpass_hz"].iloc[0] == pytest.approx(hz[np.argmax(abs(response) < 0.5**0.5)], abs=1)
    assert "low_bandwidth" in codes(ecg.measure())


def test_settings_list_what_was_done_before():
    ecg = sa.demo_ecg()
    vcg = sa.Vcg(ecg.filtered(lowpass_hz=150).resampled(500), method="dower", filter="butterworth", order=4)
    steps = ["filtered(lowpass_hz=150)", "resampled(fs=500)", "Vcg(method=dower)", "butterworth(order=4)"]
    assert vcg.measure().settings["processing"] == steps
    assert ecg.measure().settings["processing"] == []


def test_leads_in_arbitrary_units_give_intervals_until_the_gain_is_given(tmp_path):
    ecg = sa.simulate_ecg(qrs_ms=100).ecg
    (40 * ecg.data).add_suffix(" (a.u.)").rename_axis("time (s)").to_csv(path := tmp_path / "ecg.csv")
    with pytest.warns(sa.SignalWarning, match="no voltage"):
        unscaled = sa.read(path)
    result = unscaled.measure()
    assert result.summary["qrs_ms"] == pytest.approx(100, abs=5)
    assert np.isnan(result.summary["qrs_area_mv_ms"])
    with pytest.warns(sa.SignalWarning, match="does not store the flag unknown_scale"):
        unscaled.write(tmp_path / "copy.csv")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        np.testing.assert_allclose(sa.read(path, gain=40).data, ecg.data, atol=1e-6)


STIMULUS = np.array([0.3, -1, 0.8, 1, 0.6, 0.2, -0.3, -0.4])
LEADS = ["LI", "LII", "V1", "V2", "V3", "V4", "V5", "V6"]


def simulated_beat(rest_ms, length_ms, **shape):
    """Eight leads at 1000 Hz, which lie at zero for `rest_ms` before the QRS."""
    leads = sa.simulate_ecg(duration=1.4, fs=1000, p_ms=None, **shape).ecg.data[LEADS]
    return leads.to_numpy(copy=True)[500 - rest_ms :][:length_ms]


def true_area(beat, qrs_ms):
    return np.linalg.norm(sa.Vcg(sa.Ecg.from_array(beat, 1000, LEADS)).to_array()[:qrs_ms].sum(axis=0))


@pytest.mark.parametrize("length_ms", [300, 400, 500])
@pytest.mark.parametrize("qrs_ms", [120, 140, 180])
def test_depolarisation_alone_has_a_whole_qrs_and_no_qt(qrs_ms, length_ms):
    beat = simulated_beat(5, length_ms, qrs_ms=qrs_ms, qt_ms=440, paced=True, t_scale=0)
    result = sa.Ecg.from_array(beat, 1000, LEADS).measure()
    summary = result.summary
    assert "classical_limits" in codes(result)
    assert summary["qrs_ms"] == pytest.approx(qrs_ms, abs=12)
    assert summary["qrs_area_mv_ms"] == pytest.approx(true_area(beat, length_ms), rel=0.02)
    assert np.isnan(summary["qt_ms"])


@pytest.mark.parametrize(("first", "width", "height"), [(0, 2, 0.3), (1, 2, 0.3), (0, 5, 20), (1, 5, 2)])
def test_a_stimulus_on_the_q_wave_leaves_the_origin(first, width, height):
    beat = simulated_beat(0, 600)
    area = true_area(beat, 90)
    beat[first : first + width] += height * STIMULUS
    summary = sa.Ecg.from_array(beat, 1000, LEADS).measure().summary
    assert summary["qrs_area_mv_ms"] == pytest.approx(area, rel=0.02)


def test_the_old_functions_pass_over_a_late_stimulus():
    beat = simulated_beat(20, 600)
    beat[10:12] += 2 * STIMULUS
    leads = sa.Ecg.from_array(beat, 1000, LEADS).data
    assert sa.ecg.get_qrs_start(leads) == [pytest.approx(0.02, abs=0.003)]
    [start], [end], _ = sa.vcg.get_qrs_start_end(get_vcg_from_ecg(leads))
    assert 0.02 <= start < 0.04 and 0.07 < end <= 0.11


@pytest.mark.parametrize("change", [lambda e: e.filtered(lowpass_hz=150), lambda e: e.resampled(500)])
def test_smeared_spikes_are_flagged(change):
    beat = simulated_beat(5, 600, qrs_ms=160, paced=True)
    assert "spikes_smeared" not in codes(
        change(sa.Ecg.from_array(np.tile(beat, (4, 1)), 1000, LEADS)).measure()
    )
    beat[:2] += 20 * STIMULUS
    assert "spikes_smeared" in codes(change(sa.Ecg.from_array(np.tile(beat, (4, 1)), 1000, LEADS)).measure())


def test_a_filter_keeps_a_rodents_qrs():
    trace = np.exp(-0.5 * ((np.arange(5000) % 200 - 100) / 2) ** 2)
    assert sa.Ecg.from_array(trace, 1000).filtered(lowpass_hz=400).to_array().max() > 0.95


@pytest.mark.parametrize("n_beats", [1, 16])
def test_a_short_qt_whose_t_wave_starts_at_the_j_point_keeps_its_qrs(n_beats):
    ms = np.arange(500)
    qrs, t = (np.sin(np.pi * np.clip((ms - on) / width, 0, 1)) ** 2 for on, width in ((150, 70), (220, 130)))
    result = sa.Ecg.from_array(np.outer(np.tile(qrs + 0.3 * t, n_beats), STIMULUS), 1000, LEADS).measure()
    assert result.summary["qrs_ms"] == pytest.approx(70, abs=12)


@pytest.mark.filterwarnings("ignore:the VCG of")
def test_wrong_gains_are_seen_after_a_blank_opening():
    leads = sa.simulate_ecg(duration=100, noise_mv=0.005).ecg.data
    leads["LII"] *= 2
    leads.iloc[:15_000] = 0
    ecg = sa.Ecg.from_dataframe(leads)
    assert "inconsistent_leads" in codes(ecg.measure())
    with pytest.warns(sa.SignalWarning, match="II = I"):
        warnings.filterwarnings("ignore", ".*railed in places")
        sa.Vcg(ecg)


def test_a_higher_rate_restores_no_bandwidth():
    assert "low_bandwidth" in codes(sa.demo_ecg().resampled(100).resampled(1000).measure())


def test_the_old_filter_says_that_it_ran_over_spikes():
    beat = simulated_beat(5, 600, qrs_ms=160, paced=True)
    beat[:2] += 20 * STIMULUS
    ecg = sa.Ecg.from_array(np.tile(beat, (4, 1)), 1000, LEADS)
    ecg.apply_filter(filter="butterworth", freq_filter=100)
    assert "spikes_smeared" in codes(ecg.measure())


def test_settings_keep_an_argument_of_zero():
    ecg = sa.simulate_ecg().ecg
    ecg.apply_filter(filter="savitzky-golay", window_length=0.01, order=0)
    assert ecg.measure().settings["processing"] == ["savitzky-golay(window_length=0.01, order=0)"]
