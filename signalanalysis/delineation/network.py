"""The wave network: its layers, and a NumPy engine that runs them.

`forward` is written against a small engine interface, so that training (PyTorch) and inference (NumPy)
share one definition of the wiring. Arrays are (leads, time, channels) throughout.
"""

from __future__ import annotations

from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol
from zipfile import BadZipFile

import numpy as np

from signalanalysis.core.errors import FormatError, MissingFileError
from signalanalysis.delineation.layers import add_bias, convolve, keep_heap, relu, sigmoid

MODEL_VERSION = "1.0"
FORMAT_VERSION = 1
SHIPPED_WEIGHTS = Path(__file__).parent / "weights" / "waves.npz"

RATE_HZ = 250.0  # of the signal that the network sees
FOLD = 4  # samples folded into the channels of one position
STRIDE = 16  # samples in one position of the coarsest level; the input is a whole number of these
STEP_S = 0.008  # of the output
CONTEXT_DILATIONS = (1, 2, 4, 8, 12, 1, 3, 1)

# name: (inputs, outputs, taps, dilation). With several taps and as many outputs as inputs, it is residual.
LAYERS = {
    "stem": (2 * FOLD + 1, 16, 3, 1),
    "encode1": (16, 16, 3, 1),
    "down2": (32, 32, 1, 1),
    "encode2": (32, 32, 3, 1),
    "down3": (64, 48, 1, 1),
    "encode3": (48, 48, 3, 1),
    "widen3": (48, 48, 3, 2),
    "gather3": (48, 64, 1, 1),
    **{f"context{i}": (64, 64, 3, dilation) for i, dilation in enumerate(CONTEXT_DILATIONS)},
    "share3": (64, 48, 1, 1),
    "decode3": (48, 48, 3, 1),
    "up2": (48, 64, 1, 1),
    "decode2": (32, 32, 3, 1),
    "global_up2": (64, 96, 1, 1),
    "gather2": (32, 48, 1, 1),
    "global2": (48, 48, 3, 1),
    "global2_wide": (48, 48, 3, 2),
    "up1": (32, 32, 1, 1),
    "global_up1": (48, 64, 1, 1),
    "gather1": (16, 32, 1, 1),
    "global1": (32, 32, 3, 1),
    "share1": (32, 16, 1, 1),
    "decode1": (16, 16, 3, 1),
    "gather0": (16, 32, 1, 1),
    "global0": (32, 32, 3, 1),
    "lead_head": (16, 6, 1, 1),
    "global_head": (32, 6, 1, 1),
}


class Engine(Protocol):
    """What `forward` needs of an array library."""

    def linear(self, name: str, x: Any) -> Any:
        """Apply the named convolution."""

    def relu(self, x: Any) -> Any:
        """Rectify; may overwrite `x`."""

    def pool(self, x: Any) -> Any:
        """Average over the leads of a recording."""

    def spread(self, x: Any) -> Any:
        """Make a recording's pooled features addable to each of its leads."""


def forward(engine: Engine, features: Any) -> tuple[Any, Any]:
    """Logits of being inside a P, QRS and T wave, for each lead and globally: (tracks, steps, 3) each.

    Every lead runs through the same small U-Net. A global stream reads the mean over leads at each level
    and writes back to every lead, so neither the number nor the order of the leads matters.
    """
    linear, relu, pool, spread = engine.linear, engine.relu, engine.pool, engine.spread

    def layers(x: Any, *names: str) -> Any:
        for name in names:
            x = relu(linear(name, x))
        return x

    def halve(x: Any) -> Any:
        return x.reshape(x.shape[0], x.shape[1] // 2, -1)

    def double(name: str, x: Any) -> Any:
        return linear(name, x).reshape(x.shape[0], x.shape[1] * 2, -1)

    fine = layers(features, "stem", "encode1")
    middle = layers(halve(fine), "down2", "encode2")
    coarse = layers(halve(middle), "down3", "encode3", "widen3")
    pooled = layers(pool(coarse), "gather3", *(f"context{i}" for i in range(len(CONTEXT_DILATIONS))))

    leads = layers(coarse + spread(linear("share3", pooled)), "decode3")
    leads = layers(double("up2", leads) + middle, "decode2")
    pooled = layers(double("global_up2", pooled) + linear("gather2", pool(leads)), "global2", "global2_wide")
    leads = relu(double("up1", leads) + fine)
    pooled = layers(double("global_up1", pooled) + linear("gather1", pool(leads)), "global1")
    leads = layers(leads + spread(linear("share1", pooled)), "decode1")
    pooled = layers(pooled + linear("gather0", pool(leads)), "global0")
    return double("lead_head", leads), double("global_head", pooled)


class Network:
    """Trained weights, run on one recording at a time by float32 matrix products."""

    def __init__(self, arrays: dict[str, np.ndarray]) -> None:
        keep_heap()
        self._layers = {}
        for name, (inputs, outputs, taps, _) in LAYERS.items():
            weight = arrays[f"{name}.weight"].astype(np.float32).reshape(taps, inputs, outputs)
            if taps > 1 and inputs == outputs:
                weight[taps // 2] += np.eye(inputs, dtype=np.float32)
            self._layers[name] = weight.reshape(-1, outputs), arrays[f"{name}.bias"].astype(np.float32)

    def __call__(self, features: np.ndarray) -> np.ndarray:
        """Probabilities (leads + 1, steps, 3) of P, QRS and T; the last track is the global one."""
        return sigmoid(np.concatenate(forward(self, features)))

    def linear(self, name: str, x: np.ndarray) -> np.ndarray:
        *_, dilation = LAYERS[name]
        weight, bias = self._layers[name]
        return add_bias(convolve(x, weight, dilation), bias)

    def relu(self, x: np.ndarray) -> np.ndarray:
        return relu(x)

    def pool(self, x: np.ndarray) -> np.ndarray:
        shares = np.full(len(x), 1 / len(x), np.float32)
        return (shares @ x.reshape(len(x), -1)).reshape(1, *x.shape[1:])

    def spread(self, x: np.ndarray) -> np.ndarray:
        return x


@lru_cache(maxsize=8)
def load_network(path: str | Path | None = None) -> Network:
    """Load the shipped weights, or those at `path` (an .npz file written by training/)."""
    path = Path(path or SHIPPED_WEIGHTS)
    remedy = "reinstall signalanalysis, or rebuild them with 'python -m training.train'"
    if not path.is_file():
        raise MissingFileError(f"{path}: the wave network's weights are missing; {remedy}")
    try:
        with path.open("rb") as file, np.load(file) as stored:
            if stored["version"] <= FORMAT_VERSION:
                return Network(dict(stored))
    except (BadZipFile, EOFError, KeyError, ValueError) as error:
        raise FormatError(f"{path}: the wave network's weights are damaged ({error}); {remedy}") from error
    raise FormatError(f"{path}: these weights are from a newer signalanalysis; upgrade to use them")
