"""HL7 aECG, Philips Sierra XML and SCP-ECG."""

import base64
import re
import sys

import numpy as np
import pytest

import signalanalysis as sa
from signalanalysis.io.registry import read_recording
from tests.samples import aecg, philips, scp
from tests.samples._resting import counts, ours

PHILIPS = ["129DYPRG.XML", "3191723_ZZDEMOPTONLY_1-04_orig.xml"]
AECG, SCP = ("hl7-aecg", "example_aecg.xml"), ("scp-ecg", "example.scp")
KEYS = {
    "heart_rate": "heart_rate_bpm",
    "rr_interval": "rr_ms",
    "pr_interval": "pr_ms",
    "qrs_duration": "qrs_ms",
    "qt_interval": "qt_ms",
    "qtc_bazett": "qtc_bazett_ms",
    "qtc_fridericia": "qtc_fridericia_ms",
    "p_axis": "p_axis_deg",
    "qrs_axis": "qrs_axis_deg",
    "t_axis": "t_axis_deg",
    "qrs_count": "n_beats",
}


@pytest.mark.parametrize(("folder", "name"), [AECG, SCP, *(("philips-sierra", name) for name in PHILIPS)])
def test_real_files(real, folder, name):
    path, expected = real(folder, name)
    ecg = sa.read(path)
    assert sorted(ecg.data.columns) == sorted(map(ours, expected["channels"]))
    assert (ecg.fs, len(ecg.data)) == (expected["sampling_rate_hz"], expected["n_samples"])
    for lead, values in expected["first5_mv"].items():
        np.testing.assert_allclose(ecg.data[ours(lead)].iloc[:5], values, atol=1e-9)
    for key, value in expected["measurements"].items():
        # A count of 0 beats is the file's way of giving none.
        assert ecg.meta["device"].get(KEYS[key]) == (value or None)
    for lead, values in expected.get("first5_counts_sierraecg", {}).items():
        assert list(read_recording(path, channels=[lead]).stored(0, 5)[:, 0]) == values


@pytest.mark.parametrize("waveform", ["rhythm", "median"])
def test_scp_equals_the_aecg_that_it_was_converted_from(real, waveform):
    one, other = (sa.read(real(*file)[0], waveform=waveform) for file in (AECG, SCP))
    np.testing.assert_array_equal(one.data, other.data)
    assert one.meta["device"] == other.meta["device"]
    for ecg in (one, other):
        patient = ecg.meta["patient"]
        assert (patient["id"], patient["name"], patient["birth_date"]) == ("SBJ-123", "Clark", "1953-05-08")
        assert (ecg.meta["sex"], ecg.meta["recorded_at"]) == ("male", "2002-11-22T09:10:00")


def test_aecg_beats_and_statements(real):
    ecg = sa.read(real(*AECG)[0])
    assert list(ecg.annotations["time"][:2]) == [0.27, 1.06]
    assert (ecg.meta["statements"], ecg.meta["age_years"]) == (["Sinus Rhythm"], 46)


@pytest.mark.parametrize("name", PHILIPS)
def test_philips_equals_sierraecg_up_to_its_calibration_pulse(real, name):
    from sierraecg import read_file

    path = real("philips-sierra", name)[0]
    right = np.column_stack([lead.samples for lead in read_file(str(path)).leads])
    ecg = sa.read(path)
    first = round(ecg.meta["calibration_from_s"] * 500)
    assert first >= 5000 and set(right[first:, 0]) == {0, 200}
    np.testing.assert_allclose(ecg.data.to_numpy()[:first], right[:first] * 0.005)
    assert ecg.data.iloc[first:].isna().all().all()


def test_philips_median_has_the_size_of_the_rhythm_beats(real):
    path = real("philips-sierra", PHILIPS[1])[0]
    median, rhythm = sa.read(path, waveform="median"), sa.read(path)
    assert (median.fs, median.data.shape) == (500, (600, 12))
    sizes = [ecg.data.max() - ecg.data.min() for ecg in (median, rhythm)]
    assert 0.7 < (sizes[0] / sizes[1]).median() < 1.05
    assert rhythm.meta["statements"][:2] == ["SINUS RHYTHM", "PROBABLE LEFT VENTRICULAR HYPERTROPHY"]
    assert rhythm.meta["patient"]["name"] == "ZZDEMOPTONLY, ADULT"
    assert "120190145" in rhythm.meta["patient"]["other_ids"]


def test_philips_with_packed_samples_cut_short(real, saved):
    text = real("philips-sierra", PHILIPS[0])[0].read_text("utf-8")
    packed = re.search(r"<parsedwaveforms[^>]*>([^<]*)", text)[1]
    cut = base64.b64encode(base64.b64decode(packed)[:-1500]).decode()
    with pytest.raises(sa.SignalError, match="lead V6 does not unpack"):
        sa.read(saved(text.replace(packed, cut)))


def test_philips_lead_that_drifts_through_the_closing_pulse(saved):
    leads = np.tile(np.r_[counts(300)["I"], [0] * 30, [200] * 40, [0] * 30], (12, 1))
    leads[7, 150:] += np.arange(250)
    with pytest.warns(sa.SignalWarning, match="V2 does not end at zero"):
        ecg = sa.read(saved(philips.text(leads.astype("<i2").tobytes())))
    assert ecg.meta["calibration_from_s"] == 0.6


def test_philips_with_fewer_samples_than_stated(saved):
    with pytest.raises(sa.SignalError, match="12 leads of 400 samples"):
        sa.read(saved(philips.text(bytes(2 * 12 * 399))))


def test_aecg_sets_of_leads_keep_their_own_times(saved):
    later = aecg.sequence_set(counts(names=["V1"]), "20200804090001.000")
    recording = read_recording(saved(aecg.text(aecg.sequence_set(counts(names=["II"])) + later)))
    values = recording.samples()
    np.testing.assert_allclose(values[500:, 1], counts()["V1"] * 0.0025 + 0.1, atol=1e-12)
    assert np.isnan(values[400:, 0]).all() and np.isnan(values[:500, 1]).all()
    assert [flag.code for flag in recording.flags] == ["composite"]


def test_aecg_with_several_series(saved):
    path = saved(aecg.text(*(aecg.sequence_set(counts(names=[name])) for name in ("V1", "V2"))))
    with pytest.warns(sa.SignalWarning, match="segment=2"):
        assert list(sa.read(path).data.columns) == ["V1"]
    assert list(sa.read(path, segment=2).data.columns) == ["V2"]
    with pytest.raises(sa.SignalError, match="from 1 to 2"):
        sa.read(path, segment=3)


def test_scp_with_a_changed_sample_is_refused(saved):
    content = bytearray(scp.content())
    content[-9] ^= 1
    with pytest.raises(sa.SignalError, match="CRC"):
        sa.read(saved(content))
    with pytest.warns(sa.SignalWarning, match="CRC"):
        assert len(sa.read(saved(content), ignore_checksum=True).data) == 400


@pytest.mark.filterwarnings("ignore::signalanalysis.SignalWarning")
def test_scp_rate_is_not_rounded(saved):
    assert sa.read(saved(scp.content(interval_us=3333))).fs == pytest.approx(1e6 / 3333)


def test_a_missing_extra_is_named(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "ecgdatakit.parsing.parsers.scp_ecg", None)
    with pytest.raises(sa.SignalError, match="extra 'hospital'"):
        sa.read(saved(scp.content()))
