"""A study's segments and entries on one clock."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from signalanalysis.core.errors import SignalError
from signalanalysis.io.marks import group_name
from signalanalysis.io.workmate.dlog import Dlog, is_plausible_time, read_header
from signalanalysis.io.workmate.folder import StudyFolder, recorded_at


class PlacedEntry(NamedTuple):
    """An entry with its times in seconds. `time` and `sample` are None where it is outside its segment."""

    segment: str
    time: float | None
    sample: int | None
    study_time: float | None
    group: str
    group_number: int
    text: str
    recorded_at: datetime | None


class Timeline:
    """The headers of a study's DLogs, and the error of each that has none to read."""

    def __init__(self, folder: StudyFolder, paths: Mapping[str, Path], version: str | None) -> None:
        self.folder = folder
        self.dlogs: dict[str, Dlog] = {}
        self.errors: dict[str, SignalError] = {}
        for name, path in paths.items():
            try:
                self.dlogs[name] = read_header(path, version, folder.encoding)
            except SignalError as error:
                self.errors[name] = error

    def dlog(self, name: str) -> Dlog:
        """A segment's header."""
        if name in self.errors:
            raise self.errors[name]
        return self.dlogs[name]

    def study_time(self, unix_ms: int) -> float | None:
        """Seconds since the start of the first readable segment, or None for a time that is invalid."""
        origin = next(iter(self.dlogs.values())).start_ms
        # A clock that was never set is wrong throughout, and differences on it still hold.
        valid = is_plausible_time(unix_ms) if is_plausible_time(origin) else abs(unix_ms - origin) < 10**9
        return (unix_ms - origin) / 1000 if valid else None

    def entries(self) -> list[PlacedEntry]:
        """Every entry, in the order of the log."""
        placed = []
        for entry in self.folder.entries(next(iter(self.dlogs.values())).layout):
            dlog = self.dlogs.get(entry.segment)
            time = entry.time_in(dlog) if dlog else None
            sample = round(time * dlog.fs) if dlog and time is not None else None
            times = time, sample, self.study_time(entry.unix_ms)
            group = group_name(entry.group), entry.group
            placed.append(PlacedEntry(entry.segment, *times, *group, entry.text, recorded_at(entry.unix_ms)))
        return placed
