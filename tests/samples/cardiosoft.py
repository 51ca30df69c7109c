from tests.samples import Sample
from tests.samples._resting import TWELVE, counts, in_mv, tags


def write(folder):
    leads = counts(names=TWELVE)
    strip = tags(SampleRate=500, ChannelSampleCountTotal=400) + '<Resolution units="uVperLsb">5</Resolution>'
    for name, values in leads.items():
        strip += f'<WaveformData lead="{name}">\n\t{",".join(map(str, values))}</WaveformData>\n'
    patient = tags(PID="P-0042", Name=tags(FamilyName="Sample", GivenName="Test"), Gender="MALE")
    path = folder / "cardiosoft.xml"
    body = tags(CardiologyXML=tags(PatientInfo=patient, StripData=strip))
    path.write_text(f'<?xml version="1.0" encoding="ISO8859-1"?>\n{body}')
    return Sample(path, "cardiosoft", 500, in_mv(leads, 5))
