"""Intracardiac electrograms."""

from dataclasses import replace

from signalanalysis.core.errors import OptionError
from signalanalysis.core.standard import with_standard_leads
from signalanalysis.ecg import Ecg
from signalanalysis.general import Signal


class Egm(Signal):
    """A recording with intracardiac channels."""

    @property
    def ecg(self) -> Ecg:
        """The surface leads."""
        recording = self._current()
        surface = [channel.name for channel in recording.channels if channel.kind == "surface"]
        if not surface:
            raise OptionError(f"{recording.source} has no surface lead")
        return Ecg._from_recording(with_standard_leads(replace(recording.select(surface))))
