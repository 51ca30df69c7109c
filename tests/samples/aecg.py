from tests.samples import Sample
from tests.samples._resting import counts, in_mv, tags


def sequence_set(leads, head="20200804090000.000"):
    clock = (
        f'<code code="TIME_ABSOLUTE"/><value><head value="{head}"/><increment value="2" unit="ms"/></value>'
    )
    sequences = [clock] + [
        f'<code code="MDC_ECG_LEAD_{name}"/><value><origin value="0.1" unit="mV"/>'
        f'<scale value="2.5" unit="uV"/><digits>{" ".join(map(str, values))}</digits></value>'
        for name, values in leads.items()
    ]
    return tags(component=tags(sequenceSet="".join(tags(component=tags(sequence=s)) for s in sequences)))


def text(*series):
    body = "".join(tags(component=tags(series=f'<code code="RHYTHM"/>{one}')) for one in series)
    return f'<?xml version="1.0"?>\n<AnnotatedECG xmlns="urn:hl7-org:v3">{body}</AnnotatedECG>\n'


def write(folder):
    path = folder / "aecg.xml"
    path.write_text(text(sequence_set(counts())))
    return Sample(path, "aecg", 500, {name: mv + 0.1 for name, mv in in_mv(counts(), 2.5).items()})
