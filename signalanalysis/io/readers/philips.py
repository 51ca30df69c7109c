"""Philips Sierra ECG XML, versions 1.03 and 1.04."""

import binascii
import struct
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from signalanalysis.core.arrays import Numbers
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import FormatError, require, warn
from signalanalysis.core.leads import LIMB_LEADS, TWELVE_LEADS, printed_name, standard_lead
from signalanalysis.core.recording import Recording
from signalanalysis.io import resting
from signalanalysis.io.format import Reader
from signalanalysis.io.resting import number, positive
from signalanalysis.io.safe_xml import attribute_at, parse_xml, root_name, text_at
from signalanalysis.io.text import ENCODING

#: A real lead is packed into 1 to 3 kB.
MAX_PACKED_BYTES = 2**18
MAX_PACKED_LEAD_BYTES = 2**15

_NO_SAMPLE = 32767
# Each value's element in version 1.04, then in 1.03.
_VALUES = {
    "heart_rate_bpm": ("heartrate", "meanventrate"),
    "atrial_rate_bpm": ("atrialrate",),
    "rr_ms": ("rrint",),
    "p_ms": ("pdur",),
    "pr_ms": ("print", "meanprint"),
    "qrs_ms": ("qrsdur", "meanqrsdur"),
    "qt_ms": ("qtint", "meanqtint"),
    "qtc_ms": ("qtcb", "meanqtc"),
    "qtc_bazett_ms": ("qtcb",),
    "qtc_fridericia_ms": ("qtcf",),
    "p_axis_deg": ("pfrontaxis",),
    "qrs_axis_deg": ("qrsfrontaxis",),
    "t_axis_deg": ("tfrontaxis",),
}
_IDENTIFIERS = ("MRN", "uniquepatientid", "ordernumber", "uniqueorderid", "documentname", "value")
_STAFF = ("operator", "operatorid", "editor", "confirmingclinician", "orderingclinician")


def _open(path: Path, waveform: str = "rhythm", encoding: str | None = None) -> Recording:
    wanted = resting.wanted_waveform(waveform, path)
    root = parse_xml(path, "restingecgdata", encoding)
    blocks = {"rhythm": "waveforms/parsedwaveforms", "median": "waveforms/repbeats[repbeat]"}
    if (block := root.find(blocks[wanted])) is None:
        raise resting.no_waveform(path, wanted, [k for k, at in blocks.items() if root.find(at) is not None])
    signal = root.find("dataacquisition/signalcharacteristics")
    rate = block.get("samplespersecond") or block.get("samplespersec") or text_at(signal, "samplingrate")
    fs = positive(rate, "sampling rate", path)
    step = block.get("resolution") or text_at(signal, "resolution", "signalresolution")
    microvolts = positive(step, "resolution", path)
    meta = _meta(root) | {"waveform": wanted}
    if wanted == "median":
        beats = block.findall("repbeat")
        names = [beat.get("leadname", "") for beat in beats]
        leads = [_counts(_base64(block, text_at(beat, "waveform", "."), path), path) for beat in beats]
        stored = _without_padding(resting.stack_leads(leads, path))
    else:
        names = block.get("leadlabels", "").split() or _standard_names(signal, path)
        stored = _rhythm(block, names, fs, path)
        if (first := _pulse_start(stored, fs, 1000 / microvolts)) is not None:
            # XLI has no checksum, but it stores differences: an error runs on to the closing zeros.
            if astray := [name for name, last in zip(names, stored[-1], strict=True) if abs(last) > 2]:
                warn(f"{path} may be damaged: {', '.join(astray)} does not end at zero after the 1 mV pulse")
            stored = stored.astype(np.float32)
            stored[first:] = np.nan
            meta["calibration_from_s"] = first / fs
    band = text_at(signal, "signalbandwidth").partition("-")
    filters: dict[str, Any] = {
        "highpass_hz": number(block.get("hipass") or text_at(signal, "hipass") or band[0]),
        "lowpass_hz": number(block.get("lowpass") or text_at(signal, "lowpass") or band[2]),
    }
    if number(block.get("signaloffset") or text_at(signal, "signaloffset")):
        raise FormatError(f"{path} has a signaloffset other than 0, whose meaning is not known")
    channels = [Channel(name, "uV", 1 / microvolts, digital=True, **filters) for name in names]
    return Recording.from_stored(stored, fs, channels, meta=meta)


def _without_padding(stored: Numbers) -> Numbers:
    """A representative beat is filled up to its stated duration with the largest count."""
    values = np.where(stored == _NO_SAMPLE, np.nan, stored)
    held = np.flatnonzero(~np.isnan(values).all(axis=1))
    return values[: held[-1] + 1 if len(held) else 0]


def _standard_names(signal: Element | None, path: Path) -> list[str]:
    kind = text_at(signal, "leadset", "acquisitiontype")
    if kind.upper() not in ("STD-12", "10-WIRE"):
        raise FormatError(f"{path} names no leads, and its lead set {kind!r} is not the standard twelve")
    return [printed_name(lead) for lead in TWELVE_LEADS]


def _base64(block: Element, text: str, path: Path) -> bytes:
    if (encoding := block.get("dataencoding", "Base64")).lower() != "base64":
        raise FormatError(f"{path} has samples in the encoding {encoding!r}: export it with Base64")
    try:
        return binascii.a2b_base64("".join(text.split()), strict_mode=True)
    except ValueError as error:
        raise FormatError(f"{path} is damaged: its samples are not Base64; export it again") from error


def _counts(content: bytes, path: Path) -> Numbers:
    if len(content) % 2:
        raise FormatError(f"{path} is damaged: its samples end in half a number; export it again")
    return np.frombuffer(content, "<i2")


def _rhythm(block: Element, names: list[str], fs: float, path: Path) -> Numbers:
    length = round(positive(block.get("durationperchannel"), "durationperchannel", path) * fs / 1000)
    content = _base64(block, block.text or "", path)
    method = (block.get("compression") or block.get("compressmethod") or "").upper()
    if method in ("", "UNCOMPRESSED") or block.get("compressflag", "").lower() == "false":
        counts = _counts(content, path)
        if len(counts) != length * len(names):
            raise FormatError(f"{path} is damaged: it should hold {len(names)} leads of {length} samples")
        return counts.reshape(len(names), length).T
    if method != "XLI":
        raise FormatError(f"{path} is compressed by {method!r}: export it with XLI or uncompressed")
    return _with_limb_leads(_unpacked(content, names, length, path), names)


def _unpacked(content: bytes, names: list[str], length: int, path: Path) -> Numbers:
    """XLI is a chunk for each lead: its size, 4 more bytes, then LZW-packed differences."""
    xli = require("sierraecg.xli", "hospital", "Reading Philips XML")
    leads, at = [], 0
    for name in names:
        size = struct.unpack_from("<I", content, at)[0] if at + 8 <= len(content) else len(content)
        if size > MAX_PACKED_LEAD_BYTES or at > MAX_PACKED_BYTES:
            raise FormatError(f"{path} is damaged, or has far more samples than a resting ECG: lead {name}")
        chunk, at = content[at : at + 8 + size], at + 8 + size
        decoded = xli.xli_decode(chunk, [name]) if at <= len(content) else []
        if len(decoded) != 1 or len(decoded[0]) != length:
            raise FormatError(f"{path} is damaged: lead {name} does not unpack to its {length} samples")
        leads.append(decoded[0])
    return np.stack(leads, axis=1).astype(np.int32)


def _with_limb_leads(stored: Numbers, names: list[str]) -> Numbers:
    """XLI stores III, aVR, aVL and aVF as what they lack of the values that I and II give them."""
    if [standard_lead(name) for name in names[:6]] == list(LIMB_LEADS):
        one, two, three, right, left, foot = stored[:, :6].T
        three[:] = two - one - three
        right[:] = -right - (one + two) // 2
        left[:] = (one - three) // 2 - left
        foot[:] = (two + three) // 2 - foot
    return stored


def _pulse_start(stored: Numbers, fs: float, counts_per_mv: float) -> int | None:
    """Where the cart's closing 1 mV pulse begins, with the zeros around it. It would pass for a beat."""
    usual = np.median(stored, axis=1)
    high = np.abs(usual - counts_per_mv) < 1
    signal = np.flatnonzero(~high & (usual != 0))
    first = int(signal[-1]) + 1 if len(signal) else 0
    return first if high[first:].sum() >= 0.04 * fs else None


def _meta(root: Element) -> dict[str, Any]:
    patient = root.find("patient/generalpatientdata")
    reading = root.find("interpretations/interpretation")
    places = (
        "interpretations/*/globalmeasurements",
        "*/*/interpretationmeasurements",
        "*/globalmeasurements",
    )
    device = {
        key: text_at(root, *(f"{place}/{tag}" for place in places for tag in tags))
        for key, tags in _VALUES.items()
    }
    lines = [text_at(line, "leftstatement") for line in root.iterfind("interpretations/*[1]/statement")]
    age = next((e for e in root.iterfind("patient/*/age/*") if e.tag != "dateofbirth"), None)
    clock = " ".join(attribute_at(root, "dataacquisition", part) for part in ("date", "time"))
    sections = ("documentinfo", "userdefines", "orderinfo", "patient", "dataacquisition", "interpretations")
    fields = [field for section in sections for field in root.iterfind(f"{section}//*")]
    return resting.described(
        device=device | {"n_beats": text_at(root, "*/*/numberofcomplexes")},
        statements=[*lines, text_at(reading, "severity").strip("- ")],
        recorded=resting.moment_in(clock),
        born=resting.moment_in(text_at(patient, "age/dateofbirth")),
        age_years=None if age is None else resting.years_of(age.text, age.tag),
        sex=text_at(patient, "sex"),
        id=text_at(patient, "patientid"),
        name=f"{text_at(patient, 'name/lastname')}, {text_at(patient, 'name/firstname', 'name/middlename')}",
        other_ids=[text_at(field, ".") for field in fields if field.tag in _IDENTIFIERS],
        staff=[text_at(field, ".") or field.get("id", "") for field in fields if field.tag in _STAFF],
        device_model=text_at(root, "dataacquisition/machine"),
    )


READER = Reader(
    "philips",
    "Philips Sierra ECG XML",
    lambda probe: root_name(probe) == "restingecgdata",
    _open,
    options=(resting.WAVEFORM, ENCODING),
    rank=20,
    aliases=("sierra",),
)
