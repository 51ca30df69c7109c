"""A report on one recording: an interactive HTML page, or one page of PDF."""

import os
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import Any

from signalanalysis.core.errors import OptionError
from signalanalysis.core.output import check_target, staged
from signalanalysis.core.recording import Recording
from signalanalysis.general import Signal
from signalanalysis.measuring.result import Measurements, foreign_because
from signalanalysis.reading import signal_of
from signalplot._inputs import as_recording, files_of, given_measurements
from signalplot._report_content import content_of
from signalplot._report_html import page_of

__all__ = ["write"]

_SUFFIXES = (".html", ".htm", ".pdf")


def write(
    signal: Any,
    path: str | os.PathLike[str],
    *,
    measurements: Measurements | None = None,
    title: str | None = None,
    show_from: float | None = None,
    identifiers: bool = False,
    overwrite: bool = False,
    inputs: Iterable[str | Path] = (),
) -> Path:
    """Write a report with the measurements, the flags, the leads, the median beat and the VCG.

    Parameters
    ----------
    signal : Signal or DataFrame
    path : str or Path
        ``.html`` gives a page that needs no network and on which limits can be corrected. ``.pdf`` gives one
        A4 page with the ECG paper true to scale.
    measurements : Measurements, optional
        What ``signal.measure(...)`` gave. By default the signal is measured with the default options.
    title : str, optional
    show_from : float, optional
        Time in seconds at which the traces begin, for a recording too long to show whole. The measurements
        are of all of it.
    identifiers : bool
        Include the patient's name, ID and birth date, the date of recording and the file's name.
    overwrite : bool
        Replace the file if it exists.
    inputs : iterable of str or Path
        Files, besides the signal's own, that must not be replaced even so.

    Returns
    -------
    Path
    """
    protected = [*files_of(signal), *inputs]
    target = _checked_target(path, overwrite, protected)
    signal = signal if isinstance(signal, Signal) else signal_of(as_recording(signal))
    recording = as_recording(signal)
    start = _first_shown(recording, show_from)
    result = signal.measure() if measurements is None else _its_own(measurements, recording)
    content = content_of(recording, result, title, start, identifiers)
    if target.suffix.lower() == ".pdf":
        from signalplot._report_pdf import write_pdf

        return write_pdf(content, target, overwrite, protected)
    with staged(target, overwrite=overwrite, inputs=protected) as draft:
        draft.write_bytes(page_of(content).encode())
    return target


def _checked_target(path: str | os.PathLike[str], overwrite: bool, inputs: list[Any]) -> Path:
    target = Path(path).expanduser()
    if target.suffix.lower() not in _SUFFIXES:
        raise OptionError(f"{target}: a report's name must end in .html or .pdf")
    check_target(target, overwrite=overwrite, inputs=inputs)
    return target


def _first_shown(recording: Recording, asked: Any) -> float:
    first, last = recording.start_time, recording.start_time + (recording.n_samples - 1) / recording.fs
    if asked is None:
        return first
    if not isinstance(asked, Real) or not first <= float(asked) <= last:
        raise OptionError(
            f"{recording.source} runs from {first:g} to {last:g} s: show_from (--show-from) must be a time "
            f"between them, not {asked!r}"
        )
    return float(asked)


def _its_own(result: Any, recording: Recording) -> Measurements:
    """The measurements, unless their rate, span or leads show that they are of another signal."""
    result = given_measurements(result)
    if sentence := foreign_because(result, recording):
        raise OptionError(f"{sentence}: pass what its own measure() gives")
    return result
