import json

import pytest
from numpy.testing import assert_allclose

import signalanalysis as sa
from signalanalysis.io import wfdb_samples
from tests.samples import dicom, igb, wfdb


def test_info_reads_no_samples(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(wfdb_samples.Segment, "read", lambda *_: pytest.fail("samples were read"))
    path = wfdb.write(tmp_path).path
    status, out, err = cli("info", path)
    assert (status, err) == (0, "")
    assert all(fact in out for fact in ("wfdb", "500 Hz", "0.24 s (120 samples)", "V1"))
    facts = json.loads(cli("info", path, "--json", "--channels", "v1,I")[1])
    assert (facts["fs"], facts["n_samples"], facts["n_annotations"], facts["age_years"]) == (500, 120, 2, 60)
    assert [(c["name"], c["label"], c["gain"]) for c in facts["channels"]] == [
        ("V1", "v1", 200),
        ("LI", "i", 200),
    ]


def test_identifiers_appear_only_when_asked_for(cli, tmp_path):
    path = dicom.write(tmp_path).path
    assert cli("convert", path, tmp_path / "a.hea")[0] == 0
    for text in (cli("info", path)[1], cli("info", path, "--json")[1], (tmp_path / "a.hea").read_text()):
        assert "V1" in text and not any(secret in text for secret in ("Surname", "ID-4711", "1960-02"))
    assert cli("convert", path, tmp_path / "b.hea", "--identifiers")[0] == 0
    assert sa.read(tmp_path / "b").meta["patient"] == sa.read(path).meta["patient"]


def test_convert_takes_reader_flags_and_a_named_format(cli, tmp_path):
    path, electrodes = igb.write(tmp_path).path, igb.electrode_file(tmp_path)
    out = tmp_path / "new folder" / "ecg"
    flags = ["--to", "WFDB", "--electrode-file", electrodes, "--start", 0.02]
    assert cli("convert", path, out, *flags) == (0, f"{out}\n", "")
    expected, written = sa.read(path, electrode_file=electrodes).data[0.02:], sa.read(out).data
    assert_allclose(written, expected, atol=1e-4)
    assert_allclose(written.index, expected.index)


def test_convert_replaces_only_when_asked_and_never_its_input(cli, tmp_path):
    path, out = wfdb.write(tmp_path).path, tmp_path / "out.hea"
    assert [cli("convert", path, out, *flags)[0] for flags in ([], [], ["--overwrite"])] == [0, 1, 0]
    status, _, err = cli("convert", tmp_path / "r", path, "--overwrite")
    assert status == 1 and "is an input" in err


@pytest.mark.parametrize(
    "arguments", [["info", "absent"], ["info", "r"], ["convert", "r", "out.hea"], ["convert", "r", "a.docx"]]
)
def test_bad_input_is_one_line_and_leaves_nothing(cli, tmp_path, monkeypatch, arguments):
    wfdb.write(tmp_path)
    (tmp_path / "r.dat").write_bytes(bytes(30))
    monkeypatch.chdir(tmp_path)
    status, out, err = cli(*arguments)
    assert (status, out, err.count("\n")) == (1, "", 1) and err.startswith("error: ")
    assert len(list(tmp_path.iterdir())) == 3
