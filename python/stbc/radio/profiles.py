"""What each kind of USRP can do, from UHD's manual."""

import re
from typing import NamedTuple

FOUR_ANTENNAS = "one N310 or X410, two X310s or four N210s"


class Profile(NamedTuple):
    """Attributes:
    subdevices: of one box, in channel order; none to keep UHD's choice.
    master_clocks: in Hz; none if UHD fits the clock to the rate.
    joinable: whether several boxes can form one device.
    locks_internally: whether `ref_locked` means anything on the internal clock.
    pairs_channels: whether one channel in one direction excludes two in the other.
    """

    name: str
    subdevices: tuple[str, ...] = ()
    tx_antenna: str | None = None
    rx_antenna: str | None = None
    master_clocks: tuple[float, ...] = ()
    joinable: bool = True
    locks_internally: bool = False
    pairs_channels: bool = False


_FOUR = ("A:0", "A:1", "B:0", "B:1")
_N3XX_CLOCKS = (125e6, 122.88e6, 153.6e6)

_PROFILES = {
    "b210": Profile("B210", ("A:A", "A:B"), "TX/RX", "RX2", joinable=False, pairs_channels=True),
    "x3[01]0": Profile(
        "X310", ("A:0", "B:0"), "TX/RX", "RX2", (200e6, 184.32e6), locks_internally=True
    ),
    "n310": Profile("N310", _FOUR, "TX/RX", "RX2", _N3XX_CLOCKS, locks_internally=True),
    "x410": Profile("X410", _FOUR, "TX/RX0", "RX1", (245.76e6, 250e6), locks_internally=True),
    "n2[01]0": Profile("N210", ("A:0",), master_clocks=(100e6,)),
}


def profile_for(product: str) -> Profile:
    """Any other USRP keeps UHD's defaults."""
    matches = (p for pattern, p in _PROFILES.items() if re.search(pattern, product, re.IGNORECASE))
    return next(matches, Profile(product))
