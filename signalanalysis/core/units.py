"""Units of voltage and time, as people and devices spell them."""

from functools import lru_cache

from signalanalysis.core.errors import OptionError

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "nv": 1e-6}
_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "usec": 1e-6, "min": 60.0}
_SPELLINGS = {"µ": "u", "μ": "u", "micro": "u", "milli": "m", "nano": "n", "volts": "v", "volt": "v"}
_SPELLINGS |= {"seconds": "s", "second": "s", "secs": "s", "minutes": "min"}


@lru_cache(maxsize=256)
def _symbol(unit: str) -> str:
    symbol = unit.strip().lower()
    for spelling, short in _SPELLINGS.items():
        symbol = symbol.replace(spelling, short)
    return symbol


def millivolts_per(unit: str) -> float | None:
    """The mV in one `unit`, or None if it is not a voltage."""
    return _MILLIVOLTS.get(_symbol(unit))


def seconds_per(unit: str) -> float | None:
    """The seconds in one `unit`, or None if it is not a time."""
    return _SECONDS.get(_symbol(unit))


def voltage_option(units: str) -> float:
    """The mV in one unit of a user's `units` option."""
    factor = millivolts_per(str(units))
    if factor is None:
        raise OptionError(f"units={units!r} is not a voltage: use V, mV, uV or nV, or gain= for counts")
    return factor
