"""`signalanalysis info`: what a file holds, from its header."""

import argparse
import json
from typing import Any

from signalanalysis.cli.options import add_reader_flags, reader_options
from signalanalysis.core.recording import Recording
from signalanalysis.io.registry import open_recording

#: Comments, statements and annotation texts are left out: people type names into them.
_META = ("recorded_at", "age_years", "sex")
_CHANNEL_FIELDS = ("name", "label", "kind", "unit", "gain", "baseline", "highpass_hz", "lowpass_hz")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command's arguments."""
    parser.add_argument("file", metavar="FILE", help="the recording")
    parser.add_argument("--json", action="store_true", help="print JSON")
    add_reader_flags(parser)


def run(args: argparse.Namespace) -> None:
    """Print the description."""
    facts = _facts(open_recording(args.file, **reader_options(args)))
    if args.json:
        print(json.dumps(facts, indent=2, default=lambda value: value.item()))
        return
    for line in _lines(facts):
        print("".join(character if character.isprintable() else " " for character in line).rstrip())


def _facts(recording: Recording) -> dict[str, Any]:
    device = recording.meta.get("device", {})
    return {
        "source": recording.source,
        "format": recording.meta["format"],
        "fs": recording.fs,
        "n_samples": recording.n_samples,
        "duration_s": recording.duration,
        "start_time_s": recording.start_time,
        "n_annotations": len(recording.annotations),
        **{key: recording.meta.get(key) for key in _META},
        "device": {key: value for key, value in device.items() if value == value},  # JSON has no NaN
        "channels": [
            {key: getattr(channel, key) for key in _CHANNEL_FIELDS} for channel in recording.channels
        ],
        "flags": [{"code": flag.code, "message": flag.message} for flag in recording.flags],
    }


def _text(value: object) -> str:
    return "" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)


def _lines(facts: dict[str, Any]) -> list[str]:
    rows = {
        "File": facts["source"],
        "Format": facts["format"],
        "Rate": f"{_text(facts['fs'])} Hz",
        "Length": f"{_text(facts['duration_s'])} s ({facts['n_samples']} samples)",
        "Starts at": f"{_text(facts['start_time_s'])} s" if facts["start_time_s"] else None,
        "Recorded": facts["recorded_at"],
        "Age": facts["age_years"],
        "Sex": facts["sex"],
        "Annotations": facts["n_annotations"] or None,
        "Device": ", ".join(f"{key} {_text(value)}" for key, value in facts["device"].items()) or None,
        "Channels": len(facts["channels"]),
    }
    lines = [f"{title:<13}{_text(value)}" for title, value in rows.items() if value is not None]
    columns = [[key, *(_text(channel[key]) for channel in facts["channels"])] for key in _CHANNEL_FIELDS]
    padded = [[cell.ljust(max(map(len, cells))) for cell in cells] for cells in columns if any(cells[1:])]
    return [*lines, "", *("  ".join(row) for row in zip(*padded, strict=True))]
