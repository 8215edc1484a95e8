"""From a USRP's address to its device."""

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from .base import address_keys
from .host import usb_frames, usb_needs
from .simulated import DEVICE_TYPE, load_simulated_usrp

# UHD ignores a key that it does not know, which leaves the radio on its own clock.
_MISNAMED = {
    "clock": "clock_source",
    "ref": "clock_source",
    "refclk": "clock_source",
    "pps": "time_source",
    "time": "time_source",
}
_FRAME_KEYS = {"rx": "num_recv_frames", "tx": "num_send_frames"}


def parse_address(address: str) -> dict[str, str]:
    keys = address_keys(address)
    if not any(
        value for key, value in keys.items() if re.match(r"type|serial|name|res|.*addr", key)
    ):
        raise ValueError(
            f"a USRP's address must name it, as type=b200, serial=..., addr=... or "
            f"type={DEVICE_TYPE} do; got {address!r}"
        )
    for key in keys.keys() & _MISNAMED.keys():
        raise ValueError(f"UHD would ignore {key}= in the address; write {_MISNAMED[key]}=")
    if keys.get("type") == "b200" and "serial1" in keys:
        raise ValueError("B210s cannot be joined in one address; give two, as --usrp A --usrp B")
    if keys.get("type") == DEVICE_TYPE and (reason := load_simulated_usrp()):
        raise ValueError(f"there is no simulated USRP: {reason}")
    return keys


def _may_be_usb(keys: dict[str, str]) -> bool:
    by_cable = any("addr" in key or "resource" in key for key in keys)
    return keys.get("type", "b200") in ("b200", DEVICE_TYPE) and not by_cable


def uhd() -> Any:
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise ValueError(f"this GNU Radio has no working gr-uhd: {error}") from None
    return uhd


def stream_args(channels: int) -> Any:
    return uhd().stream_args(cpu_format="fc32", channels=list(range(channels)))


@contextmanager
def open_device(
    address: str, rate: float = math.inf, sides: Collection[str] = ("tx", "rx")
) -> Iterator[Any]:
    """Yields a source that never streams, and turns UHD's errors into ValueError.

    While that source lives, every block with this address gets its device, with buffers that
    suit `rate` on those `sides`.
    """
    keys = parse_address(address)
    wanted = usb_frames(rate, sides) if _may_be_usb(keys) else {}
    frames = [f"{_FRAME_KEYS[s]}={n}" for s, n in wanted.items() if _FRAME_KEYS[s] not in keys]
    try:
        yield uhd().usrp_source(",".join([address, *frames]), stream_args(1), False)
    except (RuntimeError, LookupError) as error:
        raise ValueError(f"USRP {address}: {_explain(error, keys)}") from None


def _explain(error: Exception, keys: dict[str, str]) -> str:
    text = " ".join(str(error).split())
    if "No devices found" in text:
        lacks = [f"{n.name}: {n.text}" for n in usb_needs() if not n.is_met and _may_be_usb(keys)]
        return ". ".join(["no such device; check its power, its cable and the address", *lacks])
    return re.sub(r"^(\w+Error: )+", "", text)
