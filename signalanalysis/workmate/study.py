"""`Study`: one WorkMate procedure, read piece by piece."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from signalanalysis.core.errors import FormatError, MissingFileError, OptionError, warn
from signalanalysis.core.standard import with_standard_channels
from signalanalysis.egm import Egm
from signalanalysis.io.registry import LOADED_VALUES
from signalanalysis.io.workmate.folder import StudyFolder, dlogs_in, find_segment, listed, recorded_at
from signalanalysis.io.workmate.montage import check_montage, traces_of
from signalanalysis.workmate.timeline import PlacedEntry, Timeline


class Study:
    """The folder of one WorkMate procedure. Opening it reads the headers and no samples.

    Parameters
    ----------
    path : str or Path
        The folder that holds ``00000000.log`` and its like.
    montage : {"bipolar", "unipolar", "both"}
        The channels that `channels` lists and `read` gives by default: the traces of the screen, each of
        their inputs alone (``u+LABEL`` and ``u-LABEL``), or both.
    bipolar_sign : {1, -1}
        With 1 a trace labelled ``a-b`` is electrode a less electrode b, as in Epycon.
    pairs : mapping, optional
        Further channels by name, each the first of two unipolar channels less the second, such as
        ``{"CS wide": ("u-CS 1,2", "u+CS 9,10")}``.
    hidden_entries : bool
        Keep the system entries (groups 5 and 8) that WorkMate does not show.
    identifiers : bool
        Keep the patient's name and ID, dates and long numbers in the text of entries.
    workmate_version : {"4.1", "4.2", "4.3"}, optional
        Needed only where the bytes do not tell the layout, as when the system's clock was wrong.
    encoding : str, optional
        The site's code page, for labels and entries. By default Windows-1252.

    Raises
    ------
    SignalError
        If the folder holds no readable DLog. A damaged one among others gives a warning.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        montage: str = "bipolar",
        bipolar_sign: int = 1,
        pairs: Mapping[str, Sequence[str | int]] | None = None,
        hidden_entries: bool = False,
        identifiers: bool = False,
        workmate_version: str | None = None,
        encoding: str | None = None,
    ) -> None:
        check_montage(montage, bipolar_sign, pairs)
        self._montage, self._sign, self._pairs = montage, bipolar_sign, pairs
        self._path = Path(path).expanduser().absolute()
        if not self._path.exists():
            raise MissingFileError(f"{path} does not exist")
        paths = dlogs_in(self._path) if self._path.is_dir() else {}
        if not paths:
            raise FormatError(f"{path} is not a WorkMate study: give the folder that holds 00000000.log")
        self._names = list(paths)
        folder = StudyFolder(self._path, encoding, hidden_entries, identifiers)
        self._timeline = Timeline(folder, paths, workmate_version)
        for error in self._timeline.errors.values():
            if not self._timeline.dlogs:
                raise error
            warn(str(error))

    def __repr__(self) -> str:
        minutes = sum(dlog.n_samples / dlog.fs for dlog in self._timeline.dlogs.values()) / 60
        return f"<WorkMate study {self._path.name}: {len(self._names)} segments, {minutes:.1f} min>"

    @property
    def patient(self) -> dict[str, str]:
        """The `name` and `id` in the study's MASTER file."""
        return dict(self._timeline.folder.patient)

    @property
    def segments(self) -> pd.DataFrame:
        """A row for each DLog.

        The columns are `segment` (its name), `study_time` (s since the first segment began), `duration` (s),
        `n_samples`, `fs` (Hz), `recorded_at` and `workmate_version`. A damaged DLog has only its name.
        """
        rows = {
            name: (
                self._timeline.study_time(dlog.start_ms),
                dlog.n_samples / dlog.fs,
                dlog.n_samples,
                dlog.fs,
                recorded_at(dlog.start_ms),
                dlog.layout.version,
            )
            for name, dlog in self._timeline.dlogs.items()
        }
        columns = ["study_time", "duration", "n_samples", "fs", "recorded_at", "workmate_version"]
        table = pd.DataFrame(list(rows.values()), index=list(rows), columns=columns).reindex(self._names)
        return table.astype({"study_time": float, "n_samples": "Int64"}).reset_index(names="segment")

    @property
    def channels(self) -> pd.DataFrame:
        """A row for each channel of each segment, as the traces may change during a procedure.

        The columns are `segment`, `name`, `label`, `kind`, `unit`, `colour`, `pins` (the trace's, on the
        junction box, from 1), and `display_highpass_hz` and `display_lowpass_hz`, which acted on the screen
        and not on the samples.
        """
        rows = [
            {
                "segment": name,
                **{key: getattr(trace.channel, key) for key in ("name", "label", "kind", "unit", "colour")},
                "pins": tuple(pin for pin in trace.row.pins if pin) if trace.row else (),
                "display_highpass_hz": trace.row.display_highpass_hz if trace.row else None,
                "display_lowpass_hz": trace.row.display_lowpass_hz if trace.row else None,
            }
            for name, dlog in self._timeline.dlogs.items()
            for trace in traces_of(dlog, self._montage, self._sign, self._pairs)
        ]
        return pd.DataFrame(rows)

    @property
    def entries(self) -> pd.DataFrame:
        """A row for each entry of the log.

        The columns are `segment`, `time` (s in that segment), `sample`, `study_time` (s), `group`,
        `group_number`, `text` and `recorded_at`. `time` and `sample` are missing for an entry that lies
        outside its segment or whose segment is absent.
        """
        table = pd.DataFrame(self._timeline.entries(), columns=list(PlacedEntry._fields))
        return table.astype({"time": float, "sample": "Int64", "study_time": float})

    def read(
        self,
        segment: str | int | None = None,
        *,
        channels: Sequence[str | int] | str | None = None,
        start: float | None = None,
        stop: float | None = None,
    ) -> Egm:
        """Read part of one segment, and nothing else of the study.

        Parameters
        ----------
        segment : str or int, optional
            Its name, or its row in `segments`. Needed if there are several.
        channels : sequence of str or int, optional
            Names from either montage, or positions in the study's own.
        start, stop : float, optional
            Seconds since the segment began, without `stop` itself.

        Returns
        -------
        Egm
            In mV, with NaN where an input was railed and the segment's entries as annotations.
        """
        if segment is None and len(self._names) > 1:
            raise OptionError(f"{self._path} has several segments: choose one of {listed(self._names)}")
        dlog = self._timeline.dlog(find_segment(self._names, segment or 0, self._path))
        traces = traces_of(dlog, self._montage, self._sign, self._pairs)
        if channels is not None:
            names = {trace.channel.name for trace in traces}
            traces += [t for t in traces_of(dlog, "both", self._sign) if t.channel.name not in names]
        recording = with_standard_channels(self._timeline.folder.recording(dlog, traces))
        if channels is not None:
            recording = recording.select([channels] if isinstance(channels, str | int) else list(channels))
            if not recording.channels:
                raise OptionError(f"{dlog.path}: channels is empty; leave it out to read them all")
        asked: dict[str, object] = {
            "montage": self._montage,
            "bipolar_sign": self._sign,
            "pairs": self._pairs,
        }
        asked |= {"segment": dlog.name, "channels": channels, "start": start, "stop": stop}
        options = {name: value for name, value in asked.items() if value is not None}
        recording = replace(recording.crop(start, stop), meta={**recording.meta, "read_options": options})
        small = recording.n_samples * len(recording.channels) <= LOADED_VALUES
        return Egm._from_recording(recording.loaded() if small else recording)
