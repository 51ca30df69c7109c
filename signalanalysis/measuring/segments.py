"""Beats cut out of a recording and stacked into one array."""

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError, warn
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import positive_number
from signalanalysis.delineation.layout import FIDUCIALS, POINTS, WAVES

UNCLASSIFIED = "unclassified"
_SINUS_LABELS = ("dominant", "N", "L", "R", "B", UNCLASSIFIED)
_CENTRES = {"P": "p_peak", "R": "qrs_peak", "QRS": "qrs_peak", "T": "t_peak"}
#: A beat with no marked limit reaches this far from its peak: seconds, and share of the RR interval.
_BEFORE, _AFTER = (0.25, 0.35), (0.45, 0.65)


@dataclass(frozen=True, eq=False, repr=False)
class Segments:
    """Beats of equal length.

    Attributes
    ----------
    samples : ndarray
        Beats x samples x channels, in mV.
    beats : DataFrame
        A row for each: `beat` (its number in the source), `label`, its limits `p_onset` ... `t_offset`,
        `start` and `stop` (its own first and last sample), and `origin` (the time of ``samples[k, 0]``).
        Times are in seconds on the signal's axis.
    channels : list of str
    fs : float
        Sampling rate in Hz.
    """

    samples: Floats
    beats: pd.DataFrame
    channels: list[str]
    fs: float

    def __len__(self) -> int:
        return len(self.samples)

    def __repr__(self) -> str:
        return "<Segments: {} beats x {} samples x {} channels at {:g} Hz>".format(
            *self.samples.shape, self.fs
        )


def check_options(beats: str, pad: str, centre: str | None, length: float | None, fill: float | str) -> None:
    """Refuse options that `cut` cannot use."""
    for name, value, choices in (
        ("beats", beats, ("all", "sinus")),
        ("pad", pad, ("before", "after", "both")),
        ("centre", centre and str(centre).upper(), (None, *_CENTRES)),
    ):
        if value not in choices:
            raise OptionError(f"{name}={value!r} is not one of {', '.join(map(repr, choices))}")
    if centre and pad != "both":
        raise OptionError("centre pads both sides: give centre or pad")
    if not isinstance(fill, Real) and fill != "signal":
        raise OptionError(f"fill must be a number or 'signal', not {fill!r}")
    if length is not None:
        positive_number(length, "length", "the segments")


def _beat_table(waves: pd.DataFrame) -> pd.DataFrame:
    """A row for each beat, with its limits and the span that it takes."""
    waves = waves[waves["beat"] >= 0].sort_values("peak")
    # Of several P waves the last conducts; of several T marks the first is the T wave.
    by_wave = {
        wave: waves[waves["wave"] == wave].drop_duplicates("beat", keep="last" if wave == "P" else "first")
        for wave in WAVES
    }
    table = by_wave["QRS"][["beat", "label"]].reset_index(drop=True)
    for wave, rows in by_wave.items():
        limits = rows.set_index("beat")[list(POINTS)].reindex(table["beat"]).to_numpy(dtype=float)
        table[[f"{wave.lower()}_{point}" for point in POINTS]] = limits
    table = table.dropna(subset="qrs_peak")
    peak = table["qrs_peak"]
    first = peak - np.fmin(_BEFORE[0], _BEFORE[1] * peak.diff())
    last = peak + np.fmin(_AFTER[0], _AFTER[1] * -peak.diff(-1))
    start = table["p_onset"].fillna(table["qrs_onset"].where(table["p_peak"].isna())).fillna(first)
    limits = table[list(FIDUCIALS)]
    stop = table["t_offset"].fillna(last)
    return table.assign(start=np.fmin(start, limits.min(axis=1)), stop=np.fmax(stop, limits.max(axis=1)))


def cut(
    recording: Recording,
    waves: pd.DataFrame,
    *,
    beats: str,
    pad: str,
    centre: str | None,
    length: float | None,
    fill: float | str,
) -> Segments:
    """Stack the beats that one lead's waves describe."""
    fs, table = recording.fs, _beat_table(waves)

    def rows(column: str) -> np.ndarray:
        return np.rint((table[column].to_numpy(dtype=float) - recording.start_time) * fs).astype(int)

    table = table[(rows("qrs_peak") >= 0) & (rows("qrs_peak") < recording.n_samples)]
    offered = len(table)
    if beats == "sinus":
        if (table["label"] == UNCLASSIFIED).any():
            warn(
                f"{recording.source}: a table of waves holds no beat classes, so premature beats pass "
                "for sinus beats; give the whole result of measure()"
            )
        table = table[table["label"].isin(_SINUS_LABELS)].dropna(subset=["p_peak", "t_peak"])
    if centre:
        table = table.dropna(subset=_CENTRES[centre.upper()])
    if table.empty:
        cause = (
            f"none of {offered} has the label and the waves asked for"
            if offered
            else "no QRS is marked in it"
        )
        warn(f"{recording.source} gives no beats: {cause}")
    starts, stops = np.maximum(rows("start"), 0), np.minimum(rows("stop") + 1, recording.n_samples)
    middles = rows(_CENTRES[centre.upper()]) if centre else (starts + stops) // 2
    needed = 2 * np.maximum(middles - starts, stops - 1 - middles) + 1 if centre else stops - starts
    size = int(needed.max(initial=0)) if length is None else max(1, round(length * fs))
    origins = {"before": stops - size, "after": starts, "both": middles - size // 2}[pad]
    own = (np.maximum(starts, origins), np.minimum(stops, origins + size))
    copied = (
        (np.maximum(origins, 0), np.minimum(origins + size, recording.n_samples)) if fill == "signal" else own
    )
    samples = np.full(
        (len(table), size, len(recording.channels)), np.nan if fill == "signal" else float(fill)
    )
    for segment, origin, low, high in zip(samples, origins, *copied, strict=True):
        segment[low - origin : high - origin] = recording.samples(int(low), int(high))
    times = {"start": own[0], "stop": own[1] - 1, "origin": origins}
    table = table.assign(**{name: recording.start_time + row / fs for name, row in times.items()})
    return Segments(samples, table.reset_index(drop=True), recording.names, fs)
