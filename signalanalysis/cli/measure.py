"""`signalanalysis measure`."""

import argparse
import shutil
import textwrap
from pathlib import Path

from signalanalysis.cli.options import add_measure_flags, add_reader_flags, measure_options, reader_options
from signalanalysis.core.errors import OptionError
from signalanalysis.core.output import check_target, spreadsheet_text, staged
from signalanalysis.egm import Egm
from signalanalysis.general import Signal
from signalanalysis.measuring.result import Measurements, headline_rows, is_missing
from signalanalysis.reading import read

_TABLES = ("beats", "waves", "leads", "activations")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--json", action="store_true", help="print the summary, flags and settings as JSON")
    parser.add_argument("--all", action="store_true", help="print every value of the summary")
    for table in _TABLES:
        parser.add_argument(
            f"--{table}", metavar="OUT.csv", type=Path, help=f"also save the table of {table}"
        )
    parser.add_argument("--overwrite", action="store_true", help="replace existing tables")
    add_measure_flags(parser)
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> None:
    signal = read(args.file, **reader_options(args))
    inputs = [*signal.meta["files"], *filter(None, [args.fiducials])]
    outputs = {table: getattr(args, table) for table in _TABLES if getattr(args, table)}
    for path in outputs.values():
        check_target(path, overwrite=args.overwrite, inputs=inputs)
    if "activations" in outputs and not isinstance(signal, Egm):
        raise OptionError(f"{args.file} has no intracardiac channel, so no activations: use --beats")
    result = signal.measure(**measure_options(args))
    for name, path in outputs.items():
        table = getattr(result, name).reset_index(drop=name in ("waves", "activations"))
        for column in {"lead", "channel"} & set(table):
            table[column] = table[column].map(spreadsheet_text)
        with staged(path, overwrite=args.overwrite, inputs=inputs) as temporary:
            table.to_csv(temporary, index=False)
    if args.json:
        print(result.to_json())
    else:
        print_result(args.file, signal, result, everything=args.all)


def print_result(title: str, signal: Signal, result: Measurements, *, everything: bool = False) -> None:
    """A readable table, with the recording device's own values beside ours, and the flags."""
    settings = result.settings
    length = settings["stop"] - settings["start"]
    lines = [f"{title}: {len(settings['channels'])} leads, {settings['fs']:g} Hz, {length:g} s", ""]
    rows = headline_rows(result.summary, signal.meta["device"])
    if any(row[-1] for row in rows):
        rows.insert(0, ("", "Ours", "", "", "Device"))
    lines += [
        f"{label:<22}{ours:>7} {error:<5}{unit:<6}{theirs:>7}" for label, ours, error, unit, theirs in rows
    ]
    if everything:
        lines.append("")
        for key, value in result.summary.items():
            text = "-" if is_missing(value) else f"{value:.5g}" if isinstance(value, float) else value
            lines.append(f"{key:<32}{text:>10}")
    if len(result.channels):
        lines += ["", *result.channels.to_string(float_format="{:.4g}".format, na_rep="-").splitlines()]
    width = min(shutil.get_terminal_size().columns, 110)
    lines += [""] if result.flags else []
    for flag in result.flags:
        lines += textwrap.wrap(f"{flag.code}: {flag.message}", width, subsequent_indent="  ")
    for line in lines:
        print("".join(c if c.isprintable() else " " for c in line).rstrip())
