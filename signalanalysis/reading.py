"""`read`: from a path to the right kind of signal."""

import os
from collections.abc import Sequence
from typing import Any

from signalanalysis.core.recording import Recording
from signalanalysis.ecg import Ecg
from signalanalysis.egm import Egm
from signalanalysis.io.registry import read_recording
from signalanalysis.vcg import Vcg


def read(
    path: str | os.PathLike[str],
    format: str | None = None,
    fs: float | None = None,
    units: str | None = None,
    gain: float | None = None,
    channels: Sequence[str | int] | str | None = None,
    start: float | None = None,
    stop: float | None = None,
    **options: Any,
) -> Ecg | Vcg | Egm:
    """Open a recording of any supported format, which is told from the file's content.

    A long recording's samples stay in the file until they are used.

    Parameters
    ----------
    path : str or Path
        The file. A WFDB record may be named with or without its extension.
    format : str, optional
        The format's name, where the content does not tell.
    fs : float, optional
        Sampling rate in Hz. It replaces the file's, with a warning if they differ.
    units : {"V", "mV", "uV", "nV"}, optional
        Unit of the values, for a file that states none.
    gain : float, optional
        Counts per mV, in place of the file's.
    channels : sequence of str or int, optional
        Channels to read, by name in any spelling or by zero-based position.
    start, stop : float, optional
        Range to read in seconds, without `stop` itself. Samples keep the times they have in the file.
    **options
        The format's own options, such as ``electrode_file`` for IGB.

    Returns
    -------
    Egm, Vcg or Ecg
        An `Egm` if there is an intracardiac channel, a `Vcg` if there are only orthogonal leads, else an
        `Ecg`.

    Raises
    ------
    SignalError
        If the file is missing, damaged or ambiguous, or an option cannot be used.
    """
    common = {"format": format, "fs": fs, "units": units, "gain": gain, "channels": channels}
    return signal_of(read_recording(path, start=start, stop=stop, **common, **options))


def signal_of(recording: Recording) -> Ecg | Vcg | Egm:
    """The recording as the class that suits its channels."""
    if any(channel.intracardiac for channel in recording.channels):
        return Egm._from_recording(recording)
    if {channel.kind for channel in recording.channels} - {"other"} == {"orthogonal"}:
        return Vcg._from_recording(recording)
    return Ecg._from_recording(recording)


def demo_ecg() -> Ecg:
    """A real 10 s 12-lead ECG that needs no download: the example that pydicom installs.

    Returns
    -------
    Ecg
        At 1000 Hz, with the recording machine's own measurements in ``meta["device"]``.
    """
    from pydicom import examples

    return Ecg(examples.get_path("waveform"))
