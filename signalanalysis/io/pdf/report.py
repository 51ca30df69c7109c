"""From a PDF's pages to one recording."""

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import Flag, FormatError, OptionError, warn
from signalanalysis.core.leads import printed_name
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import positive_number
from signalanalysis.io.pdf import timeline, wording
from signalanalysis.io.pdf.labels import Strip, labelled_strips, named_strips
from signalanalysis.io.pdf.page import Page, open_document, read_page
from signalanalysis.io.pdf.scale import curves_of, paper_of
from signalanalysis.io.pdf.shapes import Pulse, find_shapes
from signalanalysis.io.resting import composite_flags

#: Pages that are searched for traces, from the first or from the one asked for.
MAX_PAGES = 20
#: With fewer points a second than this, a QRS has under ten.
_COARSE_HZ = 100


@dataclass(frozen=True)
class Request:
    """The file and the reader's options."""

    path: Path
    fs: float
    page: int | None
    paper_speed: float | None
    paper_gain: str | None
    trace_names: list[str]


def _ecg_pages(document: Any, request: Request) -> Iterator[tuple[int, Page, list[Strip], list[Pulse]]]:
    """Each page with named traces and its number; an error that says why if there is none."""
    path, first = request.path, 1 if request.page is None else request.page
    if not isinstance(first, Integral) or not 1 <= first <= len(document):
        raise OptionError(f"{path} has pages 1 to {len(document)}, and no page {first!r}")
    ours = wording.is_ours(document.get_metadata_dict())
    found, scanned, unnamed = False, False, 0
    for number in range(first, min(len(document) + 1, first + MAX_PAGES)):
        page = read_page(document, number - 1, path)
        traces, pulses = find_shapes(page)
        scanned, unnamed = scanned or page.has_image, unnamed or len(traces)
        if traces and request.trace_names:
            yield number, page, named_strips(traces, request.trace_names, path), pulses
            return
        if traces and (strips := labelled_strips(traces, page.phrases, ours, path)):
            found = True
            yield number, page, strips, pulses
    if found:
        return
    if unnamed:
        raise OptionError(
            f"{path} has {unnamed} lines like traces, but no lead names that can be read as text: if it is "
            "an ECG, pass trace_names= (--trace-names I,II,III), down each column from the left"
        )
    if scanned:
        raise FormatError(
            f"{path} is a scan or a picture: it holds an image and no drawn traces, so there are no samples "
            "to read. Export the ECG from its archive again, as XML or as a vector PDF"
        )
    beyond = "; pass page= to look further on" if len(document) >= first + MAX_PAGES else ""
    raise FormatError(f"{path} has no ECG traces{beyond}")


def read_report(request: Request) -> Recording:
    """The first ECG in the file, with the following pages that add other leads to it."""
    path = request.path
    if request.paper_speed is not None:
        positive_number(request.paper_speed, "paper_speed", str(path))
    curves: list[timeline.Curve] = []
    meta: dict[str, Any] = {}
    layouts, numbers, filters, alike = [], [], {}, []
    with open_document(path) as document:
        properties = document.get_metadata_dict()
        for number, page, strips, pulses in _ecg_pages(document, request):
            lines = wording.lines_of(page.phrases)
            printed = wording.meta_of(lines, properties)
            repeats = {strip.lead for strip in strips} & {curve.lead for curve in curves}
            if curves and (repeats or _another_ecg(meta, printed)):
                if request.page is None:
                    warn(f"{path}: page {number} begins another ECG or strip; pass page={number} to read it")
                break
            # On our own pages the scale is in the footer, and a user's title may say anything.
            below = min(strip.row for strip in strips) if wording.is_ours(properties) else np.inf
            text = "\n".join(phrase.text for phrase in page.phrases if phrase.y < below)
            paper = paper_of(page, text, pulses, request.paper_speed, request.paper_gain, path)
            drawn, zeroed = curves_of(strips, pulses, paper, path)
            drawn, layout = timeline.arranged(drawn, wording.says_simultaneous(lines), path)
            if not curves:
                curves, filters = drawn, wording.filters_of(lines)
                scales = {"mm_per_s": paper.mm_per_s, "mm_per_mv": round(paper.limb_mm_per_mv, 2)}
                meta = printed | scales | {"zero_line": "pulse" if zeroed else "median"}
            else:
                curves, same_beats = timeline.appended(curves, drawn)
                alike.append(same_beats)
            layouts.append(layout)
            numbers.append(number)
    leads = timeline.resampled(curves, request.fs, path)
    samples = np.column_stack(list(leads.values()))
    rate = timeline.point_rate(curves)
    return Recording.from_stored(
        samples,
        request.fs,
        [Channel(printed_name(lead), **filters) for lead in leads],
        meta=meta | {"layout": ", ".join(layouts), "pages": numbers, "points_per_s": round(rate, 1)},
        flags=(*composite_flags(samples), *_page_flags(alike), *_coarse_flags(rate, path)),
    )


def _another_ecg(first: dict[str, Any], later: dict[str, Any]) -> bool:
    marks = [(meta.get("patient", {}).get("id"), meta.get("recorded_at")) for meta in (first, later)]
    return any(one and other and one != other for one, other in zip(*marks, strict=True))


def _page_flags(alike: list[bool]) -> tuple[Flag, ...]:
    if all(alike):
        message = "The pages have their beats at the same times, and were taken to show the same seconds."
    else:
        message = (
            "A page shows other beats than the first. Its true time is not known: it follows after a gap."
        )
    return (Flag("pages_joined", message),) if alike else ()


def _coarse_flags(rate: float, path: Path) -> tuple[Flag, ...]:
    if rate >= _COARSE_HZ:
        return ()
    message = f"The traces have only {rate:.0f} points a second: QRS peaks and durations are unreliable."
    warn(f"{path}: {message}")
    return (Flag("coarse_traces", message),)
