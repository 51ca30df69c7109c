import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pydicom import uid

import signalanalysis as sa
from signalanalysis.io.registry import open_recording
from tests.samples.dicom import COUNTS, code, dicom_file, group, item

MV = COUNTS * 0.005 + 0.1
LEADS = ["LI", "LII", "V1"]


@pytest.mark.parametrize(
    "syntax", [uid.ImplicitVRLittleEndian, uid.ExplicitVRBigEndian, uid.DeflatedExplicitVRLittleEndian]
)
def test_transfer_syntaxes(tmp_path, syntax):
    counts = COUNTS.astype("<i2" if syntax.is_little_endian else ">i2")
    assert_allclose(sa.read(dicom_file(tmp_path / "a", [group(counts)], syntax)).data[LEADS], MV, atol=1e-12)


def test_choosing_a_waveform(tmp_path):
    path = dicom_file(tmp_path / "a", [group(COUNTS[:9], "MEDIAN BEAT"), group()])
    assert [len(sa.read(path, waveform=name).data) for name in (None, "Median", 1, "2")] == [100, 9, 9, 100]
    path = dicom_file(tmp_path / "a", [group(COUNTS[:25], "STRIP"), group()])
    with pytest.raises(sa.SignalError, match=r"no waveform 'median'.*1 \(STRIP\), 2 \(RHYTHM\)"):
        sa.read(path, waveform="median")
    with pytest.warns(sa.SignalWarning, match="Number 2 is read"):
        assert len(sa.read(path).data) == 100


@pytest.mark.parametrize(("padding", "expected"), [(-32768, np.nan), (0, 0.1)])
def test_padding_is_missing_unless_it_is_zero(tmp_path, padding, expected):
    counts = COUNTS.copy()
    counts[5, 2] = padding
    padded = group(counts)
    padded.add_new("WaveformPaddingValue", "OW", np.array(padding, "<i2").tobytes())
    assert_allclose(
        sa.read(dicom_file(tmp_path / "a", [padded])).data["V1"][0.008:0.0101], [MV[4, 2], expected]
    )


def test_leads_are_known_by_their_code_in_any_language(tmp_path):
    rhythm = group()
    rhythm.ChannelDefinitionSequence[2].ChannelSourceSequence = code("2:8", "Derivazione precordiale 6")
    assert_allclose(sa.read(dicom_file(tmp_path / "a", [rhythm])).data["V6"], MV[:, 2], atol=1e-12)


def test_a_lead_without_a_scale_needs_a_gain(tmp_path):
    rhythm = group()
    del rhythm.ChannelDefinitionSequence[2].ChannelSensitivity
    path = dicom_file(tmp_path / "a", [rhythm])
    with pytest.raises(sa.SignalError, match="no scale for V1.*gain="):
        sa.read(path)
    assert_allclose(sa.read(path, gain=200).data["V1"], COUNTS[:, 2] / 200)


def test_refusals(tmp_path):
    with pytest.raises(sa.SignalError, match="holds no waveform"):
        sa.read(dicom_file(tmp_path / "a", []))
    rhythm = group()
    rhythm.NumberOfWaveformSamples = 4 * 10**9
    with pytest.raises(sa.SignalError, match="cut short"):
        sa.read(dicom_file(tmp_path / "a", [rhythm]))


def test_device_values_and_patient(tmp_path):
    def note(meaning, value, unit, channel=0):
        return item(
            ConceptNameCodeSequence=code("0", meaning),
            NumericValue=value,
            MeasurementUnitsCodeSequence=code(unit, unit),
            ReferencedWaveformChannels=[1, channel],
        )

    notes = [note("QT Interval", "333", "ms", channel=2), note("QT interval global", "0.402", "s")]
    notes += [
        note("PR Interval", "0", "ms"),
        note("T Axis", "0", "deg"),
        note("Ventricular Heart Rate", "72", "/min"),
    ]
    notes += [item(UnformattedTextValue="Atrial fibrillation")]
    elements = {
        "WaveformAnnotationSequence": notes,
        "AcquisitionDateTime": "20200228101500.25",
        "PatientSex": "M",
    }
    meta = sa.read(dicom_file(tmp_path / "a", [group()], **elements)).meta
    assert meta["device"] == {"qt_ms": 402, "t_axis_deg": 0, "heart_rate_bpm": 72}
    assert meta["statements"] == ["Atrial fibrillation"]
    assert (meta["age_years"], meta["sex"], meta["recorded_at"]) == (59, "male", "2020-02-28T10:15:00")
    assert meta["patient"] == {"id": "ID-4711", "name": "Surname Given", "birth_date": "1960-02-29"}


def test_the_demo_ecg_needs_no_network():
    script = (
        "import os, sys\n"
        "calls = ('socket.connect', 'socket.getaddrinfo')\n"
        "sys.addaudithook(lambda event, _: event in calls and os._exit(3))\n"
        "import signalanalysis as sa\n"
        "ecg = sa.demo_ecg()\n"
        "print(ecg.data.shape, ecg.meta['device']['qt_ms'])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "(10000, 12) 368.0\n"


def test_real_files(shared):
    folder = shared / "formats/dicom"
    expected = json.loads((folder / "expected.json").read_text())
    assert len(expected) == 2
    for name, facts in expected.items():
        for waveform, wanted in zip(("rhythm", "median"), facts["groups"], strict=True):
            recording = open_recording(folder / name, waveform=waveform)
            assert open_recording(folder / name, waveform=wanted["label"]).n_samples == wanted["n_samples"]
            assert (recording.fs, recording.n_samples) == (wanted["sampling_rate_hz"], wanted["n_samples"])
            assert [channel.label for channel in recording.channels] == wanted["channels"]
            assert np.isfinite(recording.samples()).all()
            for lead, first in wanted["first5_mv"].items():
                assert_allclose(recording.select([lead]).samples(0, 5)[:, 0], first)
        device = {
            title.split()[0].lower() + ("_axis_deg" if "Axis" in title else "_ms"): value
            for title, value in facts["measurements"].items()
            if value  # the cart's PP interval of 0 is no measurement
        }
        assert recording.meta["device"].items() >= device.items()
