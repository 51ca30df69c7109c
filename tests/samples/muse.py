import base64
import zlib

from tests.samples import Sample
from tests.samples._resting import counts, in_mv, tags


def _waveform(kind, leads):
    text = tags(WaveformType=kind, NumberofLeads=len(leads), SampleBase=500, SampleExponent=0)
    for name, values in leads.items():
        content = values.astype("<i2").tobytes()
        lead = tags(
            LeadSampleCountTotal=len(values),
            LeadAmplitudeUnitsPerBit=4.88,
            LeadAmplitudeUnits="MICROVOLTS",
            LeadID=name,
            LeadOff="FALSE",
            LeadTimeOffset=0,
            LeadDataCRC32=zlib.crc32(content),
            WaveFormData=base64.encodebytes(content).decode(),
        )
        text += tags(LeadData=lead)
    return tags(Waveform=text)


def text():
    patient = tags(
        PatientID="P-0042",
        PatientAge=18,
        AgeUnits="MONTHS",
        DateofBirth="02-03-2019",
        Gender="FEMALE",
        PatientLastName="Prüfling",
        PatientFirstName="Muster",
    )
    lines = ("Sinus rhythm", "Normal ECG Confirmed by Reader, Test (12) on 8/4/2020")
    body = tags(
        PatientDemographics=patient,
        TestDemographics=tags(
            AcquisitionTime="09:03:32", AcquisitionDate="08-04-2020", EditorLastName="Editor"
        ),
        Order=tags(HISAccountNumber="ACC778899"),
        RestingECGMeasurements=tags(VentricularRate=150, QRSDuration=90, PAxis=32767, RAxis=0, PRInterval=""),
        Diagnosis="".join(
            tags(DiagnosisStatement=tags(StmtFlag="ENDSLINE", StmtText=line)) for line in lines
        ),
        QRSTimesTypes=tags(QRS=tags(Type=0, Time=200)) + tags(QRS=tags(Type=1, Time=600), GlobalRR=400),
    )
    return '<?xml version="1.0" encoding="ISO-8859-1"?>\n<!DOCTYPE RestingECG SYSTEM "restecg.dtd">\n' + tags(
        RestingECG=body + _waveform("Median", counts(60)) + _waveform("Rhythm", counts())
    )


def write(folder):
    path = folder / "muse.xml"
    path.write_text(text(), "latin-1")
    return Sample(path, "muse", 500, in_mv(counts(names=("I", "II", "III", "aVL", "V6")), 4.88))
