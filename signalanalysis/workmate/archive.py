"""Finding the studies and DLogs that a conversion was asked for, and naming their outputs."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from signalanalysis.core.errors import FormatError, MissingFileError, OptionError
from signalanalysis.io.workmate.dlog import DLOG_NAME, opened
from signalanalysis.io.workmate.folder import StudyFolder, dlogs_in, listed
from signalanalysis.io.workmate.patient import identifies


class FoundStudy(NamedTuple):
    """A study's folder, its path within the archive, all its DLogs, and the names of those to convert."""

    folder: Path
    name: str
    dlogs: dict[str, Path]
    chosen: list[str]


def _studies_under(root: Path, unreadable: Callable[[OSError], None]) -> Iterator[FoundStudy]:
    seen = set()
    for found, children, files in os.walk(root, onerror=unreadable, followlinks=True):
        folder = Path(found)
        if folder.resolve() in seen:  # a link back up, or a second way to one study
            children.clear()
            continue
        seen.add(folder.resolve())
        children[:] = sorted(child for child in children if not child.startswith("."))
        if any(map(DLOG_NAME.fullmatch, files)):
            name = root.resolve().name if folder == root else folder.relative_to(root).as_posix()
            dlogs = dlogs_in(folder)
            yield FoundStudy(folder, name, dlogs, list(dlogs))


def _matched(wanted: Sequence[str], names: Sequence[str], what: str, root: Path) -> set[str]:
    """The names that were asked for, in any case. One word may hold several, separated by commas."""

    def matches(word: str) -> list[str]:
        word = word.strip().replace("\\", "/").rstrip("/")
        word = word.lower().removesuffix(".log") if what == "DLog" else word
        exact = [name for name in names if name == word]
        return exact or [name for name in names if f"/{word.casefold()}/" in f"/{name.casefold()}/"]

    words = [
        part for word in wanted for part in ([word] if matches(word) else word.split(",")) if part.strip()
    ]
    if absent := [word for word in words if not matches(word)]:
        raise OptionError(f"{root} has no {what} {', '.join(absent)}; it has {listed(names)}")
    return {name for word in words for name in matches(word)}


def find_studies(
    root: Path, studies: Sequence[str], files: Sequence[str], unreadable: Callable[[OSError], None]
) -> list[FoundStudy]:
    """The studies at or below `root`, which may also be a single DLog."""
    if not root.exists():
        raise MissingFileError(f"{root} does not exist")
    if root.is_dir():
        found = list(_studies_under(root, unreadable))
    elif DLOG_NAME.fullmatch(root.name):
        found = [
            FoundStudy(root.parent, root.parent.resolve().name, dlogs_in(root.parent), [root.stem.lower()])
        ]
    else:
        found = []
    if not found:
        raise FormatError(
            f"{root} holds no WorkMate study, which is a folder of files named like 00000000.log"
        )
    if studies:
        names = _matched(studies, [study.name for study in found], "study", root)
        found = [study for study in found if study.name in names]
    if files:
        names = _matched(files, sorted({name for study in found for name in study.chosen}), "DLog", root)
        found = [study._replace(chosen=[name for name in study.chosen if name in names]) for study in found]
    return [study for study in found if study.chosen]


def output_name(study: FoundStudy, folder: StudyFolder) -> str:
    """The study's own name, or a pseudonym that is the same on every run if that one identifies."""
    if folder.identifiers or not identifies(study.name, folder.files.get("master"), folder.encoding):
        return study.name
    # Both files begin with the study's time, which no output holds, so knowing a name and ID is not enough.
    with opened(folder.files.get("entries.log") or next(iter(study.dlogs.values()))) as file:
        secret = file.read(10)
    known = f"{study.folder.resolve().name}\0{sorted(folder.patient.items())}".encode(errors="replace")
    return f"study-{hashlib.sha256(secret + known).hexdigest()[:12]}"
