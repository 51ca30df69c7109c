"""Vectorcardiograms: x to the left, y to the feet, z to the back."""

import copy
import os
from collections.abc import Sequence
from typing import Any

import pandas as pd

from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import Flag, OptionError, warn
from signalanalysis.core.leads import XYZ
from signalanalysis.core.recording import Recording
from signalanalysis.dsp import tables, transforms
from signalanalysis.general import Signal
from signalanalysis.io.user_frames import values_of
from signalanalysis.measuring import derived_vcg
from signalanalysis.measuring.dipoles import (
    calculate_delta_dipole_angle,
    compare_dipole_angles,
    get_azimuth_elevation,
    get_dipole_magnitudes,
    get_qrs_start_end,
    get_single_vcg_azimuth_elevation,
    get_spatial_velocity,
    get_vcg_area,
    get_weighted_dipole_angles,
)
from signalanalysis.measuring.trust import UNCALIBRATED

__all__ = [
    "Vcg",
    "calculate_delta_dipole_angle",
    "compare_dipole_angles",
    "get_azimuth_elevation",
    "get_dipole_magnitudes",
    "get_qrs_start_end",
    "get_single_vcg_azimuth_elevation",
    "get_spatial_velocity",
    "get_vcg_area",
    "get_vcg_from_ecg",
    "get_weighted_dipole_angles",
]


class Vcg(Signal):
    """A vectorcardiogram, with the columns `x`, `y` and `z` in mV.

    Where a lead that it needs is flat, railed or has a gap, it is NaN. A lead that is absent is an error.

    Parameters
    ----------
    ecg : Ecg, DataFrame, str or Path
        The leads, or a file that holds them.
    method : {"kors", "dower", "plsv", "qlsv", "measured"}, optional
        Kors' regression, the inverse Dower matrix, Guillem's matrices for the P wave and the QRS, or
        recorded Frank leads. By default Kors, or x, y and z where its eight leads are not there.
    **kwargs
        The options of `Signal`, which apply to the VCG; for a file, also those of `signalanalysis.read`.

    Attributes
    ----------
    ecg_filter : str or None
        The `filter` of the ECG.
    """

    ecg_filter: str | None = None

    def __init__(
        self, ecg: Signal | pd.DataFrame | str | os.PathLike[str], *, method: str | None = None, **kwargs: Any
    ) -> None:
        super().__init__()
        normalise = kwargs.pop("normalise", False)
        options = self._choose_filter(kwargs)
        if isinstance(ecg, str | os.PathLike):
            source = Signal()
            source._read(ecg, **options)
            self._transform(source, method)
        elif options:
            raise OptionError(f"a Vcg of an ECG takes method, normalise and filter, not {', '.join(options)}")
        else:
            self.get_from_ecg(ecg, method=method)
        self._prepare(normalise, self.filter is not None)

    @classmethod
    def _typed(cls, recording: Recording) -> Recording:
        if recording.names == ["ch1", "ch2", "ch3"]:
            return derived_vcg.as_xyz(recording)
        if not transforms.has_leads(recording.names, "measured"):
            raise OptionError(
                f"a Vcg has the channels x, y and z, not {', '.join(recording.names)}: use Vcg(ecg)"
            )
        return recording

    def _transform(self, ecg: Signal, method: str | None) -> None:
        self._adopt(derived_vcg.vcg_of(ecg._current(), method))
        self.meta, self.comments = copy.deepcopy(self.meta), list(ecg.comments)
        self.filename, self.data_source, self.ecg_filter = ecg.filename, ecg.data_source, ecg.filter
        self._note("Vcg", method=self.meta["vcg_method"])
        _warn_if_distorted(self._current().flags, self.filename)

    def get_from_ecg(self, ecg: Signal | pd.DataFrame, *, method: str | None = None) -> pd.DataFrame:
        """Replace the data by the VCG of an ECG, and return `data`. `method` is as in `Vcg`."""
        self._transform(
            ecg if isinstance(ecg, Signal) else Signal.from_dataframe(tables.as_frame(ecg)), method
        )
        return self.data

    def plot(self) -> Any:
        """Draw the frontal, transverse and sagittal loops, and return the figure."""
        from signalplot.vcg import plot_planes

        return plot_planes(self)


def _warn_if_distorted(flags: Sequence[Flag], filename: str | None) -> None:
    for flag in flags:
        if flag.code in UNCALIBRATED:
            warn(f"the VCG of {filename or 'this ECG'} is distorted. {flag.message}")


def get_vcg_from_ecg(ecgs: Any, *, method: str = "kors") -> list[pd.DataFrame]:
    """As `Vcg`, for one frame or signal, or a list of them. Each result keeps its ECG's index."""
    method, results = transforms.method_name(method), []
    channels = [Channel(name, kind="surface") for name in transforms.required_leads(method)]
    for frame in tables.as_frames(ecgs):
        leads = values_of(frame.iloc[:, transforms.lead_positions(tables.names_of(frame), method)])
        recording = Recording.from_stored(leads, tables.likely_rate(frame), channels)
        xyz, flags = derived_vcg.trusted_xyz(recording, method)
        _warn_if_distorted(flags, None)
        results.append(pd.DataFrame(xyz, index=frame.index, columns=list(XYZ)))
    return results
