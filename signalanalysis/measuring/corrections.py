"""A user's own wave limits: for the median beat, or for every beat as an edited table of waves."""

import io
import json
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import FormatError, MissingFileError, OptionError
from signalanalysis.core.leads import find_channel
from signalanalysis.core.statistics import median
from signalanalysis.delineation.layout import FIDUCIALS, GLOBAL, OFFSET, ONSET, PEAK, POINTS, QRS, WAVES
from signalanalysis.io.text import read_text
from signalanalysis.measuring.result import Measurements

FILE_FORMAT, FILE_VERSION = "signalanalysis-fiducials", 1
_NAMED_BEATS = 12
_SAME_BEAT_S = 0.08
_ORDERED = ("p_onset", "p_offset", "qrs_onset", "qrs_offset", "t_offset")


@dataclass(frozen=True)
class Corrections:
    """Limits of the median beat (s on its axis; NaN removes one), or a whole table of waves."""

    source: str = "fiducials"
    limits: dict[str, float] = field(default_factory=dict)
    aligned_times: tuple[float, ...] = ()  # where the axis had its zero when the limits were set
    waves: pd.DataFrame | None = None


def file_content(result: Measurements) -> dict[str, Any]:
    """A corrections file for `result`, as yet with no limit in ``"fiducials"``.

    It names the beats' times, which tie it to its recording and keep its meaning if a later release puts
    the median beat's zero elsewhere.
    """
    times = result.beats["aligned_time"].dropna().head(_NAMED_BEATS).round(6).tolist()
    return {"format": FILE_FORMAT, "version": FILE_VERSION, "aligned_times": times, "fiducials": {}}


def parse(fiducials: Any) -> Corrections:
    """Whatever `measure` was given as `fiducials`."""
    if fiducials is None:
        return Corrections()
    if isinstance(fiducials, pd.DataFrame):
        return Corrections(waves=fiducials)
    if isinstance(fiducials, Mapping):
        return _from_mapping(fiducials, "fiducials")
    if not isinstance(fiducials, str | os.PathLike):
        raise OptionError(
            f"fiducials must be a dict, a table of waves or a path, not a {type(fiducials).__name__}"
        )
    path = Path(fiducials).expanduser()
    if not path.is_file():
        raise MissingFileError(f"{path} does not exist")
    text = read_text(path).strip()
    try:
        if text.startswith("{"):
            return _from_mapping(json.loads(text), str(path))
        separator = max(",;\t", key=text.partition("\n")[0].count)
        table = pd.read_csv(io.StringIO(text), sep=separator, dtype=str).dropna(how="all")
    except (json.JSONDecodeError, RecursionError, pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise FormatError(
            f"{path} is neither a corrections file nor a CSV table of waves: {error}"
        ) from error
    table = table.rename(columns=lambda name: name.strip().lower())
    commas = {point: table[point].str.replace(",", ".") for point in POINTS if point in table}
    return Corrections(str(path), waves=table.assign(**commas))


def _from_mapping(content: Mapping[str, Any], source: str) -> Corrections:
    limits, times = content, []
    if "format" in content or "fiducials" in content:
        if content.get("format") != FILE_FORMAT:
            raise FormatError(f"{source} is not a corrections file: its format must be {FILE_FORMAT!r}")
        if isinstance(version := content.get("version"), int) and version > FILE_VERSION:
            raise FormatError(f"{source} has version {version}: upgrade signalanalysis to read it")
        if version != FILE_VERSION or not isinstance(content.get("fiducials"), Mapping):
            raise FormatError(f"{source} is damaged: it needs version {FILE_VERSION} and fiducials by name")
        limits, times = content["fiducials"], content.get("aligned_times", [])
        if not isinstance(times, list) or not all(isinstance(time, Real) for time in times):
            raise FormatError(f"{source} is damaged: aligned_times must be a list of seconds")
    for name, value in limits.items():
        if name not in FIDUCIALS:
            raise OptionError(f"{source}: there is no limit {name!r}; choose from {', '.join(FIDUCIALS)}")
        if value is not None and not isinstance(value, Real):
            raise OptionError(f"{source}: {name} must be a number of seconds or None, not {value!r}")
    return Corrections(
        source, {n: math.nan if v is None else float(v) for n, v in limits.items()}, tuple(times)
    )


def corrected_limits(corrections: Corrections, limits: Floats, shown: Floats, aligned: Floats) -> Floats:
    """The median beat's limits (waves x points, s) with the user's in place.

    `shown` are the times at which the median beat has samples, and `aligned` its zero in each beat.
    """
    source = corrections.source
    if not len(shown):
        raise OptionError(f"{source}: the recording has no median beat whose limits could be corrected")
    shift = _axis_shift(corrections, aligned)
    merged = dict(zip(FIDUCIALS, limits.ravel().tolist(), strict=True))
    for name, value in corrections.limits.items():
        merged[name] = value + shift
        if merged[name] < shown[0] - 1e-6 or merged[name] > shown[-1] + 1e-6:
            raise OptionError(
                f"{source}: {name}={value:g} is outside the median beat; give seconds on the index of "
                f"median_beat, from {shown[0]:.3f} to {shown[-1]:.3f}"
            )
    known = [name for name in _ORDERED if not math.isnan(merged[name])]
    for earlier, later in zip(known, known[1:], strict=False):  # noqa: RUF007
        touched = earlier in corrections.limits or later in corrections.limits
        may_meet = earlier == "p_offset"
        if touched and merged[earlier] > merged[later] - (0 if may_meet else 1e-9):
            raise OptionError(
                f"{source}: {earlier} ({merged[earlier]:.3f}) must come before {later} ({merged[later]:.3f})"
            )
    if merged["t_onset"] < merged["qrs_offset"] or merged["t_onset"] >= merged["t_offset"]:
        if "t_onset" in corrections.limits:
            raise OptionError(f"{source}: t_onset must lie between qrs_offset and t_offset")
        merged["t_onset"] = merged["qrs_offset"]
    result = np.array(list(merged.values())).reshape(3, 3)
    for wave, row in zip(WAVES, result, strict=True):
        if row[PEAK] < row[ONSET] or row[PEAK] > row[OFFSET] or np.isnan(row[[ONSET, OFFSET]]).all():
            if not math.isnan(corrections.limits.get(f"{wave.lower()}_peak", math.nan)):
                raise OptionError(
                    f"{source}: {wave.lower()}_peak must lie between that wave's onset and offset"
                )
            row[PEAK] = np.nan
    return result


def _axis_shift(corrections: Corrections, aligned: Floats) -> float:
    if not corrections.aligned_times:
        return 0.0
    apart = np.subtract.outer(np.array(corrections.aligned_times), aligned)
    nearest = apart[np.arange(len(apart)), np.abs(apart).argmin(axis=1)]
    shift = median(nearest)
    if not abs(shift) < _SAME_BEAT_S or np.mean(np.abs(nearest - shift) < 0.01) < 0.7:
        raise OptionError(
            f"{corrections.source} was made for another recording: its beats are not this one's"
        )
    return shift if abs(shift) > 1e-5 else 0.0


def limits_from_table(corrections: Corrections, names: Sequence[str]) -> tuple[Floats, Floats, Floats]:
    """Beat times, limits (beats x (leads + 1) x waves x points) and lone P waves, in the table's seconds."""
    source, table = corrections.source, pd.DataFrame(corrections.waves)
    if absent := [name for name in ("beat", "wave", "onset", "offset") if name not in table]:
        raise OptionError(
            f"{source}: a table of waves needs the column {', '.join(absent)}, as in Measurements.waves"
        )
    try:
        points = table.reindex(columns=list(POINTS)).astype(float).to_numpy()
        beat = table["beat"].astype(float).to_numpy()
    except (TypeError, ValueError) as error:
        raise OptionError(f"{source}: beat, onset, peak and offset must be numbers ({error})") from error
    wave = (
        table["wave"]
        .astype(str)
        .str.strip()
        .str.upper()
        .map({w: i for i, w in enumerate(WAVES)})
        .to_numpy(float)
    )
    labels = table["lead"].astype(str).str.strip() if "lead" in table else pd.Series("global", table.index)
    places = {n: len(names) if n.lower() == "global" else find_channel(names, n) for n in labels.unique()}
    lead = labels.map(places).to_numpy(int)
    wrong = {
        "its wave is not P, QRS or T": np.isnan(wave),
        "it has no beat number": np.isnan(beat),
        "its onset is not before its offset": points[:, ONSET] >= points[:, OFFSET],
        "it repeats a beat, lead and wave": pd.DataFrame({0: beat, 1: lead, 2: wave}).duplicated()
        & (beat >= 0),
    }
    for cause, rows in wrong.items():
        if np.any(rows):
            raise OptionError(
                f"{source}: row {int(np.argmax(rows)) + 1} of the waves cannot be used: {cause}"
            )
    points = np.where((points < points[:, [ONSET]]) | (points > points[:, [OFFSET]]), np.nan, points)

    numbers, position = np.unique(beat[beat >= 0], return_inverse=True)
    limits = np.full((len(numbers), len(names) + 1, 3, 3), np.nan)
    limits[position, lead[beat >= 0], wave[beat >= 0].astype(int)] = points[beat >= 0]
    qrs = limits[:, GLOBAL, QRS]
    times = np.where(
        np.isnan(qrs[:, PEAK]), (np.fmin.reduce(qrs, axis=1) + np.fmax.reduce(qrs, axis=1)) / 2, qrs[:, PEAK]
    )
    if np.isnan(times).any():
        raise OptionError(
            f"{source}: beat {numbers[np.isnan(times)][0]:g} has no global QRS; add it or drop the beat"
        )
    lone = np.full((int((beat < 0).sum()), len(names) + 1, 3), np.nan)
    lone[np.arange(len(lone)), lead[beat < 0]] = points[beat < 0]
    order = np.argsort(times)
    return times[order], limits[order], lone
