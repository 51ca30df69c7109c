"""A 12-lead ECG with known wave limits: a moving dipole seen through Dower's matrix."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import OptionError
from signalanalysis.core.leads import INDEPENDENT_LEADS, XYZ
from signalanalysis.core.standard import positive_number
from signalanalysis.dsp.transforms import DOWER_FORWARD
from signalanalysis.ecg import Ecg
from signalanalysis.vcg import Vcg

__all__ = ["Simulation", "simulate_ecg"]


class _Lobe(NamedTuple):
    """A deflection that is exactly zero outside its share of the wave, so that limits are exact."""

    start: float
    stop: float
    peak_mv: tuple[float, float, float]
    skew: float = 1.0  # above 1, the peak comes late


class _Wave(NamedTuple):
    beat: int
    name: str
    onset: float
    offset: float
    lobes: tuple[_Lobe, ...]
    scale: float = 1.0


_P = (_Lobe(0, 0.75, (0.04, 0.10, -0.04)), _Lobe(0.3, 1, (0.07, 0.06, 0.03)))
_QRS = (
    _Lobe(0, 0.3, (-0.12, -0.05, -0.20)),
    _Lobe(0.18, 0.7, (1.05, 0.70, 0.15)),
    _Lobe(0.48, 1, (-0.20, -0.12, 0.55)),
)
_T = (_Lobe(0, 1, (0.28, 0.19, -0.14), 1.4),)
_U = (_Lobe(0, 1, (0.6, 0.4, -0.7)),)
_VENTRICULAR_QRS = (_Lobe(0, 0.7, (0.35, -0.90, 0.80)), _Lobe(0.35, 1, (0.60, -0.55, 0.60)))
_VENTRICULAR_T = (_Lobe(0, 1, (-0.20, 0.35, -0.35), 1.3),)
_SPIKE_MV, _SPIKE_S, _SPIKE_LEAD_S = np.array([1.5, -4.0, 2.6]), 0.002, 0.040
_ECTOPIC_COUPLING, _ECTOPIC_QRS_S = 0.6, 0.150


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated recording and its truth.

    Attributes
    ----------
    ecg : Ecg
        The 12 leads in mV, with any noise.
    vcg : Vcg
        The dipole itself, without noise or spikes. Inverse Dower gives it back; Kors does not.
    waves : DataFrame
        The true global waves, laid out as `Measurements.waves`, and `class`: ``"dominant"``,
        ``"premature"`` or ``"paced"``. A P wave that conducts to no beat has `beat` -1.
    """

    ecg: Ecg
    vcg: Vcg
    waves: pd.DataFrame


def simulate_ecg(
    *,
    duration: float = 10,
    fs: float = 500,
    heart_rate_bpm: float = 60,
    rr_sd_ms: float = 0,
    p_ms: float | None = 100,
    pr_ms: float = 160,
    qrs_ms: float = 90,
    qt_ms: float | None = None,
    t_scale: float = 1,
    u_mv: float = 0,
    noise_mv: float = 0,
    wander_mv: float = 0,
    ectopic_every: int | None = None,
    paced: bool = False,
    atrial_rate_bpm: float | None = None,
    seed: int = 0,
) -> Simulation:
    """Simulate a 12-lead ECG whose wave limits are known exactly.

    The first QRS starts half an RR interval into the recording.

    Parameters
    ----------
    duration : float
        Length in seconds.
    fs : float
        Sampling rate in Hz.
    heart_rate_bpm : float
        Mean ventricular rate, per minute.
    rr_sd_ms : float
        Standard deviation of the RR intervals, in ms.
    p_ms : float or None
        P duration in ms; None for no P wave.
    pr_ms, qrs_ms : float
        PR interval and QRS duration, in ms.
    qt_ms : float, optional
        QT interval in ms. By default 400 at 60 a minute, following the square root of RR.
    t_scale : float
        Factor on the T wave, which is about 0.4 mV at 1; negative inverts it.
    u_mv : float
        Size of a U wave after the T wave, in mV.
    noise_mv, wander_mv : float
        Standard deviation of white noise and amplitude of baseline wander in each independent lead, in mV.
    ectopic_every : int, optional
        Make every n-th beat a premature ventricular one; 2 is bigeminy.
    paced : bool
        Pace the ventricle: a 2 ms spike of about 5 mV comes 40 ms before each QRS.
    atrial_rate_bpm : float, optional
        Let the P waves run at their own rate, as in complete AV block.
    seed : int
        Seed of the noise and of the RR variation.

    Returns
    -------
    Simulation
    """
    given = {"duration": duration, "fs": fs, "heart_rate_bpm": heart_rate_bpm, "pr_ms": pr_ms}
    given |= {"qrs_ms": qrs_ms}
    optional = {"p_ms": p_ms, "qt_ms": qt_ms, "atrial_rate_bpm": atrial_rate_bpm}
    for name, value in (given | {n: v for n, v in optional.items() if v is not None}).items():
        positive_number(value, name, "simulate_ecg")
    rr, qrs, pr = 60 / heart_rate_bpm, qrs_ms / 1000, pr_ms / 1000
    qt = 0.4 * rr**0.5 if qt_ms is None else qt_ms / 1000
    if not qrs < qt < rr or (p_ms or 0) > pr_ms:
        raise OptionError("simulate_ecg: the waves overlap; QRS < QT < RR and P <= PR must hold")
    if (ectopic_every is not None and ectopic_every < 2) or min(rr_sd_ms, noise_mv) < 0:
        raise OptionError("simulate_ecg: ectopic_every must be 2 or more, and a standard deviation 0 or more")

    random = np.random.default_rng(seed)
    steps = np.maximum(random.normal(rr, rr_sd_ms / 1000, int(2 * duration / rr) + 2), qt)
    onsets = rr / 2 + np.concatenate([[0], np.cumsum(steps)])
    waves, classes = [], {-1: "dominant"}
    for beat, onset in enumerate(onsets):
        ectopic = bool(ectopic_every and (beat + 1) % ectopic_every == 0)
        width, end = (_ECTOPIC_QRS_S, qt + _ECTOPIC_QRS_S - qrs) if ectopic else (qrs, qt)
        if ectopic:
            onset = onsets[beat - 1] + max(_ECTOPIC_COUPLING * rr, qt)
        if onset >= duration:
            break
        classes[beat] = "premature" if ectopic else "paced" if paced else "dominant"
        qrs_lobes, t_lobes = (_VENTRICULAR_QRS, _VENTRICULAR_T) if ectopic or paced else (_QRS, _T)
        if p_ms and not ectopic and not atrial_rate_bpm:
            waves.append(_Wave(beat, "P", onset - pr, onset - pr + p_ms / 1000, _P))
        sign = -1 if ectopic and paced else 1  # an ectopic focus is not where the pacing lead is
        waves.append(_Wave(beat, "QRS", onset, onset + width, qrs_lobes, sign))
        t_onset = onset + width + 0.3 * (end - width)
        waves.append(_Wave(beat, "T", t_onset, onset + end, t_lobes, sign * t_scale))
        waves.append(_Wave(beat, "U", onset + end + 0.02, onset + end + 0.18, _U, u_mv))
    if p_ms and atrial_rate_bpm:
        starts = np.arange(0.1, duration, 60 / atrial_rate_bpm)
        waves += [_Wave(-1, "P", start, start + p_ms / 1000, _P) for start in starts]

    times = np.arange(max(1, round(duration * fs))) / fs
    dipole = np.zeros((len(times), 3))
    for wave in waves:
        rows = slice(*np.searchsorted(times, [wave.onset, wave.offset]))
        dipole[rows] += wave.scale * _shape(
            (times[rows] - wave.onset) / (wave.offset - wave.onset), wave.lobes
        )
    spikes = [w.onset - _SPIKE_LEAD_S for w in waves if w.name == "QRS" and classes[w.beat] == "paced"]
    leads = _with_spikes(dipole, spikes, fs) @ DOWER_FORWARD.T
    leads += _disturbance(times, noise_mv, wander_mv, random)
    truth = _truth([wave for wave in waves if wave.name != "U" and wave.scale], classes, times[-1])
    return Simulation(Ecg.from_array(leads, fs, INDEPENDENT_LEADS), Vcg.from_array(dipole, fs, XYZ), truth)


def _shape(phase: Floats, lobes: tuple[_Lobe, ...]) -> Floats:
    dipole = np.zeros((len(phase), 3))
    for lobe in lobes:
        within = np.clip((phase - lobe.start) / (lobe.stop - lobe.start), 0, 1)
        height = np.where(within < 1, np.sin(np.pi * within**lobe.skew) ** 1.5, 0)
        dipole += np.outer(height, lobe.peak_mv)
    return dipole


def _with_spikes(dipole: Floats, spikes: list[float], fs: float) -> Floats:
    dipole = dipole.copy()
    for row in (round(time * fs) for time in spikes if time >= 0):
        dipole[row : row + max(1, round(_SPIKE_S * fs))] += _SPIKE_MV
    return dipole


def _disturbance(times: Floats, noise_mv: float, wander_mv: float, random: np.random.Generator) -> Floats:
    width = len(INDEPENDENT_LEADS)
    hertz, phase = random.uniform(0.15, 0.35, width), random.uniform(0, 2 * np.pi, width)
    wander = wander_mv * np.sin(2 * np.pi * np.outer(times, hertz) + phase) if wander_mv else 0
    return wander + noise_mv * random.standard_normal((len(times), width))


def _truth(waves: list[_Wave], classes: dict[int, str], end: float) -> pd.DataFrame:
    phase = np.linspace(0, 1, 1001)
    peaks = {
        lobes: phase[np.linalg.norm(_shape(phase, lobes), axis=1).argmax()]
        for lobes in {w.lobes for w in waves}
    }
    rows = [
        (
            w.beat,
            "global",
            w.name,
            w.onset,
            w.onset + peaks[w.lobes] * (w.offset - w.onset),
            w.offset,
            classes[w.beat],
        )
        for w in sorted(waves, key=lambda wave: wave.onset)
        if w.onset >= 0 and w.offset <= end
    ]
    return pd.DataFrame(rows, columns=["beat", "lead", "wave", "onset", "peak", "offset", "class"])
