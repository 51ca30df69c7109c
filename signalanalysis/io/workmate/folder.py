"""A study's folder, and one of its segments as a recording."""

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import FormatError, OptionError, warn
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.io.identifiers import without_identifiers
from signalanalysis.io.marks import COMMENT
from signalanalysis.io.workmate.dlog import DLOG_NAME, Dlog, Layout, is_plausible_time, warn_of_doubts
from signalanalysis.io.workmate.entries import HIDDEN_GROUPS, Entry, read_entries
from signalanalysis.io.workmate.frames import read_traces
from signalanalysis.io.workmate.montage import Trace
from signalanalysis.io.workmate.patient import read_patient


def dlogs_in(folder: Path) -> dict[str, Path]:
    """The DLogs of a folder by segment name, in order. The names are hexadecimal numbers."""
    found = (path for path in folder.iterdir() if DLOG_NAME.fullmatch(path.name) and path.is_file())
    return dict(sorted((path.stem.lower(), path) for path in found))


def find_segment(names: Sequence[str], wanted: str | int, folder: Path) -> str:
    """The segment given by its name, with or without ``.log``, or by its zero-based position."""
    text = str(wanted).strip().lower().removesuffix(".log")
    if text in names:
        return text
    if text.isdecimal() and len(text) < 8 and int(text) < len(names):
        return names[int(text)]
    raise OptionError(f"{folder} has no segment {wanted!r}; it has {listed(names)}")


def listed(names: Sequence[str]) -> str:
    """The first of many names, for a message."""
    return ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")


def recorded_at(unix_ms: int) -> datetime | None:
    """A time as WorkMate's clock had it, which may be local time or UTC; None if it is impossible."""
    if not is_plausible_time(unix_ms):
        return None
    return datetime.fromtimestamp(unix_ms / 1000, UTC).replace(tzinfo=None)


class StudyFolder:
    """What the segments of a study share: the patient and the entries, each read once."""

    def __init__(
        self,
        path: Path,
        encoding: str | None = None,
        hidden_entries: bool = False,
        identifiers: bool = False,
        with_entries: bool = True,
    ) -> None:
        self.path, self.encoding = path, encoding
        self.hidden_entries, self.identifiers, self.with_entries = hidden_entries, identifiers, with_entries
        self._entries: dict[Layout, list[Entry]] = {}

    @cached_property
    def files(self) -> Mapping[str, Path]:
        """Those of ``master`` and ``entries.log`` that are there, whatever their case."""
        named = {path.name.lower(): path for path in self.path.iterdir()}
        return {
            name: named[name] for name in ("master", "entries.log") if name in named and named[name].is_file()
        }

    @cached_property
    def patient(self) -> dict[str, str]:
        """The name and ID."""
        return read_patient(self.files["master"], self.encoding) if "master" in self.files else {}

    def entries(self, layout: Layout) -> list[Entry]:
        """The entries that were asked for, with identifiers only if those were."""
        if layout not in self._entries:
            path = self.files.get("entries.log") if self.with_entries else None
            self._entries[layout] = [
                entry
                if self.identifiers
                else entry._replace(text=without_identifiers(entry.text, self.patient))
                for entry in (read_entries(path, layout, self.encoding) if path else ())
                if self.hidden_entries or entry.group not in HIDDEN_GROUPS
            ]
        return self._entries[layout]

    def recording(self, dlog: Dlog, traces: Sequence[Trace], chunk_size: int | None = None) -> Recording:
        """Chosen traces of one of its DLogs, with that segment's entries as annotations."""
        if not dlog.n_samples:
            raise FormatError(f"{dlog.path} holds no samples: it ends after its header")
        if not traces:
            raise FormatError(
                f"{dlog.path} lists no recorded trace; montage='unipolar' gives its bare columns"
            )
        warn_of_doubts(dlog)

        def fetch(start: int, stop: int, columns: Sequence[int]) -> Floats:
            return read_traces(dlog, [traces[column] for column in columns], start, stop, chunk_size)

        meta: dict[str, object] = {
            "source": str(dlog.path),
            "format": "workmate",
            "files": [str(path) for path in (dlog.path, *self.files.values())],
            "segment": dlog.name,
            "workmate_version": dlog.layout.version,
        }
        if began := recorded_at(dlog.start_ms):
            meta["recorded_at"] = began.isoformat(timespec="milliseconds")
        if self.patient:
            meta["patient"] = dict(self.patient)
        channels = tuple(trace.channel for trace in traces)
        return Recording(dlog.fs, dlog.n_samples, channels, fetch, meta=meta, annotations=self._marks(dlog))

    def _marks(self, dlog: Dlog) -> list[Annotation]:
        own = [(e, e.time_in(dlog)) for e in self.entries(dlog.layout) if e.segment == dlog.name]
        marks = [Annotation(time, COMMENT, e.group, text=e.text) for e, time in own if time is not None]
        if outside := len(own) - len(marks):
            warn(
                f"{dlog.path}: {outside} of its {len(own)} entries lie outside its samples, so they are "
                "only in the study's table of entries"
            )
        return sorted(marks, key=lambda mark: mark.time)
