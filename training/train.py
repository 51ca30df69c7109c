"""Rebuild the wave network: the cross-validation folds, then the shipped weights.

python -m training.train DATA [--only fold0 ... final]

DATA holds the folders ludb/, qtdb/ and noise/ (docs/model.md).
"""

from __future__ import annotations

import argparse
import json
import logging
from pathlib import Path

import numpy as np
import torch

from signalanalysis.delineation.network import SHIPPED_WEIGHTS
from training.corpus import read_ludb, read_noise, read_qtdb, split_folds
from training.fit import Sources, fit
from training.synthetic import synthetic_strip

SEED = 0
FOLDS = Path(__file__).parent / "folds"
STEPS = {"fold0": 8000, "fold1": 8000, "fold2": 8000, "final": 28_000}
SYNTHETIC_STRIPS = 8000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="folder that holds ludb/, qtdb/ and noise/")
    parser.add_argument("--only", nargs="+", choices=STEPS, default=list(STEPS), help="models to train")
    args = parser.parse_args()
    for needed in ("ludb/ludb.csv", "qtdb", "noise/bw.hea", "noise/ma.hea"):
        if not (args.data / needed).exists():
            parser.error(f"{args.data / needed} is missing; docs/model.md lists the data")
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    torch.set_num_threads(1)

    folds = split_folds(args.data, len(STEPS) - 1)
    listing = [{"weights": f"fold{i}.npz", **fold} for i, fold in enumerate(folds)]
    (FOLDS / "folds.json").write_text("[\n" + ",\n".join(map(json.dumps, listing)) + "\n]\n")
    ludb = {name: read_ludb(args.data / "ludb" / name) for fold in folds for name in fold["ludb"]}
    qtdb = {name: read_qtdb(args.data / "qtdb" / name) for fold in folds for name in fold["qtdb"]}
    rng = np.random.default_rng(SEED)
    synthetic = [synthetic_strip(rng) for _ in range(SYNTHETIC_STRIPS)]
    noise = read_noise(args.data / "noise")

    for model in args.only:
        number = list(STEPS).index(model)
        held_out = {"ludb": [], "qtdb": []} if model == "final" else folds[number]
        sources = Sources(
            [strips for name, strips in ludb.items() if name not in held_out["ludb"]],
            [strips for name, strips in qtdb.items() if name not in held_out["qtdb"]],
            synthetic,
            noise,
        )
        logging.info("%s: %d LUDB and %d QTDB records", model, len(sources.ludb), len(sources.qtdb))
        path = SHIPPED_WEIGHTS if model == "final" else FOLDS / f"{model}.npz"
        fit(sources, STEPS[model], SEED + 1 + number).save(path)


if __name__ == "__main__":
    main()
