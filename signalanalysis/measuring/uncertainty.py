"""How far each summary interval may be from a cardiologist's reading.

The logarithm of the half-width is linear in a few signs of difficulty. `training/uncertainty.py` fits it
to the errors of networks on records that they never saw, so that about 90 % of errors fall inside.
"""

import json
import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.statistics import mean, median, median_along, robust_sd
from signalanalysis.delineation.layout import FIDUCIALS, GLOBAL, QRS, P, T
from signalanalysis.measuring.track import Track
from signalanalysis.metrics.intervals import INTERVALS, corrected_qt, intervals_ms

COEFFICIENTS_FILE = Path(__file__).parents[1] / "delineation" / "weights" / "uncertainty.json"
SIGNS = (
    "constant",
    "length",
    "beat_scatter",
    "lead_scatter",
    "doubt",
    "noise",
    "few_leads",
    "few_beats",
    "coarse",
)

#: The wave whose limit is the harder of each interval's two.
_HARD_WAVE = {"p_ms": P, "pr_ms": P, "qrs_ms": QRS, "qt_ms": T}
_USUAL_SCATTER_MS = 6.0  # stands in where there are too few beats or leads to show any


@cache
def _coefficients() -> dict[str, list[float]]:
    return json.loads(COEFFICIENTS_FILE.read_text(encoding="utf-8"))


def signs_of_difficulty(track: Track, summary: dict[str, Any], qrs: Floats, fs: float) -> dict[str, Floats]:
    """The values of `SIGNS` for each interval that was measured; `qrs` is the median QRS, rows x leads."""
    members = track.beats.members
    each = intervals_ms(track.beats.limits[members])
    sizes = qrs.max(axis=0) - qrs.min(axis=0) if len(qrs) else np.empty(0)
    size = median(sizes)
    noise = median(track.noise) / size if size > 0 else math.nan
    shared = [
        math.log(0.005 + (noise if math.isfinite(noise) else 0.01)),
        1 / math.sqrt(max(1, np.isfinite(sizes).sum())),
        1 / math.sqrt(max(1, members.sum())),
        math.log(max(1.0, 250 / fs)),
    ]
    signs = {}
    for name, wave in _HARD_WAVE.items():
        if summary[name] > 0:
            beats, leads = each[name][:, GLOBAL], median_along(each[name][:, :GLOBAL])
            scatters = (
                robust_sd(v) if np.isfinite(v).sum() >= 3 else _USUAL_SCATTER_MS for v in (beats, leads)
            )
            doubt = math.log(1.02 - np.nan_to_num(mean(track.beats.confidence[members, wave])))
            signs[name] = np.array(
                [1, math.log(summary[name]), *(math.log(2 + s) for s in scatters), doubt, *shared]
            )
    return signs


def interval_errors(
    track: Track, summary: dict[str, Any], qrs: Floats, fs: float, not_ours: Sequence[str]
) -> dict[str, float]:
    """``<interval>_error`` in ms for P, PR, QRS, QT and each QTc; NaN if it uses a limit in `not_ours`."""
    errors = dict.fromkeys(_HARD_WAVE, math.nan)
    for name, signs in signs_of_difficulty(track, summary, qrs, fs).items():
        if not any(FIDUCIALS[3 * wave + point] in not_ours for wave, point in INTERVALS[name]):
            errors[name] = min(math.exp(signs @ _coefficients()[name]), summary[name])
    longer = corrected_qt(summary["qt_ms"] + errors["qt_ms"], summary["rr_ms"])
    errors |= {name: value - summary[name] for name, value in longer.items()}
    return {f"{name}_error": value for name, value in errors.items()}
