"""A LabSystem Pro export whose channels have different ranges."""

import numpy as np

from tests.samples import Sample
from tests.samples.csv import twelve_leads

RANGES_MV = {"I": 5, "V1": 5, "CS 1-2": 2, "HIS d": 10}


def text(counts):
    lines = ["[Header]", "File Type: 1", "Version: 2", f"Channels exported: {len(RANGES_MV)}"]
    lines += [f"Samples per channel: {len(counts)}", "Start time:  9:05:01", "End time:  9:05:02"]
    lines += ["Mux format: 0", "Mux Block Size: ", "Data Format 1", "Sample Rate: 1000Hz"]
    for number, (label, size) in enumerate(RANGES_MV.items(), 1):
        lines += [f"Channel #:   {number}", f"Label: {label}", f"Range: {size}mv ", "Low: .5Hz", "High: 1kHz"]
        lines += ["Sample rate: 1000Hz", "Color: 00FF7F", "Scale: -7"]
    return "\r\n".join([*lines, "", "[Data]", *(",".join(map(str, row)) for row in counts), ""])


def counts():
    return np.rint(twelve_leads(600, 1000)[:, [0, 6, 7, 8]] * 6000).astype(int)


def write(folder):
    path = folder / "export.txt"
    path.write_bytes(text(counts()).encode())
    values = counts() * np.array(list(RANGES_MV.values())) / 32768
    return Sample(path, "labsystem", 1000, dict(zip(["LI", "V1", "CS 1-2", "HIS d"], values.T, strict=True)))
