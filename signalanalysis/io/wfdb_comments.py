"""What a WFDB header's comments, and PTB-XL's and LUDB's tables, say about a record."""

import ast
import csv
import io
import os
import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, get_args

from signalanalysis.core.channels import Kind
from signalanalysis.core.errors import FormatError, MissingFileError, OptionError
from signalanalysis.io.wfdb_header import Header

#: Begins the comments in which we keep what WFDB has no field for. The number is their version.
OWN_PREFIX = "signalanalysis-1"

_AGE = re.compile(r"(?:^|<)age>?\s*:\s*(\d+(?:\.\d+)?)", re.IGNORECASE)
_SEX = re.compile(r"(?:^|<)sex>?\s*:\s*(f|m)(?:emale|ale)?\b", re.IGNORECASE)
_AGE_AND_SEX = re.compile(r"(\d{1,3}|-1|\?) ([FM])(?: |$)")  # MIT-BIH's first comment
_SEXES = {"f": "female", "m": "male"}
#: Comments that name a person. They go to ``meta["patient"]``, and so reach an output only when asked for.
_IDENTIFIER = re.compile(
    r"<?(?:(?P<id>(?:patient|subject)[ _]?id|mrn)|(?P<name>(?:patient[ _]?)?name)"
    r"|(?P<birth_date>(?:patient[ _]?)?birth[ _]?date|date of birth|dob)"
    r"|patient_(?!age|sex)(?P<other>\w+))>?\s*:\s*(?=\S)",
    re.IGNORECASE,
)
_OLDEST = 150  # PTB-XL writes 300 for anyone over 89


class Description(NamedTuple):
    """A record's `meta`, the time of its first sample in seconds, and the kinds of some channels."""

    meta: dict[str, Any]
    start_time: float
    kinds: dict[int, Any]


def described(header: Header, comments_file: str | os.PathLike[str] | None) -> Description:
    """What the comments, and the record's row in `comments_file`, say."""
    meta: dict[str, Any] = {"comments": []}
    start_time, kinds = 0.0, {}
    for comment in header.comments:
        if re.match(r"signalanalysis-\d+ ", comment):
            prefix, key, *values = comment.split()
            if prefix != OWN_PREFIX:
                raise FormatError(f"{header.path} was written by a newer signalanalysis: upgrade to read it")
            if key == "start_time_s":
                start_time = float(values[0])
            elif key == "kind" and values[1] in get_args(Kind):
                kinds[int(values[0])] = values[1]
        elif identifier := _IDENTIFIER.match(comment):
            field = identifier["other"] or identifier.lastgroup
            meta.setdefault("patient", {})[field] = comment[identifier.end() :]
        else:
            meta["comments"].append(comment)
    meta |= age_and_sex(meta["comments"])
    if header.recorded_at:  # the header's is that of the first sample, and ours that of time 0
        origin = datetime.fromisoformat(header.recorded_at) - timedelta(seconds=start_time)
        meta["recorded_at"] = origin.isoformat()
    if comments_file is not None:
        _add_row(meta, header.path, Path(comments_file).expanduser())
    return Description(meta, start_time, kinds)


def age_and_sex(comments: list[str]) -> dict[str, Any]:
    """``age_years`` and ``sex``, as far as the comments give them."""
    found: dict[str, Any] = {}
    if comments and (both := _AGE_AND_SEX.match(comments[0])):
        _note_age(found, both[1])
        found["sex"] = _SEXES[both[2].lower()]
    for comment in comments:
        if age := _AGE.search(comment):
            _note_age(found, age[1])
        if sex := _SEX.search(comment):
            found["sex"] = _SEXES[sex[1].lower()]
    return found


def comments_with_row(meta: Mapping[str, Any]) -> list[Any]:
    """A signal's `comments`: the file's own, then the whole of its row in `comments_file` as a dict."""
    comments = list(meta.get("comments", ()))
    if row := meta.get("database_row"):
        patient = meta.get("patient", {}).get("id")
        comments.append(row if patient is None else {**row, "patient_id": _typed(patient)})
    return comments


def _note_age(meta: dict[str, Any], text: object) -> None:
    age = _typed(str(text))
    if isinstance(age, int | float) and 0 <= age < _OLDEST:
        meta["age_years"] = float(age)


def _add_row(meta: dict[str, Any], header: Path, table: Path) -> None:
    if not table.is_file():
        raise MissingFileError(f"the comments_file {table} does not exist")
    status = table.stat()
    cells = _rows_by_record(table.absolute(), status.st_mtime_ns, status.st_size).get(header.stem)
    if cells is None:
        raise OptionError(f"{table} has no row for the record {header.stem}: is it that database's table?")
    row = {column: _typed(cell) for column, cell in cells.items()}
    if "scp_codes" in row:
        try:
            row["scp_codes"] = dict(ast.literal_eval(cells["scp_codes"]))
        except (ValueError, SyntaxError, TypeError):
            raise FormatError(f"{table} is damaged: the scp_codes of {header.stem} cannot be read") from None
    if row.pop("patient_id", None) is not None and (patient := cells["patient_id"].strip()):
        meta.setdefault("patient", {})["id"] = patient.removesuffix(".0")
    _note_age(meta, row.get("age", row.get("Age")))
    sex = {0: "male", 1: "female"}.get(row.get("sex", -1)) or _SEXES.get(str(row.get("Sex")).lower())
    if sex:
        meta["sex"] = sex
    if isinstance(date := row.get("recording_date"), str):
        meta["recorded_at"] = date.replace(" ", "T")
    meta["database_row"] = row
    meta["files"] = [table.absolute()]


@lru_cache(maxsize=2)
def _rows_by_record(table: Path, modified: int, size: int) -> dict[str, dict[str, str]]:
    """A table's rows by record name. Cached, since scripts pass the same table with each of its records."""
    text = table.read_bytes().decode("utf-8-sig", "replace")
    rows = csv.DictReader(io.StringIO(text, newline=""), restval="")
    keys = [key for key in ("filename_hr", "filename_lr", "ID") if key in (rows.fieldnames or ())]
    if not keys:
        raise FormatError(f"{table} is neither PTB-XL's nor LUDB's table: it has no filename_hr or ID column")
    return {row[key].strip().rpartition("/")[2]: row for row in rows for key in keys}


def _typed(cell: str) -> Any:
    """A cell as pandas would give it: a number, a truth value, text, or NaN for an empty one."""
    cell = str(cell).strip()
    for number in (int, float):
        try:
            return number(cell or "nan")
        except ValueError:
            continue
    return {"True": True, "False": False}.get(cell, cell)
