"""The 12 leads from a torso's phie.igb, against reading the file whole.

    python -m benchmarks.igb [--gigabytes 4] [--nodes 1000000] [--folder FOLDER]

Each way runs in a process of its own, timed from after its imports. The target is against loading the whole
file into an array, which needs as much memory as the file has bytes. Also shown is the least that touching
every byte can cost: streaming through one reused buffer. All are timed with the file in the system's cache,
and again after it is dropped from there.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import run_python
from signalanalysis.core.leads import ELECTRODES

OURS = """
import sys, time, signalanalysis as sa
from signalanalysis.io.registry import readers
read = sa.read; readers()
start = time.perf_counter()
lead = read(sys.argv[1], electrode_file=sys.argv[2]).data["LI"]
print(time.perf_counter() - start, lead.sum())
"""
WHOLE = """
import sys, time, numpy
start = time.perf_counter()
values = numpy.fromfile(sys.argv[1], "<f4", offset=1024)
print(time.perf_counter() - start)
"""
STREAMED = """
import sys, time
buffer, start = bytearray(2**24), time.perf_counter()
with open(sys.argv[1], "rb", buffering=0) as file:
    while file.readinto(buffer):
        pass
print(time.perf_counter() - start)
"""


def write_torso(folder: Path, nodes: int, frames: int) -> tuple[Path, Path, float]:
    """The IGB file, its electrode file, and the sum of lead I."""
    random = np.random.default_rng(0)
    electrodes = dict(zip(ELECTRODES, random.choice(nodes, 10, replace=False).tolist(), strict=True))
    electrode_file, path = folder / "electrodes.dat", folder / "phie.igb"
    electrode_file.write_text("".join(f"{name} {node}\n" for name, node in electrodes.items()))
    header = f"x:{nodes} y:1 z:1 t:{frames} type:float systeme:little_endian inc_t:1 unites_t:ms unites:mV"
    field, total = random.normal(size=nodes).astype("<f4"), 0.0
    with path.open("wb") as file:
        file.write(header.ljust(1023).encode() + b"\f")
        for frame in range(frames):
            values = field * np.float32(1 + frame % 7)
            total += float(values[electrodes["LA"]]) - float(values[electrodes["RA"]])
            file.write(values.data)
        file.flush()
        os.fsync(file.fileno())
    return path, electrode_file, total


def drop_from_cache(path: Path) -> None:
    with path.open("rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--gigabytes", type=float, default=4)
    parser.add_argument("--nodes", type=int, default=1_000_000)
    parser.add_argument("--folder", help="where to put the file for the run")
    args = parser.parse_args()
    frames = max(1, round(args.gigabytes * 1e9 / (4 * args.nodes)))
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        path, electrode_file, total = write_torso(Path(folder), args.nodes, frames)
        print(f"{path.stat().st_size / 1e9:.2f} GB: {args.nodes} nodes, {frames} frames")
        for state, prepare in (("cached", lambda _: None), ("not cached", drop_from_cache)):
            prepare(path)
            ours = run_python("-c", OURS, path, electrode_file)
            seconds, found = map(float, ours.output.split())
            if not np.isclose(found, total):
                raise SystemExit(f"lead I sums to {found}, not {total}")
            print(f"{state}: 12 leads in {seconds:.3f} s and {ours.private_mb:.0f} MB private (target 300)")
            for title, script in (("read whole (target 20)", WHOLE), ("only streamed", STREAMED)):
                prepare(path)
                theirs = float(run_python("-c", script, path).output)
                print(f"  {title}: {theirs:.2f} s, {theirs / seconds:.0f} times as long")


if __name__ == "__main__":
    main()
