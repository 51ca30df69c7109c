"""Files that released versions wrote still open. Add a folder for a new version; never rewrite an old one."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import signalanalysis as sa
from signalanalysis import cohort

VERSION_1 = Path(__file__).parent / "stored" / "version-1"


@pytest.mark.parametrize("name", ["ramp.hea", "ramp.edf", "ramp.h5", "ramp.parquet", "table.csv"])
def test_a_recording_of_version_1(name):
    signal = sa.read(VERSION_1 / name)
    assert list(signal.data.columns) == ["V1", "CS 1 uni"]
    assert list(signal.header["kind"]) == ["surface", "unipolar"]
    np.testing.assert_allclose(signal.data.index, 2 + np.arange(100) / 250)
    np.testing.assert_allclose(signal.data, np.arange(100)[:, None] * [0.01, -0.02], atol=1e-4)
    [mark] = signal.annotations[["time", "type", "subtype", "channel", "number", "text"]].to_numpy().tolist()
    assert mark == [pytest.approx(2.1), "V", 1, 1, 2, "note"]


def test_corrections_of_version_1():
    result = sa.simulate_ecg(duration=3.2).ecg.measure(fiducials=VERSION_1 / "corrections.json")
    assert result.summary["qt_ms"] == pytest.approx(370)


def test_a_dataset_of_version_1(tmp_path):
    dataset = shutil.copytree(VERSION_1 / "dataset", tmp_path / "dataset")
    [record] = (
        cohort.query(dataset, "SELECT source, n_beats, heart_rate_bpm FROM records").to_numpy().tolist()
    )
    assert record == ["ecg.hea", 3, pytest.approx(60, abs=0.1)]
    counts = cohort.query(dataset, "SELECT (SELECT count(*) FROM beats), (SELECT count(*) FROM failures)")
    assert counts.to_numpy().tolist() == [[3, 1]]


def test_newer_versions_are_refused_whatever_else_has_changed(tmp_path):
    folder = shutil.copytree(VERSION_1, tmp_path / "newer")
    edf = (folder / "ramp.edf").read_bytes()
    (folder / "ramp.edf").write_bytes(edf.replace(b"signalanalysis-1 t0=", b"signalanalysis-2 at="))
    (folder / "table.entries.csv").write_text("at,note,entries_version\n00:02,x,2\n")
    (folder / "corrections.json").write_text('{"format": "signalanalysis-fiducials", "version": 2}')
    for name in ("ramp.edf", "table.csv"):
        with pytest.raises(sa.SignalError, match="version 2"):
            sa.read(folder / name)
    with pytest.raises(sa.SignalError, match="version 2"):
        sa.demo_ecg().measure(fiducials=folder / "corrections.json")


@pytest.mark.parametrize("version", ["2", "2.0", '"2,0"'])
def test_newer_entries_are_refused_however_the_version_is_spelt(tmp_path, version):
    shutil.copy(VERSION_1 / "table.csv", tmp_path)
    (tmp_path / "table.entries.csv").write_text(f"time,group,text,entries_version\n2.1,V,x,{version}\n")
    with pytest.raises(sa.SignalError, match="version 2 "):
        sa.read(tmp_path / "table.csv")
