"""The whole of `measure()`, run on each record with a wave network that never saw it."""

import json
from pathlib import Path

import signalanalysis as sa
from benchmarks.methods import LUDB_COUNTS_PER_MV, is_ludb
from signalanalysis.delineation.network import load_network
from signalanalysis.measuring.pipeline import measure

FOLDS = Path(__file__).resolve().parents[1] / "training" / "folds"


def networks_by_record(folder=FOLDS):
    """For each LUDB and QTDB record, the fold's network that held it out."""
    folds = json.loads((folder / "folds.json").read_text())
    return {
        name: load_network(folder / fold["weights"]) for fold in folds for name in fold["ludb"] + fold["qtdb"]
    }


def read(record, **options):
    return sa.read(record, gain=LUDB_COUNTS_PER_MV if is_ludb(record) else None, **options)


class HeldOut:
    """A method for the scorer."""

    def __init__(self, method="model"):
        self.method, self.networks = method, networks_by_record()

    def delineate(self, record):
        result = measure(read(record)._current(), method=self.method, network=self.networks[record.name])
        return result.waves, result.summary
