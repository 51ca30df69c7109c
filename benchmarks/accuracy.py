"""Record-wise cross-validation of measure() beside the peers, and agreement with GE's 12SL program.

    python -m benchmarks.accuracy [--data FOLDER] [--methods signalanalysis hermans prominence ...]

Prints the tables of docs/accuracy.md. A peer that is not installed is left out, and said so.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import signalanalysis as sa
from benchmarks import score
from benchmarks.held_out import HeldOut
from benchmarks.methods import METHODS

OURS = {"signalanalysis": "model", "hermans": "hermans"}
PEERS = ("prominence", "ecgdeli", "neurokit")


def cell(figures):
    share = figures.get("f1", figures.get("found"))
    return "-" if figures["sd"] is None else f"{figures['mean']:+z.1f} ± {figures['sd']:.1f} ({share:.1f})"


def print_table(title, rows):
    columns = list(next(iter(rows.values())))
    print(f"\n| {title} | {' | '.join(columns)} |\n|{'---|' * (len(columns) + 1)}")
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(row[column] for column in columns)} |")


def against_cardiologists(data, names, worst):
    tables = {"LUDB per lead": {}, "LUDB global": {}, "QTDB global": {}}
    ludb, qtdb = (sorted(h.with_suffix("") for h in (data / db).glob("*.hea")) for db in ("ludb", "qtdb"))
    for name in names:
        try:
            method = HeldOut(OURS[name]) if name in OURS else METHODS[name]()
        except ImportError as error:
            print(f"{name} is left out: {error}", file=sys.stderr)
            continue
        first, second = score.score_ludb(method, ludb, worst), score.score_qtdb(method, qtdb, worst)
        for table, part in zip(
            tables.values(), (first["per_lead"], first["global"], second["global"]), strict=True
        ):
            table[name] = {key: cell(figures) for key, figures in part.items()}
        for failure in first["failures"] + second["failures"]:
            print(f"{name} failed on {failure}", file=sys.stderr)
        if worst:
            print(name, {key: figures["worst"] for key, figures in first["global"].items()}, file=sys.stderr)
    for title, rows in tables.items():
        print_table(title, rows)


def against_12sl(data, method):
    """Ours minus the device's, with the shipped weights: none of these records trained the wave network."""
    device = pd.read_csv(data / "ptbxl" / "12sl_qt.csv", index_col="ecg_id")["QT_Int_Global"]
    headers = sorted((data / "ptbxl" / "records500").rglob("*.hea"))
    qt = [sa.read(h).measure(method=method).summary["qt_ms"] - device[int(h.stem[:5])] for h in headers]
    files = [sa.read(path) for path in sorted((data.parent / "formats" / "muse-xml").glob("*.xml"))]
    muse = [
        (ecg.measure(method=method).summary, ecg.meta["device"])
        for ecg in files
        if ecg.meta["format"] == "muse"
    ]
    differences = {"PTB-XL QT": np.array(qt)}
    for key in ("pr_ms", "qrs_ms", "qt_ms"):
        differences[f"MUSE {key}"] = np.array([ours[key] - theirs[key] for ours, theirs in muse])
    return {
        f"{name} (n = {len(values)})": cell(
            score.spread(values[np.isfinite(values)]) | {"found": 100 * np.mean(np.abs(values) <= 25)}
        )
        for name, values in differences.items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--methods", nargs="+", choices=[*OURS, *PEERS], default=[*OURS, *PEERS])
    parser.add_argument("--worst", type=int, default=0, help="also list the N worst LUDB records")
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    against_cardiologists(args.data, args.methods, args.worst)
    if ours := [name for name in args.methods if name in OURS]:
        print_table("Against 12SL", {name: against_12sl(args.data, OURS[name]) for name in ours})


if __name__ == "__main__":
    main()
