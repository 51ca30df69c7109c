"""Which leads of the median beat can give amplitudes and vectors, and the flags that say why not."""

from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Bools, Floats
from signalanalysis.core.errors import Flag
from signalanalysis.core.leads import CHEST_LEADS, LIMB_LEADS
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import EINTHOVEN_TOLERANCE, limb_mismatch
from signalanalysis.core.statistics import median
from signalanalysis.measuring.track import Track

#: Flags of a recording that say that its values are not true mV.
UNCALIBRATED = ("inconsistent_gains", "normalised", "unknown_scale", "distorted_vcg")
_CLIPPED_SHARE = 0.3  # of the median's beats; fewer do not reach the median
_PIECES, _PIECE_S = 12, 5
_DWARFED = 0.22  # sound leads stay above 0.4


class Trust(NamedTuple):
    """For each lead, whether its amplitudes are right."""

    leads: Bools
    flags: list[Flag]


def named(names: list[str], chosen: Bools) -> tuple[str, ...]:
    """The names of the chosen leads."""
    return tuple(name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen)


def flat_leads(track: Track, duration: float) -> Bools:
    """The leads that have no signal for most of the time."""
    return track.flat_s > 0.5 * duration


def trusted_leads(recording: Recording, track: Track, qrs: Floats, duration: float) -> Trust:
    """Judge the leads by their faults and by the median QRS (rows x leads). `duration` is in track time."""
    names, flags = recording.names, []
    flat = flat_leads(track, duration) | _dwarfed_chest_leads(names, qrs)
    if flat.any():
        message = f"No heartbeat in {', '.join(named(names, flat))}: flat, railed or loose, and left out."
        flags.append(Flag("flat_lead", message, named(names, flat)))
    if track.clipped.any():
        leads = named(names, track.clipped)
        message = (
            f"Peaks are cut off in {', '.join(leads)}. Where that reaches the median beat, amplitudes are "
            "missing."
        )
        flags.append(Flag("clipped_lead", message, leads))
    good = ~flat & (track.clipped_members <= _CLIPPED_SHARE * track.beats.members.sum())

    limb = np.array([name in LIMB_LEADS for name in names], bool)
    if not all(good[names.index(lead)] for lead in ("LI", "LII") if lead in names):
        good &= ~limb | np.isin(names, ["LI", "LII"])  # the others are, as a rule, computed from these two
    if _limbs_disagree(recording, track, qrs, good & limb):
        message = (
            "The limb leads do not obey II = I + III, so columns are mislabelled or gains are unequal. Their "
            "amplitudes, the axes and any VCG derived from them are missing."
        )
        flags.append(Flag("inconsistent_leads", message, named(names, limb)))
        good &= ~limb
    return Trust(good & in_true_mv(recording), flags)


def _dwarfed_chest_leads(names: list[str], qrs: Floats) -> Bools:
    """An electrode that is off still shows a trace, but far less than its neighbours imply."""
    dwarfed = np.zeros(len(names), bool)
    if len(qrs) and set(CHEST_LEADS) <= set(names):
        places = [names.index(lead) for lead in CHEST_LEADS]
        chest = qrs[:, places]
        sizes, between = np.ptp(chest, axis=0), np.ptp(chest[:, 2:] + chest[:, :-2], axis=0) / 2
        # One neighbour with too high a gain must not condemn a sound lead.
        dwarfed[places[1:-1]] = sizes[1:-1] < _DWARFED * np.minimum(
            between, np.minimum(sizes[2:], sizes[:-2])
        )
    return dwarfed


def in_true_mv(recording: Recording) -> bool:
    """Whether no flag says that the values are not true mV."""
    return not any(flag.code in UNCALIBRATED for flag in recording.flags)


def _limbs_disagree(recording: Recording, track: Track, qrs: Floats, limb: Bools) -> bool:
    if limb.sum() < 3 or len(qrs) < 3 or not in_true_mv(recording):
        return False
    names = list(named(recording.names, limb))
    # Independent noise in each lead breaks the identity too, by about this much in the median beat.
    noise = np.nan_to_num(median(track.noise[limb])) / np.sqrt(track.beats.members.sum())
    allowed = EINTHOVEN_TOLERANCE + 2 * noise / max(float(qrs[:, limb].std()), np.finfo(float).tiny)
    if not limb_mismatch(qrs[:, limb], names) > allowed:
        return False
    # Medians are not linear, and on a printed page they come from different beats: the samples must agree.
    steps = sampled_steps(recording.select(names), max(1, round(recording.fs / 100)))
    if not np.isfinite(steps).all(axis=1).any() and names[:3] == list(LIMB_LEADS[:3]):
        steps, names = steps[:, :3], names[:3]
    return limb_mismatch(steps, names) > EINTHOVEN_TOLERANCE / 2


def sampled_steps(recording: Recording, every: int = 1) -> Floats:
    """The changes over `every` samples, in pieces spread across a long recording or in all of a short one."""
    length = round(_PIECE_S * recording.fs)
    if recording.n_samples <= _PIECES * length:
        return np.diff(recording.samples()[::every], axis=0)
    starts = np.linspace(0, recording.n_samples - length, _PIECES).astype(int).tolist()
    return np.vstack([np.diff(recording.samples(start, start + length)[::every], axis=0) for start in starts])
