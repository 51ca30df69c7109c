"""A study's output folder: what is finished in it, and with which settings."""

import hashlib
import json
import os
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from signalanalysis.core.errors import FormatError, OutputError, OutputExistsError
from signalanalysis.core.output import STAGING_PREFIX, staged

RECORD_NAME = "conversion.json"
SUMMARY_NAME = "entries_summary.csv"
FORMAT_VERSION = 1
_OUR_NAMES = re.compile(rf"[0-9a-f]{{8}}\.[a-z0-9.]+|{re.escape(RECORD_NAME)}|{re.escape(SUMMARY_NAME)}")
_HASHED_BYTES = 2**22


def _fingerprint(path: Path) -> str:
    """Enough to tell our side file from one that the user has edited since."""
    with path.open("rb") as file:
        return f"{path.stat().st_size}-{hashlib.sha256(file.read(_HASHED_BYTES)).hexdigest()[:16]}"


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep a second run out of the folder. The system lifts the lock when a run is killed."""
    if sys.platform == "win32":  # there, the files that a running conversion holds cannot be removed
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise OutputError(f"{folder} is being written by another run: wait for it to end") from None
        except OSError:  # some network drives have no locks
            pass
        yield
    finally:
        os.close(handle)


class Outputs:
    """The outputs of one study. `conversion.json` describes each before it takes its name."""

    def __init__(self, folder: Path, overwrite: bool) -> None:
        self.folder, self._overwrite = folder, overwrite
        self._records: dict[str, Any] = {}
        path = folder / RECORD_NAME
        if not path.exists():
            return
        try:
            stored = json.loads(path.read_bytes())
            newer = stored["version"] > FORMAT_VERSION
            if not newer:
                self._records = {
                    n: {**r, "side_files": {**r["side_files"]}} for n, r in stored["outputs"].items()
                }
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            if not overwrite:
                raise FormatError(
                    f"{path} is damaged: pass --overwrite to convert the study again"
                ) from error
        else:
            if newer:
                raise FormatError(
                    f"{path} is in version {stored['version']} of its format: update signalanalysis"
                )

    def is_finished(self, name: str, description: dict[str, Any]) -> bool:
        """Whether an output is there as described. One that is there and differs is an error."""
        target, record = self.folder / name, self._records.get(name)
        if self._overwrite or not target.exists():
            return False
        if record is None:
            raise OutputExistsError(f"{target} exists: pass overwrite=True (--overwrite) to replace it")
        changed = [
            key for key, value in json.loads(json.dumps(description)).items() if record.get(key) != value
        ]
        if changed:
            raise OutputExistsError(
                f"{target} was converted with other {', '.join(changed)}: pass overwrite=True (--overwrite) "
                "to replace it, or choose another output folder"
            )
        return all((self.folder / side).exists() for side in record["side_files"])

    @contextmanager
    def writing(self, name: str, description: dict[str, Any]) -> Iterator[Path]:
        """Give a hidden path to write, and move it and its side files into place when it is whole."""
        target = self.folder / name
        with staged(target, overwrite=True) as path:
            yield path
            sides = {file.name: _fingerprint(file) for file in path.parent.iterdir() if file != path}
            stale = [side for side in self._records.get(name, {}).get("side_files", ()) if side not in sides]
            for side in sides:
                self._check_replaceable(side)
            # From here until the last move there is no output, so a kill cannot leave a mixed one.
            target.unlink(missing_ok=True)
            for side in stale:
                users = sum(side in record["side_files"] for record in self._records.values())
                if users == 1 and _OUR_NAMES.fullmatch(side) and self._is_unchanged(side):
                    (self.folder / side).unlink()
            self._record(name, {**description, "side_files": sides}, sides)

    @contextmanager
    def writing_summary(self) -> Iterator[Path]:
        """As `writing`, for the table of entries, which every run renews."""
        self._check_replaceable(SUMMARY_NAME)
        with staged(self.folder / SUMMARY_NAME, overwrite=True) as path:
            yield path
            sides = {SUMMARY_NAME: _fingerprint(path)}
            self._record(SUMMARY_NAME, {"side_files": sides}, sides)

    def _is_unchanged(self, name: str) -> bool:
        path = self.folder / name
        return path.is_file() and _fingerprint(path) in (
            r["side_files"].get(name) for r in self._records.values()
        )

    def _check_replaceable(self, name: str) -> None:
        if (self.folder / name).exists() and not self._overwrite and not self._is_unchanged(name):
            raise OutputExistsError(
                f"{self.folder / name} exists and is not as a conversion left it: move it, or pass "
                "overwrite=True (--overwrite) to replace it"
            )

    def _record(self, name: str, record: dict[str, Any], replaced: dict[str, str]) -> None:
        for side in replaced:  # or a kill would leave an old file that the new record does not know
            (self.folder / side).unlink(missing_ok=True)
        self._records[name] = record
        with staged(self.folder / RECORD_NAME, overwrite=True) as path:
            path.write_text(json.dumps({"version": FORMAT_VERSION, "outputs": self._records}, indent=1))


@contextmanager
def outputs_in(folder: Path, overwrite: bool) -> Iterator[Outputs]:
    """Take a study's output folder for this run, and clear what a killed one left in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OutputError(f"{folder} cannot be made: {error.strerror}") from error
    with _locked(folder):
        for leftover in folder.glob(f"{STAGING_PREFIX}*"):
            # Another command may be at work in this folder, on a file of another name.
            with suppress(OSError):
                if all(_OUR_NAMES.fullmatch(file.name) for file in leftover.iterdir()):
                    shutil.rmtree(leftover)
        try:
            yield Outputs(folder, overwrite)
        finally:
            with suppress(OSError):
                folder.rmdir()  # only if nothing came of the study
