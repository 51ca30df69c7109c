import numpy as np
import pytest

import signalanalysis as sa
from signalanalysis.core.channels import catheter_of, kind_of

FS = 1000
TIMES = np.arange(5 * FS) / FS
BEATS = 0.3 + 0.6 * np.arange(8)


def deflections(centres, size=1.0, sd=0.003, times=TIMES):
    """Biphasic waves of `size` peak to peak that fall most steeply at each centre."""
    u = (times[:, None] - np.asarray(centres, float)) / sd
    return (-u * np.exp(0.5 - u**2 / 2)).sum(axis=1) * size / 2


def bumps(centres, size, sd):
    return size * np.exp(-(((TIMES[:, None] - centres) / sd) ** 2) / 2).sum(axis=1)


def egm(channels, noise=0.002, fs=FS):
    samples = np.column_stack(list(channels.values()))
    samples = samples + np.random.default_rng(0).normal(0, noise, samples.shape)
    return sa.Egm.from_array(samples, fs, list(channels))


def times_in(result, channel):
    return result.activations.query("channel == @channel")["time"].to_numpy()


def flagged(result, code):
    return next((flag.leads for flag in result.flags if flag.code == code), None)


@pytest.mark.parametrize(
    ("label", "catheter", "kind"),
    [
        *((label, "CS", "bipolar") for label in ("CS 1-2", "CS 9,10", "CS d", "cs12", "CS 9-10_2")),
        *((label, "ABL", "bipolar") for label in ("ABL", "ABLd", "ABL p", "Abl dist", "ABL 3,4")),
        *((label, "ABL", "unipolar") for label in ("ABL uni", "ABL1 Uni", "u+ABLd", "Uni ABL 2", "ABL U1")),
        ("HIS m", "HIS", "bipolar"),
        ("RVa d", "RVA", "bipolar"),
        ("RA  19-20", "RA", "bipolar"),
        ("PV 10-1", "PV", "bipolar"),
        ("A4-A3", "A", "bipolar"),
        ("C 7-8", "C", "bipolar"),
        ("STIM", None, "stimulus"),
        *(
            (label, None, "surface")
            for label in ("MLII", "V1", "V1-V2", "CM5", "ECG1", "D3", "lamp", "Lead II")
        ),
    ],
)
def test_labels(label, catheter, kind):
    assert (catheter_of(label), kind_of(label, "mV")) == (catheter, kind)


@pytest.mark.parametrize("fs", [500, 977, 2000])
@pytest.mark.parametrize("size", [0.03, 5.0])
def test_bipolar_time_voltage_and_rate(fs, size):
    trace = deflections(BEATS + 0.0004, size, times=np.arange(5 * fs) / fs)
    result = egm({"CS 1-2": trace}, noise=size / 300, fs=fs).measure()
    np.testing.assert_allclose(times_in(result, "CS 1-2"), BEATS + 0.0004, atol=3e-4)
    assert result.summary["bipolar_voltage_mv"] == pytest.approx(size, rel=0.08)
    assert result.summary["cycle_length_ms"] == pytest.approx(600, abs=0.3)
    assert result.summary["dominant_frequency_hz"] == pytest.approx(1 / 0.6, abs=0.03)
    assert result.summary["n_stimuli"] == 0


@pytest.mark.parametrize(("rule", "offset"), [("slope", 0.004), ("peak", 0.0), ("onset", -0.015)])
def test_bipolar_rules(rule, offset):
    # A slow rise from -15 ms to the peak, then a fall that is steepest at +4 ms.
    after = TIMES[:, None] - BEATS
    shape = np.where(after < 0, np.clip(1 + after / 0.015, 0, 1), np.exp(-((after / 0.004) ** 2) / 2))
    result = egm({"ABL d": -shape.sum(axis=1)}).measure(bipolar_rule=rule)
    np.testing.assert_allclose(times_in(result, "ABL d"), BEATS + offset, atol=0.0016)


@pytest.mark.parametrize(("t_size", "ari_ms"), [(0.3, 220), (-0.3, 280)])
def test_recovery_is_the_steepest_rise_whatever_the_t_waves_sign(t_size, ari_ms):
    trace = deflections(BEATS, 4, sd=0.008) + bumps(BEATS + 0.25, t_size, 0.03)
    result = egm({"LV uni": trace}, noise=0.001).measure()
    np.testing.assert_allclose(times_in(result, "LV uni"), BEATS, atol=0.001)
    np.testing.assert_allclose(result.activations["ari_ms"], ari_ms, atol=3)
    assert result.summary["unipolar_voltage_mv"] == pytest.approx(4, rel=0.02)


def test_no_recovery_without_a_t_wave_or_beyond_the_end():
    assert egm({"LV uni": deflections(BEATS, 4, sd=0.008)}).measure().activations["ari_ms"].isna().all()
    trace = deflections(BEATS, 4, sd=0.008) + bumps(BEATS + 0.25, 0.3, 0.03)
    ari = egm({"LV uni": trace[:4700]}).measure().activations["ari_ms"]
    assert ari.isna().tolist() == [False] * 7 + [True]
    lone = egm({"LV uni": trace[250:750]}, noise=0).measure().summary
    assert lone["ari_ms"] == pytest.approx(220, abs=2)
    assert np.isnan([lone["cycle_length_ms"], lone["dominant_frequency_hz"]]).all()


@pytest.mark.parametrize("noise", [0, 0.005])
def test_channels_with_5_3_1_and_0_activations(noise):
    truth = {
        "CS 1-2": BEATS[:5],
        "CS 3-4": BEATS[[0, 2, 4]] + 0.02,
        "CS 5-6": BEATS[[3]] + 0.04,
        "CS 7-8": [],
    }
    sizes = dict(zip(truth, (1, 2, 0.5, 1), strict=True))
    result = egm({name: deflections(at, sizes[name]) for name, at in truth.items()}, noise).measure()
    assert result.channels["n_activations"].tolist() == [5, 3, 1, 0]
    np.testing.assert_allclose(result.activations["time"], np.concatenate(list(truth.values())), atol=5e-4)
    np.testing.assert_allclose(result.channels["voltage_mv"], [1, 2, 0.5, np.nan], rtol=0.05)
    np.testing.assert_allclose(result.channels["cycle_length_ms"], [600, 1200, np.nan, np.nan], atol=1)
    assert result.activations["beat"].tolist() == [0, 1, 2, 3, 4, 0, 2, 4, 3]
    assert flagged(result, "no_activation" if noise else "egm_flat") == ("CS 7-8",)
    assert np.isnan(result.summary["cycle_length_ms"])
    assert flagged(result, "cycle_lengths_differ") == ()


@pytest.mark.parametrize("source", ["artefact", "marker", "given"])
def test_stimuli_are_blanked(source):
    after = TIMES[:, None] - BEATS + 1e-9
    pulse = ((after >= 0) & (after < 0.002)).sum(axis=1)
    tail = np.where(after >= 0.002, np.exp(-np.abs(after) / 0.03), 0).sum(axis=1)
    channels = {
        "RV d": 20 * pulse - 1.5 * tail + deflections(BEATS + 0.035, 2),
        "CS 1-2": 5 * pulse + deflections(BEATS + 0.12),
        "HIS d": 5 * pulse - tail,
    }
    channels |= {"STIM": pulse} if source == "marker" else {}
    result = egm(channels).measure(stimuli=BEATS if source == "given" else None)
    assert result.summary["n_stimuli"] == 8
    np.testing.assert_allclose(result.activations["from_stimulus_ms"], [35] * 8 + [120] * 8, atol=2.5)
    assert result.channels.loc["CS 1-2", "voltage_mv"] == pytest.approx(1, rel=0.02)
    assert result.channels.loc["RV d", "voltage_mv"] < 3
    assert flagged(result, "no_activation") == ("HIS d",)


def test_no_cycle_length_spans_responses_that_the_blanking_hides():
    paced = BEATS[3:6]
    after = TIMES[:, None] - paced
    ringing = np.where((after >= 0) & (after < 0.06), 10 * np.cos(2 * np.pi * 100 * after), 0).sum(axis=1)
    result = egm({"RV d": ringing + deflections(BEATS + 0.03)}).measure(stimuli=paced)
    np.testing.assert_allclose(result.activations["cycle_length_ms"], [np.nan, 600, 600, np.nan, 600], atol=1)


def test_a_channel_that_follows_the_stimulator_alone_has_no_activations():
    times, beats = np.arange(8 * FS) / FS, 0.5 + np.arange(8)
    channels = {
        "CS 1-2": deflections(beats - 0.1, times=times),
        "CS 3-4": deflections(beats[:4] - 0.07, 20, times=times),
    }
    signal = sa.Egm.from_dataframe(sa.simulate_ecg(duration=8, fs=FS).ecg.data.assign(**channels))
    result = signal.measure(stimuli=beats[:4] - 0.2)
    assert flagged(result, "stimulus_locked") == ("CS 3-4",)
    assert result.channels["n_activations"].tolist() == [8, 0]
    assert result.summary["bipolar_voltage_mv"] == pytest.approx(1, rel=0.05)
    paced_part = sa.Egm.from_dataframe(signal.data.loc[:4]).measure(stimuli=beats[:4] - 0.2)
    assert paced_part.channels["n_activations"].tolist() == [4, 4]


def test_one_huge_deflection_does_not_hide_a_short_tachycardia():
    beats = 0.1 + 0.16 * np.arange(12)
    trace = deflections(beats) + deflections(beats[[5]], 9)
    np.testing.assert_allclose(times_in(egm({"CS 1-2": trace[:2000]}).measure(), "CS 1-2"), beats, atol=0.001)


def test_ventricular_far_field_between_flutter_waves_is_left_out():
    flutter = 0.1 + 0.24 * np.arange(20)
    result = egm({"CS 1-2": deflections(flutter) + deflections(flutter[::2] + 0.11, 0.8, sd=0.01)}).measure()
    np.testing.assert_allclose(times_in(result, "CS 1-2"), flutter, atol=0.001)
    assert not result.summary["dominant_frequency_hz"] > 5  # 8.3 Hz is the highest peak
    assert flagged(result, "several_deflections") == ("CS 1-2",)


def test_beats_that_are_too_small_to_count_are_reported():
    channels = {
        "ABL d": deflections(BEATS[:5], 3) + deflections(BEATS[5:], 0.3),
        "CS 1-2": deflections(BEATS, 3) + deflections(BEATS + 0.16, 0.3),
    }
    assert flagged(egm(channels).measure(), "small_deflections") == ("ABL d",)


def test_a_step_is_no_recovery():
    after = TIMES - BEATS[3] - 0.15
    step = np.where(after >= 0, np.exp(-np.abs(after) / 0.2), 0)
    trace = deflections(BEATS, 4, sd=0.008) + bumps(BEATS + 0.25, 0.3, 0.03) + step
    ari = egm({"LV uni": trace}, noise=0.001).measure(stimuli=[]).activations["ari_ms"]
    np.testing.assert_allclose(ari, 220, atol=4)


@pytest.mark.parametrize("suffix", [".csv", ".edf"])
def test_an_unknown_label_beside_catheters_stays_out_of_the_surface_leads(tmp_path, suffix):
    signal = egm({"II": deflections(BEATS), "RA": deflections(BEATS), "CS 1-2": deflections(BEATS)})
    back = sa.read(signal.write(tmp_path / f"study{suffix}"))
    assert back.header["kind"].tolist() == ["surface", "bipolar", "bipolar"]


def test_a_catheter_that_sees_both_chambers_keeps_to_one():
    result = egm({"HIS d": deflections(BEATS - 0.16, 1) + deflections(BEATS, -1.3, sd=0.006)}).measure()
    np.testing.assert_allclose(times_in(result, "HIS d"), BEATS - 0.16, atol=0.001)
    assert flagged(result, "several_deflections") == ("HIS d",)


def test_an_extrastimulus_and_fibrillation_keep_every_activation():
    early = np.sort([*BEATS, BEATS[5] + 0.22])
    fast = 0.1 + np.cumsum(np.random.default_rng(1).uniform(0.13, 0.19, 29))
    result = egm({"RV d": deflections(early), "CS 1-2": deflections(fast)}).measure()
    np.testing.assert_allclose(result.activations["time"], [*early, *fast], atol=0.001)
    assert result.channels.loc["CS 1-2", "dominant_frequency_hz"] == pytest.approx(6.25, abs=0.4)


def test_gaps_clipping_hum_and_weak_signals():
    gappy = deflections(BEATS)
    gappy[1900:2300] = np.nan
    signal = egm(
        {
            "CS 1-2": gappy,
            "CS 3-4": deflections(BEATS, 8, sd=0.008),
            "CS 5-6": deflections(BEATS) + 0.5 * np.sin(2 * np.pi * 50 * TIMES),
            "CS 7-8": deflections(BEATS, 0.03),
            "CS 9-10": np.full(len(TIMES), np.nan),
        }
    )
    signal.data["CS 3-4"] = signal.data["CS 3-4"].clip(-2, 2)
    result = signal.measure()
    cycles = result.activations.query("channel == 'CS 1-2'")["cycle_length_ms"]
    np.testing.assert_allclose(cycles, [np.nan, 600, 600, np.nan, 600, 600, 600], atol=1)
    np.testing.assert_allclose(result.channels["voltage_mv"][:3], [1, np.nan, 1], rtol=0.03)
    assert flagged(result, "egm_clipped") == ("CS 3-4",)
    assert flagged(result, "egm_flat") == ("CS 9-10",)
    weak = result.channels.loc["CS 7-8", "cycle_length_ms"]
    assert np.isnan(weak) or weak == pytest.approx(600, abs=2)


def test_blocks_of_a_long_recording_join_without_loss():
    cycle = deflections([0.25], times=TIMES[:500])
    result = egm({"CS 1-2": np.roll(np.tile(cycle, 360), 250)}).measure()
    np.testing.assert_allclose(times_in(result, "CS 1-2")[-359:], 0.5 * np.arange(1, 360), atol=0.001)


def test_a_mouse():
    beats = 0.05 + 0.1 * np.arange(20)
    trace = deflections(beats, sd=0.0006, times=np.arange(8000) / 4000)
    summary = egm({"RV d": trace}, fs=4000).measure(species="mouse").summary
    assert (summary["cycle_length_ms"], summary["dominant_frequency_hz"]) == pytest.approx((100, 10), abs=0.1)


def test_every_egm_has_the_same_summary_keys_and_times_refer_to_the_qrs():
    ecg = sa.simulate_ecg(duration=5, fs=FS).ecg
    both = sa.Egm.from_dataframe(ecg.data.assign(probe=deflections(0.53 + np.arange(5))))
    result = both.measure()
    assert result.activations["beat"].tolist() == [0, 1, 2, 3, 4]
    np.testing.assert_allclose(result.activations["from_qrs_ms"], 30, atol=10)
    assert result.summary["qt_ms"] == both.ecg.measure().summary["qt_ms"]
    assert both.with_kinds("unipolar").header.loc[["V1", "probe"], "kind"].tolist() == ["surface", "unipolar"]
    others = both.with_kinds({"probe": "other"}), *(egm({"CS d": np.ones(n)}) for n in (1, 6, 100))
    for other in others:
        measured = other.measure()
        assert list(measured.summary) == list(result.summary)
        assert list(measured.activations) == list(result.activations)
        assert '"cycle_length_ms": null' in measured.to_json()


@pytest.mark.parametrize("options", [{"bipolar_rule": "max"}, {"refractory_ms": 0}, {"stimuli": ["a"]}])
def test_unusable_options(options):
    with pytest.raises(sa.SignalError, match=next(iter(options))):
        egm({"CS d": TIMES}).measure(**options)


def test_avnrt_has_one_cycle_length_in_cs_rv_and_surface(shared):
    result = sa.Egm(shared / "formats" / "labsystem" / "bard-avnrt.txt").measure()
    assert set(result.channels["catheter"]) == {"CS", "HIS", "RV"}
    assert 365 < result.summary["rr_ms"] < 385
    np.testing.assert_allclose(result.channels["cycle_length_ms"], result.summary["rr_ms"], atol=2)
    np.testing.assert_allclose(
        result.channels["dominant_frequency_hz"], 1000 / result.summary["rr_ms"], atol=0.05
    )
    # Typical AVNRT activates the coronary sinus from proximal to distal.
    delays = result.activations.groupby("channel")["from_qrs_ms"].median()
    assert delays[["CS 9-10", "CS 7-8", "CS 5-6", "CS 3-4", "CS 1-2"]].is_monotonic_increasing


def test_activation_is_a_smooth_wave_across_the_simulated_grid(shared):
    result = sa.read(shared / "formats" / "igb" / "phie_recovery_64.igb").measure()
    table = result.activations.pivot(index="beat", columns="channel", values="time")[result.channels.index]
    maps = 1000 * table.to_numpy().reshape(12, 8, 8)
    assert np.abs(np.diff(maps, axis=1)).max() < 6  # two samples
    # It crosses the first four columns; the others lie beyond the tissue and see it arrive at the edge.
    steps = np.diff(maps, axis=2)
    assert 2 < steps[..., :3].min() < steps[..., :3].max() < 12
    assert np.abs(steps[..., 3:]).max() < 7


def test_workmate_pacing_artefacts_are_not_activations(shared):
    with pytest.warns(sa.SignalWarning, match="share a name"):
        result = sa.read(shared / "formats" / "workmate" / "text-export").measure()
    paced = result.activations.dropna(subset="from_stimulus_ms").query("time < 4.6")
    assert result.summary["n_stimuli"] == 7
    assert paced["from_stimulus_ms"].min() > 60
    assert result.summary["cycle_length_ms"] == pytest.approx(670, abs=2)
    # These show the stimulator's second artefact, of up to 25 mV, and nothing in the three sinus beats.
    assert {"RA 19-20", "CS 7-8", "CS 5-6"} <= set(flagged(result, "stimulus_locked"))
    assert result.channels["voltage_mv"].max() < 12
    assert result.channels.loc[["RA", "RA 3-4"], "n_activations"].tolist() == [3, 10]


def test_a_saturated_pacing_channel_has_no_activations(shared):
    with pytest.warns(sa.SignalWarning, match="clipped"):
        result = sa.read(shared / "formats" / "prucka" / "prucka.txt").measure()
    assert flagged(result, "no_activation") == ("RVa d", "RVa")
    # Read off a plot. Those at 1.36 and 3.86 s begin together with a stimulus that this channel hardly shows.
    seen = [0.17, 0.83, 1.36, 1.87, 2.38, 2.85, 3.35, 3.86]
    np.testing.assert_allclose(times_in(result, "ABL d"), seen, atol=0.015)
    assert result.summary["cycle_length_ms"] == pytest.approx(500, abs=20)
    assert np.isnan(result.channels.loc["ABL", "cycle_length_ms"])


def test_every_node_of_a_reentry_has_its_cycle_length(shared):
    result = sa.read(shared / "formats" / "igb" / "phie_recovery_256.igb").measure()
    np.testing.assert_allclose(result.channels["cycle_length_ms"], 160, atol=8)


def test_a_briefly_clipped_deflection_has_no_voltage():
    result = egm({"CS 1-2": np.clip(deflections(BEATS, 8), -2, 2)}, noise=0).measure()
    assert len(result.activations) == len(BEATS)
    assert result.activations["voltage_mv"].isna().all()


def test_every_second_activation_being_small_is_flagged():
    times = np.arange(0.3, TIMES[-1] - 0.3, 0.3)
    result = egm(
        {"CS 1-2": deflections(times[::2], 1) + deflections(times[1::2], 0.25)}, noise=0.005
    ).measure()
    assert "small_deflections" in [flag.code for flag in result.flags]
