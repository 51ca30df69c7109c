"""What the text exports of electrophysiology systems share."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from signalanalysis.core.channels import Channel, Kind, kind_of
from signalanalysis.core.errors import Flag, warn
from signalanalysis.core.leads import channel_name, standard_lead


def lab_kind(label: str, unit: str = "mV") -> Kind:
    """What a channel records. In a lab, a voltage that is no surface lead comes from a catheter."""
    kind = kind_of(label, unit)
    if kind != "surface" or standard_lead(label.removeprefix("-")) or re.match("ecg|ekg", label, re.I):
        return kind
    return "unipolar" if "uni" in label.lower() else "bipolar"


def in_lab(channel: Channel) -> Channel:
    """A voltage that is no ECG lead by its name comes from a catheter."""
    unknown = channel.kind == "surface" and not channel.name.upper().startswith("ML")
    return replace(channel, kind=lab_kind(channel.name)) if unknown else channel


def settings_of(text: str, mark: str) -> dict[str, str]:
    """The ``key: value`` lines of a header, by lower-case key, whatever a spreadsheet put around them."""
    pairs = (line.strip(' \t,;"').partition(mark) for line in text.split("\n"))
    return {" ".join(key.lower().split()): value.strip(' \t,;"') for key, found, value in pairs if found}


def quantity(text: str | None) -> tuple[float | None, str]:
    """The number at the start of a value such as ``.5Hz``, if there is one, and what follows it."""
    match = re.match(r"\s*(\d*[.,]?\d+)\s*(.*)", text or "")
    return (float(match[1].replace(",", ".")), match[2].strip()) if match else (None, "")


def hertz(text: str | None) -> float | None:
    """A frequency above zero from a value such as ``100Hz`` or ``1 kHz``."""
    value, unit = quantity(re.sub(r"(?<=\d)[\s'](?=\d{3}(?!\d))", "", text or ""))  # 1 000 Hz
    if unit.lower().startswith("khz"):
        return value * 1000 if value else None
    # 2,000 may be two or two thousand.
    return value if value and not re.match(r"\s*[1-9]\d?[.,]\d{3}(?!\d)", text or "") else None


def count_of(text: str | None) -> int | None:
    """The value of a field that is a whole number and nothing else."""
    return int(text) if text and re.fullmatch(r"[0-9]{1,12}", text) else None


def clipping_flags(path: Path, clipped: Mapping[str, int]) -> tuple[Flag, ...]:
    """Warn of and flag the channels with samples at the recorder's limit, given their counts by label."""
    clipped = {label: count for label, count in clipped.items() if count}
    if not clipped:
        return ()
    listed = ", ".join(f"{label} ({count})" for label, count in clipped.items())
    message = f"Samples are clipped at the recorder's limit in {listed}, so amplitudes there are too small."
    warn(f"{path}: {message}")
    return (Flag("clipped_samples", message, tuple(map(channel_name, clipped))),)
