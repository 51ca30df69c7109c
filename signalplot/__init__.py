"""Figures and films of ECGs, VCGs and electrograms.

Functions take signals or DataFrames, return what they drew and never call ``show()``. Importing changes
none of matplotlib's settings.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from signalplot import ecg, egm, report, vcg
    from signalplot._canvas import save

__all__ = ["ecg", "egm", "report", "save", "vcg"]

_MODULES = ("ecg", "egm", "report", "vcg")


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `import signalplot` does not wait for matplotlib.
    if name in _MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name == "save":
        return importlib.import_module(f"{__name__}._canvas").save
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
