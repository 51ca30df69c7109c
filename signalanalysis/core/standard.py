"""From a recording as its source describes it to our names, units, order and leads."""

import math
from dataclasses import replace
from functools import cache
from numbers import Real

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.channels import Channel, standardised
from signalanalysis.core.errors import Flag, OptionError, warn
from signalanalysis.core.leads import LIMB_WEIGHTS, STANDARD_ORDER, printed_name, standard_lead, unique_names
from signalanalysis.core.recording import Recording

#: Share of the limb leads' size by which II may differ from I + III before the leads count as wrong.
#: Rounding and per-lead device filters stay under it.
EINTHOVEN_TOLERANCE = 0.08
_CHECKED_SECONDS = 10
_ARBITRARY_UNITS = {"nu", "au", "a.u.", "adu", "adc", "lsb", "count", "counts"}


def positive_number(value: object, option: str, source: str) -> float:
    """The value of an option that must be a finite number above zero."""
    if not isinstance(value, Real) or not math.isfinite(value) or float(value) <= 0:
        raise OptionError(f"{source}: {option} must be a number above zero, not {value!r}")
    return float(value)


def with_standard_channels(recording: Recording) -> Recording:
    """Our channel names, made unique, and voltages in mV."""
    channels = [standardised(channel) for channel in recording.channels]
    wanted = [channel.name or f"ch{number}" for number, channel in enumerate(channels, 1)]
    names = unique_names(wanted)
    if renamed := [new for old, new in zip(wanted, names, strict=True) if old != new]:
        warn(f"{recording.source}: channels share a name; the later ones are called {', '.join(renamed)}")
    named = (c if c.name == name else replace(c, name=name) for c, name in zip(channels, names, strict=True))
    return replace(recording, channels=tuple(named))


def with_unscaled_leads(recording: Recording, gain: float | None) -> Recording:
    """Standard leads in arbitrary units or counts taken as leads, and flagged unless their gain is given."""
    unscaled = [c for c in recording.channels if c.unit.lower() in _ARBITRARY_UNITS and standard_lead(c.name)]
    if not unscaled:
        return recording
    leads = (
        standardised(replace(c, unit="mV", kind=None, gain=gain or c.gain)) if c in unscaled else c
        for c in recording.channels
    )
    recording = replace(recording, channels=tuple(leads))
    if gain:
        return recording
    message = (
        f"The leads are in {unscaled[0].unit!r}, which is no voltage. Amplitudes, axes and VCGs are not "
        "true mV until you give the units per mV: gain= (--gain)."
    )
    warn(f"{recording.source}: {message}")
    flag = Flag("unknown_scale", message, tuple(c.name for c in unscaled))
    return replace(recording, flags=(*recording.flags, flag))


def with_standard_leads(recording: Recording) -> Recording:
    """Missing limb leads derived from I and II, and the standard leads first, in their usual order.

    A recording with electrograms stays as its lab arranged it, and a two-lead Holter keeps its order.
    """
    if any(channel.intracardiac for channel in recording.channels):
        return recording
    names = recording.names
    missing = [lead for lead in LIMB_WEIGHTS if lead not in names]
    if missing and "LI" in names and "LII" in names:
        terms = names.index("LI"), names.index("LII")
        sums = [(channel, {i: 1.0}) for i, channel in enumerate(recording.channels)]
        for lead in missing:
            channel = Channel(lead, kind="surface", label=printed_name(lead))
            sums.append((channel, dict(zip(terms, LIMB_WEIGHTS[lead], strict=True))))
        recording = recording.combine(sums)
    names = recording.names
    standard = [lead for lead in STANDARD_ORDER if lead in names]
    if len(standard) < 3:
        return recording
    return recording.select(standard + [name for name in names if name not in standard])


@cache
def _off_plane(leads: tuple[str, ...]) -> Floats:
    """Projects limb leads onto the part that no I and II could give."""
    weights = np.array([LIMB_WEIGHTS[lead] for lead in leads])
    return np.eye(len(leads)) - weights @ np.linalg.pinv(weights)


def limb_mismatch(samples: Floats, names: list[str]) -> float:
    """How far the limb leads are from Einthoven's and Goldberger's identities, as a share of their size.

    NaN when there are under three limb leads or nothing to compare.
    """
    present = [lead for lead in LIMB_WEIGHTS if lead in names]
    if len(present) < 3:
        return math.nan
    limb = samples[:, [names.index(lead) for lead in present]]
    limb = limb[np.isfinite(limb).all(axis=1)].astype(np.float64)
    if len(limb) < 3:
        return math.nan
    limb -= limb.mean(axis=0)
    size = np.linalg.norm(limb)
    return float(np.linalg.norm(limb @ _off_plane(tuple(present))) / size) if size else math.nan


def with_gain_check(recording: Recording) -> Recording:
    """Warn and flag when the stored counts obey II = I + III and the file's gains break it."""
    limb = [i for i, name in enumerate(recording.names) if name in LIMB_WEIGHTS]
    gains = np.array([recording.channels[i].gain for i in limb])
    if len(limb) < 3 or np.allclose(gains, gains[0], rtol=0.005):
        return recording
    names = [recording.names[i] for i in limb]
    rows = min(recording.n_samples, max(100, round(_CHECKED_SECONDS * recording.fs)))
    counts = recording.fetch(0, rows, limb)
    in_counts, scaled = limb_mismatch(counts, names), limb_mismatch(counts / gains, names)
    if not (in_counts < 0.5 * scaled and scaled > 0.005):
        return recording
    message = (
        "The stored counts obey II = I + III but the values scaled by the file's gains do not, so those "
        "gains are not true mV. Amplitudes, axes and VCGs are wrong until you give the counts per mV: "
        "gain=1000 for LUDB (--gain 1000)."
    )
    warn(f"{recording.source}: {message}")
    return replace(recording, flags=(*recording.flags, Flag("inconsistent_gains", message)))
