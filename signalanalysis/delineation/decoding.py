"""From the network's probabilities to the waves of each beat. Times are in seconds from its first input."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from signalanalysis.delineation.layout import OFFSET, ONSET, PEAK, QRS, P, T
from signalanalysis.delineation.network import RATE_HZ, STEP_S

_START_S = -0.5 / RATE_HZ  # where the first output step begins
_RUN_LEVEL = 0.15  # a candidate wave is a run of global probability above this
_LONGEST_RUN = 90  # steps
_MARGIN = (6, 6, 10)  # steps by which a lead's P, QRS or T may outlast the global run
_TAIL = 0.06  # share of an edge's rise that is ignored at its foot and at its top
_LEAD_LEVEL = 0.15  # a lead shows a wave if its probability reaches this share of the global one
_T_LEVEL = 0.25
_P_LEVEL = 0.5
_FAST_P_LEVEL = 0.95
_FLUTTER_RR_S = 0.47  # from the middle of one QRS to the onset of the next
_LONE_P_LEVEL = 0.7
_P_PER_BEAT = 0.7
_QRS_SLACK_S = 0.08  # how far outside its QRS a beat's time may lie
_LONGEST_P_TO_QRS_S = 0.45  # from the middle of the P wave
_LONGEST_QRS_TO_T_S = 0.8  # between their middles
_NEIGHBOURS = 4  # beats either side whose P waves vouch for a doubtful one


@dataclass(frozen=True)
class Candidates:
    """The candidate waves of one kind, in order of time."""

    limits: np.ndarray  # waves x tracks x (onset, peak, offset); the peaks are not yet known
    height: np.ndarray  # highest global probability

    @property
    def middle(self) -> np.ndarray:
        return (self.limits[:, -1, ONSET] + self.limits[:, -1, OFFSET]) / 2

    def take(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Limits and heights of the `chosen` waves; NaN and 0 for an index of -1."""
        absent = np.full((1, *self.limits.shape[1:]), np.nan)
        return np.concatenate([self.limits, absent])[chosen], np.append(self.height, 0)[chosen]


def find_candidates(probability: np.ndarray, kind: int) -> Candidates:
    """Find the runs of global probability and each track's limits around them.

    The rising probability across an edge is read as the distribution of the limit, and its integral is
    the limit's expected time. That is finer than a step and steadier than any threshold crossing.
    """
    tracks, steps = probability.shape
    above = np.concatenate([[False], probability[-1] > _RUN_LEVEL, [False]])
    starts, stops = np.flatnonzero(above[1:] != above[:-1]).reshape(-1, 2).T
    if not len(starts):
        return Candidates(np.empty((0, tracks, 3)), np.empty(0))
    between = (stops[:-1] + starts[1:]) // 2
    low = np.maximum(starts - _MARGIN[kind], np.concatenate([[0], between]))
    high = np.minimum(np.minimum(stops, starts + _LONGEST_RUN) + _MARGIN[kind], np.append(between, steps))
    at = low + np.arange((high - low).max())[:, None]
    window = probability.T[np.minimum(at, steps - 1)] * (at < high)[..., None]  # steps x waves x tracks
    height = window.max(axis=0)
    window = np.clip((window / np.maximum(height, 1e-6) - _TAIL) / (1 - 2 * _TAIL), 0, 1)
    limits = np.full((len(starts), tracks, 3), np.nan)
    limits[..., ONSET] = len(window) - np.maximum.accumulate(window).sum(axis=0)
    limits[..., OFFSET] = np.maximum.accumulate(window[::-1]).sum(axis=0)
    limits = (limits + low[:, None, None]) * STEP_S + _START_S
    limits[:, :-1][height[:, :-1] < _LEAD_LEVEL * height[:, -1:]] = np.nan
    return Candidates(limits, height[:, -1].astype(float))


def _best(scores: np.ndarray) -> np.ndarray:
    """For each row, the column with the highest positive score, or -1."""
    return np.concatenate([np.zeros((len(scores), 1)), scores], axis=1).argmax(axis=1) - 1


def _choose_qrs(waves: Candidates, beats: np.ndarray) -> np.ndarray:
    onset, _, offset = waves.limits[:, -1].T
    outside = np.maximum(np.maximum(onset - beats[:, None], beats[:, None] - offset), 0)
    chosen = _best(waves.height * (1 - outside / _QRS_SLACK_S))
    chosen[1:][chosen[1:] == chosen[:-1]] = -1  # one complex is one beat
    return chosen


def _dissociated(pr: np.ndarray, rr: np.ndarray, lone: int) -> bool:
    """Whether spare P waves, a steady ventricular rate and no steady PR show complete AV block."""
    if len(rr) < 2 or lone < 0.3 * len(pr) or np.mean(np.abs(rr / np.median(rr) - 1) < 0.08) < 0.8:
        return False
    return bool((np.abs(pr - pr[:, None]) < 0.02).sum(axis=1).max() < 0.7 * len(pr))


def _choose_p(
    waves: Candidates, onsets: np.ndarray, previous: np.ndarray, found: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The P wave of each QRS, and those that conduct to none."""
    middle = waves.middle
    lead_time = onsets[:, None] - middle
    possible = (lead_time > 0) & (lead_time < _LONGEST_P_TO_QRS_S) & (middle > previous[:, None])
    chosen = _best(possible * found[:, None] * waves.height * (1 - lead_time))
    _, height = waves.take(chosen)
    # Fibrillation waves pass for a P wave now and then, but not beat after beat.
    order = np.arange(len(onsets))
    near = (np.abs(order - order[:, None]) <= _NEIGHBOURS).astype(float)
    chosen[np.sqrt(height * (near @ height) / near.sum(axis=1)) < _P_LEVEL] = -1
    # Flutter conducted 2:1 does so beat after beat, but the network is less sure of it than of a true P wave.
    fast = near @ (onsets - previous < _FLUTTER_RR_S) > near.sum(axis=1) / 2
    doubtful = fast & (near @ height < _FAST_P_LEVEL * (near @ np.sign(height)))
    sure = waves.height > _LONE_P_LEVEL
    spare = sure.copy()
    spare[chosen[chosen >= 0]] = False  # a doubtful one before a beat is no sign of block either
    chosen[doubtful] = -1
    # Blocked atria beat at least as often as the ventricles.
    if sure.sum() < _P_PER_BEAT * len(onsets) or doubtful.mean() > 0.5:
        spare[:] = False
    if _dissociated(onsets - waves.take(chosen)[0][:, -1, ONSET], np.diff(onsets), int(spare.sum())):
        return np.full_like(chosen, -1), np.flatnonzero(sure)
    return chosen, np.flatnonzero(spare)


def decode(probabilities: np.ndarray, beats: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Onsets and offsets (beats x tracks x wave x point), confidences, and the limits of lone P waves."""
    p, qrs, t = (find_candidates(probabilities[..., kind], kind) for kind in (P, QRS, T))
    qrs_limits, qrs_height = qrs.take(_choose_qrs(qrs, beats))
    found = qrs_height > 0
    onsets = np.where(found, qrs_limits[:, -1, ONSET], beats)
    offsets = np.where(found, qrs_limits[:, -1, OFFSET], beats)
    middles = (onsets + offsets) / 2

    # A complex that is not among the beats still ends its neighbour's search.
    fences = np.sort(np.concatenate([[-np.inf, np.inf], middles[found], qrs.middle[qrs.height > 0.9]]))
    previous, following = (
        fences[np.searchsorted(fences, onsets) - 1],
        fences[np.searchsorted(fences, offsets)],
    )

    latest = np.minimum(following, middles + _LONGEST_QRS_TO_T_S)
    possible = (t.middle > offsets[:, None]) & (t.middle < latest[:, None]) & (t.height > _T_LEVEL)
    mass = t.height * (t.limits[:, -1, OFFSET] - t.limits[:, -1, ONSET])
    t_limits, t_height = t.take(_best(possible * found[:, None] * mass))
    # A T wave that runs through the next beat has swallowed its QRS (R on T), and its end cannot be told.
    t_limits[:-1][t_limits[:-1, -1, OFFSET] > beats[1:]] = np.nan
    chosen, lone = _choose_p(p, onsets, previous, found)
    p_limits, p_height = p.take(chosen)

    # The waves of a beat do not overlap.
    limits = np.stack([p_limits, qrs_limits, t_limits], axis=2)
    p_offset, t_onset = limits[:, :, P, OFFSET], limits[:, :, T, ONSET]
    np.copyto(p_offset, qrs_limits[..., ONSET], where=p_offset > qrs_limits[..., ONSET])
    np.copyto(t_onset, qrs_limits[..., OFFSET], where=t_onset < qrs_limits[..., OFFSET])
    limits[limits[..., OFFSET] <= limits[..., ONSET]] = np.nan
    return limits, np.stack([p_height, qrs_height, t_height], axis=1), p.limits[lone]


def add_peaks(limits: np.ndarray, signal: np.ndarray, gains: np.ndarray, *, smooth: bool) -> None:
    """Fill in the peaks of waves x tracks x point, in place.

    A lead's peak is where it lies furthest from the chord between its limits. The global peak is where the
    root mean square of those distances is greatest, with the leads at their true `gains`.
    """
    present = np.flatnonzero(np.isfinite(limits[:, -1, ONSET]))
    if not len(present):
        return
    ends = limits[present][..., ::2] * RATE_HZ
    shown = np.isfinite(ends[..., 0])
    ends = np.where(shown[..., None], ends, ends[:, -1:])
    first = ends[..., 0].min(axis=1).astype(int) - 1
    width = int((ends[..., 1].max(axis=1) - first).max()) + 3
    at = np.arange(width, dtype=np.float32)
    window = signal.take(first[:, None] + np.arange(width), axis=1, mode="clip").swapaxes(0, 1)
    if smooth:
        kernel = np.maximum(4 - np.abs(at - at[:, None]), 0)
        window = window @ (kernel / kernel.sum(axis=0))
    ends = (ends - first[:, None, None]).astype(np.float32)
    onset, offset = ends[..., :1], ends[..., 1:]
    wave, track = np.arange(len(present))[:, None, None], np.arange(limits.shape[1])[:, None]
    levels = window[wave, track[:-1], np.rint(ends[:, :-1]).astype(int)]
    along = (at - onset) / np.maximum(offset - onset, 1)
    inside = (along >= 0) & (along <= 1)
    chord = levels[..., :1] + (levels[..., 1:] - levels[..., :1]) * along[:, :-1]
    squares = (window - chord) ** 2 * inside[:, :-1]
    squares = np.concatenate([squares, (gains**2 @ squares)[:, None] * inside[:, -1:]], axis=1)
    top = squares[..., 1:-1].argmax(axis=2) + 1
    before, here, after = squares[wave, track, top[..., None] + [-1, 0, 1]].transpose(2, 0, 1)
    vertex = np.clip(0.5 * (after - before) / np.maximum(2 * here - before - after, 1e-20), -0.5, 0.5)
    peaks = (first[:, None] + top + vertex) / RATE_HZ
    limits[present, :, PEAK] = np.clip(peaks, limits[present, :, ONSET], limits[present, :, OFFSET])
