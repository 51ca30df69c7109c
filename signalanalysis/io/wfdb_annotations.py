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
    """Write marks in time order. The caller guards `path`, with `staged`.

    Times count in samples from `start_time`. If a mark lies between samples, the file counts in a stated
    finer resolution, so that it reads back within a microsecond.
    """
    name = Path(path).name
    marks = list(annotations)
    for mark in marks:
        _check(mark, name)
    marks.sort(key=lambda mark: mark.time)
    if early := sum((mark.time - start_time) * fs < -0.5 for mark in marks):
        warn(f"{name}: {early} annotations lie before the first sample, and are left out")
        marks = marks[early:]
    if long := sum(len(mark.text.encode()) > MAX_TEXT_BYTES for mark in marks):
        warn(f"{name}: the text of {long} annotations is cut to WFDB's {MAX_TEXT_BYTES} bytes")
    seconds = np.array([max(0.0, mark.time - start_time) for mark in marks])
    rate = _exact_rate(seconds, fs)
    codes = {symbol: code for code, symbol in _STANDARD.items()}
    own = list(dict.fromkeys(mark.type for mark in marks if mark.type not in codes))
    if len(own) > len(_FREE_CODES):
        raise OptionError(
            f"{name}: WFDB has room for {len(_FREE_CODES)} annotation types beyond its own, not {len(own)}; "
            'give them the type " and put their names in the text'
        )
    codes |= dict(zip(own, _FREE_CODES, strict=False))
    notes = [f"{_RESOLUTION}{np.format_float_positional(rate, trim='-')}"]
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
    for mark, tick in zip(marks, np.rint(seconds * rate).astype(np.int64).tolist(), strict=True):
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


def _check(mark: Annotation, name: str) -> None:
    fits = -128 <= mark.subtype <= 127 and -128 <= mark.number <= 127 and 0 <= mark.channel <= 255
    if not (fits and abs(mark.time) < 1e10 and re.fullmatch(r"[!-~]{1,100}", mark.type)):
        raise OptionError(
            f"{name}: WFDB cannot hold {mark}: it needs a time, an ASCII type without spaces, a channel "
            "from 0 to 255, and a subtype and number from -128 to 127"
        )


def _exact_rate(seconds: np.ndarray, fs: float) -> float:
    """The sampling rate if every time is on a sample; else 1 kHz if that holds them; else 1 MHz."""
    for rate in (fs, 1e3):
        if np.all(np.abs(np.rint(seconds * rate) / rate - seconds) < 5e-7):
            return rate
    return 1e6


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _skip(ticks: int) -> bytes:
    return _word(_SKIP, 0) + struct.pack("<hH", ticks >> 16, ticks & 0xFFFF)


def _text_words(text: str) -> bytes:
    raw = text.encode()[:MAX_TEXT_BYTES].decode(errors="ignore").encode()
    return _word(_TEXT, len(raw)) + raw + bytes(len(raw) % 2)
