"""Between annotations and the marks of SignalPlant and WorkMate, which have a group where we have a type."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from signalanalysis.core.leads import printed_name
from signalanalysis.core.recording import Annotation, Recording

COMMENT = '"'
#: WorkMate's entry groups under Epycon's names. An entry is a comment whose subtype is its group's number.
GROUP_NAMES = {0: "COMMENT", 1: "PROTOCOL", 2: "EVENT", 3: "NOTE", 4: "IDK", 6: "PACE", 17: "RATE"}
_GROUP_NUMBERS = {name: number for number, name in GROUP_NAMES.items()}


class Mark(NamedTuple):
    """A point or an interval, in samples from the recording's first."""

    first: int
    last: int
    group: str
    channel: str
    text: str


def group_name(number: int) -> str:
    """The name of a WorkMate entry group."""
    return GROUP_NAMES.get(number, f"GROUP{number}")


def group_number(name: str) -> int | None:
    """The number of a WorkMate entry group, or None if `name` is not one."""
    numbered = re.fullmatch(r"GROUP(-?[0-9]{1,9})", name)
    return int(numbered[1]) if numbered else _GROUP_NUMBERS.get(name)


def group_of(annotation: Annotation) -> str:
    """A group name from which `annotation_at` recovers the type, subtype and number."""
    if annotation.type == COMMENT and not annotation.number:
        return group_name(annotation.subtype)
    if annotation.subtype or annotation.number or group_number(annotation.type) is not None:
        return f"{annotation.type}:{annotation.subtype}:{annotation.number}"
    return annotation.type


def annotation_at(time: float, group: str, text: str, channel: int = 0) -> Annotation:
    """The annotation for a mark of a group. A group of another program's becomes the type."""
    if (subtype := group_number(group)) is not None:
        return Annotation(time, COMMENT, subtype, channel, 0, text)
    if parts := re.fullmatch(r"(.*):(-?[0-9]{1,9}):(-?[0-9]{1,9})", group):
        return Annotation(time, parts[1], int(parts[2]), channel, int(parts[3]), text)
    return Annotation(time, group or COMMENT, 0, channel, 0, text)


def marks_of(recording: Recording, labels: Sequence[str]) -> Iterator[Mark]:
    """The annotations as marks on the nearest sample, on channels that the file calls `labels`."""
    for annotation in recording.annotations:
        sample = round((annotation.time - recording.start_time) * recording.fs)
        channel = labels[annotation.channel] if 0 <= annotation.channel < len(labels) else ""
        yield Mark(sample, sample, group_of(annotation), channel, annotation.text)


def annotations_of(marks: Sequence[Mark], recording: Recording, fs: float) -> list[Annotation]:
    """Marks counted at `fs` Hz as annotations of a recording. An interval ends with one of type ``)``."""
    # Epycon keeps the spaces of a label in one file and drops them in another.
    positions = {without_spaces(printed_name(name)): i for i, name in enumerate(recording.names)}
    positions |= {printed_name(name): i for i, name in enumerate(recording.names)}
    annotations = []
    for mark in marks:
        channel = positions.get(mark.channel, positions.get(without_spaces(mark.channel), 0))
        first, last = (recording.start_time + sample / fs for sample in (mark.first, mark.last))
        annotations.append(annotation_at(first, mark.group, mark.text, channel))
        if last > first:
            annotations.append(Annotation(last, ")", channel=channel, text=mark.text))
    return sorted(annotations, key=lambda annotation: annotation.time)


def without_spaces(label: str) -> str:
    """A label as SignalPlant's HDF5 files spell it."""
    return "".join(label.split())
