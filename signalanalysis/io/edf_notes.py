"""How our EDF+ files say what the format has no field for. To other programs it is ordinary text."""

import re

from signalanalysis.core.recording import Annotation

#: The equipment code in the header, followed by the version of these conventions.
EQUIPMENT = "signalanalysis-"
VERSION = 1
#: A subfield of the header that holds the time of the first sample, in seconds.
FIRST_TIME = "t0="
#: In the transducer field, of all but the standard leads.
KIND = "kind: "
#: Annotations: where the padding of the last data record begins, and where a channel has no samples.
END = "Recording ends"
MISSING = "No signal: "

_PREFIX = re.compile(r"\[(?:([^\s\]]+)|(.*?) (-?\d+) (-?\d+) (-?\d+))\] ?(.*)", re.DOTALL)


def worded(mark: Annotation) -> str:
    """A comment's own text; any other mark's after its type and numbers, as in ``[V] early``."""
    text = re.sub(r"[\x00\x14\x15]", " ", mark.text)
    kind = re.sub(r"[\x00\x14\x15]", " ", mark.type)
    if mark.subtype or mark.channel or mark.number or not re.fullmatch(r"[^\s\]]+", kind):
        return f"[{kind} {mark.subtype} {mark.channel} {mark.number}] {text}"
    plain = kind == '"' and text and not text.startswith(("[", END, MISSING))
    return text if plain else f"[{kind}] {text}" if text else f"[{kind}]"


def unworded(time: float, text: str) -> Annotation:
    """The mark that `worded` gave this text."""
    if not (found := _PREFIX.fullmatch(text)):
        return Annotation(time, text=text)
    if found[1]:
        return Annotation(time, found[1], text=found[6])
    return Annotation(time, found[2], int(found[3]), int(found[4]), int(found[5]), found[6])
