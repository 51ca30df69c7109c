"""From mm on the page to seconds and mV."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from signalanalysis.core.arrays import Floats
from signalanalysis.core.errors import FormatError, OptionError, warn
from signalanalysis.io.pdf.labels import Strip
from signalanalysis.io.pdf.page import Page
from signalanalysis.io.pdf.shapes import Pulse, grid_step

_NUMBER = r"(?<![\d.,])(\d{1,3}(?:[.,]\d{1,2})?)"
_SPEED = re.compile(rf"{_NUMBER}\s*(?:mm|мм)\s*/\s*(?:s|sec|sek|seg|с)\b", re.IGNORECASE)  # noqa: RUF001
_GAIN = re.compile(rf"{_NUMBER}\s*(?:mm\s*/\s*mV|мм\s*/\s*мВ)", re.IGNORECASE)
_TWO_GAINS = (
    re.compile(r"(?<![\d.,])(20|10|5)(?:\.0)?\s*[,/]\s*(10|5|2\.5)(?:\.0)?\s*mm\s*/\s*mV", re.IGNORECASE),
    re.compile(r"limb\D{0,9}([\d.]{1,5})\s*mm/mV\s*chest\D{0,9}([\d.]{1,5})\s*mm/mV", re.IGNORECASE),
)
#: A printer rounds a pulse's height by up to this share, which is then no sign of a resized page.
_ROUNDING = 0.01


class Curve(NamedTuple):
    """A strip's points in seconds from the page's first point, and in mV."""

    lead: str
    times: Floats
    values: Floats


@dataclass(frozen=True)
class Paper:
    """A page's scales as stated, and the factor by which the page has been resized since."""

    mm_per_s: float
    limb_mm_per_mv: float
    chest_mm_per_mv: float
    zoom: float


def _numbers(pattern: re.Pattern[str], text: str) -> list[float]:
    return sorted({float(found.replace(",", ".")) for found in pattern.findall(text)} - {0.0})


def _gains(text: str) -> tuple[float, float] | None:
    """The limb and chest leads' gains, if the text states them beyond doubt."""
    for pattern in _TWO_GAINS:
        if found := pattern.search(text):
            return float(found[1]), float(found[2])
    gains = _numbers(_GAIN, text)
    return (gains[0], gains[0]) if len(gains) == 1 else None


def paper_of(
    page: Page, text: str, pulses: list[Pulse], speed: float | None, gain: str | None, path: Path
) -> Paper:
    """The scales from the user's options or the page's text, checked against its pulses and grid."""
    if speed is None:
        speeds = _numbers(_SPEED, text)
        if len(speeds) != 1:
            found = "several paper speeds" if speeds else "no paper speed"
            raise OptionError(f"{path} states {found}: pass paper_speed= in mm/s (--paper-speed 25)")
        speed = speeds[0]
    gains = _gains(text if gain is None else f"{gain} mm/mV")
    stepped = any(pulse.stepped for pulse in pulses)
    if (gains is None and (gain is not None or not pulses)) or (stepped and len(set(gains or ())) < 2):
        raise OptionError(
            f"{path}: the gain is not clear from the text and the calibration pulses: pass paper_gain= in "
            "mm/mV, such as '10', or '10/5' for chest leads at half the gain (--paper-gain)"
        )
    tallest = max((pulse.height for pulse in pulses), default=0.0)
    zoom = _zoom(page, tallest / max(gains) if gains and pulses else None, path)
    limb, chest = gains or (tallest / zoom, tallest / zoom)
    if pulses and abs(tallest / zoom / max(limb, chest) - 1) > 3 * _ROUNDING:
        warn(f"{path} states {limb:g} mm/mV, but its pulse is {tallest / zoom:.1f} mm high; using the pulse")
        factor = tallest / zoom / max(limb, chest)
        limb, chest = limb * factor, chest * factor
    return Paper(speed, limb, chest, zoom)


def _zoom(page: Page, by_pulse: float | None, path: Path) -> float:
    if by_pulse and abs(by_pulse - 1) < _ROUNDING:
        # MUSE's own unit is 0.012% long, which its pulse shows exactly; much more or less is rounding.
        return by_pulse if 2e-5 < abs(by_pulse - 1) < 3e-4 else 1.0
    if step := grid_step(page):
        zoom = min(step, step / 5, key=lambda one: abs(math.log(one / (by_pulse or 1))))
        return 1.0 if abs(zoom - 1) < 1e-3 else zoom
    if by_pulse is None:
        warn(f"{path} has no grid, nor a pulse with a stated gain, to show its size; taking it as full size")
        return 1.0
    if not 0.6 < by_pulse < 1.5:
        raise FormatError(
            f"{path}: the calibration pulse is {by_pulse:.2f} times as high as the stated gain makes it, and "
            "no grid shows whether the page was resized: print the report again at full size"
        )
    warn(f"{path}: by its calibration pulse the page is at {by_pulse:.0%} of its size; time is scaled alike")
    return by_pulse


def curves_of(strips: list[Strip], pulses: list[Pulse], paper: Paper, path: Path) -> tuple[list[Curve], bool]:
    """The strips in seconds and mV, and whether each row had a pulse to give its zero."""
    heights = sorted({strip.row for strip in strips}, reverse=True)
    rows = [row for i, row in enumerate(heights) if i == 0 or heights[i - 1] - row > 2]
    own = [pulse for i, pulse in enumerate(pulses) if i == 0 or pulses[i - 1].foot - pulse.foot > 0.5]
    zeroed = len(own) == len(rows)
    tallest = max((pulse.height for pulse in pulses), default=0.0)
    one_gain = paper.limb_mm_per_mv == paper.chest_mm_per_mv
    unequal = one_gain and any(pulse.height < 0.9 * tallest for pulse in pulses)
    if unequal and not zeroed:
        raise FormatError(f"{path} has calibration pulses of different heights that belong to no one row")
    origin = min(strip.trace.x[0] for strip in strips)
    curves = []
    for lead, inverted, trace, row in strips:
        gain = paper.zoom * (paper.chest_mm_per_mv if lead.startswith("V") else paper.limb_mm_per_mv)
        pulse = own[int(np.abs(np.subtract(rows, row)).argmin())] if zeroed else None
        if pulse and unequal:
            gain *= pulse.height / tallest
        values = (trace.y - (pulse.foot if pulse else trace.level)) / (-gain if inverted else gain)
        curves.append(Curve(lead, (trace.x - origin) / (paper.mm_per_s * paper.zoom), values))
    return curves, zeroed
