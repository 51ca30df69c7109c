"""Why a file gave no result."""

import re

from signalanalysis.cohort.job import Result, Unit
from signalanalysis.core.errors import MissingExtraError, MissingFileError, OptionError, SignalError

#: Each cause, with the message for a file that may identify someone. The reader's own message can quote the
#: file's name and content, and an unread file does not tell which words are names.
CAUSES = {
    "unrecognised": "The file is empty or is in no format that can be read.",
    "damaged": "The file is damaged, cut short, or holds no recording.",
    "checksum": "A checksum is wrong, so samples may be damaged. Export the file again.",
    "scanned": "The PDF holds a picture of an ECG, not its traces.",
    "missing_file": "A file that the recording needs is missing.",
    "needs_option": "The file needs an option that was not given, or does not fit one that was.",
    "missing_extra": "The format needs an extra of signalanalysis that is not installed.",
    "unreadable": "The file or folder cannot be opened.",
    "crash": "The worker died twice on this file.",
    "timeout": "The worker did not finish this file in time. Allow more with timeout= (--timeout).",
    "internal_error": "signalanalysis met a fault of its own on this file.",
}
_BY_TYPE = (
    (MissingExtraError, "missing_extra"),
    (MissingFileError, "missing_file"),
    (OptionError, "needs_option"),
)
_BY_WORDING = {
    "checksum": r"checksum \(CRC\)",
    "scanned": r" scan(ned)?\b",
    "unreadable": "permission denied",
}


def cause_of(error: Exception, unrecognised: bool) -> str:
    """The key in `CAUSES` for an error."""
    if not isinstance(error, SignalError):
        return "internal_error"
    causes = [cause for kind, cause in _BY_TYPE if isinstance(error, kind)]
    causes += [cause for cause, wording in _BY_WORDING.items() if re.search(wording, str(error))]
    return "unrecognised" if unrecognised else next(iter(causes), "damaged")


def failure(unit: Unit, cause: str, message: str, shown: bool) -> Result:
    """A failure, whose full message reaches the dataset only if its path may."""
    stored = message if shown else CAUSES[cause]
    return Result(unit, "failed", cause, shown=shown, message=stored, private_message=message)
