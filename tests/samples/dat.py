"""A simulation's table: time in ms and the 12 leads in mV, without headings."""

import numpy as np

from tests.samples import Sample
from tests.samples.csv import NAMES, twelve_leads


def write(folder):
    values = twelve_leads()
    path = folder / "simulated ecg.dat"
    np.savetxt(path, np.column_stack([np.arange(len(values)) * 2.0, values]), "%10.6f", header="pseudo-ECG")
    options = {"time_unit": "ms", "units": "mV"}
    return Sample(path, "dat", 500, dict(zip(NAMES, values.T, strict=True)), options=options)
