"""Signs of exchanged electrodes. II = I + III survives any cable swap, so these rest on what hearts do."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.leads import CHEST_LEADS

_OPPOSED = -0.5  # correlation
_SMOOTHER = 0.7  # share of the V1 to V6 path that is left after undoing a swap
_SWAPS = list(combinations(range(6), 2))
_ORDERS = np.array([[{a: b, b: a}.get(k, k) for k in range(6)] for a, b in _SWAPS])


def _correlation(a: Floats | None, b: Floats | None) -> float:
    if a is None or b is None:
        return math.nan
    size = math.sqrt((a @ a) * (b @ b))
    return float(a @ b) / size if size > 0 else math.nan


def exchanged_limbs(qrs: Floats, names: Sequence[str], p_axis_deg: float, qrs_axis_deg: float) -> str | None:
    """The pair of limb cables that looks exchanged, from a beat's QRS (rows x leads) and its axes.

    Left arm with left leg leaves an ECG that could be normal, and is not looked for.
    """
    lead = dict(zip(names, qrs.T, strict=True))
    one_with_v6, two_with_v6 = (_correlation(lead.get(name), lead.get("V6")) for name in ("LI", "LII"))
    p_rightward, p_upward = abs(p_axis_deg) > 90, -170 < p_axis_deg < -60
    no_p = math.isnan(p_axis_deg)
    if (p_upward and -170 < qrs_axis_deg < -60 and not two_with_v6 > _OPPOSED) or (
        no_p and two_with_v6 < -0.9 and one_with_v6 < 0
    ):
        return "right arm and left leg"
    if one_with_v6 < _OPPOSED and (p_rightward or (no_p and abs(qrs_axis_deg) > 100)):
        return "left and right arm"
    if p_rightward and abs(qrs_axis_deg) > 100 and not one_with_v6 > 0.5:
        return "left and right arm"
    return None


def exchanged_chest(qrs: Floats, names: Sequence[str]) -> tuple[str, ...]:
    """The two chest leads whose exchange would make the change from V1 to V6 much smoother, if any."""
    if not set(CHEST_LEADS) <= set(names):
        return ()
    chest = qrs[:, [list(names).index(lead) for lead in CHEST_LEADS]]
    size = np.sqrt((chest**2).sum(axis=0))
    if not (size > 0).all():
        return ()
    apart = np.sqrt(np.maximum(1 - (chest.T @ chest) / np.outer(size, size), 0))
    paths = apart[_ORDERS[:, :-1], _ORDERS[:, 1:]].sum(axis=1)
    if paths.min() < _SMOOTHER * np.trace(apart, 1) and np.trace(apart, 1) > 0.5:
        return tuple(CHEST_LEADS[k] for k in _SWAPS[int(paths.argmin())])
    return ()
