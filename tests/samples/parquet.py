import json
import zlib

import pyarrow as pa
import pyarrow.parquet as pq

from tests.samples import Sample
from tests.samples._resting import counts, in_mv


def write(folder, version=1):
    values = in_mv(counts(names=("II", "V1")), 5)
    channels = [{"name": name, "gain": 200.0, "digital": True} for name in values]
    header = {"version": version, "fs": 500.0, "start_time": 0.0, "n_samples": 400, "channels": channels}
    text = json.dumps(header | {"annotations": [], "flags": [], "meta": {}})
    footer = {
        "signalanalysis.recording": text,
        "signalanalysis.recording.crc32": str(zlib.crc32(text.encode())),
    }
    table = pa.table({"time": [row / 500 for row in range(400)], **values}, metadata=footer)
    path = folder / "sample.parquet"
    pq.write_table(table, path, row_group_size=150, write_page_checksum=True)
    return Sample(path, "parquet", 500, values)
