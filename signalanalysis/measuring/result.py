"""The result of `measure()`."""

import html
import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from signalanalysis.core.errors import Flag, warn
from signalanalysis.core.leads import LIMB_LEADS
from signalanalysis.core.recording import Recording

#: The summary's headline values: key, label, unit, decimals.
HEADLINES = (
    ("n_beats", "Beats", "", 0),
    ("heart_rate_bpm", "Heart rate", "/min", 0),
    ("rr_ms", "RR", "ms", 0),
    ("p_ms", "P duration", "ms", 0),
    ("pr_ms", "PR", "ms", 0),
    ("qrs_ms", "QRS duration", "ms", 0),
    ("qt_ms", "QT", "ms", 0),
    ("qtc_bazett_ms", "QTc Bazett", "ms", 0),
    ("qtc_fridericia_ms", "QTc Fridericia", "ms", 0),
    ("p_axis_deg", "P axis", "deg", 0),
    ("qrs_axis_deg", "QRS axis", "deg", 0),
    ("t_axis_deg", "T axis", "deg", 0),
    ("qrs_area_mv_ms", "QRS area", "mV ms", 1),
    ("qrst_angle_mean_deg", "Mean QRS-T angle", "deg", 0),
    ("qrst_angle_peak_deg", "Peak QRS-T angle", "deg", 0),
    ("svg_mv_ms", "Ventricular gradient", "mV ms", 1),
    ("sai_qrst_mv_ms", "SAI QRST", "mV ms", 1),
)


def is_missing(value: Any) -> bool:
    """Whether a summary value stands for "not measured"."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def headline_rows(summary: dict[str, Any], device: dict[str, Any]) -> list[tuple[str, str, str, str, str]]:
    """Label, value, uncertainty, unit and the device's value of each headline, as text."""

    def text(value: Any, decimals: int, absent: str) -> str:
        return absent if is_missing(value) else f"{value:z.{decimals}f}"

    rows = []
    for key, label, unit, decimals in HEADLINES:
        error = text(summary.get(f"{key}_error"), decimals, "")
        ours, theirs = text(summary.get(key), decimals, "-"), text(device.get(key), decimals, "")
        rows.append((label, ours, error and f"±{error}", unit, theirs))
    return rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Measurements:
    """What was measured on one recording. What could not be measured is NaN, and a flag says why.

    Attributes
    ----------
    summary : dict
        Values for the whole recording, with the unit in each key. Every recording of a class has the same
        keys. ``qt_ms_error`` and its like are half-widths that hold about 90 % of errors.
    beats : DataFrame
        A row for each beat: `time` (s), `class`, its global limits (s) and intervals (ms). `aligned_time`
        is where the median beat's zero falls in it, and is NaN for a beat that is not in the median.
    waves : DataFrame
        A row for each wave: `beat`, `lead` (a channel or ``"global"``), `wave`, and `onset`, `peak` and
        `offset` in seconds. A P wave that leads to no beat has `beat` -1.
    median_beat : DataFrame
        The median of the dominant beats in mV, zero just before the QRS. Its index is in seconds from the
        main deflection of the QRS.
    median_vcg : DataFrame
        The median beat as `x`, `y` and `z`; empty when there is no trustworthy VCG.
    fiducials : dict
        The median beat's limits in seconds on its index: `p_onset`, `p_peak` ... `t_offset`.
    leads : DataFrame
        A row for each lead: wave amplitudes and ST levels in mV, and its own intervals in ms.
    flags : list of Flag
        Quality findings, each with a stable `code` and a `message`.
    settings : dict
        Library version, model version and every option; `processing` lists the filters, resampling and VCG
        transform that this library applied before.
    activations, channels : DataFrame
        For an `Egm`: a row for each activation, and a row for each intracardiac channel. Else empty.
    """

    summary: dict[str, Any]
    beats: pd.DataFrame
    waves: pd.DataFrame
    median_beat: pd.DataFrame
    median_vcg: pd.DataFrame
    fiducials: dict[str, float]
    leads: pd.DataFrame
    flags: list[Flag]
    settings: dict[str, Any]
    activations: pd.DataFrame = field(default_factory=pd.DataFrame().copy)
    channels: pd.DataFrame = field(default_factory=pd.DataFrame().copy)

    def to_json(self) -> str:
        """The summary, flags and settings as JSON, with null for what is missing."""
        summary = {key: None if is_missing(value) else value for key, value in self.summary.items()}
        content = {
            "summary": summary,
            "flags": [asdict(flag) for flag in self.flags],
            "settings": self.settings,
        }
        return json.dumps(content, indent=2, allow_nan=False, default=str)

    def __repr__(self) -> str:
        rows = headline_rows(self.summary, {})
        lines = [
            f"  {label:<22}{value:>7} {error:<5}{unit}".rstrip() for label, value, error, unit, _ in rows
        ]
        if len(self.channels):
            lines += self.channels.to_string(float_format="{:.4g}".format, na_rep="-").splitlines()
        return "\n".join(["Measurements", *lines, *(f"  {flag.code}: {flag.message}" for flag in self.flags)])

    def _repr_html_(self) -> str:
        cells = (
            "".join(f"<td>{html.escape(c)}</td>" for c in row[:4]) for row in headline_rows(self.summary, {})
        )
        flags = (f"<li><b>{html.escape(f.code)}</b>: {html.escape(f.message)}</li>" for f in self.flags)
        rows = "".join(f"<tr>{row}</tr>" for row in cells)
        channels = (
            self.channels.to_html(float_format="{:.4g}".format, na_rep="-") if len(self.channels) else ""
        )
        return f"<table><caption>Measurements</caption>{rows}</table>{channels}<ul>{''.join(flags)}</ul>"


def foreign_because(result: Measurements, recording: Recording) -> str | None:
    """A sentence if the result's rate, span or leads show that it is of another signal."""
    own = {
        "fs": recording.fs,
        "start": recording.start_time,
        "stop": recording.start_time + recording.duration,
    }
    differing = [k for k, value in own.items() if not math.isclose(result.settings[k], value, abs_tol=1e-6)]
    derivable = LIMB_LEADS if {"LI", "LII"} <= set(recording.names) else ()
    differing += [] if set(result.settings["channels"]) <= {*recording.names, *derivable} else ["channels"]
    if not differing:
        return None
    return f"the measurements are not of {recording.source} (they differ in {', '.join(differing)})"


def warn_if_foreign(result: object, recording: Recording) -> None:
    """Only a warning, since the result may be of a part or a resampled copy of the recording."""
    if isinstance(result, Measurements) and (sentence := foreign_because(result, recording)):
        warn(f"{sentence}: check that they are the right ones")
