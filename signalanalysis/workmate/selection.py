"""The channels and entries that a conversion's settings choose from a segment."""

import re
from collections.abc import Sequence

from signalanalysis.core.errors import OptionError, warn
from signalanalysis.core.leads import channel_name
from signalanalysis.io.workmate.dlog import Dlog
from signalanalysis.io.workmate.folder import listed
from signalanalysis.io.workmate.montage import Trace, traces_of
from signalanalysis.workmate.settings import Settings


def _loosely(label: str) -> str:
    """A label without the differences that Epycon removes from it, and without case."""
    return re.sub(r"[,;/:\\]", "-", "".join(channel_name(label).split())).casefold()


def _named(traces: Sequence[Trace], wanted: str) -> list[Trace]:
    """The channel of that name, or the inputs of the trace of that label."""
    for spelling in (channel_name, _loosely):
        found = [
            trace
            for trace in traces
            if spelling(wanted)
            in map(spelling, (trace.channel.name, re.sub(r"^u[+-]", "", trace.channel.name)))
        ]
        if found:
            return found
    return []


def chosen_traces(dlog: Dlog, settings: Settings) -> list[Trace]:
    """The montage's channels that were asked for, then the pairs.

    Catheters come and go during a procedure, so a channel that a segment lacks is only a warning.
    """
    traces = traces_of(dlog, settings.montage, settings.bipolar_sign, settings.pairs)
    for name, members in settings.pairs.items():
        if any(isinstance(member, int) for member in members):
            inputs = [trace.channel.name for trace in traces_of(dlog, "unipolar")]
            meant = " less ".join(inputs[one] if isinstance(one, int) else one for one in members)
            warn(
                f"{dlog.path.parent}: {name} is {meant}; check this, as Epycon loses some channels and then "
                "counts differently, or give names in place of positions"
            )
    if not settings.channels:
        return traces
    found = {wanted: _named(traces, wanted) for wanted in settings.channels}
    if absent := [wanted for wanted, matches in found.items() if not matches]:
        has = listed([trace.channel.name for trace in traces])
        if len(absent) == len(found):
            raise OptionError(f"{dlog.path} has none of the channels {'; '.join(absent)}; it has {has}")
        warn(f"{dlog.path} has no channel {'; '.join(absent)}, and is converted without")
    pairs = traces[len(traces) - len(settings.pairs) :]
    return list(dict.fromkeys([*(trace for matches in found.values() for trace in matches), *pairs]))


def keeps_group(settings: Settings, number: int) -> bool:
    """Whether entries of a group are written."""
    return not settings.groups or number in settings.groups
