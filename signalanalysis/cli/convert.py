"""`signalanalysis convert`: any format that is read to any that is written."""

import argparse
from dataclasses import replace
from pathlib import Path

from signalanalysis.cli.options import add_flags, add_reader_flags, given, options_of, reader_options
from signalanalysis.core.output import check_target
from signalanalysis.io.format import Option
from signalanalysis.io.registry import find_writer, open_recording, readers, write_recording, writers


def _writer_flags() -> dict[str, Option]:
    """The flag of each writer's option. One whose name a reader has too begins with ``--output-``."""
    taken = {option.name for option in options_of(readers())} | {"format", "fs", "units", "gain"}
    return {
        option.name: replace(option, name=f"output_{option.name}") if option.name in taken else option
        for option in options_of(writers())
    }


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    suffixes = ", ".join(suffix for writer in writers() for suffix in writer.suffixes)
    parser.add_argument("file", metavar="FILE", help="the recording")
    parser.add_argument("output", metavar="OUT", help=f"the file to write: {suffixes}")
    parser.add_argument(
        "--to",
        type=str.lower,
        choices=[writer.name for writer in writers()],
        help="the format to write, if OUT's extension does not tell",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace existing files, but never an input")
    parser.add_argument(
        "--identifiers", action="store_true", help="also write the patient's name, ID and birth date"
    )
    add_flags(parser, "writing", _writer_flags().values())
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> None:
    """Convert, and print the output's path."""
    output = Path(args.output).expanduser()
    # A wrong output is refused before a long input is parsed.
    find_writer(output, args.to)
    check_target(output, overwrite=args.overwrite, inputs=[args.file])
    flags = _writer_flags()
    values = given(args, flags.values())
    options = {name: values[flag.name] for name, flag in flags.items() if flag.name in values}
    recording = open_recording(args.file, **reader_options(args))
    common = {"format": args.to, "overwrite": args.overwrite, "identifiers": args.identifiers}
    print(write_recording(recording, output, **common, **options))
