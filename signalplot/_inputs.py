"""From what users pass to frames, recordings and measurements."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import XYZ, channel_name, find_channel
from signalanalysis.core.recording import Recording
from signalanalysis.dsp import tables
from signalanalysis.general import Signal
from signalanalysis.io.user_frames import recording_of_frame

if TYPE_CHECKING:
    from signalanalysis.measuring.result import Measurements


def as_list(sources: Any) -> list[Any]:
    """One source or several, as a list that is not empty."""
    listed = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not listed:
        raise OptionError("there is nothing to draw: the list is empty")
    return listed


def chosen(names: Sequence[str], wanted: Iterable[str | int] | str, source: str = "the signal") -> list[str]:
    """The names that a user's one or several, in any spelling, stand for."""
    listed = as_list(wanted if isinstance(wanted, str) else list(wanted))
    return list(dict.fromkeys(names[find_channel(names, one, source)] for one in listed))


def as_frame(source: Any) -> pd.DataFrame:
    """The samples of a signal, frame or series, with our names for the standard leads."""
    frame = tables.as_frame(source)
    tables.warn_unless_seconds(frame)
    names = [channel_name(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise OptionError(f"columns share a name ({', '.join(names)}): give each its own")
    return frame.set_axis(names, axis="columns")


def as_xyz(source: Any) -> pd.DataFrame:
    """The x, y and z of a VCG."""
    frame = as_frame(source)
    if not set(XYZ) <= set(frame.columns):
        raise OptionError("a VCG needs the columns x, y and z: make one with signalanalysis.Vcg(ecg)")
    return frame[list(XYZ)]


def as_recording(source: Any) -> Recording:
    """A signal or frame as a recording. A signal's samples stay in its file."""
    return (
        source._current() if isinstance(source, Signal) else recording_of_frame(tables.as_frame(source), None)
    )


def given_measurements(result: Any) -> "Measurements":
    """The value of a `measurements` argument, which must be a result already."""
    from signalanalysis.measuring.result import Measurements

    if not isinstance(result, Measurements):
        raise OptionError(f"measurements must be what measure() gives, not a {type(result).__name__}")
    return result


def as_measurements(source: Any) -> "Measurements":
    """Measurements as they are; a signal or frame measured with the default options."""
    from signalanalysis.measuring.result import Measurements
    from signalanalysis.reading import signal_of

    if isinstance(source, Measurements):
        return source
    signal = source if isinstance(source, Signal) else signal_of(as_recording(source))
    # An Egm's own measurements are of its electrograms; the waves are in its surface leads.
    return getattr(signal, "ecg", signal).measure()


def files_of(source: Any) -> list[str]:
    """The files that a signal was read from, which no output may replace."""
    return list(source.meta.get("files", ())) if isinstance(source, Signal) else []


def refusal(what: str, result: "Measurements") -> OptionError:
    """The error for a figure that the measurements cannot give, with their reasons."""
    return OptionError(" ".join([f"there is no {what} to draw.", *(flag.message for flag in result.flags)]))


def one_each(
    value: Any, defaults: list[Any], option: str, is_one: Callable[[Any], bool] = np.isscalar
) -> list[Any]:
    """An option given once, or for each of several things, as a list as long as `defaults`."""
    if value is None:
        return defaults
    values = [value] if is_one(value) or not isinstance(value, Iterable) else list(value)
    values = values * len(defaults) if len(values) == 1 else values
    if len(values) < len(defaults):
        raise OptionError(
            f"{option} has {len(values)} entries for {len(defaults)}: give one, or one for each"
        )
    return [default if one is None else one for one, default in zip(values, defaults, strict=False)]


def choice(value: Any, choices: Mapping[Any, Any], option: str) -> Any:
    """What an option's value stands for."""
    if not isinstance(value, str) or value.lower() not in choices:
        raise OptionError(f"{option} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return choices[value.lower()]
