"""ECG, VCG and electrogram analysis.

`read` opens a file of any supported format, and `measure()` on the result gives its intervals, axes and
vector measures. Times are in seconds and amplitudes in mV, unless a name says otherwise (``qt_ms``).
"""

import importlib
from typing import TYPE_CHECKING, Any

from signalanalysis.core.version import VERSION as __version__

if TYPE_CHECKING:
    from signalanalysis.core.errors import Flag, SignalError, SignalWarning
    from signalanalysis.ecg import Ecg
    from signalanalysis.egm import Egm
    from signalanalysis.general import Signal
    from signalanalysis.measuring.atrial import AtrialWaves
    from signalanalysis.measuring.result import Measurements
    from signalanalysis.measuring.segments import Segments
    from signalanalysis.reading import demo_ecg, read
    from signalanalysis.simulation import Simulation, simulate_ecg
    from signalanalysis.vcg import Vcg
    from signalanalysis.workmate import Study as WorkMateStudy

__all__ = [
    "AtrialWaves",
    "Ecg",
    "Egm",
    "Flag",
    "Measurements",
    "Segments",
    "Signal",
    "SignalError",
    "SignalWarning",
    "Simulation",
    "Vcg",
    "WorkMateStudy",
    "__version__",
    "demo_ecg",
    "read",
    "simulate_ecg",
]

# Names are imported on first use, so that `--help` does not wait for NumPy and pandas.
_HOMES = {
    "core.errors": ("Flag", "SignalError", "SignalWarning"),
    "ecg": ("Ecg",),
    "egm": ("Egm",),
    "general": ("Signal",),
    "measuring.atrial": ("AtrialWaves",),
    "measuring.segments": ("Segments",),
    "measuring.result": ("Measurements",),
    "reading": ("demo_ecg", "read"),
    "simulation": ("Simulation", "simulate_ecg"),
    "vcg": ("Vcg",),
}
_PUBLIC_MODULES = ("cohort", "ecg", "egm", "general", "vcg", "workmate")


def __getattr__(name: str) -> Any:
    if name in _PUBLIC_MODULES:
        return importlib.import_module(f"{__name__}.{name}")
    if name == "WorkMateStudy":
        return importlib.import_module(f"{__name__}.workmate").Study
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_PUBLIC_MODULES])
