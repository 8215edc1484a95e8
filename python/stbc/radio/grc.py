"""What the block STBC USRP Defaults does when its flowgraph starts."""

from typing import Any

from .base import address_keys
from .simulated import DEVICE_TYPE
from .usrp_address import open_device
from .usrp_set_up import starting_gains


def usrp_defaults(address: str, clock: str, timing: str, **gains: str | float) -> dict[str, Any]:
    """The `address` for the stock blocks, their `tx_gain` and `rx_gain`, and the open `device`."""
    added = {"clock_source": clock, "time_source": timing}  # an N310 or X410 takes them here
    keys = address_keys(address)
    if keys.get("type") == DEVICE_TYPE and "shared" not in keys:
        added["shared"] = "air"  # each flowgraph is a process
    address += "".join(f",{key}={value}" for key, value in added.items() if value != "auto")
    given = {name: _gain(name, gain) for name, gain in gains.items() if gain != ""}
    with open_device(address) as device:
        starting = {f"{side}_gain": gain for side, gain in starting_gains(device, keys).items()}
    return {"address": address, "device": device} | starting | given


def _gain(name: str, gain: str | float) -> float:
    try:
        return float(gain)
    except ValueError:
        raise ValueError(f"{name} must be a number of dB, got {gain!r}") from None
