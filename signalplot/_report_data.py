"""The data behind the HTML report's drawings, bounded in size whatever the recording's length."""

import base64
import math
from typing import Any

import numpy as np
import pandas as pd

from signalanalysis.core.arrays import Floats
from signalanalysis.core.leads import TWELVE_LEADS, XYZ, printed_name
from signalanalysis.core.recording import Recording
from signalanalysis.delineation.classes import CLASSES
from signalanalysis.measuring.blocks import time_scale
from signalanalysis.measuring.corrections import file_content
from signalanalysis.measuring.result import Measurements, is_missing
from signalplot._axes import DIRECTIONS
from signalplot._canvas import printable
from signalplot._catheters import channel_colours
from signalplot._measured import _CLASSES, _LEAD_COLOURS
from signalplot._report_content import Content
from signalplot._space import AZIMUTH, ELEVATION
from signalplot._styles import OKABE_ITO, WAVE_COLOURS, round_step

MOST_VALUES, LONGEST_S, MOST_CHANNELS = 720_000, 600, 64
MOST_TREND_BEATS = 4000
_OWN_SCALE_MM = 6  # the usual deflection of a channel that is not drawn at the ECG's gain


def shown_part(content: Content) -> Recording:
    """As much of the recording as a page holds, with every sample."""
    whole = content.recording
    part = whole.select(range(min(len(whole.channels), MOST_CHANNELS)))
    seconds = min(LONGEST_S, MOST_VALUES / len(part.channels) / part.fs)
    return part.crop(content.start, content.start + (math.floor(seconds) or seconds))


def page_data(content: Content, shown: Recording) -> dict[str, Any]:
    """Everything that the page's script reads, ready for JSON."""
    result = content.result
    return {
        "calibrated": content.calibrated,
        "timeScale": time_scale(result.settings["species"]),
        "waveColours": WAVE_COLOURS,
        "classes": [
            {"name": name, "mark": _CLASSES[name][0], "colour": _CLASSES[name][1]} for name in CLASSES
        ],
        "strip": _strip(content, shown),
        "trend": _trend(result),
        "median": _median(result),
        "vcg": _vcg(result),
        "summary": {key: _plain(result.summary[key]) for key in ("rr_ms", "qt_ms")},
        "limits": {name: _plain(time) for name, time in result.fiducials.items()},
        "corrections": _corrections(result),
    }


def _plain(value: Any) -> float | None:
    return None if is_missing(value) else float(value)


def _packed(values: Any) -> str:
    """Numbers as little-endian float32 in base64, which keeps NaN."""
    with np.errstate(over="ignore"):
        return base64.b64encode(np.asarray(values, dtype="<f4").tobytes()).decode()


def _class_numbers(beats: pd.DataFrame) -> list[int]:
    return [CLASSES.index(name) for name in beats["class"]]


def _corrections(result: Measurements) -> dict[str, Any] | None:
    """The file that the page adds to. None if a table of waves was used, which no such file can carry."""
    earlier = result.settings["fiducials"]
    return None if earlier == "waves" else file_content(result) | {"fiducials": earlier or {}}


def _reach(samples: Floats) -> tuple[float, float, float]:
    """A lead's median, and how far it usually goes below and above that."""
    present = samples[np.isfinite(samples)]
    low, level, high = np.percentile(present, [0.1, 50, 99.9]) if present.size else (0, 0, 0)
    return float(level), float(level - low), float(high - level)


def _strip(content: Content, shown: Recording) -> dict[str, Any]:
    """The leads, with their marks in seconds from the first sample shown."""
    result, start = content.result, shown.start_time
    stop = start + shown.duration
    waves = result.waves[(result.waves["offset"] > start) & (result.waves["onset"] < stop)]
    by_lead = bool((waves["lead"] != "global").any())
    colours = channel_colours(shown.channels, "okabe-ito", "light")
    leads = []
    for channel, samples in zip(shown.channels, shown.samples().T, strict=True):
        surface, (level, below, above) = channel.kind in ("surface", "orthogonal"), _reach(samples)
        own = waves[(waves["lead"] == (channel.name if by_lead else "global")) & surface]
        events = result.activations
        times = events["time"][events["channel"] == channel.name].to_numpy() if len(events) else np.empty(0)
        leads.append(
            {
                "label": printable(printed_name(channel.name), 24),
                "unit": printable(channel.unit, 12),
                "colour": colours[channel.name],
                "perCm": None if surface else round_step(20 * (max(below, above) or 1) / _OWN_SCALE_MM),
                "below": below,
                "above": above,
                "samples": _packed(samples - level),
                "waves": {
                    wave: _packed(own.loc[own["wave"] == wave, ["onset", "offset"]].to_numpy(float) - start)
                    for wave in WAVE_COLOURS
                },
                "activations": _packed(times[(times >= start) & (times < stop)] - start),
            }
        )
    beats = result.beats[result.beats["time"].between(start, stop)]
    twelve = [shown.names.index(lead) for lead in TWELVE_LEADS if lead in shown.names]
    return {
        "start": start,
        "fs": shown.fs,
        "leads": leads,
        "twelve": twelve if len(twelve) == len(TWELVE_LEADS) else None,
        "electrograms": any(channel.intracardiac for channel in shown.channels),
        "beats": {
            "time": _packed(beats["time"] - start),
            "rr": _packed(beats["rr_ms"]),
            "class": _class_numbers(beats),
        },
    }


def _trend(result: Measurements) -> dict[str, Any]:
    """RR and QT of each beat; of a long recording, the beats with each stretch's extremes of either."""
    beats = result.beats
    if thinned := len(beats) > MOST_TREND_BEATS:
        stretch = np.arange(len(beats)) * (MOST_TREND_BEATS // 4) // len(beats)
        kept = []
        for column in ("rr_ms", "qt_ms"):
            known = beats[column].notna().to_numpy()
            groups = beats[column][known].groupby(stretch[known])
            kept += [groups.idxmin(), groups.idxmax()]
        beats = beats.loc[np.unique(np.concatenate(kept))]
    return {
        "span": [result.settings["start"], result.settings["stop"]],
        "thinned": thinned,
        "time": beats["time"].round(3).tolist(),
        "rr": _packed(beats["rr_ms"]),
        "qt": _packed(beats["qt_ms"]),
        "class": _class_numbers(beats),
    }


def _median(result: Measurements) -> dict[str, Any] | None:
    beat = result.median_beat.dropna(axis="columns", how="all").iloc[:, :MOST_CHANNELS]
    if beat.empty or len(beat) < 2:
        return None
    usual = len(beat.columns) > len(OKABE_ITO)
    leads = [
        {
            "label": printable(printed_name(name), 24),
            "colour": (usual and _LEAD_COLOURS.get(name)) or OKABE_ITO[number % len(OKABE_ITO)],
            "samples": _packed(beat[name]),
        }
        for number, name in enumerate(beat.columns)
    ]
    return {"span": beat.index[[0, -1]].tolist(), "leads": leads}


def _vcg(result: Measurements) -> dict[str, Any] | None:
    vcg = result.median_vcg
    if vcg.notna().all(axis=1).sum() < 2 or not vcg.abs().max().max() > 0:
        return None
    means = {
        wave: [result.summary[f"{wave.lower()}_area_{axis}_mv_ms"] for axis in XYZ] for wave in ("QRS", "T")
    }
    return {
        "span": vcg.index[[0, -1]].tolist(),
        "xyz": [_packed(vcg[axis]) for axis in XYZ],
        "means": {wave: mean for wave, mean in means.items() if np.isfinite(mean).all() and any(mean)},
        "directions": [DIRECTIONS[axis] for axis in XYZ],
        "view": [AZIMUTH, ELEVATION],
    }
