"""A recording made from another by filtering or resampling."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.channels import Channel
from signalanalysis.core.errors import Flag, OptionError
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import positive_number
from signalanalysis.delineation.pacing import find_pacing_spikes
from signalanalysis.dsp import filters
from signalanalysis.dsp.cleaning import remove_hum
from signalanalysis.dsp.gaps import across_gaps
from signalanalysis.measuring.blocks import body_surface_leads


def holding(recording: Recording, samples: Floats, channels: Sequence[Channel] | None = None) -> Recording:
    """The recording with other samples, which are in their units and no longer counts."""
    plain = [replace(c, gain=1.0, baseline=0.0, digital=False) for c in channels or recording.channels]
    held = Recording.from_stored(samples, recording.fs, plain)
    return replace(recording, n_samples=held.n_samples, channels=held.channels, fetch=held.fetch)


def narrowed(channel: Channel, highpass: float | None, lowpass: float | None) -> Channel:
    """The channel with a filter noted on it."""
    if highpass:
        channel = replace(channel, highpass_hz=max(highpass, channel.highpass_hz or 0))
    return replace(channel, lowpass_hz=min(lowpass, channel.lowpass_hz or lowpass)) if lowpass else channel


def with_band(recording: Recording, highpass: float | None, lowpass: float | None) -> Recording:
    """The recording with a filter that was applied noted on each channel."""
    lowpass = lowpass if lowpass and lowpass < recording.fs / 2 else None
    return replace(recording, channels=tuple(narrowed(c, highpass, lowpass) for c in recording.channels))


def with_spikes_noted(recording: Recording) -> Recording:
    """The recording, flagged if it has pacing spikes, before a filter smears them.

    They are not taken out, since a rodent's QRS looks the same and the species is not known here.
    """
    surface = body_surface_leads(recording)
    noted = any(flag.code == "spikes_smeared" for flag in recording.flags)
    if (
        noted
        or not surface.channels
        or not len(spikes := find_pacing_spikes(surface.samples(), recording.fs))
    ):
        return recording
    message = (
        f"{len(spikes)} spikes were smeared by a filter. If they are pacing, onsets and vectors may be wrong."
    )
    return replace(recording, flags=(*recording.flags, Flag("spikes_smeared", message)))


def filtered(
    recording: Recording, highpass: float | None, lowpass: float | None, mains: bool | float, baseline: bool
) -> Recording:
    """The recording with its voltages filtered; pressures and stimulus markers stay as they are."""
    if highpass is None and lowpass is None and not mains and not baseline:
        raise OptionError("choose a filter: highpass_hz=, lowpass_hz=, mains=True or baseline=True")
    for name, edge in (("highpass_hz", highpass), ("lowpass_hz", lowpass)):
        if edge is not None:
            positive_number(edge, name, recording.source)
    if highpass and lowpass and highpass >= lowpass:
        raise OptionError(f"highpass_hz={highpass:g} must be below lowpass_hz={lowpass:g}")
    if lowpass:
        recording = with_spikes_noted(recording)
    fs, samples = recording.fs, recording.samples()
    cardiac = [channel.kind not in ("other", "stimulus") for channel in recording.channels]
    values = samples[:, cardiac]
    if mains and isinstance(mains, bool | np.bool_):
        values = across_gaps(values, lambda leads: remove_hum(leads, fs)[0])
    elif mains:
        values = filters.notch(values, fs, positive_number(mains, "mains", recording.source))
    if highpass:
        values = filters.butterworth(values, fs, highpass, kind="high")
    if lowpass:
        values = filters.butterworth(values, fs, lowpass)
    if baseline:
        values = filters.without_baseline(values, fs, _qrs_onsets(recording) - recording.start_time)
    samples[:, cardiac] = values
    noted = zip(with_band(recording, highpass, lowpass).channels, recording.channels, cardiac, strict=True)
    return holding(recording, samples, [new if changed else old for new, old, changed in noted])


def _qrs_onsets(recording: Recording) -> Floats:
    from signalanalysis.measuring.pipeline import measure

    waves = measure(recording).waves
    onsets = waves.loc[(waves["lead"] == "global") & (waves["wave"] == "QRS"), "onset"].dropna()
    if onsets.empty:
        raise OptionError(f"{recording.source} shows no QRS to take a baseline from: use highpass_hz=0.5")
    return onsets.to_numpy(dtype=float)


def resampled(recording: Recording, fs: float) -> Recording:
    """The recording at another rate."""
    fs = positive_number(fs, "fs", recording.source)
    if fs == recording.fs:
        return recording
    highest = recording.fs / 2  # a higher rate does not bring back what this one could not hold
    recording = with_spikes_noted(recording) if fs < recording.fs else recording
    samples = filters.resampled(recording.samples(), recording.fs, fs)
    return with_band(replace(holding(recording, samples), fs=fs), None, highest)
