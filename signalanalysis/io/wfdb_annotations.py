"""WFDB annotation files (the MIT format), whatever their extension.

A file is 16-bit words: six bits of code over ten of time since the last mark. Five codes are not marks, but
carry a long interval or a field of the mark before them.
"""

import math
import os
import re
import struct
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from signalanalysis.core.errors import FormatError, MissingFileError, OptionError, warn
from signalanalysis.core.recording import Annotation

#: The symbol of each standard code; a space where there is none.
_SYMBOLS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
_STANDARD = {code: symbol for code, symbol in enumerate(_SYMBOLS) if symbol != " "}
_NOTE, _SKIP, _NUMBER, _SUBTYPE, _CHANNEL, _TEXT = 22, 59, 60, 61, 62, 63
_FREE_CODES = (*range(42, 50), 15, 17)
_RESOLUTION = "## time resolution: "
_DEFINITIONS, _END_OF_DEFINITIONS = "## annotation type definitions", "## end of definitions"
MAX_TEXT_BYTES = 255


def read_annotations(path: str | os.PathLike[str], fs: float, start_time: float = 0.0) -> list[Annotation]:
    """The marks of an annotation file, such as ``100.atr``.

    Parameters
    ----------
    fs : float
        The record's frame rate in Hz, used unless the file states its own time resolution.
    start_time : float
        Time in seconds of the record's first sample.
    """
    path = Path(path).expanduser()
    if not path.is_file():
        raise MissingFileError(f"the annotation file {path} does not exist")
    marks = _decode(path.read_bytes(), path)
    symbols, defining, kept = dict(_STANDARD), False, []
    for mark in marks:
        tick, code, text = mark[0], mark[1], mark[5]
        if tick or code != _NOTE:
            kept.append(mark)
        elif text.startswith(_RESOLUTION):
            fs = _resolution(text, path)
        elif text in (_DEFINITIONS, _END_OF_DEFINITIONS):
            defining = text == _DEFINITIONS
        elif defining and (definition := re.match(r"(\d+) (\S+)", text)):
            symbols[int(definition[1])] = definition[2]
        else:
            kept.append(mark)
    return [
        Annotation(start_time + tick / fs, symbols.get(code) or f"[{code}]", subtype, channel, number, text)
        for tick, code, subtype, channel, number, text in kept
        if code
    ]


def _resolution(text: str, path: Path) -> float:
    try:
        fs = float(text.removeprefix(_RESOLUTION))
    except ValueError:
        fs = math.nan
    if not 0 < fs < math.inf:
        raise FormatError(f"{path} is damaged: its time resolution is not a rate")
    return fs


def _decode(raw: bytes, path: Path) -> list[list]:
    """[tick, code, subtype, channel, number, text] of every mark."""
    words = np.frombuffer(raw, "<u2", len(raw) // 2).tolist()
    marks: list[list] = []
    mark: list = [0] * 6  # takes the fields that come before any mark
    tick = channel = number = position = 0
    try:
        while word := words[position]:
            code, value = word >> 10, word & 1023
            position += 1
            if code < _SKIP:
                tick += value
                marks.append(mark := [tick, code, 0, channel, number, ""])
            elif code == _SKIP:
                tick += ((words[position] << 16 | words[position + 1]) ^ 2**31) - 2**31
                position += 2
            elif code == _NUMBER:
                mark[4] = number = (value & 255 ^ 128) - 128
            elif code == _SUBTYPE:
                mark[2] = (value & 255 ^ 128) - 128
            elif code == _CHANNEL:
                mark[3] = channel = value & 255
            else:
                mark[5] = _text(raw[2 * position : 2 * position + (value & 255)])
                position += ((value & 255) + 1) // 2
    except IndexError:
        raise FormatError(
            f"{path} is cut short or is not a WFDB annotation file: it has no end mark"
        ) from None
    if any(words[position:]):
        raise FormatError(
            f"{path} is damaged or is not a WFDB annotation file: it goes on after its end mark"
        )
    return marks


def _text(raw: bytes) -> str:
    raw = raw.rstrip(b"\0")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def write_annotations(
    path: str | os.PathLike[str], annotations: Iterable[Annotation], fs: float, start_time: float = 0.0
) -> None:
    """Write marks in time order, each at its nearest sample. The caller guards `path`, with `staged`.

    Samples count from `start_time`. What the format cannot hold is adapted, with a warning.
    """
    marks = list(annotations)
    if not all(abs(mark.time) < 1e10 for mark in marks):
        raise OptionError(f"{Path(path).name}: every annotation needs a time in seconds")
    marks.sort(key=lambda mark: mark.time)
    codes = {symbol: code for code, symbol in _STANDARD.items()}
    others = dict.fromkeys(mark.type for mark in marks if mark.type not in codes)
    own = [symbol for symbol in others if re.fullmatch(r"[!-~]{1,100}", symbol)][: len(_FREE_CODES)]
    codes |= dict(zip(own, _FREE_CODES, strict=False))
    marks, changes = _storable(marks, codes, start_time - 0.5 / fs)
    if changes:
        warn(f"{Path(path).name}: {'; '.join(changes)}")
    notes = [f"{_RESOLUTION}{np.format_float_positional(float(fs), trim='-')}"]
    if own:
        notes += [
            _DEFINITIONS,
            *(f"{codes[symbol]} {symbol} {symbol}" for symbol in own),
            _END_OF_DEFINITIONS,
        ]
    out = bytearray(b"".join(_word(_NOTE, 0) + _text_words(note) for note in notes))
    # An empty mark at time 0 tells WFDB's programs that the notes about the file are over.
    out += _skip(-1) + _word(0, 1)
    previous, channel, number = 0, 0, 0
    for mark in marks:
        tick = max(0, round((mark.time - start_time) * fs))
        step, previous = tick - previous, tick
        while step > 1023:
            out += _skip(leap := min(step, 2**31 - 1))
            step -= leap
        out += _word(codes[mark.type], step)
        if mark.subtype:
            out += _word(_SUBTYPE, mark.subtype & 255)
        if mark.channel != channel:
            out += _word(_CHANNEL, channel := mark.channel)
        if mark.number != number:
            out += _word(_NUMBER, (number := mark.number) & 255)
        if mark.text:
            out += _text_words(mark.text)
    Path(path).write_bytes(out + _word(0, 0))


def _storable(
    marks: list[Annotation], codes: dict[str, int], earliest: float
) -> tuple[list[Annotation], list[str]]:
    """The marks as the format can hold them, and what had to change."""
    kept, changes = [], dict[str, None]()
    for mark in marks:
        if mark.time < earliest:
            changes["annotations before the first sample are left out"] = None
            continue
        if mark.type not in codes:
            changes["types that WFDB cannot define become comments that begin with the type"] = None
            mark = mark._replace(type='"', text=": ".join(filter(None, (mark.type, mark.text))))
        numbers = {"subtype": int(mark.subtype), "channel": int(mark.channel), "number": int(mark.number)}
        for field, low in (("subtype", -128), ("channel", 0), ("number", -128)):
            if not low <= numbers[field] < low + 256:
                changes[f"a {field} that needs more than a byte is moved to the text"] = None
                mark = mark._replace(text=f"{mark.text} ({field} {numbers[field]})".lstrip())
                numbers[field] = 0
        if len(mark.text.encode(errors="replace")) > MAX_TEXT_BYTES:
            changes[f"texts are cut to WFDB's {MAX_TEXT_BYTES} bytes"] = None
        kept.append(Annotation(mark.time, mark.type, text=mark.text, **numbers))
    return kept, list(changes)


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _skip(ticks: int) -> bytes:
    return _word(_SKIP, 0) + struct.pack("<hH", ticks >> 16, ticks & 0xFFFF)


def _text_words(text: str) -> bytes:
    raw = text.encode(errors="replace")[:MAX_TEXT_BYTES].decode(errors="ignore").encode()
    return _word(_TEXT, len(raw)) + raw + bytes(len(raw) % 2)
