"""Intracardiac electrograms."""

import os
from typing import Any

from signalanalysis.core.errors import OptionError
from signalanalysis.core.standard import with_standard_leads
from signalanalysis.ecg import Ecg
from signalanalysis.general import Signal

__all__ = ["Egm"]


class Egm(Signal):
    """A recording with intracardiac channels."""

    def __init__(self, filename: str | os.PathLike[str], **kwargs: Any) -> None:
        super().__init__()
        self._read(filename, **kwargs)

    @property
    def ecg(self) -> Ecg:
        """The surface leads."""
        recording = self._current()
        surface = [channel.name for channel in recording.channels if channel.kind == "surface"]
        if not surface:
            raise OptionError(f"{recording.source} has no surface lead")
        return Ecg._from_recording(with_standard_leads(recording.select(surface)))
