"""Time the film of one beat, and the drawing of a long EP study: ``python -m benchmarks.figures``."""

import argparse
import io
import os
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib import pyplot

import signalanalysis as sa
import signalplot
from benchmarks.common import best_time
from signalanalysis.core.channels import Channel
from signalanalysis.core.recording import Recording

FS = 2000


def cpu_with_children() -> float:
    """CPU seconds of this process and of those it has waited for, such as ffmpeg."""
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def write_study(path: Path, minutes: float, channels: int) -> Path:
    """A WFDB record of noise with a spike every 0.6 s, written without being held in memory."""
    block = np.random.default_rng(0).normal(0, 20, (60 * FS, channels)).astype(np.int16)
    block[:: round(0.6 * FS)] = 1500
    listed = tuple(
        Channel(f"CS {n}-{n + 1}", gain=1000, digital=True, kind="bipolar") for n in range(channels)
    )

    def fetch(start, stop, columns):
        return block[np.arange(start, stop) % len(block)][:, list(columns)]

    return sa.Egm._from_recording(Recording(FS, round(minutes * 60 * FS), listed, fetch)).write(path)


def decimated(path: Path) -> None:
    signalplot.egm.plot(sa.read(path)).figure.savefig(io.BytesIO(), format="png", dpi=150)
    pyplot.close("all")


def every_sample(path: Path) -> None:
    """The same picture from matplotlib alone, a channel at a time."""
    figure, ax = pyplot.subplots(figsize=(10, 9))
    for row, (_, column) in enumerate(sa.read(path).data.items()):
        ax.plot(column.index.to_numpy(), column.to_numpy() / 2.5 - row, linewidth=0.7)
    figure.savefig(io.BytesIO(), format="png", dpi=150)
    pyplot.close("all")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60, help="length of the study (default: 60)")
    parser.add_argument("--channels", type=int, default=16, help="its channels, at 2 kHz (default: 16)")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    pyplot.switch_backend("agg")

    with tempfile.TemporaryDirectory() as name:
        folder, ecg = Path(name), sa.demo_ecg()
        for kind in ("gif", "html", "mp4"):
            film = folder / f"beat.{kind}"
            work = partial(signalplot.vcg.animate, ecg, film, progress=False, overwrite=True)
            try:
                seconds = best_time(work, args.repeats, cpu_with_children)
            except ImportError as error:
                print(f"One beat as {kind}: not timed ({error})")
            else:
                print(f"One beat as {kind}: {seconds:.1f} s of CPU, {film.stat().st_size / 1e6:.1f} MB")

        study = write_study(folder / "study.hea", args.minutes, args.channels)
        ours = best_time(partial(decimated, study), args.repeats)
        print(f"{args.minutes:g} min of {args.channels} channels, file to PNG: {ours:.2f} s of CPU")
        # Drawing every sample takes gigabytes for an hour, so the comparison is on a shorter study.
        minutes = min(args.minutes, 10)
        short = write_study(folder / "short.hea", minutes, args.channels)
        ours, plain = (best_time(partial(draw, short), args.repeats) for draw in (decimated, every_sample))
        print(f"{minutes:g} min: {ours:.2f} s; every sample: {plain:.2f} s ({plain / ours:.1f} times)")


if __name__ == "__main__":
    main()
