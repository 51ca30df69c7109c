"""Recordings that we wrote as Parquet, read a row group at a time."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.errors import FormatError, require
from signalanalysis.core.recording import Recording
from signalanalysis.io.format import Reader
from signalanalysis.io.parquet_header import fields_in

#: The most values in a row group, which is unpacked whole. We write 2^20.
MAX_GROUP_VALUES = 2**22


def _open(path: Path) -> Recording:
    parquet = require("pyarrow.parquet", "cohort", "Reading Parquet")
    with path.open("rb") as file:
        layout = parquet.read_metadata(file)
    fields = fields_in(layout.metadata or {}, path)
    channels = fields["channels"]
    edges = np.cumsum([0, *(layout.row_group(group).num_rows for group in range(layout.num_row_groups))])
    fits = edges[-1] == fields["n_samples"] and layout.num_columns == len(channels) + 1
    if not fits or np.diff(edges).max(initial=0) * len(channels) > MAX_GROUP_VALUES:
        raise FormatError(
            f"{path} is damaged, or another program has changed its table: load it with pandas.read_parquet "
            "and pass it to Ecg.from_dataframe"
        )
    names = layout.schema.names[1:]
    for name, channel in zip(names, channels, strict=True):
        if name != channel.name != "time":
            raise FormatError(f"{path} is damaged: its column {name} is described as {channel.name}")

    def fetch(start: int, stop: int, columns: Sequence[int]) -> Numbers:
        stored = np.empty((len(columns), stop - start))
        wanted = [names[column] for column in columns]
        with path.open("rb") as file:
            groups = parquet.ParquetFile(file, metadata=layout, page_checksum_verification=True)
            for group in np.flatnonzero((edges[:-1] < stop) & (edges[1:] > start)).tolist():
                table = groups.read_row_group(group, wanted, use_threads=False)
                low, high = max(start, edges[group]), min(stop, edges[group + 1])
                for row, name in zip(stored, wanted, strict=True):
                    values = table[name].to_numpy()
                    row[low - start : high - start] = values[low - edges[group] : high - edges[group]]
        for row, column in zip(stored, columns, strict=True):
            if channels[column].digital:
                np.rint(row * channels[column].gain + channels[column].baseline, out=row)
        return stored.T

    fields["channels"] = tuple(c if c.digital else replace(c, gain=1.0, baseline=0.0) for c in channels)
    return Recording(fetch=fetch, **fields)


READER = Reader(
    "parquet", "Parquet, as signalanalysis writes it", lambda probe: probe.raw[:4] == b"PAR1", _open, rank=10
)
