"""Builds small archives, and looks into datasets without the code under test."""

import base64
import re
from functools import cache

import numpy as np
import pandas as pd

import signalanalysis as sa
from tests.samples import muse, wfdb


@cache
def counts(rate):
    """Leads I, II and V1 of 4 s at 500 Hz, in microvolts."""
    ecg = sa.simulate_ecg(duration=4, heart_rate_bpm=rate, qt_ms=380).ecg
    return np.round(1000 * ecg.data[["LI", "LII", "V1"]].to_numpy()).astype(int)


def record(folder, name, rate=60, comments=""):
    folder.mkdir(parents=True, exist_ok=True)
    return wfdb.record(folder, counts(rate), name, scale="1000/mV", comments=comments)


def report(path, statement="Sinus rhythm", device="", **fields):
    """A MUSE file of 60 beats a minute. Its patient is Muster Prüfling, P-0042, born on 3 February 2019."""
    text = muse.text().replace("Sinus rhythm", statement)
    for tag, value in fields.items():
        text = re.sub(f"<{tag}>.*?</{tag}>", f"<{tag}>{value}</{tag}>", text)
    text = text.replace("</RestingECGMeasurements>", f"{device}</RestingECGMeasurements>")
    leads = dict(zip(("I", "II", "V1"), np.round(counts(60).T / 4.88), strict=True))
    text = text[: text.index("<Waveform>")] + muse._waveform("Rhythm", leads) + "</RestingECG>"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "latin-1")
    return path


def table(dataset, name="records"):
    return pd.read_parquet(dataset / name, partitioning=None)


def everything_in(dataset):
    """Every name, raw byte, decoded value and piece of metadata of a dataset, as lower-case text."""
    import pyarrow.parquet as pq

    found = []
    for path in dataset.rglob("*"):
        found.append(path.name)
        if path.is_file():
            found += [path.read_bytes().decode(encoding, "ignore") for encoding in ("utf-8", "latin-1")]
        if path.suffix == ".parquet":
            with path.open("rb") as file:
                part = pq.ParquetFile(file)
                found += [str(part.read().to_pylist()), str(part.metadata.to_dict())]
                found.append(base64.b64decode(part.metadata.metadata[b"ARROW:schema"]).decode("latin-1"))
    return "\n".join(found).lower()


def snapshot(folder):
    return {
        path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()
    }
