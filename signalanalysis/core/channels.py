"""What is known about one channel, and what its label says about it."""

import re
from dataclasses import dataclass, replace
from typing import Literal

from signalanalysis.core.leads import XYZ, channel_name, standard_lead
from signalanalysis.core.units import millivolts_per

Kind = Literal["surface", "orthogonal", "unipolar", "bipolar", "stimulus", "other"]

# A catheter's name, then any of a position, a polarity and electrode numbers: "His d", "RVa", "CS 9,10 uni".
# Epycon writes the two inputs of a bipole as "u+CS 1-2" and "u-CS 1-2".
_CATHETER = re.compile(
    r"(?:u[+-]|(?:uni|bi)(?:polar)?[\s_-]*)?"
    r"(CS|DCS|PCS|HIS|HBE|HB|HRA|RAA?|LAA?|RVOT|RVA|RV|LVOT|LV|ABL(?:ATION)?|MAP|RF|LASSO|LS|[LR][SI]PV|PV|SVC"
    r"|HALO|DD|DUO|DECA|PENTA(?:RAY)?|EGM)"
    r"(?:[\s\d_,/()-]|dist(?:al)?|prox(?:imal)?|mid|(?:uni|bi)(?:polar)?|(?:ds|md|px|[dmpu])(?![a-z]))*",
    re.IGNORECASE,
)
# Two electrodes on one spline of a basket or grid: "A1-A2", "C 7-8".
_SPLINE = re.compile(r"(?:u[+-])?([A-H]) *\d{1,2} *[-,] *\1? *\d{1,2}(?:_\d+)?")
_UNIPOLAR = re.compile(r"^u[+-]|uni|[\s\d_]u\d*$", re.IGNORECASE)
_NOT_CARDIAC = re.compile(r"(resp|pleth|ppg|abp|bp|pap|cvp|spo2|eeg|emg|eog|marker|trigger)(?![a-z])", re.I)


@dataclass(frozen=True)
class Channel:
    """One channel. Its value in `unit` is (stored value - baseline) / gain.

    A reader gives `name` and `unit` as the file spells them; `standardised` does the rest.
    """

    name: str
    unit: str = "mV"
    gain: float = 1.0
    baseline: float = 0.0
    digital: bool = False  # the stored values are a converter's whole counts
    kind: Kind | None = None  # None: tell it from the label
    label: str = ""  # the name as the file spells it
    highpass_hz: float | None = None
    lowpass_hz: float | None = None
    colour: str | None = None  # "#rrggbb"

    @property
    def intracardiac(self) -> bool:
        """Whether it is an electrogram."""
        return self.kind in ("unipolar", "bipolar")


def catheter_of(label: str) -> str | None:
    """The catheter that a label names (``"CS"`` for ``"CS 1-2"``), or None."""
    match = _CATHETER.fullmatch(label.strip()) or _SPLINE.fullmatch(label.strip())
    return match[1].upper() if match else None


def kind_of(label: str, unit: str) -> Kind:
    """What a channel records, from its label. A voltage with an unknown label is a surface lead."""
    if label.lower().startswith("stim"):
        return "stimulus"
    if millivolts_per(unit) is None or _NOT_CARDIAC.match(label):
        return "other"
    if lead := standard_lead(label):
        return "orthogonal" if lead in XYZ else "surface"
    if re.fullmatch(r"node \d+", label):  # of a simulation's mesh
        return "unipolar"
    # Bare RA and LA are the arm electrodes.
    if catheter_of(label) and label.upper() not in ("RA", "LA"):
        return "unipolar" if _UNIPOLAR.search(label) else "bipolar"
    return "surface"


def standardised(channel: Channel) -> Channel:
    """The channel under our name for it, in mV if it is a voltage, and with its kind known."""
    label = channel.label or channel.name
    factor = millivolts_per(channel.unit)
    return replace(
        channel,
        name=channel_name(channel.name),
        label=label,
        unit=channel.unit if factor is None else "mV",
        gain=channel.gain / (factor or 1.0),
        kind=channel.kind or kind_of(channel.name.strip(), channel.unit),
    )
