"""The values that come with the sample files."""

import json
from collections import defaultdict
from datetime import UTC

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import signalanalysis as sa
from signalanalysis.core.leads import channel_name, printed_name
from signalanalysis.io.entries import read_entries
from signalanalysis.io.marks import group_of
from signalanalysis.io.registry import open_recording, write_recording
from signalanalysis.io.sel import read_sel
from signalanalysis.io.workmate.dlog import read_header
from signalanalysis.io.workmate.export_listing import read_listing
from signalanalysis.workmate import Study


def sample(shared, format, key):
    folder = shared / "formats" / format
    return folder, json.loads((folder / "expected.json").read_text("utf-8"))[key]


def test_real_export(shared):
    folder, expected = sample(shared, "workmate", "text-export")
    folder /= "text-export"
    names = [trace.file_name for trace in read_listing(folder / "Session 7 Information.TXT").traces]
    assert names == expected["files_in_listed_order"]
    assert len(names) == expected["n_signal_files"]
    with pytest.warns(sa.SignalWarning, match="CS 9-10_2, RV d_2"):
        recording = open_recording(folder)
    assert (recording.fs, recording.n_samples) == (expected["sampling_rate_hz"], expected["n_samples"])
    assert recording.meta["recorded_at"] == expected["start"]
    assert recording.channels[0].unit == expected["unit"]
    assert 1e6 / recording.channels[0].gain == pytest.approx(expected["resolution_nv"])
    signals = defaultdict(set)
    for channel, values in zip(recording.channels, recording.stored().T, strict=True):
        signals[channel.label].add(values.tobytes())
    assert len(signals) == expected["n_distinct_labels"]
    assert len(set.union(*signals.values())) == expected["n_distinct_signals"]
    twice = [label for label, found in signals.items() if len(found) > 1]
    assert twice == expected["labels_with_different_signals_on_different_pages"]
    for name, first in expected["first5_mv"].items():
        values = sa.read(folder / name).data.iloc[:, 0]
        assert_allclose(values.iloc[:5], first, atol=1e-9)
        assert_allclose([values.min(), values.max()], expected["min_max_mv"][name], atol=1e-9)


@pytest.mark.parametrize("version", ["v41", "v42"])
def test_synthetic_study(shared, version):
    folder, expected = sample(shared, "workmate", "synthetic-v42 and synthetic-v41")
    study = Study(folder / f"synthetic-{version}", hidden_entries=True)
    assert study.patient == expected["master"]
    for (name, log), row in zip(expected["logs"].items(), study.segments.itertuples(), strict=True):
        assert (f"{row.segment}.log", row.n_samples, row.fs) == (
            name,
            log["n_samples"],
            expected["sampling_rate_hz"],
        )
        assert row.recorded_at.replace(tzinfo=UTC).timestamp() == log[f"start_unix_{version}"]
        dlog = read_header(folder / f"synthetic-{version}" / name)
        assert (dlog.n_columns, dlog.resolution_nv) == (expected["n_columns"], expected["resolution_nv"])
        data = study.read(name).data.rename(columns=printed_name)
        assert list(data) == expected["distinct_recorded_names"]
        assert list(data.columns[data.isna().any()]) == expected["saturated_channels"]
        inputs = Study(dlog.path.parent, montage="unipolar").read(name).data
        columns = {
            c
            for r in dlog.rows
            for p, c in zip(("u+", "u-"), r.columns, strict=False)
            if inputs[p + r.label if len(r.columns) == 2 else channel_name(r.label)].isna().all()
        }
        assert sorted(columns) == expected["saturated_columns"]
        for label, first in log["first5_mv"].items():
            assert_allclose(data[label].iloc[:5], first, atol=1e-9)
        for label, peak in log["peak"].items():
            assert (np.argmax(data[label]), data[label].max()) == (peak["index"], pytest.approx(peak["mv"]))
    entries = study.entries[["group_number", "segment", "text", "sample"]].to_dict("split")["data"]
    assert entries == [[e["group"], e["log"], e["text"], e[f"sample_{version}"]] for e in expected["entries"]]


def test_traces_are_those_of_the_real_channel_table(shared):
    folder, expected = sample(shared, "workmate", "synthetic-v42 and synthetic-v41")
    table = pd.read_csv(folder / "real-channel-table.csv")
    recorded = table[table["sample_index1"] < 140]
    assert (len(table), len(recorded)) == (expected["n_named_rows"], expected["n_recorded_rows"])
    rows = recorded[["name", "sample_index1", "sample_index2"]].drop_duplicates().values
    assert [(row.label, row.columns) for row in read_header(folder / "synthetic-v42/00000000.log").rows] == [
        (name, tuple(int(column) for column in columns if column == column)) for name, *columns in rows
    ]


def test_the_forks_fixture(shared):
    folder, expected = sample(shared, "workmate", "synthetic-fork-study01")
    study = Study(folder / "synthetic-fork-study01")
    dlog = read_header(folder / "synthetic-fork-study01" / "00000000.log")
    assert (dlog.layout.version, dlog.data_offset) == (expected["layout"], expected["data_offset_field"])
    egm = study.read(0)
    assert (egm.fs, len(egm.data)) == (expected["sampling_rate_hz"], expected["n_samples"])
    assert list(egm.data) == expected["channels"]
    assert_allclose(
        egm.data.iloc[:5], pd.DataFrame(expected["first5_counts"]) * expected["resolution_nv"] / 1e6
    )
    assert list(study.entries["text"]) == expected["entries"]
    assert study.patient == {"id": expected["master_id"]}


def test_original_epycon_hdf5(shared, tmp_path):
    h5py = pytest.importorskip("h5py", reason="needs the extra 'ep'")
    folder, expected = sample(shared, "signalplant", "epycon_original.h5")
    with pytest.warns(sa.SignalWarning, match="microvolts"):
        egm = sa.read(folder / "epycon_original.h5")
    assert (egm.fs, len(egm.data)) == (expected["sampling_rate_hz"], expected["n_samples"])
    assert list(map(printed_name, egm.data)) == expected["channels"]
    for key, unit in (("first5_mv", "true_unit"), ("first5_stored", "declared_unit")):
        data = sa.read(folder / "epycon_original.h5", units=expected[unit], channels=list(expected[key])).data
        assert_allclose(data.iloc[:5], pd.DataFrame(expected[key]), rtol=1e-6)
    assert_allclose(egm.data[["LI", "LII"]].iloc[:5], pd.DataFrame(expected["first5_mv"]), rtol=1e-6)
    marks = open_recording(folder / "epycon_original.h5", units="uV").annotations
    assert [[m.time * 2000, m.time * 2000, group_of(m), m.text] for m in marks] == expected["marks"]

    native = open_recording(folder.with_name("workmate") / "synthetic-v42/00000000.log", hidden_entries=True)
    path = write_recording(native, tmp_path / "ours.h5", entries="sel")
    with h5py.File(path) as ours, h5py.File(folder / "epycon_original.h5") as theirs:
        assert list(ours["Marks"]["SampleLeft"]) == expected["correct_mark_samples"]
        assert [ours[name].dtype for name in theirs] == [theirs[name].dtype for name in theirs]
        assert ours["ChannelSettings"][0] == theirs["ChannelSettings"][0]
        assert [type(ours.attrs[key]) for key in theirs.attrs] == list(map(type, theirs.attrs.values()))


def test_original_epycon_side_files(shared, tmp_path):
    folder, expected = sample(shared, "signalplant", "epycon_original.sel")
    selection = read_sel(folder / "epycon_original.sel")
    assert selection.fs == expected["sampling_rate_hz"]
    assert [mark.first for mark in selection.marks] == expected["start_samples"]
    assert [mark.time for mark in read_entries(folder / "epycon_original_entries.csv")] == [0.25, 1.5, 1.55]

    dlog = folder.with_name("workmate") / "synthetic-v42/00000000.log"
    native = open_recording(dlog, hidden_entries=True, channels=["I", "II", "ABLd", "CS 1,2"])
    write_recording(native, tmp_path / "ours.csv", entries="sel")
    assert [mark.first for mark in read_sel(tmp_path / "ours.sel").marks] == expected["correct_mark_samples"]
    ours = (tmp_path / "ours.sel").read_text("utf-8").replace("CS 1,2", "CS 1-2").splitlines()
    assert ours[5:9] == [f"%{name}\t1" for name in expected["channels"]]
    assert ours[3:15] == (folder / "epycon_original.sel").read_text("utf-8").splitlines()[3:15]
