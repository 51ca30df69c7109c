"""How well the beat classes and the electrode-reversal flag do on real records.

    python -m benchmarks.quality [--data FOLDER]

The rules have no trained weights, but their thresholds were set while looking at these same records.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

import signalanalysis as sa
from benchmarks.score import BEAT_SYMBOLS, pair

KINDS = dict.fromkeys("NLR", "normal or bundle branch block") | dict.fromkeys("AaJS", "supraventricular")
KINDS |= {"V": "ventricular", "/": "paced"}
CHEST = [f"V{n}" for n in range(1, 7)]
SWAPS = {
    "none": lambda d: d,
    "left and right arm": lambda d: d.assign(LI=-d.LI, LII=d.LII - d.LI),
    "right arm and left leg": lambda d: d.assign(LI=d.LI - d.LII, LII=-d.LII),
    "left arm and left leg": lambda d: d.assign(LI=d.LII, LII=d.LI),
    "V1 and V2": lambda d: d.assign(V1=d.V2, V2=d.V1),
    "V1 and V3": lambda d: d.assign(V1=d.V3, V3=d.V1),
    "V2 and V5": lambda d: d.assign(V2=d.V5, V5=d.V2),
}


def class_table(folder, stop):
    """Our classes against the labels of MIT-BIH's cardiologists, in per cent of each label."""
    counts = Counter()
    for header in sorted(folder.glob("*.hea")):
        ecg = sa.read(header, stop=stop)
        marks = ecg.annotations[ecg.annotations["type"].isin(BEAT_SYMBOLS)]
        beats = ecg.measure().beats
        kinds, classes = marks["type"].map(KINDS).to_numpy(), beats["class"].to_numpy()
        counts.update(
            (kinds[i], classes[j]) for i, j in pair(marks["time"], beats["time"]) if pd.notna(kinds[i])
        )
    table = pd.Series(counts).unstack(fill_value=0)
    return (100 * table.div(table.sum(axis=1), axis=0)).round(1).assign(beats=table.sum(axis=1))


def reversal_table(headers):
    """Per cent of records flagged when two cables are exchanged by calculation."""
    flagged = {name: [] for name in SWAPS}
    for header in headers:
        leads = sa.read(header).data[["LI", "LII", *CHEST]]
        for name, swap in SWAPS.items():
            flags = sa.Ecg.from_dataframe(swap(leads)).measure().flags
            flagged[name].append(any(flag.code == "electrode_reversal" for flag in flags))
    return pd.Series({name: 100 * np.mean(hits) for name, hits in flagged.items()}).round(0)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=Path(__file__).resolve().parents[2] / "shared" / "data")
    parser.add_argument("--seconds", type=float, help="use only this much of each MIT-BIH record")
    args = parser.parse_args()
    print(class_table(args.data / "mitdb", args.seconds).to_string(), end="\n\n")
    print(reversal_table(sorted((args.data / "ptbxl" / "records500").rglob("*.hea"))).to_string())


if __name__ == "__main__":
    main()
