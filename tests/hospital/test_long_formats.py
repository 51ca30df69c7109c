"""EDF, ISHNE and Parquet."""

import tracemalloc
from dataclasses import replace

import edfio
import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import Flag
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.io.registry import open_recording, write_recording
from tests.samples import edf, ishne, muse, parquet
from tests.samples._resting import counts

MARKS = [
    Annotation(2.5, "N"),
    Annotation(2.6, "V", 1, 2, 3, "early"),
    Annotation(2.7, text="Überleitung [1:1]"),
    Annotation(2.8, text="[N] only a comment"),
    Annotation(2.9, text="Recording ends"),
    Annotation(3.0, "]"),
    Annotation(3.1, "His bundle", text="x"),
]


def test_real_edf(real):
    path, expected = real("edf", "test_subsecond.edf")
    ecg = sa.read(path)
    assert list(ecg.data.columns) == expected["channels"]
    assert (ecg.fs, len(ecg.data)) == (expected["sampling_rate_hz"], expected["n_samples"])
    np.testing.assert_allclose(ecg.data["Fp1"].iloc[:5], expected["first5_mv"]["Fp1"], atol=1e-6)
    assert ecg.annotations[["time", "text"]].to_numpy().tolist() == expected["annotations"]
    assert ecg.meta["recorded_at"].startswith("2020-01-24T04:05:56.39")
    assert ecg.meta["patient"] == {"birth_date": "1998-01-20"}
    assert ecg.measure().summary["n_beats"] == 0  # it is an EEG


@pytest.mark.parametrize(
    "kinds",
    [
        {"Fp1-A2": "other", "C3-C4": "other", "Cz": "other", "T3": "other", "ECG": "surface"},
        {"C3-C4": "bipolar", "CS 1-2": "bipolar", "V1": "surface"},
    ],
)
def test_scalp_channels_are_not_the_hearts(tmp_path, kinds):
    signals = [edfio.EdfSignal(np.arange(100.0), 100, label=name, physical_dimension="uV") for name in kinds]
    edfio.Edf(signals).write(tmp_path / "x.edf")
    assert sa.read(tmp_path / "x.edf").header["kind"].to_dict() == kinds


def test_real_ishne(real):
    path, expected = real("ishne", "1-300m.ecg")
    with pytest.warns(sa.SignalWarning, match=f"states {expected['header_sample_count']:,}") as caught:
        vcg = sa.read(path)
    assert len(caught) == 1 and isinstance(vcg, sa.Vcg)
    assert list(vcg.data.columns) == [name.lower() for name in expected["channels"]]
    assert (vcg.fs, len(vcg.data)) == (expected["sampling_rate_hz"], expected["n_samples"])
    for lead, values in expected["first5_mv"].items():
        np.testing.assert_allclose(vcg.data[lead.lower()].iloc[:5], values, atol=1e-9)


def test_ishne_lead_faults_counts_of_all_leads_and_demographics(saved):
    ecg = sa.read(saved(ishne.content(np.array([[4, -32768, 8], [4, 4, 4]]), stated=6)))
    np.testing.assert_allclose(ecg.data, [[0.01, np.nan, 0.02], [0.01] * 3])
    assert ecg.meta["patient"] == {"id": "P-0042", "name": "Sample, Test", "birth_date": "1960-02-03"}
    assert (ecg.meta["sex"], ecg.meta["age_years"]) == ("female", 60)


def test_ishne_with_a_changed_header_warns(saved):
    content = bytearray(ishne.content(np.ones((9, 3))))
    content[206] ^= 1
    with pytest.warns(sa.SignalWarning, match="checksum"):
        sa.read(saved(content))


def test_edf_with_mixed_rates_reads_the_ecg_and_names_the_rest(saved):
    path = saved(edf.content({"EMG": np.arange(800), "ECG": np.arange(400), "Resp": np.arange(40)}, range(4)))
    with pytest.warns(sa.SignalWarning, match=r"EMG \(200 Hz\), Resp \(10 Hz\).*signal_rate"):
        np.testing.assert_allclose(sa.read(path).data["ECG"], np.arange(400) * 0.005)
    assert sa.read(path, signal_rate=10).data.shape == (40, 1)
    with pytest.raises(sa.SignalError, match="no signal at"):
        sa.read(path, signal_rate=11)


def test_edf_without_a_unit_takes_the_option(saved):
    path = saved(edf.content({"II": np.arange(400)}, range(4)).replace(b"uV", b"  "))
    with pytest.warns(sa.SignalWarning, match="units="):
        open_recording(path)
    np.testing.assert_allclose(sa.read(path, units="uV").data["LII"], np.arange(400) * 0.005)


def test_discontinuous_edf_keeps_true_times(saved):
    path = saved(edf.content({"II": np.arange(400)}, [0, 1, 3.5, 4.5], "EDF+D"))
    with pytest.warns(sa.SignalWarning, match="1.5 s"):
        recording = open_recording(path)
    right = np.r_[0:200, [np.nan] * 150, 200:400] * 0.005
    for start, stop in [(0, 550), (10, 190), (150, 250), (210, 300), (300, 360), (199, 351), (400, 550)]:
        np.testing.assert_allclose(recording.samples(start, stop)[:, 0], right[start:stop])


@pytest.mark.parametrize("onsets", [[0, 1, 1.5, 3], [0, 1, 2, 10**12]])
def test_edf_records_that_overlap_or_lie_ages_apart(saved, onsets):
    with pytest.raises(sa.SignalError, match="overlap, or lie too far apart"):
        sa.read(saved(edf.content({"II": np.arange(400)}, onsets, "EDF+D")))


def test_edf_that_claims_more_records_than_it_has(saved):
    with pytest.warns(sa.SignalWarning, match="states 99,999,999"):
        assert len(sa.read(saved(edf.content({"II": np.arange(400)}, range(4), stated=99999999))).data) == 400


def test_written_edf_is_read_by_edfio_with_the_converters_counts(tmp_path):
    ecg = sa.read(muse.write(tmp_path).path)
    other = edfio.read_edf(ecg.write(tmp_path / "a.edf"), lazy_load_data=False)
    signal = other.get_signal("V1")
    assert (signal.sampling_frequency, signal.physical_dimension, other.reserved) == (500, "mV", "EDF+C")
    np.testing.assert_array_equal(signal.digital[:400], counts()["V1"])
    np.testing.assert_allclose(signal.data[:400], counts()["V1"] * 0.00488, atol=1e-9)
    notes = [(note.onset, note.text) for note in other.annotations]
    assert notes == [(0.2, "[N]"), (0.6, "[Q 1 0 0] "), (0.8, "Recording ends")]
    assert other.local_patient_identification == "X F X X"
    named = sa.read(ecg.write(tmp_path / "b.edf", identifiers=True)).meta
    assert named["patient"] == {"id": "P-0042", "name": "Prufling, Muster", "birth_date": "2019-02-03"}
    assert named["recorded_at"] == "2020-08-04T09:03:32"


@pytest.mark.parametrize("fs", [0.25, 128, 977, 976.5625, 1000 / 3, 2034.5, 123.456789])
@pytest.mark.parametrize("size", [1e-7, 1, 1e4])
def test_edf_round_trip_at_any_rate_length_and_size(tmp_path, fs, size):
    values = np.random.default_rng(1).uniform(-size, size, (1237, 2))
    back = sa.read(sa.Ecg.from_array(values, fs, ["V1", "V2"]).write(tmp_path / "a.edf"))
    assert back.fs == pytest.approx(fs, rel=1e-8)
    np.testing.assert_allclose(back.data, values, rtol=0, atol=size / 32767)


def marked():
    values = np.random.default_rng(2).normal(size=(3000, 2))
    values[100:350, 0] = values[-1, 1] = np.nan
    channels = [Channel("V1", lowpass_hz=40.0), Channel("ABP", "mmHg")]
    return Recording.from_stored(values, 250, channels, start_time=2.4, annotations=MARKS)


def test_edf_keeps_gaps_marks_and_times(tmp_path):
    with pytest.warns(sa.SignalWarning, match="missing"):
        back = open_recording(write_recording(marked(), tmp_path / "a.edf"))
    np.testing.assert_allclose(back.samples(), marked().samples(), atol=1e-4)
    np.testing.assert_array_equal(back.samples(300, 400), back.samples()[300:400])
    assert (back.start_time, list(back.annotations)) == (2.4, MARKS)
    assert (back.channels[0].lowpass_hz, back.channels[1].unit) == (40, "mmHg")


def test_edf_labels_that_are_too_long_stay_distinct(tmp_path):
    ecg = sa.Ecg.from_array(
        np.ones((9, 2)), 100, ["a very long channel name 1", "a very long channel name 2"]
    )
    with pytest.warns(sa.SignalWarning, match="16 ASCII"):
        path = ecg.write(tmp_path / "a.edf")
    assert list(sa.read(path).data.columns) == ["a very long", "a very long_2"]


def test_parquet_reads_back_equal(tmp_path):
    flagged = replace(
        marked(), flags=(Flag("composite", "Why.", ("V1",)),), meta={"device": {"qt_ms": 400.0}}
    )
    for number, recording in enumerate([flagged, open_recording(muse.write(tmp_path).path)]):
        path = write_recording(recording, tmp_path / f"{number}.parquet", identifiers=True)
        back = open_recording(path)
        np.testing.assert_array_equal(back.samples(), recording.samples())
        np.testing.assert_array_equal(back.times(), recording.times())
        assert (back.flags, back.annotations) == (recording.flags, list(recording.annotations))
        for key in ("device", "statements", "patient", "recorded_at"):
            assert back.meta.get(key) == recording.meta.get(key)
        table = pd.read_parquet(path)
        np.testing.assert_array_equal(table, np.column_stack([recording.times(), recording.samples()]))
    assert back.channels == recording.channels


@pytest.mark.parametrize("suffix", [".parquet", ".h5", ".edf", ".hea", ".csv"])
def test_outputs_leave_out_the_source_its_date_and_its_free_text(tmp_path, suffix):
    text = muse.text().replace("Sinus rhythm", "Muster has changed since 01-DEC-1999")
    (tmp_path / "muse.xml").write_text(text, "latin-1")
    content = sa.read(tmp_path / "muse.xml").write(tmp_path / f"a{suffix}").read_bytes()
    secrets = b"muse.xml", b"2020-08-04", b"Reader", b"ACC778899", b"Muster", b"DEC-1999"
    assert [secret for secret in secrets if secret in content] == []


def test_newer_versions_and_other_tables_are_refused(tmp_path, saved):
    with pytest.raises(sa.SignalError, match="version 2"):
        sa.read(parquet.write(tmp_path, version=2).path)
    content = sa.Ecg.from_array(np.ones(9), 100, ["V1"]).write(tmp_path / "a.edf").read_bytes()
    with pytest.raises(sa.SignalError, match="newer"):
        sa.read(saved(content.replace(b"signalanalysis-1", b"signalanalysis-2")))
    pd.DataFrame({"II": [1.0]}).to_parquet(tmp_path / "table.parquet")
    with pytest.raises(sa.SignalError, match="from_dataframe"):
        sa.read(tmp_path / "table.parquet")


def peak_mb(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("suffix", [".edf", ".parquet"])
def test_long_recordings_are_streamed(tmp_path, saved, suffix):
    frames = np.resize(np.arange(-499, 500, dtype=np.int16), (3_500_000, 3))  # 80 MB as floats
    source = saved(ishne.content(frames, fs=10_000))
    path, writing = peak_mb(lambda: write_recording(open_recording(source), tmp_path / f"a{suffix}"))
    assert writing < 50
    for file in (source, path):
        part, reading = peak_mb(lambda file=file: sa.read(file, start=34.94, stop=34.98).data)
        np.testing.assert_allclose(part, frames[349_400:349_800] * 0.0025, atol=1e-9)
        assert reading < 8
