import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signalanalysis as sa
from signalanalysis.io.identifiers import without_identifiers
from signalanalysis.workmate import Study
from tests.samples.workmate import (
    ECG,
    JBOX,
    MV_PER_COUNT,
    RAIL,
    START_MS,
    counts,
    write_dlog,
    write_entries,
    write_study,
)

MV = counts() * MV_PER_COUNT


@pytest.fixture
def study(tmp_path):
    return write_study(tmp_path / "étude 1")


@pytest.fixture
def dlog(study):
    return study / "00000000.log"


@pytest.mark.parametrize("version", ["4.1", "4.2"])
def test_the_bytes_tell_the_layout(tmp_path, version):
    egm = sa.read(write_dlog(tmp_path / "00000000.log", counts(), version=version, padding=20))
    assert isinstance(egm, sa.Egm)
    assert (egm.meta["workmate_version"], egm.fs) == (version, 2000)
    assert list(egm.data) == ["LI", "LII", "CS 1,2", "CS 1-2", "HIS uni", "ABL", "STIM", "P1"]
    assert_allclose(egm.data["LII"], MV[:, 1])
    assert_allclose(egm.data["CS 1,2"], MV[:, 2] - MV[:, 3], atol=1e-12)
    assert_allclose(egm.data["CS 1-2"], MV[:, 3] - MV[:, 4], atol=1e-12)


def test_a_wrong_clock_needs_the_version(tmp_path):
    path = write_dlog(tmp_path / "00000000.log", counts(), version="4.1", start_ms=5000)
    with pytest.raises(sa.SignalError, match="workmate_version"):
        sa.read(path)
    egm = sa.read(path, workmate_version="4.1")
    assert_allclose(egm.data["LI"], MV[:, 0])
    assert "recorded_at" not in egm.meta


def test_a_wrong_version_gives_way_to_the_bytes(dlog):
    with pytest.warns(sa.SignalWarning, match="layout of WorkMate 4.2"):
        assert_allclose(sa.read(dlog, workmate_version="4.1").data["LI"], MV[:, 0])


def test_channels_are_described(study):
    table = Study(study).channels.query("segment == '00000000'").set_index("name")
    assert list(table["kind"]) == ["surface"] * 2 + ["bipolar"] * 2 + [
        "unipolar",
        "bipolar",
        "stimulus",
        "other",
    ]
    assert list(table["unit"]) == ["mV"] * 6 + ["counts"] * 2
    assert list(table.loc["CS 1,2", ["pins", "display_highpass_hz", "display_lowpass_hz"]]) == [
        (4, 3),
        30,
        300,
    ]
    assert_array_equal(Study(study).read(0).data["P1"], counts()[:, 9])


def test_sign_inputs_and_pairs(dlog):
    pairs = {"wide": ("u-CS 1,2", "u+CS 1-2"), "copy": ["hIS uni"]}
    data = sa.read(dlog, montage="both", bipolar_sign=-1, pairs=pairs).data
    assert_allclose(data["CS 1,2"], MV[:, 3] - MV[:, 2], atol=1e-12)
    assert_allclose(data[["u+CS 1,2", "u-CS 1,2", "copy"]], MV[:, [3, 2, 5]])
    assert_allclose(data["wide"], MV[:, 2] - MV[:, 4], atol=1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pairs": {"a": ("u+CS 1,2", "nope")}}, "no channel 'nope'"),
        ({"pairs": {"a": ("u+CS 1,2", "u-CS 1-2")}}, "same electrode"),
        ({"pairs": {"a": ("I", "P1")}}, "unknown scale"),
        ({"pairs": {"II": ("I", "HIS uni")}}, "already has"),
        ({"pairs": {"a": "I"}}, "two unipolar"),
        ({"pairs": ["I", "II"]}, "must map"),
        ({"montage": "x"}, "montage must"),
        ({"bipolar_sign": 2}, "1 or -1"),
        ({"segment": "0000000a"}, "no segment"),
        ({"encoding": "nope"}, "no text encoding"),
    ],
)
def test_bad_options(dlog, options, message):
    with pytest.raises(sa.SignalError, match=message):
        sa.read(dlog, **options)


def test_rails_are_missing_only_where_they_are(tmp_path):
    values = counts()
    values[10:20, 2], values[500, 3] = RAIL, -RAIL - 1
    data = sa.read(write_dlog(tmp_path / "00000000.log", values)).data
    assert data["ABL"].isna().all()  # and not rail - rail = 0
    assert list(np.flatnonzero(data["CS 1,2"].isna())) == [*range(10, 20), 500]
    assert list(np.flatnonzero(data["CS 1-2"].isna())) == [500]
    assert data["LI"].notna().all()


def test_large_counts_neither_wrap_nor_round_in_any_block(tmp_path):
    values = counts(250_001)
    values[200_000, 2:4] = 2_000_000_001, -2_000_000_000
    data = sa.read(write_dlog(tmp_path / "00000000.log", values), channels="CS 1,2").data
    assert_array_equal(np.rint(data["CS 1,2"] / MV_PER_COUNT), values[:, 2].astype(int) - values[:, 3])


def test_one_label_on_other_electrodes_keeps_both(tmp_path):
    rows = [(b"CS", JBOX, 1, 0), (b"CS", JBOX, 3, 2), (b"a\\n\xe8", ECG, 4)]
    path = write_dlog(tmp_path / "00000000.log", counts(), rows)
    data = sa.read(path, encoding="cp1250").data
    assert list(data) == ["CS", "CS_2", "a\\nč"]
    assert_allclose(data["CS_2"], MV[:, 2] - MV[:, 3], atol=1e-12)
    assert_array_equal(sa.read(path, montage="unipolar").data["column 9"], counts()[:, 9])


def test_column_140_is_doubted_in_a_wide_file(tmp_path):
    path = write_dlog(tmp_path / "00000000.log", np.ones((5, 150), int), [(b"RV", JBOX, 140)])
    with pytest.warns(sa.SignalWarning, match="RV use column 140"):
        assert list(sa.read(path).data) == ["RV"]


def test_entries_keep_their_milliseconds(dlog):
    marks = sa.read(dlog).annotations
    assert marks[["time", "sample", "subtype", "text"]].values.tolist() == [
        [0, 0, 1, "START"],
        [0.123, 246, 3, "His 52 ms, 10 µV"],
    ]
    assert list(sa.read(dlog, hidden_entries=True).annotations["subtype"]) == [1, 3, 5]


def test_entries_outside_their_segment_have_no_position(study, dlog):
    times = [START_MS - 100, START_MS + 501, 0, 2**64 - 1]
    write_entries(study / "entries.log", [(3, 0, time, b"x") for time in times])
    with pytest.warns(sa.SignalWarning, match="4 of its 4 entries lie outside"):
        assert sa.read(dlog).annotations.empty
    entries = Study(study).entries
    assert entries["sample"].isna().all()
    assert_array_equal(entries["study_time"], [-0.1, 0.501, np.nan, np.nan])


def test_a_log_of_entries_whose_size_fits_both_layouts(study, dlog):
    write_entries(study / "entries.log", [(3, 0, START_MS + n, b"x") for n in range(53)])
    assert list(sa.read(dlog).annotations["sample"]) == list(range(0, 106, 2))


def test_a_folder_never_drops_segments_silently(study):
    with pytest.warns(sa.SignalWarning, match="2 segments .00000000, 0000000a. and only the first"):
        assert len(sa.read(study).data) == 1000
    for segment in ("0000000A.log", 1, "1"):
        assert_allclose(sa.read(study, segment=segment).data["LI"], counts(600, 1)[:, 0] * MV_PER_COUNT)
    with pytest.raises(sa.SignalError, match="several segments"):
        Study(study).read()


def test_study_lists_and_reads(study):
    opened = Study(study)
    assert opened.segments[["segment", "study_time", "duration"]].values.tolist() == [
        ["00000000", 0, 0.5],
        ["0000000a", 60.342, 0.3],
    ]
    assert list(opened.entries["group"]) == ["PROTOCOL", "NOTE", "PACE", "EVENT"]
    assert opened.patient == {"name": "NOVÁK, JAN", "id": "AB4711"}
    part = opened.read("00000000", channels=["u-CS 1,2", "ii"], start=0.1, stop=0.2)
    assert_allclose(part.data, MV[200:400, [2, 1]])
    assert part.annotations[["time", "sample"]].values.tolist() == [[0.123, 46]]
    assert isinstance(opened.read(1, channels="I"), sa.Egm)


def test_a_range_is_read_without_the_rest(study, dlog):
    opened = Study(study)
    dlog.write_bytes(dlog.read_bytes()[: 14652 + 40 * 400])
    assert_allclose(opened.read(0, stop=0.2).data["LI"], MV[:400, 0])
    with pytest.raises(sa.SignalError, match="cut short since"):
        opened.read(0)


def test_damage(study, dlog):
    content = dlog.read_bytes()
    dlog.write_bytes(content[:-3])
    with pytest.warns(sa.SignalWarning, match="inside a frame"):
        assert_allclose(sa.read(dlog).data["LI"], MV[:-1, 0])
    dlog.write_bytes(content[:8] + struct.pack("<H", 999) + content[10:])
    with pytest.warns(sa.SignalWarning, match="header is impossible"):
        opened = Study(study)
    assert list(opened.segments["n_samples"].fillna(-1)) == [-1, 600]
    assert len(opened.read(1).data) == 600
    with pytest.raises(sa.SignalError, match="00000000.log is damaged"):
        opened.read(0)


def test_identifiers_in_entries_need_asking(tmp_path):
    study = write_study(tmp_path, entries=[(3, 0, START_MS, b"Mr Novak awake")])
    assert list(sa.read(study, segment=0).annotations["text"]) == ["Mr [removed] awake"]
    assert list(Study(study, identifiers=True).entries["text"]) == ["Mr Novak awake"]


@pytest.mark.parametrize(
    ("text", "left"),
    [
        ("jan NOVÁK, ab-4711", "# #, #"),
        ("JanNovak_2", "Jan#_2"),
        ("born 3.11.1958 or 1958-11-03, 581103/1234", "born # or #, #"),
        ("January: S1 600/300/250, CL 12.5, 30 W 60 s, 10-20-30", None),
    ],
)
def test_what_is_taken_out_of_text(text, left):
    cleaned = without_identifiers(text, {"name": "NOVÁK, JAN", "id": "AB4711"})
    assert cleaned.replace("[removed]", "#") == (left or text)
