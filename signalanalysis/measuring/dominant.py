"""The beat that stands for the recording: the median beat, and the limits that its beats agree on."""

from dataclasses import dataclass, replace

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.statistics import finite, median, median_along
from signalanalysis.delineation.classes import is_irregular
from signalanalysis.delineation.layout import GLOBAL, OFFSET, ONSET, PEAK, QRS, P, T
from signalanalysis.delineation.median import level_offsets, zero_row
from signalanalysis.measuring.track import Track
from signalanalysis.metrics.intervals import intervals_ms

_P_SHARE, _P_SHARE_IRREGULAR, _T_SHARE = 0.5, 0.7, 0.3  # of the beats that must show the wave
_PR_STEP_MS, _PR_SPREAD_MS = 25, 70
_SMOOTHING_S = 0.02


@dataclass(frozen=True)
class DominantBeat:
    """The median beat and its limits, in the track's time."""

    times: Floats
    samples: Floats  # rows x leads
    limits: Floats  # waves x points
    pr_varies: bool = False  # there are P waves, but not at one distance from the QRS

    @property
    def qrs(self) -> Floats:
        """The rows of the QRS."""
        return self.samples[
            (self.times >= self.limits[QRS, ONSET]) & (self.times <= self.limits[QRS, OFFSET])
        ]


def dominant_beat(track: Track, fs: float, n_leads: int) -> DominantBeat:
    """Each limit is the median over the beats, so that the summary's intervals are their median intervals."""
    if track.median is None:
        return DominantBeat(np.empty(0), np.empty((0, n_leads)), np.full((3, 3), np.nan))
    each = track.beats.limits[track.beats.members, GLOBAL]
    limits = track.onset + median_along(each - each[:, QRS, ONSET, None, None])
    intervals = intervals_ms(each)
    limits[P, OFFSET] = limits[P, ONSET] + median(intervals["p_ms"]) / 1000
    limits[QRS, PEAK] = np.clip(0, limits[QRS, ONSET], limits[QRS, OFFSET])

    # The first and last beats may have lost a wave to the edge, so their lack of one does not count.
    seen = np.isfinite(intervals["pr_ms"]), np.isfinite(intervals["qt_ms"])
    p_share = seen[0].sum() / max(1, len(each) - (not seen[0][0]))
    t_share = seen[1].sum() / max(1, len(each) - (not seen[1][-1]))
    irregular = is_irregular(np.diff(track.beats.times))
    lone_p = track.n_unconducted >= max(2, 0.3 * len(track.beats.times))
    pr_varies = _varies(finite(intervals["pr_ms"]), lone_p) or (lone_p and p_share < _P_SHARE_IRREGULAR)
    if pr_varies or p_share < (_P_SHARE_IRREGULAR if irregular else _P_SHARE):
        limits[P] = np.nan
    if t_share < _T_SHARE:
        limits[T] = np.nan
    times = (np.arange(len(track.median)) - zero_row(fs)) / fs
    pr_varies = bool(pr_varies and (lone_p or p_share >= _P_SHARE))
    return DominantBeat(times, track.median.astype(np.float64), limits, pr_varies)


def _varies(pr_ms: Floats, lone_p: bool) -> bool:
    if len(pr_ms) < 3:
        return False
    ordered = np.sort(pr_ms)
    spread = ordered[-1 - len(pr_ms) // 4] - ordered[len(pr_ms) // 4]
    # With P waves that conduct to nothing, a slow slide of PR is enough to show dissociation.
    return median(np.abs(np.diff(pr_ms))) > _PR_STEP_MS or spread > _PR_SPREAD_MS / (2 if lone_p else 1)


def levelled(beat: DominantBeat, fs: float) -> DominantBeat:
    """The beat with the level just before its QRS onset as zero: the origin of every amplitude and vector."""
    if np.isnan(beat.limits[QRS, ONSET]):
        return beat
    onset = zero_row(fs) + round(beat.limits[QRS, ONSET] * fs)
    # A simulation may open at its stimulus, with nothing before the onset but the first sample.
    first = int(np.isfinite(beat.samples).any(axis=1).argmax())
    rows = np.clip(onset + level_offsets(fs), first, len(beat.samples) - 1)
    return replace(beat, samples=beat.samples - beat.samples[rows].mean(axis=0))


def with_beats_moved(track: Track, old: DominantBeat, new: DominantBeat) -> Track:
    """The track with the global limits of the median's beats moved as the median beat's were.

    The tables then agree with the summary, and the beats keep their variation.
    """
    beats, limits = track.beats, track.beats.limits.copy()
    each = limits[beats.members, GLOBAL]
    added, kept = beats.aligned[beats.members, None, None] + new.limits, np.isnan(new.limits)
    each = np.where(np.isnan(old.limits), np.where(kept, each, added), each + (new.limits - old.limits))
    each[..., PEAK][(each[..., PEAK] < each[..., ONSET]) | (each[..., PEAK] > each[..., OFFSET])] = np.nan
    limits[beats.members, GLOBAL] = each
    return replace(track, beats=replace(beats, limits=limits))


def with_t_peak(beat: DominantBeat, xyz: Floats, fs: float) -> DominantBeat:
    """The beat with its T peak where the VCG (rows x 3) is largest, or without one the leads together."""
    if np.isnan(beat.limits[T, OFFSET]):
        return beat
    limits = beat.limits.copy()
    leads = xyz if np.isfinite(xyz).all(axis=1).any() else beat.samples[:, np.isfinite(beat.qrs).all(axis=0)]
    limits[T, PEAK] = _t_peak(beat, leads, fs)
    return replace(beat, limits=limits)


def _t_peak(beat: DominantBeat, leads: Floats, fs: float) -> float:
    (j_point, end), half = beat.limits[[QRS, T], OFFSET], round(_SMOOTHING_S * fs / 2)
    start = beat.limits[T, ONSET] if j_point < beat.limits[T, ONSET] < end else j_point + 0.025
    size = np.sqrt(np.einsum("ij,ij->i", leads, leads))
    rows = np.flatnonzero((beat.times >= start) & (beat.times <= end))
    if len(rows) < 3 or len(size) <= 2 * half:
        return np.nan
    smooth = np.convolve(size, np.hanning(2 * half + 3), "same")[rows]
    top = int(smooth.argmax())
    if not np.isfinite(smooth).all() or not 0 < top < len(rows) - 1:
        return float(beat.limits[T, PEAK])  # an ST shift outweighs the T wave; the beats' own peaks stand
    before, at, after = smooth[top - 1 : top + 2]
    return float(beat.times[rows[top]] + (before - after) / (2 * (before - 2 * at + after)) / fs)
