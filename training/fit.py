"""Fit the wave network with PyTorch."""

from __future__ import annotations

import logging
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator
from torch.nn import functional

from signalanalysis.delineation.network import FORMAT_VERSION, LAYERS, forward
from training.augment import choose_leads, edit_waves, example
from training.corpus import P, Strip

LUDB_LEAD_COUNTS = (12, 12, 6, 4, 3, 2, 2, 1)  # one example of each in a batch
QTDB_LEAD_COUNTS = (2, 2, 2)
SYNTHETIC_EXAMPLES = 5
NO_P_SHARE = 0.08  # extra draws of records with no P waves: fibrillation, flutter and pacing are scarce
REPLAY_AGES = (1, 40, 120)  # in batches drawn
LEAD_SLOTS = 8  # a batch's leads are padded to a multiple of this, as each new shape builds new kernels
WAVE_WEIGHTS = torch.tensor([1.0, 1.6, 0.8])
LEARNING_RATE = 0.008
WEIGHT_DECAY = 0.04
WEIGHT_NOISE = 0.15  # relative; a dropout that costs nothing per sample
# Where the processor lacks bfloat16, PyTorch emulates it many times slower than float32 runs.
PRECISION = torch.bfloat16 if torch.cpu.get_capabilities().get("avx512_bf16") else torch.float32

log = logging.getLogger(__name__)


@dataclass
class Sources:
    """What a model is trained on; a real record is a list of strips."""

    ludb: list[list[Strip]]
    qtdb: list[list[Strip]]
    synthetic: list[Strip]
    noise: dict[str, np.ndarray]


class Trainee:
    """The engine of `forward` for a batch whose recordings have different numbers of leads."""

    def __init__(self) -> None:
        self.weights, self.biases = {}, {}
        for name, (inputs, outputs, taps, _) in LAYERS.items():
            gain = 0.3 if self.is_residual(name) or name.endswith("head") else 1.0
            weight = gain * torch.randn(outputs, taps * inputs) / (taps * inputs) ** 0.5
            self.weights[name] = weight.requires_grad_()
            self.biases[name] = torch.full((outputs,), -1.5 * name.endswith("head")).requires_grad_()
        self.membership = self.shares = torch.empty(0)

    @staticmethod
    def is_residual(name: str) -> bool:
        inputs, outputs, taps, _ = LAYERS[name]
        return taps > 1 and inputs == outputs

    def __call__(self, features: torch.Tensor, membership: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        self.membership = membership.to(PRECISION)
        self.shares = (membership / membership.sum(dim=0)).T.to(PRECISION)
        return forward(self, features.to(PRECISION))

    def linear(self, name: str, x: torch.Tensor) -> torch.Tensor:
        inputs, outputs, taps, dilation = LAYERS[name]
        weight = self.weights[name]
        weight = weight * (1 + WEIGHT_NOISE * torch.randn_like(weight))
        if self.is_residual(name):
            weight = weight + functional.pad(torch.eye(inputs), (taps // 2 * inputs,) * 2)
        kernel = weight.to(PRECISION).view(outputs, 1, taps, inputs).permute(0, 3, 1, 2)
        image = x.unsqueeze(1).permute(0, 3, 1, 2)  # channels last, the layout that convolves fastest
        bias, padding = self.biases[name].to(PRECISION), (0, taps // 2 * dilation)
        return (
            functional.conv2d(image, kernel, bias, 1, padding, (1, dilation)).permute(0, 2, 3, 1).squeeze(1)
        )

    def relu(self, x: torch.Tensor) -> torch.Tensor:
        return x.relu()

    def pool(self, x: torch.Tensor) -> torch.Tensor:
        return (self.shares @ x.flatten(1)).view(-1, *x.shape[1:])

    def spread(self, x: torch.Tensor) -> torch.Tensor:
        return (self.membership @ x.flatten(1)).view(-1, *x.shape[1:])

    def save(self, path: Path) -> None:
        """Write the weights as `load_network` reads them."""
        arrays = {f"{name}.weight": weight.detach().numpy().T for name, weight in self.weights.items()}
        arrays |= {f"{name}.bias": bias.detach().numpy() for name, bias in self.biases.items()}
        halves = {name: np.ascontiguousarray(array, np.float16) for name, array in arrays.items()}
        np.savez(path, version=FORMAT_VERSION, **halves)


class Muon(torch.optim.Optimizer):
    """Momentum whose update of each matrix is orthogonalised (Jordan et al., 2024).

    PyTorch's own takes a matrix at a time, which for these small ones costs half as much as the gradient.
    """

    def __init__(self, matrices: list[torch.Tensor]) -> None:
        shapes = dict.fromkeys(matrix.shape for matrix in matrices)
        groups = [{"params": [matrix for matrix in matrices if matrix.shape == shape]} for shape in shapes]
        super().__init__(groups, {"lr": LEARNING_RATE, "momentum": 0.0})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        for group in self.param_groups:
            gradient = torch.stack([matrix.grad for matrix in group["params"]])
            group["momentum"] = 0.9 * group["momentum"] + gradient
            update = gradient + 0.9 * group["momentum"]
            rows, columns = update.shape[1:]
            update = update.mT if rows > columns else update
            update = (update / (update.norm(dim=(1, 2), keepdim=True) + 1e-12)).to(PRECISION)
            for _ in range(4):  # Newton-Schulz iteration
                gram = update @ update.mT
                update = update.baddbmm(
                    gram.baddbmm(gram, gram, beta=-4.775, alpha=2.0315), update, beta=3.4445
                )
            update = update.mT * (rows / columns) ** 0.5 if rows > columns else update
            for matrix, change in zip(group["params"], update.float(), strict=True):
                matrix.mul_(1 - group["lr"] * WEIGHT_DECAY).sub_(change, alpha=group["lr"])


def _real(rng: Generator, records: list[list[Strip]], leads: int) -> Strip:
    strips = records[rng.integers(len(records))]
    if rng.random() < NO_P_SHARE:
        without_p = [strips for strips in records if np.isnan(strips[0].beats[:, P]).all()]
        strips = without_p[rng.integers(len(without_p))]
    sizes = np.array([len(strip.beats) for strip in strips])
    strip = choose_leads(rng, strips[rng.choice(len(strips), p=sizes / sizes.sum())], leads, mix=True)
    edit_waves(rng, strip)
    return strip


def draw_batch(rng: Generator, sources: Sources) -> tuple[torch.Tensor, ...]:
    """Features, membership (leads x recordings), labels and weights of the leads, and global labels."""
    # (strip, chance of added noise, weight of its per-lead labels). Only LUDB marks each lead.
    drawn = [(_real(rng, sources.ludb, leads), 0.65, 1.0) for leads in LUDB_LEAD_COUNTS]
    drawn += [(_real(rng, sources.qtdb, leads), 0.6, 0.3) for leads in QTDB_LEAD_COUNTS]
    drawn += [
        (sources.synthetic[i], 0.55, 0.5)
        for i in rng.integers(len(sources.synthetic), size=SYNTHETIC_EXAMPLES)
    ]
    examples = [
        example(rng, strip, sources.noise if rng.random() < noisy else None) for strip, noisy, _ in drawn
    ]
    slots = -(-sum(len(features) for features, _ in examples) // LEAD_SLOTS) * LEAD_SLOTS
    features = np.zeros((slots, *examples[0][0].shape[1:]), np.float32)
    lead_labels = np.full((slots, len(examples[0][1]), 3), np.nan, np.float32)
    membership, weights = np.zeros((slots, len(drawn)), np.float32), np.zeros((slots, 1, 1), np.float32)
    start = 0
    for i, (inputs, labels) in enumerate(examples):
        rows = slice(start, start + len(inputs))
        features[rows], membership[rows, i], weights[rows] = inputs, 1, drawn[i][2]
        lead_labels[rows] = labels[:, : len(inputs)].swapaxes(0, 1)
        start = rows.stop
    global_labels = np.array([labels[:, -1] for _, labels in examples])
    return tuple(map(torch.from_numpy, (features, membership, lead_labels, weights, global_labels)))


def _batches(rng: Generator, sources: Sources) -> Iterator[tuple[torch.Tensor, ...]]:
    """Endless batches. Drawing one costs as much as learning from it, so each returns with new polarities."""
    recent: deque[tuple[torch.Tensor, ...]] = deque(maxlen=max(REPLAY_AGES))
    while True:
        recent.append(draw_batch(rng, sources))
        for age in REPLAY_AGES:
            if age <= len(recent):
                features, *rest = recent[-age]
                features[..., :-1] *= torch.from_numpy(rng.choice([-1, 1], (len(features), 1, 1)))
                yield features, *rest


def _loss(logits: torch.Tensor, labels: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    weights = weights * labels.isfinite()
    total = functional.binary_cross_entropy_with_logits(
        logits.float(), labels.nan_to_num(), weights, reduction="sum"
    )
    return total / labels.numel()


def fit(sources: Sources, steps: int, seed: int) -> Trainee:
    """Train a network from scratch: Muon for the hidden weights, AdamW for the heads and biases."""
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    model = Trainee()
    hidden = [weight for name, weight in model.weights.items() if not name.endswith("head")]
    others = [model.weights["lead_head"], model.weights["global_head"], *model.biases.values()]
    optimisers = [
        Muon(hidden),
        torch.optim.AdamW(others, lr=0.003, betas=(0.9, 0.98), weight_decay=0, fused=True),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(
            optimiser, lambda step: min((step + 1) / 50, 1, 1.3 * (1 - step / steps))
        )
        for optimiser in optimisers
    ]
    losses, began = [], time.process_time()
    for step, batch in zip(range(1, steps + 1), _batches(rng, sources), strict=False):
        features, membership, lead_labels, weights, global_labels = batch
        lead_logits, global_logits = model(features, membership)
        loss = _loss(lead_logits, lead_labels, weights * WAVE_WEIGHTS)
        loss = loss + 0.7 * _loss(global_logits, global_labels, WAVE_WEIGHTS)
        loss.backward()
        torch.nn.utils.clip_grad_norm_(hidden + others, 0.5)
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            optimiser.zero_grad()
            schedule.step()
        losses.append(loss.item())
        if step % 250 == 0:
            log.info("step %d, loss %.4f, %.0f s", step, np.mean(losses[-250:]), time.process_time() - began)
    return model
