"""Weighs a PDF before PDFium opens it: PDFium builds every path of a page at once, and hides damage."""

import base64
import re
import zlib
from collections import Counter, defaultdict
from pathlib import Path

from signalanalysis.core.errors import FormatError, warn

#: A report's page has about 500 objects, 20,000 points and 0.3 MB of drawing commands.
MAX_FILE_BYTES = 256 * 2**20
MAX_STREAM_BYTES = 32 * 2**20
MAX_OBJECTS = 200_000
MAX_POINTS = 2_000_000

_BYTES_PER_OBJECT = MAX_STREAM_BYTES // MAX_OBJECTS + 1
_SMALL_STREAM = 2**19
_DEEPEST_FORM = 32
_OBJECT = re.compile(rb"(?<!\d)(\d{1,10})\s+\d{1,5}\s+obj\b")
_STREAM = re.compile(rb">>\s*stream(?:\r\n|\n|\r)|endobj")
_IMAGE = re.compile(rb"/Subtype\s*/Image")
_FILTER = re.compile(rb"/(\w{1,12})Decode\b")
_PAINTING = re.compile(rb"[\s)>\]](?:[SsfFBbnq]\*?|T[jJ]|sh|EI)(?=\s)")
_CALL = re.compile(rb"/([^\s/]{1,127})\s+Do\b")
_NAMED = re.compile(rb"/([^\s/]{1,127})\s+(\d{1,10})\s+\d{1,5}\s+R\b")
_CONTENTS = re.compile(rb"/Contents\s*(\[[\d\sR]*|\d{1,10}\s+\d{1,5}\s+R)")
_REFERENCE = re.compile(rb"(\d{1,10})\s+\d{1,5}\s+R")


def too_large(path: Path) -> FormatError:
    """The error for a page over the limits."""
    return FormatError(
        f"{path} draws far more than an ECG report does (the limits for a page are {MAX_OBJECTS:,} paths, "
        f"{MAX_POINTS:,} points and {MAX_STREAM_BYTES // 2**20} MB of commands): export the ECG alone"
    )


def checked_bytes(path: Path) -> bytes:
    """The file's content, once its streams have been found whole and within the limits."""
    if path.stat().st_size > MAX_FILE_BYTES:
        raise FormatError(f"{path} is over {MAX_FILE_BYTES // 2**20} MB: split it into single reports")
    content = path.read_bytes()
    if b"%%EOF" not in content.rstrip(b"\0 \r\n")[-2048:]:
        raise FormatError(f"{path} is cut short (a PDF ends in %%EOF): copy it again")
    if not re.search(rb"/Encrypt[\s<]", content):
        _weigh(content, path)
    return content


def _streams(content: bytes) -> tuple[list[tuple[int, bytes, bytes]], list[bytes]]:
    """Each stream's object number, dictionary and stored bytes; and the text outside streams."""
    streams, outside, at = [], [], 0
    while (start := _OBJECT.search(content, at)) and (end := _STREAM.search(content, start.end())):
        outside.append(content[start.end() : end.start()])
        at = end.end()
        if end[0] != b"endobj":
            stop = content.find(b"endstream", at)
            stop = len(content) if stop < 0 else stop
            streams.append((int(start[1]), outside[-1], content[at:stop]))
            at = stop
    return streams, outside


def _unpacked(head: bytes, body: bytes, path: Path) -> bytes:
    try:
        for name in _FILTER.findall(head):
            if name == b"ASCII85":
                body = base64.a85decode(body.partition(b"~>")[0].strip().removeprefix(b"<~"))
            elif name == b"ASCIIHex":
                body = bytes.fromhex(b"".join(body.partition(b">")[0].split()).decode())
            elif name == b"Flate" and body.strip():
                inflater = zlib.decompressobj()
                body = inflater.decompress(body, MAX_STREAM_BYTES + 1)
                if len(body) <= MAX_STREAM_BYTES and not inflater.eof:
                    warn(f"{path} has a compressed part that ends early; some of the page may be missing")
            else:
                break
            if len(body) > MAX_STREAM_BYTES:
                break
    except (zlib.error, ValueError) as error:
        raise FormatError(f"{path} is damaged: a part cannot be unpacked ({error}); copy it again") from error
    if len(body) > MAX_STREAM_BYTES:
        raise too_large(path)
    return body


def _weigh(content: bytes, path: Path) -> None:
    """Refuse a page whose commands, with each form counted as often as it is drawn, are too many."""
    streams, outside = _streams(content)
    weights: dict[int, int] = defaultdict(int)
    calls: dict[int, Counter[bytes]] = defaultdict(Counter)
    total = 0
    for number, head, stored in streams:
        if _IMAGE.search(head):
            continue
        body = _unpacked(head, stored, path)
        if (total := total + len(body)) > MAX_FILE_BYTES:
            raise too_large(path)
        if b"/ObjStm" in head:
            outside.append(body)
        elif b"/Length1" not in head:  # a font
            counted = len(body) > _SMALL_STREAM or b"/Form" in head
            objects = 1 + (_PAINTING.subn(b"", body, MAX_OBJECTS)[1] if counted else 0)
            weights[number] = max(weights[number], len(body), objects * _BYTES_PER_OBJECT)
            if b"Do" in body:
                calls[number].update(found[1] for found in _CALL.finditer(body))
    structure = b"\n".join(outside)
    named = defaultdict(set)
    for name, target in _NAMED.findall(structure) if calls else ():
        named[name].add(int(target))
    known: dict[int, int] = {}

    def weight(number: int, depth: int = 0) -> int:
        if depth > _DEEPEST_FORM:
            raise too_large(path)
        if number not in known:
            known[number] = 0  # a form that draws itself is not drawn again
            known[number] = weights.get(number, 0) + sum(
                count * max([_BYTES_PER_OBJECT, *(weight(form, depth + 1) for form in named[name])])
                for name, count in calls.get(number, Counter()).items()
            )
        return known[number]

    pages = [list(map(int, _REFERENCE.findall(found))) for found in _CONTENTS.findall(structure)]
    if any(sum(map(weight, page)) > MAX_STREAM_BYTES for page in pages + [[n] for n in weights]):
        raise too_large(path)
