import numpy as np
import pytest
from scipy.signal import butter, lfilter, resample_poly

from signalanalysis import read, simulate_ecg
from signalanalysis.delineation.pacing import find_pacing_spikes, remove_spikes

TIMES = np.arange(0.46, 10)  # 40 ms before each simulated QRS complex


def ecg(**options):
    return simulate_ecg(**options).ecg.data.to_numpy().copy()


def with_spikes(samples, fs, pulse, times=TIMES):
    result = samples.copy()
    for start in np.rint(np.asarray(times) * fs).astype(int):
        result[start : start + len(pulse)] += np.outer(pulse, np.linspace(1, -0.6, samples.shape[1]))
    return result


@pytest.mark.parametrize("leads", [slice(1, 2), slice(None)])
@pytest.mark.parametrize("fs", [250, 360, 500, 977, 1000, 2034.5, 4000])
def test_square_spikes_are_found_to_the_sample_and_removed(fs, leads):
    clean, width = ecg(fs=fs, noise_mv=0.005)[:, leads], max(1, round(0.002 * fs))
    paced = with_spikes(clean, fs, np.full(width, 5.0))
    spikes = find_pacing_spikes(paced, fs)
    starts = np.rint(TIMES * fs)
    np.testing.assert_array_equal(spikes, np.column_stack([starts, starts + width]))
    np.testing.assert_allclose(remove_spikes(paced, spikes), clean, atol=0.05)


@pytest.mark.parametrize("fs", [500, 1000, 4000])
@pytest.mark.parametrize("kind", ["biphasic", "tail", "filtered", "small"])
def test_spikes_as_recorders_show_them(kind, fs):
    t = np.arange(round(0.03 * fs)) / fs
    pulse = {
        "biphasic": 3.0 * (t < 0.002) - 2.0 * ((t >= 0.002) & (t < 0.004)),
        "tail": 3 * np.exp(-t / 0.004),
        "filtered": lfilter(*butter(2, 150, fs=fs), 5.0 * (t < 0.002)),
        "small": 0.4 * (t < 0.002),
    }[kind]
    clean = ecg(fs=fs, noise_mv=0.005)
    paced = with_spikes(clean, fs, pulse)
    spikes = find_pacing_spikes(paced, fs)
    np.testing.assert_allclose(spikes[:, 0] / fs, TIMES, atol=0.002)
    assert np.abs(remove_spikes(paced, spikes) - clean).max() < 0.15 * pulse.max()


@pytest.mark.parametrize("hertz", [50, 60])
def test_spikes_are_found_through_hum(hertz):
    hum = 0.3 * np.sin(2 * np.pi * hertz * np.arange(5000) / 500)[:, None]
    spikes = find_pacing_spikes(with_spikes(ecg(), 500, [5.0]) + hum, 500)
    np.testing.assert_array_equal(spikes[:, 0], np.rint(TIMES * 500))


def test_dual_chamber_pacing():
    times = np.sort([*TIMES, *(TIMES - 0.15)])
    spikes = find_pacing_spikes(with_spikes(ecg(), 500, [2.0], times), 500)
    np.testing.assert_array_equal(spikes[:, 0], np.rint(times * 500))


@pytest.mark.parametrize("scale", [-1, 1e-12, 1e12])
def test_scale_order_gaps_and_bad_leads_do_not_matter(scale):
    paced = with_spikes(ecg(), 500, [5.0])
    paced[:, 0], paced[:, 4], paced[1000:2000, 2], paced[10, 3] = np.nan, 1, np.nan, np.inf
    paced[:, 5] = np.random.default_rng(0).normal(0, 10, 5000)
    paced = scale * paced[:, ::-1]
    spikes = find_pacing_spikes(paced, 500)
    np.testing.assert_array_equal(spikes[:, 0], np.rint(TIMES * 500))
    np.testing.assert_array_equal(np.isfinite(remove_spikes(paced, spikes)), np.isfinite(paced))


@pytest.mark.parametrize("fs", [500, 1000, 4000])
def test_a_stimulus_in_the_first_samples(fs):
    clean, width = ecg(fs=fs, duration=1), fs // 500
    paced = with_spikes(clean, fs, np.full(width, 5.0), [0])
    spikes = find_pacing_spikes(paced, fs)
    assert spikes.tolist() == [[0, width]]
    np.testing.assert_allclose(remove_spikes(paced, spikes), clean, atol=1e-9)


@pytest.mark.parametrize("fs", [100, 128, 250, 360, 500, 1000])
@pytest.mark.parametrize("qrs_ms", [50, 80])
def test_narrow_complexes_are_not_spikes(qrs_ms, fs):
    samples = ecg(fs=fs, qrs_ms=qrs_ms, heart_rate_bpm=73)
    lag = (np.arange(10 * fs) / fs % 0.823 - 0.4)[:, None]
    triangles = np.maximum(1 - np.abs(lag) / (qrs_ms / 4000), 0)
    for leads in (samples, *np.split(samples, 12, axis=1), triangles, np.exp(-0.5 * (lag / 0.005) ** 2)):
        assert find_pacing_spikes(leads, fs).shape == (0, 2)


@pytest.mark.parametrize("fs", [1000 / 6, 2000 / 6, 4000 / 6, 1000, 2000])
def test_a_mouse_has_no_spikes_whether_or_not_its_rate_is_scaled(fs):
    true_fs = fs if fs >= 1000 else 6 * fs
    lag = (np.arange(5 * true_fs) / true_fs % 0.1003 - 0.05)[:, None]
    assert len(find_pacing_spikes(np.exp(-0.5 * (lag / 0.0012) ** 2), fs)) == 0


def test_steps_noise_and_one_electrodes_pop_are_not_spikes():
    stepped, popped = ecg(), ecg()
    stepped[1000:2600] += 3
    popped[1000, 7] += 5
    noise = np.random.default_rng(0).normal(size=(200_000, 1))
    for samples in (stepped, popped, noise, np.zeros((500, 2)), np.full((500, 2), np.nan), np.ones((1, 3))):
        assert len(find_pacing_spikes(samples, 500)) == 0


@pytest.mark.parametrize("leads", [slice(1, 2), slice(None)])
@pytest.mark.parametrize("counts_per_mv", [25, 200])
def test_a_flickering_last_bit_is_not_a_spike(counts_per_mv, leads):
    samples = np.rint(ecg(heart_rate_bpm=40, noise_mv=0.2 / counts_per_mv)[:, leads] * counts_per_mv)
    assert len(find_pacing_spikes(samples, 500)) == 0


def test_removal_draws_a_line_in_a_copy():
    samples = np.array([[0], [9], [9], [3], [np.nan], [9], [5]], np.float32)
    result = remove_spikes(samples, np.array([[1, 3], [5, 6]]))
    np.testing.assert_array_equal(result[:, 0], [0, 1, 2, 3, np.nan, 5, 5])
    assert result.dtype == np.float32
    assert samples[1, 0] == 9


@pytest.mark.parametrize("fs", [360, 500])
def test_real_muscle_noise_is_not_spikes(shared, fs):
    muscle = resample_poly(read(shared / "data/noise/ma.hea").data.to_numpy(), fs, 360, padtype="line")
    samples = muscle + np.resize(ecg(fs=fs)[:, 1], len(muscle))[:, None]
    for leads in (samples, samples[:, :1], samples[:, 1:]):
        assert len(find_pacing_spikes(leads, fs)) == 0


@pytest.mark.parametrize(("record", "count"), [("104", 11), ("34", 10), ("95", 6), ("1", 0)])
def test_real_paced_records(shared, record, count):
    """The counts are model-labelled, from plots of the records."""
    samples = read(shared / f"data/ludb/{record}.hea", gain=1000).data.to_numpy()
    assert len(find_pacing_spikes(samples, 500)) == count
