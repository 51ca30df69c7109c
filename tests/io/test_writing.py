"""What holds for every writer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import signalanalysis as sa
from signalanalysis.core.channels import Channel
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.io.registry import open_recording, write_recording

SUFFIXES = [".hea", ".csv", ".edf", ".h5", ".parquet"]
SAMPLES = np.sin(np.arange(2000).reshape(-1, 2) / 50)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("identifiers", [False, True])
def test_notes_name_the_patient_only_when_asked(tmp_path, suffix, identifiers):
    note, meta = "Smith AB4711 chest pain", {"patient": {"name": "Smith John", "id": "AB4711"}}
    recording = Recording.from_stored(SAMPLES, 500, [Channel("V1"), Channel("V2")])
    recording = replace(recording, annotations=[Annotation(0.5, text=note)], meta=meta | {"comments": [note]})
    path = write_recording(recording, tmp_path / f"out{suffix}", identifiers=identifiers)
    assert any(b"Smith" in file.read_bytes() for file in tmp_path.iterdir()) == identifiers
    [mark] = open_recording(path).annotations
    assert mark.text == (note if identifiers else "[removed] [removed] chest pain")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_channel_keeps_its_kind_or_the_loss_is_said(tmp_path, suffix):
    channels = [Channel("CS 1", kind="unipolar"), Channel("node 7", kind="unipolar")]
    recording, path = Recording.from_stored(SAMPLES, 500, channels), tmp_path / f"out{suffix}"
    if suffix == ".csv":
        with pytest.warns(sa.SignalWarning, match="CS 1 will be read back"):
            write_recording(recording, path)
        assert open_recording(path).channels[1].kind == "unipolar"
    else:
        assert [c.kind for c in open_recording(write_recording(recording, path)).channels] == ["unipolar"] * 2


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_annotations_stay_on_their_channels(tmp_path, suffix):
    names = ["V5", "LII", "LI"]
    marks = [Annotation(0.1 * (1 + at), channel=at, text=name) for at, name in enumerate(names)]
    source = Recording.from_stored(SAMPLES[:, [0, 1, 0]], 500, list(map(Channel, names)), annotations=marks)
    ecg = sa.read(write_recording(source, tmp_path / "in.hea"), channels=["I", "V5", "II"])
    back = open_recording(ecg.write(tmp_path / f"out{suffix}"))
    assert [back.meta["file_channels"][mark.channel] for mark in back.annotations] == names


def test_waves_are_marked_on_the_channel_of_the_record_beside_them(tmp_path):
    leads = sa.simulate_ecg().ecg.data[["V5", "LII", "LI"]].to_numpy()
    source = Recording.from_stored(leads, 500, list(map(Channel, ["V5", "LII", "LI"])))
    ecg = sa.read(write_recording(source, tmp_path / "r.hea"))
    ecg.write_annotations(tmp_path / "r.pu", ecg.measure(), lead="I")
    assert set(ecg.read_annotations(tmp_path / "r.pu")["channel"]) == {2}


def test_a_sleep_study_is_measured_in_its_ecg_alone(tmp_path):
    edfio = pytest.importorskip("edfio")
    signals = [edfio.EdfSignal(SAMPLES[:, 0], 500, label=n, physical_dimension="uV") for n in ("ECG", "Thor")]
    edfio.Edf(signals).write(tmp_path / "night.edf")
    with pytest.warns(sa.SignalWarning, match="Thor are not labelled"):
        assert list(sa.read(tmp_path / "night.edf").header["kind"]) == ["surface", "other"]


@pytest.mark.parametrize("identifiers", [False, True])
def test_an_annotation_file_names_the_patient_only_when_asked(tmp_path, identifiers):
    ecg = sa.simulate_ecg().ecg
    ecg.meta["patient"] = {"name": "Smith John"}
    ecg.annotations = pd.DataFrame({"time": [1.0], "type": ['"'], "text": ["Smith has pain"]})
    path = ecg.write_annotations(tmp_path / "r.atr", identifiers=identifiers)
    assert (b"Smith" in path.read_bytes()) == identifiers
