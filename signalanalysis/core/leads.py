"""Lead names and the algebra between leads."""

import re
from collections.abc import Iterable, Sequence
from functools import lru_cache
from numbers import Integral

from signalanalysis.core.errors import OptionError

LIMB_LEADS = ("LI", "LII", "LIII", "aVR", "aVL", "aVF")
CHEST_LEADS = ("V1", "V2", "V3", "V4", "V5", "V6")
TWELVE_LEADS = LIMB_LEADS + CHEST_LEADS
INDEPENDENT_LEADS = ("LI", "LII", *CHEST_LEADS)
EXTRA_LEADS = ("V7", "V8", "V9", "V3R", "V4R", "V5R", "V6R")
XYZ = ("x", "y", "z")
STANDARD_ORDER = TWELVE_LEADS + EXTRA_LEADS + XYZ
ELECTRODES = (*CHEST_LEADS, "RA", "LA", "RL", "LL")

#: Each limb lead as weights of I and II.
LIMB_WEIGHTS = {
    "LI": (1.0, 0.0),
    "LII": (0.0, 1.0),
    "LIII": (-1.0, 1.0),
    "aVR": (-0.5, -0.5),
    "aVL": (1.0, -0.5),
    "aVF": (-0.5, 1.0),
}

#: Each of the 12 leads as weights of the electrode potentials. RL is the ground and takes no part.
ELECTRODE_WEIGHTS = {
    lead: {name: w for name, w in (("LA", one), ("LL", two), ("RA", -one - two)) if w}
    for lead, (one, two) in LIMB_WEIGHTS.items()
} | {lead: {lead: 1.0, "RA": -1 / 3, "LA": -1 / 3, "LL": -1 / 3} for lead in CHEST_LEADS}

_ALIASES = {lead.lower(): lead for lead in STANDARD_ORDER}
_ALIASES |= {"i": "LI", "ii": "LII", "iii": "LIII", "di": "LI", "dii": "LII", "diii": "LIII"}
_ALIASES |= {"vx": "x", "vy": "y", "vz": "z"}
# A hyphen joins words (ECG-I, Lead - II) unless it is a minus sign: -aVR is another lead than aVR.
_DECORATION = re.compile(
    r"^(?:mdc_ecg_lead|ecg|ekg|lead|frank|[\s_.:]|(?<=[a-z])-|(?<=\s)-\s)+|\s*\((?:einthoven|frank)\)$"
)


@lru_cache(maxsize=1024)
def standard_lead(label: str) -> str | None:
    """Our name for a standard lead, however it is spelt (``"Lead II"`` gives ``"LII"``); else None."""
    return _ALIASES.get(_DECORATION.sub("", str(label).strip().lower()))


def channel_name(label: str) -> str:
    """The column name for a label: our name for a standard lead, else the label itself."""
    return standard_lead(label) or str(label).strip()


def printed_name(name: str) -> str:
    """The name that other tools and printed ECGs use: ``"II"`` for ``"LII"``."""
    return name[1:] if name in ("LI", "LII", "LIII") else name


def unique_names(names: Iterable[str]) -> list[str]:
    """The names with repeats numbered: ``ECG``, ``ECG_2``, ``ECG_3``."""
    wanted = list(names)
    reserved, given = set(wanted), dict[str, None]()
    for name in wanted:
        unique, count = name, 1
        while unique in given or (count > 1 and unique in reserved):
            count += 1
            unique = f"{name}_{count}"
        given[unique] = None
    return list(given)


def find_channel(names: Sequence[str], wanted: str | int, source: str = "the signal") -> int:
    """Position of a channel given by name (any spelling or case) or by zero-based position."""
    if isinstance(wanted, str):
        for spelling in (wanted, channel_name(wanted)):
            if spelling in names:
                return list(names).index(spelling)
        folded = channel_name(wanted).casefold()
        alike = [i for i, name in enumerate(names) if channel_name(name).casefold() == folded]
        if len(alike) == 1:
            return alike[0]
    elif isinstance(wanted, Integral) and 0 <= wanted < len(names):
        return int(wanted)
    listed = ", ".join(map(str, names[:40])) + (", ..." if len(names) > 40 else "")
    raise OptionError(f"{source} has no channel {wanted!r}; it has {listed}")
