"""The `animate` command."""

import argparse
from pathlib import Path

from signalanalysis.cli.options import add_flags, add_reader_flags, given, reader_options
from signalanalysis.io.format import Option

_FILM = (
    Option("slow_motion", "how many times slower than life (default: 10)", float),
    Option("rotation_deg", "how far the camera travels round the patient (default: 40)", float),
    Option("fps", "frames per second (default: 25)", float),
    Option("dpi", "100 gives 960 by 540 pixels (default: 100)", float),
    Option("leads", "leads beside the loop, such as I,aVF,V1 or x,y,z", lambda text: text.split(",")),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("file", type=Path, help="a 12-lead ECG or a VCG; its median beat is filmed")
    parser.add_argument("-o", "--output", type=Path, required=True, help="a .gif, .html or .mp4 file")
    parser.add_argument("--overwrite", action="store_true", help="replace the output if it exists")
    add_flags(parser, "film", _FILM)
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> None:
    """Film a recording's median beat."""
    import signalanalysis as sa
    import signalplot

    signal = sa.read(args.file, **reader_options(args))
    print(signalplot.vcg.animate(signal, args.output, overwrite=args.overwrite, **given(args, _FILM)))
