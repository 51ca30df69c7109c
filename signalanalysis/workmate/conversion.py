"""`convert`: an archive of WorkMate studies into HDF5, CSV or WFDB."""

import hashlib
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.errors import SignalError, require
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import with_standard_channels
from signalanalysis.io import entries as side_files
from signalanalysis.io.registry import find_writer
from signalanalysis.io.workmate.entries import HIDDEN_GROUPS
from signalanalysis.io.workmate.folder import StudyFolder
from signalanalysis.workmate.archive import FoundStudy, find_studies, output_name
from signalanalysis.workmate.config import read_config
from signalanalysis.workmate.outputs import SUMMARY_NAME, Outputs, outputs_in
from signalanalysis.workmate.selection import chosen_traces, keeps_group
from signalanalysis.workmate.settings import SUFFIXES, Settings, settings_from
from signalanalysis.workmate.timeline import PlacedEntry, Timeline

_HDF5_THREADS = 2  # the system writes for one at a time, and that is about half of the work


@dataclass(frozen=True)
class Outcome:
    """What became of one input of `convert`.

    Attributes
    ----------
    source : Path
        A DLog, or the folder of a study if the failure is not that of one DLog.
    status : {"converted", "skipped", "failed"}
        Skipped means that an earlier run finished it with the same settings.
    output : Path or None
        The signal file, unless it failed.
    error : str
        The cause and the remedy, if it failed.
    """

    source: Path
    status: Literal["converted", "skipped", "failed"]
    output: Path | None = None
    error: str = ""


def convert(
    input_folder: str | os.PathLike[str] | None = None,
    output_folder: str | os.PathLike[str] | None = None,
    *,
    config: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Callable[[int, int], object] | None = None,
    report: Callable[[Outcome], object] | None = None,
    **settings: Any,
) -> list[Outcome]:
    """Convert each DLog of an archive to ``OUTPUT/STUDY/SEGMENT.h5``, ``.csv`` or ``.hea``.

    A file that fails does not stop the others. An output appears only when it is whole, and running again
    carries on where a run was stopped.

    Parameters
    ----------
    input_folder : str or Path
        A folder with studies at any depth, one study, or one DLog.
    output_folder : str or Path
        It is made if need be.
    config : str or Path, optional
        A JSON or YAML file with Epycon's keys or the names below. Arguments outweigh it.
    overwrite : bool
        Convert again what is already there.
    progress : callable, optional
        Called often with the bytes of input done and the bytes in all: one call at a time, but not always
        on the calling thread.
    report : callable, optional
        Called with each `Outcome` as soon as it is known.

    Other Parameters
    ----------------
    studies, files : list of str
        Names of the study folders and of the DLogs to convert. By default all.
    format : {"hdf5", "csv", "wfdb"}
    montage : {"unipolar", "bipolar", "both"}
        By default each input alone, as in Epycon.
    channels : list of str
        Labels to keep. A bipolar trace's label also keeps its inputs.
    pairs, bipolar_sign, hidden_entries, workmate_version, encoding
        As for `Study`.
    entries : bool
        False writes no entries anywhere.
    entries_format : {"sel", "csv", "none"}
        The side file of each segment. By default SEL, and none with WFDB.
    marks, summary : bool
        False leaves the entries out of the HDF5 or WFDB record, or leaves out ``entries_summary.csv``.
    groups : list of str or int
        Groups of entries to keep, such as ``["NOTE", "PACE"]``. By default all.
    entry_text : bool
        False keeps only the time and group of each entry.
    identifiers : bool
        True keeps the patient's name and ID, real dates, and folder names and entries that hold them.
    chunk_size : int
        The most frames to read at a time. It changes no output.

    Returns
    -------
    list of Outcome
        One for each DLog, and one for each other thing that failed.

    Raises
    ------
    SignalError
        If a setting cannot be used or there is nothing to convert; nothing is written then.
    """
    configured = read_config(Path(config).expanduser()) if config else {}
    chosen = settings_from(
        {"input_folder": input_folder, "output_folder": output_folder, **settings}, configured
    )
    if chosen.format == "hdf5":
        require("h5py", "ep", "Writing HDF5")
    return _Job(chosen, overwrite, progress, report).run()


class _Job:
    def __init__(
        self,
        settings: Settings,
        overwrite: bool,
        progress: Callable[[int, int], object] | None,
        report: Callable[[Outcome], object] | None,
    ) -> None:
        self.settings, self.overwrite = settings, overwrite
        self.progress, self.report = progress or (lambda done, total: None), report or (lambda outcome: None)
        self.outcomes: list[Outcome] = []
        self.done = self.total = 0

    def run(self) -> list[Outcome]:
        settings = self.settings
        studies = find_studies(settings.input_folder, settings.studies, settings.files, self._unreadable)
        sizes = [sum(_size(study.dlogs[name]) for name in study.chosen) for study in studies]
        self.total = sum(sizes)
        for study, size in zip(studies, sizes, strict=True):
            end = self.done + size
            try:
                self._convert_study(study)
            except BrokenPipeError:  # from a caller's `report`, and no fault of the study's
                raise
            except (SignalError, OSError) as error:
                self._tell(Outcome(study.folder, "failed", error=str(error)))
            self.done = end
            self.progress(self.done, self.total)
        return self.outcomes

    def _tell(self, outcome: Outcome) -> None:
        self.outcomes.append(outcome)
        self.report(outcome)

    def _unreadable(self, error: OSError) -> None:
        if not self.settings.studies:
            message = f"{error.filename} cannot be searched for studies: {error.strerror}"
            self._tell(Outcome(Path(error.filename), "failed", error=message))

    def _convert_study(self, study: FoundStudy) -> None:
        settings = self.settings
        hidden = settings.hidden_entries or any(group in HIDDEN_GROUPS for group in settings.groups)
        folder = StudyFolder(study.folder, settings.encoding, hidden, settings.identifiers, settings.entries)
        timeline = Timeline(folder, study.dlogs, settings.workmate_version)
        with outputs_in(settings.output_folder / output_name(study, folder), self.overwrite) as outputs:
            for name in study.chosen:
                try:
                    outcome = self._convert_segment(timeline, name, outputs)
                except SignalError as error:
                    outcome = Outcome(study.dlogs[name], "failed", error=str(error))
                self.done += _size(study.dlogs[name])
                self._tell(outcome)
            if settings.summary and timeline.dlogs:
                self._write_summary(timeline.entries(), outputs)

    def _convert_segment(self, timeline: Timeline, name: str, outputs: Outputs) -> Outcome:
        settings, dlog = self.settings, timeline.dlog(name)
        recording = timeline.folder.recording(dlog, chosen_traces(dlog, settings), settings.chunk_size)
        marks = [
            mark if settings.entry_text else mark._replace(text="")
            for mark in recording.annotations
            if keeps_group(settings, mark.subtype)
        ]
        left_out = () if settings.identifiers else ("patient", "recorded_at")
        meta = {key: value for key, value in recording.meta.items() if key not in left_out}
        recording = with_standard_channels(replace(recording, annotations=marks, meta=meta))

        side = settings.entries_format or ("none" if settings.format == "wfdb" else "sel")
        pinned = settings.marks and settings.format != "csv"
        target = outputs.folder / (name + SUFFIXES[settings.format])
        description = _description(recording, settings) | {"entries_format": side, "marks": pinned}
        if outputs.is_finished(target.name, description):
            return Outcome(dlog.path, "skipped", target)
        description["study_time"] = timeline.study_time(dlog.start_ms)
        signal = recording if pinned else replace(recording, annotations=())
        options = {"threads": _HDF5_THREADS} if settings.format == "hdf5" else {}
        with outputs.writing(target.name, description) as path:
            if side != "none":
                side_files.write_side_file(recording, path, side)
            find_writer(path).write(
                self._watched(signal, dlog.data_size), path, identifiers=settings.identifiers, **options
            )
        return Outcome(dlog.path, "converted", target)

    def _watched(self, recording: Recording, size: int) -> Recording:
        passes = 2 if self.settings.format == "wfdb" else 1  # its writer first finds each channel's range
        rows_read, turn = 0, threading.Lock()

        def fetch(start: int, stop: int, columns: Sequence[int]) -> Numbers:
            nonlocal rows_read
            with turn:
                done = min(size, size * rows_read // (passes * recording.n_samples))
                self.progress(self.done + done, self.total)
                rows_read += stop - start
            return recording.fetch(start, stop, columns)

        return replace(recording, fetch=fetch)

    def _write_summary(self, entries: Sequence[PlacedEntry], outputs: Outputs) -> None:
        settings = self.settings
        kept = [e if settings.entry_text else e._replace(text="") for e in entries]
        kept = [entry for entry in kept if keeps_group(settings, entry.group_number)]
        if not kept and not (self.overwrite and (outputs.folder / SUMMARY_NAME).exists()):
            return
        columns = [name for name in PlacedEntry._fields if name != "recorded_at" or settings.identifiers]
        rows = ([*(getattr(entry, name) for name in columns), side_files.FORMAT_VERSION] for entry in kept)
        with outputs.writing_summary() as path:
            side_files.write_table(path, [*columns, "entries_version"], rows)


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0


def _description(recording: Recording, settings: Settings) -> dict[str, Any]:
    """All that decides an output's content, so that a later run can tell whether it is the one wanted."""

    def digest(content: bytes) -> str:
        return hashlib.sha256(content).hexdigest()[:16]

    return {
        "fs": recording.fs,
        "n_samples": recording.n_samples,
        "channels": recording.names,
        "pairs": settings.pairs,
        "bipolar_sign": settings.bipolar_sign,
        "identifiers": settings.identifiers,
        "entries": digest(ascii([tuple(mark) for mark in recording.annotations]).encode()),
        "samples": digest(recording.samples(0, 256).tobytes()),
    }
