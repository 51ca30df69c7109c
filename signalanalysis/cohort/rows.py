"""Turns workers' results into the Arrow tables of one part."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from signalanalysis.cohort.job import Result
from signalanalysis.cohort.keys import Key
from signalanalysis.cohort.privacy import hidden_source
from signalanalysis.cohort.schema import arrow, schema_of


def size_of(result: Result) -> int:
    """About how many bytes a result's arrays take."""
    arrays = [*result.beats.values(), *(row["samples"] for row in result.waveforms)]
    return sum(array.nbytes for array in arrays)


def tables_of(results: Sequence[Result], key: Key) -> dict[str, Any]:
    """The tables that have rows."""
    rows: dict[str, list[dict[str, Any]]] = {
        name: [] for name in ("records", "failures", "files", "sources", "waveforms")
    }
    for result in results:
        unit = result.unit
        named = {"record_id": unit.id, "source": unit.path if result.shown else hidden_source(unit.id)}
        rows["files"].append(named | {"status": result.status, "reason": result.reason, "stamp": unit.stamp})
        for path in unit.companions:
            rows["files"].append(named | {"status": "companion"} | ({"source": path} if result.shown else {}))
        rows["sources"].append(
            {
                "record_id": unit.id,
                "path": unit.path,
                "message": result.private_message,
                "words": result.words,
            }
        )
        if result.status == "measured":
            rows["records"].append(result.record | named | {"patient_id": key.patient(result.patient_id)})
        elif result.status == "failed":
            rows["failures"].append(
                named | {"format": result.format, "cause": result.reason, "message": result.message}
            )
        rows["waveforms"] += [row | {"record_id": unit.id} for row in result.waveforms]
    tables = {name: _table(name, found) for name, found in rows.items() if found}
    if with_beats := [result for result in results if result.beats]:
        tables["beats"] = _beats(with_beats)
    return tables


def _table(name: str, rows: list[dict[str, Any]]) -> Any:
    try:
        return arrow().Table.from_pylist(rows, schema_of(name))
    except UnicodeEncodeError:  # a file's name in another encoding than the system's
        rows = [{column: _encodable(value) for column, value in row.items()} for row in rows]
        return arrow().Table.from_pylist(rows, schema_of(name))


def _encodable(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_encodable, value))
    return value.encode("utf-8", "backslashreplace").decode() if isinstance(value, str) else value


def _beats(results: Sequence[Result]) -> Any:
    pa, schema = arrow(), schema_of("beats")
    columns = {name: np.concatenate([result.beats[name] for result in results]) for name in results[0].beats}
    ids = np.array([result.unit.id for result in results], object)
    columns["record_id"] = np.repeat(ids, [len(result.beats["beat"]) for result in results])
    arrays = [pa.array(columns[field.name], field.type, from_pandas=True) for field in schema]
    return pa.Table.from_arrays(arrays, schema=schema)
