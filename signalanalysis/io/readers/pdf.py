"""ECG reports in PDF whose traces are drawn as lines."""

from collections.abc import Sequence
from pathlib import Path

from signalanalysis.core.recording import Recording
from signalanalysis.io.format import Option, Reader


def _open(
    path: Path,
    fs: float = 500.0,
    page: int | None = None,
    paper_speed: float | None = None,
    paper_gain: str | float | None = None,
    trace_names: str | Sequence[str] | None = None,
) -> Recording:
    # Imported here, as compiling the captions' patterns would slow every command's start.
    from signalanalysis.io.pdf.report import Request, read_report

    names = trace_names.split(",") if isinstance(trace_names, str) else trace_names or ()
    gain = None if paper_gain is None else str(paper_gain)
    return read_report(Request(path, fs, page, paper_speed, gain, [name.strip() for name in names]))


READER = Reader(
    "pdf",
    "Vector PDF report (GE MUSE, GE CardioSoft, Schiller and the like)",
    lambda probe: b"%PDF-" in probe.raw[:1024],
    _open,
    options=(
        Option("page", "page on which the ECG begins, from 1", int),
        Option("paper_speed", "mm/s, where the page does not state it", float),
        Option("paper_gain", "mm/mV, where the page does not show it: 10, or 10/5 for limb/chest leads"),
        Option("trace_names", "leads of unlabelled traces, down each column from the left: I,II,III,..."),
    ),
    rank=15,
)
