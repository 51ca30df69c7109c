"""DICOM waveform objects, built with pydicom."""

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid

from tests.samples import Sample

COUNTS = np.random.default_rng(3).integers(-2000, 2000, (100, 3)).astype("<i2")


def item(**elements):
    dataset = Dataset()
    for keyword, value in elements.items():
        setattr(dataset, keyword, value)
    return dataset


def code(value, meaning):
    return [item(CodeValue=value, CodingSchemeDesignator="SCPECG", CodeMeaning=meaning)]


def group(counts=COUNTS, label="RHYTHM"):
    """Leads I, II and V1, at 2.5 µV x 2 a count, with 100 µV added."""
    definitions = [
        item(
            ChannelSourceSequence=code(f"5.6.3-9-{number}", f"Lead {name}"),
            ChannelSensitivity="2.5",
            ChannelSensitivityUnitsSequence=code("uV", "microvolt"),
            ChannelSensitivityCorrectionFactor="2",
            ChannelBaseline="100",
        )
        for number, name in enumerate(("I", "II", "V1"), 1)
    ]
    return item(
        NumberOfWaveformChannels=3,
        NumberOfWaveformSamples=len(counts),
        SamplingFrequency="500",
        MultiplexGroupLabel=label,
        ChannelDefinitionSequence=definitions,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        WaveformData=counts.tobytes(),
    )


def dicom_file(path, groups, syntax=uid.ExplicitVRLittleEndian, **elements):
    identity = {"SOPClassUID": uid.TwelveLeadECGWaveformStorage, "SOPInstanceUID": "1.2.3"}
    patient = {"PatientName": "Surname^Given", "PatientID": "ID-4711", "PatientBirthDate": "19600229"}
    dataset = item(**identity, **patient, WaveformSequence=groups, **elements)
    dataset.file_meta = FileMetaDataset(item(TransferSyntaxUID=syntax))
    dataset.save_as(path, enforce_file_format=True)
    return path


def write(folder):
    path = dicom_file(folder / "ecg.dcm", [group(), group(COUNTS[:20], "MEDIAN BEAT")])
    return Sample(path, "dicom", 500, dict(zip(("LI", "LII", "V1"), COUNTS.T * 0.005 + 0.1, strict=True)))
