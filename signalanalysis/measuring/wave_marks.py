"""Between tables of waves and WFDB annotations in the convention of ecgpuwave.

There a wave is "(", then its peak ("p", a beat's label, or "t"), then ")". The brackets' `number` is 0 for
P, 1 for QRS and 2 for T.
"""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from signalanalysis.core import frames
from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import channel_name, find_channel, unique_names
from signalanalysis.core.output import staged
from signalanalysis.core.recording import Annotation, Recording
from signalanalysis.delineation.classes import CLASSES
from signalanalysis.delineation.layout import POINTS, WAVES
from signalanalysis.io import wfdb_annotations
from signalanalysis.io.outgoing import renumbered, without_patient
from signalanalysis.io.wfdb_comments import described
from signalanalysis.io.wfdb_header import read_header
from signalanalysis.measuring.result import Measurements, warn_if_foreign
from signalanalysis.measuring.segments import UNCLASSIFIED

_BEAT_LABELS = frozenset("NLRBAaJSVrFejnE/fQ?")
_PEAK_MARKS = {"P": "p", "QRS": "N", "T": "t"}
_LONGEST_PR_S, _LONGEST_RT_S = 0.6, 0.8


def _beside_record(recording: Recording, path: str | os.PathLike[str]) -> Path:
    """The path itself; or, for a bare extension such as "atr", the file beside the signal's own."""
    files = recording.meta.get("files")
    bare = isinstance(path, str) and re.fullmatch(r"\w+", path) and not Path(path).is_file()
    return Path(files[0]).with_suffix(f".{path}") if bare and files else Path(path).expanduser()


def _clock(recording: Recording, path: Path) -> tuple[float, float]:
    """The rate and first time that a file's samples count by: its record's, if that lies beside it."""
    if not path.with_suffix(".hea").is_file():
        return recording.fs, recording.start_time
    header = read_header(path.with_suffix(".hea"))
    return header.fs, described(header, None)[1]


def _channel_order(recording: Recording, path: Path) -> list[str]:
    """The channels that a file's marks count by: its record's, if that lies beside it, or the source's."""
    header = path.with_suffix(".hea")
    signals = read_header(header).signals if header.is_file() else []
    names = unique_names(channel_name(line.name) for line in signals)
    return (
        names if set(names) & set(recording.names) else recording.meta.get("file_channels", recording.names)
    )


def read_marks(recording: Recording, path: str | os.PathLike[str]) -> pd.DataFrame:
    """The annotations of a file that fall within the recording, as a table."""
    file = _beside_record(recording, path)
    marks = wfdb_annotations.read_annotations(file, *_clock(recording, file))
    begins = recording.start_time - 1e-9
    inside = [mark for mark in marks if begins <= mark.time < begins + recording.duration]
    return frames.annotation_frame(replace(recording, annotations=inside))


def write_marks(
    recording: Recording,
    path: str | os.PathLike[str],
    marks: Any,
    lead: str,
    overwrite: bool,
    identifiers: bool,
) -> Path:
    """Write annotations, or one lead's waves, to a WFDB annotation file."""
    file = Path(path).expanduser()
    if file.suffix.lower() in ("", ".hea", ".dat"):
        raise OptionError(f"{file}: name an annotation file as its record with its own extension, as 100.pu")
    order = _channel_order(recording, file)
    if marks is None:
        annotations = renumbered(recording.annotations, recording, order)
    elif isinstance(marks, pd.DataFrame) and "wave" not in marks:
        annotations = frames.annotations_from(marks)
    else:
        warn_if_foreign(marks, recording)
        name = (
            lead
            if lead == "global"
            else recording.names[find_channel(recording.names, lead, recording.source)]
        )
        annotations = _marks_of(_own_waves(marks, name), order.index(name) if name in order else 0)
    if not identifiers:
        annotations = list(without_patient(replace(recording, annotations=annotations)).annotations)
    with staged(file, overwrite=overwrite, inputs=recording.meta.get("files", ())) as temporary:
        wfdb_annotations.write_annotations(temporary, annotations, *_clock(recording, file))
    return file


def waves_from(recording: Recording, source: Any) -> pd.DataFrame:
    """One lead's waves, with each beat's `label`, from a result, a table of waves or marks, or a file."""
    if isinstance(source, str | os.PathLike):
        source = read_marks(recording, source)
    if isinstance(source, pd.DataFrame) and "wave" not in source:
        return _waves_of(frames.annotations_from(source))
    warn_if_foreign(source, recording)
    return _own_waves(source, "global")


def _own_waves(source: Any, lead: str) -> pd.DataFrame:
    table = source.waves if isinstance(source, Measurements) else source
    if not isinstance(table, pd.DataFrame) or not {"beat", "wave", *POINTS} <= set(table.columns):
        raise OptionError(
            "expected Measurements, its table of waves, a table of annotations or a file's path"
        )
    leads = set(table["lead"]) if "lead" in table else set()
    if lead in leads:
        table = table[table["lead"] == lead]
    elif len(leads) > (lead == "global"):
        raise OptionError(f"the waves have no lead {lead!r}; they have {', '.join(sorted(leads))}")
    if isinstance(source, Measurements):
        return table.assign(label=table["beat"].map(source.beats["class"].to_dict()))
    return table.assign(label=table.get("class", UNCLASSIFIED))


def _marks_of(waves: pd.DataFrame, channel: int) -> list[Annotation]:
    marks = []
    ordered = waves.dropna(subset="peak").sort_values("peak")
    for wave, onset, peak, offset, label in ordered[["wave", *POINTS, "label"]].itertuples(index=False):
        text = label if wave == "QRS" and label in CLASSES[1:] else ""
        bracket = Annotation(0, channel=channel, number=WAVES.index(wave))
        marks += [
            bracket._replace(time=onset, type="("),
            Annotation(peak, _PEAK_MARKS[wave], channel=channel, text=text),
            bracket._replace(time=offset, type=")"),
        ]
    return [mark for mark in marks if np.isfinite(mark.time)]


def _waves_of(annotations: Sequence[Annotation]) -> pd.DataFrame:
    marks = [m for m in annotations if m.type in _BEAT_LABELS or m.type in ("(", ")", "p", "t", "u")]
    counts = Counter(mark.channel for mark in marks if mark.type in _BEAT_LABELS)
    complete = [channel for channel, count in counts.items() if count > 0.5 * max(counts.values())]
    if len(complete) > 1:  # each lead is marked on its own
        marks = [mark for mark in marks if mark.channel == min(complete)]
    marks.sort(key=lambda mark: mark.time)
    rows = []
    for before, mark, after in zip([None, *marks], marks, [*marks[1:], None], strict=False):
        if wave := "QRS" if mark.type in _BEAT_LABELS else {"p": "P", "t": "T"}.get(mark.type):
            onset = before.time if before and before.type == "(" else np.nan
            offset = after.time if after and after.type == ")" else np.nan
            rows.append((wave, onset, mark.time, offset, mark.text if mark.text in CLASSES else mark.type))
    table = pd.DataFrame(rows, columns=["wave", *POINTS, "label"])
    peaks, is_p = table["peak"].to_numpy(dtype=float), (table["wave"] == "P").to_numpy()
    beats = np.append(peaks[table["wave"] == "QRS"], np.nan)
    # A P wave belongs to the next QRS and a T wave to the last, if that is near enough.
    beat = np.searchsorted(beats[:-1], peaks, side="right") - 1 + is_p
    near = np.abs(peaks - beats[beat]) <= np.where(is_p, _LONGEST_PR_S, _LONGEST_RT_S)
    return table.assign(beat=np.where(near, beat, -1))
