import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa


@pytest.mark.parametrize(
    ("hertz", "rate", "ectopic_every"), [(5.0, 60, None), (6.3, 80, 5), (8.0, 120, None)]
)
def test_known_fibrillatory_waves_come_back(hertz, rate, ectopic_every):
    ecg = sa.simulate_ecg(
        p_ms=None,
        heart_rate_bpm=rate,
        rr_sd_ms=7000 / rate,
        ectopic_every=ectopic_every,
        noise_mv=0.005,
        wander_mv=0.2,
    ).ecg
    times = ecg.data.index
    truth = pd.Series(0.05 * np.sin(2 * np.pi * hertz * times + 0.8 * np.sin(1.3 * times)), times)
    ecg.data = ecg.data.add(truth, axis=0)
    waves = ecg.atrial_waves()
    assert waves.dominant_frequency_hz == pytest.approx(hertz, abs=0.15)
    np.testing.assert_allclose(waves.leads["amplitude_mv"], 0.1, rtol=0.15)
    assert waves.data.corrwith(truth).min() > 0.85


def test_sinus_rhythm_has_no_dominant_frequency():
    waves = sa.simulate_ecg(noise_mv=0.005).ecg.atrial_waves()
    assert np.isnan(waves.dominant_frequency_hz)
    assert [flag.code for flag in waves.flags] == ["p_waves"]
    assert waves.data.loc[4.55:5.1].abs().max().max() < 0.02  # from inside a QRS to after its T wave


def test_too_few_beats():
    with pytest.raises(sa.SignalError, match="needs 4 beats"):
        sa.simulate_ecg(duration=2).ecg.atrial_waves()


def test_ludb_fibrillation_stands_out_from_sinus_rhythm(shared):
    def waves(number):
        return sa.read(next((shared / "data" / "ludb").rglob(f"{number}.hea")), gain=1000).atrial_waves()

    sinus = max(waves(number).leads.loc["V1", "rms_mv"] for number in (1, 2, 4, 5))
    for fibrillating in map(waves, (38, 83, 88)):
        v1, ii = (fibrillating.leads.loc[lead] for lead in ("V1", "LII"))
        assert v1["rms_mv"] > 1.5 * sinus
        assert v1["dominant_frequency_hz"] == pytest.approx(ii["dominant_frequency_hz"], abs=0.3)


@pytest.mark.parametrize("hertz", [3.0, 3.6])
def test_slow_flutter_is_not_taken_at_its_harmonic(hertz):
    ecg = sa.simulate_ecg(p_ms=None, heart_rate_bpm=70, rr_sd_ms=120).ecg
    ecg.data = ecg.data.add(0.2 * (hertz * ecg.data.index.to_numpy() % 1 - 0.5), axis=0)
    assert ecg.atrial_waves().dominant_frequency_hz == pytest.approx(hertz, abs=0.1)
