"""Loads the UHD plug-in that stands in for a radio."""

import ctypes
from functools import cache
from pathlib import Path

DEVICE_TYPE = "stbc_sim"
PLUG_IN = Path(__file__).parent.parent / "uhd_modules" / "libstbc-simulated-usrp.so"


@cache
def load_simulated_usrp() -> str:
    """Why there is no simulated USRP, or an empty string."""
    if not PLUG_IN.exists():
        return "gr-stbc was built without the headers of UHD and Boost"
    try:
        ctypes.CDLL(str(PLUG_IN))
    except OSError as error:
        return f"it does not load, so rebuild gr-stbc against this UHD ({error})"
    return ""
