"""Gives each trace the lead name that is printed beside it."""

import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from signalanalysis.core.errors import FormatError, OptionError, warn
from signalanalysis.core.leads import printed_name, standard_lead
from signalanalysis.io.pdf.page import Phrase
from signalanalysis.io.pdf.shapes import Trace, split

#: How far a label may stand from its trace's start, along and across the trace, in mm.
_ALONG_MM, _ACROSS_MM = 15, 25
_MOST_TRACES = 200
_RHYTHM = re.compile(r"\(?\b(?:rhythm\w*|strip)\b\)?:?", re.IGNORECASE)


class Strip(NamedTuple):
    """One lead's trace. `row` is a height that the strips of one row share."""

    lead: str
    inverted: bool  # as -aVR is in the Cabrera order
    trace: Trace
    row: float


def _standard(text: str) -> str | None:
    return standard_lead(_RHYTHM.sub("", text).strip().removeprefix("-"))


def _lead(text: str) -> tuple[str, bool]:
    """The channel that a label names, and whether it is drawn upside down."""
    lead = _standard(text)
    return lead or text, bool(lead) and text.startswith("-")


def _groups(values: list[float], within: float) -> list[list[int]]:
    """Positions of the values, in groups of those that lie close together, from low to high."""
    order = np.argsort(values, kind="stable")
    return [part.tolist() for part in np.split(order, np.flatnonzero(np.diff(np.sort(values)) > within) + 1)]


def _signals(traces: list[Trace]) -> list[Trace]:
    """The traces without rules and overlays, which are lines of another colour on a trace or dead level."""
    ink = Counter[int]()
    for trace in traces:
        ink[trace.colour] += int(np.count_nonzero(np.nan_to_num(np.diff(trace.y))))
    colour = ink.most_common(1)[0][0]
    main = [(trace.x[0] - 1, trace.x[-1] + 1, trace.level) for trace in traces if trace.colour == colour]
    return [
        trace
        for trace in traces
        if trace.colour == colour
        or not (
            np.nanmax(trace.y) - np.nanmin(trace.y) < 0.01
            or any(low < trace.x.mean() < high and abs(trace.level - level) < 6 for low, high, level in main)
        )
    ]


def named_strips(traces: list[Trace], names: list[str], path: Path) -> list[Strip]:
    """The traces under the user's names, which go down each column, from the left column to the right."""
    traces = _signals(traces)
    if len(names) != len(traces):
        raise OptionError(f"{path}: trace_names has {len(names)} names and the page {len(traces)} traces")
    columns = _groups([trace.x[0] for trace in traces], _ALONG_MM)
    ordered = [t for column in columns for t in sorted((traces[i] for i in column), key=lambda t: -t.level)]
    rows = [trace.level for trace in ordered[: len(columns[0])]]
    return [
        Strip(*_lead(name), t, min(rows, key=lambda row: abs(row - t.level)))
        for name, t in zip(names, ordered, strict=True)
    ]


def labelled_strips(traces: list[Trace], phrases: list[Phrase], any_name: bool, path: Path) -> list[Strip]:
    """The traces that have a label, with a line that runs through several leads cut between them.

    A label is a standard lead's name; with `any_name`, also whatever stands just above a trace's start.
    """
    if len(traces) > _MOST_TRACES:
        raise FormatError(f"{path} has {len(traces)} traces on a page, which is no ECG report's layout")
    traces = _signals(traces)
    levels = [trace.level for trace in traces]
    free = [
        phrase
        for phrase in phrases
        if min(levels) - _ACROSS_MM < phrase.y < max(levels) + _ACROSS_MM
        and (
            _standard(phrase.text)
            or (any_name and any(_heads(phrase, *t) for t in zip(traces, levels, strict=True)))
        )
    ][: 2 * _MOST_TRACES]
    pairs = _paired(traces, levels, free)
    if not pairs:
        return []
    strips = [strip for index, label in pairs.items() for strip in _cut(traces[index], label, free)]
    strips.sort(key=lambda strip: -strip.row)  # as the page is read; `timeline` orders the columns
    if len(pairs) < len(traces):
        warn(f"{path}: {len(traces) - len(pairs)} traces have no lead name beside them and were left out")
    if missing := {_lead(label.text)[0] for label in free} - {strip.lead for strip in strips}:
        warn(f"{path}: no trace was found for {', '.join(sorted(map(printed_name, missing)))}")
    return strips


def _heads(phrase: Phrase, trace: Trace, level: float) -> bool:
    return bool(0 < phrase.left - trace.x[0] < 2 and 0 < phrase.y - level < 14)


def _paired(traces: list[Trace], levels: list[float], free: list[Phrase]) -> dict[int, Phrase]:
    """The label at each trace's start. Labels that are used are taken out of `free`."""
    pairs: dict[int, Phrase] = {}
    for column in _groups([trace.x[0] for trace in traces], 2):
        start = traces[column[0]].x[0]
        beside = sorted((p for p in free if abs(p.left - start) < _ALONG_MM), key=lambda p: p.y)
        # Going by order holds even where a wandering trace lies nearer to its neighbour's label.
        matched = list(zip(sorted(column, key=levels.__getitem__), beside, strict=False))
        if len(beside) == len(column) and all(abs(p.y - levels[i]) < 2 * _ACROSS_MM for i, p in matched):
            pairs.update(matched)
            free[:] = [label for label in free if label not in beside]
    usual = float(np.median([label.y - levels[i] for i, label in pairs.items()])) if pairs else 0.0
    # What is left goes to the nearest label in its row; a trace with a gap first starts far from it.
    choices = sorted(
        (across + abs(label.left - trace.x[0]) / 10, index, label)
        for index, trace in enumerate(traces)
        for label in free
        if index not in pairs
        and label.left < trace.x[0] + _ALONG_MM
        and (across := abs(label.y - levels[index] - usual)) < (10 if pairs else _ACROSS_MM)
    )
    for _, index, label in choices:
        if index not in pairs and label in free:
            pairs[index] = label
            free.remove(label)
    return pairs


def _cut(trace: Trace, first: Phrase, free: list[Phrase]) -> list[Strip]:
    start, end = trace.x[0], trace.x[-1]
    later = [p for p in free if abs(p.y - first.y) < 1 and start + _ALONG_MM < p.left < end - _ALONG_MM]
    labels = [first, *sorted(later, key=lambda label: label.left)]
    free[:] = [label for label in free if label not in later]
    parts = [trace]
    if later:
        by_label = [start + label.left - first.left for label in labels[1:]]
        even = np.linspace(start, end, len(labels) + 1)[1:-1]
        # Columns are equally wide as a rule; labels place a cut only roughly.
        regular = np.abs(even - by_label).max() < 4
        parts = split(trace, even.tolist(), 0.15) if regular else split(trace, by_label, 2)
    leads = [_lead(label.text) for label in labels]
    return [
        Strip(lead, inverted, part, first.y)
        for (lead, inverted), part in zip(leads, parts, strict=True)
        if len(part.x) > 1
    ]
