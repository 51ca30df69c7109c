"""Accuracy and speed of beat detection beside the peers, on records that the network was not trained on.

    python -m benchmarks.beats DATA [--records N] [--peers sleepecg xqrs neurokit]

DATA holds the WFDB folders mitdb, nstdb and ludb. Set OMP_NUM_THREADS=1 and OPENBLAS_NUM_THREADS=1.
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import best_time
from benchmarks.methods import METHODS, load
from benchmarks.score import Tally, marked_waves, score_beats, times_of
from signalanalysis.delineation.beat_network import shipped_weights
from signalanalysis.delineation.beats import detect_beats
from signalanalysis.delineation.pacing import find_pacing_spikes, remove_spikes

PEERS = ("sleepecg", "xqrs", "neurokit")


def chain(samples, fs):
    return detect_beats(remove_spikes(samples, find_pacing_spikes(samples, fs)), fs)


class FirstLeadOnly:
    """Our detector, given no more than the peers are."""

    def beats(self, record):
        samples, fs, _ = load(record)
        return chain(samples[:, :1], fs)


def unseen(folder):
    records = sorted(header.with_suffix("") for header in folder.glob("*.hea"))
    return [path for path in records if f"{folder.name}/{path.name}" not in shipped_weights()["trained_on"]]


def ludb_f1(method, records):
    """Against the QRS peaks marked in lead II, between the first and the last of them."""
    tally = Tally()
    for record in records:
        truth = times_of(marked_waves(record, "ii", "LII", 500), "LII", "QRS", "peak")
        tally.add(truth, np.asarray(method.beats(record), float), (truth[0], truth[-1]))
    return tally.report("f1")["f1"]


def print_accuracy(data, methods, limit):
    mitdb, nstdb, ludb = (unseen(data / name)[:limit] for name in ("mitdb", "nstdb", "ludb"))
    print(f"MIT-BIH records: {' '.join(path.name for path in mitdb)}\n")
    print(f"| F1, % | MIT-BIH ({len(mitdb)}) | Noise stress ({len(nstdb)}) | LUDB ({len(ludb)}) |")
    print("|---|---|---|---|")
    for name, method in methods.items():
        scores = [score_beats(method, records, 0)["f1"] for records in (mitdb, nstdb)]
        print(f"| {name} | {scores[0]:.2f} | {scores[1]:.2f} | {ludb_f1(method, ludb):.2f} |", flush=True)


def print_speed(data, limit):
    """Medians over records, from samples in memory."""
    from sleepecg import detect_heartbeats

    print("\n| Work | signalanalysis, ms | SleepECG, ms | Ratio |\n|---|---|---|---|")
    for name, work in (("mitdb", "30 minutes of one lead"), ("nstdb", "The same with noise stress")):
        times = []
        for record in unseen(data / name)[:limit]:
            samples, fs, _ = load(record)
            lead = samples[:, 0].copy()
            runs = partial(chain, lead[:, None], fs), partial(detect_heartbeats, lead, fs)
            times.append([1000 * best_time(run) for run in runs])
        ours, theirs = np.median(times, axis=0)
        print(f"| {work} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.2f} |")
    times = [best_time(partial(chain, *load(record)[:2])) for record in unseen(data / "ludb")[:limit]]
    print(f"| 10 s of 12 leads | {1000 * np.median(times):.2f} | | |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--records", type=int, help="use only the first N of each database")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=PEERS)
    args = parser.parse_args()
    methods = {"signalanalysis": METHODS["signalanalysis"](), "signalanalysis, first lead": FirstLeadOnly()}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        print_accuracy(args.data, methods | {name: METHODS[name]() for name in args.peers}, args.records)
        print_speed(args.data, args.records)


if __name__ == "__main__":
    main()
