"""ECG reports as PDF, drawn command by command in mm."""

import zlib

import numpy as np

from tests.samples import Sample
from tests.samples._resting import ours

STANDARD = (("I", "aVR", "V1", "V4"), ("II", "aVL", "V2", "V5"), ("III", "aVF", "V3", "V6"))
BEATS = np.array([0.4, 1.2, 2.1, 2.85, 3.8, 4.55, 5.5, 6.2, 7.15, 8.1, 8.8, 9.6])
MM = 72 / 25.4
_SIZES = {"I": 0.6, "II": 1.0, "III": 0.4, "aVR": -0.8, "-aVR": 0.8, "aVL": 0.1, "aVF": 0.7}
_SIZES |= {"V1": -0.9, "V2": -0.5, "V3": 0.3, "V4": 1.3, "V5": 1.1, "V6": 0.9}


def truth(lead, times):
    """A lead in mV: irregular beats on an offset."""
    since = times[:, None] - BEATS
    waves = np.exp(-((since / 0.018) ** 2)) + 0.25 * np.exp(-(((since - 0.25) / 0.06) ** 2))
    return _SIZES[lead] * (waves.sum(axis=1) + 0.1)


def line(x, y):
    return (
        "\n".join(f"{a:.3f} {b:.3f} {'l' if i else 'm'}" for i, (a, b) in enumerate(zip(x, y, strict=True)))
        + " S"
    )


def words(text, x, y):
    escaped = text.replace("(", r"\(").replace(")", r"\)")
    return f"BT /F 3 Tf {x} {y} Td ({escaped}) Tj ET"


def pulse(zero, height=10, x=8):
    return line(x + np.array([0, 1, 1, 6, 6, 7]), zero + height * np.array([0, 0, 1, 1, 0, 0]))


def grid():
    return "q 1 .7 .7 RG\n" + "\n".join(line([x, x], [10, 165]) for x in range(5, 280, 5)) + " Q"


def drawing(
    rows=STANDARD, strips=(), *, fs=250, speed=25, gain=10, chest=1, shift=0, clock=None, joined=False
):
    """The commands for traces, pulses and labels, each as one item. `clock` maps paper time to true time."""
    items, every = [], [*rows, *((name,) for name in strips)]
    for row, names in enumerate(every):
        zero, seconds = 150 - row * 135 / len(every), 250 / speed / len(names)
        items.append(pulse(zero, gain))
        parts = []
        for column, name in enumerate(names):
            times = column * seconds + np.arange(round(seconds * fs)) / fs
            shown = clock(times) if clock and len(names) > 1 else times + shift
            parts.append(
                (18 + speed * times, zero + gain * (chest if name[0] == "V" else 1) * truth(name, shown))
            )
            items.append(words(name, 19 + speed * times[0], zero - 5))
        items += [line(*np.hstack(parts))] if joined else [line(*part) for part in parts]
    return items


def document(*pages, matrix=(1, 0, 0, 1, 0, 0), rotate=0, resources="", streams=(), title=""):
    """A page for each list of commands. `streams` are (dictionary entries, content), from object 4 on."""

    def stream(entries, content):
        packed = zlib.compress(content)
        return (
            f"<<{entries}/Filter/FlateDecode/Length {len(packed)}>>stream\n".encode()
            + packed
            + b"\nendstream"
        )

    first = 4 + len(streams)
    kids = " ".join(f"{first + 2 * i} 0 R" for i in range(len(pages)))
    objects = [b"<</Type/Catalog/Pages 2 0 R>>", f"<</Type/Pages/Kids[{kids}]/Count {len(pages)}>>".encode()]
    objects += [f"<</Title({title})>>".encode(), *(stream(*one) for one in streams)]
    for items in pages:
        font = "/Font<</F<</Type/Font/Subtype/Type1/BaseFont/Helvetica>>>>"
        page = f"/Type/Page/Parent 2 0 R/MediaBox[0 0 842 842]/Rotate {rotate}/Resources<<{font}{resources}>>"
        objects.append(f"<<{page}/Contents {len(objects) + 2} 0 R>>".encode())
        start = " ".join(f"{MM * value:.8f}" for value in matrix) + " cm .2 w\n"
        objects.append(stream("", (start + "\n".join(items) + "\n").encode("latin-1")))
    content, table = b"%PDF-1.4\n", "0000000000 65535 f \n"
    for number, body in enumerate(objects, 1):
        table += f"{len(content):010} 00000 n \n"
        content += b"%d 0 obj\n%b\nendobj\n" % (number, body)
    size = len(objects) + 1
    end = (
        f"xref\n0 {size}\n{table}trailer\n<</Size {size}/Root 1 0 R/Info 3 0 R>>\nstartxref\n{len(content)}\n"
    )
    return content + end.encode() + b"%%EOF\n"


def footer(text="25mm/s   10mm/mV"):
    return words(text, 8, 4)


def write(folder):
    path = folder / "report.pdf"
    path.write_bytes(
        document([grid(), footer("100mm/s 10mm/mV"), *drawing([("II",), ("V1",)], fs=500, speed=100)])
    )
    return Sample(path, "pdf", 500, {ours(n): truth(n, np.arange(1250) / 500) for n in ("II", "V1")}, 2e-4)
