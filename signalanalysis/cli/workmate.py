"""signalanalysis workmate: convert an archive of WorkMate studies."""

import argparse
from collections import Counter
from collections.abc import Callable
from typing import Any

from signalanalysis.cli.main import print_problem
from signalanalysis.io.workmate.montage import parse_pairs
from signalanalysis.workmate.conversion import Outcome, convert
from signalanalysis.workmate.settings import PARSERS, truth


def _checked(parse: Callable[[Any], Any], expected: str = "must be ") -> Callable[[str], Any]:
    def checked(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(f"{expected}{error}") from error

    return checked


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Epycon's flags, from its program and from its paper, and ours."""

    def adder(title: str) -> Callable[..., None]:
        group = parser.add_argument_group(title)

        def add(name: str, flags: str, help: str, **how: Any) -> None:
            if "action" not in how and "type" not in how and name in PARSERS:
                how["type"] = _checked(PARSERS[name])
            group.add_argument(*flags.split(), dest=name, default=None, help=help, **how)

        return add

    names = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    yes_no = {"nargs": "?", "const": True, "metavar": "true|false"}
    switch = {"action": "store_true"}

    add = adder("what to convert")
    add("input_folder", "-i --input-folder --input_folder", "an archive, a study or a DLog", metavar="PATH")
    add("output_folder", "-o --output-folder --output_folder", "folder for the outputs", metavar="PATH")
    add("studies", "-s --studies", "study folders to convert (default: all)", **names)
    add("files", "--files", "DLogs to convert, such as 0000000a (default: all)", **names)
    add("config", "-c --config --custom_config_path", "JSON or YAML file; flags outweigh it", metavar="FILE")
    add("overwrite", "--overwrite", "convert again what is already there", **switch)

    add = adder("signals")
    add("format", "-fmt --format --output_format", "hdf5 (default), csv or wfdb")
    add("montage", "--montage", "unipolar (default: each input alone), bipolar (as on screen) or both")
    add("mount", "--mount", "the same as --montage bipolar", type=_checked(truth), **yes_no)
    add("channels", "--channels", "labels to keep, such as II V1 'CS 1,2' (default: all)", **names)
    add(
        "pairs",
        "--pairs",
        "further channels, A less B",
        type=_checked(parse_pairs, ""),
        metavar="NAME=A:B;...",
    )
    add("bipolar_sign", "--bipolar-sign", "1 (default) makes a-b electrode a less b", metavar="1|-1")

    add = adder("entries")
    add("entries", "-e --entries", "write the entries (default: true)", **yes_no)
    add("entries_format", "-efmt --entries-format --entries_format", "side file", metavar="sel|csv|none")
    add("marks", "--marks", "put the entries in the HDF5 or WFDB record too (default: true)", **yes_no)
    add("summary", "--summary", "write entries_summary.csv for each study (default: true)", **yes_no)
    add("groups", "--groups", "groups to keep, such as NOTE PACE (default: all)", **names)
    add("hidden_entries", "--hidden-entries", "keep the system entries that WorkMate hides", **switch)

    add = adder("privacy")
    add("identifiers", "--identifiers", "keep the patient's name and ID, and real dates", **switch)
    add("entry_text", "--entry-text", "false keeps only each entry's time and group", **yes_no)

    add = adder("rarely needed")
    add("workmate_version", "--workmate-version", "where the bytes do not tell", metavar="4.1|4.2|4.3")
    add("encoding", "--encoding", "the site's code page (default: cp1252)")
    add("chunk_size", "--chunk-size --chunk_size", "the most frames to read at a time", metavar="FRAMES")


def _printable(path: object) -> str:
    return "".join(character if character.isprintable() else "?" for character in str(path))


def run(args: argparse.Namespace) -> int:
    """Print each DLog and its output; the status is 1 if anything failed."""
    from rich import progress
    from rich.console import Console

    settings = {name: getattr(args, name) for name in PARSERS}
    if not args.config and None in (args.input_folder, args.output_folder):
        args.usage_error("give -i and -o, or a configuration with -c")
    if args.mount is not None:
        if args.montage:
            args.usage_error("give --mount or --montage, not both")
        settings["montage"] = "bipolar" if args.mount else "unipolar"

    def report(outcome: Outcome) -> None:
        if outcome.status == "failed":
            print_problem("error", outcome.error)
        else:
            print(
                outcome.status, _printable(outcome.source), _printable(outcome.output), sep="\t", flush=True
            )

    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.DownloadColumn()
    # Rich would send standard output to the bar's stream, which suits only a shared terminal.
    console = Console(stderr=True, soft_wrap=True)
    bar = progress.Progress(
        *columns, progress.TimeRemainingColumn(), console=console, redirect_stdout=Console().is_terminal
    )
    task = bar.add_task("", total=None)

    def advance(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)
        bar.start()  # not before, so that a wrong setting gives one line and no bar

    try:
        outcomes = convert(
            config=args.config, overwrite=bool(args.overwrite), progress=advance, report=report, **settings
        )
    finally:
        if bar.live.is_started:
            bar.stop()
    counts = Counter(outcome.status for outcome in outcomes)
    print(f"{counts['converted']} converted, {counts['skipped']} already done, {counts['failed']} failed")
    return 1 if counts["failed"] else 0
