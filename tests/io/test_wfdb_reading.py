import subprocess
import sys
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signalanalysis as sa
from signalanalysis.io.readers.wfdb import READER
from signalanalysis.io.registry import open_recording
from signalanalysis.io.wfdb_comments import comments_with_row
from signalanalysis.io.wfdb_samples import wfdb_package
from tests.samples.wfdb import counts, record

wfdb = wfdb_package()
pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # pandas, about wfdb's own code
COUNTS = counts(columns=2)
MV = (COUNTS - 10) / 200
LEADS = ["V1", "V2"]


def header(folder, text, name="r"):
    path = folder / f"{name}.hea"
    path.write_text(text)
    return path


def assert_ranges_equal(path, expected):
    recording = open_recording(path)
    for start, stop in [(0, len(expected)), (1, 8), (3, 4), (5, len(expected) - 1)]:
        assert_allclose(recording.samples(start, stop), expected[start:stop])
    assert_allclose(recording.select([1]).samples(2, 9), expected[2:9, [1]])


@pytest.mark.parametrize("given", ["a.1", "a.1.hea", "a.1.dat"])
def test_any_path_form_with_dots(tmp_path, given):
    record(tmp_path, COUNTS, "a.1", LEADS, first_line="a 2 500 120")
    assert_allclose(sa.read(tmp_path / given).data, MV)


def test_a_table_beside_a_record_is_not_taken_for_it(tmp_path):
    record(tmp_path, COUNTS, names=LEADS)
    (tmp_path / "r.csv").write_text("time (s),V1 (mV)\n0,1\n0.01,2\n0.02,3\n")
    assert sa.read(tmp_path / "r.csv").meta["format"] == "csv"


@pytest.mark.parametrize("format", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_formats_that_wfdb_writes(tmp_path, format):
    stored = counts(rows=41, peak=120)
    stored[4, 1] = -(2 ** ({"80": 8, "212": 12}.get(format, int(format) % 100) - 1))
    scales = {"adc_gain": [100] * 3, "baseline": [3] * 3, "fmt": [format] * 3}
    wfdb.wrsamp("r", 250, ["mV"] * 3, ["a", "b", "c"], d_signal=stored, write_dir=tmp_path, **scales)
    expected = (stored - 3) / 100
    expected[4, 1] = np.nan
    assert_ranges_equal(tmp_path / "r", expected)


def _packed_10_bits(format, stored):
    a, b, c = (stored.reshape(-1, 3) & 1023).T
    words = a | b << 10 | c << 20 if format == 311 else a << 1 | (c & 31) << 11 | b << 17 | c >> 5 << 27
    return words.astype("<u4")


@pytest.mark.parametrize("format", [8, 61, 160, 310, 311])
def test_formats_packed_by_hand(tmp_path, format):
    stored = counts(rows=42, columns=2, peak=60)
    data = {
        8: np.diff(stored, axis=0, prepend=stored[:1]).astype("i1"),
        61: stored.astype(">i2"),
        160: (stored + 32768).astype("<u2"),
    }.get(format, _packed_10_bits(format, stored))
    (tmp_path / "r.dat").write_bytes(data.tobytes())
    lines = "".join(f"r.dat {format} 100 10 0 {stored[0, i]} 0 0 s{i}\n" for i in range(2))
    assert_ranges_equal(header(tmp_path, f"r 2 250 42\n{lines}"), stored / 100)


def test_skew_and_several_rates(tmp_path):
    stored = counts(rows=20)
    (tmp_path / "r.dat").write_bytes(stored.astype("<i2").tobytes())
    path = header(tmp_path, "r 2 125 20\nr.dat 16x2 1 16 0 0 0 0 ECG\nr.dat 16:3 1/mmHg 16 0 0 0 0 ABP\n")
    expected = np.c_[stored[:, :2].ravel(), np.repeat([*stored[3:, 2], *[np.nan] * 3], 2)]
    with pytest.warns(sa.SignalWarning, match="ABP are repeated to reach 250 Hz"):
        assert_ranges_equal(path, expected)
        assert [channel.unit for channel in open_recording(path).channels] == ["mV", "mmHg"]
    assert_array_equal(wfdb.rdrecord(tmp_path / "r", smooth_frames=False).e_p_signal[1], expected[::2, 1])


def test_fixed_layout_with_a_null_segment(tmp_path):
    record(tmp_path, COUNTS[:7], "a", LEADS)
    record(tmp_path, COUNTS[7:], "b", LEADS, format=212)
    path = header(tmp_path, "r/3 2 500 124\na 7\n~ 4\nb 113\n")
    assert_ranges_equal(path, np.vstack([MV[:7], np.full((4, 2), np.nan), MV[7:]]))
    assert all(channel.digital for channel in open_recording(path).channels)


def test_variable_layout_matches_signals_by_name_and_scale(tmp_path):
    header(tmp_path, "layout 2 500 0\n~ 0 1/mV 16 0 0 0 0 V1\n~ 0 1/mV 16 0 0 0 0 V2\n", "layout")
    record(tmp_path, COUNTS[:6, :1], "a", ["V2"], scale="3(0)/uV")
    record(tmp_path, COUNTS[6:], "b", ["V2", "V1"])
    path = header(tmp_path, "r/3 2 500 120\nlayout 0\na 6\nb 114\n")
    assert_ranges_equal(path, np.vstack([np.c_[np.full(6, np.nan), COUNTS[:6, 0] / 3000], MV[6:, ::-1]]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("r/1 2 500 120\nr 120\n", "segments of its own"),
        ("r/1 2 500 200\na 200\n", "under 200 samples"),
        ("r/1 2 500 100\na 120\n", "do not add up"),
        ("r/1 2 250 120\na 120\n", "another rate"),
        (f"r/2 2 500\na 120\n~ {10**15}\n", "claims over"),
        (f"r 1 500 {10**15}\na.dat 16 200\n", "a.dat is cut short: it holds 240 of"),
        ("r 2 500 120\na.dat 16 200\n", "announces 2 signals, and lists 1"),
        ("r 1 500 120\na.dat 17 200\n", "unknown"),
        ("r 1 0 120\na.dat 16 200\n", "cannot read the line"),
        ("r 1 500 120\na.dat 16 1,5/mV\n", "cannot read the line"),
        ("r 1 500 120\nb.mat 16 200\n", "needs b.mat"),
    ],
)
def test_damaged_headers_are_refused(tmp_path, text, cause):
    record(tmp_path, COUNTS, "a", LEADS)
    with pytest.raises(sa.SignalError, match=cause):
        sa.read(header(tmp_path, text))


@pytest.mark.parametrize(
    "text", ["r 1 500 9\n../a.dat 16 1\n", "r 1 500 9\n{}/a.dat 16 1\n", "r/1 2 500\n../a 9\n"]
)
def test_nothing_outside_the_folder_is_read(tmp_path, text):
    record(tmp_path, COUNTS, "a", LEADS)
    (tmp_path / "inner").mkdir()
    with pytest.raises(sa.SignalError, match="outside its folder"):
        sa.read(header(tmp_path / "inner", text.format(tmp_path)))


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("training/g1/r 2 500 120", "folder"),
        ("ludb/2 2 500 120", "folder"),
        ("r 2 500", "no length"),
        ("r 2 500 0", "no length"),
        ("r 2", "250 Hz"),
    ],
)
def test_irregular_record_lines(tmp_path, line, warning):
    with pytest.warns(sa.SignalWarning, match=warning):
        assert_allclose(sa.read(record(tmp_path, COUNTS, names=LEADS, first_line=line)).data, MV)


def test_challenge_record_in_a_matlab_file(tmp_path):
    (tmp_path / "r.mat").write_bytes(bytes(range(24)) + COUNTS.astype("<i2").tobytes())
    lines = "".join(f"r.mat 16+24 1000/mv 16 0 0 0 0 {lead}\n" for lead in LEADS)
    header(tmp_path, f"r.mat 2 500 120 05-May-2020 09:49:17\n{lines}#Age: 74\n#Sex: Male\n")
    with pytest.warns(sa.SignalWarning, match="extension.*date"):
        ecg = sa.read(tmp_path / "r.mat")
    assert_allclose(ecg.data, COUNTS / 1000)
    assert [ecg.meta[key] for key in ("recorded_at", "age_years", "sex")] == [
        "2020-05-05T09:49:17",
        74,
        "male",
    ]


def test_a_renamed_record(tmp_path):
    record(tmp_path, COUNTS, names=LEADS)
    for suffix in (".hea", ".dat"):
        (tmp_path / f"r{suffix}").rename(tmp_path / f"étude 1{suffix}")
    with pytest.warns(sa.SignalWarning, match="renamed"):
        assert_allclose(sa.read(tmp_path / "étude 1.dat").data, MV)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_microvolts_and_accents(tmp_path, encoding):
    path = record(tmp_path, COUNTS, names=["dérivation 1", "V2"], scale="2/µV", comments="# café\n")
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    ecg = sa.read(path)
    assert_allclose(ecg.data["dérivation 1"], COUNTS[:, 0] / 2000)
    assert ecg.meta["comments"] == ["café"]
    assert_allclose(sa.read(path, gain=100).data["V2"], COUNTS[:, 1] / 100)


def test_no_gain_is_said_and_flagged(tmp_path):
    path = record(tmp_path, COUNTS, names=LEADS, scale="0")
    with pytest.warns(sa.SignalWarning, match="200 counts per mV is assumed"):
        recording = open_recording(path)
    assert_allclose(recording.samples(), COUNTS / 200)
    assert [flag.code for flag in recording.flags] == ["assumed_gain"]
    assert not open_recording(path, gain=400).flags


def test_a_changed_sample_fails_the_checksum(tmp_path):
    path = record(tmp_path, COUNTS, names=LEADS)
    (tmp_path / "r.dat").write_bytes(np.r_[COUNTS[:-1], [[0, 0]]].astype("<i2").tobytes())
    with pytest.warns(sa.SignalWarning, match="checksums"):
        sa.read(path)


def test_a_header_cut_inside_its_last_name_is_reported(tmp_path):
    path = record(tmp_path, COUNTS, names=["V1", "III"])
    path.write_bytes(path.read_bytes()[:-2])
    with pytest.warns(sa.SignalWarning, match="cut short"):
        sa.read(path)


def test_annotators(tmp_path):
    path = record(tmp_path, COUNTS, names=LEADS)
    wfdb.wrann("r", "atr", np.array([10, 100]), ["N", "V"], write_dir=tmp_path)
    wfdb.wrann("r", "qrs", np.array([100]), ["Q"], fs=1000, write_dir=tmp_path)
    assert sa.read(path).annotations[["sample", "type"]].values.tolist() == [[10, "N"], [100, "V"]]
    assert sa.read(path, start=0.1).annotations["time"].tolist() == [0.2]
    for both in (["atr", "qrs"], "atr,.qrs"):
        assert sa.read(path, annotator=both).annotations["sample"].tolist() == [10, 50, 100]
    assert sa.read(path, annotator=[]).annotations.empty
    with pytest.raises(FileNotFoundError, match="r.pu"):
        sa.read(path, annotator="pu")
    with pytest.raises(sa.SignalError, match="extensions"):
        sa.read(path, annotator="/../atr")
    (tmp_path / "r.atr").write_text("not annotations")
    with pytest.warns(sa.SignalWarning, match="read without it"):
        sa.read(path)


def test_the_database_row_is_kept_but_its_patient_is_not_written(tmp_path):
    path = record(tmp_path, COUNTS, "00007_hr", LEADS, comments="# MRN: 998877\n")
    table = tmp_path / "table.csv"
    table.write_text(
        "ecg_id,patient_id,age,sex,scp_codes,filename_lr,filename_hr\n"
        "7,554433.0,300.0,1,\"{'NORM': 80.0}\",a/00007_lr,b/00007_hr\n"
    )
    ecg = sa.read(path, comments_file=table)
    (row,) = comments_with_row(ecg.meta)
    assert (row["scp_codes"], row["patient_id"], ecg.meta["sex"]) == ({"NORM": 80}, 554433, "female")
    assert "age_years" not in ecg.meta  # 300 stands for "over 89"
    written = ecg.write(tmp_path / "out.hea").read_text()
    assert "554433" not in written and "998877" not in written
    assert "554433" in ecg.write(tmp_path / "named.hea", identifiers=True).read_text()
    with pytest.raises(sa.SignalError, match="no row for the record out"):
        sa.read(tmp_path / "out", comments_file=table)


def test_a_plain_record_does_not_import_wfdb(tmp_path):
    script = "import sys, signalanalysis as sa; sa.read(sys.argv[1]).data; sys.exit('wfdb' in sys.modules)"
    subprocess.run([sys.executable, "-c", script, record(tmp_path, COUNTS, names=LEADS)], check=True)


def test_every_real_record_equals_the_wfdb_package(shared):
    headers = sorted((shared / "data").rglob("*.hea"))
    uncalibrated = 0
    for path in headers:
        theirs = wfdb.rdrecord(path.with_suffix(""))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*states no gain")
            ours = READER.open(path)
        uncalibrated += bool(ours.flags)
        assert (ours.fs, ours.names) == (theirs.fs, theirs.sig_name)
        assert np.array_equal(ours.samples(), theirs.p_signal, equal_nan=True), path
    assert len(headers) > 300 and uncalibrated == 5  # those of QTDB's ten that are at hand


def test_real_tables_and_comments(shared):
    ptbxl, ludb = shared / "data/ptbxl", shared / "data/ludb"
    for name in ("records500/00000/00001_hr", "records100/00000/00001_lr"):
        meta = sa.read(ptbxl / name, comments_file=ptbxl / "ptbxl_database.csv").meta
        assert meta["database_row"]["scp_codes"] == {"NORM": 100, "LVOLT": 0, "SR": 0}
        assert (meta["age_years"], meta["sex"], meta["patient"]) == (56, "female", {"id": "15709"})
    meta = sa.read(ludb / "1", gain=1000, comments_file=ludb / "ludb.csv").meta
    assert (meta["age_years"], meta["sex"], meta["database_row"]["Rhythms"]) == (
        51,
        "female",
        "Sinus bradycardia",
    )
    for name, age in (("mitdb/101", 75), ("ptb/s0010_re.xyz", 81)):
        meta = open_recording(shared / "data" / name).meta
        assert (meta["age_years"], meta["sex"]) == (age, "female")


def test_the_gain_check_warns_on_all_of_ludb_and_nowhere_else(shared):
    ludb = sorted((shared / "data/ludb").glob("*.hea"))
    assert len(ludb) == 134
    for path in ludb:
        with pytest.warns(sa.SignalWarning, match="gain=1000"):
            assert [flag.code for flag in open_recording(path).flags] == ["inconsistent_gains"]
        assert not open_recording(path, gain=1000).flags
    others = [path for name in ("ptb", "ptbxl") for path in (shared / "data" / name).rglob("*.hea")]
    assert len(others) == 132
    assert not any(open_recording(path).flags for path in others)
