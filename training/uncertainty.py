"""Fit the uncertainty of the summary intervals, and cross-validate its coverage.

python -m training.uncertainty DATA

Each LUDB and QTDB record is measured by the fold's network that never saw it; LUDB also with fewer leads,
with noise, at 100 Hz and as a single beat. The error is against the cardiologists' median global interval.
"""

import argparse
import json
import warnings
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import signalanalysis as sa
from benchmarks import held_out, score
from signalanalysis.measuring import assembly, pipeline
from signalanalysis.measuring.uncertainty import COEFFICIENTS_FILE, SIGNS, signs_of_difficulty

SEED = 0
COVERAGE = 0.91  # a fit covers a little less on records that it has not seen
RIDGE = 0.01
N_FOLDS = 10
WEIGHTS = {"LUDB, 12 leads": 3}  # the commonest use counts most
INDEPENDENT = ["LI", "LII", "V1", "V2", "V3", "V4", "V5", "V6"]


def ludb_cases(record, muscle, random):
    marks = pd.concat([score.marked_waves(record, ext, lead, 500) for ext, lead in score.LUDB_LEADS.items()])
    waves = score.across_leads(marks)
    ecg, truth = held_out.read(record), score.intervals(waves)
    data, onsets = ecg.data, waves.query("wave == 'QRS'")["onset"].to_numpy()
    starts = random.integers(len(muscle) - len(data), size=len(INDEPENDENT))
    noise = np.column_stack([muscle[start : start + len(data)] for start in starts]) * random.uniform(
        0.03, 0.15
    )
    middle = onsets[len(onsets) // 2]
    frames = {
        "LUDB, 12 leads": data,
        "LUDB, 3 leads": data[random.choice(data.columns[1:], 3, replace=False)],
        "LUDB, 1 lead": data[[random.choice(["LI", "LII", "LII", "V2", "V5"])]],
        "LUDB with muscle noise": data[INDEPENDENT] + noise,
        "LUDB at 100 Hz": ecg.resampled(100).data,
        "LUDB, 1 beat": data.loc[middle - 0.35 : middle + 0.6],
    }
    return {kind: (sa.Ecg.from_dataframe(frame), truth) for kind, frame in frames.items()}


def qtdb_cases(record):
    waves = score.marked_waves(record, "q1c", "global", 250)
    start = waves["peak"].min() - 0.5
    stop = min(waves["peak"].max(), start + 30) + 0.7
    truth = score.intervals(waves[waves["peak"] < stop])
    return {"QTDB, 2 leads": (held_out.read(record, start=start, stop=stop), truth)}


def examples(data):
    """A row for each case and interval: its signs of difficulty and its absolute error in ms."""
    networks, random, rows = held_out.networks_by_record(), np.random.default_rng(SEED), []
    muscle = sa.read(data / "noise" / "ma").filtered(highpass_hz=1).resampled(500).data.iloc[:, 0].to_numpy()
    muscle = muscle / muscle.std()
    for header in sorted([*(data / "ludb").glob("*.hea"), *(data / "qtdb").glob("*.hea")]):
        record = header.with_suffix("")
        cases = ludb_cases(record, muscle, random) if record.parent.name == "ludb" else qtdb_cases(record)
        for kind, (ecg, truth) in cases.items():
            with mock.patch.object(assembly, "interval_errors", return_value={}) as asked:
                summary = pipeline.measure(ecg._current(), network=networks[record.name]).summary
            for name, signs in signs_of_difficulty(*asked.call_args.args[:4]).items():
                if np.isfinite(truth.get(name, np.nan)):
                    rows.append((record.name, kind, name, abs(summary[name] - truth[name]), *signs))
    return pd.DataFrame(rows, columns=["record", "kind", "interval", "error", *SIGNS])


def fit(table):
    """Quantile regression of the log error.

    Each coefficient stays between 0 and 1: no sign of difficulty may narrow the interval, nor one that
    hardly varies here blow it up elsewhere.
    """
    signs, target = table[list(SIGNS)].to_numpy(), np.log(table["error"].to_numpy() + 1e-3)
    weights = table["kind"].map(WEIGHTS).fillna(1).to_numpy()
    centre, spread = signs[:, 1:].mean(axis=0), signs[:, 1:].std(axis=0)
    standard = np.column_stack([signs[:, 0], (signs[:, 1:] - centre) / spread])

    def loss(coefficients):
        miss = target - standard @ coefficients
        pinball = (COVERAGE - 1) * miss + 0.02 * np.logaddexp(0, miss / 0.02)
        return np.average(pinball, weights=weights) + RIDGE * np.sum(coefficients[1:] ** 2)

    best = minimize(loss, np.eye(len(SIGNS))[0] * 2.5, bounds=[(None, None)] + [(0, one) for one in spread]).x
    return np.array([best[0] - best[1:] @ (centre / spread), *(best[1:] / spread)])


def cross_validated_widths(table):
    """Each row's half-width, from coefficients fitted without its record."""
    fold = pd.factorize(table["record"])[0] % N_FOLDS
    widths = np.empty(len(table))
    for interval in table["interval"].unique():
        for held in range(N_FOLDS):
            same = (table["interval"] == interval).to_numpy()
            rows = same & (fold == held)
            widths[rows] = np.exp(table.loc[rows, list(SIGNS)].to_numpy() @ fit(table[same & ~rows]))
    return widths


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="folder that holds ludb/, qtdb/ and noise/")
    warnings.simplefilter("ignore", sa.SignalWarning)
    table = examples(parser.parse_args().data)
    coefficients = {name: fit(rows).round(4).tolist() for name, rows in table.groupby("interval")}
    COEFFICIENTS_FILE.write_text(json.dumps(coefficients) + "\n")

    table["width"] = cross_validated_widths(table)
    table["covered"] = 100.0 * (table["error"] <= table["width"])
    cases = pd.concat([table, table.assign(kind="All")]).groupby(["kind", "interval"], sort=False)
    cells = cases["covered"].mean().map("{:.0f} %".format) + cases["width"].median().map(" (±{:.0f})".format)
    print("Errors covered, and the median half-width in ms", cells.unstack().to_string(), sep="\n")


if __name__ == "__main__":
    main()
