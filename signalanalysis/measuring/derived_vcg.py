"""A recording's VCG, with what was wrong with the leads that it came from."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import Flag, warn
from signalanalysis.core.leads import LIMB_LEADS, XYZ
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import EINTHOVEN_TOLERANCE, limb_mismatch
from signalanalysis.dsp import filters, transforms
from signalanalysis.measuring.blocks import LOWEST_RATE_HZ
from signalanalysis.measuring.conditioning import holding, narrowed
from signalanalysis.measuring.trust import in_true_mv, sampled_steps
from signalanalysis.metrics.faults import find_faults, without_faults

_FEWEST_CHECKED = 50  # samples; fewer cannot show that a lead is dead


def trusted_xyz(recording: Recording, method: str) -> tuple[Floats, list[Flag]]:
    """The VCG of a method's `required_leads`: NaN, with a warning, wherever one of them is faulty."""
    names, leads, fs = transforms.required_leads(method), recording.samples(), recording.fs
    if method == "measured" or len(leads) < _FEWEST_CHECKED:
        return transforms.to_xyz(leads, names, method), []
    faults = find_faults(leads, fs)
    sound = without_faults(leads, faults, fs).copy()
    for lead, spans in faults.clipped:
        for start, stop in spans:
            sound[start:stop, lead] = np.nan
    lost = faults.flat | (np.isnan(sound) & ~np.isnan(leads)).any(axis=0)
    flags = []
    if faulty := tuple(name for name, bad in zip(names, lost, strict=True) if bad):
        what = (
            "flat or railed, so the VCG is missing"
            if faults.flat.any()
            else "railed in places, where the VCG is missing"
        )
        flags.append(Flag("vcg_lead_fault", f"{', '.join(faulty)}: {what} (NaN).", faulty))
        warn(f"{recording.source}: {flags[0].message}")
    elif fs >= LOWEST_RATE_HZ:
        flags += _faults_in_beats(recording)
    return transforms.to_xyz(sound, names, method), flags


def _faults_in_beats(leads: Recording) -> Iterator[Flag]:
    """What only the beats show to be wrong with a lead, which no one can see in the VCG any more."""
    from signalanalysis.measuring.pipeline import measure

    for flag in measure(leads).flags:
        if flag.code == "flat_lead":
            message = f"No heartbeat in {', '.join(flag.leads)}, so amplitudes and vectors are wrong."
            yield Flag("distorted_vcg", message, flag.leads)
        elif flag.code == "electrode_reversal" or (flag.code == "unusual_amplitude" and flag.leads):
            yield flag


def default_method(names: Sequence[str]) -> str:
    """Kors' regression, or the x, y and z leads where its eight are not there."""
    return (
        "measured"
        if transforms.has_leads(names, "measured") and not transforms.has_leads(names, "kors")
        else "kors"
    )


def as_xyz(recording: Recording) -> Recording:
    """A recording of three channels with these named x, y and z."""
    pairs = zip(recording.channels, XYZ, strict=True)
    return replace(
        recording, channels=tuple(replace(c, name=n, label=n, kind="orthogonal") for c, n in pairs)
    )


def _limb_faults(recording: Recording) -> list[Flag]:
    """A flag if the limb leads show wrong gains or labels, which no one can see in the VCG any more."""
    names = [name for name in recording.names if name in LIMB_LEADS]
    if len(names) < 3 or not in_true_mv(recording):
        return []
    steps = sampled_steps(recording.select(names))
    limb = np.cumsum(steps[np.isfinite(steps).all(axis=1)], axis=0)
    if len(limb) < _FEWEST_CHECKED or find_faults(limb, recording.fs).flat.any():
        return []
    # Each lead's own noise, hum and wander break the identity too, but hardly at the peaks of the QRS band.
    band = filters.butterworth(limb, 1.0, np.minimum(np.array([5, 25]) / recording.fs, [0.2, 0.4]), 2, "band")
    band = band[np.argsort(np.linalg.norm(band, axis=1))]
    quiet, tall = band[: len(band) // 2], band[-len(band) // 20 :]
    noise = np.nan_to_num(limb_mismatch(quiet, names)) * quiet.std()
    if not (limb_mismatch(tall, names) - EINTHOVEN_TOLERANCE) * tall.std() > 3 * noise:
        return []
    message = "The limb leads do not obey II = I + III, so columns are mislabelled or gains are unequal."
    return [Flag("inconsistent_gains", message, tuple(names))]


def vcg_of(recording: Recording, method: str | None) -> Recording:
    """The recording's VCG, with its flags, marks and description."""
    method = transforms.method_name(method or default_method(recording.names))
    leads = recording.select(transforms.lead_positions(recording.names, method, recording.source))
    xyz, flags = trusted_xyz(leads, method)
    flags += [] if method == "measured" else _limb_faults(recording)
    channels = [Channel(name) for name in XYZ]
    for lead in leads.channels:
        channels = [narrowed(channel, lead.highpass_hz, lead.lowpass_hz) for channel in channels]
    return replace(
        as_xyz(holding(recording, xyz, channels)),
        meta={**recording.meta, "vcg_method": method},
        annotations=[mark._replace(channel=0) for mark in recording.annotations],
        flags=(*recording.flags, *flags),
    )
