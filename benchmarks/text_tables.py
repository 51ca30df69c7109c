"""Writing and reading CSV beside pandas: python -m benchmarks.text_tables [--megabytes 4000]

The size is that of the samples as 32-bit counts, which is how an EP system stores them. pandas is timed on
the first rows only and scaled up, as its time grows linearly.
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import best_time, run_python
from signalanalysis.core.channels import Channel
from signalanalysis.core.frames import to_frame
from signalanalysis.core.recording import Recording
from signalanalysis.io.registry import open_recording, write_recording

CHANNELS, FS = 64, 2000
PANDAS_SECONDS, READ_SECONDS = 10, 120


def study(megabytes: float, digital: bool) -> Recording:
    """Noise of about 0.5 mV in steps of 78 nV, or as floats that need all their digits."""
    noise = np.random.default_rng(0).normal(0, 6000, (4096, CHANNELS))
    block = noise.astype(np.int32) if digital else noise

    def fetch(start: int, stop: int, columns: Sequence[int]) -> np.ndarray:
        return block[:, list(columns)].take(np.arange(start, stop), axis=0, mode="wrap")

    channels = tuple(Channel(f"CS {n}", gain=1e6 / 78, digital=digital) for n in range(CHANNELS))
    return Recording(FS, int(megabytes * 1e6 / 4 / CHANNELS), channels, fetch)


def compare_writing(recording: Recording, path: Path, label: str) -> None:
    frame = to_frame(recording.crop(0, PANDAS_SECONDS))
    # Rounded counts print shorter, which is to pandas' advantage.
    frame = frame.round(6) if recording.channels[0].digital else frame
    theirs = best_time(lambda: frame.to_csv(path), 1) * recording.n_samples / len(frame)
    ours = best_time(lambda: write_recording(recording, path, overwrite=True), 1)
    print(f"write {label}: {ours:.2f} s, DataFrame.to_csv {theirs:.1f} s: {theirs / ours:.1f} times faster")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=40)
    parser.add_argument("--only-write", type=Path, help="write the study there and stop")
    args = parser.parse_args()
    counts = study(args.megabytes, digital=True)
    if args.only_write:
        write_recording(counts, args.only_write, overwrite=True)
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.csv"
        compare_writing(counts, path, "counts")
        compare_writing(study(args.megabytes, digital=False).crop(0, READ_SECONDS), path, "floats")
        run = run_python("-m", "benchmarks.text_tables", "--megabytes", args.megabytes, "--only-write", path)
        print(f"write counts: {run.private_mb:.0f} MB of private memory")

        part = counts.crop(0, READ_SECONDS)
        write_recording(part, path, overwrite=True)
        ours, theirs = best_time(lambda: open_recording(path), 2), best_time(lambda: pd.read_csv(path), 2)
        print(f"read {path.stat().st_size / 1e6:.0f} MB: {ours:.2f} s, pandas.read_csv {theirs:.2f} s")
        idle, run = (
            run_python("-c", f"import signalanalysis as sa; {code}")
            for code in ("sa.read", f"sa.read({str(path)!r})")
        )
        array_mb = part.n_samples * (CHANNELS + 1) * 8 / 1e6
        print(
            f"read: {run.private_mb - idle.private_mb:.0f} MB of private memory for {array_mb:.0f} MB of data"
        )


if __name__ == "__main__":
    main()
