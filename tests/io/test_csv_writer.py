import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import signalanalysis as sa
from signalanalysis.core.channels import Channel
from signalanalysis.core.frames import from_array
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.core.standard import with_standard_channels
from signalanalysis.io.registry import read_recording, write_recording
from signalanalysis.io.tables.digits import cells, text_of
from tests.samples.csv import PRINTED, twelve_leads

QUICK = settings(max_examples=80, deadline=None, derandomize=True, database=None)


def round_trip(recording, path, **options):
    return read_recording(write_recording(recording, path, overwrite=True, **options))


def as_text(values, decimals):
    return text_of([cells(np.array([values], float), ",", [decimals] * len(values))]).decode()


def test_numbers_are_spelt_plainly():
    values = [0, -0.0004, 1, -1.5, 0.9996, 99.9996, 100, -10_000.05, 1_000_000, np.nan, 0.01]
    assert as_text(values, 3) == ",0,0,1,-1.5,1,100,100,-10000.05,1000000,,0.01"
    assert as_text([1 / 3, -2000 / 3, 0.1 + 0.2, 1e-5], None) == ",0.333333333,-666.666667,0.3,0.00001"
    assert as_text([1e300, np.nan, -1e-20], None) == ",1e+300,,-1e-20"


@QUICK
@given(arrays(np.float32, (6, 3), elements=st.floats(width=32, allow_infinity=False)), st.booleans())
def test_float32_values_come_back_exactly(values, ordinary):
    values = np.fmod(values, 1000) if ordinary else values
    text = text_of([cells(values.astype(float), ",", [None] * 3)]).decode()
    back = np.array([cell or "nan" for cell in text.split(",")[1:]], float).reshape(values.shape)
    tiny = np.abs(values) < 1e-7
    np.testing.assert_array_equal(back.astype(np.float32)[~tiny], values[~tiny])
    np.testing.assert_allclose(back[tiny], values[tiny], atol=1e-15)


@pytest.mark.parametrize("name", ["a.csv", "a.tsv", "é b.csv.gz", "A.TSV.GZ"])
@pytest.mark.parametrize(
    ("fs", "start"), [(500, 0), (360, 1234.5), (2034.5, -0.1), (976.5625, 0.0123), (1, 0)]
)
def test_round_trip_without_a_warning(tmp_path, name, fs, start):
    values = twelve_leads() * np.pi
    values[:7] = values[100:120, 3] = values[:, 11] = values[-3:] = np.nan
    recording = from_array(values, fs, PRINTED, start_time=start)
    back = round_trip(recording, tmp_path / name)
    assert (back.fs, back.start_time, back.names) == (fs, pytest.approx(start, abs=1e-9), recording.names)
    np.testing.assert_allclose(back.samples(), values, rtol=1e-8)


def test_it_is_a_plain_table(tmp_path):
    sa.Ecg.from_array(twelve_leads(), fs=500, channels=PRINTED).write(tmp_path / "a.csv")
    frame = pd.read_csv(tmp_path / "a.csv")
    assert list(frame)[:3] == ["time [s]", "I [mV]", "II [mV]"]
    np.testing.assert_array_equal(frame, np.column_stack([np.arange(600) / 500, twelve_leads()]))
    assert [file.name for file in tmp_path.iterdir()] == ["a.csv"]


@settings(QUICK, max_examples=40)
@given(
    arrays(np.int32, st.tuples(st.integers(2, 30), st.integers(1, 3))),
    st.sampled_from([1, 200, -1000, 6553.6, 1e6 / 78, 204.81]),
    st.sampled_from([0, 1024, -0.37]),
)
def test_counts_come_back_exactly(tmp_path_factory, counts, gain, baseline):
    channels = [
        Channel(f"V{n + 1}", gain=gain, baseline=baseline, digital=True) for n in range(counts.shape[1])
    ]
    back = round_trip(Recording.from_stored(counts, 977, channels), tmp_path_factory.getbasetemp() / "c.csv")
    assert back.fs == 977
    np.testing.assert_allclose(back.samples() * gain + baseline, counts, rtol=0, atol=0.006)


@pytest.mark.parametrize("name", ["a.csv", "a.tsv"])
def test_awkward_names_and_units_survive_and_are_no_formulas(tmp_path, name):
    units = {"=1+1": "mV", "-aVR": "mV", "@x": "mV", "time": "mV", "12": "mV", 'a;"b"': "mV", "CS 1,2": "mV"}
    units |= {"RV(D-2)": "mV", "x_uV": "mV", "ABP": "mmHg", "flow": "l/min", "index": "", "rate: 5": "NU"}
    channels = [Channel(label, unit) for label, unit in units.items()]
    values = np.tile(twelve_leads(20), 2)[:, : len(units)]
    recording = with_standard_channels(Recording.from_stored(values, 500, channels))
    back = round_trip(recording, tmp_path / name)
    assert [(c.name, c.unit, c.kind) for c in back.channels] == [
        (c.name, c.unit, c.kind) for c in recording.channels
    ]
    headings = pd.read_csv(tmp_path / name, sep="\t" if "tsv" in name else ",").columns
    assert not [heading for heading in headings if heading[0] in "=+-@"]


@pytest.mark.parametrize(("entries", "side"), [(None, "a.entries.csv"), ("sel", "a.sel"), ("none", None)])
def test_annotations_go_beside_the_table_and_read_back(tmp_path, entries, side):
    marks = [Annotation(10.25, text="=adenosine, 6 mg")]
    recording = replace(from_array(twelve_leads(), 500, PRINTED, start_time=10), annotations=marks)
    back = round_trip(recording, tmp_path / "a.csv", entries=entries)
    assert {file.name for file in tmp_path.iterdir()} == {"a.csv", side} - {None}
    assert [(mark.time, mark.text) for mark in back.annotations] == [(10.25, marks[0].text)] * bool(side)
    if side:
        with pytest.raises(sa.SignalError, match="not samples"):
            sa.read(tmp_path / side, format="csv")


def test_memory_does_not_grow_with_the_length(tmp_path):
    def peak(rows):
        channels = tuple(Channel(f"c{n}", gain=200, digital=True) for n in range(64))
        recording = Recording(
            2000, rows, channels, lambda a, b, columns: np.ones((b - a, len(columns)), "i2")
        )
        tracemalloc.start()
        write_recording(recording, tmp_path / "a.csv", overwrite=True)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(120_000) < 1.1 * peak(40_000)


def test_each_strip_is_its_own_stretch_at_its_true_time(tmp_path):
    values = np.full((600, 4), np.nan)
    values[:150, 0], values[300:450, 1], values[:, 2] = 0.5, twelve_leads()[300:450, 7], 1.5
    values[310, 1] = np.nan
    ecg = sa.Ecg.from_array(values, fs=500, channels=["I", "V2", "../a b", "off"])
    with pytest.warns(sa.SignalWarning, match="off has only missing samples"):
        ecg.write(tmp_path / "ecg.strips.csv")
    listed = pd.read_csv(tmp_path / "ecg.strips.csv").set_index("lead")
    assert listed["file"].tolist() == ["ecg_I.csv.gz", "ecg_V2.csv.gz", "ecg__a_b.csv.gz"]
    assert listed.loc["V2", ["start_s", "stop_s"]].tolist() == [0.6, 0.9]
    assert len(list(tmp_path.iterdir())) == 4
    pd.testing.assert_frame_equal(sa.read(tmp_path / "ecg_V2.csv.gz").data, ecg.data.iloc[300:450][["V2"]])
