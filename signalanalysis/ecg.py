"""Surface ECGs."""

import os
from typing import Any

from signalanalysis.general import Signal
from signalanalysis.io.registry import read_recording


class Ecg(Signal):
    """A surface ECG of any leads."""

    def __init__(self, filename: str | os.PathLike[str], **kwargs: Any) -> None:
        super().__init__()
        self._adopt(read_recording(filename, **kwargs))
