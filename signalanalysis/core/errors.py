"""Errors, warnings and quality flags."""

import importlib
import sys
import warnings
from dataclasses import dataclass
from types import FrameType, ModuleType


class SignalError(Exception):
    """Bad input. The message names the file, the cause and the remedy.

    Where it fits, the error is also a `ValueError`, `FileNotFoundError`, `FileExistsError`, `OSError` or
    `ImportError`. The names of the subclasses are internal.
    """


class MissingFileError(SignalError, FileNotFoundError):
    """A file that is needed does not exist."""


class FormatError(SignalError, ValueError):
    """A file is damaged, ambiguous or not of the expected format."""


class OptionError(SignalError, ValueError):
    """An argument has a value that cannot be used, or a needed one was not given."""


class OutputError(SignalError, OSError):
    """An output cannot be written."""


class OutputExistsError(OutputError, FileExistsError):
    """An output would replace a file, and that was not asked for."""


class MissingExtraError(SignalError, ImportError):
    """An optional dependency is not installed."""


class SignalWarning(UserWarning):
    """Something was assumed, repaired or left out."""


@dataclass(frozen=True)
class Flag:
    """A quality finding.

    Attributes
    ----------
    code : str
        Stable name of the finding, such as ``"flat_lead"``.
    message : str
        One or two sentences on what was found and what follows from it.
    leads : tuple of str
        The channels concerned; empty when it is about the whole recording.
    """

    code: str
    message: str
    leads: tuple[str, ...] = ()


def warn(message: str) -> None:
    """Give a `SignalWarning` that points at the user's line, however deep the call."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("signalanalysis", "signalplot"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SignalWarning, stacklevel=level)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the package {module.split('.')[0]}: install signalanalysis with its extra "
            f"'{extra}' (in its source folder: pip install \".[{extra}]\")"
        ) from error
