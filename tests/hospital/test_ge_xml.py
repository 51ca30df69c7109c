import gzip
import re

import numpy as np
import pytest

import signalanalysis as sa
from signalanalysis.io.registry import read_recording
from signalanalysis.io.resting import described
from tests.samples import cardiosoft, muse
from tests.samples._resting import counts, ours

MUSE_FILES = [f"braveheart_example{n}.xml" for n in (1, 2, 4)]
MUSE_FILES += ["egm_sinus.xml", "introecg_avblock.xml", "ml4h_240hz.xml"]
KEYS = {
    "VentricularRate": "heart_rate_bpm",
    "AtrialRate": "atrial_rate_bpm",
    "PRInterval": "pr_ms",
    "PQInterval": "pr_ms",
    "PDuration": "p_ms",
    "QRSDuration": "qrs_ms",
    "QTInterval": "qt_ms",
    "QTCorrected": "qtc_ms",
    "QTCInterval": "qtc_ms",
    "QTcFrederica": "qtc_fridericia_ms",
    "RRInterval": "rr_ms",
    "PPInterval": "pp_ms",
    "PAxis": "p_axis_deg",
    "RAxis": "qrs_axis_deg",
    "TAxis": "t_axis_deg",
    "QRSCount": "n_beats",
    "QRSNum": "n_beats",
}
LIMITS = {
    "POnset": "p_onset",
    "POffset": "p_offset",
    "QOnset": "qrs_onset",
    "QOffset": "qrs_offset",
    "TOffset": "t_offset",
}


def assert_measurements(meta, expected, limits_per_second):
    for tag, value in expected.items():
        if tag in LIMITS:
            assert meta["median_limits"][LIMITS[tag]] == pytest.approx(value / limits_per_second)
        elif not tag.startswith("ECGSample"):
            assert meta["device"][KEYS[tag]] == value


@pytest.mark.parametrize("waveform", ["rhythm", "median"])
@pytest.mark.parametrize("name", MUSE_FILES)
def test_real_muse_samples(real, name, waveform):
    path, expected = real("muse-xml", name)
    recording, right = read_recording(path, waveform=waveform), expected[waveform]
    data = sa.read(path, waveform=waveform).data
    assert [c.label for c in recording.channels if c.digital] == right["stored_leads"]
    assert (recording.fs, data.shape) == (right["sampling_rate_hz"], (right["n_samples"], 12))
    assert right["crc_ok"] and not recording.flags
    for lead, values in right["first5_mv"].items():
        np.testing.assert_allclose(data[ours(lead.split()[0])].iloc[:5], values, atol=1e-9)
    assert data["V5"].max() == pytest.approx(right["max_mv"]["V5"])


@pytest.mark.parametrize("name", MUSE_FILES)
def test_real_muse_values_beats_and_statements(real, name):
    path, expected = real("muse-xml", name)
    ecg = sa.read(path)
    assert (ecg.meta["format"], ecg.meta["software"]) == ("muse", expected["muse_version"])
    assert_measurements(ecg.meta, expected["measurements"], expected["median"]["sampling_rate_hz"])
    per_second = 1000 if expected["qrs_time_unit"] == "ms" else ecg.fs
    np.testing.assert_allclose(ecg.annotations["time"] * per_second, expected["qrs_times"])
    assert list(ecg.annotations["subtype"]) == expected["qrs_types"]
    assert ecg.meta["device"]["rr_ms"] == pytest.approx(1000 * expected["global_rr"] / per_second, abs=0.05)
    signatures = ecg.meta.get("patient", {}).get("signatures", [])
    assert ecg.meta.get("statements", []) + signatures == expected["diagnosis_lines"]
    assert "ANON" not in str({key: value for key, value in ecg.meta.items() if key != "patient"})


def test_real_cardiosoft(real):
    path, expected = real("muse-xml", "not_muse_cardiosoft.xml")
    ecg = sa.read(path)
    assert list(ecg.data.columns) == [ours(name) for name in expected["channels"]]
    assert (ecg.fs, len(ecg.data)) == (expected["sampling_rate_hz"], expected["n_samples"])
    for lead, values in expected["first5_mv"].items():
        np.testing.assert_allclose(ecg.data[ours(lead)].iloc[:5], values, atol=1e-9)
    assert_measurements(ecg.meta, expected["measurements"], 1000)
    assert len(ecg.annotations) == expected["measurements"]["QRSNum"]
    assert sa.read(path, waveform="median").data.shape == (600, 12)
    with pytest.raises(sa.SignalError, match=f"root element is {expected['root']}"):
        sa.read(path, format="muse")


def test_identifiers_are_gathered_under_patient(tmp_path):
    meta = sa.read(muse.write(tmp_path).path).meta
    assert meta["patient"] == {
        "id": "P-0042",
        "name": "Prüfling, Muster",
        "birth_date": "2019-02-03",
        "other_ids": ["ACC778899"],
        "staff": ["Editor"],
        "signatures": ["Confirmed by Reader, Test (12) on 8/4/2020"],
    }
    assert meta["statements"] == ["Sinus rhythm", "Normal ECG"]
    assert (meta["age_years"], meta["sex"], meta["recorded_at"]) == (1.5, "female", "2020-08-04T09:03:32")
    assert meta["device"] == {"heart_rate_bpm": 150, "qrs_ms": 90, "qrs_axis_deg": 0, "rr_ms": 400}
    assert sa.read(cardiosoft.write(tmp_path).path).meta["patient"] == {
        "id": "P-0042",
        "name": "Sample, Test",
    }


@pytest.mark.parametrize(
    ("line", "kept"),
    [
        ("Reconfirmed by Reader (3)", []),
        ("ST elevation, Dr. Reader told", ["ST elevation,"]),
        ("Electronically signed by READER MD", []),
        ("Dropped beats with profound bradycardia", ["Dropped beats with profound bradycardia"]),
        ("Drug effect (unconfirmed)", ["Drug effect (unconfirmed)"]),
    ],
)
def test_a_reviewer_is_told_from_a_finding(line, kept):
    assert described(statements=[line]).get("statements", []) == kept


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_saved_again_with_the_old_declaration(saved, encoding):
    content = muse.text().replace("\n", "\r\n").replace("4.88", "4,88").encode(encoding)
    ecg = sa.read(saved(gzip.compress(content) if encoding == "utf-8" else content, "ecg.txt"))
    assert ecg.meta["patient"]["name"] == "Prüfling, Muster"
    np.testing.assert_allclose(ecg.data["V1"], counts()["V1"] * 0.00488)


def test_a_declared_code_page_is_honoured(saved):
    text = muse.text().replace("ISO-8859-1", "windows-1250").replace("Prüfling", "Vzorř")
    assert sa.read(saved(text.encode("cp1250"))).meta["patient"]["name"] == "Vzorř, Muster"


def test_a_wrong_checksum_is_refused_unless_waived(saved):
    path = saved(re.sub(r"CRC32>\d+", "CRC32>12345", muse.text()))
    with pytest.raises(sa.SignalError, match="CRC.*lead I,.*ignore_checksum"):
        sa.read(path)
    with pytest.warns(sa.SignalWarning, match="CRC"):
        assert read_recording(path, ignore_checksum=True).flags[0].code == "bad_checksum"
    assert not read_recording(saved(re.sub(r"CRC32>\d+", "CRC32>0", muse.text()))).flags


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Total>400", "Total>4000000000", "states 4000000000 samples"),
        ("MICROVOLTS", "COUNTS", "not a voltage"),
        ("Bit>4.88", "Bit>", "UnitsPerBit"),
        (">Rhythm<", ">Other<", "waveform='median'"),
    ],
)
def test_a_damaged_field_is_named(saved, old, new, message):
    with pytest.raises(sa.SignalError, match=message):
        sa.read(saved(muse.text().replace(old, new)))


def test_an_offset_that_is_not_applied_is_flagged(saved):
    with pytest.warns(sa.SignalWarning, match="LeadTimeOffset"):
        recording = read_recording(saved(muse.text().replace("LeadTimeOffset>0", "LeadTimeOffset>2500")))
    assert [flag.code for flag in recording.flags] == ["unapplied_offset"]


def test_a_bare_ampersand_is_read_as_text(saved):
    with pytest.warns(sa.SignalWarning, match="forbids"):
        ecg = sa.read(saved(muse.text().replace("Sinus rhythm", "ST & T changes")))
    assert ecg.meta["statements"][0] == "ST & T changes"


def test_no_entity_or_dtd_is_resolved(saved):
    saved("secret", "secret.txt")
    saved('<!ENTITY name "secret">', "restecg.dtd")
    using = muse.text().replace("Muster", "&name;")
    with pytest.raises(sa.SignalError, match="undefined entity"):
        sa.read(saved(using))
    with pytest.raises(sa.SignalError, match="never resolved"):
        sa.read(saved(using.replace('SYSTEM "restecg.dtd"', '[<!ENTITY name SYSTEM "secret.txt">]')))
    # A DTD that only describes the elements is passed over.
    assert (
        sa.read(saved(muse.text().replace('SYSTEM "restecg.dtd"', "[<!ELEMENT RestingECG ANY>]"))).fs == 500
    )
