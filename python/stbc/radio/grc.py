"""What the blocks STBC USRP Defaults and STBC USRP Pair Sink do when their flowgraph starts."""

from typing import Any

from .base import address_keys
from .simulated import DEVICE_TYPE
from .usrp import open_usrp
from .usrp_address import open_device
from .usrp_set_up import starting_gains


def usrp_defaults(address: str, clock: str, timing: str, **gains: str | float) -> dict[str, Any]:
    """The `address` for the stock blocks, their `tx_gain` and `rx_gain`, and the open `device`."""
    keys, address = address_keys(address), _completed(address, clock, timing)
    given = {name: _gain(name, gain) for name, gain in gains.items() if gain != ""}
    with open_device(address) as device:
        starting = {f"{side}_gain": gain for side, gain in starting_gains(device, keys).items()}
    return {"address": address, "device": device} | starting | given


def usrp_pair(
    addresses: list[str],
    n_tx: int,
    frequency: float,
    rate: float,
    gain: str | float,
    clock: str,
    timing: str,
) -> Any:
    if not frequency:
        raise ValueError("give a frequency; nothing is sent without one")
    addresses = [_completed(address, clock, timing) for address in addresses]
    tx_gain = None if gain == "" else _gain("tx_gain", gain)
    return open_usrp(addresses, frequency, n_tx=n_tx, rate=rate, tx_gain=tx_gain).sink


def set_gains(pair: Any, gain: str | float) -> None:
    for channel in range(pair.ports[1].stop if gain != "" else 0):
        pair.set_gain(_gain("tx_gain", gain), channel)


def _completed(address: str, clock: str, timing: str) -> str:
    added = {"clock_source": clock, "time_source": timing}  # an N310 or X410 takes them here
    keys = address_keys(address)
    if keys.get("type") == DEVICE_TYPE and "shared" not in keys:
        added["shared"] = "air"  # each flowgraph is a process
    return address + "".join(f",{key}={value}" for key, value in added.items() if value != "auto")


def _gain(name: str, gain: str | float) -> float:
    try:
        return float(gain)
    except ValueError:
        raise ValueError(f"{name} must be a number of dB, got {gain!r}") from None
