"""CPU time to read hospital ECGs, beside ecgdatakit on the same files where it reads them.

python benchmarks/hospital.py FILE... [--repeats 10]
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

from common import best_time
from ecgdatakit import FileParser

from signalanalysis.io.registry import read_recording


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--repeats", type=int, default=10)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| File | Format | Ours, ms | ecgdatakit, ms |\n|---|---|---|---|")
    for path in args.files:
        format = read_recording(path).meta["format"]
        ours = best_time(lambda path=path: read_recording(path).samples(), args.repeats)
        try:
            peer = f"{1000 * best_time(partial(FileParser().parse, path), args.repeats):.1f}"
        except ValueError:
            peer = "not read"
        print(f"| {path.name} | {format} | {1000 * ours:.1f} | {peer} |")


if __name__ == "__main__":
    main()
