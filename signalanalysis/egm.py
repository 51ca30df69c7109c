"""Intracardiac electrograms."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, get_args

from signalanalysis.core.channels import Kind
from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import find_channel
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import with_standard_leads
from signalanalysis.ecg import Ecg
from signalanalysis.general import Signal
from signalanalysis.io.ep_lab import in_lab

if TYPE_CHECKING:
    from signalanalysis.measuring.result import Measurements

__all__ = ["Egm"]


class Egm(Signal):
    """A recording with intracardiac channels, and perhaps surface leads.

    A channel's catheter and kind come from the file or its label; see `header` and `with_kinds`.

    Parameters
    ----------
    filename : str or Path
    **kwargs
        The options of `signalanalysis.read` and of `Signal`.
    """

    def __init__(self, filename: str | os.PathLike[str], **kwargs: Any) -> None:
        super().__init__()
        self._read(filename, **kwargs)

    @classmethod
    def _from_recording(cls, recording: Recording) -> Self:
        # These formats store no kinds, and the catheters among their labels show that this is a lab's file.
        by_label = recording.meta.get("format") in ("csv", "edf")
        return super()._from_recording(cls._typed(recording) if by_label else recording)

    @classmethod
    def _typed(cls, recording: Recording) -> Recording:
        return replace(recording, channels=tuple(map(in_lab, recording.channels)))

    def _current(self) -> Recording:
        recording, known = super()._current(), set(self._recording.names if self._recording else ())
        channels = (channel if channel.name in known else in_lab(channel) for channel in recording.channels)
        return replace(recording, channels=tuple(channels))

    @property
    def ecg(self) -> Ecg:
        """The surface leads."""
        recording = self._current()
        surface = [channel.name for channel in recording.channels if channel.kind == "surface"]
        if not surface:
            raise OptionError(f"{recording.source} has no surface lead")
        return Ecg._from_recording(with_standard_leads(recording.select(surface)))

    def with_kinds(self, kinds: str | Mapping[str, str]) -> Self:
        """A copy whose channels are of other kinds than their labels suggest.

        Parameters
        ----------
        kinds : str or dict
            ``"unipolar"`` or ``"bipolar"`` for every electrogram; or, by channel, one of these,
            ``"surface"``, ``"stimulus"`` or ``"other"`` (which is not measured).
        """
        recording = self._current()
        channels: list[Any] = list(recording.channels)
        chosen = {c.name: kinds for c in channels if c.intracardiac} if isinstance(kinds, str) else kinds
        for name, kind in chosen.items():
            if kind not in get_args(Kind):
                raise OptionError(f"{kind!r} is not a kind of channel: use {', '.join(get_args(Kind))}")
            position = find_channel(recording.names, name, recording.source)
            channels[position] = replace(channels[position], kind=kind)
        return self._derived(replace(recording, channels=tuple(channels)))

    def measure(
        self,
        *,
        method: str = "model",
        species: str = "human",
        vcg_method: str | None = None,
        fiducials: Any = None,
        bipolar_rule: str = "slope",
        refractory_ms: float = 100,
        blanking_ms: float = 10,
        stimuli: Sequence[float] | None = None,
    ) -> "Measurements":
        """Measure the surface leads, and the activations of each electrogram.

        Parameters
        ----------
        method, species, vcg_method, fiducials
            As in `Signal.measure`. `species` also scales `refractory_ms` and `blanking_ms`.
        bipolar_rule : {"slope", "peak", "onset"}
            A bipolar deflection is timed at its steepest point, its largest absolute value, or where it first
            reaches a fifth of its steepest slope. A unipolar one is timed at its steepest fall.
        refractory_ms : float
            Least time between two activations of one channel.
        blanking_ms : float
            Time after each stimulus in which no activation is sought.
        stimuli : sequence of float, optional
            Times of the stimuli in seconds; empty for none. By default they are found.

        Returns
        -------
        Measurements
            With the tables `activations` and `channels`, and their medians in the summary.
        """
        from signalanalysis.measuring import electrograms, pipeline

        recording = self._current()
        rules = electrograms.Rules(bipolar_rule, refractory_ms, blanking_ms, stimuli)
        rules = electrograms.checked(rules, recording.source)
        surface = pipeline.measure(
            recording, method=method, species=species, vcg_method=vcg_method, fiducials=fiducials
        )
        return electrograms.with_electrograms(surface, recording, rules)

    def plot(self, **options: Any) -> Any:
        """Draw the channels one above another, with the options and result of `signalplot.egm.plot`."""
        from signalplot.egm import plot

        return plot(self, **options)
