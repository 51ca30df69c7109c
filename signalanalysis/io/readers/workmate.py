"""Native EP-WorkMate studies: a DLog, or the folder of a study."""

from pathlib import Path

from signalanalysis.core.errors import FormatError, warn
from signalanalysis.core.recording import Recording
from signalanalysis.io.format import Option, Probe, Reader
from signalanalysis.io.text import ENCODING
from signalanalysis.io.workmate.dlog import is_dlog, read_header
from signalanalysis.io.workmate.folder import StudyFolder, dlogs_in, find_segment, listed
from signalanalysis.io.workmate.montage import Pairs, parse_pairs, traces_of


def _recognises(probe: Probe) -> bool:
    return bool(dlogs_in(probe.path)) if probe.path.is_dir() else is_dlog(probe.path, probe.raw)


def _chosen_dlog(folder: Path, segment: str | int | None) -> Path:
    dlogs = dlogs_in(folder)
    names = list(dlogs)
    if not names:
        raise FormatError(f"{folder} is not a WorkMate study: it has no file named like 00000000.log")
    if segment is None and len(names) > 1:
        warn(
            f"{folder} has {len(names)} segments ({listed(names)}) and only the first is read: choose one "
            "with segment= (--segment), or open them all with WorkMateStudy"
        )
    return dlogs[find_segment(names, segment or 0, folder)]


def _open(
    path: Path,
    segment: str | int | None = None,
    montage: str = "bipolar",
    bipolar_sign: int = 1,
    pairs: Pairs | None = None,
    hidden_entries: bool = False,
    workmate_version: str | None = None,
    encoding: str | None = None,
) -> Recording:
    if path.is_dir():
        path = _chosen_dlog(path, segment)
    elif segment is not None:
        find_segment([path.stem.lower()], segment, path)
    dlog = read_header(path, workmate_version, encoding)
    folder = StudyFolder(path.parent, encoding, hidden_entries)
    return folder.recording(dlog, traces_of(dlog, montage, bipolar_sign, pairs))


READER = Reader(
    "workmate",
    "EP-WorkMate study folder or DLog",
    _recognises,
    _open,
    options=(
        Option("segment", "segment to read: a DLog's name or position from 0, or an export's session number"),
        Option("montage", "bipolar (the traces of the screen), unipolar (each input alone) or both"),
        Option("bipolar_sign", "1 makes the trace a-b electrode a less electrode b; -1 turns it over", int),
        Option(
            "pairs", "further channels, each one unipolar channel less another: NAME=A:B;...", parse_pairs
        ),
        Option("hidden_entries", "keep the system entries that WorkMate does not show", None),
        Option("workmate_version", "4.1, 4.2 or 4.3, where the file's bytes do not tell"),
        ENCODING,
    ),
    rank=45,
    aliases=("dlog",),
)
