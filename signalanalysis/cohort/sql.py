"""SQL on a dataset and the user's own tables. No path or name is ever put into the text of a statement."""

import csv
import json
import os
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from signalanalysis.cohort import quality
from signalanalysis.cohort.keys import NO_KEY, Key, key_path
from signalanalysis.cohort.schema import COLUMNS, arrow, schema_of
from signalanalysis.cohort.store import Location, key_of, parts_in, read_manifest, table_folders
from signalanalysis.cohort.user_tables import plain_name, read_table, without_zones
from signalanalysis.core.errors import FormatError, OptionError, SignalError, require, warn
from signalanalysis.core.output import spreadsheet_text, staged

if TYPE_CHECKING:
    import pandas as pd

# epoch() takes no text, so a date that was not understood cannot be misread here.
_NEAREST = """
    CREATE MACRO nearest(_table, _time, days_before := NULL, days_after := NULL) AS TABLE
    SELECT _ecg.record_id, _other.* EXCLUDE (patient_id, _seconds),
        (_seconds - epoch(_ecg.recorded_at)) / 86400 AS days_from_ecg
    FROM records _ecg
    JOIN (SELECT *, epoch(_time) AS _seconds FROM query_table(_table)) _other USING (patient_id)
    WHERE CASE WHEN days_before < 0 OR days_after < 0
        THEN error('days_before and days_after count away from the ECG, and cannot be negative')
        ELSE days_from_ecg BETWEEN -coalesce(days_before, 1e9) AND coalesce(days_after, 1e9) END
    QUALIFY row_number() OVER (PARTITION BY _ecg.record_id ORDER BY abs(days_from_ecg), _seconds, _other) = 1
"""
_RESERVED = (*COLUMNS, "differences", "outliers")


def query(
    dataset: Location,
    sql: str,
    *,
    tables: Mapping[str, Any] | None = None,
    patient_column: str = "patient_id",
    key: Location | None = None,
    encoding: str | None = None,
) -> "pd.DataFrame":
    """Run DuckDB's SQL on a dataset.

    Parameters
    ----------
    dataset : str or Path
    sql : str
        May use the dataset's tables, the views `differences` and `outliers`, `sources` if the key is at
        hand, and ``nearest(table, time_column, days_before := 7, days_after := 0)``.
    tables : dict, optional
        Your own tables by name: DataFrames, or paths of CSV or Parquet files.
    patient_column : str
        Their column of patient IDs. It is hashed as the dataset's are, and is called `patient_id` in SQL.
    key : str or Path, optional
        The dataset's key, if it is not ``DATASET.key``.
    encoding : str, optional
        Of the CSV files, where they do not tell.

    Returns
    -------
    DataFrame
    """
    with connected(dataset, tables, patient_column, key, encoding) as connection:
        return answer(connection, sql).df()


def export(
    dataset: Location,
    sql: str,
    path: Location,
    *,
    overwrite: bool = False,
    tables: Mapping[str, Any] | None = None,
    patient_column: str = "patient_id",
    key: Location | None = None,
    encoding: str | None = None,
) -> Path:
    """Save the answer of `query` as Parquet, or as CSV in which no text can run as a spreadsheet formula.

    Parameters
    ----------
    dataset, sql, tables, patient_column, key, encoding
        As in `query`.
    path : str or Path
        Ends in ``.csv`` or ``.parquet``.
    overwrite : bool
        Replace an existing file.

    Returns
    -------
    Path
    """
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".csv", ".parquet"):
        raise OptionError(f"{target} must end in .csv or .parquet")
    if target.resolve().is_relative_to(Path(dataset).expanduser().resolve()):
        raise OptionError(f"{target} is inside the dataset, which only batch writes to: save it elsewhere")
    inputs = [Path(t).expanduser() for t in _by_name(tables).values() if isinstance(t, str | os.PathLike)]
    with (
        connected(dataset, tables, patient_column, key, encoding) as connection,
        staged(target, overwrite=overwrite, inputs=inputs) as temporary,
    ):
        if target.suffix.lower() == ".csv":
            with temporary.open("w", encoding="utf-8", newline="") as file:
                write_csv(answer(connection, sql), file)
        else:
            _write_parquet(connection.sql(_checked(connection, sql)), temporary)
    return target


def hash_ids(dataset: Location, ids: Iterable[Any], *, key: Location | None = None) -> list[str | None]:
    """Patient IDs as a dataset stores them, for a table that is to be shared with it.

    Parameters
    ----------
    dataset : str or Path
    ids : iterable of str
        As the recordings spell them: case and leading zeros count, and spaces around them do not.
    key : str or Path, optional
        The dataset's key, if it is not ``DATASET.key``.

    Returns
    -------
    list of str
        With None for a missing ID.
    """
    path = Path(dataset).expanduser().resolve()
    secret = key_of(path, read_manifest(path), key)
    return [secret.patient(_id_text(id)) for id in ([ids] if isinstance(ids, str) else ids)]


@contextmanager
def connected(
    dataset: Location,
    tables: Mapping[str, Any] | None = None,
    patient_column: str = "patient_id",
    key: Location | None = None,
    encoding: str | None = None,
) -> Iterator[Any]:
    """A DuckDB connection with all tables in place, whose errors become ours."""
    duckdb = require("duckdb", "cohort", "A query")
    path = Path(dataset).expanduser().resolve()
    manifest = read_manifest(path)
    if not manifest["finished"]:
        warn(f"{dataset} is not complete: its batch is still running, or was stopped and should be run again")
    secret = key_of(path, manifest, key) if key else NO_KEY
    if not key and key_path(path, None).exists():
        try:
            secret = key_of(path, manifest, None)
        except (SignalError, OSError):  # only joining needs the key, and says so below
            secret = NO_KEY
    with tempfile.TemporaryDirectory() as spill:
        config = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
        with closing(duckdb.connect(config=config | {"temp_directory": spill})) as connection:
            try:
                for name, folder in table_folders(path, manifest, secret).items():
                    if name != "sources" or folder.is_dir():
                        connection.register(name, _parts(name, folder))
                connection.execute(quality.VIEWS + _NEAREST)
                for name, given in _by_name(tables).items():
                    table, column = _user_table(name, given, patient_column, encoding)
                    if column is not None:
                        secret = secret if secret.secret else key_of(path, manifest, key)
                        table = _with_hashed_ids(table, column, secret, name, connection)
                    connection.register(name, table)
                yield connection
            except (duckdb.Error, arrow().ArrowException) as error:
                raise OptionError(f"the query on {dataset} failed: {error}") from error


def answer(connection: Any, sql: str) -> Any:
    """The result of the user's SQL, not yet fetched."""
    return connection.execute(_checked(connection, sql))


def _checked(connection: Any, sql: str) -> str:
    kinds = [statement.type.name for statement in connection.extract_statements(sql)]
    if "LOAD" in kinds:
        raise OptionError("a query cannot install or load DuckDB extensions: use DuckDB itself for that")
    if not kinds:
        raise OptionError("the query is empty: give SQL such as SELECT count(*) FROM records")
    return sql


def headings(result: Any) -> list[str]:
    """The names of a result's columns."""
    return [column[0] for column in result.description]


def write_csv(result: Any, file: TextIO) -> None:
    """Write a result a few rows at a time, with lists as JSON."""
    writer = csv.writer(file)
    writer.writerow(map(spreadsheet_text, headings(result)))
    while rows := result.fetchmany(1000):
        writer.writerows(map(_cell, row) for row in rows)


def _write_parquet(result: Any, path: Path) -> None:
    if result is None:
        raise OptionError("the query gives no table to save: end it with a SELECT")
    # DuckDB renamed this method.
    batches = (getattr(result, "to_arrow_reader", None) or result.fetch_arrow_reader)(20_000)
    with (
        path.open("wb") as file,
        arrow().parquet.ParquetWriter(file, batches.schema, compression="zstd") as out,
    ):
        for rows in batches:
            out.write_batch(rows)


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict | tuple):
        return json.dumps(value, ensure_ascii=False, default=str)
    return spreadsheet_text(value) if isinstance(value, str) else value


def _parts(name: str, folder: Path) -> Any:
    if not (parts := parts_in(folder)):
        raise FormatError(f"{folder} is missing from the dataset: run batch again")
    datasets = require("pyarrow.dataset", "cohort", "A query")
    return datasets.dataset(list(map(str, parts.values())), schema_of(name), format="parquet")


def _by_name(tables: Any) -> Mapping[str, Any]:
    if not isinstance(tables, Mapping | None):
        raise OptionError(
            f"tables needs a name for each, as {{'labs': 'labs.csv'}}, not a {type(tables).__name__}"
        )
    return tables or {}


def _user_table(name: str, given: Any, patient_column: str, encoding: str | None) -> tuple[Any, str | None]:
    """A table, and its column of patient IDs."""
    if not re.fullmatch(r"[^\W\d]\w*", str(name)) or name.lower() in _RESERVED:
        raise OptionError(
            f"{name!r} cannot name a table: use letters, digits and _, and none of {', '.join(_RESERVED)}"
        )
    if isinstance(given, str | os.PathLike):
        table = read_table(Path(given).expanduser(), patient_column, encoding)
    elif hasattr(given, "iloc"):
        table = arrow().Table.from_pandas(given)
    else:
        raise OptionError(f"the table {name} must be a path or a DataFrame, not a {type(given).__name__}")
    table = without_zones(table, f"the table {name}")
    for wanted in (patient_column, "patient_id"):
        for column in table.column_names:
            if plain_name(column) == plain_name(wanted):
                return table, column
    if "record_id" not in table.column_names:
        warn(
            f"the table {name} has no column {patient_column}, so it cannot be joined by patient: name one "
            f"of {', '.join(table.column_names)} with patient_column= (--patient-column)"
        )
    return table, None


def _id_text(id: Any) -> str | None:
    import pandas as pd

    if pd.isna(id):
        return None
    return str(int(id)) if isinstance(id, float) and id.is_integer() else str(id).strip()


def _with_hashed_ids(table: Any, column: str, key: Key, name: str, connection: Any) -> Any:
    pa = arrow()
    cells = table[column]
    if pa.types.is_dictionary(cells.type) or pa.types.is_null(cells.type):
        cells = cells.cast(pa.string())
    distinct = cells.unique()
    known = {id for (id,) in connection.sql("SELECT DISTINCT patient_id FROM records").fetchall() if id}
    ids = [_id_text(id) for id in distinct.to_pylist()]
    hashes = [key.patient(id) for id in ids]
    for position, id in enumerate(ids):
        if (
            id and hashes[position] not in known and re.fullmatch(r"\d+\.0", id)
        ):  # a whole number saved by pandas
            hashes[position] = key.patient(id[:-2])
    strangers = [id for id, hashed in zip(ids, hashes, strict=True) if id and hashed not in known]
    respelt = (
        spelling
        for id in strangers[:2000]
        for spelling in (id.upper(), id.lower(), *(id.lstrip("0").zfill(n) for n in range(1, 13)))
    )
    if any(key.patient(spelling) in known for spelling in respelt):
        warn(
            f"some patient IDs of the table {name} differ from the recordings' only in leading zeros or "
            "case, and are not joined: export them as text, spelt as the recordings do"
        )
    elif known.isdisjoint(hashes):
        warn(f"no patient of the table {name} has a recording in the dataset: are they the same kind of ID?")
    hashed = pa.array(hashes, pa.string()).take(pa.compute.index_in(cells, distinct))
    # A different column that is called patient_id would take this one's place in a join.
    names = [f"{n}_own" if n != column and n.lower() == "patient_id" else n for n in table.column_names]
    return table.rename_columns(names).set_column(names.index(column), "patient_id", hashed)
