"""The shapes of detected beats: where each one peaks, which are typical, and what else resembles those."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from signalanalysis.delineation.beat_network import BLOCK, FRAME, MARGIN, WINDOW

N_TEMPLATES = 2  # the usual beat and the commonest ectopic one
N_MATCH_FEATURES = 4 * N_TEMPLATES + 2
REACH = 14  # samples to either side of a beat

_SEARCH = 7  # samples to either side of the network's estimate
_MOST_COMPARED = 120  # beats
_ALIKE = 0.4  # squared distance between two shapes, as a share of their mean energy
_QUIET = 10  # ratio of the typical QRS slope to the median slope of a block
_SMALL = 0.2  # share of the typical QRS slope that P waves seldom reach
_CLEAR_LEAD = 10  # ratio of the QRS slope to the median slope, from which a lead counts in full


def main_deflections(traces: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Move each position (in samples) to where the leads together are farthest from their baselines."""
    centres, beats = _cut(traces, positions)
    baseline = np.sort(beats[..., ::2], axis=2)[..., REACH // 2, None]
    beats = beats[..., REACH - _SEARCH - 1 : REACH + _SEARCH + 2] - baseline
    if len(traces) > 1:
        beats *= _clarity(traces, beats)[:, None, None]
    beats /= np.abs(beats).max() + np.float32(1e-30)

    # Where R and S are about equal, noise would choose between them anew in each beat. So each lead favours
    # the side on which it usually peaks, and that choice favours the earlier wave.
    tilted = beats[:, :: len(centres) // _MOST_COMPARED + 1] * (1 - 0.02 * np.arange(beats.shape[2]))
    votes = np.sign(tilted.max(axis=2) + tilted.min(axis=2))
    side = np.sign(votes.sum(axis=1) + 0.5 * votes[:, 0]).astype(np.float32)[:, None, None]
    energy = np.square(np.abs(beats) + 0.2 * side * beats).sum(axis=0)

    peak = energy[:, 1:-1].argmax(axis=1) + 1
    left, top, right = np.sqrt(energy[np.arange(len(peak)), peak + np.array([[-1], [0], [1]])])
    vertex = 0.5 * (right - left) / np.maximum(2 * top - left - right, 1e-12)
    return centres + (peak - _SEARCH - 1) + np.clip(vertex, -0.5, 0.5).astype(float)


def typical_beats(traces: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The commonest shapes among the beats at `positions`: leads x N_TEMPLATES x samples, zero if too few."""
    templates = np.zeros((len(traces), N_TEMPLATES, 2 * REACH + 1), np.float32)
    if len(positions) < 2:
        return templates
    _, beats = _cut(traces, main_deflections(traces, positions[:: len(positions) // _MOST_COMPARED + 1]))
    slopes = _slope(beats)
    size = np.abs(slopes).max(axis=2)
    slopes /= (np.median(size, axis=1) + 0.01 * size.max(axis=1) + np.float32(1e-30))[:, None, None]
    products = (slopes @ slopes.transpose(0, 2, 1)).sum(axis=0)
    energy = products.diagonal()
    distance = 2 - 4 * products / (energy + energy[:, None] + np.float32(1e-12))
    free = np.ones(len(energy), bool)
    for template in range(N_TEMPLATES):
        centre = (np.exp(-distance[:, free] / _ALIKE).sum(axis=1) * free).argmax()
        members = free & (distance[centre] < _ALIKE)
        if members.sum() < max(2, 0.03 * len(free)):
            break
        templates[:, template] = (beats[:, members] - beats[:, members, :1]).mean(axis=1)
        free &= distance[centre] > 2 * _ALIKE
    return templates


def template_match(windows: np.ndarray, scale: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """How well each frame fits each template, in shape alone and in size too: leads x frames x features.

    `windows` is leads x frames x WINDOW and `scale` leads x frames. Slope and curvature are compared rather
    than voltage, since most of an electrode's motion is slow. A missing template gives zeros.
    """
    size = np.abs(_slope(templates)).max(axis=2)
    present = (size > 1e-3 * scale.max(axis=1, keepdims=True))[..., None]
    unit = np.where(present[:, :1], size[:, :1, None], scale.max(axis=1)[:, None, None])
    windows, templates = windows / unit, templates / unit
    features = [present[:, :1] * np.clip(np.log(scale[:, None] / unit), -3, 3)]
    features.append(np.broadcast_to(present[:, :1], features[0].shape))
    for _ in range(2):
        windows, templates = _slope(windows), _slope(templates)
        columns = windows.transpose(0, 2, 1)
        products = _at_each_shift(templates) @ columns[:, None]  # leads x templates x shifts x frames
        energy = (_at_each_shift(np.ones_like(templates[0, 0])) @ np.square(columns))[:, None]
        own = np.square(templates).sum(axis=2)[..., None, None] + np.float32(1e-6)
        correlation = (products / np.sqrt((energy + 0.01 * own) * own)).max(axis=2)
        misfit = ((energy - 2 * products) / own).min(axis=2) + 1
        features += [present * 2 * np.maximum(correlation, 0) ** 2, present / (0.3 + np.abs(misfit))]
    return np.ascontiguousarray(np.concatenate(features, axis=1).transpose(0, 2, 1), np.float32)


def plain_frames(windows: np.ndarray, templates: np.ndarray) -> np.ndarray:
    """Frames at a deflection that is not small beside the usual beat, with most leads quiet around it."""
    slope = np.abs(_slope(windows[..., MARGIN - 1 : MARGIN + FRAME + 1]))
    noise = np.sort(slope.reshape(len(windows), -1, FRAME * BLOCK), axis=2)[..., FRAME * BLOCK // 2]
    usual = np.abs(_slope(templates[:, 0])).max(axis=1, keepdims=True)
    loud = 2 * (_QUIET * noise > usual).sum(axis=0) >= len(windows)
    large = (slope > _SMALL * usual[..., None]).any(axis=(0, 2))
    near_loud, near_large = (np.convolve(flags, np.ones(3))[1:-1] > 0 for flags in (loud, large))
    return near_large & ~near_loud.repeat(BLOCK)


def _at_each_shift(templates: np.ndarray) -> np.ndarray:
    """Each template laid in a window once for every sample of the window's frame."""
    length, first = templates.shape[-1], MARGIN - REACH
    rows = np.zeros((*templates.shape[:-1], FRAME, length + WINDOW - 2 * REACH - 1), np.float32)
    for shift in range(FRAME):
        rows[..., shift, first + shift : first + shift + length] = templates
    return rows


def _slope(values: np.ndarray) -> np.ndarray:
    return values[..., 2:] - values[..., :-2]


def _cut(traces: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The nearest samples to `positions`, and leads x beats x samples around them."""
    centres = np.clip(np.rint(positions).astype(np.intp), 0, traces.shape[1] - 2 * MARGIN - 1)
    return centres, sliding_window_view(traces, 2 * REACH + 1, axis=1)[:, centres + MARGIN - REACH]


def _clarity(traces: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """A weight for each lead: 1 if its beats stand out, and near 0 if it is noise."""
    step = traces.shape[1] // 200 + 1
    background = np.sort(np.abs(traces[:, 2::step] - traces[:, :-2:step]), axis=1)
    steepest = np.sort(np.abs(_slope(beats[:, :: beats.shape[1] // _MOST_COMPARED + 1])).max(axis=2), axis=1)
    usual, noise = steepest[:, steepest.shape[1] // 2], background[:, background.shape[1] // 2]
    ratio = usual / (np.maximum(noise, usual / _CLEAR_LEAD) + np.float32(1e-30)) + np.float32(1e-3)
    return (ratio / ratio.max()) ** 5 + np.float32(1e-4)
