"""The small convolutional network that gives each 100 ms frame its share of a beat.

A beat between two frames' centres is split between them in proportion, so the two shares add up to the
beat's probability and their balance gives its time. `training/beats` holds the same layers in PyTorch.
"""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import as_strided

from signalanalysis.core.errors import SignalError
from signalanalysis.delineation.layers import add_bias, convolve, keep_heap, relu, sigmoid

Weights = dict[str, np.ndarray]

WEIGHTS_VERSION = 1
RATE = 100  # Hz
FRAME = 10  # samples
BLOCK = 10  # frames: the step of the slow context
WINDOW = 48  # samples that the first layer sees of each frame
MARGIN = (WINDOW - FRAME) // 2  # samples that a trace carries before its first block and after its last
CONTEXT_REACH = 3  # blocks to either side
RHYTHM_REACH = 24  # frames to either side
LEAD_LAYERS = (("lead1", 1), ("lead2", 3))  # name, dilation
JOINT_LAYERS = (("joint1", 1), ("joint2", 2))

_CHUNK_LEAD_BLOCKS = 240  # worked on at once, so that the layers stay in the processor's cache
_CHUNK_MARGIN_BLOCKS = 7  # as far as the network can see


@cache
def shipped_weights() -> Weights:
    return load_weights(Path(__file__).parent / "weights" / "beats.npz")


def load_weights(path: Path) -> Weights:
    keep_heap()
    with np.load(path) as stored:
        if stored["version"] > WEIGHTS_VERSION:
            raise SignalError(f"{path} holds beat weights of a newer format; upgrade signalanalysis.")
        return {name: stored[name] for name in stored.files}


def local_scale(traces: np.ndarray) -> np.ndarray:
    """The usual steepest slope around each block (leads x blocks), which makes the input free of units."""
    inner = traces[:, MARGIN - 1 : 1 - MARGIN]
    slope = inner[:, 2:] - inner[:, :-2]
    steepest = np.abs(slope, out=slope).reshape(len(traces), -1, FRAME * BLOCK).max(axis=2)
    # This mean of fourth roots, weighted by themselves, ignores flat blocks and yields little to artefacts.
    root = np.sqrt(np.sqrt(steepest))
    powers = np.stack([root * root, root + np.float32(1e-12)])
    near, whole = _sum_nearby(powers[..., None], 3)[..., 0], powers.sum(axis=2, keepdims=True)
    return (near[0] / near[1]) ** 4 + 0.05 * (whole[0] / whole[1]) ** 4 + np.float32(1e-30)


def frame_windows(traces: np.ndarray) -> np.ndarray:
    """Leads x frames x WINDOW: a view of leads x samples at RATE, in whole blocks between two margins."""
    shape, (lead, sample) = (len(traces), (traces.shape[1] - WINDOW) // FRAME + 1, WINDOW), traces.strides
    return as_strided(traces, shape, (lead, FRAME * sample, sample))


def beat_shares(
    windows: np.ndarray,
    scale: np.ndarray,
    usable: np.ndarray,
    weights: Weights,
    match: np.ndarray | None = None,
) -> np.ndarray:
    """Each frame's share of a beat, from 0 to 1.

    `scale` is leads x blocks; `usable` is leads x frames, and false where a lead has nothing to say; `match`
    is the frames' likeness to the record's typical beats, if those are known.
    """
    n_leads, n_blocks = scale.shape
    length, margin = max(_CHUNK_LEAD_BLOCKS // n_leads, 120), _CHUNK_MARGIN_BLOCKS
    shares = np.empty(n_blocks * BLOCK, np.float32)
    for start in range(0, max(n_blocks - 2 * margin, 1), length - 2 * margin):
        frames = slice(start * BLOCK, (start + length) * BLOCK)
        likeness = None if match is None else match[:, frames]
        leads = _lead_features(windows[:, frames], scale[:, start : start + length], likeness, weights)
        chunk = _joint_shares(_pool_leads(leads, usable[:, frames], weights), weights)
        done = margin * BLOCK if start else 0  # and the next chunk rewrites this one's end
        shares[frames][done:] = chunk[done:]
    return shares * usable.any(axis=0)


def _lead_features(
    windows: np.ndarray, scale: np.ndarray, match: np.ndarray | None, weights: Weights
) -> np.ndarray:
    n_leads, n_blocks = scale.shape
    # The filters sum to zero and only their magnitude goes on: offset and polarity cannot matter.
    hidden = convolve(windows, weights["front"])
    by_block = np.abs(hidden, out=hidden).reshape(n_leads, n_blocks, -1)
    by_block *= 1 / scale[..., None]
    hidden += 1
    np.log(hidden, out=hidden)

    (first, first_dilation), (second, second_dilation) = LEAD_LAYERS
    hidden = _layer(hidden, first, first_dilation, weights)
    if match is not None:
        hidden += _layer(match, "match", 1, weights)
    relu(hidden)
    strongest = hidden.reshape(n_leads, n_blocks, BLOCK, -1).transpose(2, 0, 1, 3).copy().max(axis=0)
    usual = _sum_nearby(strongest, CONTEXT_REACH) / _sum_nearby(
        np.ones((n_blocks, 1), np.float32), CONTEXT_REACH
    )
    update = _layer(hidden, second, second_dilation, weights)
    by_block = update.reshape(n_leads, n_blocks, BLOCK, -1)
    by_block += (usual @ weights["context"])[:, :, None]
    hidden += relu(update)
    return hidden


def _pool_leads(leads: np.ndarray, usable: np.ndarray, weights: Weights) -> np.ndarray:
    """A mean over leads, in which each feature of each frame chooses the leads that it trusts."""
    if len(leads) == 1:
        return leads
    trust = leads @ weights["trust"]
    trust[~usable] = -1e4
    trust -= trust.max(axis=0)
    np.exp(np.maximum(trust, -50, out=trust), out=trust)  # subnormal numbers are slow
    return ((trust * leads).sum(axis=0) / trust.sum(axis=0))[None]


def _joint_shares(hidden: np.ndarray, weights: Weights) -> np.ndarray:
    for name, dilation in JOINT_LAYERS:
        hidden += relu(_layer(hidden, name, dilation, weights))
    draft = sigmoid(_layer(hidden, "draft", 1, weights))
    hidden += relu(_layer(draft, "rhythm", 1, weights))
    hidden += relu(_layer(hidden, "last", 1, weights))
    return sigmoid(_layer(hidden, "out", 1, weights))[0, :, 0]


def _layer(hidden: np.ndarray, name: str, dilation: int, weights: Weights) -> np.ndarray:
    weight, bias = weights[name], weights[f"{name}_bias"]
    return add_bias(convolve(hidden, weight.reshape(-1, len(bias)), dilation), bias)


def _sum_nearby(values: np.ndarray, reach: int) -> np.ndarray:
    """Moving sum along the last axis but one."""
    total = values.copy()
    for shift in range(1, reach + 1):
        total[..., shift:, :] += values[..., :-shift, :]
        total[..., :-shift, :] += values[..., shift:, :]
    return total
