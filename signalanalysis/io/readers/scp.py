"""SCP-ECG (EN 1064). ecgdatakit decodes it, once its length and checksum have been checked here."""

import binascii
import re
import struct
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import FormatError, require, warn
from signalanalysis.core.recording import Recording
from signalanalysis.core.units import millivolts_per
from signalanalysis.io import resting
from signalanalysis.io.format import Probe, Reader

#: A 12-lead ECG has 20 to 120 kB.
MAX_SCP_BYTES = 16 * 2**20

_VALUES = {
    "heart_rate_bpm": "heart_rate",
    "rr_ms": "rr_interval",
    "pr_ms": "pr_interval",
    "qrs_ms": "qrs_duration",
    "qt_ms": "qt_interval",
    "qtc_bazett_ms": "qtc_bazett",
    "qtc_fridericia_ms": "qtc_fridericia",
    "p_axis_deg": "p_axis",
    "qrs_axis_deg": "qrs_axis",
    "t_axis_deg": "t_axis",
    "n_beats": "qrs_count",
}
_SPANS = {
    "p_ms": ("p_onset", "p_offset"),
    "pr_ms": ("p_onset", "qrs_onset"),
    "qrs_ms": ("qrs_onset", "qrs_offset"),
    "qt_ms": ("qrs_onset", "t_offset"),
}


def _recognises(probe: Probe) -> bool:
    # Section 0 comes first. Early versions lack the word, but its first pointer is to itself, at byte 7.
    raw = probe.raw
    return raw[8:10] == b"\0\0" and (
        raw[16:22] == b"SCPECG" or raw[22:32] == b"\0\0" + raw[10:14] + b"\7\0\0\0"
    )


def _open(path: Path, waveform: str = "rhythm", ignore_checksum: bool = False) -> Recording:
    wanted = resting.wanted_waveform(waveform, path)
    flags = resting.checksum_flags(path, [] if _is_sound(path) else ["the record"], ignore_checksum)
    record = _parsed(path)
    blocks = {"rhythm": record.leads, "median": record.median_beats}
    if not (leads := blocks[wanted]):
        raise resting.no_waveform(path, wanted, [kind for kind, held in blocks.items() if held])
    if any(not lead.resolution or millivolts_per(lead.resolution_unit) is None for lead in leads):
        raise FormatError(f"{path} is damaged: it gives no scale for its samples")
    stored = resting.stack_leads([lead.samples for lead in leads], path)
    whole = not (np.abs(stored - np.rint(stored)) > 0).any()
    # ecgdatakit's rate is a whole number; the file's interval is exact.
    interval = record.raw_metadata.get(f"{wanted}_sample_interval_us")
    exact = 1e6 / interval if interval else 0.0
    return Recording.from_stored(
        stored,
        exact if abs(exact - leads[0].sampling_rate) < 1 else leads[0].sampling_rate,
        [Channel(lead.label, lead.resolution_unit, 1 / lead.resolution, digital=whole) for lead in leads],
        meta=_meta(record) | {"waveform": wanted},
        flags=flags + resting.composite_flags(stored),
    )


def _is_sound(path: Path) -> bool:
    """Whether the record passes its checksum; an error if it is not all there."""
    if path.stat().st_size > MAX_SCP_BYTES:
        raise FormatError(f"{path} is over {MAX_SCP_BYTES // 2**20} MB, far more than an SCP-ECG record")
    content = path.read_bytes()
    checksum, size = struct.unpack("<HI", content[:6].ljust(6, b"\xff"))
    if size > len(content):
        raise FormatError(f"{path} is cut short: it states {size:,} bytes and has {len(content):,}")
    return bool(binascii.crc_hqx(content[2:size], 0xFFFF) == checksum)


def _parsed(path: Path) -> Any:
    # This parser alone, so that the library never picks one of its XML parsers for the file.
    module = require("ecgdatakit.parsing.parsers.scp_ecg", "hospital", "Reading SCP-ECG")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        record = module.SCPECGParser().parse(path)
    for warning in caught:
        if warning.category.__name__ != "ChecksumWarning":
            warn(f"{path}: {warning.message}")
    return record


def _meta(record: Any) -> dict[str, Any]:
    patient, taken, notes = record.patient, record.recording, record.annotations
    stated = {key: resting.number(notes.get(f"median_{key}_ms")) for key in resting.MEDIAN_LIMITS}
    limits = {key: ms for key, ms in stated.items() if ms is not None and ms < 2000}
    device = {key: limits[b] - limits[a] for key, (a, b) in _SPANS.items() if a in limits and b in limits}
    device |= resting.device_values({key: getattr(record.measurements, at) for key, at in _VALUES.items()})
    qtc = re.match(r"\d+", str(notes.get("qtc") or device.get("qtc_bazett_ms", "")))
    return resting.described(
        device={**device, "qtc_ms": qtc[0] if qtc else None},
        statements=[line if isinstance(line, str) else line[0] for line in record.interpretation.statements],
        recorded=taken.date,
        born=patient.birth_date,
        age_years=resting.years_of(patient.age),
        sex=patient.sex,
        id=patient.patient_id,
        name=f"{patient.last_name}, {patient.first_name}",
        staff=[taken.technician, taken.referring_physician, record.interpretation.interpreter],
        device_model=taken.device.model,
        median_limits={key: ms / 1000 for key, ms in limits.items()},
    )


READER = Reader(
    "scp",
    "SCP-ECG",
    _recognises,
    _open,
    options=(resting.WAVEFORM, resting.IGNORE_CHECKSUM),
    rank=15,
    aliases=("scp-ecg",),
)
