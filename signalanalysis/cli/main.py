"""Chooses the command, and turns errors and warnings into single lines.

Each command is the module of its name, with `add_arguments(parser)` and `run(args)`, which returns the
exit status or None for 0. Only the chosen one is imported, which keeps `--help` quick.
"""

import argparse
import importlib
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from signalanalysis.core.errors import SignalError
from signalanalysis.core.version import VERSION

COMMANDS = {
    "demo": "Measure a real 12-lead ECG that is installed with the library",
    "info": "Show a file's format, channels, rate and length",
    "measure": "Measure rate, intervals, axes and vectors",
    "convert": "Write a recording in another format",
    "plot": "Draw a recording",
    "animate": "Film the 3D VCG",
    "report": "Write an HTML or PDF report",
    "workmate": "Convert an archive of WorkMate studies",
    "batch": "Measure a folder of recordings into a dataset",
    "query": "Run SQL on a dataset",
    "summary": "Print a dataset's cohort table",
}


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="signalanalysis",
        description="ECG, VCG and electrogram analysis. Research software, not a medical device.",
    )
    parser.add_argument("--version", action="version", version=f"signalanalysis {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        # No abbreviated flags: a new flag would break the scripts that used one.
        command = commands.add_parser(name, help=purpose, description=f"{purpose}.", allow_abbrev=False)
        if name == chosen:
            module = importlib.import_module(f"signalanalysis.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run, usage_error=command.error)
    return parser


def print_problem(level: str, message: object) -> None:
    """One line on standard error. Control characters from a file cannot reach the terminal."""
    text = "".join(c if c.isprintable() else " " for c in " ".join(str(message).split("\n")))
    print(f"{level}: {text}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print_problem("warning", message)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 when done, 1 for bad input and 2 for wrong usage."""
    argv = sys.argv[1:] if argv is None else list(argv)
    args = _parser(argv[0] if argv else None).parse_args(argv)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="replace")  # a legacy console must not crash on a micro sign
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = args.run(args) or 0
        sys.stdout.flush()
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (SignalError, OSError) as error:
        print_problem("error", error)
        return 1
    except KeyboardInterrupt:
        print_problem("error", "interrupted")
        return 130
    return int(status)
