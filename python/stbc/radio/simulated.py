"""Loads the UHD plug-in that stands in for a radio."""

import ctypes
from functools import cache
from pathlib import Path

from ..devices.profiles import Profile

DEVICE_TYPE = "stbc_sim"
PLUG_IN = Path(__file__).parent.parent / "uhd_modules" / "libstbc-simulated-usrp.so"


def with_simulated_gains(profile: Profile, keys: dict[str, str]) -> Profile:
    """Without `attenuation` the simulated USRP is ideal, and its `snr` is for a gain of 0."""
    if keys.get("type") != DEVICE_TYPE or "attenuation" in keys:
        return profile
    return profile._replace(tx_gain=0, rx_gain=profile.ideal_rx_gain)


@cache
def load_simulated_usrp() -> str:
    """Why there is no simulated USRP, or an empty string."""
    if not PLUG_IN.exists():
        return "gr-stbc was built without the headers of Boost and of UHD 4.3 or later"
    try:
        ctypes.CDLL(str(PLUG_IN))
    except OSError as error:
        return f"it does not load, so rebuild gr-stbc against this UHD ({error})"
    return ""
