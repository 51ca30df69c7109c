"""Stimuli in an electrophysiology study, and the stretch of each channel that they spoil."""

import numpy as np

from signalanalysis.core.arrays import Bools, Floats, Ints
from signalanalysis.delineation.pacing import find_pacing_spikes
from signalanalysis.dsp.gaps import bridged, runs

_LEAST_RATE = 450  # Hz; below it a local deflection is as brief as a stimulus
_PULSE_S, _AROUND_S, _TOGETHER_S = 0.003, 0.010, 0.002
_SHARED, _ALONE = 0.4, 0.8  # share of the swing around it that a pulse makes up
_SAME_PULSE_S = 0.02
_BEFORE_S = 0.003
_TURN_S = 0.008  # an artefact that is still for less than this is only turning
_AT_REST, _LONGEST_ARTEFACT_S = 0.1, 0.08  # share of its steepest slope
_RAIL_GAP_S, _RAIL_RECOVERY_S = 0.015, 0.02
_HIDING_S = 0.04  # a blanking this long can hold a whole deflection
#: The longest that a paced beat takes to reach a catheter or the surface QRS.
RESPONSE_S = 0.4


def _firsts(active: Bools, fs: float) -> Ints:
    rows = np.flatnonzero(active)
    return rows[np.diff(rows, prepend=-np.inf) > _SAME_PULSE_S * fs]


def marked_stimuli(markers: Floats, fs: float) -> Ints:
    """First row of each pulse on the stimulator's own channels (samples x channels)."""
    size = np.abs(bridged(markers)[0] - np.median(bridged(markers)[0], axis=0))
    top = size.max(axis=0)
    pulsing = top > 30 * np.quantile(size, 0.75, axis=0)
    return _firsts((size[:, pulsing] > 0.1 * top[pulsing]).any(axis=1), fs)


def artefact_stimuli(samples: Floats, fs: float, surface: Bools) -> Ints:
    """First row of each stimulus artefact in samples x channels.

    A pulse goes and comes back within a few ms, which a running median removes; a steep local downstroke
    does not come back. It must show in many channels at once, be unmistakable in one, or be a pacing
    spike in the `surface` leads, where a filter may have widened it.
    """
    from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

    if fs < _LEAST_RATE:
        return np.empty(0, int)
    pulse, around, together = (2 * max(1, round(s * fs)) + 1 for s in (_PULSE_S, _AROUND_S, _TOGETHER_S))
    votes, sure, live = np.zeros(len(samples), int), np.zeros(len(samples), bool), 0
    strength = np.zeros(len(samples))
    for trace in np.ascontiguousarray(bridged(samples)[0].T):
        if not (extent := np.ptp(trace)):
            continue
        live += 1
        brief = np.abs(trace - median_filter(trace, pulse, mode="nearest"))
        swing = maximum_filter1d(trace, around) - minimum_filter1d(trace, around)
        clear = brief > max(8 * np.quantile(brief[::3], 0.75), 0.02 * extent)
        votes += maximum_filter1d(clear & (brief > _SHARED * swing), together)
        strength += maximum_filter1d(brief, together) / extent
        sure |= clear & (brief > _ALONE * swing) & (brief > 0.4 * extent)
    found = sure | (votes >= max(2, live / 4))
    if found.any():  # muscle noise is brief too, but small beside the stimuli
        found &= strength >= 0.3 * np.quantile(strength[found], 0.75)
    if surface.any():
        found[find_pacing_spikes(samples[:, surface], fs)[:, 0]] = True
    return _firsts(found, fs)


def blanked(trace: Floats, fs: float, stimuli: Ints, blanking: float, raw: Floats) -> Bools:
    """The rows of one channel to pass over after each stimulus.

    They last `blanking` seconds, and on while the artefact is dying away or the `raw` channel is railed.
    """
    from scipy.ndimage import gaussian_filter1d, maximum_filter1d

    mask = np.zeros(len(trace), bool)
    if not len(stimuli):
        return mask
    slope = np.abs(np.gradient(gaussian_filter1d(trace, 0.001 * fs, mode="nearest")))
    swing = maximum_filter1d(slope, round(_TURN_S * fs) | 1)
    quiet = np.median(swing)
    rails = [rail for rail in (raw.min(), raw.max()) if abs(rail - np.median(raw)) > 0.1 * np.ptp(raw)]
    railed = np.reshape([run for run in runs(np.isin(raw, rails)) if run[1] - run[0] > 2], (-1, 2))
    saturated = {}
    for row in stimuli:
        first, stop = max(0, row - round(_BEFORE_S * fs)), row + round(blanking * fs)
        steepest = slope[first : stop + 1].max()
        if _AT_REST * steepest > quiet:  # a smaller pulse has no tail, and what follows it is the heart's
            resting = swing[stop : row + round(_LONGEST_ARTEFACT_S * fs)] <= max(
                _AT_REST * steepest, 2 * quiet
            )
            stop += int(np.argmax(resting)) if resting.any() else len(resting)
        for start, end in railed[(railed[:, 1] > row) & (railed[:, 0] < row + fs)]:
            if start < stop + _RAIL_GAP_S * fs:
                # The longer an amplifier was saturated, the longer it rebounds.
                stop = max(stop, end + max(round(_RAIL_RECOVERY_S * fs), 2 * (end - start)))
                saturated[row] = stop - row
        mask[first : stop + 1] = True
    # A saturation that happens to be brief rebounds like the others.
    usual = int(np.median(list(saturated.values()) or [0]))
    for row in saturated:
        mask[row : row + usual + 1] = True
    return mask


def unanswered(hidden: Bools, fs: float, activations: Floats) -> Bools:
    """The long blankings that no activation follows. The response to the stimulus may lie in them."""
    mask, spans = np.zeros(len(hidden), bool), np.reshape(runs(hidden), (-1, 2))
    following = np.append(activations, np.inf)[np.searchsorted(activations, spans[:, 0])]
    for (start, stop), answer in zip(spans, following, strict=True):
        mask[start:stop] = stop - start >= _HIDING_S * fs and answer > start + RESPONSE_S * fs
    return mask
