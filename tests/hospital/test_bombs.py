"""Small files that claim or unpack to far too much are refused, in a process with little memory."""

import gzip
import subprocess
import sys

import pytest

from tests.samples import aecg, muse, pdf, philips, scp
from tests.samples._resting import counts

CAPPED = """
import pathlib, resource, sys
import ecgdatakit, pypdfium2, sierraecg
import signalanalysis as sa
from signalanalysis.io.registry import read_recording, readers
readers()
used = int(pathlib.Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 300 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in sys.argv[1:]:
    try:
        print("read", read_recording(path).n_samples)
    except sa.SignalError as error:
        print(error)
"""


def nested_forms():
    forms = [("/Subtype/Form/BBox[0 0 9 9]", f"/F{n + 1} Do\n".encode() * 10) for n in range(8)]
    names = "".join(f"/F{n} {n + 4} 0 R" for n in range(9))
    last = ("/Subtype/Form/BBox[0 0 9 9]", b"0 0 m 1 1 l S\n")
    return pdf.document(["/F0 Do"], resources=f"/XObject<<{names}>>", streams=[*forms, last])


def bombs():
    laughs = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    entities = muse.text().replace('SYSTEM "restecg.dtd"', f'[<!ENTITY e0 "ha">{laughs}]')
    far = aecg.sequence_set(counts()) + aecg.sequence_set(counts(), "20990101000000")
    return [
        (entities.replace("Muster", "&e9;"), "never resolved"),
        (gzip.compress(b"<RestingECG>" + b"<a/>" * 10**7, 1), "over the limits"),
        (gzip.compress(b"<RestingECG>") + gzip.compress(b" " * 2**24) * 64, "gzip bomb"),
        (aecg.text(far), "nearly all empty"),
        (philips.text(b"\xff\xff\xff\x7f" + bytes(99), 'compression="XLI"'), "far more samples"),
        (scp.content(claimed=2**32 - 1), "damaged"),
        (pdf.document(["0 0 m 1 1 l S\n" * 2_000_000]), "draws far more"),
        (pdf.document(["0 0 m " + "1 1 l 0 0 l\n" * 1_200_000 + "S"]), "draws far more"),
        (pdf.document([" " * 40_000_000]), "draws far more"),
        (nested_forms(), "draws far more"),
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory through Linux's resource limits")
def test_bombs_are_refused_under_a_cap_on_memory(saved):
    contents, causes = zip(*bombs(), strict=True)
    paths = [saved(content, str(number)) for number, content in enumerate(contents)]
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, check=True)
    for line, cause in zip(run.stdout.splitlines(), causes, strict=True):
        assert cause in line and "MemoryError" not in line
