"""A session as WorkMate exports it."""

import numpy as np

from tests.samples import Sample

COUNTS = np.random.default_rng(2).integers(-70_000, 70_000, (300, 4))
# File name without its extension, the rest of its line, and its column of COUNTS.
TRACES = [
    ("II.Session {} - Page 1.1", "1,47,.5  Hz,100 Hz,White,ECG,,", 0),
    ("PV  1,2.Session {} - Page 1.2", "1,140,30 Hz,300 Hz,Lt Green,JBox,12,", 1),
    ("II.Session {} - Page 2.1", "2,47,.5  Hz,100 Hz,White,ECG,,-", 0),
    ("RV d.Session {} - Page 2.2", "2,233,30 Hz,500 Hz,Lt Red,JBox,12,11", 2),
    ("STIM.Session {} - Page 2.3", "2,990,DC,200 Hz,Lt Red,Stim,,-", 3),
]


def write_session(folder, session=7, counts=COUNTS, dtype=None, traces=TRACES, date="24/09/2024"):
    """Text files, or with `dtype` binary ones."""
    lines = ["NAME=Jan Novak", "ID #=4711", f"Date={date}", "Time=09:01:27"]
    lines += ["SAMPLE RATE=2000 Hz", "SIGNAL RESOLUTION=78 nV/LSB"]
    for stem, rest, column in traces:
        name = stem.format(session) + (".BIN" if dtype else ".TXT")
        lines.append(f"{name},{rest}")
        text = "".join(f"{count}\r\n" for count in counts[:, column]).encode()
        (folder / name).write_bytes(counts[:, column].astype(dtype).tobytes() if dtype else text)
    path = folder / f"Session {session} Information.TXT"
    path.write_bytes("".join(f"{line}\r\n" for line in lines).encode())
    return path


def write(folder):
    values = {"LII": COUNTS[:, 0] * 78e-6, "PV 1,2": COUNTS[:, 1] * 78e-6}
    return Sample(write_session(folder), "workmate-export", 2000, values)
