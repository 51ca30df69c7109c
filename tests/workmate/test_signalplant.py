import threading
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signalanalysis as sa
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import Flag
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.io.registry import open_recording, write_recording
from signalanalysis.io.writers.signalplant import WRITER
from tests.samples.signalplant import MICROVOLTS, write_hdf5
from tests.samples.workmate import write_study

h5py = pytest.importorskip("h5py", reason="needs the extra 'ep'")

MARKS = [
    Annotation(0.0, "N"),
    Annotation(0.1, "+", 2, 1, 3, "=cmd|' /C calc'!A0"),
    Annotation(0.2, '"', 3, 2, 0, 'His 52 ms, "10 µV"'),
    Annotation(0.3, '"', 8, text="'-5"),
    Annotation(0.4, "NOTE", text="a type that is spelt like a group"),
]


@pytest.fixture
def recording(tmp_path):
    return replace(open_recording(write_study(tmp_path / "study") / "00000000.log"), annotations=MARKS)


def test_reads_back_equal(recording, tmp_path):
    part = recording.crop(0.1)
    back = open_recording(write_recording(part, tmp_path / "out.hdf5"))
    assert_allclose(back.samples(), part.samples(), rtol=2e-7)
    assert (back.fs, back.start_time) == (2000, 0.1)
    assert back.channels == tuple(replace(c, gain=1.0, digital=False) for c in part.channels)
    assert [mark._replace(time=round(mark.time, 9)) for mark in back.annotations] == MARKS[1:]


def test_findings_of_the_reader_are_kept(recording, tmp_path):
    flags = (Flag("coarse_traces", "Few points.", ("LII",)), Flag("normalised", "Not mV."))
    assert open_recording(write_recording(replace(recording, flags=flags), tmp_path / "x.h5")).flags == flags


def test_many_chunks_baselines_and_an_odd_rate(tmp_path):
    stored = np.random.default_rng(0).integers(-3000, 3000, (400_001, 3), dtype=np.int16)
    channels = [Channel(name, gain=200, baseline=7) for name in ("a b", "ab", "é" * 200)]
    back = sa.read(write_recording(Recording.from_stored(stored, 1000 / 3, channels), tmp_path / "x.h5"))
    assert back.fs == 1000 / 3
    assert list(back.data) == ["a b", "ab", "é" * 200]
    assert_allclose(back.data, (stored - 7) / 200, rtol=1e-7)


def test_two_threads_put_every_chunk_in_its_place(tmp_path):
    stored = np.arange(1_500_003, dtype=np.int32).reshape(-1, 3)
    recording = Recording.from_stored(stored, 1000, [Channel(name, "mV", gain=2.0) for name in "abc"])
    WRITER.write(recording, tmp_path / "out.h5", identifiers=False, threads=2)
    with h5py.File(tmp_path / "out.h5") as file:
        assert_array_equal(file["Data"], stored.T / 2)


@pytest.mark.parametrize("in_caller", [True, False])
def test_a_failure_on_either_thread_reaches_the_caller(tmp_path, in_caller):
    caller, failed = threading.current_thread(), threading.Event()

    def fetch(start, stop, columns):
        if (threading.current_thread() is caller) == in_caller:
            failed.set()
            raise sa.SignalError("cut short")
        failed.wait(30)
        return np.zeros((stop - start, 1))

    recording = Recording(1000.0, 2_000_000, (Channel("a", "mV"),), fetch)
    with pytest.raises(sa.SignalError, match="cut short"):
        WRITER.write(recording, tmp_path / "out.h5", identifiers=False, threads=2)


def test_layout_is_signalplants(recording, tmp_path):
    with h5py.File(write_recording(recording, tmp_path / "out.h5")) as file:
        assert (file["Data"].shape, file["Data"].dtype) == ((8, 1000), "<f4")
        assert (file.attrs["Fs"].tolist(), file.attrs["Fs"].dtype) == ([2000], "<f4")
        assert file.attrs["GeneratedBy"].startswith("signalanalysis")
        assert [file[name].dtype.itemsize for name in ("Info", "ChannelSettings", "Marks")] == [768, 308, 780]
        assert file["Info"][2].tolist() == (b"CS1,2", b"RAW", b"mV")
        assert file["Marks"][2].tolist() == (400, 400, b"NOTE", 1, b"CS1,2", MARKS[2].text.encode())


@pytest.mark.parametrize("identifiers", [False, True])
def test_identifiers_only_when_asked(recording, tmp_path, identifiers):
    content = write_recording(recording, tmp_path / "out.h5", identifiers=identifiers).read_bytes()
    assert [word in content for word in (b"AB4711", b"JAN", b"2023-11")] == [identifiers] * 3


def test_long_text_is_cut_at_a_character(recording, tmp_path):
    with pytest.warns(sa.SignalWarning, match="cut to 255 bytes"):
        path = write_recording(
            replace(recording, annotations=[Annotation(0, text="µ" * 200)]), tmp_path / "x.h5"
        )
    assert open_recording(path).annotations[0].text == "µ" * 127


def test_a_newer_version_is_refused(recording, tmp_path):
    path = write_recording(recording, tmp_path / "out.h5")
    with h5py.File(path, "r+") as file:
        file.attrs["signalanalysis_format"] = 2
    with pytest.raises(sa.SignalError, match="version 2.*update"):
        sa.read(path)


def test_channels_renamed_by_another_program_keep_their_new_names(recording, tmp_path):
    with pytest.warns(sa.SignalWarning, match="go to the first channel"):
        path = write_recording(recording.select(["I", "ABL"]), tmp_path / "out.h5")
    with h5py.File(path, "r+") as file:
        file["Info"][0] = (b"V1", b"RAW", b"mV")
    assert open_recording(path).names == ["V1", "ABL"]


def test_original_epycon_microvolts(tmp_path):
    path = write_hdf5(tmp_path / "x.h5", unit="mV")
    with pytest.warns(sa.SignalWarning, match="labels microvolts as mV"):
        recording = open_recording(path)
    assert_allclose(recording.samples(), MICROVOLTS.T / 1000, rtol=1e-6)
    assert [channel.kind for channel in recording.channels] == ["surface", "unipolar", "bipolar"]
    assert_array_equal(sa.read(path, units="mV").data, MICROVOLTS.T)
    assert_array_equal(
        sa.read(write_hdf5(path, unit="mV", GeneratedBy="SignalPlant")).data["LII"], MICROVOLTS[0]
    )


def test_the_forks_padding_rails_and_patient(tmp_path):
    values = MICROVOLTS.copy()
    values[1] = 2147483647 * 0.078
    path = write_hdf5(tmp_path / "x.h5", values, EpyconUnitsContract=1, subject_id="4711")
    with h5py.File(path, "r+") as file:
        file["Data"].attrs["_logical_length"] = 300
    egm = sa.read(path)
    assert (len(egm.data), egm.meta["patient"]) == (300, {"id": "4711"})
    assert list(egm.data.isna().sum()) == [0, 300, 0]


def test_an_unstated_unit_is_asked_for(tmp_path):
    path = write_hdf5(tmp_path / "x.h5", unit="")
    with pytest.raises(sa.SignalError, match="units="):
        sa.read(path)
    assert_allclose(sa.read(path, units="uV").data, MICROVOLTS.T / 1000, rtol=1e-6)


@pytest.mark.parametrize("trick", ["link", "raw", "virtual", "unwritten", "absent"])
def test_data_that_is_not_in_the_file_is_refused(tmp_path, trick):
    other, path = write_hdf5(tmp_path / "other.h5"), write_hdf5(tmp_path / "x.h5")
    with h5py.File(path, "r+") as file:
        del file["Data"]
        if trick == "link":
            file["Data"] = h5py.ExternalLink(str(other), "Data")
        elif trick == "raw":
            file.create_dataset("Data", (3, 10), "f4", external=[(str(other), 0, 120)])
        elif trick == "virtual":
            layout = h5py.VirtualLayout((3, 400), "f4")
            layout[:] = h5py.VirtualSource(str(other), "Data", (3, 400))
            file.create_virtual_dataset("Data", layout)
        elif trick == "unwritten":
            file.create_dataset("Data", (3, 10**12), "f4", chunks=(1, 1000))
    with pytest.raises(sa.SignalError, match="not followed|claims more|not SignalPlant's"):
        sa.read(path)


@pytest.mark.parametrize("kind", ["csv", "sel"])
@pytest.mark.parametrize("name", ["out.csv", "out.h5"])
def test_side_files_read_back_equal(recording, tmp_path, name, kind):
    back = open_recording(write_recording(recording, tmp_path / name, entries=kind))
    assert list(back.annotations) == MARKS


def test_entries_hold_no_formula(recording, tmp_path):
    write_recording(recording, tmp_path / "out.csv", entries="csv")
    assert (tmp_path / "out.entries.csv").read_text("utf-8").splitlines()[
        2
    ] == "0.1,200,'+:2:3,1,'=cmd|' /C calc'!A0,1"


def test_a_stale_side_file_is_pointed_out(recording, tmp_path):
    write_recording(recording, tmp_path / "out.h5", entries="sel")
    with pytest.warns(sa.SignalWarning, match="out.sel is from before"):
        write_recording(recording, tmp_path / "out.h5", overwrite=True)


def test_marks_made_in_signalplant_join_those_in_the_file(tmp_path):
    path = write_hdf5(tmp_path / "x.h5", marks=[(100, 100, "NOTE", 1, "II", "His")])
    lines = ["%SignalPlant ver.:1.2.1.22", "%SAMPLING_FREQ [Hz]:2000,0", "0\t100\t100\tNOTE\t0\t1\t%II\tHis"]
    lines += ["1\t200\t300\t0\t0.00000\t12\t%C 7-8\t10 µV\tlate", "", "broken"]
    (tmp_path / "x.sel").write_bytes("\r\n".join(lines).encode())
    for given in (path, tmp_path / "x.sel"):
        with pytest.warns(sa.SignalWarning, match="from line 6"):
            assert list(open_recording(given).annotations) == [
                Annotation(0.05, '"', 3, 0, 0, "His"),
                Annotation(0.1, "0", 0, 2, 0, "10 µV\tlate"),
                Annotation(0.15, ")", 0, 2, 0, "10 µV\tlate"),
            ]


def test_entries_as_a_spreadsheet_saves_them(tmp_path):
    path = write_hdf5(tmp_path / "x.h5")
    table = "sep=;\r\nTime;Group;Channel;Text;entries_version\r\n0,1;NOTE;1,0;10 µV;{}\r\n;;;;\r\n"
    (tmp_path / "x.entries.csv").write_bytes(table.format("1,0").encode("cp1252"))
    with pytest.warns(sa.SignalWarning, match="read as cp1252"):
        assert list(open_recording(path).annotations) == [Annotation(0.1, '"', 3, 1, 0, "10 µV")]
    (tmp_path / "x.entries.csv").write_text(table.format(2))
    with pytest.raises(sa.SignalError, match="version 2"):
        sa.read(path)


@pytest.mark.parametrize(
    ("name", "text"),
    [("x.entries.csv", "time,group,text\n0.1,NOTE,síň\n"), ("x.sel", "%\n1\t9\t9\tNOTE\t1\t0\tII\tsíň\n")],
)
def test_a_guessed_code_page_is_reported_and_can_be_given(tmp_path, name, text):
    path = write_hdf5(tmp_path / "x.h5")
    (tmp_path / name).write_bytes(text.encode("cp1250"))
    with pytest.warns(sa.SignalWarning, match="not UTF-8"):
        sa.read(path)
    assert sa.read(path, encoding="cp1250").annotations["text"].tolist() == ["síň"]


def test_a_damaged_heap_of_strings_is_an_error_and_not_a_hang(tmp_path):
    path = write_hdf5(tmp_path / "x.h5", GeneratedBy="Epycon")
    content = bytearray(path.read_bytes())
    content[content.index(b"GCOL") + 24] = 0
    path.write_bytes(content)
    with pytest.raises(sa.SignalError, match="where it keeps its text"):
        sa.read(path)
