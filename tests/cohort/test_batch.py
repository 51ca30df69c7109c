import importlib
import json
import os
import pkgutil
import shutil
import sys
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import signalanalysis as sa
from signalanalysis import cohort
from signalanalysis.cohort import store
from signalanalysis.cohort.schema import BEAT_NUMBERS, COLUMNS, SUMMARY_KEYS
from tests import samples
from tests.cohort.archive import counts, record, report, snapshot, table


def test_every_format_counts_once_and_every_file_is_listed(batch, folder, dataset):
    written, options = {}, {}
    for module in pkgutil.iter_modules(samples.__path__):
        if not module.name.startswith("_"):
            (folder / module.name).mkdir()
            sample = importlib.import_module(f"tests.samples.{module.name}").write(folder / module.name)
            written[module.name] = sample.format
            options |= sample.options
    (folder / "LICENSE.txt").write_text("Free to use.")
    (folder / ".DS_Store").write_bytes(b"\0\1")
    before = snapshot(folder)
    batch(deidentify="never", **options)
    records, files = table(dataset), table(dataset, "files")
    assert table(dataset, "failures").empty
    found = sorted(zip(records.source.str.partition("/")[0], records.format, strict=True))
    assert found == sorted([*written.items(), ("workmate", "workmate")])  # its study has two DLogs
    assert set(files.source) == {path.relative_to(folder).as_posix() for path in before}
    skipped = files[files.status == "skipped"].set_index("source").reason
    assert (skipped["LICENSE.txt"], skipped[".DS_Store"]) == ("no recording", "hidden")
    assert snapshot(folder) == before


def test_segments_annotations_and_side_files_belong_to_their_record(batch, folder, dataset):
    for name in ("part1", "part2"):
        record(folder, name)
    (folder / "long.hea").write_text("long/2 3 500 4000\npart1 2000\npart2 2000\n")
    (folder / "long.qrs").write_bytes(b"\0\0")
    report(folder / "long.xml")  # only shares the name
    sa.read(folder / "part1.hea").write(folder / "table.csv")
    (folder / "table.entries.csv").write_text("time,group,text,channel,entries_version\n")
    for one, other in ("ab", "ba"):  # each claims the other, and neither may vanish
        (folder / f"{one}.hea").write_text(f"{one}/1 3 500 2000\n{other} 2000\n")
    batch(deidentify="never")
    assert table(dataset).set_index("source").duration_s.to_dict() == {
        "long.hea": 8,
        "long.xml": 4,
        "table.csv": 4,
    }
    assert sorted(table(dataset, "failures").source) == ["a.hea", "b.hea"]
    assert "skipped" not in set(table(dataset, "files").status)


def test_rows_hold_what_measure_gives(batch, folder, dataset):
    header = record(folder / "a", "r", rate=75, comments="# age: 61\n# sex: F\n")
    batch(beats=True, waveforms=True)
    expected, row = sa.read(header).measure(), table(dataset).iloc[0]
    assert (row.source, row.age_years, row.sex, row.deidentified) == ("a/r.hea", 61, "female", False)
    assert row.heart_rate_bpm == pytest.approx(75, abs=0.5)
    for key, value in expected.summary.items():
        assert pd.isna(row[key]) if pd.isna(value) else row[key] == pytest.approx(value), key
    assert list(row["flags"]) == [flag.code for flag in expected.flags]
    beats, waveforms = table(dataset, "beats"), table(dataset, "waveforms").set_index(["waveform", "channel"])
    np.testing.assert_allclose(beats[BEAT_NUMBERS], expected.beats[BEAT_NUMBERS])
    np.testing.assert_allclose(waveforms.samples["rhythm", "V1"], counts(75)[:, 2] / 1000, atol=1e-6)
    assert waveforms.start["median", "LII"] == expected.median_beat.index[0]
    assert cohort.query(dataset, "SELECT count(svg_mv_ms) AS n FROM records").n[0] == 0  # null, not NaN


def test_the_schema_has_every_key_of_the_summary_and_the_manual_has_the_schema():
    egm = sa.Egm.from_array(counts(60) / 1000, fs=500, channels=["I", "II", "CS 1-2"]).measure()
    assert set(egm.summary) == set(SUMMARY_KEYS)
    assert set(egm.beats) == {"class", *BEAT_NUMBERS}
    manual = (Path(__file__).parents[2] / "docs/tasks/cohort.md").read_text("utf-8")
    columns = {column for columns in COLUMNS.values() for column in columns} - {*SUMMARY_KEYS, *BEAT_NUMBERS}
    assert not [column for column in columns if f"`{column}`" not in manual]


def test_parts_share_one_schema_and_empty_tables_can_be_read(batch, folder, tmp_path):
    dataset = tmp_path / "plain"
    batch(target=dataset, beats=True)
    assert list(pd.read_parquet(dataset / "records").columns) == list(COLUMNS["records"])
    record(folder, "r")
    batch(target=dataset, beats=True)
    report(folder / "m.xml")
    batch(target=dataset, beats=True)
    schemas = [pq.read_schema(part) for part in (dataset / "records").iterdir()]
    assert len(schemas) == 3 and all(schema.equals(schemas[0], check_metadata=True) for schema in schemas)
    counted = duckdb.connect().execute("SELECT count(*) FROM read_parquet(?)", [f"{dataset}/records/*"])
    assert counted.fetchall() == [(2,)]


def test_an_option_reaches_only_the_formats_that_take_it(batch, folder, dataset):
    record(folder, "r")
    report(folder / "m.xml")
    batch(gain=500, waveform="rhythm", annotator="", waveforms=True, deidentify="never")
    peaks = cohort.query(
        dataset,
        "SELECT format, list_max(samples) AS peak FROM waveforms JOIN records USING (record_id) "
        "WHERE channel = 'LII' AND waveform = 'rhythm'",
    ).set_index("format")
    true_mv = counts(60)[:, 1].max() / 1000
    assert peaks.peak.to_dict() == pytest.approx({"wfdb": 2 * true_mv, "muse": true_mv}, abs=0.005)
    with pytest.warns(sa.SignalWarning, match="format that takes fs"):
        batch(target=dataset.with_name("other"), fs=250)


@pytest.mark.parametrize(
    "options",
    [
        {"gian": 1},
        {"gain": 0},
        {"format": "jpeg"},
        {"method": "guess"},
        {"species": "newt"},
        {"vcg_method": "frankish"},
        {"fiducials": "x.json"},
        {"comments_file": "absent.csv"},
        {"workers": 0},
        {"timeout": -1},
        {"deidentify": False},
    ],
)
def test_a_wrong_option_stops_the_run_before_it_writes(batch, dataset, options):
    with pytest.raises(sa.SignalError, match=next(iter(options)).replace("vcg_", "")):
        batch(**options)
    assert not dataset.parent.exists()


def test_later_runs_take_only_new_and_changed_files(batch, folder, dataset):
    for name in "abc":
        record(folder, name)
    (folder / "c.hea").rename(folder.parent / "c.hea")  # its signal file arrives first
    assert batch(beats=True).failed == 1
    before = snapshot(dataset)
    assert batch(beats=True).measured == 0
    assert snapshot(dataset) == before
    assert batch(beats=True, retry_failed=True).failed == 1
    assert len(table(dataset, "failures")) == 1

    (folder.parent / "c.hea").rename(folder / "c.hea")
    record(folder, "b", rate=90)
    done = batch(beats=True)
    assert (done.measured, done.records, done.failures) == (2, 3, 0)
    records = table(dataset).set_index("source")
    assert records.heart_rate_bpm.round().to_dict() == {"a.hea": 60, "b.hea": 90, "c.hea": 60}
    assert len(table(dataset, "beats")) == records.n_beats.sum()

    os.utime(folder / "a.dat", ns=(0, 0))
    assert batch(beats=True).measured == 1
    for path in folder.glob("a.*"):
        path.unlink()
    with pytest.warns(sa.SignalWarning, match="1 of the dataset's recordings are no longer"):
        assert batch(beats=True).records == 3
    batch(beats=True, prune=True)
    assert sorted(table(dataset).source) == ["b.hea", "c.hea"]


class Killed(BaseException):
    pass


def test_a_kill_at_any_write_loses_and_doubles_nothing(batch, folder, dataset, monkeypatch):
    for name in "ab":
        record(folder, name)
    batch(beats=True)
    record(folder, "b", rate=90)
    (folder / "bad.xml").write_text("<RestingECG>")
    start, replace = dataset.parent.with_name("start"), Path.replace
    shutil.copytree(dataset.parent, start)
    for allowed in range(100):
        shutil.rmtree(dataset.parent)
        shutil.copytree(start, dataset.parent)
        left = iter(range(allowed))

        def dying(source, target, left=left):
            if next(left, None) is None:
                raise Killed
            return replace(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(Path, "replace", dying)
            try:
                batch(beats=True)
                break
            except Killed:
                pass
        assert table(dataset).source.is_unique
        batch(beats=True)
        records = table(dataset).sort_values("source")
        assert list(records.heart_rate_bpm.round()) == [60, 90]
        assert len(table(dataset, "beats")) == records.n_beats.sum()
        assert len(table(dataset, "failures")) == 1
        assert len(table(dataset, "files")) == 5
        assert sum(len(pd.read_parquet(part)) for part in dataset.parent.glob("*.sources/*/part*")) == 3
    assert 10 < allowed < 99


def test_other_settings_versions_and_folders_are_never_mixed(batch, folder, dataset, tmp_path):
    record(folder, "r")
    batch()
    before = snapshot(dataset)
    for options in ({"gain": 500}, {"method": "hermans"}, {"beats": True}, {"deidentify": "never"}):
        with pytest.raises(sa.SignalError, match=f"other settings.*{next(iter(options))} was"):
            batch(**options)
    record(tmp_path / "other", "r", rate=90)
    with pytest.raises(sa.SignalError, match="another folder"):
        batch(tmp_path / "other")
    assert snapshot(dataset) == before
    assert batch(folder.rename(tmp_path / "moved")).measured == 0

    manifest = json.loads((dataset / "dataset.json").read_text())
    manifest["settings"]["model_version"] = "0.0"
    (dataset / "dataset.json").write_text(json.dumps(manifest))
    with pytest.raises(sa.SignalError, match=r"model_version was 0\.0"):
        batch(tmp_path / "moved")
    (dataset / "dataset.json").write_text(json.dumps(manifest | {"schema_version": 2}))
    for use in (lambda: batch(tmp_path / "moved"), lambda: cohort.summary(dataset)):
        with pytest.raises(sa.SignalError, match="newer signalanalysis"):
            use()


def test_a_deleted_part_is_redone_or_reported(batch, folder, dataset):
    record(folder, "r")
    batch()
    max((dataset / "records").iterdir()).unlink()
    assert batch().measured == len(table(dataset)) == 1
    max((dataset / "files").iterdir()).unlink()
    with pytest.raises(sa.SignalError, match="what was done is unknown"):
        batch()


def test_two_runs_at_once_and_foreign_folders_are_refused(batch, folder, dataset):
    batch()
    settings = store.read_manifest(dataset)["settings"]
    with store.opened(dataset, settings, None), pytest.raises(sa.SignalError, match="another run"):
        batch()
    with pytest.raises(sa.SignalError, match="holds other files"):
        batch(target=dataset.parent)
    with pytest.raises(sa.SignalError, match="its own input"):
        batch(target=folder)


@pytest.mark.skipif(sys.platform != "linux", reason="needs links, pipes and names that are not UTF-8")
def test_odd_entries_are_listed_and_the_dataset_may_lie_in_the_folder(batch, folder, tmp_path):
    record(folder / os.fsdecode(b"caf\xe9"), "r")
    record(tmp_path / "elsewhere", "s")
    for name, target in {"loop": folder, "one": tmp_path / "elsewhere", "dead": tmp_path / "none"}.items():
        (folder / name).symlink_to(target)
    (folder / "two").symlink_to(tmp_path / "elsewhere")
    os.mkfifo(folder / "pipe.dat")
    done = batch(target=folder / "out")
    assert (done.measured, done.failed, done.skipped) == (2, 1, 3)
    assert list(table(folder / "out", "failures").cause) == ["unreadable"]
    again = batch(target=folder / "out")
    assert (again.measured, again.failed, again.skipped) == (0, 0, 0)


def test_the_command(batch, cli, folder, dataset):
    status, _, errors = cli("batch", folder, "-o", dataset)
    assert status == 1 and "no recording" in errors
    record(folder, "r")
    (folder / "Doe.xml").write_text("<RestingECG>")
    status, output, errors = cli("batch", folder, "-o", dataset, "--workers", 1)
    assert status == 0 and "1 measured, 1 failed" in output
    assert "2/2" in errors and "left" in errors and "failed: Doe.xml" in errors


def test_the_real_samples(batch, shared, dataset):
    batch(shared / "formats" / "muse-xml")
    records = table(dataset)
    assert len(records) == len(list((shared / "formats" / "muse-xml").glob("*.xml")))
    assert records.device_qtc_consistent.all()
    assert {452, 420, 459} <= set(records.device_qt_ms)
