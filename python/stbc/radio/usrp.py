"""The one place that sets up a multi-channel USRP."""

import logging
import math
import re
import time
from typing import Any, NamedTuple

from .. import _kernels
from .._checks import real_number, whole_number
from .checks import check_usrp, profile_of, require_channels, require_reference
from .profiles import FOUR_ANTENNAS, Profile
from .simulated import DEVICE_TYPE, load_simulated_usrp

LENGTH_TAG = "packet_len"

# UHD ignores a key that it does not know, which leaves the radio on its own clock.
_MISNAMED = {
    "clock": "clock_source",
    "ref": "clock_source",
    "refclk": "clock_source",
    "pps": "time_source",
    "time": "time_source",
}

_log = logging.getLogger(__name__)


class Usrp(NamedTuple):
    """Attributes:
    sink: a `usrp_sink` that takes bursts with a `packet_len` tag, or None.
    source: a `usrp_source`, or None.
    warm_up: for the `burst_scheduler`.
    description: what was read back from the device, a line for each direction.
    """

    sink: Any
    source: Any
    warm_up: float
    description: str


class _Side(NamedTuple):
    name: str
    channels: int
    gain: float | None
    subdevices: str | None
    antenna: str | None


def open_usrp(
    address: str,
    frequency: float,
    *,
    n_tx: int = 0,
    n_rx: int = 0,
    rate: float = 1.25e6,
    tx_gain: float = 0,
    rx_gain: float | None = None,
    lo_offset: float | None = None,
    clock_source: str | None = None,
    time_source: str | None = None,
    tx_subdev: str | None = None,
    rx_subdev: str | None = None,
    tx_antenna: str | None = None,
    rx_antenna: str | None = None,
) -> Usrp:
    """Opens, synchronises, tunes and checks a device; raises ValueError with what would work.

    Args:
        address: UHD's device address, such as `type=b200` or `addr0=...,addr1=...`.
        frequency, rate: in Hz. The device must meet both.
        n_tx, n_rx: channels in each direction.
        tx_gain, rx_gain: in dB. The receiver's default is the middle of its range.
        lo_offset: in Hz; by default the rate, which puts the oscillator's leakage out of band.
        clock_source, time_source: by default those of the address; with several boxes, external.
        tx_subdev, rx_subdev, tx_antenna, rx_antenna: replace the choices of the radio's profile.
    """
    keys = _parse_address(address)
    frequency = real_number("frequency", frequency, 1, 1e12)
    rate = real_number("rate", rate, 1, 1e9)
    n_tx = whole_number("n_tx", n_tx, 0, _kernels.MAX_TX)
    n_rx = whole_number("n_rx", n_rx, 0, _kernels.MAX_RX)
    wanted = (
        _Side("tx", n_tx, tx_gain, tx_subdev, tx_antenna),
        _Side("rx", n_rx, rx_gain, rx_subdev, rx_antenna),
    )
    if not (sides := [side for side in wanted if side.channels]):
        raise ValueError("give n_tx or n_rx, the number of channels")
    try:
        blocks = {side.name: _make_block(address, side) for side in sides}
        first = next(iter(blocks.values()))
        profile = profile_of(first)
        if profile.pairs_channels and {n_tx, n_rx} == {1, 2}:
            raise ValueError(f"a {profile.name} needs as many transmit as receive channels")
        for side in sides:
            _choose_subdevices(blocks[side.name], profile, side)
            blocks[side.name].set_samp_rate(rate)
        clock = clock_source or keys.get("clock_source")
        at_pps = _synchronise(first, profile, clock, time_source or keys.get("time_source"))
        lines = []
        for side in sides:
            _tune(blocks[side.name], profile, side, frequency, lo_offset)
            lines.append(f"{side.name}: {check_usrp(blocks[side.name], frequency, rate)}")
    except (RuntimeError, LookupError) as error:  # UHD's
        raise ValueError(f"USRP {address}: {_explain(error)}") from None
    # A B210 sets its time again when streaming starts, which takes up to two PPS edges.
    warm_up = 2.5 if at_pps and profile.pairs_channels else 0.3
    return Usrp(blocks.get("tx"), blocks.get("rx"), warm_up, "\n".join(lines))


def _parse_address(address: str) -> dict[str, str]:
    pairs = [part.partition("=") for part in str(address).split(",") if part.strip()]
    keys = {key.strip(): value.strip() for key, _, value in pairs}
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
        raise ValueError(f"B210s cannot be joined. Four antennas take {FOUR_ANTENNAS}")
    if keys.get("type") == DEVICE_TYPE and (reason := load_simulated_usrp()):
        raise ValueError(f"there is no simulated USRP: {reason}")
    return keys


def _explain(error: Exception) -> str:
    text = " ".join(str(error).split())
    if "No devices found" in text:
        return "no such device; check its power, its cable and the address"
    return re.sub(r"^(\w+Error: )+", "", text)


def _uhd() -> Any:
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise ValueError(f"this GNU Radio has no working gr-uhd: {error}") from None
    return uhd


def _make_block(address: str, side: _Side) -> Any:
    uhd = _uhd()
    stream = uhd.stream_args(cpu_format="fc32", channels=list(range(side.channels)))
    if side.name == "tx":
        return uhd.usrp_sink(address, stream, LENGTH_TAG)
    source = uhd.usrp_source(address, stream)
    source.set_recv_timeout(0.05, False)  # many packets a call, which suits a Python reader
    return source


def _choose_subdevices(block: Any, profile: Profile, side: _Side) -> None:
    boxes = block.get_num_mboards()
    share = math.ceil(side.channels / boxes)
    if spec := side.subdevices or " ".join(profile.subdevices[:share]):
        for box in range(boxes):
            block.set_subdev_spec(spec, box)
    require_channels(block, profile, side.channels)


def _synchronise(block: Any, profile: Profile, clock: str | None, timing: str | None) -> bool:
    """Returns whether the time was set at a PPS edge. One box on its own needs no setting."""
    boxes = block.get_num_mboards()
    if "mimo" in (clock, timing):
        if boxes != 2:
            raise ValueError(f"a MIMO cable joins exactly two N210s, but there are {boxes} boxes")
        block.set_clock_source("mimo", 1)
        block.set_time_source("mimo", 1)
        block.set_time_now(_uhd().time_spec(0.0), 0)
        time.sleep(0.1)  # for the time to cross the cable
        return False
    if boxes > 1:
        clock = clock or "external"
        timing = timing or clock
    for box in range(boxes):
        if clock:
            block.set_clock_source(clock, box)
        if timing:
            block.set_time_source(timing, box)
    require_reference(block, profile)  # a time set on an unlocked clock would drift
    if at_pps := timing not in (None, "none"):
        block.set_time_unknown_pps(_uhd().time_spec(0.0))
    return at_pps


def _tune(
    block: Any, profile: Profile, side: _Side, frequency: float, lo_offset: float | None
) -> None:
    if lo_offset is None:
        rate = block.get_samp_rate()
        # The shifted band has to stay within 80% of the converters' own.
        lo_offset = min(rate, 0.4 * block.get_clock_rate(0) - rate / 2)
        if lo_offset <= rate / 2:
            _log.warning("at this rate there is no room to move the oscillator out of the band")
            lo_offset = 0
    request = _uhd().tune_request(frequency, real_number("lo_offset", lo_offset, -1e9, 1e9))
    for channel in range(side.channels):
        antennas = block.get_antennas(channel)
        usual = profile.tx_antenna if side.name == "tx" else profile.rx_antenna
        if side.antenna and side.antenna not in antennas:
            raise ValueError(
                f"{side.name}_antenna must be one of {', '.join(antennas)}, got {side.antenna!r}"
            )
        if (antenna := side.antenna or usual) in antennas:
            block.set_antenna(antenna, channel)
        block.set_center_freq(request, channel)
        reach = block.get_gain_range(channel)
        gain = (reach.start() + reach.stop()) / 2 if side.gain is None else side.gain
        block.set_gain(real_number(f"{side.name}_gain", gain, reach.start(), reach.stop()), channel)
