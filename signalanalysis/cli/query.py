"""`signalanalysis query`."""

import argparse
import io
import re
import sys
from pathlib import Path
from typing import Any

from signalanalysis.cohort.sql import answer, connected, export, headings, write_csv

_ROWS_SHOWN = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("dataset", metavar="DATASET")
    add("sql", metavar="SQL", help="DuckDB's SQL on records, beats, waveforms, failures, files and outliers")
    add(
        "--table",
        metavar="[NAME=]FILE",
        action="append",
        default=[],
        help="a CSV or Parquet table of your own, named after its file by default; may be repeated",
    )
    add("--patient-column", metavar="NAME", default="patient_id", help="your tables' column of patient IDs")
    add("--encoding", help="of your CSV tables, such as cp1250, where they do not tell")
    add("--key", metavar="FILE", help="the dataset's key (default: DATASET.key)")
    output = parser.add_mutually_exclusive_group().add_argument
    output("-o", "--output", metavar="OUT", help="save the answer as .csv or .parquet")
    output("--csv", action="store_true", help="print the answer as CSV")
    add("--overwrite", action="store_true", help="replace an existing OUT")


def run(args: argparse.Namespace) -> None:
    tables = dict(map(_named, args.table))
    if len(set(map(str.lower, tables))) < len(args.table):
        args.usage_error("two tables have the same name: give each its own with NAME=FILE")
    options = {
        "tables": tables,
        "patient_column": args.patient_column,
        "key": args.key,
        "encoding": args.encoding,
    }
    if args.output:
        export(args.dataset, args.sql, args.output, overwrite=args.overwrite, **options)
        return
    with connected(args.dataset, **options) as connection:
        result = answer(connection, args.sql)
        if args.csv:
            if isinstance(sys.stdout, io.TextIOWrapper):
                sys.stdout.reconfigure(newline="")
            write_csv(result, sys.stdout)
        else:
            _print_table(result)


def _named(table: str) -> tuple[str, str]:
    if (named := re.fullmatch(r"(\w+)=(.+)", table, re.DOTALL)) and not Path(table).exists():
        return named[1], named[2]
    return re.sub(r"\W+", "_", Path(table).name.partition(".")[0]), table


def _text(value: Any) -> str:
    text = "-" if value is None else str(value)
    if isinstance(value, float):
        text = f"{value:.6g}" if abs(value) < 1e5 else f"{value:.0f}"
    return "".join(c if c.isprintable() else " " for c in (text if len(text) <= 400 else f"{text[:397]}..."))


def _print_table(result: Any) -> None:
    rows = result.fetchmany(_ROWS_SHOWN + 1)
    lines = [list(map(_text, row)) for row in (headings(result), *rows[:_ROWS_SHOWN])]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
    if len(rows) > _ROWS_SHOWN:
        print(f"... only the first {_ROWS_SHOWN:,} rows are shown: --csv or -o gives them all")
