"""From the 12 leads to the vectorcardiogram: x to the left, y to the feet, z to the back."""

import re
from collections.abc import Sequence

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import INDEPENDENT_LEADS, XYZ, channel_name

VCG_METHODS = ("kors", "dower", "plsv", "qlsv", "measured")

# Rows are x, y, z; columns are I, II, V1 ... V6.
_MATRICES = {
    # Kors et al., Eur Heart J 1990;11:1083.
    "kors": (
        (0.38, -0.07, -0.13, 0.05, -0.01, 0.14, 0.06, 0.54),
        (-0.07, 0.93, 0.06, -0.02, -0.05, 0.06, -0.17, 0.13),
        (0.11, -0.23, -0.43, -0.06, -0.14, -0.20, -0.11, 0.31),
    ),
    # Edenbrandt and Pahlm, 1988.
    "dower": (
        (0.156, -0.010, -0.172, -0.074, 0.122, 0.231, 0.239, 0.194),
        (-0.227, 0.887, 0.057, -0.019, -0.106, -0.022, 0.041, 0.048),
        (0.022, 0.102, -0.229, -0.310, -0.246, -0.063, 0.055, 0.108),
    ),
    # Guillem et al., Computers in Cardiology 2006: least squares on the P wave, and on the QRS.
    "plsv": (
        (0.370, -0.154, -0.266, 0.027, 0.065, 0.131, 0.203, 0.220),
        (-0.131, 0.717, 0.088, -0.088, 0.003, 0.042, 0.047, 0.067),
        (0.184, -0.114, -0.319, -0.198, -0.167, -0.099, -0.009, 0.060),
    ),
    "qlsv": (
        (0.199, -0.018, -0.147, -0.058, 0.037, 0.139, 0.232, 0.226),
        (-0.164, 0.503, 0.023, -0.085, -0.003, 0.033, 0.060, 0.104),
        (0.085, -0.130, -0.184, -0.163, -0.193, -0.119, -0.023, 0.043),
    ),
    "measured": ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)),
}
_ALIASES = {"inversedower": "dower", "invdower": "dower", "idower": "dower", "dowerinverse": "dower"}
_ALIASES |= {"korsregression": "kors", "frank": "measured"}

#: The leads I, II, V1 ... V6 (rows) as weights of x, y and z (Dower et al., 1980).
DOWER_FORWARD = np.array(
    [
        (0.632, 0.235, -0.515, 0.044, 0.882, 1.213, 1.125, 0.831),
        (-0.235, 1.066, 0.157, 0.164, 0.098, 0.127, 0.127, 0.076),
        (0.059, -0.132, -0.917, -1.387, -1.277, -0.601, -0.086, 0.230),
    ]
).T
DOWER_FORWARD.flags.writeable = False


def method_name(method: str) -> str:
    """The entry of `VCG_METHODS` that a spelling stands for: ``"dower"`` for ``"Inverse Dower"``."""
    name = re.sub(r"[^a-z]", "", str(method).lower())
    name = _ALIASES.get(name, name)
    if name not in VCG_METHODS:
        raise OptionError(f"{method!r} is not a VCG method: use one of {', '.join(VCG_METHODS)}")
    return name


def required_leads(method: str) -> tuple[str, ...]:
    """The leads that a method needs."""
    return XYZ if method_name(method) == "measured" else INDEPENDENT_LEADS


def has_leads(names: Sequence[str], method: str) -> bool:
    """Whether all of `required_leads` are among `names`, in any spelling."""
    return set(required_leads(method)) <= {channel_name(name) for name in names}


def lead_weights(method: str) -> Floats:
    """The weights of `required_leads` (columns) in x, y and z (rows)."""
    return np.array(_MATRICES[method_name(method)])


def lead_positions(names: Sequence[str], method: str, source: str = "the signal") -> list[int]:
    """Where each of `required_leads` is among `names`, which may be in any spelling and order."""
    present, needed = [channel_name(name) for name in names], required_leads(method)
    if missing := [lead for lead in needed if lead not in present]:
        remedy = ": use method='measured' for its x, y and z leads" if has_leads(names, "measured") else ""
        raise OptionError(
            f"{source} lacks {', '.join(missing)}, which a VCG by {method_name(method)!r} needs{remedy}"
        )
    return [present.index(lead) for lead in needed]


def to_xyz(samples: Floats, names: Sequence[str], method: str = "kors") -> Floats:
    """The VCG (samples x 3) of samples x leads, in their unit. NaN wherever a needed lead is."""
    chosen = np.asarray(samples)[..., lead_positions(names, method)]
    if method_name(method) == "measured":
        return chosen
    return chosen @ lead_weights(method).T.astype(np.result_type(chosen.dtype, np.float32))
