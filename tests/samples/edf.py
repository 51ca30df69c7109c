import numpy as np

from tests.samples import Sample
from tests.samples._resting import counts


def content(signals, onsets, kind="EDF+C", stated=None):
    """Records of 1 s that begin at `onsets`; 5 µV a count."""
    rows = [
        (label, "", "uV", -5000, 15000, -1000, 3000, "HP:0.05Hz LP:150Hz", len(values) // len(onsets), "")
        for label, values in signals.items()
    ] + [("EDF Annotations", "", "", -1, 1, -32768, 32767, "", 16, "")]
    fixed = (0, "P-0042 F 03-FEB-1960 Test_Sample", "Startdate 04-AUG-2020 X X X", "04.08.2009.30.00")
    fixed += (256 * (len(rows) + 1), kind, stated or len(onsets), 1, len(rows))
    header = "".join(f"{v:<{w}}" for v, w in zip(fixed, (8, 80, 80, 16, 8, 44, 8, 8, 4), strict=True))
    for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        header += "".join(f"{row[column]:<{width}}" for row in rows)
    body = b""
    for record, onset in enumerate(onsets):
        body += b"".join(np.split(v, len(onsets))[record].astype("<i2").tobytes() for v in signals.values())
        body += (f"+{onset}\x14\x14\0" + "+0.5\x14Start\x14\0" * (record == 0)).encode().ljust(32, b"\0")
    return header.encode() + body


def write(folder):
    leads = counts(names=("II", "V1"))
    path = folder / "sample.edf"
    path.write_bytes(content({f"ECG {name}": values for name, values in leads.items()}, range(4)))
    return Sample(path, "edf", 100, {"LII": leads["II"] * 0.005, "V1": leads["V1"] * 0.005})
