"""Wave limits on ECGs drawn here from raised cosines and triangles, whose limits are known exactly."""

import numpy as np
import pytest

from signalanalysis.core.errors import FormatError, MissingFileError
from signalanalysis.delineation.layout import GLOBAL, OFFSET, ONSET, PEAK, QRS, P, T
from signalanalysis.delineation.network import SHIPPED_WEIGHTS, load_network
from signalanalysis.delineation.waves import delineate

# Deflections as (onset, offset, mV), in seconds from the QRS onset.
P_WAVE = [(-0.16, -0.06, 0.15)]
NARROW = [(0, 0.026, -0.12), (0.016, 0.07, 1.0), (0.056, 0.09, -0.25)]
T_WAVE = [(0.21, 0.39, 0.3)]
NORMAL = P_WAVE + NARROW + T_WAVE
ONSETS = np.arange(0.5, 9.5)
TOLERANCE_S = np.array([[0.012], [0.008], [0.02]])  # P, QRS, T


def draw(deflections=NORMAL, onsets=ONSETS, *, fs=500, duration=10, leads=1, triangles=False):
    times = np.arange(round(duration * fs)) / fs
    rng = np.random.default_rng(1)
    samples = np.zeros((len(times), leads))
    for start, stop, height in deflections:
        phase = np.clip((times - np.asarray(onsets)[:, None] - start) / (stop - start), 0, 1)
        shape = 1 - np.abs(2 * phase - 1) if triangles else np.sin(np.pi * phase) ** 2
        gains = np.append(1, rng.uniform(0.4, 1.3, leads - 1) * rng.choice([-1, 1], leads - 1))
        samples += height * shape.sum(axis=0)[:, None] * gains
    return samples


def relative(samples, onsets=ONSETS, fs=500):
    """Global limits (beats x wave x point) from each true QRS onset."""
    onsets = np.asarray(onsets)
    return delineate(samples, fs, onsets + 0.04).limits[:, GLOBAL] - onsets[:, None, None]


def assert_within(found, expected, tolerance):
    error = np.abs(found - np.asarray(expected))
    assert (error <= tolerance).all(), f"errors in ms:\n{np.round(1000 * (found - expected))}"


TRUTH = np.array([[-0.16, -0.11, -0.06], [0, 0.043, 0.09], [0.21, 0.3, 0.39]])


@pytest.mark.parametrize("leads", [1, 3, 15])
@pytest.mark.parametrize("triangles", [False, True])
def test_normal_beats(leads, triangles):
    waves = delineate(draw(leads=leads, triangles=triangles), 500, ONSETS + 0.04)
    assert waves.limits.shape == (9, leads + 1, 3, 3)
    limits = waves.limits - ONSETS[:, None, None, None]
    assert_within(limits[:, GLOBAL], TRUTH, TOLERANCE_S)
    assert_within(limits, TRUTH, 1.5 * TOLERANCE_S)
    assert_within(limits[..., PEAK], TRUTH[:, PEAK], 0.003)
    assert waves.confidence.min() > 0.9
    assert waves.lone_p.shape == (0, leads + 1, 3)


def test_scale_offset_polarity_gains_and_order_change_nothing():
    samples = draw(leads=4) + np.random.default_rng(0).normal(0, 0.01, (5000, 4))
    base = delineate(samples, 500, ONSETS + 0.04).limits
    np.testing.assert_array_equal(delineate(-samples, 500, ONSETS + 0.04).limits, base)
    for changed in (samples * 1e-30, samples * 1e45, samples + 1e6, samples.astype(np.float32)):
        assert_within(delineate(changed, 500, ONSETS + 0.04).limits, base, 1e-4)
    shuffled = delineate(samples[:, ::-1] * [5, -0.2, 1, 30], 500, ONSETS + 0.04).limits
    assert_within(shuffled[:, [3, 2, 1, 0, 4], :, ::2], base[..., ::2], 1e-4)


@pytest.mark.parametrize("fs", [100, 128, 360, 977, 2034.5, 4000])
def test_sampling_rate(fs):
    assert_within(relative(draw(fs=fs, leads=3), fs=fs), relative(draw(leads=3)), max(0.004, 1 / fs))


def test_limits_are_finer_than_a_step():
    ends = 0.39 + 0.001 * np.arange(17)
    found = [relative(draw([*P_WAVE, *NARROW, (end - 0.18, end, 0.3)]))[4, T, OFFSET] for end in ends]
    assert np.ptp(found - ends) < 0.004  # whole steps would give 0.008


def test_time_shift():
    found = np.array(
        [relative(draw(onsets=ONSETS + s, leads=3), ONSETS + s)[4] for s in np.arange(22) * 0.003]
    )
    assert np.ptp(found[..., ::2], axis=0).max() < 0.002


@pytest.mark.parametrize("leads", [1, 12])
@pytest.mark.parametrize(("onset", "duration"), [(0, 0.42), (0, 0.6), (0.01, 0.5), (0.2, 1)])
def test_single_simulated_beat(onset, duration, leads):
    samples = draw(NARROW + T_WAVE, [onset], fs=1000, duration=duration, leads=leads)
    (limits,) = relative(samples, [onset], 1000)
    assert np.isnan(limits[P]).all()
    assert_within(limits[1:], TRUTH[1:], TOLERANCE_S[1:])


@pytest.mark.parametrize("margin", [0.06, 0.1])
def test_waves_cut_by_the_ends_are_missing(margin):
    onsets = np.arange(5) + margin - 0.043
    limits = relative(draw(onsets=onsets, duration=4 + 2 * margin), onsets)
    assert np.isnan(limits[0, P]).all() and np.isnan(limits[-1, T]).all()
    assert_within(limits[:, QRS, :OFFSET], TRUTH[QRS, :OFFSET], TOLERANCE_S[QRS])
    # 11 ms of ST segment cannot show that the QRS is over, so that offset may be missing, but not wrong.
    if margin > 0.06 or np.isfinite(limits[-1, QRS, OFFSET]):
        assert_within(limits[-1, QRS, OFFSET], 0.09, TOLERANCE_S[QRS])
    assert_within(limits[:-1, 1:], TRUTH[1:], TOLERANCE_S[1:])
    assert_within(limits[1:-1], TRUTH, TOLERANCE_S)


@pytest.mark.parametrize("lost", [0.03, 0.06, 0.09])
def test_a_cut_t_wave_has_no_offset(lost):
    limits = relative(draw(duration=8.89 - lost, leads=3))
    assert np.isnan(limits[-1, T, OFFSET])


def test_a_cut_qrs_has_no_onset():
    onsets = np.arange(4) - 0.03
    assert np.isnan(relative(draw(onsets=onsets, duration=4), onsets)[0, QRS, ONSET])


@pytest.mark.parametrize(
    "qrs",
    [[(0, 0.16, -1.2)], [(0, 0.09, 0.8), (0.06, 0.16, -1)], [(0, 0.1, 1), (0.06, 0.16, 0.9)]],
    ids=["QS", "RS", "notched"],
)
def test_wide_complexes(qrs):
    limits = relative(draw([*P_WAVE, *qrs, (0.26, 0.46, -0.35)]))
    assert_within(limits[:, QRS, OFFSET] - limits[:, QRS, ONSET], 0.16, 0.015)


@pytest.mark.parametrize(
    "t_wave",
    [
        [(0.21, 0.39, -0.3)],
        [(0.19, 0.31, 0.2), (0.27, 0.39, -0.2)],
        [(0.21, 0.39, 1.4)],
        [*T_WAVE, (0.42, 0.58, 0.08)],
    ],
    ids=["negative", "biphasic", "tall", "U wave"],
)
def test_t_wave_shapes(t_wave):
    assert_within(relative(draw(P_WAVE + NARROW + t_wave))[:, T, OFFSET], 0.39, 0.02)


def test_220_a_minute():
    onsets = np.arange(0.3, 9.6, 60 / 220)
    limits = relative(draw([*NARROW, (0.11, 0.22, 0.3)], onsets), onsets)
    assert_within(limits[:, 1:, OFFSET], [0.09, 0.22], 0.015)


@pytest.mark.parametrize("leads", [1, 12])
def test_fibrillation_has_no_p(leads):
    rng = np.random.default_rng(2)
    onsets = 0.4 + np.cumsum(rng.uniform(0.5, 1.0, 11))
    times = np.arange(5000)[:, None] / 500
    f_waves = np.sin(2 * np.pi * times * [5.3, 6.4, 7.7] + 2 * np.sin(times * [2, 3, 5]))
    samples = draw(NARROW + T_WAVE, onsets, leads=leads) + 0.03 * f_waves @ rng.normal(size=(3, leads))
    waves = delineate(samples, 500, onsets + 0.04)
    assert np.isnan(waves.limits[:, :, P]).all() and not len(waves.lone_p)
    assert not waves.confidence[:, P].any()


def test_flutter_conducted_two_to_one_has_no_p():
    onsets = np.arange(0.3, 9.6, 0.42)
    sawtooth = draw([(0, 0.21, 0.15)], np.arange(-0.15, 10, 0.21), leads=3, triangles=True)
    waves = delineate(draw([*NARROW, (0.15, 0.28, 0.2)], onsets, leads=3) + sawtooth, 500, onsets + 0.04)
    assert np.isnan(waves.limits[:, :, P]).all() and not len(waves.lone_p)


def test_sinus_tachycardia_keeps_its_p():
    onsets = np.arange(0.3, 9.6, 0.42)
    limits = relative(draw([(-0.125, -0.04, 0.15), *NARROW, (0.15, 0.28, 0.2)], onsets, leads=3), onsets)
    assert_within(limits[:, P, ONSET], -0.125, 0.012)


def test_a_t_wave_never_runs_through_the_next_beat():
    samples = draw() + draw([(0, 0.13, 0.8), (0.24, 0.44, -0.4)], [3.8])
    limits = delineate(samples, 500, np.sort([*ONSETS + 0.04, 3.865])).limits[:, GLOBAL]
    assert not limits[3, T, OFFSET] > 3.865
    assert_within(limits[3, QRS], 3.5 + TRUTH[QRS], TOLERANCE_S[QRS])


def test_long_pr():
    limits = relative(draw([(-0.33, -0.23, 0.15), *NARROW, *T_WAVE]))
    assert_within(limits[:, QRS, ONSET] - limits[:, P, ONSET], 0.33, 0.012)


def test_complete_block_has_p_waves_but_no_pr():
    onsets, atrial = np.arange(0.6, 9.5, 1.57), np.arange(0.2, 9.8, 0.71)
    waves = delineate(draw(NARROW + T_WAVE, onsets) + draw([(0, 0.1, 0.15)], atrial), 500, onsets + 0.04)
    assert np.isnan(waves.limits[:, :, P]).all()
    clear = [p for p in atrial if not ((p > onsets - 0.1) & (p < onsets + 0.39)).any()]
    assert_within(np.abs(waves.lone_p[:, GLOBAL, ONSET, None] - clear).min(axis=0), 0, 0.015)


def test_two_to_one_block_keeps_its_pr():
    onsets = np.arange(0.5, 9, 1.6)
    waves = delineate(draw(onsets=onsets) + draw(P_WAVE, onsets + 0.8), 500, onsets + 0.04)
    assert_within(waves.limits[:, GLOBAL, P, ONSET], onsets - 0.16, 0.012)
    assert_within(waves.lone_p[:, GLOBAL, ONSET], onsets + 0.64, 0.012)


def test_onset_is_not_on_a_pacing_spike():
    samples = draw([(0, 0.16, -1.2), (0.26, 0.46, 0.35)], leads=3)
    samples[np.rint((np.append(ONSETS, 3.1) - 0.04) * 500).astype(int)] += 5
    limits = relative(samples)
    assert_within(limits[:, QRS, ONSET], 0, 0.012)
    assert np.isnan(limits[:, P]).all()


@pytest.mark.parametrize("noise_mv", [0, 10])
def test_a_ruined_third_spares_the_rest(noise_mv):
    samples = draw(leads=3)
    samples[:1550] = np.random.default_rng(0).normal(0, noise_mv, (1550, 3))
    assert_within(relative(samples, ONSETS[3:]), TRUTH, TOLERANCE_S)


def test_gaps_and_dead_leads_stay_in_their_lead():
    samples = draw(leads=5)
    samples[2100:2600, 0], samples[1250, 1], samples[:, 2], samples[:, 3] = np.nan, np.inf, np.nan, 0.7
    original = samples.copy()
    limits = delineate(samples, 500, ONSETS + 0.04).limits - ONSETS[:, None, None, None]
    np.testing.assert_array_equal(samples, original)
    assert np.isnan(limits[4, 0]).all() and np.isnan(limits[:, 2:4]).all()
    assert_within(np.delete(limits[:, 0], 4, axis=0), TRUTH, 1.5 * TOLERANCE_S)
    assert_within(limits[:, [1, 4, GLOBAL]], TRUTH, 1.5 * TOLERANCE_S)


def test_chunks_join_without_a_seam():
    onsets = np.arange(0.5, 79, 0.896)  # a whole number of strides, so every beat should come out alike
    limits = relative(draw(onsets=onsets, fs=250, duration=80), onsets, 250)
    assert_within(limits[4:-4], limits[10], 0.001)


@pytest.mark.parametrize("last", [27.47, 27.485, 27.499])
def test_a_beat_at_the_far_end_of_a_chunk(last):
    onsets = np.arange(last % 1, 39) - 0.04
    assert_within(relative(draw(onsets=onsets, fs=250, duration=40), onsets, 250), TRUTH, TOLERANCE_S)


def test_rows_follow_the_beats_given():
    limits = delineate(draw(), 500, np.array([5.54, 1.54, 3.1, 99])).limits[:, GLOBAL, QRS, ONSET]
    assert_within(limits[:2], [5.5, 1.5], 0.008)
    assert np.isnan(limits[2:]).all()


@pytest.mark.parametrize(
    "samples", [np.zeros((900, 2)), np.full((900, 2), np.nan), np.ones((1, 2)), np.ones((0, 2))]
)
@pytest.mark.parametrize("beats", [[], [0.0, 1.0]])
def test_nothing_to_find(samples, beats):
    waves = delineate(samples, 500, np.array(beats))
    assert waves.limits.shape == (len(beats), 3, 3, 3)
    assert np.isnan(waves.limits).all() and not waves.confidence.any()


def test_weights_are_small_and_bad_ones_are_refused(tmp_path):
    assert SHIPPED_WEIGHTS.stat().st_size < 1e6
    with pytest.raises(MissingFileError, match="none.npz"):
        load_network(tmp_path / "none.npz")
    np.savez(tmp_path / "newer.npz", version=99)
    with pytest.raises(FormatError, match="newer"):
        load_network(tmp_path / "newer.npz")
    (tmp_path / "cut.npz").write_bytes(SHIPPED_WEIGHTS.read_bytes()[:5000])
    with pytest.raises(FormatError, match="cut.npz"):
        load_network(tmp_path / "cut.npz")
