"""The report as one A4 page. Places are in millimetres from the page's top left corner."""

import textwrap
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.textpath import text_to_path

from signalanalysis.core.errors import OptionError, SignalWarning
from signalanalysis.core.leads import TWELVE_LEADS
from signalanalysis.core.recording import Recording
from signalanalysis.measuring.blocks import body_surface_leads, time_scale
from signalanalysis.reading import signal_of
from signalplot import egm
from signalplot._canvas import MM_PER_INCH, PLAIN, PrintFigure, add_legend, save
from signalplot._measured import plot_median_beat, plot_trends
from signalplot._paper import plot_paper
from signalplot._report_content import (
    ABSENT,
    ELECTROGRAMS,
    INTERVALS,
    NOTICE,
    RHYTHM,
    VECTORS,
    Content,
    Row,
    part_shown,
)
from signalplot._sheet import USUAL_WIDTH, Sheet, lay_out
from signalplot._space import plot_space, space_in
from signalplot._styles import GREY, INK, round_step

WIDTH, HEIGHT = 297.0, 210.0
_LEFT, _RIGHT = 18.5, 278.5  # the edges of 260 mm of ECG paper
_BAND_TOP, _TRACES_TOP, _FOOT = 19.0, 64.0, 202.5
_NAVY, _AMBER, _RULE = "#12263f", "#8a5200", "#c7d0db"
_NOTE_SIZE, _NOTE_LINE, _MOST_NOTE_LINES = 6.5, 2.9, 7  # points, mm, lines
_PAPER_MARGIN, _PAPER_CAPTION = 5.0, 6.0  # what plot_paper puts beside and under its grid
_MOST_TRACES, _LEAST_TREND_HEIGHT = 24, 34


class _Page:
    """A figure to write on in millimetres."""

    def __init__(self) -> None:
        self.figure = PrintFigure(figsize=(WIDTH / MM_PER_INCH, HEIGHT / MM_PER_INCH))
        self.figure.set_layout_engine("none")  # whatever the user's rcParams say

    def write(self, x: float, y: float, text: str, size: float = 7, **style: Any) -> None:
        style = {"size": size, "color": INK, **PLAIN, **style}
        self.figure.text(x / WIDTH, 1 - y / HEIGHT, _in_the_font(text), **style)

    def rule(self, left: float, right: float, y: float, colour: str = _RULE, weight: float = 0.5) -> None:
        self.figure.add_artist(
            Line2D([left / WIDTH, right / WIDTH], [1 - y / HEIGHT] * 2, c=colour, lw=weight)
        )

    @staticmethod
    def box(left: float, top: float, width: float, height: float) -> tuple[float, float, float, float]:
        return left / WIDTH, 1 - (top + height) / HEIGHT, width / WIDTH, height / HEIGHT


def write_pdf(content: Content, target: Path, overwrite: bool, inputs: list[Any]) -> Path:
    """Draw the page and save it."""
    page = _Page()
    with warnings.catch_warnings():
        # In a lead's name, a letter that the font lacks becomes a box, which says as much as a warning.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        _draw_heading(page, content)
        _draw_tables(page, content)
        _draw_figures(page, content)
        room = _draw_notes(page, content) - _TRACES_TOP
        channels = content.recording.channels
        on_paper = body_surface_leads(content.recording).channels and not any(
            c.intracardiac for c in channels
        )
        part = (_draw_paper if on_paper else _draw_tracing)(page, content, room)
        page.write(_RIGHT, _TRACES_TOP - 1.2, part, _NOTE_SIZE, color=_AMBER, ha="right")
        return save(page.figure, target, overwrite=overwrite, inputs=inputs)


def _in_the_font(text: str) -> str:
    """The text with "[…]" for each run of letters that the font lacks."""
    font = get_font(findfont(FontProperties()))
    runs = groupby(text, lambda letter: bool(font.get_char_index(ord(letter))))
    return "".join("".join(run) if present else "[…]" for present, run in runs)


def _cut(text: str, letters: int) -> str:
    return text if len(text) <= letters else f"{text[: letters - 1]}…"


def _draw_heading(page: _Page, content: Content) -> None:
    page.write(_LEFT, 11, _cut(content.title, 60), 13, color=_NAVY, weight="bold")
    page.write(_RIGHT, 11, "  ·  ".join(content.facts), 8, ha="right")
    page.write(_LEFT, 15.2, _cut("  ·  ".join(content.patient), 170), 7.5)
    page.rule(_LEFT, _RIGHT, 16.8 if content.patient else 14, _NAVY, 1)
    page.rule(_LEFT, _RIGHT, _FOOT - 3)
    page.write(_LEFT, _FOOT, _cut(f"{content.settings}.  Print at 100 % for true scale.", 150), 6, color=GREY)
    page.write(_RIGHT, _FOOT, NOTICE, 6, ha="right", weight="bold")


def _draw_tables(page: _Page, content: Content) -> None:
    groups = content.groups
    rare = ("qtc_framingham_ms", "qtc_hodges_ms")
    timing = groups[RHYTHM] + [row for row in groups[INTERVALS] if row.key not in rare]
    shapes = groups[VECTORS]
    if ELECTROGRAMS in groups:
        shapes = shapes[:3] + groups[ELECTROGRAMS]
    _draw_table(page, _LEFT, 62, "Rate and intervals", timing)
    _draw_table(
        page, _LEFT + 67, 62, f"Axes and {'electrograms' if ELECTROGRAMS in groups else 'vectors'}", shapes
    )


def _draw_table(page: _Page, left: float, width: float, heading: str, rows: list[Row]) -> None:
    top, device = _BAND_TOP + 2, any(row.device for row in rows)
    value_at = left + width - (26 if device else 17)
    page.write(left, top, heading, weight="bold", color=_NAVY)
    page.write(left + width, top, "Device" * device, 6.5, ha="right", color=GREY)
    page.rule(left, left + width, top + 1.3)
    for place, row in enumerate(rows):
        y = top + 5 + 3.6 * place
        page.write(left, y, row.label)
        page.write(value_at, y, row.value, weight="bold", ha="right")
        unit = f"{row.error} {row.unit}".strip() if row.value != ABSENT or row.device else ""
        page.write(value_at + 1, y, unit, color=GREY)
        page.write(left + width, y, row.device, ha="right")


def _draw_figures(page: _Page, content: Content) -> None:
    """The median beat and the VCG, in small type; or words where there is none."""
    figure, result = page.figure, content.result
    ours = set(figure.findobj(Text))
    median = figure.add_axes(page.box(160, _BAND_TOP, 64, 35))
    try:
        plot_median_beat(result, ax=median)
        leads = [line for line in median.lines if not str(line.get_label()).startswith("_")]
        for line in leads:  # drawn from right to left, our PDF reader will not take them for leads
            line.set_data(np.flipud(line.get_xydata()).T)
        for line in median.lines:
            line.set(linewidth=0.6 * line.get_linewidth(), markersize=4, markeredgewidth=0.8)
        style = {"fontsize": 5, "handlelength": 1, "labelspacing": 0.35, "borderaxespad": 0.1}
        for text in add_legend(median, leads[:14], loc="upper left", bbox_to_anchor=(1, 1), **style).texts:
            text.set(**PLAIN, text=_cut(text.get_text(), 8))
        median.tick_params(labelsize=5, length=2, pad=1)
        median.xaxis.labelpad = median.yaxis.labelpad = 1
        for words in median.texts:  # the table has the uncertainty and the unit
            shift = words.get_position()[0]
            words.set(text=" ".join(words.get_text().split()[:2]), position=(shift / 2, 2), bbox=None)
    except OptionError:
        median.remove()
        page.write(192, 38, "No median beat", color=GREY, ha="center")
    space = space_in(figure)
    space.set_position(page.box(236, _BAND_TOP - 1, 42, 42))
    try:
        plot_space(result, ax=space)
        for line in space.lines:
            line.set(linewidth=0.7 * line.get_linewidth(), markersize=2)
        for arrow in space.patches:
            arrow.set(mutation_scale=7, linewidth=0.6 * arrow.get_linewidth())
        if legend := space.get_legend():
            legend.remove()
    except OptionError:
        space.remove()
        page.write(257, 38, "No VCG", color=GREY, ha="center")
    for text in set(figure.findobj(Text)) - ours:
        text.set_fontsize(5)


def _wrapped(text: str, width: float) -> list[str]:
    """A note in lines that fit a width, judged by its own letters: devices often write in capitals."""
    text = _in_the_font(text[:4000])
    points, _, _ = text_to_path.get_text_width_height_descent(text, FontProperties(size=_NOTE_SIZE), False)
    letter = 1.06 * points / 72 * MM_PER_INCH / len(text)
    return textwrap.wrap(text, int(width / max(letter, 1)), subsequent_indent="   ")


def _flag_lines(content: Content, width: float) -> list[str]:
    """Every flag: in full as far as there is room, and the rest by their codes."""
    flags = content.flags
    for count in range(len(flags), -1, -1):
        rest = ", ".join(flag.code for flag in flags[count:])
        texts = [f"• {flag.message}" for flag in flags[:count]] + [f"• Also: {rest}"] * bool(rest)
        lines = [line for text in texts for line in _wrapped(text, width)]
        if len(lines) <= _MOST_NOTE_LINES:
            break
    return lines or ["None was raised."]


def _draw_notes(page: _Page, content: Content) -> float:
    """The flags and the device's statements at the foot of the page. Gives the place of their top."""
    split = _RIGHT if not content.statements else _LEFT + (165 if content.flags else 40)
    columns = {(_LEFT, "Flags", _AMBER if content.flags else GREY): _flag_lines(content, split - _LEFT - 4)}
    if content.statements:
        said = _wrapped("  |  ".join(content.statements), _RIGHT - split)
        if len(said) > _MOST_NOTE_LINES:
            said[_MOST_NOTE_LINES - 1 :] = ["… (more in the HTML report)"]
        columns[split, "Device's statements", INK] = [line.strip() for line in said]
    top = _FOOT - 5 - _NOTE_LINE * min(max(map(len, columns.values())), _MOST_NOTE_LINES)
    for (left, heading, colour), lines in columns.items():
        page.write(left, top - 0.3, heading, weight="bold", color=_NAVY)
        for place, line in enumerate(lines[:_MOST_NOTE_LINES], 1):
            page.write(left, top + _NOTE_LINE * place, line, _NOTE_SIZE, color=colour)
    return top - 4


def _speed(content: Content, human: float) -> float:
    """The paper speed in mm/s, doubled as often as a small animal's beats need."""
    return float(human * 2 ** round(-np.log2(time_scale(content.result.settings["species"]))))


def _paper_options(part: Recording) -> Iterator[dict[str, Any]]:
    """Ways to lay the leads out, from the most usual to the most compact."""
    twelve = set(part.names) <= set(TWELVE_LEADS) and len(part.names) >= 8
    leads, values = None if twelve else part.names, part.samples()
    size = np.fmax.reduce(np.fmax.reduce(values) - np.fmin.reduce(values), initial=0)
    layouts = (None, "6x2") if twelve else ("12x1",) if len(part.names) <= 6 else ("6x2",)
    for gain in (10, 5, 2.5, *([round_step(12 / size)] if size > 5 else [])):
        for layout in layouts:
            for row_mm in (None, 30, 25, 20, 18, 15):
                # Rows may overlap a little, as on any printout, but not so much that they cannot be read.
                if row_mm is None or gain * size <= 1.6 * row_mm:
                    yield {"layout": layout, "leads": leads, "mm_per_mv": gain, "row_mm": row_mm}


def _fitting(part: Recording, speed: float, room: float) -> tuple[dict[str, Any], Sheet]:
    """The first layout that fits the room and loses nothing; failing that, the one that comes nearest."""
    fixed: dict[str, Any] = dict.fromkeys(("rhythm", "start", "stop")) | {"order": "standard"}
    tried = []
    for options in _paper_options(part):
        with warnings.catch_warnings(record=True) as losses:
            warnings.simplefilter("always", SignalWarning)
            sheet = lay_out(part, **fixed, **options, mm_per_s=speed)
        tried.append(((max(0, sheet.height - room), len(losses)), options, sheet))
        if not any(tried[-1][0]):
            break
    return min(tried, key=lambda one: one[0])[1:]


def _draw_paper(page: _Page, content: Content, room: float) -> str:
    """ECG paper at its true size. Gives the sentence on what it leaves out."""
    whole, speed = content.recording, _speed(content, 25)
    leads = body_surface_leads(whole)
    standard = [name for name in leads.names if name in TWELVE_LEADS]
    part = leads.select(standard if len(standard) >= 8 else leads.names[:12])
    part = replace(part.crop(content.start, content.start + USUAL_WIDTH / speed).loaded(), flags=())
    if 2 * speed * part.duration <= USUAL_WIDTH / 4:  # a single beat has room for twice the speed
        speed *= 2
    options, sheet = _fitting(part, speed, room - _PAPER_CAPTION)
    # The axes are as wide as the sheet and free to shrink in height, so a unit is a true millimetre.
    width = max(sheet.width, 90) + 2 * _PAPER_MARGIN
    ax = page.figure.add_axes(page.box(_LEFT - _PAPER_MARGIN, _TRACES_TOP, width, 2 * HEIGHT), anchor="N")
    shown = {"channels": part.names, "start": part.start_time, "stop": part.start_time + part.duration}
    marks = replace(content.result, flags=[], settings=content.result.settings | shown)
    plot_paper(signal_of(part), **options, mm_per_s=speed, measurements=marks, ax=ax)
    ax.set_ylim(top=sheet.height)
    for text in list(ax.texts):
        if text.get_position()[1] > sheet.height:  # the intervals, which the table has
            text.remove()
        elif not content.calibrated:
            text.set_text(text.get_text().replace(f"{options['mm_per_mv']:g} mm/mV", "NOT CALIBRATED"))
    for pulse in [line for line in ax.lines if line.get_gid() == "pulse" and not content.calibrated]:
        pulse.remove()
    _draw_trends(page, content, _TRACES_TOP + sheet.height + 2 * _PAPER_CAPTION, _TRACES_TOP + room)
    return part_shown(whole, part)


def _draw_trends(page: _Page, content: Content, top: float, bottom: float) -> None:
    """RR and QT of each beat, if a few leads have left room for them."""
    if bottom - top < _LEAST_TREND_HEIGHT or len(content.result.beats) < 3:
        return
    rows = page.figure.add_gridspec(3, 1, height_ratios=[top, bottom - top, HEIGHT - bottom])
    panel: Any = page.figure.add_subfigure(rows[1], facecolor="none")
    plot_trends(content.result, fig=panel)
    below, above = 9 / (bottom - top), 1 - 4 / (bottom - top)
    panel.axes[0].get_gridspec().update(
        left=(_LEFT + 12) / WIDTH, right=_RIGHT / WIDTH, bottom=below, top=above
    )
    for ax in panel.axes:
        ax.set_position(ax.get_subplotspec().get_position(panel))
        ax.tick_params(labelsize=6)
    for text in panel.findobj(Text):
        text.set_fontsize(6)


def _draw_tracing(page: _Page, content: Content, room: float) -> str:
    """Stacked channels at a true paper speed. Gives the sentence on what they leave out."""
    whole, speed, width = content.recording, _speed(content, 100), 225
    surface = body_surface_leads(whole).names
    others = [name for name in whole.names if name not in surface]
    if len(whole.names) > _MOST_TRACES:
        usual: list[str] = [name for name in ("LI", "LII", "V1", "V6") if name in surface] or surface[:4]
        surface = usual if len(surface) > 4 else surface
    part = whole.select((surface + others)[:_MOST_TRACES]).crop(content.start, content.start + width / speed)
    ax = page.figure.add_axes(page.box(_LEFT + 20, _TRACES_TOP, width, room - 10))
    egm.plot(signal_of(part), ax=ax)
    ax.set_xlim(part.start_time, part.start_time + width / speed)
    ax.set_xlabel(f"Time (s), at {speed:g} mm/s{'' if content.calibrated else '; NOT CALIBRATED'}", size=7)
    for bar in [one for one in (*ax.lines, *ax.texts) if one.get_gid() == "scale" and not content.calibrated]:
        bar.remove()
    return part_shown(whole, part)
