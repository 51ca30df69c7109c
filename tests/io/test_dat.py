import numpy as np
import pytest

import signalanalysis as sa
from signalanalysis.io.registry import read_recording
from tests.samples.csv import NAMES, twelve_leads

VALUES = twelve_leads()


def saved(tmp_path, step=2.0, values=VALUES, name="ecg.dat", **how):
    np.savetxt(tmp_path / name, np.column_stack([np.arange(len(values)) * step, values]), "%.6f", **how)
    return tmp_path / name


@pytest.mark.parametrize("name", ["ecg.dat", "ecg.dat.gz", "ecg.txt", "ECG"])
@pytest.mark.parametrize(
    ("step", "fs", "unit"),
    [(2, 500, "ms"), (1, 1000, "ms"), (0.1, 10_000, "ms"), (0.002, 500, "s"), (0.01, 100, "s")],
)
def test_times_are_ms_unless_they_can_only_be_seconds(tmp_path, name, step, fs, unit):
    with pytest.warns(sa.SignalWarning, match=f"time is in {unit} .*values are in mV"):
        ecg = sa.read(saved(tmp_path, step, name=name))
    assert (ecg.fs, ecg.meta["format"], list(ecg.data)) == (fs, "dat", NAMES)
    np.testing.assert_array_equal(ecg.data, VALUES)


def test_a_solvers_fine_step_is_told_from_minutes_at_100_hz(tmp_path):
    one_slow_beat = np.outer(np.sin(np.linspace(0, np.pi, 8000)), VALUES[100])
    with pytest.warns(sa.SignalWarning, match="time is in ms"):
        assert sa.read(saved(tmp_path, 0.01, one_slow_beat)).fs == 100_000
    path = saved(tmp_path, 0.01, twelve_leads(8000, 100))
    with pytest.raises(sa.SignalError, match="seconds or milliseconds: pass time_unit="):
        sa.read(path)
    assert sa.read(path, time_unit="s", units="mV").fs == 100


def test_options_replace_the_defaults_and_further_columns_are_ignored(tmp_path):
    ecg = sa.read(saved(tmp_path, 2000, np.hstack([VALUES, VALUES]) * 1000), time_unit="us", units="uV")
    assert ecg.fs == 500
    np.testing.assert_allclose(ecg.data, VALUES)


def test_another_column_order_is_flagged_and_headings_mend_it(tmp_path):
    with pytest.warns(sa.SignalWarning, match="do not obey II = I"):
        recording = read_recording(saved(tmp_path, values=VALUES[:, ::-1]), time_unit="ms", units="mV")
    assert [flag.code for flag in recording.flags] == ["inconsistent_leads"]
    path = saved(tmp_path, values=VALUES[:, ::-1], header=" ".join(["t", *NAMES[::-1]]))
    np.testing.assert_array_equal(sa.read(path, time_unit="ms", units="mV").data, VALUES)


def test_the_other_kinds_of_dat_file_are_named(tmp_path):
    path = tmp_path / "other.dat"
    path.write_text("".join(f"n{name} {n}\n" for n, name in enumerate([*NAMES[6:], "RA", "LA", "RL", "LL"])))
    with pytest.raises(sa.SignalError, match="lists electrode nodes.*electrode_file="):
        sa.read(path)
    path.write_bytes((VALUES * 1000).astype("<i2").tobytes())
    with pytest.raises(sa.SignalError, match="needs its .hea"):
        sa.read(path, format="dat")
    with pytest.raises(sa.SignalError, match="has 4 columns.*format='csv'"):
        sa.read(saved(tmp_path, values=VALUES[:, :3]), format="dat")


def test_the_real_electrode_list_is_named(shared):
    with pytest.raises(sa.SignalError, match="electrode_file="):
        sa.read(shared / "formats/igb/12LeadElectrodes.dat")
