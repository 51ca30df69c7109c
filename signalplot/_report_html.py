"""The HTML report: its text and tables as escaped markup, and the script that draws the rest."""

import base64
import hashlib
import json
from collections.abc import Iterable, Mapping
from html import escape
from importlib import resources
from string import Template

import pandas as pd

from signalanalysis.core.leads import printed_name
from signalplot._canvas import printable
from signalplot._report_content import ABSENT, NOTICE, VECTORS, Content, Row, number, part_shown
from signalplot._report_data import MOST_CHANNELS, page_data, shown_part

_SCRIPTS = ("common", "corrections", "trend", "leads", "median", "space")

# The calipers that a value rests on, where the page cannot compute it again. The QRS onset is in all of
# them, since the level before it is the zero of every amplitude.
_QRS = "qrs_onset qrs_offset"
_P, _QRST = "p_onset p_offset qrs_onset", f"{_QRS} t_offset"
_RESTS_ON = {"p_axis_deg": _P, "qrs_axis_deg": _QRS, "qrs_area_mv_ms": _QRS}

_TILES = ("heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_fridericia_ms", "qrs_axis_deg")

#: A column's heading, decimals, and the calipers that it rests on.
Columns = Mapping[str, tuple[str, int, str]]
_LEAD_COLUMNS: Columns = {
    "p_mv": ("P", 2, _P),
    "q_mv": ("Q", 2, _QRS),
    "r_mv": ("R", 2, _QRS),
    "s_mv": ("S", 2, _QRS),
    "st_j_mv": ("ST J", 2, _QRS),
    "st_60_mv": ("ST 60", 2, _QRS),
    "t_mv": ("T", 2, _QRST),
    "qrs_ms": ("QRS ms", 0, _QRS),
    "qt_ms": ("QT ms", 0, "qrs_onset t_offset"),
}
_CHANNEL_COLUMNS: Columns = {
    "n_activations": ("Activations", 0, ""),
    "cycle_length_ms": ("Cycle ms", 0, ""),
    "cycle_length_sd_ms": ("SD ms", 0, ""),
    "voltage_mv": ("Voltage mV", 2, ""),
    "ari_ms": ("ARI ms", 0, ""),
    "dominant_frequency_hz": ("Frequency Hz", 1, ""),
}


def page_of(content: Content) -> str:
    """The whole page. Its policy lets only its own style and script run, and nothing be fetched."""
    shown, result = shown_part(content), content.result
    style = _asset("report.css")
    script = "\n".join(['"use strict";', *(_asset(f"report.{name}.js") for name in _SCRIPTS)])
    # With no "<" in it, the data can neither close its element nor open a comment.
    data = json.dumps(page_data(content, shown), allow_nan=False, separators=(",", ":"))
    data = data.replace("<", "\\u003c")
    text = {
        "policy": f"default-src 'none'; style-src {_digest(style)}; script-src {_digest(script)}; "
        "img-src data:; base-uri 'none'; form-action 'none'",
        "title": content.title,
        "notice": NOTICE,
        "part": part_shown(content.recording, shown),
        "settings": content.settings,
        "median_note": _median_note(content),
        "vcg_note": " ".join(f.message for f in content.flags if f.code in ("no_vcg", "no_beats")),
    }
    markup = {
        "style": style,
        "script": script,
        "data": data,
        "patient": _each("span", content.patient),
        "facts": _each("span", content.facts),
        "tiles": _tiles(content),
        "flags": _flags(content),
        "statements": _card("Device's statements", "statements", _list(content.statements)),
        "measurements": _measurements(content),
        "lead_table": _card(
            "Amplitudes in mV, and each lead's intervals",
            "by-lead",
            _table(result.leads, _LEAD_COLUMNS) if len(result.median_beat) else "",
        ),
        "channel_table": _card("Electrograms", "by-channel", _table(result.channels, _CHANNEL_COLUMNS)),
    }
    return Template(_asset("report.html")).substitute({k: escape(v) for k, v in text.items()} | markup)


def _asset(name: str) -> str:
    return (resources.files("signalplot") / "assets" / name).read_text(encoding="utf-8")


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def _each(tag: str, texts: Iterable[str]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _list(lines: list[str]) -> str:
    return f"<ul>{_each('li', lines)}</ul>" if lines else ""


def _card(heading: str, name: str, body: str) -> str:
    top = f"<header><h2>{escape(heading)}</h2></header>"
    return body and f'<section class="card" id="{name}">{top}<div class="body">{body}</div></section>'


def _median_note(content: Content) -> str:
    count, kind = (content.result.summary[key] for key in ("n_median_beats", "median_class"))
    return f"{count} {kind} beat{'s' * (count != 1)}" if count else ""


def _hooks(row: Row, group: str) -> str:
    """The attributes by which the script finds a value, to compute it again or mark it as stale."""
    rests_on = f' data-rests-on="{_RESTS_ON.get(row.key, _QRST)}"' if group == VECTORS else ""
    return f'data-key="{row.key}"{rests_on}'


def _tiles(content: Content) -> str:
    rows = {row.key: (row, group) for group, own in content.groups.items() for row in own}
    keys = [*_TILES, "cycle_length_ms" if "cycle_length_ms" in rows else "qrst_angle_mean_deg"]
    tiles = []
    for row, group in map(rows.__getitem__, keys):
        device = f"Device {row.device}" if row.device else ""
        tiles.append(
            f'<div class="tile" {_hooks(row, group)}><h3>{escape(row.label)}</h3>'
            f'<p><b class="value">{row.value}</b> <span class="error">{row.error}</span> '
            f'<span class="unit">{row.unit.replace("°", "deg")}</span></p><small>{device}</small></div>'
        )
    return "".join(tiles)


def _flags(content: Content) -> str:
    items = "".join(
        f"<li><code>{escape(f.code)}</code><span>{escape(f.message)}</span></li>" for f in content.flags
    )
    return f"<ul>{items}</ul>" if items else '<p class="clear">No flag was raised.</p>'


def _measurements(content: Content) -> str:
    device = content.has_device_values
    lines = [f"<thead><tr>{_each('th', ['', 'Ours', '', '', *['Device'] * device])}</tr></thead>"]
    for group, rows in content.groups.items():
        lines.append(f'<tr class="group"><th colspan="{4 + device}">{group}</th></tr>')
        for row in rows:
            cells = {"value": row.value, "error": row.error, "unit": row.unit}
            cells |= {"device": row.device} if device else {}
            filled = "".join(f'<td class="{name}">{cell}</td>' for name, cell in cells.items())
            lines.append(f"<tr {_hooks(row, group)}><th>{escape(row.label)}</th>{filled}</tr>")
    return "\n".join(lines)


def _table(frame: pd.DataFrame, columns: Columns) -> str:
    if frame.empty:
        return ""
    lines = [f"<thead><tr>{_each('th', ['', *(heading for heading, _, _ in columns.values())])}</tr></thead>"]
    for name, row in frame.head(MOST_CHANNELS).iterrows():
        cells = "".join(
            f'<td data-rests-on="{rests_on}">{number(float(row[key]), decimals, ABSENT)}</td>'
            for key, (_, decimals, rests_on) in columns.items()
        )
        lines.append(f"<tr>{_each('th', [printable(printed_name(str(name)), 24)])}{cells}</tr>")
    more = f"<p class='note'>The first {MOST_CHANNELS} of {len(frame)}.</p>" * (len(frame) > MOST_CHANNELS)
    return f'<table class="grid">{"".join(lines)}</table>{more}'
