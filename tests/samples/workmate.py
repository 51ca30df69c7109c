"""A native WorkMate study, packed at the offsets that Epycon published."""

import struct

import numpy as np

from tests.samples import Sample

START_MS = 1_700_000_000_250
RAIL = 2**31 - 1
MV_PER_COUNT = 78e-6
ECG, JBOX, PRESSURE, SYNC = 1, 2, 3, 5
# Label, source, and the columns of its first and second input. Column 140 was not recorded.
ROWS = [
    (b"I", ECG, 0),
    (b"II\0old", ECG, 1),
    (b"CS 1,2", JBOX, 140, 2),
    (b"CS 1,2", JBOX, 3, 2),
    (b"CS 1-2", JBOX, 4, 3),
    (b"I", ECG, 0),
    (b"HIS uni", JBOX, 5),
    (b"ABL", JBOX, 7, 6),
    (b"STIM", SYNC, 8),
    (b"P1", PRESSURE, 9),
    (b"unused", JBOX),
]
ENTRIES = [
    (1, 0, START_MS, b"START"),
    (3, 0, START_MS + 123, b"His 52 ms, 10 \xb5V\0stale"),
    (5, 0, START_MS + 200, b"\x01\x02(("),
    (6, 10, START_MS + 60_442, b"S1 600/300/250"),
    (2, 11, START_MS + 90_000, b"no such log"),
]


def header(n_columns, rows=ROWS, *, version="4.2", start_ms=START_MS, fs=2000, padding=0):
    old = version == "4.1"
    table, row_size, settings = (46, 30, 13486) if old else (50, 32, 14386)
    content = bytearray((13752 if old else 14652) + padding)
    struct.pack_into("<IH" if old else "<QH", content, 0, start_ms // 1000 if old else start_ms, n_columns)
    column_of = [*range(n_columns)][::-1] + [140] * (256 - n_columns)  # so that no input is its own column
    for number, (label, source, *columns) in enumerate(rows):
        ids = [*map(column_of.index, columns), 255, 255][:2]
        pins = [*columns, 255, 255][:2]
        fields = (label, 50, *ids, 30000, 3000, 10, source, *pins)
        struct.pack_into("<12sHBBHHBBBB", content, table + row_size * 3 * number, *fields)
    struct.pack_into("<HHHH256sH", content, settings, 78, 0, 0, fs, bytes(column_of), len(content))
    return bytes(content)


def counts(n_samples=1000, seed=0):
    """Ten columns, of which 6 and 7 are unconnected."""
    values = np.random.default_rng(seed).integers(-40_000, 40_000, (n_samples, 10), dtype="<i4")
    values[:, 6:8] = RAIL
    return values


def write_dlog(path, values, rows=ROWS, **settings):
    path.write_bytes(header(values.shape[1], rows, **settings) + values.astype("<i4").tobytes())
    return path


def write_entries(path, entries, version="4.2"):
    form, tick, size = ("<HI4xI178s24x", 1000, 32) if version == "4.1" else ("<HI4xQ176s26x", 1, 36)
    records = (struct.pack(form, group, log, time // tick, text) for group, log, time, text in entries)
    path.write_bytes(bytes(size) + b"".join(records))


def write_study(folder, version="4.2", entries=ENTRIES, name=b"NOV\xc1K, JAN", id=b"AB4711"):
    """Segments 00000000 (`counts()`) and, 60.342 s later, 0000000a (`counts(600, 1)`)."""
    folder.mkdir(parents=True, exist_ok=True)
    write_dlog(folder / "00000000.log", counts(), version=version)
    write_dlog(folder / "0000000A.LOG", counts(600, 1), version=version, start_ms=START_MS + 60_342)
    write_entries(folder / "entries.log", entries, version)
    (folder / "MASTER").write_bytes(struct.pack("2x65s61s", name, id))
    return folder


def write(folder):
    millivolts = counts() * MV_PER_COUNT
    values = {"LII": millivolts[:, 1], "CS 1,2": millivolts[:, 2] - millivolts[:, 3]}
    return Sample(write_study(folder) / "00000000.log", "workmate", 2000, values)
