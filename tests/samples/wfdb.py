"""WFDB records, packed from the format's specification."""

import numpy as np

from tests.samples import Sample

NAMES = ("i", "ii", "v1")


def counts(rows=120, columns=3, peak=2000):
    return np.random.default_rng(1).integers(-peak, peak, (rows, columns))


def packed_212(values):
    flat = [int(value) & 0xFFF for value in np.ravel(values)]
    pairs = zip(flat[::2], [*flat[1::2], 0], strict=False)
    packed = b"".join(bytes([a & 255, a >> 8 | b >> 8 << 4, b & 255]) for a, b in pairs)
    return packed[:-1] if len(flat) % 2 else packed


def record(
    folder, values, name="r", names=NAMES, scale="200(10)/mV", format=16, first_line=None, comments=""
):
    """Write a record of one signal file, and give its header's path."""
    data = packed_212(values) if format == 212 else values.astype("<i2").tobytes()
    (folder / f"{name}.dat").write_bytes(data)
    lines = [first_line or f"{name} {values.shape[1]} 500 {len(values)}"]
    for label, column in zip(names, values.T, strict=False):
        lines.append(f"{name}.dat {format} {scale} 12 0 {column[0]} {column.sum() % 65536} 0 {label}")
    header = folder / f"{name}.hea"
    header.write_text("\n".join(lines) + "\n" + comments, encoding="utf-8")
    return header


def write(folder):
    values = counts()
    header = record(folder, values, format=212, comments="# age: 60\n")
    (folder / "r.atr").write_bytes(np.array([1 << 10 | 30, 5 << 10 | 40, 0], "<u2").tobytes())
    return Sample(header, "wfdb", 500, dict(zip(("LI", "LII", "V1"), (values.T - 10) / 200, strict=True)))
