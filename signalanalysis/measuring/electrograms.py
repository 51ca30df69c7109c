"""The intracardiac channels' part of an `Egm`'s measurements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from signalanalysis.core.arrays import Floats, Ints
from signalanalysis.core.channels import Channel, catheter_of
from signalanalysis.core.errors import Flag, OptionError
from signalanalysis.core.recording import Recording
from signalanalysis.core.standard import positive_number
from signalanalysis.core.statistics import median, sample_sd
from signalanalysis.delineation.activations import BIPOLAR_RULES, find_activations
from signalanalysis.delineation.classes import CLASSES, at_spikes
from signalanalysis.delineation.stimuli import (
    RESPONSE_S,
    artefact_stimuli,
    blanked,
    marked_stimuli,
    unanswered,
)
from signalanalysis.dsp.cleaning import remove_hum
from signalanalysis.dsp.gaps import bridged
from signalanalysis.dsp.spectrum import dominant_frequency
from signalanalysis.measuring.blocks import time_scale
from signalanalysis.measuring.result import Measurements
from signalanalysis.measuring.trust import in_true_mv
from signalanalysis.metrics.faults import find_faults, on_rails

_BLOCK_S, _SHORTEST_BLOCK_S, _MARGIN_S, _MOST_VALUES = 60, 10, 2, 4_000_000
_ENVELOPE_HZ, _BAND_HZ = 50, (0.5, 20.0)
_REGULAR = 0.3  # the regularity at which a spectrum counts though no single activation stands out
_COARSE_HZ = 450
_AGREEING = 0.2  # share by which a channel's cycle length may differ from the recording's
_FINDINGS = {
    "flat": ("egm_flat", "These channels are flat or missing throughout, so nothing is measured in them."),
    "silent": ("no_activation", "No deflection stands out from the noise and the stimuli in these channels."),
    "locked": (
        "stimulus_locked",
        "These channels deflect after stimuli and never in unpaced beats, as an electrode without contact "
        "does, so they have no activations unless the paced part is read alone.",
    ),
    "spoilt": ("egm_clipped", "Some deflections are clipped or have gaps, so their voltage is missing."),
    "weak": (
        "weak_activations",
        "Deflections are near the noise, so some are missed and no cycle length or ARI is given.",
    ),
    "small": (
        "small_deflections",
        "Much smaller deflections come between the activations and are left out. If they are local, as when "
        "a catheter moves onto scar, cycle lengths and voltages are too high; read that part alone.",
    ),
    "doubled": (
        "several_deflections",
        "These channels show several deflections in a cycle, such as atrial and ventricular ones; only the "
        "sharpest is reported.",
    ),
}


class Rules(NamedTuple):
    """The options of `Egm.measure` that concern electrograms."""

    bipolar_rule: str
    refractory_ms: float
    blanking_ms: float
    stimuli: Sequence[float] | None


@dataclass
class _Found:
    """What one channel has shown so far, in rows of the recording."""

    events: list[Floats] = field(default_factory=list)  # activation, recovery, voltage, gaps before it
    envelope: list[Floats] = field(default_factory=list)
    gaps: int = 0  # rows in which an activation would not have been seen
    railed: bool = False  # the file says that samples reach the recorder's limit
    live: bool = False
    doubled: bool = False
    weak: int = 0  # activations in blocks where they hardly stand out
    passed_over: int = 0


def checked(rules: Rules, source: str) -> Rules:
    """The rules, or an error that names the one that cannot be used."""
    if rules.bipolar_rule not in BIPOLAR_RULES:
        raise OptionError(f"bipolar_rule={rules.bipolar_rule!r} is not one of {', '.join(BIPOLAR_RULES)}")
    for name in ("refractory_ms", "blanking_ms"):
        positive_number(getattr(rules, name), name, source)
    if rules.stimuli is None:
        return rules
    times = np.ravel(rules.stimuli)
    if times.dtype.kind not in "iuf" or not np.isfinite(times).all():
        raise OptionError("stimuli must be a list of times in seconds; an empty one blanks nothing")
    return rules._replace(stimuli=np.sort(times).astype(float).tolist())


def with_electrograms(surface: Measurements, recording: Recording, rules: Rules) -> Measurements:
    """The surface leads' measurements with those of the intracardiac channels added."""
    scale = time_scale(surface.settings["species"])
    channels = [channel for channel in recording.channels if channel.intracardiac]
    found, stimulus_rows = _scan(recording, scale, rules)
    stimuli = recording.start_time + stimulus_rows / recording.fs
    events = [_timed(one, recording) for one in found]
    beats = surface.beats["time"].to_numpy()
    states: dict[str, list[Any]] = {
        "locked": [_only_after_stimuli(e["time"], beats, stimuli, RESPONSE_S / scale) for e in events],
        "flat": [not one.live for one in found],
        "silent": [one.live and not len(e["time"]) for one, e in zip(found, events, strict=True)],
        "spoilt": [np.isnan(e["voltage_mv"]).any() for e in events],
        "weak": [2 * one.weak > len(e["time"]) for one, e in zip(found, events, strict=True)],
        "small": [
            one.passed_over >= max(2, len(e["time"]) / 10) for one, e in zip(found, events, strict=True)
        ],
        "doubled": [one.doubled for one in found],
    }
    for columns, one, locked, weak in zip(events, found, states["locked"], states["weak"], strict=True):
        if locked:
            columns |= {key: values[:0] for key, values in columns.items()}
            one.live = False
        elif weak:
            columns["cycle_length_ms"][:] = columns["ari_ms"][:] = columns["recovery_time"][:] = np.nan
    if not in_true_mv(recording):
        for columns in events:
            columns["voltage_mv"][:] = np.nan
    table = _channel_table(channels, events, found, recording.fs, scale)
    bipolar = (table["kind"] == "bipolar").to_numpy()
    summary = {
        "n_egm_channels": len(channels),
        "n_activations": int(table["n_activations"].sum()),
        "n_stimuli": len(stimuli),
        **{
            key: median(table[key].to_numpy())
            for key in ("cycle_length_ms", "dominant_frequency_hz", "ari_ms")
        },
        "bipolar_voltage_mv": median(table["voltage_mv"].to_numpy()[bipolar]),
        "unipolar_voltage_mv": median(table["voltage_mv"].to_numpy()[~bipolar]),
    }
    flags = _flags(channels, states, len(stimuli), recording.fs * scale, rules)
    cycles = table["cycle_length_ms"].dropna()
    if len(cycles) and (abs(cycles / summary["cycle_length_ms"] - 1) < _AGREEING).mean() <= 0.5:
        summary |= {"cycle_length_ms": math.nan, "dominant_frequency_hz": math.nan}
        message = "The channels have different cycle lengths, so the summary has none: see `channels`."
        flags.append(Flag("cycle_lengths_differ", message))
    surface = _with_paced_beats(surface, stimuli, scale)
    return replace(
        surface,
        summary=surface.summary | summary,
        flags=surface.flags + flags,
        settings=surface.settings | rules._asdict() | {"egm_kinds": {c.name: c.kind for c in channels}},
        activations=_activation_table(channels, events, surface.beats, stimuli),
        channels=table,
    )


def _with_paced_beats(surface: Measurements, stimuli: Floats, scale: float) -> Measurements:
    """Class as paced the beats that start at a stimulus, whose artefact can be too wide for a spike."""
    beats = surface.beats
    paced = at_spikes(beats["qrs_onset"].to_numpy() / scale, stimuli / scale) & (beats["class"] != "paced")
    if not paced.any():
        return surface
    beats = beats.assign(**{"class": beats["class"].mask(paced, "paced")})
    summary = surface.summary | {
        f"n_{name}_beats": int((beats["class"] == name).sum()) for name in CLASSES[1:]
    }
    if (beats["class"][beats["aligned_time"].notna()] == "paced").mean() > 0.5:
        summary["median_class"] = "paced"
    message = f"{summary['n_paced_beats']} of {len(beats)} beats are paced in the ventricle."
    flags = [flag for flag in surface.flags if flag.code != "paced"]
    return replace(surface, beats=beats, summary=summary, flags=[*flags, Flag("paced", message)])


def _since(stimuli: Floats, times: Floats) -> Floats:
    """Seconds since the last stimulus; NaN before the first."""
    return np.asarray(times - np.append(stimuli, np.nan)[np.searchsorted(stimuli, times) - 1])


def _only_after_stimuli(times: Floats, beats: Floats, stimuli: Floats, response: float) -> bool:
    """Whether a channel follows the stimulator and not the heart, which takes unpaced `beats` to show."""
    paced = np.count_nonzero(_since(stimuli, times) < response)
    unpaced = beats[~(_since(stimuli, beats) < 1.5 * response)]
    if paced < max(3, 0.8 * len(times)) or len(unpaced) < 3:
        return False
    return bool((np.abs(unpaced - times[_nearest(times, unpaced)]) > response).all())


def _envelope_step(fs: float) -> int:
    return max(1, round(fs / _ENVELOPE_HZ))


def _scan(recording: Recording, scale: float, rules: Rules) -> tuple[list[_Found], Ints]:
    """Go through the recording block by block. An animal's is slowed down to human time constants."""
    recording = recording.select([i for i, c in enumerate(recording.channels) if c.kind != "other"])
    fs, kinds = recording.fs * scale, np.array([channel.kind for channel in recording.channels])
    columns = [i for i, channel in enumerate(recording.channels) if channel.intracardiac]
    railed = {lead for flag in recording.flags if flag.code == "clipped_samples" for lead in flag.leads}
    found, stimuli = [_Found(railed=recording.names[i] in railed) for i in columns], [np.empty(0, int)]
    if not columns or recording.n_samples < 5:
        return found, stimuli[0]
    voltages = kinds != "stimulus"
    step, margin = _envelope_step(fs), round(_MARGIN_S * fs)
    longest = min(max(_MOST_VALUES / len(kinds), _SHORTEST_BLOCK_S * fs), _BLOCK_S * fs)
    count = max(1, round(recording.n_samples / longest))
    for first, stop in recording.chunks(step * math.ceil(recording.n_samples / count / step)):
        row = max(0, first - margin)
        samples = recording.samples(row, stop + margin)
        if rules.stimuli is not None:
            pulses = (
                np.rint((np.array(rules.stimuli) - recording.start_time) * recording.fs).astype(int) - row
            )
            pulses = pulses[(pulses >= 0) & (pulses < len(samples))]
        else:
            pulses = marked_stimuli(samples[:, kinds == "stimulus"], fs)
            pulses = (
                pulses
                if len(pulses)
                else artefact_stimuli(samples[:, voltages], fs, kinds[voltages] == "surface")
            )
        stimuli.append(row + pulses[(pulses >= first - row) & (pulses < stop - row)])
        for column, one in zip(columns, found, strict=True):
            rule = "unipolar" if kinds[column] == "unipolar" else rules.bipolar_rule
            _follow(one, samples[:, [column]], fs, slice(first - row, stop - row), row, pulses, rule, rules)
    return found, np.concatenate(stimuli)


def _follow(
    found: _Found, raw: Floats, fs: float, own: slice, row: int, pulses: Ints, rule: str, rules: Rules
) -> None:
    """Add one block of one channel, whose first sample is `row` of the recording."""
    step = _envelope_step(fs)
    filled, gaps = bridged(raw)
    if not np.ptp(filled):
        found.gaps += int(gaps[own].sum())
        found.envelope.append(np.full((own.stop - own.start) // step, np.nan, np.float32))
        return
    spoilt = gaps[:, 0] | on_rails(filled[:, 0], known=found.railed)
    for _, spans in find_faults(raw, fs).clipped:
        for start, stop in spans:
            spoilt[start:stop] = True
    trace = remove_hum(filled, fs)[0][:, 0]
    hidden = blanked(trace, fs, pulses, rules.blanking_ms / 1000, filled[:, 0])
    local = find_activations(trace, fs, hidden, spoilt, rule=rule, refractory=rules.refractory_ms / 1000)
    unseen = gaps[:, 0] | unanswered(hidden, fs, local.rows)
    gaps_so_far = found.gaps + np.cumsum(unseen) - unseen[: own.start].sum()
    found.gaps += int(unseen[own].sum())
    # The steepest point of a deflection may lie in a gap beside it.
    whole = np.array(
        [not gaps[max(0, int(at - 0.01 * fs)) : int(at + 0.01 * fs) + 2].any() for at in local.rows], bool
    )
    owned = whole & (local.rows >= own.start) & (local.rows < own.stop)
    columns = row + local.rows, row + local.recoveries, local.voltages, gaps_so_far[local.rows.astype(int)]
    found.events.append(np.column_stack(columns)[owned])
    activity = np.where(gaps[:, 0], np.nan, local.activity)[own]
    found.envelope.append(
        activity[: len(activity) // step * step].reshape(-1, step).mean(axis=1, dtype=np.float32)
    )
    found.weak += int(owned.sum()) * local.weak
    found.passed_over += int(np.ptp(np.searchsorted(local.passed_over, [own.start, own.stop])))
    found.live, found.doubled = True, found.doubled or local.doubled


def _timed(found: _Found, recording: Recording) -> dict[str, Floats]:
    rows, recoveries, voltages, gaps = np.vstack([np.empty((0, 4)), *found.events]).T
    to_ms = 1000 / recording.fs
    unbroken = np.diff(gaps, prepend=0) < 0.02 * recording.fs  # a longer gap could hide an activation
    return {
        "time": recording.start_time + rows / recording.fs,
        "recovery_time": recording.start_time + recoveries / recording.fs,
        "ari_ms": to_ms * (recoveries - rows),
        "voltage_mv": voltages,
        "cycle_length_ms": np.where(unbroken, to_ms * np.diff(rows, prepend=np.nan), np.nan),
    }


def _channel_table(
    channels: list[Channel], events: list[dict[str, Floats]], found: list[_Found], fs: float, scale: float
) -> pd.DataFrame:
    spectra = np.full((len(channels), 2), np.nan)
    for spectrum, columns, one in zip(spectra, events, found, strict=True):
        if one.live:
            rate = fs * scale / _envelope_step(fs * scale)
            hertz, regularity = dominant_frequency(np.concatenate(one.envelope), rate, _BAND_HZ, pulses=True)
            resolved = hertz * sum(map(len, one.envelope)) / rate >= 10
            # Irregular or few activations have no rate to show, and the highest peak is then anywhere.
            cycle = median(columns["cycle_length_ms"])
            fits = 0.6 < hertz / scale * cycle / 1000 < 1.6
            # Beside a steady cycle, a peak that does not fit is a harmonic that far field has raised.
            steady = sample_sd(columns["cycle_length_ms"]) < 0.1 * cycle
            if (fits and len(columns["time"]) >= 3) or (regularity >= _REGULAR and resolved and not steady):
                spectrum[:] = hertz / scale, regularity

    def each(key: str, statistic: Any = median) -> Floats:
        return np.array([statistic(columns[key]) for columns in events], float)

    table: dict[str, Any] = {
        "catheter": [catheter_of(channel.label or channel.name) for channel in channels],
        "kind": [channel.kind for channel in channels],
        "n_activations": each("time", len).astype(int),
        "cycle_length_ms": each("cycle_length_ms"),
        "cycle_length_sd_ms": each("cycle_length_ms", sample_sd),
        "voltage_mv": each("voltage_mv"),
        "ari_ms": each("ari_ms"),
        "dominant_frequency_hz": spectra[:, 0],
        "regularity": spectra[:, 1],
    }
    return pd.DataFrame(table, index=pd.Index([channel.name for channel in channels], name="channel"))


def _nearest(references: Floats, times: Floats) -> Ints:
    return np.searchsorted((references[:-1] + references[1:]) / 2, times)


def _central(trains: list[Floats]) -> Floats:
    """The activations of the channel that lies nearest in time to all the others."""
    trains = [train for train in trains if len(train)]
    everything = np.concatenate([np.empty(0), *trains])
    counts = [len(train) for train in trains]
    commonest = max(set(counts), key=lambda count: (counts.count(count), count), default=0)
    usual = [train for train in trains if len(train) == commonest]
    tried = usual[:: 1 + len(usual) // 32]
    return min(
        tried, key=lambda t: np.square(everything - t[_nearest(t, everything)]).sum(), default=everything
    )


def _activation_table(
    channels: list[Channel], events: list[dict[str, Floats]], beats: pd.DataFrame, stimuli: Floats
) -> pd.DataFrame:
    keys = ("time", "recovery_time", "ari_ms", "voltage_mv", "cycle_length_ms")
    columns = {key: np.concatenate([np.empty(0), *(one[key] for one in events)]) for key in keys}
    times = columns["time"]
    references = beats["time"].to_numpy() if len(beats) else _central([one["time"] for one in events])
    beat, from_qrs = _nearest(references, times), np.full(len(times), np.nan)
    if len(references) > 1:  # before the first beat or after the last, the nearest may be a cycle away
        reach = 0.5 * np.median(np.diff(references))
        beat[(times < references[0] - reach) | (times > references[-1] + reach)] = -1
    if len(beats):
        from_qrs = np.where(beat >= 0, times - beats["qrs_onset"].to_numpy()[beat], np.nan)
    from_stimulus = _since(stimuli, times)
    counts = [len(one["time"]) for one in events]
    return pd.DataFrame(
        {
            "channel": pd.Index([channel.name for channel in channels], dtype=str).repeat(counts),
            "beat": beat,
            **columns,
            "from_qrs_ms": 1000 * from_qrs,
            "from_stimulus_ms": np.where(from_stimulus <= 1, 1000 * from_stimulus, np.nan),
        }
    )


def _flags(
    channels: list[Channel], states: dict[str, Any], n_stimuli: int, fs: float, rules: Rules
) -> list[Flag]:
    flags = []
    for state, (code, message) in _FINDINGS.items():
        hits = np.array(states[state], bool) & (state == "locked" or ~np.array(states["locked"], bool))
        if names := tuple(channel.name for channel, hit in zip(channels, hits, strict=True) if hit):
            listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
            flags.append(Flag(code, f"{message[:-1]}: {listed}.", names))
    if n_stimuli:
        message = (
            f"Stimuli ({n_stimuli}) are blanked for {rules.blanking_ms:g} ms or until the artefact ends."
        )
        flags.append(Flag("stimuli_blanked", message))
    if not channels:
        flags.append(Flag("no_electrogram", "No channel is an electrogram: name them with Egm.with_kinds."))
    elif fs < _COARSE_HZ:
        message = "The sampling is coarse for electrograms: times are interpolated and voltages may be low."
        flags.append(Flag("egm_low_rate", message))
    return flags
