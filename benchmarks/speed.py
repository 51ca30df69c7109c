"""Our speed beside the peers', in one run on one thread each.

    python -m benchmarks.speed [--data FOLDER] [--hours 24]

Needs the peers: pip install prominence-delineator vg-beat-detectors ecgdeli neurokit2 sleepecg
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from benchmarks.common import ONE_THREAD, best_time, run_python

os.environ.update(ONE_THREAD)  # before NumPy starts its threads

import numpy as np
import wfdb

import signalanalysis as sa
from benchmarks.methods import METHODS


def row(work, ours, peer, theirs):
    print(
        f"| {work} | {1000 * ours:.1f} ms | {peer} {1000 * theirs:.1f} ms | {ours / theirs:.2f} |", flush=True
    )


def twelve_leads(data):
    records = [header.with_suffix("") for header in sorted((data / "ludb").glob("*.hea"))[:20]]

    def each(name, repeats):
        method = METHODS[name]()
        method.delineate(records[0])
        return best_time(lambda: [method.delineate(record) for record in records], repeats) / len(records)

    ours = each("signalanalysis", 7)
    for peer, repeats in (("prominence", 3), ("ecgdeli", 1), ("neurokit", 1)):
        row("Read and measure a 10 s 12-lead record", ours, peer, each(peer, repeats))


def beats(data):
    from sleepecg import detect_heartbeats

    samples = wfdb.rdrecord(str(data / "mitdb" / "101"), channels=[0]).p_signal[:, 0]
    ecg = sa.Ecg.from_array(samples, 360)
    # In turns, since a virtual machine's speed drifts by more than the two differ.
    works = ecg.detect_beats, lambda: detect_heartbeats(samples, 360)
    ours, theirs = np.min([[best_time(work, 3) for work in works] for _ in range(30)], axis=0)
    row("Beats in 30 minutes of one lead", ours, "SleepECG", theirs)


def start_up(data):
    def process(*arguments):
        command = [sys.executable, *map(str, arguments)]
        return best_time(
            lambda: subprocess.run(command, check=True, capture_output=True), 7, time.perf_counter
        )

    row(
        "`--help`", process("-m", "signalanalysis", "--help"), "`import numpy`", process("-c", "import numpy")
    )
    ours = process("-m", "signalanalysis", "measure", data / "ludb" / "1", "--gain", 1000)
    row("`measure` as a whole process", ours, "`import neurokit2`", process("-c", "import neurokit2"))


def holter(hours):
    """Ten simulated minutes with ectopic beats and noise, repeated in a three-lead WFDB record at 250 Hz."""
    simulated = sa.simulate_ecg(
        duration=600, fs=250, heart_rate_bpm=75, rr_sd_ms=30, ectopic_every=20, noise_mv=0.02
    )
    counts = np.rint(1000 * simulated.ecg.data[["LII", "V1", "V5"]].to_numpy()).astype("<i2", order="C")
    print(
        "\n| Three leads at 250 Hz | Beats | Whole process | For each hour | Private memory |\n"
        + "|---" * 5
        + "|"
    )
    for length in (hours / 10, hours):
        with tempfile.TemporaryDirectory() as folder:
            header, rows = Path(folder) / "holter.hea", round(length * 3600 * 250)
            np.resize(counts, (rows, 3)).tofile(header.with_suffix(".dat"))
            leads = "".join(f"holter.dat 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in ("II", "V1", "V5"))
            header.write_text(f"holter 3 250 {rows}\n{leads}")
            run = run_python(
                "-c",
                "import sys, signalanalysis as sa; print(len(sa.read(sys.argv[1]).measure().beats))",
                header,
            )
        print(
            f"| {length:g} h | {int(run.output)} | {run.seconds:.1f} s | {run.seconds / length:.2f} s "
            f"| {run.private_mb:.0f} MB |"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--hours", type=float, default=24, help="length of the longer Holter")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Work | Ours | Peer | Ours / peer |\n|---|---|---|---|")
    twelve_leads(args.data)
    beats(args.data)
    start_up(args.data)
    holter(args.hours)


if __name__ == "__main__":
    main()
