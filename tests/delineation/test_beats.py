import numpy as np
import pytest
from scipy.signal import lfilter

from signalanalysis import SignalError, read, simulate_ecg
from signalanalysis.delineation.beat_network import WEIGHTS_VERSION, load_weights, shipped_weights
from signalanalysis.delineation.beat_shapes import REACH, typical_beats
from signalanalysis.delineation.beat_traces import prepare_traces
from signalanalysis.delineation.beats import detect_beats
from signalanalysis.delineation.pacing import find_pacing_spikes, remove_spikes

FS = 500
BEATS = np.arange(0.5, 10)

# Waves as (time from the main deflection in s, half width in s, height in mV).
P = [(-0.16, 0.05, 0.15)]
QRS = [(-0.028, 0.016, -0.1), (0, 0.025, 1), (0.03, 0.02, -0.25)]
T = [(0.26, 0.1, 0.3)]
SHAPES = {
    "gaussian": lambda u: np.exp(-0.5 * (2.5 * u) ** 2),
    "triangle": lambda u: np.maximum(1 - np.abs(u), 0),
    "cosine": lambda u: 0.5 + 0.5 * np.cos(np.pi * np.clip(u, -1, 1)),
}
every_shape = pytest.mark.parametrize("shape", SHAPES)


def drawn(beats=BEATS, waves=P + QRS + T, *, fs=FS, seconds=10, shape="gaussian"):
    """One noise-free lead, as users draw them."""
    lag = np.arange(round(seconds * fs))[:, None] / fs - np.asarray(beats)
    return sum(height * SHAPES[shape]((lag - at) / half) for at, half, height in waves).sum(axis=1)[:, None]


def simulated(**options):
    """Twelve leads, and each QRS complex's onset and offset."""
    simulation = simulate_ecg(**options)
    qrs = simulation.waves[simulation.waves.wave == "QRS"]
    return simulation.ecg.data.to_numpy().copy(), qrs[["onset", "offset"]].to_numpy()


def beats_of(samples, fs=FS):
    return detect_beats(remove_spikes(samples, find_pacing_spikes(samples, fs)), fs)


def assert_at(found, expected, within=0.004):
    assert len(found) == len(expected), found
    np.testing.assert_allclose(found, expected, atol=within, rtol=0)


def assert_inside(found, complexes):
    assert_at(found, complexes.mean(axis=1), within=np.diff(complexes).max() / 2)


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@every_shape
@pytest.mark.parametrize("fs", [60, 80, 100, 128, 250, 360, 500, 977, 2034.5, 4000])
def test_beats_are_at_the_r_peaks_at_any_rate(fs, shape):
    assert_at(beats_of(drawn(BEATS + 0.003, fs=fs, shape=shape), fs), BEATS + 0.003)


@pytest.mark.parametrize("fs", [100, 128, 360, 977, 2034.5, 4000])
def test_twelve_leads_give_the_same_beats_at_any_rate(fs):
    assert_at(beats_of(simulated(fs=fs)[0], fs), beats_of(simulated()[0]))


@pytest.mark.parametrize(
    "change",
    [
        lambda x: -x,
        lambda x: x * 1e-20,
        lambda x: x * 1e20,
        lambda x: x + 1e6,
        lambda x: (x + 300).astype(np.float32),
        lambda x: np.rint(x * 2000 + 30000).astype(np.uint16),
        lambda x: x[:, ::-1] * (-1) ** np.arange(12),
        np.asfortranarray,
    ],
)
def test_unit_offset_polarity_order_and_type_do_not_matter(change):
    samples, complexes = simulated(noise_mv=0.02, rr_sd_ms=40)
    found = beats_of(samples)
    assert_inside(found, complexes)
    assert_at(beats_of(change(samples)), found, within=1e-4)


def test_the_input_is_left_alone():
    samples = drawn()
    samples[700:800] = np.nan
    samples.flags.writeable = False
    assert_at(detect_beats(samples, FS), np.delete(BEATS, 1))


@pytest.mark.parametrize(("n", "expected"), [(0, []), (1, []), (50, []), (150, []), (400, [0.5])])
def test_short_inputs(n, expected):
    found = beats_of(drawn()[:n])
    assert found.dtype == np.float64
    assert_at(found, expected)


@every_shape
@pytest.mark.parametrize("scale", [1e-6, 1e4])
@pytest.mark.parametrize(
    ("at", "seconds"), [(0.04, 0.4), (0.045, 0.6), (0.05, 1), (0.15, 0.6), (0.45, 1), (2, 5)]
)
def test_one_noise_free_beat(at, seconds, scale, shape):
    assert_at(beats_of(scale * drawn([at], QRS + T, seconds=seconds, shape=shape)), [at])


@pytest.mark.parametrize("qrs_ms", [70, 110, 160])
@pytest.mark.parametrize(("start", "stop"), [(500, 900), (500, 1000), (500, 1500), (400, 1000), (0, 1000)])
def test_one_simulated_beat_in_twelve_leads(start, stop, qrs_ms):
    samples, complexes = simulated(fs=1000, duration=1.5, p_ms=None, qrs_ms=qrs_ms)
    assert_inside(beats_of(samples[start:stop], 1000), complexes[:1] - start / 1000)


@pytest.mark.parametrize("n_leads", [1, 2, 12])
@pytest.mark.parametrize("memory", [0, 0.8, 0.97, 1])
def test_noise_has_no_beats(memory, n_leads):
    for seed in range(10):
        assert_at(beats_of(lfilter([1], [1, -memory], noise((5000, n_leads), seed), axis=0)), [])


@pytest.mark.parametrize("n", [400, 1000])
def test_a_moment_of_noise_has_no_beats(n):
    for seed in range(50):
        assert_at(beats_of(noise((n, 1), seed)), [])


@pytest.mark.parametrize("fs", [100, 128, 500])
@pytest.mark.parametrize("hertz", [0.3, 1, 2, 4, 7, 10, 50, 60])
def test_a_sine_has_no_beats(hertz, fs):
    for phase in range(3):
        assert_at(beats_of(np.sin(2 * np.pi * hertz * np.arange(10 * fs) / fs + phase)[:, None], fs), [])


@pytest.mark.parametrize("value", [0, 0.1, -1e9, np.nan, np.inf])
def test_a_constant_has_no_beats(value):
    assert_at(beats_of(np.full((5000, 3), value)), [])


def test_a_flickering_last_bit_or_a_ramp_has_no_beats():
    assert_at(beats_of(np.rint(0.17 * noise((30000, 1)))), [])
    assert_at(beats_of(np.linspace(0, 1, 5000)[:, None]), [])


@pytest.mark.parametrize("leads", [slice(1, 2), slice(None)])
@pytest.mark.parametrize(("start", "stop"), [(0, 3.2), (3.1, 6.3), (6.9, 10)])
@pytest.mark.parametrize("filler", ["zero", "nan", "noise"])
def test_a_lost_third_costs_only_its_own_beats(filler, start, stop, leads):
    samples, complexes = simulated(noise_mv=0.01)
    samples += 0.5
    lost = samples[round(start * FS) : round(stop * FS)]
    lost[:] = {"zero": 0, "nan": np.nan, "noise": 10 * noise(lost.shape)}[filler]
    assert_inside(
        beats_of(samples[:, leads]), complexes[(complexes[:, 0] < start) | (complexes[:, 0] > stop)]
    )


@pytest.mark.parametrize("gap", [slice(1270, 1271), slice(1000, 1500), slice(None)])
def test_a_gap_in_one_lead_costs_nothing(gap):
    samples, complexes = simulated()
    samples[gap, 1] = np.nan
    assert_inside(beats_of(samples), complexes)


def test_forty_minutes_of_weak_noise_add_no_beats():
    samples = np.concatenate([drawn(fs=250), 0.01 * noise((40 * 60 * 250, 1))])
    assert_at(beats_of(samples, 250), BEATS)


def test_a_long_record_has_no_seams():
    beats = np.arange(0.4, 19.9, 0.8)
    samples = np.tile(drawn(beats, fs=250, seconds=20), (30, 2))
    assert_at(beats_of(samples, 250), (beats + 20 * np.arange(30)[:, None]).ravel())


@every_shape
@pytest.mark.parametrize("margin", [0.06, 0.08, 0.1])
def test_beats_near_the_ends_are_kept(margin, shape):
    beats = np.arange(10) + margin
    assert_at(beats_of(drawn(beats, seconds=9 + 2 * margin, shape=shape)), beats)


@every_shape
@pytest.mark.parametrize(
    ("waves", "within"),
    [
        pytest.param([*P, (0, 0.05, -1), *T], 0.004, id="QS"),
        pytest.param([*P, (0, 0.025, 1), (0.04, 0.025, -1), *T], 0.004, id="RS"),
        pytest.param([*P, (0, 0.045, 1), (0.07, 0.045, 0.8), (0.33, 0.1, -0.4)], 0.006, id="notched"),
        pytest.param([*P, *QRS, (0.26, 0.1, 1.5)], 0.004, id="tall T"),
        pytest.param([*P, *QRS, (0.28, 0.12, -2.5)], 0.004, id="giant negative T"),
        pytest.param([*P, *QRS, (0.22, 0.06, 0.5), (0.32, 0.06, -0.5)], 0.004, id="biphasic T"),
        pytest.param([*P, *QRS, *T, (0.48, 0.08, 0.3)], 0.004, id="U"),
        pytest.param([(-0.33, 0.05, 0.3), *QRS, *T], 0.004, id="long PR"),
        pytest.param([(0, 0.025, 1)], 0.004, id="bare pulses"),
    ],
)
def test_one_beat_for_each_complex_whatever_its_shape(waves, within, shape):
    assert_at(beats_of(drawn(waves=waves, shape=shape)), BEATS, within)


def test_noise_does_not_make_beats_hop_between_equal_r_and_s():
    samples = drawn(waves=[*P, (0, 0.025, 1), (0.04, 0.025, -1), *T])
    assert_at(beats_of(samples + 0.03 * noise(samples.shape)), BEATS)


@pytest.mark.parametrize("leads", [slice(1, 2), slice(6, 7), slice(None)])
@pytest.mark.parametrize(
    "options",
    [
        {"heart_rate_bpm": 220, "pr_ms": 90, "p_ms": 60, "qrs_ms": 70, "duration": 9.8},
        {"heart_rate_bpm": 30, "atrial_rate_bpm": 80, "qrs_ms": 140},
        {"heart_rate_bpm": 20, "atrial_rate_bpm": 70, "qt_ms": 500, "duration": 12},
        {"heart_rate_bpm": 280, "p_ms": None, "qrs_ms": 70, "qt_ms": 200, "duration": 9.85},
        {"ectopic_every": 2},
        {"paced": True, "qrs_ms": 160},
        {"paced": True, "qrs_ms": 160, "fs": 1000},
        {"t_scale": 4, "u_mv": 0.2},
        {"noise_mv": 0.08, "wander_mv": 1},
    ],
    ids=str,
)
def test_rhythms(options, leads):
    samples, complexes = simulated(**options)
    assert_inside(beats_of(samples[:, leads], options.get("fs", FS)), complexes)


def test_atrial_fibrillation():
    beats = np.cumsum(np.random.default_rng(1).uniform(0.35, 1.2, 25))
    samples = drawn(beats, [*QRS, (0.2, 0.08, 0.25)], seconds=beats[-1] + 0.5)
    t = np.arange(len(samples))[:, None] / FS
    assert_at(beats_of(samples + 0.12 * np.sin(2 * np.pi * 6 * t + 2 * np.sin(5 * t))), beats)


@pytest.mark.parametrize("leads", [slice(1, 2), slice(None)])
def test_ectopic_beats_amid_fibrillation_waves(leads):
    samples, complexes = simulated(
        p_ms=None,
        heart_rate_bpm=80,
        rr_sd_ms=87,
        ectopic_every=5,
        duration=9.8,
        noise_mv=0.005,
        wander_mv=0.2,
    )
    samples += 0.05 * np.sin(2 * np.pi * 6.3 * np.arange(len(samples)) / FS)[:, None]
    assert_inside(beats_of(samples[:, leads]), complexes)


@pytest.mark.parametrize("rate", [50, 60, 75, 90, 100, 120])
@pytest.mark.parametrize("every", [2, 5])
def test_smooth_ectopic_beats_at_the_end_of_the_t_wave(every, rate):
    samples, complexes = simulated(
        heart_rate_bpm=rate, ectopic_every=every, noise_mv=0.005, duration=600 / rate
    )
    for leads in (slice(1, 2), slice(0, 3), slice(None)):
        assert_inside(beats_of(samples[:, leads]), complexes)


def test_p_waves_in_a_long_pause_are_not_beats():
    beats = np.delete(np.arange(0.5, 20), range(7, 13))
    samples = drawn(beats, QRS + T, seconds=20) + drawn(np.arange(0.5, 20), P, seconds=20)
    assert_at(beats_of(samples), beats)


def test_typical_beats_are_the_two_commonest_shapes():
    normal, ectopic = np.arange(0.5, 20, 2), np.arange(1.3, 20, 4)
    samples = drawn(normal, seconds=20) + drawn(ectopic, [(0, 0.08, -2)], seconds=20)
    templates = typical_beats(prepare_traces(samples, FS).values, 100 * np.sort([*normal, *ectopic]))
    np.testing.assert_allclose(templates[0, :, REACH] - templates[0, :, -1], [1, -2], rtol=0.1)


def test_a_mouse_at_a_scaled_rate():
    beats = np.arange(0.05, 3, 0.1)
    waves = [
        (-0.035, 0.007, 0.1),
        (0, 0.004, 1),
        (0.005, 0.003, -0.4),
        (0.012, 0.008, 0.25),
        (0.03, 0.02, -0.08),
    ]
    assert_at(beats_of(drawn(beats, waves, fs=2000, seconds=3), 2000 / 6) / 6, beats, within=0.001)


@pytest.mark.parametrize("fs", [500, 1000])
def test_spikes_are_not_beats_even_without_capture(fs):
    beats = np.delete(BEATS, 4)
    samples = drawn(beats, QRS + T, fs=fs)
    for start in np.rint((BEATS - 0.085) * fs).astype(int):
        samples[start : start + fs // 500] += 5
    assert_at(beats_of(samples, fs), beats)


@pytest.mark.parametrize("fs", [128, 250, 500])
@pytest.mark.parametrize("hertz", [50, 60])
def test_hum_as_large_as_the_ecg(hertz, fs):
    hum = np.sin(2 * np.pi * hertz * np.arange(10 * fs) / fs + 1)[:, None]
    assert_at(beats_of(drawn(fs=fs) + hum, fs), BEATS)


@pytest.mark.parametrize("fault", ["flat", "railed", "noise"])
@pytest.mark.parametrize("n_leads", [2, 12])
def test_a_bad_lead_does_no_harm(fault, n_leads):
    samples = drawn() * np.linspace(1, 0.5, n_leads)
    railed = 10 * np.sign(np.sin(np.arange(5000) / 333))
    samples[:, 1] = {"flat": 0.3, "railed": railed, "noise": 10 * noise(5000)}[fault]
    assert_at(beats_of(samples), BEATS)


@pytest.mark.parametrize("gain", [0.1, -1, 10])
def test_a_sudden_change_of_gain_or_polarity(gain):
    samples = drawn() + 0.005 * noise((5000, 1))
    samples[2500:] *= gain
    assert_at(beats_of(samples), BEATS)


def test_paper_layout_with_three_leads_at_a_time():
    samples, complexes = simulated(heart_rate_bpm=72, noise_mv=0.01)
    samples[np.arange(5000)[:, None] // 1250 != np.arange(12) // 3] = np.nan
    assert_inside(beats_of(samples), complexes)


def test_newer_weights_are_refused(tmp_path):
    np.savez(tmp_path / "beats.npz", version=WEIGHTS_VERSION + 1)
    with pytest.raises(SignalError, match="newer"):
        load_weights(tmp_path / "beats.npz")


@pytest.mark.parametrize(
    ("record", "least_f1"), [("mitdb/118", 0.998), ("mitdb/119", 0.998), ("nstdb/118e06", 0.98)]
)
def test_real_records_that_were_not_trained_on(shared, record, least_f1):
    assert record not in shipped_weights()["trained_on"]
    ecg = read(shared / f"data/{record}.hea", annotator="atr")
    truth = ecg.annotations.time[ecg.annotations.type.isin(list("NRAV"))].to_numpy()
    found = beats_of(ecg.data.to_numpy(), ecg.fs)
    hits = (np.abs(truth[:, None] - found).min(axis=1) <= 0.15).sum()
    assert 2 * hits / (len(truth) + len(found)) >= least_f1
