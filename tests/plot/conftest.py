import matplotlib
import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def closed_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def ecg():
    """10 s of twelve leads at 500 Hz, with noise so that no two samples or beats are alike."""
    return sa.simulate_ecg(heart_rate_bpm=70, noise_mv=0.005).ecg


@pytest.fixture(scope="session")
def result(ecg):
    return ecg.measure()


@pytest.fixture
def limits():
    return {"qrs_onset": 0.0, "qrs_offset": 0.1, "t_offset": 0.3}


@pytest.fixture
def loops():
    """A circular QRS loop of 0.1 s about +x, going to the feet first; then a T wave along -z."""
    time = np.arange(151) / 500
    turn, qrs = 2 * np.pi * time / 0.1, time <= 0.1
    t_wave = -0.4 * np.sin(np.pi * (time - 0.1) / 0.2)
    columns = {"x": qrs * (1 - np.cos(turn)) / 2, "y": qrs * np.sin(turn) / 2, "z": ~qrs * t_wave}
    return pd.DataFrame(columns, index=time)
