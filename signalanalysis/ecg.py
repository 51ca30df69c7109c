"""Surface ECGs."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import ELECTRODE_WEIGHTS, ELECTRODES
from signalanalysis.dsp import tables
from signalanalysis.general import Signal
from signalanalysis.io.electrodes import read_electrode_nodes
from signalanalysis.measuring import beat_frames

__all__ = [
    "Ecg",
    "get_ecg_from_electrodes",
    "get_electrode_phie",
    "get_qrs_start",
    "read_ecg_from_csv",
    "read_ecg_from_dat",
    "read_ecg_from_igb",
]

_Path = str | os.PathLike[str]


class Ecg(Signal):
    """A surface ECG of any leads.

    Parameters
    ----------
    filename : str or Path
        A file of any supported format. A WFDB record may be named without its extension.
    **kwargs
        The options of `signalanalysis.read` and of `Signal`. `sample_rate` is another name for `fs`.
    """

    def __init__(self, filename: _Path, **kwargs: Any) -> None:
        super().__init__()
        self._read(filename, **kwargs)

    def read(self, filename: _Path, normalise: bool = False, **kwargs: Any) -> pd.DataFrame:
        """Read a file in place of the present data, with the options of `Ecg`, and return `data`."""
        self._read(filename, normalise, **kwargs)
        return self.data

    def read_ecg_from_wfdb(
        self,
        filename: _Path,
        sample_rate: float | None = None,
        comments_file: _Path | None = None,
        normalise: bool = False,
    ) -> pd.DataFrame:
        """Read a WFDB record in place of the present data, and return `data`.

        Parameters
        ----------
        filename : str or Path
        sample_rate : float, optional
            In Hz. It replaces the header's, with a warning if they differ.
        comments_file : str or Path, optional
            PTB-XL's ``ptbxl_database.csv`` or LUDB's ``ludb.csv``. The record's row is added to `comments`.
        normalise : bool
            Divide each lead by its largest absolute value.
        """
        return self.read(filename, normalise, format="wfdb", fs=sample_rate, comments_file=comments_file)

    def get_rms(
        self,
        preprocess_data: pd.DataFrame | None = None,
        drop_columns: Sequence[str] | None = None,
        unipolar_only: bool = True,
    ) -> pd.Series:
        """Store and return `rms`, the root mean square across the leads in mV.

        Parameters
        ----------
        preprocess_data : DataFrame, optional
            Used in place of `data`.
        drop_columns : list of str, optional
            Leads to leave out.
        unipolar_only : bool
            Use V1 to V6 and 2/3 of aVR, aVL and aVF, if there is any of them.
        """
        return self._store_rms(preprocess_data, drop_columns, unipolar_only)

    def get_qrs_start(
        self, unipolar_only: bool = True, min_separation: float = 0.05, plot_result: bool = False
    ) -> list[float]:
        """Store and return `qrs_start`: the RMS's largest second derivative on each QRS's first upstroke.

        Parameters
        ----------
        unipolar_only : bool
            As in `get_rms`.
        min_separation : float
            Seconds after the previous beat's peak that are not searched.
        plot_result : bool
            Draw each beat's RMS and its onset.

        Returns
        -------
        list of float
            Seconds on the axis of ``beats[k]``; NaN where the onset is cut off.
        """
        beat_frames.check_separation(min_separation)
        self.qrs_start = starts = [
            beat_frames.qrs_start(beat, unipolar_only, peak, min_separation if number else 0)
            for number, (beat, peak) in enumerate(self._beats_and_peaks())
        ]
        if plot_result:
            _plot_starts(self.beats, starts, unipolar_only)
        return starts

    def plot(self, separate_beats: bool = False, separate_figs: bool = False) -> tuple[Any, Any]:
        """Draw a panel for each lead.

        Parameters
        ----------
        separate_beats : bool
            Overlay `beats` instead of drawing the whole trace.
        separate_figs : bool
            With `separate_beats`, give each beat a figure.

        Returns
        -------
        fig, ax
            The figure and its axes by lead; with `separate_figs`, a list of each.
        """
        from signalplot.ecg import plot

        if not separate_beats:
            return plot(self)
        if not self.beats:
            raise OptionError("there is no beat to draw: lower the threshold of get_n_beats")
        if not separate_figs:
            return plot(self.beats)
        drawn = [plot(beat) for beat in self.beats]
        return [figure for figure, _ in drawn], [axes for _, axes in drawn]


def _plot_starts(beats: Sequence[pd.DataFrame], starts: Sequence[float], unipolar_only: bool) -> None:
    from signalplot._checks import plot_marks

    traces = [tables.rms_series(beat, unipolar_only).to_frame() for beat in beats]
    plot_marks(traces, [[start] for start in starts], "QRS start on the RMS")


def get_qrs_start(ecgs: Any, unipolar_only: bool = True, plot_result: bool = False) -> list[float]:
    """As `Ecg.get_qrs_start`, for one frame or signal of one beat, or a list of them. In seconds."""
    beats = tables.as_frames(ecgs)
    starts = [beat_frames.qrs_start(beat, unipolar_only) for beat in beats]
    if plot_result:
        _plot_starts(beats, starts, unipolar_only)
    return starts


def read_ecg_from_csv(filename: _Path, normalise: bool = False) -> pd.DataFrame:
    """The leads of a St Jude (EnSite) export or another table, in mV and indexed by seconds."""
    return Ecg(filename, normalise=normalise).data


def read_ecg_from_dat(filename: _Path, normalise: bool = False) -> pd.DataFrame:
    """The leads of a table of time and the 12 leads, in mV and indexed by seconds."""
    return Ecg(filename, normalise=normalise, format="dat").data


def read_ecg_from_igb(
    filename: _Path, electrode_file: _Path, dt: float | None = None, normalise: bool = False
) -> pd.DataFrame:
    """The 12 leads of a torso's ``phie.igb``, in mV and indexed by seconds.

    Parameters
    ----------
    filename : str or Path
    electrode_file : str or Path
        The ten electrodes' nodes; see `get_electrode_phie`.
    dt : float, optional
        Seconds between frames. It replaces the header's, with a warning if they differ.
    normalise : bool
        Divide each lead by its largest absolute value.
    """
    return Ecg(filename, normalise=normalise, format="igb", electrode_file=electrode_file, dt=dt).data


def get_electrode_phie(phie_data: ArrayLike, electrode_file: _Path) -> pd.DataFrame:
    """The potentials of the ten electrodes.

    Parameters
    ----------
    phie_data : array
        Nodes x time.
    electrode_file : str or Path
        Zero-based nodes of V1 to V6, RA, LA, RL and LL, a line each, with or without a name before each.

    Returns
    -------
    DataFrame
        A column for each electrode, in the array's unit.
    """
    nodes, potentials = read_electrode_nodes(electrode_file), np.asarray(phie_data)
    if potentials.ndim != 2 or max(nodes.values()) >= len(potentials):
        raise OptionError(
            f"{electrode_file} names node {max(nodes.values())}, which an array of shape {potentials.shape} "
            "lacks: it must be nodes x time, from the same mesh"
        )
    return pd.DataFrame({name: potentials[node].astype(np.float64) for name, node in nodes.items()})


def get_ecg_from_electrodes(electrode_data: pd.DataFrame | Mapping[str, ArrayLike]) -> pd.DataFrame:
    """The 12 leads from the potentials of V1 to V6, RA, LA and LL, in their unit and with their index."""
    try:
        table = pd.DataFrame(electrode_data).rename(columns=lambda name: str(name).strip().upper())
    except (TypeError, ValueError) as error:
        raise OptionError(f"each electrode needs an array of samples, all of one length: {error}") from error
    if missing := [name for name in ELECTRODES if name != "RL" and name not in table]:
        raise OptionError(f"the 12 leads need the electrodes {', '.join(missing)} too")
    return pd.DataFrame(
        {
            lead: sum(weight * table[name].astype(np.float64) for name, weight in weights.items())
            for lead, weights in ELECTRODE_WEIGHTS.items()
        }
    )
