"""Parquet: a column of times and one for each channel, in its unit. The rest is JSON in the footer."""

from pathlib import Path

import numpy as np

from signalanalysis.core.errors import require
from signalanalysis.core.leads import unique_names
from signalanalysis.core.recording import Recording
from signalanalysis.io.format import Writer
from signalanalysis.io.parquet_header import footer_of


def _write(recording: Recording, path: Path, *, identifiers: bool) -> None:
    arrow = require("pyarrow", "cohort", "Writing Parquet")
    parquet = require("pyarrow.parquet", "cohort", "Writing Parquet")
    clock, *names = unique_names(["time", *recording.names])
    schema = arrow.schema([(name, arrow.float64()) for name in (clock, *names)])
    # A converter's values repeat, which a dictionary packs well; others pack better byte by byte.
    counted = [name for name, channel in zip(names, recording.channels, strict=True) if channel.digital]
    packing = {"use_dictionary": counted, "use_byte_stream_split": sorted({clock, *names} - {*counted})}
    with (
        path.open("wb") as file,
        parquet.ParquetWriter(
            file, schema, compression="zstd", write_page_checksum=True, store_schema=False, **packing
        ) as writer,
    ):
        for start, stop in recording.chunks():
            columns = [recording.times(start, stop), *np.ascontiguousarray(recording.samples(start, stop).T)]
            # A missing sample is null, which SQL's aggregates pass over; NaN would spoil them.
            writer.write_table(
                arrow.table([arrow.array(c, from_pandas=True) for c in columns], schema=schema)
            )
        writer.add_key_value_metadata(footer_of(recording, identifiers))


WRITER = Writer("parquet", (".parquet",), _write, keeps_flags=True)
