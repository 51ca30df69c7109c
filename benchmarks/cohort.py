"""Time and memory of `signalanalysis batch` at two sizes, and on one core and two. Linux only.

    python -m benchmarks.cohort [--sizes 2000 20000] [--scratch FOLDER]

The ECGs are simulated 10 s 12-lead WFDB records at 500 Hz. Fifty signal files are linked to again and again,
so the disk's speed plays no part. Each run is a whole command, held to its cores with all its workers.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import signalanalysis as sa
from benchmarks.common import _private_kb

DISTINCT = 50
PER_FOLDER = 1000


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def write_archive(folder: Path, count: int) -> None:
    random = np.random.default_rng(0)
    originals = folder.with_name(f"{folder.name}-originals")
    for index in range(min(count, DISTINCT)):
        rate, qrs = random.uniform(50, 100), random.uniform(80, 130)
        ecg = sa.simulate_ecg(heart_rate_bpm=rate, qrs_ms=qrs, noise_mv=0.01, rr_sd_ms=20, seed=index).ecg
        ecg.write(originals / f"ecg{index}.hea")
    for index in range(count):
        name, original = f"{index:07d}", f"ecg{index % DISTINCT}"
        place = folder / f"{index // PER_FOLDER:04d}"
        place.mkdir(parents=True, exist_ok=True)
        (place / f"{name}.hea").write_text(
            (originals / f"{original}.hea").read_text().replace(original, name)
        )
        os.link(originals / f"{original}.dat", place / f"{name}.dat")


def memory_mb(pid: int) -> float:
    """Private memory of a process and all under it."""
    try:
        children = " ".join(file.read_text() for file in Path(f"/proc/{pid}/task").glob("*/children"))
        return _private_kb(pid) * 1024 / 1e6 + sum(memory_mb(int(child)) for child in children.split())
    except OSError:  # it has just ended
        return 0.0


def run(folder: Path, count: int, cores: list[int]) -> Cost:
    dataset = folder.with_name(f"{folder.name}-on-{len(cores)}")
    command = [sys.executable, "-m", "signalanalysis", "batch", str(folder), "-o", str(dataset), "--quiet"]
    peak, start = 0.0, time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, preexec_fn=lambda: os.sched_setaffinity(0, cores)
    ) as process:
        while process.poll() is None:
            peak = max(peak, memory_mb(process.pid))
            time.sleep(0.1)
    seconds = time.perf_counter() - start
    if process.returncode or pd.read_parquet(dataset / "records", columns=["qt_ms"]).qt_ms.count() != count:
        raise SystemExit(f"batch did not measure all {count} ECGs")
    print(f"{count:>8,} {len(cores):>6} {seconds:>9.1f} {count / seconds:>8.1f} {peak:>8.0f}", flush=True)
    return Cost(seconds, peak)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--sizes", type=int, nargs=2, default=[2000, 20000], metavar=("SMALL", "LARGE"))
    parser.add_argument("--scratch", help="where to put the ECGs and datasets")
    args = parser.parse_args()
    few, many = args.sizes
    if not 0 < few < many:
        parser.error("give a small size and then a larger one")
    cores = sorted(os.sched_getaffinity(0))[:2]
    with tempfile.TemporaryDirectory(dir=args.scratch) as scratch:
        for count in (few, many):
            write_archive(Path(scratch, str(count)), count)
        print("    ECGs  cores   seconds  ECGs/s  peak MB")
        small, large = (run(Path(scratch, str(count)), count, cores) for count in (few, many))
        alone = run(Path(scratch, str(many)), many, cores[:1]) if len(cores) == 2 else None

    growth, memory = (large.seconds / many) / (small.seconds / few), large.peak_mb / small.peak_mb
    checks = {
        f"Time for each ECG, large over small: {growth:.2f} (linear: at most 1.15)": growth <= 1.15,
        f"Peak memory of all processes, large over small: {memory:.2f} (flat: at most 1.15)": memory <= 1.15,
    }
    if alone:
        speed_up = alone.seconds / large.seconds
        checks[f"Two cores over one, at {many:,}: {speed_up:.2f} (at least 1.7)"] = speed_up >= 1.7
    else:
        checks["Two cores over one: not measured, as only one is available"] = False
    for check, met in checks.items():
        print(f"{'met   ' if met else 'MISSED'} {check}")
    hours = large.seconds / many * 1e6 / 3600
    print(
        f"A million ECGs, by proportion: {hours:.1f} hours on {len(cores)} cores ({hours * len(cores):.1f} "
        f"core-hours)"
    )
    raise SystemExit(not all(checks.values()))


if __name__ == "__main__":
    main()
