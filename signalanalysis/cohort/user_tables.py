"""Reads a user's own table of drugs, laboratory values or diagnoses. What is in doubt stays text."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path
from typing import Any

from signalanalysis.cohort.schema import arrow
from signalanalysis.core.errors import FormatError, MissingFileError, warn
from signalanalysis.io.text import decode, encoding_of, read_bytes

_MISSING = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null")
_NUMBER = r"[+-]?(\d+(#\d*)?|#\d+)([eE][+-]?\d+)?"  # the decimal mark goes in place of #
_CLOCK = r"([ T]+\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?)?"
_ZONE = r" ?(Z|UTC|[+-]\d\d:?\d\d)"
_ZONES_DROPPED = "has time zones, which are dropped: recordings have only their device's clock time"
_HEAD_ROWS = 200


def plain_name(heading: str) -> str:
    """A heading without case, spaces and punctuation, to compare by."""
    return re.sub(r"[\W_]+", "", heading.casefold())


def read_table(path: Path, id_column: str, encoding: str | None) -> Any:
    """A CSV or Parquet table as Arrow. In CSV the patient's ID stays text, with its leading zeros."""
    pa = arrow()
    if not path.exists():
        raise MissingFileError(f"the table {path} does not exist")
    try:
        if path.is_dir():
            return pa.parquet.read_table(path)
        with path.open("rb") as file:
            start = file.read(4)
            if start == b"PAR1":
                return pa.parquet.read_table(file)
        if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            raise FormatError(f"{path} is a workbook or an archive: save the table as CSV or Parquet")
        return _from_text(_text_of(path, encoding), path, plain_name(id_column))
    except (pa.ArrowException, csv.Error) as error:
        raise FormatError(f"{path} is damaged or is not a CSV or Parquet table ({error})") from error


def without_zones(table: Any, label: str) -> Any:
    """The table with each time as the clock showed it in its own zone."""
    pa = arrow()
    for position, field in enumerate(table.schema):
        if pa.types.is_timestamp(field.type) and field.type.tz:
            warn(f"{label}: the column {field.name!r} {_ZONES_DROPPED}")
            local = table[position].to_pandas().dt.tz_localize(None)  # older Arrow knows no fixed offsets
            table = table.set_column(position, field.name, pa.array(local))
    return table


def _text_of(path: Path, encoding: str | None) -> str:
    content = read_bytes(path)
    text = decode(content, encoding, path)
    if encoding is None and not encoding_of(content[:4096]).startswith(("utf-16", "utf-32")):
        try:
            content.decode()
        except UnicodeDecodeError:
            warn(f"{path} is not UTF-8, and is read as {encoding_of(content)}: if wrongly, pass encoding=")
    return text


def _layout(text: str, path: Path, id_column: str) -> tuple[str, int, list[str]]:
    """The separator, the place where the rows begin, and the headings, which may stand under a title."""
    candidates = []
    for separator in ",;\t|":
        lines = io.StringIO(text[: 2**20])
        rows = [
            ([cell.strip() for cell in row], lines.tell())
            for row in islice(csv.reader(iter(lines.readline, ""), delimiter=separator), _HEAD_ROWS)
            if any(map(str.strip, row)) and not row[0].lower().startswith("sep=")
        ]
        if not rows:
            raise FormatError(f"{path} is empty")
        width = Counter(len(cells) for cells, _ in rows).most_common(1)[0][0]
        named = [row for row in rows if id_column in map(plain_name, row[0])]
        full = [row for row in rows if len(row[0]) == width and 2 * sum(map(bool, row[0])) > width]
        headings, end = (named or full or rows)[0]
        candidates.append(((bool(named), len(headings) == width, len(headings)), separator, end, headings))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _from_text(text: str, path: Path, id_column: str) -> Any:
    from pyarrow import csv as arrow_csv

    pa = arrow()
    text = text.replace("\0", "").rstrip("\x1a")
    separator, start, headings = _layout(text, path, id_column)
    if repeated := [name for name, n in Counter(map(str.casefold, filter(None, headings))).items() if n > 1]:
        raise FormatError(f"{path} has more than one column {repeated[0]!r}: rename one")
    positions, ragged = [str(position) for position in range(len(headings))], []

    def irregular(row: Any) -> str:
        if row.text.strip(f" \t{separator}") and not row.text.startswith("#"):
            ragged.append(row.text)
        return "skip"

    table = arrow_csv.read_csv(
        pa.BufferReader(text[start:].encode() + b"\n"),
        arrow_csv.ReadOptions(column_names=positions, use_threads=False),
        arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True, invalid_row_handler=irregular),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(positions, pa.string())),
    )
    if ragged:
        raise FormatError(
            f"{path} has {len(headings)} columns, but not in the row {ragged[0][:80]!r}: mend the row, "
            f"and put quotes around any cell that holds {separator!r}"
        )
    columns, filled = {}, pa.repeat(False, len(table))
    for position, (heading, cells) in enumerate(zip(headings, table.columns, strict=True), 1):
        cells = pa.compute.utf8_trim_whitespace(cells.combine_chunks())
        cells = pa.compute.if_else(pa.compute.equal(cells, ""), None, cells)
        filled = pa.compute.or_(filled, cells.is_valid())
        if plain_name(heading) == id_column:
            columns[heading] = pa.compute.replace_substring_regex(cells, r'^="(.*)"$', r"\1")  # Excel's way
        elif heading or cells.null_count < len(cells):
            name = heading or f"column{position}"
            columns[name] = _typed(cells, f"{path}: the column {name!r}", separator)
    return pa.table(columns).filter(filled)


def _typed(cells: Any, label: str, separator: str) -> Any:
    """Numbers, times or truth values, if every cell is one beyond doubt."""
    pa = arrow()
    pc = pa.compute
    known = pc.if_else(pc.is_in(cells, pa.array(_MISSING)), None, cells)
    known = pc.replace_substring_regex(known, "^−", "-")
    values = known.drop_null().unique()

    def share(pattern: str) -> float:
        return float(pc.mean(pc.match_substring_regex(values, f"^({pattern})$")).as_py())

    if not len(values) or share(r"0\d+") or share(r"\d{19,}"):  # codes
        return cells
    if share(r"[+-]?\d+") == 1:
        return pc.utf8_ltrim(known, "+").cast(pa.int64())
    if share("(?i:true|false)") == 1:
        return pc.equal(pc.utf8_lower(known), "true")
    for mark in ".,":
        if share(_NUMBER.replace("#", f"[{mark}]")) == 1:
            grouped = share(rf"[+-]?(\d{{1,3}}|[1-9]\d{{0,2}}[{mark}]\d{{3}})") == 1
            if grouped and (mark == "," or separator == ";"):
                warn(f"{label} stays text, since its {mark!r} may mark decimals or thousands: cast it in SQL")
                return cells
            return pc.utf8_ltrim(pc.replace_substring(known, ",", "."), "+").cast(pa.float64())
    times = _times(values, share, label)
    if times is not None:
        return times.take(pc.index_in(known, values))
    if share(r"[<>≤≥=+-]* ?[\d.,' \x{a0}\x{202f}]*\d") > 0.5:
        warn(f"{label} stays text, since not all of its cells are plain numbers: use try_cast in SQL")
    return cells


def _times(values: Any, share: Any, label: str) -> Any:
    """The distinct cells of a column as times, or None."""
    import pandas as pd

    texts = values.to_pandas()
    if share(rf"\d{{4}}[-/.]\d\d?[-/.]\d\d?{_CLOCK}({_ZONE})?") == 1:
        if share(rf".*:\d\d([.,]\d+)?{_ZONE}"):
            warn(f"{label} {_ZONES_DROPPED}")
            texts = texts.str.replace(rf"(:\d\d(?:[.,]\d+)?){_ZONE}$", r"\1", regex=True)
        orders = ["%Y-%m-%d"]
    elif share(rf"\d\d?\.\d\d?\.\d{{4}}{_CLOCK}") == 1:
        orders = ["%d-%m-%Y"]
    elif share(rf"\d\d?[-/]\d\d?[-/]\d{{4}}{_CLOCK}") == 1:
        orders = ["%d-%m-%Y", "%m-%d-%Y"]
    elif share(rf"\d\d?[- ][A-Za-z]{{3}}[- ]\d{{4}}{_CLOCK}") == 1:
        orders = ["%d-%b-%Y"]
    elif share(r"\d+[-/.]\w+[-/.]\d+([ T].*)?") > 0.5:
        orders = []
    else:
        return None
    parts = texts.str.extract(
        r"(\d+)\W(\w+)\W(\d+)(?:[ T]+(\d+):(\d+)(?::([\d.,]+))? ?([AaPp])?)?", expand=True
    )
    hours, minutes, seconds = (parts[i].fillna("0").str.replace(",", ".").astype(float) for i in (3, 4, 5))
    half = parts[6].fillna("").str.lower()
    hours = hours.where(half == "", hours % 12 + 12 * (half == "p"))
    clock = pd.to_timedelta(
        (3600 * hours + 60 * minutes + seconds).where((hours <= 24) & (minutes < 60)), "s"
    )
    days = parts[0] + "-" + parts[1] + "-" + parts[2]
    readings = [pd.to_datetime(days, format=order, errors="coerce") + clock for order in orders]
    readings = [reading for reading in readings if reading.notna().all()]
    if readings and readings[0].equals(readings[-1]):
        return arrow().array(readings[0].to_numpy("datetime64[us]"))
    warn(
        f"{label} stays text, since its dates (such as {texts.iloc[0]!r}) are ambiguous or not all valid: "
        "write them as 2024-01-31, or use strptime in SQL"
    )
    return None
