"""`signalanalysis batch`."""

import argparse

from signalanalysis.cli.main import print_problem
from signalanalysis.cli.options import add_measure_flags, add_reader_flags, measure_options, reader_options
from signalanalysis.cohort import batch
from signalanalysis.core.errors import SignalError

_OWN = ("beats", "waveforms", "deidentify", "key", "workers", "scheduler", "timeout", "retry_failed", "prune")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="FOLDER", help="a tree of recordings in any formats")
    add(
        "-o",
        "--output",
        metavar="DATASET",
        required=True,
        help="a new folder, or a dataset to bring up to date",
    )
    add("--beats", action="store_true", help="also store a row for each beat")
    add("--waveforms", action="store_true", help="also store the samples and the median beat")
    add(
        "--deidentify",
        choices=("auto", "always", "never"),
        default="auto",
        help="hide the paths and clean the text of files that may hold identifiers (auto), all, or none",
    )
    add("--key", metavar="FILE", help="the secret key for patient IDs (default: DATASET.key)")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", metavar="N", type=int, help="processes on this computer (default: one for each core)")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add(
        "--timeout", metavar="SECONDS", type=float, help="limit for one recording (default: 120, and 10 a MB)"
    )
    add("--retry-failed", action="store_true", help="try failed files again although they have not changed")
    add("--prune", action="store_true", help="remove the rows of recordings that are no longer in FOLDER")
    add("--quiet", action="store_true", help="show no progress bar")
    add_measure_flags(parser)
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> None:
    options = {name: getattr(args, name) for name in _OWN} | reader_options(args) | measure_options(args)
    done = batch(args.folder, args.output, progress=not args.quiet, **options)
    for path, message in done.first_failures:
        print_problem("failed", message if path in message else f"{path}: {message}")
    print(f"This run: {done.measured:,} measured, {done.failed:,} failed, {done.skipped:,} skipped.")
    print(f"{args.output} now has {done.records:,} in records and {done.failures:,} in failures.")
    if done.key_is_new:
        print(f"Created the key {done.key}. Back it up, and do not share it or {done.key}.sources.")
    if not done.records:
        raise SignalError(f"no recording in {args.folder} could be measured")
