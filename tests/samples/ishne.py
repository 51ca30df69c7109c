import binascii
import struct

import numpy as np

from tests.samples import Sample
from tests.samples._resting import counts, in_mv

LEADS = ("II", "V1", "V5")


def content(frames, stated=None, fs=200):
    header = bytearray(522)
    struct.pack_into("<8sH4i", header, 0, b"ISHNE1.0", 0, 0, stated or len(frames), 522, 522)
    struct.pack_into("<40s40s20s8h", header, 28, b"Test", b"Sample", b"P-0042", 2, 0, 3, 2, 1960, 4, 8, 2020)
    struct.pack_into("<7h", header, 150, 9, 30, 0, 3, 6, 11, 15)
    struct.pack_into("<3h", header, 206, 2500, 2500, 2500)
    struct.pack_into("<h", header, 272, fs)
    struct.pack_into("<H", header, 8, binascii.crc_hqx(header[10:], 0xFFFF))
    return bytes(header) + frames.astype("<i2").tobytes()


def write(folder):
    leads = counts(names=LEADS)
    path = folder / "holter.ecg"
    path.write_bytes(content(np.column_stack(list(leads.values()))))
    return Sample(path, "ishne", 200, in_mv(leads, 2.5))
