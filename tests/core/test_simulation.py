import numpy as np
import pytest

import signalanalysis as sa


def test_the_trace_moves_exactly_between_the_stated_limits():
    simulated = sa.simulate_ecg(duration=1, fs=2000, p_ms=80, pr_ms=200, qrs_ms=120, qt_ms=380)
    moving = simulated.ecg.data.abs().max(axis=1) > 0
    edges = moving.index[moving.astype(int).diff().abs() > 0]
    assert edges[[0, 1, 2, 3, 5]].tolist() == pytest.approx([0.3, 0.38, 0.5, 0.62, 0.88], abs=6e-4)
    assert simulated.waves[["onset", "offset"]].to_numpy().ravel() == pytest.approx(edges, abs=6e-4)


def test_inverse_dower_gives_the_dipole_back():
    simulated = sa.simulate_ecg(duration=2)
    np.testing.assert_allclose(sa.Vcg(simulated.ecg, method="dower").data, simulated.vcg.data, atol=0.004)


def test_noise_has_the_stated_size_and_follows_the_seed():
    clean = sa.simulate_ecg().ecg.data
    first, again, other = (sa.simulate_ecg(noise_mv=0.05, seed=seed).ecg.data for seed in (1, 1, 2))
    assert (first - clean)["V3"].std() == pytest.approx(0.05, rel=0.05)
    assert first.equals(again)
    assert not first.equals(other)


def test_ectopic_beats_come_early_without_a_p_wave():
    waves = sa.simulate_ecg(ectopic_every=2, duration=4).waves
    assert waves.query("wave == 'QRS'")["onset"].tolist() == pytest.approx([0.5, 1.1, 2.5, 3.1])
    assert waves.query("wave == 'P'")["beat"].tolist() == [0, 2]


def test_overlapping_waves_are_refused():
    with pytest.raises(sa.SignalError, match="QT < RR"):
        sa.simulate_ecg(heart_rate_bpm=200, qt_ms=400)
