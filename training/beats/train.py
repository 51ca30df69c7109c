"""Train the beat detector's network.

    python -m training.beats.train DATA signalanalysis/delineation/weights/beats.npz

DATA holds the WFDB folders mitdb, ludb, qtdb, ptbxl and noise. Every third record of MIT-BIH and
LUDB is held out; the weights list the others, and benchmarks/beats.py leaves those out.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from torch import nn
from torch.nn import functional

from signalanalysis.delineation import beat_network as network
from signalanalysis.delineation.beat_shapes import N_MATCH_FEATURES, template_match
from signalanalysis.delineation.beat_traces import prepare_traces
from signalanalysis.delineation.beats import pick_beats
from training.beats import examples

WIDTH = 32
DRAFT_WIDTH = 2
NOISE_STRESS_RECORDS = ("118", "119")  # never trained on, as the noise stress test is made of them


class Taps(nn.Conv2d):
    """A convolution along the frames of ... x frames x features; in this form PyTorch is quickest."""

    def __init__(self, inputs=WIDTH, taps=3, dilation=1, bias=True):
        reach = taps // 2 * dilation
        super().__init__(inputs, WIDTH, (1, taps), padding=(0, reach), dilation=(1, dilation), bias=bias)

    def forward(self, hidden):
        image = hidden.reshape(-1, 1, *hidden.shape[-2:]).permute(0, 3, 1, 2)
        return super().forward(image).permute(0, 2, 3, 1).reshape(*hidden.shape[:-1], WIDTH)

    def matrices(self):
        return self.weight[:, :, 0].permute(2, 1, 0)


class Network(nn.Module):
    """`signalanalysis.delineation.beat_network`, for a batch of records."""

    def __init__(self):
        super().__init__()
        t = torch.arange(network.WINDOW)[:, None] - (network.WINDOW - 1) / 2 - torch.linspace(-7, 7, WIDTH)
        period = 4 * 8 ** torch.rand(WIDTH)
        waves = torch.cos(2 * torch.pi * (t / period + torch.rand(WIDTH)))
        wavelets = waves * torch.exp(-((t / (0.6 * period)) ** 2))
        self.front = nn.Parameter(wavelets / wavelets.norm(dim=0))
        layers = (*network.LEAD_LAYERS, *network.JOINT_LAYERS, ("last", 1))
        self.layers = nn.ModuleDict({name: Taps(dilation=dilation) for name, dilation in layers})
        self.layers["match"] = Taps(N_MATCH_FEATURES)
        self.context, self.trust = nn.Linear(WIDTH, WIDTH, bias=False), Taps(taps=1, bias=False)
        self.draft, self.out = nn.Linear(WIDTH, DRAFT_WIDTH), nn.Linear(WIDTH, 1)
        self.rhythm = nn.Linear(DRAFT_WIDTH * (2 * network.RHYTHM_REACH + 1), WIDTH)

    def filters(self):
        return 5 * (self.front - self.front.mean(dim=0))

    def forward(self, windows, scale, match):
        """Logits of the final and the draft shares."""
        windows = windows / scale.repeat_interleave(network.BLOCK, 2)[..., None]
        hidden = self.layers["lead1"](torch.log(1 + (windows @ self.filters()).abs()))
        hidden = (hidden if match is None else hidden + self.layers["match"](match)).relu()
        image = hidden.flatten(0, 1)[None].permute(0, 3, 1, 2)
        strongest = functional.max_pool2d(image, (1, network.BLOCK))[0].permute(1, 2, 0)
        blocks = torch.arange(strongest.shape[1])
        near = ((blocks[:, None] - blocks).abs() <= network.CONTEXT_REACH).float()
        context = self.context(near / near.sum(1, keepdim=True) @ strongest).unflatten(0, hidden.shape[:2])
        update = self.layers["lead2"](hidden).unflatten(2, (-1, network.BLOCK))
        hidden = hidden + (update + context[:, :, :, None]).flatten(2, 3).relu()
        hidden = (self.trust(hidden).softmax(1) * hidden).sum(1) if hidden.shape[1] > 1 else hidden.squeeze(1)
        for name, _ in network.JOINT_LAYERS:
            hidden = hidden + self.layers[name](hidden).relu()
        draft = self.draft(hidden)
        reach = network.RHYTHM_REACH
        padded = functional.pad(draft.sigmoid(), (0, 0, reach, reach)).flatten(1)
        hidden = (
            hidden + self.rhythm(padded.unfold(1, self.rhythm.in_features, DRAFT_WIDTH).contiguous()).relu()
        )
        hidden = hidden + self.layers["last"](hidden).relu()
        return self.out(hidden)[..., 0], draft[..., 0]

    def export(self):
        arrays = {
            "front": self.filters(),
            "context": self.context.weight.T,
            "trust": self.trust.matrices()[0],
        }
        for name, layer in self.layers.items():
            arrays |= {name: layer.matrices(), f"{name}_bias": layer.bias}
        for name in ("draft", "rhythm", "out"):
            arrays |= {name: getattr(self, name).weight.T, f"{name}_bias": getattr(self, name).bias}
        return {name: array.detach().numpy().copy(order="C") for name, array in arrays.items()}


def logits(model, traces, templates):
    """The network's two outputs for a batch, and the inputs made for it."""
    size, n_leads, _ = traces.shape
    rows = traces.reshape(size * n_leads, -1)
    scale = network.local_scale(rows) + 1e-4 * np.abs(rows).max(axis=1, keepdims=True)
    windows, match = network.frame_windows(rows), None
    if templates is not None:
        match = template_match(windows, scale.repeat(network.BLOCK, axis=1), np.concatenate(templates))
    inputs = [None if x is None else x.reshape(size, n_leads, *x.shape[1:]) for x in (windows, scale, match)]
    return model(*(None if x is None else torch.from_numpy(x) for x in inputs)), inputs


def check_export(model, traces, templates):
    """Fail unless NumPy computes what PyTorch does."""
    (final, _), inputs = logits(model, traces, templates)
    usable = np.ones((traces.shape[1], final.shape[1]), bool)
    for expected, windows, scale, match in zip(final.sigmoid().detach(), *inputs, strict=True):
        shares = network.beat_shares(windows, scale, usable, model.export(), match)
        np.testing.assert_allclose(shares, expected.numpy(), atol=2e-3)


def self_labelled(path, weights):
    """A record without beat marks, labelled by the network so far wherever that is sure."""
    samples, fs = examples.read(path)
    traces = prepare_traces(samples, fs)
    scale = network.local_scale(traces.values) + traces.rounding
    positions, probability = pick_beats(
        network.beat_shares(network.frame_windows(traces.values), scale, traces.usable, weights), 0.15
    )
    times = positions / traces.rate
    doubtful = [(time - 0.25, time + 0.25) for time in times[probability < 0.8]]
    return examples.Record(samples, fs, times[probability >= 0.8], doubtful, np.empty(0))


def records_in(folder, pattern="*.hea"):
    return sorted(header.with_suffix("") for header in folder.glob(pattern))


def training_records(data):
    """Paths of the MIT-BIH, LUDB and unmarked records to train on."""
    mitdb = [path for path in records_in(data / "mitdb") if path.name not in NOISE_STRESS_RECORDS]
    ludb = records_in(data / "ludb")
    del mitdb[::3], ludb[::3]
    # QTDB's sel100 to sel233 are excerpts of MIT-BIH, which must stay fit for testing.
    qtdb = [path for path in records_in(data / "qtdb") if not (len(path.name) == 6 and path.name[3] in "12")]
    return mitdb, ludb, qtdb, records_in(data / "ptbxl", "records500/*/*.hea")


def crops(rng, records, count):
    return [examples.real_example(rng, records[i % len(records)]) for i in range(count)]


def fit(model, data, steps, seed, refining):
    """One round of training. The second is gentler, and adds smooth ectopic beats and more leads."""
    rng = np.random.default_rng([seed, 1] if refining else seed)
    mitdb, ludb, qtdb, ptbxl = training_records(data)
    n = min(steps // (2 if refining else 4), 6000)
    marked = crops(rng, [examples.mitdb_record(path) for path in mitdb], n)
    marked += crops(rng, [examples.ludb_record(path) for path in ludb], n // 3)
    marked += [examples.synthetic_example(rng) for _ in range(n)]
    marked += [examples.ectopy_example(rng) for _ in range(2 * n // 3 if refining else 0)]
    pool = examples.stack(marked)
    single_beats = examples.stack([examples.synthetic_example(rng, single_beat=True) for _ in range(n // 3)])
    bank = examples.noise_bank(rng, data / "noise", n)

    optimiser = torch.optim.AdamW(model.parameters(), betas=(0.9, 0.98), weight_decay=0.02, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser,
        1.5e-3 if refining else 6e-3,
        total_steps=steps,
        pct_start=0.05,
        anneal_strategy="linear",
        cycle_momentum=False,
    )
    losses = []
    for step in range(steps):
        if step == (0 if refining else steps // 3):
            for paths, count in ((qtdb, n // 2), (ptbxl, n // 6)):
                marked += crops(rng, [self_labelled(path, model.export()) for path in paths], count)
            pool = examples.stack(marked)
        n_leads = rng.choice([1, 2, 3, 8], p=[0.32, 0.4, 0.13, 0.15] if refining else [0.35, 0.5, 0.1, 0.05])
        seconds = rng.choice([1, 2, 4, examples.SECONDS], p=[0.06, 0.04, 0.04, 0.86])
        source = single_beats if seconds <= 2 and rng.random() < 0.6 else pool
        size = (24 if n_leads < 8 else 8) * (3 if seconds <= 2 else 1)
        traces, templates, targets, known = examples.batch(rng, source, bank, size, n_leads, seconds)
        (final, draft), _ = logits(model, traces, templates if seconds > 2 and step % 2 else None)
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
    check_export(model, *examples.batch(rng, pool, bank, 4, 3, examples.SECONDS)[:2])


def save(model, data, output):
    mitdb, ludb, _, _ = training_records(data)
    trained_on = [f"{path.parent.name}/{path.name}" for path in mitdb + ludb]
    np.savez_compressed(output, version=network.WEIGHTS_VERSION, trained_on=trained_on, **model.export())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=28000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    model = Network()
    fit(model, args.data, args.steps, args.seed, refining=False)
    first = {name: value.clone() for name, value in model.state_dict().items()}
    fit(model, args.data, args.steps // 5, args.seed, refining=True)
    # Halfway keeps what the second round learns of ectopic beats without its taking P waves for them.
    model.load_state_dict({name: (value + first[name]) / 2 for name, value in model.state_dict().items()})
    save(model, args.data, args.output)


if __name__ == "__main__":
    main()
