"""Beat detection on any number of leads.

A network reads the whole record. Where it is in doubt it reads again: told how well each frame fits the
record's own typical beats, and one lead at a time.
"""

import numpy as np

from signalanalysis.delineation.beat_network import (
    BLOCK,
    FRAME,
    MARGIN,
    RATE,
    Weights,
    beat_shares,
    frame_windows,
    local_scale,
    shipped_weights,
)
from signalanalysis.delineation.beat_shapes import (
    main_deflections,
    plain_frames,
    template_match,
    typical_beats,
)
from signalanalysis.delineation.beat_traces import Traces, prepare_traces

_SHORTEST_S = 0.15  # less cannot show a whole QRS complex between two pieces of baseline
_POSSIBLE, _LIKELY, _SURE, _CERTAIN = 0.15, 0.5, 0.8, 0.9  # probabilities
_FEWEST_FOR_TEMPLATES = 3  # sure beats
_FAINT = 0.3  # range of a template, as a share of the lead's steepest slope
_FEWEST_FOR_VOTE = 3  # leads
_VOTE = 0.7  # quantile of the leads' own opinions that stands for all
_REREAD_BLOCKS, _CONTEXT_BLOCKS = 2, 3  # to either side of a doubt, and beyond those
_REFRACTORY_S = 0.16
_TONE_CREST = 1.5  # steepest slope over RMS slope; 1.41 for a sine
_FLICKER_LEVELS = 5
_COMPANY_S = 4.0
_LEAST_COMPANY = 2  # other sure beats that near
_LONE_OVER_NOISE = 9.0  # times the median slope; six standard deviations of Gaussian noise


def detect_beats(samples: np.ndarray, fs: float, *, weights: Weights | None = None) -> np.ndarray:
    """Find the heartbeats in an ECG.

    Parameters
    ----------
    samples
        Samples x leads, in any unit, offset, polarity and order, with NaN in gaps and no pacing spikes.
    fs
        Sampling rate in Hz, 50 or more. For an animal, scale it so that the beats look human.
    weights
        Replaces the shipped network, for cross-validation.

    Returns
    -------
    numpy.ndarray
        Times of the QRS complexes' main deflections in seconds from the first sample, ascending.
    """
    if len(samples) < _SHORTEST_S * fs or all(map(_flickers, np.atleast_2d(np.transpose(samples)))):
        return np.empty(0)
    traces = prepare_traces(samples, fs)
    if _only_tones(traces.values, len(samples) / fs * traces.rate):
        return np.empty(0)
    weights = weights or shipped_weights()
    scale = local_scale(traces.values) + traces.rounding
    shares = beat_shares(frame_windows(traces.values), scale, traces.usable, weights)
    last = (len(samples) - 1) / fs * traces.rate
    _reread_doubts(shares, traces, scale, last, weights)
    positions, probability = pick_beats(shares, _LIKELY)
    if not len(positions):
        return np.empty(0)
    peaks = main_deflections(traces.values, positions)
    keep = (peaks > 0) & (peaks < last) & ~_lost_in_noise(traces.values, positions, probability, last)
    return _drop_doubles(peaks[keep] / traces.rate, probability[keep])


def pick_beats(shares: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Positions (in resampled samples) and probabilities of the beats in the network's output."""
    padded = np.concatenate([[0], shares, [0]])
    pairs = np.concatenate([[0], padded[:-1] + padded[1:], [0]])
    first = np.flatnonzero(
        (pairs[1:-1] > threshold) & (pairs[1:-1] >= pairs[:-2]) & (pairs[1:-1] > pairs[2:])
    )
    probability = pairs[first + 1]
    frames = first - 1 + padded[first + 1] / probability
    return frames * FRAME + (FRAME - 1) / 2, probability


def _flickers(lead: np.ndarray) -> bool:
    """Whether a lead rests at one level but for single samples a converter step or two away."""
    if len(np.unique(lead[:: len(lead) // 100 + 1])) > _FLICKER_LEVELS:
        return False
    levels, counts = np.unique(lead, return_counts=True)
    return (
        len(levels) <= _FLICKER_LEVELS and np.count_nonzero(lead[1:] != lead[:-1]) >= len(lead) - counts.max()
    )


def _only_tones(traces: np.ndarray, length: float) -> bool:
    """Whether there is no lead but hum or a generator's test wave, which can pass for a tachycardia."""
    inner = traces[:, MARGIN + FRAME : MARGIN + int(length) - FRAME]
    if inner.shape[1] < RATE:
        return not len(traces)
    for part in (inner[:1, : 10 * RATE], inner):  # the first look nearly always settles it
        slope = np.square(np.diff(part.astype(float), axis=1))
        if (slope.max(axis=1) > _TONE_CREST**2 * slope.mean(axis=1)).any():
            return False
    return True


def _reread_doubts(
    shares: np.ndarray, traces: Traces, scale: np.ndarray, last: float, weights: Weights
) -> None:
    """Replace `shares` around doubtful beats by a closer reading. `last` is the record's last position."""
    positions, probability = pick_beats(shares, _POSSIBLE)
    sure = probability >= _SURE
    doubts = positions[~sure & (positions > FRAME) & (positions < last - FRAME)]  # a cut beat stays doubtful
    if not len(doubts):
        return

    def blocks_within(reach: int) -> np.ndarray:
        near = np.zeros(scale.shape[1], bool)
        blocks = doubts.astype(np.intp)[:, None] // (FRAME * BLOCK) + np.arange(-reach, reach + 1)
        near[np.clip(blocks, 0, len(near) - 1)] = True
        return near

    # The stretches are read end to end; the context around each keeps the joints at a distance.
    read = blocks_within(_REREAD_BLOCKS + _CONTEXT_BLOCKS)
    frames = np.flatnonzero(read.repeat(BLOCK))
    windows, usable = frame_windows(traces.values)[:, frames], traces.usable[:, frames]
    reread = shares[frames]
    if sure.sum() >= _FEWEST_FOR_TEMPLATES:
        templates = typical_beats(traces.values, positions[sure])
        # On a printed page, a lead is in a gap during most beats, and its template is then no shape.
        faint = np.ptp(templates, axis=2) < _FAINT * scale.max(axis=1, keepdims=True)
        templates[faint & ~traces.usable.all(axis=1, keepdims=True)] = 0
        match = template_match(windows, scale[:, read].repeat(BLOCK, axis=1), templates)
        informed = beat_shares(windows, scale[:, read], usable, weights, match)
        # Being unlike the other beats speaks only against a small deflection, or one amid noise.
        reread = np.where(plain_frames(windows, templates), np.maximum(reread, informed), informed)
    if len(windows) >= _FEWEST_FOR_VOTE:
        # An ectopic beat can be nearly flat in a few leads. They must not overrule the others.
        leads = zip(windows[:, None], scale[:, None, read], usable[:, None], strict=True)
        reread = np.maximum(
            reread, np.quantile([beat_shares(*lead, weights) for lead in leads], _VOTE, axis=0)
        )
    replaced = blocks_within(_REREAD_BLOCKS).repeat(BLOCK)
    shares[replaced] = reread[replaced[frames]]


def _lost_in_noise(
    traces: np.ndarray, positions: np.ndarray, probability: np.ndarray, last: float
) -> np.ndarray:
    """Beats with no rhythm around them that stand out in no lead: noise makes a few such by chance."""
    reach, sure = _COMPANY_S * RATE, probability >= _SURE
    start = np.clip(positions - reach, 0, max(last - 2 * reach, 0))
    company = np.diff(np.searchsorted(positions[sure], [start, start + 2 * reach]), axis=0)[0] - sure
    lost = company < _LEAST_COMPANY
    if last < reach:  # too short for company, or to show a baseline
        lost &= probability < _CERTAIN
    recorded = traces[:, MARGIN : MARGIN + int(last) + 1]
    for beat in np.flatnonzero(lost):
        centre = int(np.clip(positions[beat], 0, last))
        first = max(centre - RATE, 0)
        slope = np.abs(np.diff(recorded[:, first : centre + RATE], axis=1))
        steepest = slope[:, max(centre - first - FRAME, 0) : centre - first + FRAME].max(axis=1)
        lost[beat] = (steepest <= _LONE_OVER_NOISE * np.median(slope, axis=1)).all()
    return lost


def _drop_doubles(times: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """Of two beats too close for a heart to make, keep the likelier."""
    while len(close := np.flatnonzero(np.diff(times) < _REFRACTORY_S)):
        weaker = close + (probability[close + 1] <= probability[close])
        times, probability = np.delete(times, weaker), np.delete(probability, weaker)
    return times
