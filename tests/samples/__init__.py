"""Small synthetic files of each format, built without the code that reads them.

Each module has `write(folder) -> Sample`. The readers' contract test runs on all of them.
"""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np


@dataclass(frozen=True)
class Sample:
    path: Path
    format: str
    fs: float
    values_mv: dict[str, np.ndarray]  # the right values of some or all channels, by our names for them
    tolerance_mv: float = 1e-9
    options: dict = field(default_factory=dict)  # what `read` needs besides the path
