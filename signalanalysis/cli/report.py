"""The `report` command."""

import argparse
from pathlib import Path

from signalanalysis.cli.options import add_measure_flags, add_reader_flags, measure_options, reader_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("-o", "--output", type=Path, required=True, help="a .html or .pdf file")
    parser.add_argument("--overwrite", action="store_true", help="replace the output if it exists")
    parser.add_argument("--title", help="a heading of your own")
    parser.add_argument(
        "--show-from",
        type=float,
        metavar="SECONDS",
        help="where the traces of a long recording begin; all of it is still measured",
    )
    parser.add_argument(
        "--identifiers",
        action="store_true",
        help="include the patient's name, ID and birth date, the date of recording and the file's name",
    )
    add_measure_flags(parser)
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> None:
    """Measure a recording and write its report."""
    from signalanalysis.reading import read
    from signalplot import report

    signal = read(args.file, **reader_options(args))
    inputs = [args.file, *signal.meta["files"], *filter(None, [args.fiducials])]
    # Measuring a Holter takes a while, so a mistake in the output's name is found first.
    report._checked_target(args.output, args.overwrite, inputs)
    options = {name: getattr(args, name) for name in ("title", "show_from", "identifiers", "overwrite")}
    result = signal.measure(**measure_options(args))
    print(report.write(signal, args.output, measurements=result, inputs=inputs, **options))
