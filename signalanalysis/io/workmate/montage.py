"""From the traces in a DLog's channel table to the channels that a user asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from signalanalysis.core.channels import Channel, Kind
from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import XYZ, channel_name, find_channel, standard_lead, unique_names
from signalanalysis.io.workmate.dlog import JUNCTION_BOX, STIMULATOR, SURFACE, Dlog, Row

MONTAGES = ("bipolar", "unipolar", "both")
#: The 16 colours of a PC's text screen, in the order of their numbers and under WorkMate's names.
PALETTE = {
    "black": "#000000",
    "blue": "#0000aa",
    "green": "#00aa00",
    "cyan": "#00aaaa",
    "red": "#aa0000",
    "magenta": "#aa00aa",
    "brown": "#aa5500",
    "lt gray": "#aaaaaa",
    "gray": "#555555",
    "lt blue": "#5555ff",
    "lt green": "#55ff55",
    "lt cyan": "#55ffff",
    "lt red": "#ff5555",
    "lt magenta": "#ff55ff",
    "yellow": "#ffff55",
    "white": "#ffffff",
}
_COLOURS = dict(enumerate(PALETTE.values()))

Pairs = Mapping[str, Sequence[str | int]]


class Trace(NamedTuple):
    """A channel and the stored columns that make it: `plus`, less `minus` if there is one."""

    channel: Channel
    plus: int
    minus: int | None = None
    row: Row | None = None


def _channel(dlog: Dlog, row: Row, label: str, n_inputs: int) -> Channel:
    colour = _COLOURS.get(row.colour)
    if row.source not in (SURFACE, JUNCTION_BOX):
        kind: Kind = "stimulus" if row.source == STIMULATOR else "other"
        return Channel(label, "counts", digital=True, kind=kind, label=label, colour=colour)
    if row.source == SURFACE:
        kind = "orthogonal" if standard_lead(label) in XYZ else "surface"
    else:
        kind = "bipolar" if n_inputs == 2 else "unipolar"
    # No filters are given: those of the table act on the screen and not on the stored samples.
    return Channel(label, gain=1e6 / dlog.resolution_nv, digital=True, kind=kind, label=label, colour=colour)


def _uniquely_named(traces: Sequence[Trace]) -> list[Trace]:
    names = unique_names(channel_name(trace.channel.name) for trace in traces)
    return [t._replace(channel=replace(t.channel, name=name)) for t, name in zip(traces, names, strict=True)]


def _displayed(dlog: Dlog, sign: int) -> list[Trace]:
    traces = []
    for row in dlog.rows:
        channel = _channel(dlog, row, row.label or f"column {row.columns[0]}", len(row.columns))
        plus, *minus = row.columns[::-sign]
        traces.append(Trace(channel, plus, minus[0] if minus else None, row))
    return _uniquely_named(traces)


def _inputs(dlog: Dlog, displayed: Sequence[Trace]) -> list[Trace]:
    """Each trace's inputs alone under Epycon's names, then the columns that no trace shows."""
    traces = []
    for trace in displayed:
        if trace.minus is None or trace.row is None:
            traces.append(trace)
            continue
        for prefix, column in zip(("u+", "u-"), trace.row.columns, strict=True):
            channel = _channel(dlog, trace.row, prefix + trace.channel.name, 1)
            traces.append(Trace(channel, column, None, trace.row))
    unlabelled = sorted(set(range(dlog.n_columns)) - {trace.plus for trace in traces})
    return traces + [
        Trace(Channel(f"column {c}", "counts", digital=True, kind="other"), c) for c in unlabelled
    ]


def _paired(dlog: Dlog, name: str, members: Sequence[str | int], inputs: Sequence[Trace]) -> Trace:
    where = f"{dlog.path}: the pair {name!r}"
    if isinstance(members, str) or not isinstance(members, Sequence) or len(members) not in (1, 2):
        raise OptionError(f"{where} needs two unipolar channels, the second to be taken from the first")
    names = [trace.channel.name for trace in inputs]
    first, *rest = (inputs[find_channel(names, one, f"{where}: the unipolar montage")] for one in members)
    channel = replace(first.channel, name=name, label=name)
    if not rest:
        return Trace(channel, first.plus)
    second = rest[0]
    if first.plus == second.plus:
        raise OptionError(f"{where} would be zero: its two channels are the same electrode")
    if first.channel.unit != second.channel.unit:
        raise OptionError(f"{where} mixes a voltage with a channel of unknown scale: choose two voltages")
    if "unipolar" in (first.channel.kind, second.channel.kind):
        channel = replace(channel, kind="bipolar")
    return Trace(channel, first.plus, second.plus)


def check_montage(montage: str, bipolar_sign: int, pairs: Pairs | None) -> None:
    """Refuse options that no DLog could satisfy."""
    if montage not in MONTAGES:
        raise OptionError(f"montage must be one of {', '.join(MONTAGES)}, not {montage!r}")
    if bipolar_sign not in (1, -1):
        raise OptionError(f"bipolar_sign must be 1 or -1, not {bipolar_sign!r}")
    if pairs is not None and not isinstance(pairs, Mapping):
        raise OptionError("pairs must map each new name to two channels: {'wide': ('u-CS 1,2', 'u+CS 9,10')}")


def traces_of(
    dlog: Dlog, montage: str = "bipolar", bipolar_sign: int = 1, pairs: Pairs | None = None
) -> list[Trace]:
    """The channels of a montage, then the user's pairs, each under a name of its own."""
    check_montage(montage, bipolar_sign, pairs)
    displayed = _displayed(dlog, int(bipolar_sign))
    inputs = _uniquely_named(_inputs(dlog, displayed))
    traces = list(inputs if montage == "unipolar" else displayed)
    if montage == "both":
        traces += [trace for trace in inputs if trace not in displayed]
    taken = {trace.channel.name for trace in (*displayed, *inputs)}
    for name, members in (pairs or {}).items():
        if channel_name(name) in taken:
            raise OptionError(f"{dlog.path} already has a channel {name!r}: give the pair another name")
        traces.append(_paired(dlog, str(name), members, inputs))
    return _uniquely_named(traces)


def parse_pairs(text: str) -> dict[str, list[str]]:
    """Pairs as they are typed on the command line: ``NAME=A:B``, several separated by ``;``."""
    pairs = {}
    for item in filter(str.strip, text.split(";")):
        name, equals, members = item.partition("=")
        if not (name.strip() and equals):
            raise OptionError(f"a pair is written NAME=A:B, not {item!r}")
        pairs[name.strip()] = [member.strip() for member in members.split(":")]
    return pairs
