"""A CardioLab pair: the .inf header and its .txt of samples."""

import numpy as np

from tests.samples import Sample
from tests.samples.csv import twelve_leads

LABELS = {1: "I", 2: "II", 49: "ABL d", 81: "A1-A2", 112: "AO"}


def header(rows, start="3/4/2021 1:02:03 PM"):
    lines = ["Patient = SAMPLE, SYNTHETIC", "Description = Baseline", f"Number of Channel = {len(LABELS)}"]
    lines += [f"Points for Each Channel = {rows}", "Data Sampling Rate = 977 points/second"]
    lines += [f"Start Time = {start}", "Units: mmHg for pressure and mV for all others"]
    lines += ["Channel Number  Channel Label", *(f"{n}              {label}" for n, label in LABELS.items())]
    return "\n".join([*lines, ""])


def values():
    return twelve_leads(600, 977)[:, [0, 1, 6, 7, 8]] + [0, 0, 0, 0, 90]


def write(folder):
    (folder / "case.inf").write_text(header(600))
    np.savetxt(folder / "case.txt", values(), "%.3f", newline=" \r\n")
    right = dict(zip(["LI", "LII", "ABL d", "A1-A2"], values().T, strict=False))
    return Sample(folder / "case.txt", "prucka", 977, right)
