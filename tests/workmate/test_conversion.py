import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import signalanalysis as sa
from signalanalysis.core.output import STAGING_PREFIX
from signalanalysis.io.registry import open_recording
from signalanalysis.workmate import convert
from tests.samples.workmate import MV_PER_COUNT, START_MS, counts, write_dlog, write_entries, write_study

pytest.importorskip("h5py", reason="needs the extra 'ep'")
pytest.importorskip("yaml", reason="needs the extra 'ep'")

MV = counts() * MV_PER_COUNT


@pytest.fixture
def archive(tmp_path):
    write_study(tmp_path / "in" / "case 1")
    write_study(tmp_path / "in" / "old" / "case 2", "4.1", entries=[])
    return tmp_path / "in"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "résultats"


def files_in(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def statuses(outcomes):
    return [outcome.status for outcome in outcomes]


@pytest.mark.parametrize(("format", "suffix"), [("hdf5", ".h5"), ("csv", ".csv"), ("wfdb", ".hea")])
def test_each_format_reads_back_equal(archive, out, format, suffix):
    outcomes = convert(archive, out, format=format, montage="both", chunk_size=300)
    names = [f"{study}/0000000{n}{suffix}" for study in ("case 1", "old/case 2") for n in "0a"]
    assert [outcome.output for outcome in outcomes] == [out / name for name in names]
    for outcome in outcomes:
        source, back = open_recording(outcome.source, montage="both"), open_recording(outcome.output)
        assert [(c.name, c.kind) for c in back.channels] == [(c.name, c.kind) for c in source.channels]
        assert_allclose(back.samples(), source.samples(), rtol=2e-7)
        assert list(back.annotations) == list(source.annotations)


def test_the_command_with_epycons_flags(archive, out, cli):
    status, printed, errors = cli(
        "workmate", "-i", archive, "-o", out, "-s", "case 1", "-fmt", "hdf", "-e", "True", "-efmt", "csv"
    )
    assert status == 0
    assert printed.endswith("2 converted, 0 already done, 0 failed\n")
    assert "100%" in errors
    stems = [f"0000000{n}.{suffix}" for n in "0a" for suffix in ("entries.csv", "h5")]
    assert files_in(out / "case 1") == [*stems, "conversion.json", "entries_summary.csv"]
    assert_allclose(sa.read(out / "case 1/00000000.h5").data["u+CS 1,2"], MV[:, 3], rtol=2e-7)
    summary = pd.read_csv(out / "case 1/entries_summary.csv")
    assert list(summary["study_time"]) == [0, 0.123, 60.442, 90]
    assert list(summary["sample"].fillna(-1)) == [0, 246, 200, -1]


def test_entries_false_means_false(archive, out, cli):
    assert cli("workmate", "-i", archive / "case 1/00000000.log", "-o", out, "-e", "False")[0] == 0
    assert files_in(out) == ["case 1/00000000.h5", "case 1/conversion.json"]
    assert sa.read(out / "case 1/00000000.h5").annotations.empty


def test_the_papers_yaml_and_flags(archive, out, cli, tmp_path):
    write_dlog(archive / "case 1/00000010.log", counts())
    (tmp_path / "config.yaml").write_text(
        f"input:\n  folder: {archive}\n  studies: [case 1]\noutput:\n  folder: {out}\n  file_format: csv\n"
        "processing:\n  select_channels: [ii, 'CS 1,2']\n  mount: true\nfiles: [00000010]\n",
        "utf-16",
    )
    assert (
        cli("workmate", "-c", tmp_path / "config.yaml", "--marks", "--format", "hdf5", "--chunk-size", 64)[0]
        == 0
    )
    data = sa.read(out / "case 1/00000010.h5").data
    assert list(data) == ["LII", "CS 1,2"]
    assert_allclose(data["CS 1,2"], MV[:, 2] - MV[:, 3], atol=1e-6)


def test_epycons_json(archive, out, cli, tmp_path):
    config = {
        "paths": {"input_folder": str(archive), "output_folder": str(out), "studies": ["case 1"]},
        "data": {
            "output_format": "h5",
            "pin_entries": False,
            "leads": "original",
            "data_files": ["00000000"],
            "channels": ["CS 1,2"],
            "custom_channels": {"wide": [4, 3]},
        },
        "entries": {
            "convert": True,
            "output_format": "sel",
            "summary_csv": False,
            "filter_annotation_type": ["NOTE"],
        },
        "global_settings": {
            "workmate_version": "4.2",
            "pseudonymize": False,
            "processing": {"chunk_size": 1024000},
            "credentials": {"author": "a", "device": "b", "owner": "c"},
        },
    }
    (tmp_path / "c.json").write_text(json.dumps(config), "utf-8-sig")
    status, _, errors = cli("workmate", "--custom_config_path", tmp_path / "c.json")
    assert status == 0
    assert "wide is u-CS 1,2 less u+CS 1-2" in errors
    assert files_in(out / "case 1") == ["00000000.h5", "00000000.sel", "conversion.json"]
    egm = sa.read(out / "case 1/00000000.h5")
    assert list(egm.data) == ["u+CS 1,2", "u-CS 1,2", "wide"]
    assert_allclose(egm.data["wide"], MV[:, 2] - MV[:, 4], atol=1e-6)
    assert (list(egm.annotations["sample"]), "patient" in egm.meta) == ([246], False)
    (out / "case 1/00000000.sel").unlink()
    assert sa.read(out / "case 1/00000000.h5").annotations.empty


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("c.yaml", "procesing:\n  mount: true\ndata: {lead: x}", r"procesing .*data.lead \(is it data.leads"),
        ("c.yaml", "processing:\n  mount: perhaps", "processing.mount must be true or false"),
        ("c.yaml", "format: csv\nformat: h5", "format comes twice"),
        ("c.yaml", "format: csv\noutput: {file_format: h5}", "contradicts"),
        ("c.yaml", "a:\n\t- b", "not valid YAML.*line 2"),
        ("c.yaml", "- a", "must map keys"),
        ("c.json", r'{"paths": {"input_folder": "C:\data"}}', "Windows path"),
        ("c.json", r'{"paths": {"input_folder": "C:\temp"}}', "path of a folder"),
        ("c.json", '{"data": {"merge_logs": true}}', "not merged"),
        ("c.json", '{"groups": ["NOTES"]}', "group numbers or names"),
        ("c.json", '{"studies": "case 3"}', "no study case 3; it has case 1, old/case 2"),
        ("c.json", '{"files": [10]}', "no DLog 10"),
    ],
)
def test_a_bad_configuration_writes_nothing(archive, out, tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(sa.SignalError, match=message):
        convert(archive, out, config=tmp_path / name)
    assert not out.exists()


@pytest.mark.parametrize(
    "flags", [[], ["-fmt", "x"], ["-e", "perhaps"], ["--chunk-size", "0"], ["--pairs", "x"]]
)
def test_wrong_usage(archive, out, cli, flags):
    assert cli("workmate", "-i", archive, *(["-o", out] if flags else []), *flags)[0] == 2


def test_a_damaged_file_is_reported_and_the_rest_go_on(archive, out, cli):
    (archive / "case 1/00000000.log").write_bytes(bytes(100))
    status, printed, errors = cli("workmate", "-i", archive, "-o", out)
    assert status == 1
    assert "00000000.log is damaged" in errors
    assert printed.endswith("3 converted, 0 already done, 1 failed\n")
    assert not list((out / "case 1").glob("00000000.*"))


def test_a_channel_that_is_absent(archive, out):
    with pytest.warns(sa.SignalWarning, match="no channel RV"):
        assert set(statuses(convert(archive, out, channels=["I", "RV"]))) == {"converted"}
    assert "none of the channels" in convert(archive, out, channels=["RV"], overwrite=True)[0].error


def test_a_second_run_skips_only_what_is_the_same(archive, out):
    study = archive / "case 1"
    convert(study, out)
    assert statuses(convert(study, out)) == ["skipped"] * 2
    assert "other channels" in convert(study, out, montage="bipolar")[0].error
    write_dlog(study / "00000000.log", counts(2000))
    assert statuses(convert(study, out)) == ["failed", "skipped"]
    assert statuses(convert(study, out, overwrite=True)) == ["converted"] * 2
    assert len(sa.read(out / "case 1/00000000.h5").data) == 2000


def test_a_users_files_are_kept(archive, out):
    convert(archive / "case 1", out)
    sel, other = out / "case 1/00000000.sel", out / "case 1/0000000a.csv"
    sel.write_text(edited := sel.read_text("utf-8") + "3\t5\t5\tQRS\t1\t0\tI\tmine\n", "utf-8")
    other.write_text("mine")
    assert statuses(convert(archive / "case 1", out, format="csv")) == ["failed"] * 2
    assert (sel.read_text("utf-8"), other.read_text()) == (edited, "mine")


def test_a_newer_record_is_refused(archive, out):
    (out / "case 1").mkdir(parents=True)
    (out / "case 1/conversion.json").write_text('{"version": 2}')
    assert "update signalanalysis" in convert(archive, out, overwrite=True)[0].error


# Runs the conversion, and stands still in the middle of the second segment.
PAUSING = """
import sys, time
from signalanalysis.workmate import convert
def pause(done, total):
    if done > 0.6 * total:
        print("paused", flush=True)
        time.sleep(60)
convert(sys.argv[1], sys.argv[2], progress=pause)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no SIGKILL")
def test_a_killed_run_leaves_no_half_file_and_the_next_carries_on(archive, out):
    study, values = archive / "case 1", counts(200_000)
    write_dlog(study / "0000000A.LOG", values, start_ms=START_MS + 60_342)
    command = [sys.executable, "-c", PAUSING, study, out]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]) as process:
        try:
            assert process.stdout.readline() == b"paused\n"
            assert "another run" in convert(study, out)[0].error
        finally:
            process.send_signal(signal.SIGKILL)
    folder = out / "case 1"
    (half,) = folder.glob(f"{STAGING_PREFIX}*/0000000a.h5")
    assert half.stat().st_size > 10**6
    assert not list(folder.glob("0000000a.*"))
    (foreign := folder / f"{STAGING_PREFIX}other" / "figure.png").parent.mkdir()
    foreign.touch()
    assert statuses(convert(study, out)) == ["skipped", "converted"]
    assert list(folder.glob(f"{STAGING_PREFIX}*")) == [foreign.parent]
    assert_allclose(sa.read(folder / "0000000a.h5").data["LI"], values[:, 0] * MV_PER_COUNT, rtol=2e-7)


@pytest.mark.parametrize("format", ["hdf5", "csv", "wfdb"])
def test_identifiers_reach_no_output_unless_asked(tmp_path, format):
    archive, words = tmp_path / "in", (b"novak", b"ab4711", b"2023", b"1958")
    for name in ("Novak J", "5811031234"):
        write_entries(
            write_study(archive / name) / "entries.log", [(3, 0, START_MS, b"Novak AB4711 *3.11.1958")]
        )
        for dlog in ("00000000.log", "0000000A.LOG"):  # samples that cannot spell a year
            write_dlog(archive / name / dlog, counts() * 0)

    def found(folder):
        text = b"".join(name.encode() + (folder / name).read_bytes() for name in files_in(folder)).lower()
        return [word for word in (*words, b"5811031234") if word in text]

    first = convert(archive, tmp_path / "a", format=format)
    assert len({outcome.output for outcome in first}) == 4
    assert found(tmp_path / "a") == []
    moved = shutil.move(archive, tmp_path / "moved")
    assert statuses(convert(moved, tmp_path / "a", format=format)) == ["skipped"] * 4
    convert(moved, tmp_path / "b", format=format, identifiers=True)
    assert found(tmp_path / "b") == [*words, b"5811031234"]


def test_entries_without_their_text(archive, out):
    convert(archive / "case 1", out, entry_text=False)
    assert not any(b"His 52" in (out / name).read_bytes() for name in files_in(out))
    assert list(sa.read(out / "case 1/00000000.h5").annotations["sample"]) == [0, 246]


@pytest.mark.parametrize(
    ("folder", "name"), [("Dvořák", "DVOŘÁK".encode("cp1250")), ("患者张三", "张三".encode("gbk"))]
)
def test_a_folder_is_renamed_whatever_the_sites_code_page(tmp_path, out, folder, name):
    outcomes = convert(write_study(tmp_path / folder, name=name), out)
    assert outcomes[0].output.parent.name.startswith("study-")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on file size to set")
def test_a_full_disk_is_reported_and_leaves_nothing(archive, out):
    import resource

    write_dlog(archive / "case 1/00000000.log", counts(200_000))
    done = subprocess.run(
        [sys.executable, "-m", "signalanalysis", "workmate", "-i", archive / "case 1", "-o", out],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
    )
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "00000000.h5 cannot be written" in done.stderr
    assert [name for name in files_in(out) if "0000" in name] == ["case 1/0000000a.h5", "case 1/0000000a.sel"]
