"""What the block STBC Soapy Defaults does when its flowgraph starts."""

from typing import Any

from .._util.checks import real_number
from .base import address_keys
from .simulated import DEVICE_TYPE
from .soapy import HELD, bandwidth_for, open_device


def soapy_defaults(
    side: str, driver: str, arguments: str, rate: float, frequency: float, gain: Any, antenna: str
) -> dict[str, Any]:
    """Settings for the stock block, and the open `device`."""
    if driver == DEVICE_TYPE and "shared" not in address_keys(arguments):
        arguments += ",shared=air"  # each flowgraph is a process
    with open_device(f"driver={driver},{arguments}", side, 1) as (device, profile):
        gains = (reach := device.get_gain_range(0)).minimum(), reach.maximum()
        gain = profile.starting_gain(side, device) if gain == "" else float(gain)
        return {
            "device": device,
            "arguments": arguments,
            "stream_args": profile.buffer_argument(side, HELD * rate),
            "bandwidth": bandwidth_for(device, rate),
            "antenna": antenna or profile.port(side, frequency) or device.get_antenna(0),
            "gain": real_number(f"{side}_gain", gain, *gains),
            "gains": gains,
        }
