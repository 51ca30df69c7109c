"""Native EP-WorkMate studies: `Study` opens one, and `convert` turns an archive into open formats."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from signalanalysis.workmate.conversion import Outcome, convert
    from signalanalysis.workmate.study import Study

__all__ = ["Outcome", "Study", "convert"]

# Imported on first use: converting needs no pandas, whose import takes as long as a small study does.
_HOMES = {"Outcome": "conversion", "convert": "conversion", "Study": "study"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
