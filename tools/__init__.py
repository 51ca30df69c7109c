"""General helpers for users' scripts: `tools.maths`, `tools.plotting` and `tools.python`."""

import importlib
from types import ModuleType

__all__ = ["maths", "plotting", "python"]


def __getattr__(name: str) -> ModuleType:
    # On first use, so that `import tools` does not load matplotlib.
    if name in __all__:
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
