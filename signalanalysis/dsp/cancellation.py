"""Taking the ventricles' QRST out of an ECG by subtracting an average beat."""

import numpy as np

from signalanalysis.core.arrays import Bools, Floats, Ints
from signalanalysis.core.statistics import median, median_along
from signalanalysis.dsp.filters import butterworth
from signalanalysis.dsp.gaps import bridged, runs
from signalanalysis.dsp.rms import rms

LEAST_BEATS = 4

_QRS_S = 0.06  # half the stretch that is aligned and fitted
_BEFORE_S, _AFTER_S = 0.09, 0.5
_ODD_S = (0.15, 0.6)  # before and after a beat of another shape
_WANDER_HZ = 0.5
_STRAY = 6  # times the usual size of what remains
_SHIFT_S = 0.024
_ALIKE = 0.85  # least correlation of a QRS with the usual one
_BEATS_IN_AVERAGE = 60
_RESIDUE = 2.0  # a QRS that leaves this many times the atrial waves' size is crossed by a line


def _windows(samples: Floats, rows: Ints, offsets: Ints) -> Floats:
    at = rows[:, None] + offsets
    inside = (at >= 0) & (at < len(samples))
    return np.where(inside[..., None], samples[np.clip(at, 0, len(samples) - 1)], np.nan)


def _aligned(samples: Floats, rows: Ints, fs: float) -> tuple[Ints, Bools]:
    """The beats moved to where they best fit the usual QRS, and which of them look like it."""
    half, reach = round(_QRS_S * fs), max(1, round(_SHIFT_S * fs))
    wide = np.nan_to_num(_windows(samples, rows, np.arange(-half - reach, half + reach + 1)))
    usual = np.median(wide[:, reach:-reach], axis=0)
    usual -= usual.mean(axis=0)
    fits = np.empty((2 * reach + 1, len(rows)))
    for shift, fit in enumerate(fits):
        shape = wide[:, shift : shift + len(usual)]
        shape = shape - shape.mean(axis=1, keepdims=True)
        sizes = np.linalg.norm(shape, axis=(1, 2)) * np.linalg.norm(usual)
        fit[:] = (shape * usual).sum(axis=(1, 2)) / np.maximum(sizes, np.finfo(float).tiny)
    alike = fits.max(axis=0) >= _ALIKE
    return rows + fits.argmax(axis=0) - reach, alike & (alike.sum() >= LEAST_BEATS)


def without_qrst(samples: Floats, fs: float, rows: Ints) -> tuple[Floats, Bools]:
    """What remains of samples x leads without wander and QRST, and the rows that lie in a QRS.

    `rows` has a row inside each QRS. The QRST of a beat of another shape is NaN, as it cannot be cancelled.
    """
    from scipy.signal import find_peaks

    residual, in_qrs = _subtracted(samples, fs, rows)
    # A beat that `rows` lacks, or an artefact, towers over the atrial waves and spoils the average.
    size = np.where(in_qrs, np.nan, rms(butterworth(residual, fs, 2.0, kind="high")))
    strays = find_peaks(np.nan_to_num(size), height=_STRAY * median(size), distance=_ODD_S[1] * fs)[0]
    strays = strays[size[strays] > 0.25 * median(rms(samples[rows] - median_along(samples)))]
    return _subtracted(samples, fs, np.union1d(rows, strays)) if len(strays) else (residual, in_qrs)


def _subtracted(samples: Floats, fs: float, rows: Ints) -> tuple[Floats, Bools]:
    offsets = np.arange(-round(_BEFORE_S * fs), round(_AFTER_S * fs) + 1)
    qrs = np.abs(offsets) <= _QRS_S * fs
    groups = np.array_split(np.arange(len(rows)), max(1, round(len(rows) / _BEATS_IN_AVERAGE)))
    centres, alike = map(np.concatenate, zip(*(_aligned(samples, rows[g], fs) for g in groups), strict=True))
    ends = np.append(centres[1:] + offsets[0], len(samples))
    # Such beats go before the high-pass, which would spread their area over their neighbours.
    samples = samples.copy()
    for centre, end in zip(rows[~alike], ends[~alike], strict=True):
        samples[max(0, centre - round(_ODD_S[0] * fs)) : min(end, centre + round(_ODD_S[1] * fs))] = np.nan
    samples = butterworth(samples, fs, _WANDER_HZ, kind="high")
    residual, in_qrs = samples.copy(), np.zeros(len(samples), bool)
    for group in (group[alike[group]] for group in groups):
        beats = _windows(samples, centres[group], offsets)
        beats[centres[group, None] + offsets >= ends[group, None]] = np.nan
        counts = np.isfinite(beats).sum(axis=0)
        # An average of one or two beats would take their own atrial waves away.
        average = bridged(np.nansum(beats, axis=0) / np.where(counts > 2, counts, np.nan))[0]
        for centre, end in zip(centres[group], ends[group], strict=True):
            at = centre + offsets
            own = (at >= 0) & (at < min(end, len(samples)))
            in_qrs[at[own & qrs]] = True
            residual[at[own]] = _cancelled(samples[at[own]], average[own], qrs[own])
    _level_between(residual, samples)
    return _without_residues(residual, in_qrs), in_qrs


def _cancelled(beat: Floats, average: Floats, qrs: Bools) -> Floats:
    """One beat less the average, whose QRS may grow with breathing and move by part of a sample."""
    rest = beat - average
    if qrs.sum() < 5:
        return rest
    shape = (average[qrs] - average[qrs][0]) * np.hanning(qrs.sum())[:, None] ** 0.25
    for lead, left in enumerate(rest[qrs].T):
        if np.isfinite(left).all():
            basis = np.column_stack([shape[:, lead], np.gradient(shape[:, lead])])
            # Fitted on the slopes, in which the slow atrial waves hardly show.
            rest[qrs, lead] -= basis @ np.linalg.lstsq(np.diff(basis, axis=0), np.diff(left), rcond=None)[0]
    return rest


def _level_between(residual: Floats, samples: Floats) -> None:
    """Bring the stretches between beats, from which nothing was taken, to the same mean of zero."""
    between = (residual == samples) & np.isfinite(samples)
    for lead, rows in enumerate(between.T):
        if rows.any():
            residual[rows, lead] -= samples[rows, lead].mean()


def _without_residues(residual: Floats, in_qrs: Bools) -> Floats:
    missing = np.isnan(residual)
    outside = np.where(missing | in_qrs[:, None], 0.0, residual)
    size = np.sqrt(np.square(outside).sum(axis=0) / np.maximum((~missing[~in_qrs]).sum(axis=0), 1))
    for start, stop in runs(in_qrs):
        residual[start:stop, residual[start:stop].std(axis=0) > _RESIDUE * size] = np.nan
    return np.where(missing, np.nan, bridged(residual)[0])
