"""The `plot` command."""

import argparse
from pathlib import Path
from typing import Any

from signalanalysis.cli.options import add_reader_flags, reader_options

_KINDS = ("paper", "traces", "median", "trends", "planes", "space")

#: The flags that belong to one kind of figure.
_OWN = {
    "paper": ("layout", "order", "rhythm", "mm_per_s", "mm_per_mv", "waves"),
    "traces": ("theme", "palette", "mv_per_row", "annotations", "caliper"),
}


def _leads(text: str) -> list[str]:
    return [] if text.lower() == "none" else [name.strip() for name in text.split(",") if name.strip()]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("file", type=Path, help="a recording")
    parser.add_argument("-o", "--output", type=Path, required=True, help="a .pdf, .svg, .png or .tif file")
    parser.add_argument(
        "--kind",
        choices=_KINDS,
        help="ECG paper, stacked channels, the median beat, RR and QT trends, VCG loops in three planes, or "
        "the 3D loop (default: paper for an ECG, traces for electrograms, planes for a VCG)",
    )
    parser.add_argument("--title", help="text above the figure")
    parser.add_argument("--identifiers", action="store_true", help="print the patient's name and ID")
    parser.add_argument("--dpi", type=float, default=300, help="dots per inch of a bitmap (default: 300)")
    parser.add_argument("--overwrite", action="store_true", help="replace the output if it exists")

    paper = parser.add_argument_group("paper")
    paper.add_argument("--layout", choices=("3x4", "6x2", "12x1"), type=str.lower, help="rows x columns")
    paper.add_argument("--order", choices=("standard", "cabrera"), type=str.lower, help="of the limb leads")
    paper.add_argument("--rhythm", type=_leads, metavar="LEADS", help="rhythm strips: V1,II,V5 or none")
    paper.add_argument("--mm-per-s", type=float, metavar="N", help="paper speed (default: 25)")
    paper.add_argument("--mm-per-mv", type=float, metavar="N", help="paper gain (default: 10)")
    paper.add_argument(
        "--waves", action="store_true", default=None, help="measure, and add wave limits, intervals and flags"
    )
    traces = parser.add_argument_group("traces")
    traces.add_argument("--theme", choices=("light", "dark"), help="the background (default: light)")
    traces.add_argument("--palette", choices=("okabe-ito", "tol", "file"), help="the catheters' colours")
    traces.add_argument("--mv-per-row", type=float, metavar="MV", help="one scale for all channels")
    traces.add_argument(
        "--annotations",
        action="store_true",
        default=None,
        help="add the file's own, which may name the patient",
    )
    traces.add_argument(
        "--caliper",
        type=float,
        nargs=2,
        action="append",
        metavar=("START", "STOP"),
        help="mark an interval, in seconds; may be repeated",
    )
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> None:
    """Draw one figure of a recording."""
    from matplotlib import pyplot

    import signalanalysis as sa
    import signalplot
    from signalanalysis.core.output import check_target

    used = {
        kind: {f: getattr(args, f) for f in flags if getattr(args, f) is not None}
        for kind, flags in _OWN.items()
    }
    kinds = {kind for kind, given in used.items() if given} | ({args.kind} - {None})
    if len(kinds) > 1:
        stray = next(kind for kind, given in used.items() if given and kind != args.kind)
        args.usage_error(f"--{next(iter(used[stray])).replace('_', '-')} is only for --kind {stray}")
    signal = sa.read(args.file, **reader_options(args))
    inputs = [args.file, *signal.meta.get("files", ())]
    check_target(args.output.expanduser(), overwrite=args.overwrite, inputs=inputs)
    usual = "traces" if isinstance(signal, sa.Egm) else "planes" if isinstance(signal, sa.Vcg) else "paper"
    kind = kinds.pop() if kinds else usual

    pyplot.switch_backend("agg")  # a file is wanted, so no window system is started
    figure = _draw(signal, kind, used.get(kind, {}), args)
    try:
        signalplot.save(figure, args.output, dpi=args.dpi, overwrite=args.overwrite, inputs=inputs)
    finally:
        pyplot.close(figure)
    print(args.output)


def _draw(signal: Any, kind: str, options: dict[str, Any], args: argparse.Namespace) -> Any:
    import signalplot
    from signalplot._canvas import add_title

    patient = signal.meta.get("patient", {}) if args.identifiers else {}
    title = ", ".join(str(part) for part in (args.title, patient.get("name"), patient.get("id")) if part)
    if kind == "paper":
        from signalplot._inputs import as_measurements

        result = as_measurements(signal) if options.pop("waves", False) else None
        options |= {"stop": args.stop, "measurements": result, "title": title}
        return signalplot.ecg.plot_paper(signal, **options)
    if kind == "traces":
        calipers, annotated = options.pop("caliper", ()), options.pop("annotations", False)
        tracing = signalplot.egm.plot(signal, **options)
        if annotated:
            tracing.add_annotations()
        for start, stop in calipers:
            tracing.add_caliper(start, stop)
        figure = tracing.figure
    elif kind in ("median", "trends"):
        figure = (signalplot.ecg.plot_median_beat if kind == "median" else signalplot.ecg.plot_trends)(signal)
    else:
        figure = (signalplot.vcg.plot_planes if kind == "planes" else signalplot.vcg.plot_space)(signal)
    if title:
        add_title(figure, title)
    return figure
