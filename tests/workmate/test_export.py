import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import signalanalysis as sa
from signalanalysis.io.registry import open_recording
from tests.samples.workmate_export import COUNTS, TRACES, write_session

MV = COUNTS * 78e-6


@pytest.mark.parametrize("dtype", [None, "<i4"])
def test_text_and_binary(tmp_path, dtype):
    write_session(tmp_path, dtype=dtype)
    egm = sa.read(tmp_path)
    assert list(egm.data) == ["LII", "PV 1,2", "RV d", "STIM"]
    assert_allclose(egm.data.iloc[:, :3], MV[:, :3])
    assert_array_equal(egm.data["STIM"], COUNTS[:, 3])
    assert egm.meta["patient"] == {"name": "Jan Novak", "id": "4711"}
    assert [(c.kind, c.unit, c.highpass_hz, c.lowpass_hz) for c in open_recording(tmp_path).channels] == [
        ("surface", "mV", 0.5, 100),
        ("bipolar", "mV", 30, 300),
        ("bipolar", "mV", 30, 500),
        ("stimulus", "counts", None, 200),
    ]


def test_two_byte_samples_are_not_taken_for_four(tmp_path):
    microvolts = np.rint(200 * np.sin(np.arange(1200).reshape(4, 300).T / 20)).astype(int)
    write_session(tmp_path, counts=microvolts, dtype="<i2")
    with pytest.raises(sa.SignalError, match="sample_bytes"):
        sa.read(tmp_path)
    assert_allclose(sa.read(tmp_path, sample_bytes=2).data["RV d"], microvolts[:, 2] / 1000)


def test_a_label_with_two_signals_keeps_both(tmp_path):
    write_session(tmp_path, traces=[*TRACES, ("RV d.Session {} - Page 3.1", "3,9,DC,1 Hz,Red,JBox,,", 1)])
    with pytest.warns(sa.SignalWarning, match="RV d_2"):
        assert_allclose(sa.read(tmp_path).data[["RV d", "RV d_2"]], MV[:, [2, 1]])
    assert_allclose(sa.read(tmp_path, page=3).data, MV[:, [1]])
    assert_allclose(sa.read(tmp_path / "RV d.Session 7 - Page 2.2.TXT").data, MV[:, [2]])


def test_sessions_stay_apart_and_sort_as_numbers(tmp_path):
    write_session(tmp_path, 10, COUNTS[:100])
    write_session(tmp_path, 9)
    with pytest.warns(sa.SignalWarning, match=r"2 sessions \(9, 10\)"):
        assert len(sa.read(tmp_path).data) == 300
    assert len(sa.read(tmp_path, segment=10).data) == 100


@pytest.mark.parametrize(
    ("date", "start"),
    [("09/24/2024", "2024-09-24T09:01:27"), ("24.09.2024", "2024-09-24T09:01:27"), ("03/04/2024", None)],
)
def test_an_ambiguous_date_is_not_guessed(tmp_path, date, start):
    assert sa.read(write_session(tmp_path, date=date)).meta.get("recorded_at") == start


def test_cut_missing_and_damaged_traces(tmp_path):
    write_session(tmp_path)
    trace = tmp_path / "RV d.Session 7 - Page 2.2.TXT"
    trace.write_bytes(b"1000\r\n20")
    with pytest.warns(sa.SignalWarning, match="RV d.Session"):
        assert_allclose(sa.read(tmp_path).data["RV d"], [0.078] + [np.nan] * 299)
    trace.write_bytes(b"1\r\n\r\n" + b"2\r\n" * 298)
    with pytest.raises(sa.SignalError, match="2.2.TXT is damaged"):
        sa.read(tmp_path)
    trace.unlink()
    with pytest.warns(sa.SignalWarning, match="left out: RV d"):
        assert "RV d" not in sa.read(tmp_path).data


def test_a_listing_opens_nothing_outside_its_folder(tmp_path):
    (tmp_path / "inner").mkdir()
    write_session(tmp_path / "inner", traces=[TRACES[0], ("../RV.Session {} - Page 1.2", TRACES[3][1], 2)])
    with pytest.warns(sa.SignalWarning, match="not beside it"):
        assert list(sa.read(tmp_path / "inner").data) == ["LII"]


def test_rate_and_scale_are_never_assumed(tmp_path):
    listing = write_session(tmp_path)
    listing.write_text(listing.read_text().replace("2000 Hz", "2,000 Hz").replace("78 nV/LSB", "78"))
    for options, needed in (({}, "gain="), ({"gain": 100}, "fs=")):
        with pytest.raises(sa.SignalError, match=needed):
            sa.read(listing, **options)
    assert_allclose(sa.read(listing, gain=100, fs=2000).data["LII"], COUNTS[:, 0] / 100)


@pytest.mark.parametrize("cut_before", [b"STIM", b"Stim"])
def test_a_cut_listing_is_noticed(tmp_path, cut_before):
    listing = write_session(tmp_path)
    listing.write_bytes(listing.read_bytes().partition(cut_before)[0])
    with pytest.warns(sa.SignalWarning, match="cut short"):
        sa.read(listing)
