from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import signalanalysis as sa
from signalanalysis.core.channels import Channel
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.io.registry import open_recording, write_recording
from signalanalysis.io.wfdb_annotations import read_annotations, write_annotations
from signalanalysis.io.wfdb_samples import wfdb_package
from tests.samples.wfdb import counts, record

wfdb = wfdb_package()
pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # pandas, about wfdb's own code
WAVE = np.sin(np.arange(200) / 7)[:, None]


def written(folder, stored, channels, **rest):
    """Write a recording; gives it as wfdb and as we read it back."""
    path = write_recording(Recording.from_stored(stored, 977.5, channels, **rest), folder / "out.hea")
    return wfdb.rdrecord(folder / "out"), open_recording(path)


@pytest.mark.parametrize(
    ("extreme", "format"), [(32767, "16"), (-32767, "16"), (-32768, "32"), (10**9, "32")]
)
def test_counts_gains_and_checksums_are_kept(tmp_path, extreme, format):
    stored = counts(columns=2).astype(float)
    stored[3] = extreme, np.nan
    channels = [Channel("V1", gain=1716.25, baseline=-6, digital=True), Channel("V2", gain=-3, digital=True)]
    theirs, ours = written(tmp_path, stored, channels)
    assert (theirs.fs, theirs.adc_gain, theirs.baseline) == (977.5, [1716.25, -3], [-6, 0])
    assert theirs.fmt == [format] * 2
    assert_array_equal(ours.stored(), stored)
    assert_allclose(theirs.p_signal, (stored - [-6, 0]) / [1716.25, -3])
    digital = wfdb.rdrecord(tmp_path / "out", physical=False)
    assert_array_equal(np.array(digital.checksum) % 65536, digital.d_signal.sum(axis=0) % 65536)
    assert digital.init_value == digital.d_signal[0].tolist()


@pytest.mark.parametrize(
    ("peak", "format"), [(0, "16"), (1e-7, "16"), (3, "16"), (4, "32"), (float(np.finfo("f4").max), "32")]
)
def test_floats_come_back_within_a_step(tmp_path, peak, format):
    stored = np.r_[WAVE * peak, [[peak], [-peak], [np.nan]]].astype("f4")
    theirs, ours = written(tmp_path, stored, [Channel("V1")])
    assert theirs.fmt == [format]
    for values in (theirs.p_signal, ours.samples()):
        assert_allclose(values, stored, rtol=0, atol=min(1 / theirs.adc_gain[0], peak * 1e-4))


def test_half_counts_and_fractional_baselines_are_not_rounded_away(tmp_path):
    channels = [Channel("V1", gain=200, digital=True), Channel("V2", gain=200, baseline=0.5, digital=True)]
    theirs, _ = written(tmp_path, np.array([[0.5, 1], [2, 2]]), channels)
    assert_allclose(theirs.p_signal, [[0.0025, 0.0025], [0.01, 0.0075]])


def test_a_long_recording_is_fetched_in_chunks(tmp_path):
    sizes = []

    def fetch(start, stop, columns):
        sizes.append(stop - start)
        return (np.arange(start, stop) % 30001)[:, None]

    rows = 2_500_000
    write_recording(Recording(500, rows, (Channel("V1", digital=True),), fetch), tmp_path / "out.hea")
    assert max(sizes) < rows / 2
    assert_array_equal(open_recording(tmp_path / "out").stored()[:, 0], np.arange(rows) % 30001)


def test_units_kinds_times_and_comments(tmp_path):
    channels = [Channel("node 4", kind="unipolar"), Channel("ABP", "mmHg"), Channel("Temp\nskin", "°C")]
    meta = {"comments": ["one\ntwo"], "age_years": 61.0, "sex": "male", "recorded_at": "2020-12-31T23:59:59"}
    stored = np.c_[WAVE * 0.03, WAVE * 120, np.full(200, np.nan)]
    marks = [Annotation(2 + 10 / 977.5, "N")]
    theirs, ours = written(tmp_path, stored, channels, start_time=2.0, meta=meta, annotations=marks)
    assert (theirs.units, theirs.sig_name) == (["mV", "mmHg", "degC"], ["node 4", "ABP", "Temp skin"])
    assert theirs.base_datetime.isoformat() == "2021-01-01T00:00:01"
    assert wfdb.rdann(str(tmp_path / "out"), "atr").sample.tolist() == [10]
    assert_allclose(ours.samples(), stored, atol=1e-6)
    assert (ours.start_time, ours.channels[0].kind, ours.annotations) == (2.0, "unipolar", marks)
    assert ours.meta.items() >= (meta | {"comments": ["one", "two", "age: 61", "sex: male"]}).items()
    path = tmp_path / "out.hea"
    path.write_text(path.read_text().replace("signalanalysis-1", "signalanalysis-2"))
    with pytest.raises(sa.SignalError, match="newer"):
        open_recording(path)


def test_awkward_names_stay_apart_and_readable(tmp_path):
    names = ["a b", "a.b", "a_b", "à b", "心電図"]
    for level, name in enumerate(names):
        sa.Ecg.from_array(WAVE + level, 500, ["II"]).write(tmp_path / f"{name}.hea", overwrite=True)
    for level, name in enumerate(names):
        assert_allclose(wfdb.rdrecord(tmp_path / name).p_signal, WAVE + level, atol=1e-4)
        assert_allclose(sa.read(tmp_path / name).data, WAVE + level, atol=1e-4)


def test_annotations_left_from_an_earlier_record_are_reported(tmp_path):
    recording = Recording.from_stored(WAVE, 500, [Channel("V1")], annotations=[Annotation(0.1, "N")])
    write_recording(recording, tmp_path / "out.hea")
    with pytest.warns(sa.SignalWarning, match="out.atr is not from this recording"):
        write_recording(replace(recording, annotations=()), tmp_path / "out.hea", overwrite=True)


def test_an_assumed_gain_stays_assumed(tmp_path):
    with pytest.warns(sa.SignalWarning, match="no gain"):
        path = sa.read(record(tmp_path, counts(columns=1), scale="0")).write(tmp_path / "out.hea")
    with pytest.warns(sa.SignalWarning, match="no gain"):
        assert_allclose(sa.read(path).data, counts(columns=1) / 200)


def test_a_converted_ludb_record_still_trips_the_gain_check(shared, tmp_path):
    with pytest.warns(sa.SignalWarning, match="gain=1000"):
        ecg = sa.read(shared / "data/ludb/1")
    assert ecg.data.shape == (5000, 12)
    with pytest.warns(sa.SignalWarning, match="does not store the flag inconsistent_gains"):
        path = ecg.write(tmp_path / "out.hea")
    assert (tmp_path / "out.dat").read_bytes() == (shared / "data/ludb/1.dat").read_bytes()
    with pytest.warns(sa.SignalWarning, match="gain=1000"):
        sa.read(path)


MARKS = st.builds(
    Annotation,
    st.integers(0, 2**33).map(lambda sample: sample / 250),
    st.sampled_from([*'NV(pt)+"', "QRS", "stim"]),
    st.integers(-128, 127),
    st.integers(0, 255),
    st.integers(-128, 127),
    st.text("abµ心 (\n", max_size=60),
)


@settings(derandomize=True, database=None, deadline=None, max_examples=40)
@given(st.lists(MARKS, max_size=8))
def test_annotations_read_back_equal(tmp_path_factory, marks):
    path = tmp_path_factory.getbasetemp() / "marks.atr"
    write_annotations(path, marks, 250)
    assert read_annotations(path, 1) == sorted(marks, key=lambda mark: mark.time)


def assert_wfdb_agrees(path, marks, fs):
    theirs = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
    texts = [text.rstrip("\0") for text in theirs.aux_note]
    fields = zip(
        theirs.sample / fs, theirs.symbol, theirs.subtype, theirs.chan, theirs.num, texts, strict=True
    )
    assert marks == list(fields)


def test_wfdb_reads_our_annotations(tmp_path):
    symbols = [*wfdb.io.annotation.ann_label_table["symbol"][1:], "QRS"]
    marks = [
        Annotation(n**3 / 2, symbol, n - 5, n % 3, n % 2, "(AFIB"[: n % 6])
        for n, symbol in enumerate(symbols)
    ]
    write_annotations(tmp_path / "r.pu", marks, 360)
    assert_wfdb_agrees(tmp_path / "r.pu", marks, 360)


def test_real_annotations_equal_wfdb(shared):
    patterns = {"mitdb/10[1-4].atr": 360, "qtdb/sel1*.q1c": 250, "ludb/1?.ii": 500}
    for pattern, fs in patterns.items():
        paths = list((shared / "data").glob(pattern))
        assert paths
        for path in paths:
            assert_wfdb_agrees(path, read_annotations(path, fs), fs)


def test_what_wfdb_cannot_hold_is_adapted_openly(tmp_path):
    marks = [Annotation(-1), Annotation(1, "His signal", 300, text="x"), Annotation(2.001, text="é" * 200)]
    with pytest.warns(sa.SignalWarning, match="left out.*become comments.*subtype.*cut"):
        write_annotations(tmp_path / "r.atr", marks, 250)
    assert read_annotations(tmp_path / "r.atr", 250) == [
        Annotation(1, text="His signal: x (subtype 300)"),
        Annotation(2, text="é" * 127),
    ]
