"""The flags that several commands share."""

import argparse
from collections.abc import Callable, Iterable
from typing import Any

from signalanalysis.core.errors import OptionError
from signalanalysis.io.format import Option, Reader, Writer
from signalanalysis.io.registry import readers


def _channel_list(text: str) -> list[str]:
    # Labels such as "CS 1,2" hold commas, so a semicolon takes over as the separator.
    return [name.strip() for name in text.split(";" if ";" in text else ",") if name.strip()]


_COMMON = (
    Option("format", "the file's format, if its content does not tell"),
    Option("fs", "sampling rate in Hz", float),
    Option("units", "unit of the values where the file states none: V, mV, uV"),
    Option("gain", "counts per mV, in place of the file's (1000 for LUDB)", float),
    Option(
        "channels", "channels to read, such as I,II,V1; separate by ; if a name holds a comma", _channel_list
    ),
    Option("start", "first time to read, in seconds", float),
    Option("stop", "time at which to stop reading, in seconds", float),
)


def options_of(formats: Iterable[Reader | Writer]) -> list[Option]:
    """The formats' own options, each name once, with the formats that take it named in its help."""
    takers: dict[str, list[tuple[str, Option]]] = {}
    for format in formats:
        for option in format.options:
            takers.setdefault(option.name, []).append((format.name, option))
    return [
        Option(name, f"{', '.join(taker for taker, _ in found)}: {found[0][1].help}", found[0][1].parse)
        for name, found in takers.items()
    ]


def add_flags(parser: argparse.ArgumentParser, title: str, options: Iterable[Option]) -> None:
    """A flag for each option, under a heading."""
    group = parser.add_argument_group(title)
    for option in options:
        how: dict[str, Any] = {"type": option.parse} if option.parse else {"action": "store_true"}
        flag = f"--{option.name.replace('_', '-')}"
        group.add_argument(flag, default=None, help=option.help.replace("%", "%%"), **how)


def given(args: argparse.Namespace, options: Iterable[Option]) -> dict[str, Any]:
    """The values of the options whose flags were used."""
    return {o.name: getattr(args, o.name) for o in options if getattr(args, o.name) is not None}


def add_reader_flags(parser: argparse.ArgumentParser) -> None:
    """A flag for each option of `read`."""
    add_flags(parser, "reading", [*_COMMON, *options_of(readers())])


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for `read` that the flags give."""
    return given(args, [*_COMMON, *options_of(readers())])


def _checked_by(check: Callable[[str], object]) -> Callable[[str], str]:
    """A flag's parser, for which a value that `check` refuses is wrong usage."""

    def parse(text: str) -> str:
        try:
            check(text)
        except OptionError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        return text

    return parse


def _measuring() -> tuple[Option, ...]:
    # Imported here, so that the commands that only read and write do not load the pipeline and pandas.
    from signalanalysis.dsp.transforms import method_name
    from signalanalysis.measuring.blocks import time_scale
    from signalanalysis.measuring.pipeline import check_method

    return (
        Option("method", "model (default), or hermans for the classical rules", _checked_by(check_method)),
        Option("species", "human (default), pig, dog, rabbit, rat or mouse", _checked_by(time_scale)),
        Option("vcg_method", "kors (default), dower, plsv, qlsv or measured", _checked_by(method_name)),
        Option("fiducials", "corrected limits: a corrections file from a report, or an edited CSV of waves"),
    )


def add_measure_flags(parser: argparse.ArgumentParser) -> None:
    """A flag for each option of `measure`."""
    add_flags(parser, "measuring", _measuring())


def measure_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for `measure` that the flags give."""
    return given(args, _measuring())
