"""Train the beat detector's network.

    python training/beats/train.py DATA signalanalysis/delineation/weights/beats.npz

DATA holds the WFDB folders mitdb, ludb, qtdb, ptbxl and noise. With `--fold`, half of MIT-BIH and LUDB is held
out, for benchmarks/beats.py.
"""

import argparse
import time
from pathlib import Path

import examples
import numpy as np
import torch
from torch import nn
from torch.nn import functional

from signalanalysis.delineation import beat_network as network
from signalanalysis.delineation.beats import pick_beats, prepare_traces

WIDTH = 32
DRAFT_WIDTH = 2
NOISE_STRESS_RECORDS = ("118", "119")  # never trained on, as the noise stress test is made of them


class Network(nn.Module):
    """`signalanalysis.delineation.beat_network`, for a batch of records."""

    def __init__(self):
        super().__init__()
        t = torch.arange(network.WINDOW)[:, None] - (network.WINDOW - 1) / 2 - torch.linspace(-7, 7, WIDTH)
        period = 4 * 8 ** torch.rand(WIDTH)
        wavelets = torch.exp(-((t / (0.6 * period)) ** 2)) * torch.cos(
            2 * torch.pi * (t / period + torch.rand(WIDTH))
        )
        self.front = nn.Parameter(wavelets / wavelets.norm(dim=0))
        self.layers = nn.ModuleDict(
            {
                name: nn.Linear(3 * WIDTH, WIDTH)
                for name, _ in (*network.LEAD_LAYERS, *network.JOINT_LAYERS, ("last", 1))
            }
        )
        self.context, self.trust = nn.Linear(WIDTH, WIDTH, bias=False), nn.Linear(WIDTH, WIDTH, bias=False)
        self.draft, self.out = nn.Linear(WIDTH, DRAFT_WIDTH), nn.Linear(WIDTH, 1)
        self.rhythm = nn.Linear(DRAFT_WIDTH * (2 * network.RHYTHM_REACH + 1), WIDTH)

    def filters(self):
        return 5 * (self.front - self.front.mean(dim=0))

    def convolve(self, hidden, name, dilation):
        padded = functional.pad(hidden, (0, 0, dilation, dilation))
        return self.layers[name](
            torch.cat([padded[..., : -2 * dilation, :], hidden, padded[..., 2 * dilation :, :]], -1)
        )

    def forward(self, traces, scale):
        """Logits of the final and the draft shares."""
        windows = (
            traces.unfold(2, network.WINDOW, network.FRAME)
            / scale.repeat_interleave(network.BLOCK, 2)[..., None]
        )
        hidden = torch.log(1 + (windows @ self.filters()).abs())
        hidden = self.convolve(hidden, *network.LEAD_LAYERS[0]).relu()
        strongest = hidden.unflatten(2, (-1, network.BLOCK)).max(dim=3).values
        blocks = torch.arange(strongest.shape[2])
        near = ((blocks[:, None] - blocks).abs() <= 2).float()
        context = self.context(near / near.sum(1, keepdim=True) @ strongest)
        update = self.convolve(hidden, *network.LEAD_LAYERS[1]).unflatten(2, (-1, network.BLOCK))
        hidden = hidden + (update + context[:, :, :, None]).flatten(2, 3).relu()
        hidden = (self.trust(hidden).softmax(1) * hidden).sum(1) if hidden.shape[1] > 1 else hidden[:, 0]
        for layer in network.JOINT_LAYERS:
            hidden = hidden + self.convolve(hidden, *layer).relu()
        draft = self.draft(hidden)
        reach = network.RHYTHM_REACH
        padded = functional.pad(draft.sigmoid(), (0, 0, reach, reach)).flatten(1)
        hidden = hidden + self.rhythm(padded.unfold(1, self.rhythm.in_features, DRAFT_WIDTH)).relu()
        hidden = hidden + self.convolve(hidden, "last", 1).relu()
        return self.out(hidden)[..., 0], draft[..., 0]

    def export(self):
        arrays = {"front": self.filters(), "context": self.context.weight.T, "trust": self.trust.weight.T}
        for name, layer in self.layers.items():
            arrays |= {name: layer.weight.T.reshape(3, WIDTH, WIDTH), f"{name}_bias": layer.bias}
        for name in ("draft", "rhythm", "out"):
            arrays |= {name: getattr(self, name).weight.T, f"{name}_bias": getattr(self, name).bias}
        return {name: array.detach().numpy().copy(order="C") for name, array in arrays.items()}


def logits(model, traces):
    scale = network.local_scale(traces.reshape(-1, traces.shape[2])).reshape(*traces.shape[:2], -1)
    scale += 1e-4 * np.abs(traces).max(axis=2, keepdims=True)
    return model(torch.from_numpy(traces), torch.from_numpy(scale)), scale


def check_export(model, traces):
    """Fail unless NumPy computes what PyTorch does."""
    (final, _), scale = logits(model, traces)
    usable = np.ones((traces.shape[1], final.shape[1]), bool)
    for row in range(len(traces)):
        shares = network.beat_shares(traces[row], scale[row], usable, model.export())
        np.testing.assert_allclose(shares, final[row].sigmoid().detach().numpy(), atol=2e-3)


def self_labelled(path, weights):
    """A record without beat marks, labelled by the network so far wherever that is sure."""
    samples, fs = examples.read(path)
    traces = prepare_traces(samples, fs)
    scale = network.local_scale(traces.values) + traces.rounding
    positions, probability = pick_beats(
        network.beat_shares(traces.values, scale, traces.usable, weights), 0.15
    )
    times = positions / traces.rate
    doubtful = [(time - 0.25, time + 0.25) for time in times[probability < 0.8]]
    return examples.Record(samples, fs, times[probability >= 0.8], doubtful, np.empty(0))


def records_in(folder, pattern="*.hea"):
    return sorted(header.with_suffix("") for header in folder.glob(pattern))


def training_records(data, fold):
    """Paths of the MIT-BIH, LUDB and unmarked records to train on."""
    mitdb = [path for path in records_in(data / "mitdb") if path.name not in NOISE_STRESS_RECORDS]
    ludb = records_in(data / "ludb")
    if fold is not None:
        mitdb, ludb = mitdb[1 - fold :: 2], ludb[1 - fold :: 2]
    # QTDB's sel100 to sel233 are excerpts of MIT-BIH, which must stay fit for testing.
    qtdb = [path for path in records_in(data / "qtdb") if not (len(path.name) == 6 and path.name[3] in "12")]
    return mitdb, ludb, qtdb, records_in(data / "ptbxl", "records500/*/*.hea")


def crops(rng, records, count):
    return [examples.real_example(rng, records[i % len(records)]) for i in range(count)]


def train(data, fold, steps, seed):
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    mitdb, ludb, qtdb, ptbxl = training_records(data, fold)
    n = min(steps // 3, 8000)
    marked = crops(rng, [examples.mitdb_record(path) for path in mitdb], n)
    marked += crops(rng, [examples.ludb_record(path) for path in ludb], n // 3)
    marked += [examples.synthetic_example(rng) for _ in range(n)]
    pool = examples.stack(marked)
    single_beats = examples.stack([examples.synthetic_example(rng, single_beat=True) for _ in range(n // 3)])
    bank = examples.noise_bank(rng, data / "noise", n)

    model = Network()
    optimiser = torch.optim.AdamW(model.parameters(), betas=(0.9, 0.98), weight_decay=0.02, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 6e-3, total_steps=steps, pct_start=0.05, anneal_strategy="linear", cycle_momentum=False
    )
    losses = []
    for step in range(steps):
        if step == steps // 3:
            for paths, count in ((qtdb, n // 2), (ptbxl, n // 6)):
                marked += crops(rng, [self_labelled(path, model.export()) for path in paths], count)
            pool = examples.stack(marked)
        n_leads = rng.choice([1, 2, 3, 8], p=[0.35, 0.5, 0.1, 0.05])
        seconds = rng.choice([1, 2, 4, examples.SECONDS], p=[0.06, 0.04, 0.04, 0.86])
        source = single_beats if seconds <= 2 and rng.random() < 0.6 else pool
        size = (24 if n_leads < 8 else 8) * (3 if seconds <= 2 else 1)
        traces, targets, known = examples.batch(rng, source, bank, size, n_leads, seconds)
        (final, draft), _ = logits(model, traces)
        goal = torch.from_numpy(targets), torch.from_numpy(known)
        loss = functional.binary_cross_entropy_with_logits(final, *goal)
        optimiser.zero_grad()
        (loss + 0.2 * functional.binary_cross_entropy_with_logits(draft, *goal)).backward()
        nn.utils.clip_grad_norm_(model.parameters(), 0.3, foreach=True)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step == 0 or (step + 1) % (steps // 10) == 0:
            print(f"step {step + 1}: loss {np.mean(losses):.4f}, {time.process_time():.0f} s", flush=True)
            losses = []
    check_export(model, examples.batch(rng, pool, bank, 4, 3, examples.SECONDS)[0])
    return model.export(), [f"{path.parent.name}/{path.name}" for path in mitdb + ludb]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--fold", type=int, choices=(0, 1))
    parser.add_argument("--steps", type=int, default=40000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    weights, trained_on = train(args.data, args.fold, args.steps, args.seed)
    np.savez_compressed(args.output, version=network.WEIGHTS_VERSION, trained_on=trained_on, **weights)


if __name__ == "__main__":
    main()
