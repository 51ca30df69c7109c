"""SEL, the text file in which SignalPlant keeps the marks of a signal file."""

import math
from pathlib import Path
from typing import NamedTuple

from signalanalysis.core.errors import FormatError, warn
from signalanalysis.core.leads import printed_name
from signalanalysis.core.recording import Recording
from signalanalysis.io.marks import Mark, marks_of
from signalanalysis.io.text import decode, encoding_of, read_bytes

_RATE = "%SAMPLING_FREQ [Hz]:"
_STRUCTURE = (
    "%Index[-], Start[sample], End[sample], Group[-], Validity[-], Channel Index[-], "
    "Channel name[string], Info[string]"
)


class Selection(NamedTuple):
    """What a SEL file holds. `fs` is the rate at which its marks are counted, if it says."""

    fs: float | None
    marks: list[Mark]


def is_sel(head: str) -> bool:
    """Whether text is the start of a SEL file."""
    return head.lstrip().lower().startswith("%signalplant")


def _one_line(text: str) -> str:
    return "".join(" " if character < " " else character for character in text)


def write_sel(recording: Recording, path: Path, signal_name: str) -> None:
    """Write a recording's annotations as the marks of the signal file `signal_name`."""
    labels = [_one_line(printed_name(name)) for name in recording.names]
    lines = [
        "%SignalPlant ver.:1.2.7.3",
        "%Selection export from file:",
        f"%{_one_line(signal_name)}",
        f"{_RATE}{recording.fs:.15g}",
        "%CHANNELS_VALIDITY" + "-" * 23,
        *(f"%{label}\t1" for label in labels),
        "%" + "-" * 40,
        "%Structure:",
        _STRUCTURE,
        "%Divided by: ASCII char no. 9",
        "%DATA" + "-" * 36,
    ]
    for index, mark in enumerate(marks_of(recording, labels), 1):
        position = labels.index(mark.channel) if mark.channel else 0
        fields = (index, mark.first, mark.last, mark.group, 1, position, mark.channel, mark.text)
        lines.append("\t".join(_one_line(str(field)) for field in fields))
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", errors="replace", newline="\r\n")


def read_free_text(path: Path, encoding: str | None) -> str:
    """The text of a side file. Notes have no words that tell their code page, so a guess is reported."""
    content = read_bytes(path)
    if encoding is None and not (guess := encoding_of(content)).startswith("utf"):
        warn(f"{path} is not UTF-8 and is read as {guess}: save it as UTF-8 if its text comes out wrong")
    return decode(content, encoding, path)


def read_sel(path: Path, encoding: str | None = None) -> Selection:
    """Read a SEL file. A line that is no mark is left out, with a warning."""
    text = read_free_text(path, encoding)
    if not any(line.lstrip().startswith("%") for line in text[:4096].split("\n")):
        raise FormatError(f"{path} is not a SEL file, as it has no header lines with %: move it away")
    fs, marks, unreadable = None, [], []
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip().upper().startswith(_RATE.upper()):
                fs = _rate(line.split(":", 1)[1])
            elif line.strip() and not line.lstrip().startswith("%"):
                _, first, last, group, _, _, channel, *info = line.split("\t", 7)
                channel = channel.strip().removeprefix("%")
                marks.append(Mark(int(first), int(last), group.strip(), channel, "".join(info).strip()))
        except ValueError:
            unreadable.append(number)
    if unreadable:
        warn(f"{path}: {len(unreadable)} lines cannot be read and are left out, from line {unreadable[0]}")
    return Selection(fs, marks)


def _rate(text: str) -> float:
    rate = float(text.replace(",", "."))  # SignalPlant is a Windows program and follows the locale
    if not (math.isfinite(rate) and rate > 0):
        raise ValueError(text)
    return rate
