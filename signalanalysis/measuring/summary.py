"""The numbers of a result, from the track and the dominant beat."""

import math
from typing import Any

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.leads import INDEPENDENT_LEADS
from signalanalysis.core.statistics import finite, median, median_along
from signalanalysis.delineation.classes import CLASSES
from signalanalysis.delineation.layout import GLOBAL, OFFSET, ONSET, QRS
from signalanalysis.measuring.dominant import DominantBeat
from signalanalysis.measuring.rhythm import Rhythm
from signalanalysis.measuring.track import Track
from signalanalysis.metrics.amplitudes import frontal_axes, lead_amplitudes
from signalanalysis.metrics.intervals import corrected_qt, intervals_ms, variability
from signalanalysis.metrics.vectors import total_cosine, vector_measures

_LEAD_INTERVALS = ("p_ms", "pr_ms", "qrs_ms", "qt_ms")
_DISPERSION_LEADS = 6
_CLEAR_QT = 1.2  # the coupling interval, in QTs, that leaves a T wave whole


def timing(track: Track, rhythm: Rhythm, beat: DominantBeat, scale: float) -> dict[str, Any]:
    """Counts, rate, intervals, QTc and variability."""
    beats = track.beats
    counts = np.bincount(beats.classes, minlength=len(CLASSES))
    rr_ms = 1000 * scale * rhythm.mean_rr
    intervals = {name: float(value) for name, value in intervals_ms(scale * beat.limits).items()}
    each = intervals_ms(scale * beats.limits[:, GLOBAL])
    if beat.pr_varies:
        lone = 1000 * scale * (track.lone_p[:, GLOBAL, OFFSET] - track.lone_p[:, GLOBAL, ONSET])
        intervals["p_ms"] = median(np.concatenate([each["p_ms"], lone]))
    qt_ms = np.where(beats.members & math.isfinite(intervals["qt_ms"]), each["qt_ms"], np.nan)
    # An ectopic beat that falls on a T wave hides its end.
    qt_ms[:-1][~beats.members[1:] & (1000 * scale * rhythm.rr[1:] < _CLEAR_QT * intervals["qt_ms"])] = np.nan
    return {
        "n_beats": len(beats.times),
        "heart_rate_bpm": 60000 / rr_ms,
        "rr_ms": rr_ms,
        **intervals,
        **corrected_qt(intervals["qt_ms"], rr_ms),
        **variability(1000 * scale * rhythm.nn, qt_ms),
        "median_class": CLASSES[beats.classes[beats.members][0]] if beats.members.any() else None,
        "n_median_beats": int(beats.members.sum()),
        **{f"n_{name}_beats": int(count) for name, count in zip(CLASSES[1:], counts[1:], strict=True)},
    }


def lead_intervals(track: Track, summary: dict[str, Any], scale: float) -> dict[str, Floats]:
    """Each lead's own intervals in ms: the median over the dominant beats, where a third of them show it."""
    members = track.beats.limits[track.beats.members, :GLOBAL]
    each = intervals_ms(members)
    stacked = scale * np.stack([each[name] for name in _LEAD_INTERVALS], axis=1)
    shown = np.isfinite(members[:, :, QRS]).any(axis=2).sum(axis=0)
    typical = np.where(np.isfinite(stacked).sum(axis=0) >= shown / 3, median_along(stacked), np.nan)
    return {name: row + 0 * summary[name] for name, row in zip(_LEAD_INTERVALS, typical, strict=True)}


def qt_dispersion(lead_qt_ms: Floats) -> float:
    """The longest QT of a lead minus the shortest."""
    known = finite(lead_qt_ms)
    return float(known.max() - known.min()) if len(known) >= _DISPERSION_LEADS else math.nan


def shape_measures(
    beat: DominantBeat, trusted: Floats, xyz: Floats, names: list[str], scale: float
) -> tuple[dict[str, float], dict[str, Floats]]:
    """The summary's axes and vector measures, and each lead's amplitudes. NaN in gives NaN out."""
    times, limits = scale * beat.times, scale * beat.limits
    summary = frontal_axes(times, trusted, limits, names) | vector_measures(times, xyz, limits, scale)
    summary["tcrt"] = math.nan
    if set(INDEPENDENT_LEADS) <= set(names):
        eight = trusted[:, [names.index(lead) for lead in INDEPENDENT_LEADS]]
        summary["tcrt"] = total_cosine(times, eight, limits, scale)
    return summary, lead_amplitudes(times, trusted, limits, scale)
