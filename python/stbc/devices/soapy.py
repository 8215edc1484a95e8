"""What each radio behind gr-soapy can do."""

import math
from bisect import bisect
from typing import Any, NamedTuple

from .profiles import read_profiles

# A LimeSDR's channels run dry unless its driver holds more than one write, which can be GNU Radio's
# whole buffer. The other drivers need a few transfers under way.
_LEAST_SAMPLES, _LEAST_UNITS = 3 * 8192, 4


class SoapyProfile(NamedTuple):
    """soapy.ini explains the fields. The defaults are for a driver that is not known."""

    name: str = ""
    tx_antennas: tuple[str, ...] = ()
    rx_antennas: tuple[str, ...] = ()
    tx_stages: tuple[str, ...] = ()
    rx_stages: tuple[str, ...] = ()
    tx_ports: tuple[str, ...] = ()
    rx_ports: tuple[str, ...] = ()
    tx_edges: tuple[float, ...] = ()
    rx_edges: tuple[float, ...] = ()
    tx_gain: float = -math.inf
    rx_gain: float | None = None
    half_duplex: bool = False
    buffer_key: str = ""
    buffer_unit: int = 1
    rx_buffer: int = 0
    quick_start: str = ""
    slip: int = 0
    loses_early_stop: bool = False

    def starting_gain(self, side: str, block: Any) -> float:
        gain, reach = getattr(self, f"{side}_gain"), block.get_gain_range(0)
        low, high = reach.minimum(), reach.maximum()
        return (low + high) / 2 if gain is None else min(max(gain, low), high)

    def port(self, side: str, frequency: float) -> str | None:
        """The antenna for that band, if there is a choice."""
        ports = getattr(self, f"{side}_ports")
        return ports[bisect(getattr(self, f"{side}_edges"), frequency)] if ports else None

    def buffer_argument(self, side: str, samples: float) -> str:
        """Makes the driver hold so many of each channel. A receiver's buffer only grows."""
        samples = max(samples, _LEAST_SAMPLES, self.rx_buffer * (side == "rx"))
        units = max(math.ceil(samples / self.buffer_unit), _LEAST_UNITS)
        return f"{self.buffer_key}={units}" if self.buffer_key else ""


PROFILES = read_profiles("soapy.ini", SoapyProfile)


def profile_of(side: str, block: Any) -> SoapyProfile:
    """Of a sink or source, by its antennas and gain stages."""
    antennas, stages = tuple(block.list_antennas(0)), set(block.list_gains(0))
    for profile in PROFILES.values():
        own = set(getattr(profile, f"{side}_stages"))
        if getattr(profile, f"{side}_antennas") == antennas and own and own <= stages:
            return profile
    return SoapyProfile()
