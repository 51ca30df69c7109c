import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis.delineation.classical import delineate_classical
from signalanalysis.delineation.layout import GLOBAL, OFFSET, ONSET, QRS, P, T


def limits(simulation, samples=None, shift=0.0):
    ecg, beats = simulation.ecg, simulation.waves.query("wave == 'QRS'")["peak"].to_numpy()
    samples = ecg.to_array() if samples is None else samples
    return delineate_classical(samples, ecg.fs, beats - shift, list(ecg.data)[: samples.shape[1]]) + shift


def truth(simulation, wave, point):
    return simulation.waves.query(f"wave == '{wave}'")[point].to_numpy()


@pytest.mark.parametrize("fs", [100, 360, 500, 2034.5])
@pytest.mark.parametrize("qrs_ms", [90, 160])
def test_limits_of_simulated_beats(fs, qrs_ms):
    simulation = sa.simulate_ecg(duration=5.3, fs=fs, qrs_ms=qrs_ms, noise_mv=0.005, u_mv=0.04)
    found = limits(simulation)[:, GLOBAL]
    tolerance = max(0.01, 1.5 / fs)
    np.testing.assert_allclose(found[:, QRS, ONSET], truth(simulation, "QRS", "onset"), atol=tolerance)
    np.testing.assert_allclose(found[:, QRS, OFFSET], truth(simulation, "QRS", "offset"), atol=tolerance)
    # A tangent meets the baseline before the wave does.
    np.testing.assert_allclose(found[:, T, OFFSET], truth(simulation, "T", "offset") - 0.012, atol=0.012)
    assert np.isnan(found[:, P]).all()


@pytest.mark.parametrize("scale", [1e-6, -1, 1e4])
def test_scale_and_polarity_do_not_matter(scale):
    simulation = sa.simulate_ecg(duration=4, noise_mv=0.01)
    np.testing.assert_allclose(limits(simulation, scale * simulation.ecg.to_array()), limits(simulation))


def test_one_noise_free_beat_that_starts_at_its_stimulus():
    simulation = sa.simulate_ecg(duration=1.1, fs=1000, p_ms=None)
    [found] = limits(simulation, simulation.ecg.to_array()[500:], shift=0.5)[:, GLOBAL]
    assert found[QRS, ONSET] == pytest.approx(0.5, abs=0.004)
    assert found[QRS, OFFSET] == pytest.approx(0.59, abs=0.008)
    assert found[T, OFFSET] == pytest.approx(0.89, abs=0.012)


def test_waves_that_are_cut_off_are_missing():
    simulation = sa.simulate_ecg(duration=3)
    found = limits(simulation, simulation.ecg.to_array()[266:1405], shift=0.532)[:, GLOBAL]
    assert np.isnan(found[:, QRS, ONSET]).tolist() == [True, False, False]
    assert np.isnan(found[:, T, OFFSET]).tolist() == [False, False, True]


def test_a_gap_costs_only_its_own_lead_and_beat():
    simulation = sa.simulate_ecg(duration=4.2)
    samples = simulation.ecg.to_array()
    samples[700:1150, 7] = np.nan
    whole, found = limits(simulation), limits(simulation, samples)
    assert np.isnan(found[1, 7]).all()
    assert np.isfinite(found[2, 7, QRS]).all()
    np.testing.assert_allclose(found[:, GLOBAL, 1:, OFFSET], whole[:, GLOBAL, 1:, OFFSET], atol=0.004)


@pytest.mark.parametrize("value", [0.0, 3.0, np.nan])
def test_no_limits_without_a_signal(value):
    assert np.isnan(delineate_classical(np.full((500, 2), value), 500, np.array([0.5]), ["a", "b"])).all()


def test_qt_follows_12sl_on_ptbxl(shared):
    folder = shared / "data" / "ptbxl"
    machine = pd.read_csv(folder / "12sl_qt.csv", index_col=0)["QT_Int_Global"]
    errors = [
        sa.read(path).measure(method="hermans").summary["qt_ms"] - machine[int(path.stem[:5])]
        for path in sorted(folder.rglob("*.hea"))[::4]
    ]
    # Within the IEC 60601-2-25 limits for the mean and SD of QT.
    assert len(errors) >= 25
    assert abs(np.mean(errors)) < 25
    assert np.std(errors) < 30


def test_leads_that_disagree_give_no_t_end():
    simulation = sa.simulate_ecg(duration=3.4, t_scale=0)
    times = simulation.ecg.data.index.to_numpy()
    waves = [np.interp(times % 1, [end - 0.1, end - 0.05, end], [0, 0.3, 0]) for end in (0.8, 0.92)]
    samples = simulation.ecg.to_array()
    agreeing = limits(simulation, samples + waves[0][:, None])[:, GLOBAL, T, OFFSET]
    np.testing.assert_allclose(agreeing, [0.8, 1.8, 2.8], atol=0.005)
    assert np.isnan(limits(simulation, samples + np.repeat(waves, 6, axis=0).T)[:, GLOBAL, T]).all()


def test_u_waves_that_are_taller_than_low_t_waves():
    simulation = sa.simulate_ecg(duration=3.4, t_scale=0)
    phase = (simulation.ecg.data.index.to_numpy() - 0.5) % 1
    t_wave, u_wave = (np.interp(phase, [end - 0.16, end - 0.08, end], [0, 1, 0]) for end in (0.4, 0.6))
    samples = simulation.ecg.to_array() + np.outer(t_wave, [0.2] + [0.08] * 11) + 0.1 * u_wave[:, None]
    np.testing.assert_allclose(limits(simulation, samples)[:, GLOBAL, T, OFFSET], [0.9, 1.9, 2.9], atol=0.005)


def test_a_sharp_wave_in_one_lead_does_not_silence_the_others():
    simulation = sa.simulate_ecg(duration=3.4)
    samples = simulation.ecg.to_array()
    samples[:, 6] += np.interp(simulation.ecg.data.index % 1, [0.73, 0.75, 0.77], [0, 0.9, 0])
    np.testing.assert_allclose(
        limits(simulation, samples)[:, GLOBAL, T, OFFSET], [0.89, 1.89, 2.89], atol=0.012
    )
