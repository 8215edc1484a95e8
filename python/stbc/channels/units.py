"""The units of a channel's settings, and the values that can only have been meant in another."""

import math
from typing import Any

from .._util.checks import real_number

# Below this a sample rate is a normalised one, and other values in Hz are read against it.
_LEAST_RATE = 1e3
_LEAST_CARRIER = 1e5

# By the end of a setting's name, or by an option's whole name.
_UNITS = {
    "in Hz": ("_hz", "sample_rate", "spacing"),
    "in ns": ("_ns",),
    "in dB": ("_db",),
    "in km/h": ("_kmh",),
    "in parts per million": ("_ppm",),
    "linear, not in dB": ("rice_k", "signal_power", "csi_error"),
    "a fraction": ("_correlation",),
}

# The least values at 1 MS/s and above. The simulated radio's options.cc has the same.
_LEAST_HZ = {"doppler_hz": 0.01, "carrier_offset_hz": 1, "frequency_hz": 1, "bandwidth_hz": 1}
_LEAST_NS = {"delay_spread_ns": 1, "delays_ns": 5}
_LEAST_PPM = 1e-3


def unit_note(name: str) -> str:
    """What to add to an error about this setting."""
    return "".join(f"; it is {unit}" for unit, ends in _UNITS.items() if name.endswith(ends))


def quantity(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, least: float = 0
) -> float:
    """A number in its range, that is 0 or at least `least` in size."""
    try:
        number = real_number(name, value, low, high)
    except ValueError as error:
        raise ValueError(f"{error}{unit_note(name)}") from None
    if 0 < abs(number) < least:
        raise ValueError(
            f"{name} of {number:g} cannot be meant{unit_note(name)}. Give 0, or at least {least:g}"
        )
    return number


def per_sample(name: str, hertz: Any, low: float, high: float, rate: float) -> float:
    """In cycles per sample, as are `low` and `high`."""
    least = _LEAST_HZ.get(name.split()[-1], 0) * min(1, rate / 1e6) * (rate >= _LEAST_RATE)
    return quantity(name, hertz, low * rate, high * rate, least) / rate


def clock_offset(ppm: Any) -> float:
    return quantity("clock_offset_ppm", ppm, -999, 999, _LEAST_PPM) * 1e-6


def carrier(hertz: Any, rate: float) -> float:
    least = _LEAST_CARRIER if rate >= _LEAST_RATE else max(1, rate / 2)
    return quantity("carrier_hz", hertz, least, 1e15)


def require_nanoseconds(longest: float, spread: float | None, rate: float) -> None:
    """A delay that light covers within arm's length is taken only at a rate that resolves it."""
    name, value = ("delays_ns", longest) if spread is None else ("delay_spread_ns", spread)
    if 0 < value < _LEAST_NS[name] and 1e-9 * value * rate < 0.05:
        what = "a profile that ends at" if spread is None else "a delay spread of"
        raise ValueError(
            f"{what} {value:g} ns cannot be meant; {name} is in ns, not in seconds or microseconds"
        )
    if rate < _LEAST_RATE and 0 < 1e-9 * longest * rate < 0.01:
        raise ValueError(
            f"a sample_rate of {rate:g} cannot be meant with paths that end at {longest:g} ns; "
            "it is in Hz, such as 20e6"
        )
