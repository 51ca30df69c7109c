"""A table with a time column and units in its headings, and the leads that the other text samples share."""

import numpy as np

from tests.samples import Sample

PRINTED = ["I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6"]
NAMES = ["LI", "LII", "LIII", *PRINTED[3:]]


def twelve_leads(rows=600, fs=500):
    """Rows x 12 in mV, in whole µV: a narrow and a wide bump each 0.8 s. The limb leads obey Einthoven."""
    phase = np.arange(rows) / fs % 0.8
    qrs, t_wave = np.exp(-(((phase - 0.2) / 0.015) ** 2)), np.exp(-(((phase - 0.45) / 0.06) ** 2))
    noise = np.random.default_rng(0).normal(0, 0.01, (rows, 8))
    free = np.outer(qrs, [0.7, 1.2, -0.9, -0.4, 0.5, 1.3, 1.6, 1.1]) + np.outer(
        t_wave, np.linspace(0.4, -0.2, 8)
    )
    free = 4 * np.rint((free + noise) * 250)
    one, two = free[:, 0], free[:, 1]
    limb = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    return np.column_stack([*limb, free[:, 2:]]) / 1000


def write(folder):
    values = twelve_leads()
    path = folder / "table.csv"
    heading = ",".join(["time (s)", *(f"{name} (uV)" for name in PRINTED)])
    table = np.column_stack([np.arange(len(values)) / 500, values * 1000])
    np.savetxt(path, table, ["%.3f"] + ["%.0f"] * 12, ",", header=heading, comments="")
    return Sample(path, "csv", 500, dict(zip(NAMES, values.T, strict=True)))
