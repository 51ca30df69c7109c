"""Converting and reading a generated WorkMate study, beside copying it and beside pandas.

    python -m benchmarks.workmate [--size-mb 4000] [--folder SCRATCH] [--cpu-time]

The scratch folder needs four times the study's size. Files are in the page cache on both sides of a ratio,
which is the hardest case for the converter: on a slow disk both wait for the disk alike. Two threads
write the HDF5, so its time on the clock is below its CPU time.
"""

import argparse
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.common import best_time, run_python
from signalanalysis.workmate import Study, convert
from tests.samples.workmate import ECG, JBOX, RAIL, SYNC, header

FS = 2000
LEADS = ("I", "II", "V1", "V2", "V3", "V4", "V5", "V6", "III", "aVR", "aVL", "aVF")
# A study for pulmonary vein isolation, of the same width as the one real channel table that is public.
ROWS = [
    *((lead.encode(), ECG, column) for column, lead in enumerate(LEADS)),
    *((f"CS {n + 1},{n + 2}".encode(), JBOX, 13 + n, 12 + n) for n in range(0, 10, 2)),
    *((f"PV {n + 1},{(n + 1) % 10 + 1}".encode(), JBOX, 22 + (n + 1) % 10, 22 + n) for n in range(10)),
    *((label, JBOX, 33 + 2 * n, 32 + 2 * n) for n, label in enumerate((b"ABLd", b"ABLp", b"HIS", b"RVA"))),
    (b"STIM", SYNC, 40),
]
N_COLUMNS = 41


def write_study(folder: Path, size_mb: float) -> Path:
    """One DLog of noise of about 1 mV, with two electrodes unconnected."""
    block = np.random.default_rng(0).normal(0, 13_000, (10 * FS, N_COLUMNS)).astype("<i4")
    block[:, 38:40] = RAIL
    folder.mkdir()
    with (folder / "00000000.log").open("wb") as file:
        file.write(header(N_COLUMNS, ROWS, fs=FS))
        for _ in range(max(1, round(size_mb * 1e6 / block.nbytes))):
            file.write(block.data)
    return folder


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size-mb", type=float, default=4000)
    parser.add_argument("--folder", type=Path, help="where to put the scratch files")
    parser.add_argument("--cpu-time", action="store_true", help="add up all threads; for a busy machine")
    args = parser.parse_args()
    clock = time.process_time if args.cpu_time else time.perf_counter
    results = []

    def check(what: str, figure: str, target: str, met: bool) -> None:
        print(f"{what:<44}{figure:<44}{target:<16}{'met' if met else 'MISSED'}", flush=True)
        results.append(met)

    with tempfile.TemporaryDirectory(dir=args.folder) as scratch:
        study, out = write_study(Path(scratch, "large"), args.size_mb), Path(scratch, "out")
        dlog = study / "00000000.log"
        print(f"{dlog.stat().st_size / 1e6:.0f} MB: {N_COLUMNS} columns at {FS} Hz")

        def timed(work: Callable[[], object]) -> float:
            shutil.rmtree(out, ignore_errors=True)
            out.mkdir()
            os.sync()  # so that nobody pays for what was written before
            return best_time(work, 1, clock)

        works = {
            "copy": lambda: shutil.copyfile(dlog, out / "copy"),
            "bipolar": lambda: convert(study, out, montage="bipolar"),
            "unipolar": lambda: convert(study, out, montage="unipolar"),
        }
        # Each runs three times in a row: on a virtual machine, memory that has lain idle is slow to touch.
        rounds = [{name: min(timed(work) for _ in range(3)) for name, work in works.items()} for _ in (1, 2)]
        best = {name: min(times[name] for times in rounds) for name in works}
        for montage in ("bipolar", "unipolar"):
            ratio, width = best[montage] / best["copy"], len(Study(study, montage=montage).channels)
            figure = f"{best[montage]:.2f} s, {ratio:.2f} x copying ({best['copy']:.2f} s)"
            check(f"HDF5, {width} channels, {montage}", figure, "at most 2 x", ratio <= 2)

        # pandas would need a quarter of an hour and 8 GB, so it writes one minute, already in memory.
        large = Study(study)
        n_samples, part = large.segments["n_samples"][0], large.read(stop=60).data
        theirs = timed(lambda: part.to_csv(out / "pandas.csv")) * n_samples / len(part)
        ours = timed(lambda: convert(study, out, format="csv", montage="bipolar"))
        figure = f"{ours:.1f} s, {theirs / ours:.1f} x faster (to_csv {theirs:.0f} s)"
        check("CSV, bipolar; to_csv scaled from 60 s", figure, "at least 5 x", theirs / ours >= 5)

        for format in ("hdf5", "csv"):
            shutil.rmtree(out)
            run = run_python(
                "-m", "signalanalysis", "workmate", "-i", study, "-o", out, "-fmt", format, "--mount"
            )
            figure = f"{run.private_mb:.0f} MB (whole process {run.seconds:.1f} s)"
            check(f"Private memory of the command, {format}", figure, "under 300 MB", run.private_mb < 300)

        small, middle = write_study(Path(scratch, "small"), 0), round(n_samples / FS / 2) - 5
        reads = (
            lambda: Study(study).read(start=middle, stop=middle + 10).data,
            lambda: Study(small).read().data,
        )
        far, near = np.min([[best_time(read, 3, clock) for read in reads] for _ in range(10)], axis=0)
        figure = f"{far * 1e3:.1f} ms, {far / near:.2f} x a 10 s file ({near * 1e3:.1f} ms)"
        check("Open and read 10 s from the middle", figure, "at most 1.2 x", far / near <= 1.2)
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
