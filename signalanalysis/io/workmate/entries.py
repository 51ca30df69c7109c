"""``entries.log``, the notes and events of a whole study."""

import struct
from pathlib import Path
from typing import NamedTuple

from signalanalysis.core.errors import warn
from signalanalysis.io.workmate.dlog import Dlog, Layout, opened, zero_terminated

#: System entries, which WorkMate itself does not show and which may hold no readable text.
HIDDEN_GROUPS = (5, 8)
#: About 300,000 entries; a long procedure has a few thousand.
MAX_BYTES = 64 * 2**20


class Entry(NamedTuple):
    """One entry. `segment` is the name of the DLog that it belongs to."""

    group: int
    segment: str
    unix_ms: int
    text: str

    def time_in(self, dlog: Dlog) -> float | None:
        """Seconds from the first sample of a DLog, or None if the entry is not in it."""
        time = (self.unix_ms - dlog.start_ms) / 1000
        # The very end counts: that is where an entry for the stop of a recording lies.
        return time if self.segment == dlog.name and 0 <= time <= dlog.n_samples / dlog.fs else None


def read_entries(path: Path, layout: Layout, encoding: str | None = None) -> list[Entry]:
    """All entries in the order of the file. Its size does not tell the layout, so a DLog's is needed."""
    with opened(path) as file:
        content = file.read() if path.stat().st_size <= MAX_BYTES else None
    if content is None:
        warn(f"{path} is over {MAX_BYTES >> 20} MiB, too large for a log of entries, and is left out")
        return []
    header_size = 28 + layout.clock_size
    record = struct.Struct(f"<HI4x{layout.clock}{layout.entry_text_size}s")
    if len(content) < header_size or (len(content) - header_size) % layout.entry_size:
        warn(f"{path} is cut short or damaged: it ends inside an entry, so entries may be missing")
    starts = range(header_size, len(content) - layout.entry_size + 1, layout.entry_size)
    return [
        Entry(group, f"{number:08x}", ticks * layout.tick_ms, zero_terminated(text, encoding))
        for group, number, ticks, text in (record.unpack_from(content, start) for start in starts)
    ]
