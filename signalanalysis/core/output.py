"""Writing files so that a failure leaves nothing half done and no input is lost."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from signalanalysis.core.errors import OutputError, OutputExistsError, SignalError

STAGING_PREFIX = ".signalanalysis-partial-"


def check_target(target: Path, *, overwrite: bool, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse to replace an input, a folder, or (unless asked) any existing file."""
    if not target.exists():
        return
    if any(Path(source).exists() and target.samefile(source) for source in inputs):
        raise OutputExistsError(f"{target} is an input and is never replaced: choose another name")
    if target.is_dir():
        raise OutputExistsError(f"{target} is a folder: give the name of a file")
    if not overwrite:
        raise OutputExistsError(f"{target} exists: pass overwrite=True (--overwrite) to replace it")


@contextmanager
def staged(path: str | Path, *, overwrite: bool, inputs: Iterable[str | Path] = ()) -> Iterator[Path]:
    """Give a path of the same name in a hidden folder, and move what is written there into place.

    Files written beside it (a WFDB record's ``.dat``) move too, under the same checks, and before it: once
    `path` exists, the output is whole.
    """
    target, inputs = Path(path).expanduser(), list(inputs)
    folder = None
    try:
        check_target(target, overwrite=overwrite, inputs=inputs)
        target.parent.mkdir(parents=True, exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=STAGING_PREFIX, dir=target.parent))
        yield folder / target.name
        written = sorted(folder.iterdir(), key=lambda file: file.name == target.name)
        for file in written:
            check_target(target.with_name(file.name), overwrite=overwrite, inputs=inputs)
        for file in written:
            file.replace(target.with_name(file.name))
    except SignalError:
        raise
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise OutputError(f"{target} cannot be written: {cause}") from error
    finally:
        if folder:
            shutil.rmtree(folder, ignore_errors=True)


def spreadsheet_text(text: str) -> str:
    """Text for a CSV cell, with an apostrophe before anything that a spreadsheet would run."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") or text[:1] in ("\t", "\r") else text
