import binascii
import struct

from tests.samples import Sample
from tests.samples._resting import counts, in_mv


def _checked(content):
    return struct.pack("<H", binascii.crc_hqx(content, 0xFFFF)) + content


def _section(number, body):
    reserved = b"SCPECG" if number == 0 else bytes(6)
    return _checked(struct.pack("<HIBB", number, 16 + len(body), 20, 20) + reserved + body)


def content(claimed=400, interval_us=2000):
    leads = counts()
    definitions = b"".join(struct.pack("<IIB", 1, claimed, code) for code in range(1, 9))
    samples = b"".join(values.astype("<i2").tobytes() for values in leads.values())
    sections = {
        1: _section(1, b"\x02\x07\x00P-0042\x00\xff\x00\x00\x00"),
        3: _section(3, bytes([8, 8 << 3 | 4]) + definitions),
        6: _section(6, struct.pack("<HHBB8H", 2500, interval_us, 0, 0, *[800] * 8) + samples),
    }
    pointers, at = struct.pack("<HII", 0, 136, 7), 7 + 136
    for number in range(1, 12):
        size = len(sections.get(number, b""))
        pointers += struct.pack("<HII", number, size, at if size else 0)
        at += size
    body = _section(0, pointers) + b"".join(sections.values())
    return _checked(struct.pack("<I", 6 + len(body)) + body)


def write(folder):
    path = folder / "sample.scp"
    path.write_bytes(content())
    return Sample(path, "scp", 500, in_mv(counts(), 2.5))
