"""The one place that sets up a multi-channel USRP."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from .._util.checks import real_number
from ..devices import sharing
from ..devices.master_clock import fitting_clock
from ..devices.profiles import Profile, profile_of
from .base import LENGTH_TAG, address_keys
from .checks import check_usrp, require_channels
from .simulated import with_simulated_gains
from .synchronisation import Sources, synchronise
from .usrp_address import open_device, stream_args, uhd

_log = logging.getLogger(__name__)


class Side(NamedTuple):
    name: str
    channels: int
    gain: float | None
    subdevices: str | None
    antenna: str | None
    frequency: float
    rate: float
    lo_offset: float | None


class Opened(NamedTuple):
    blocks: dict[str, Any]  # by side
    lines: list[str]  # what was read back
    starting_gains: dict[str, float]
    warm_up: float


def set_up(address: str, sides: list[Side], given: Sources, sets_time: bool = True) -> Opened:
    """Sides with no channels stay closed."""
    sides = [side for side in sides if side.channels]
    counts, rate = {side.name: side.channels for side in sides}, sides[0].rate
    with open_device(address, rate, counts) as device:
        keys, profile = address_keys(address), profile_of(device)
        if profile.pairs_channels and {*counts.values()} == {1, 2} and len(profile.subdevices) > 1:
            raise ValueError(f"a {profile.name} needs as many transmit as receive channels")
        blocks = {side.name: _make_block(address, side) for side in sides}
        sources = Sources.choose(
            given.clock or keys.get("clock_source"),
            given.time or keys.get("time_source"),
            device.get_num_mboards(),
        )
        clock = None
        if fits_clock(profile, address):
            clock = fitting_clock(profile, rate, min(max(counts.values()), len(profile.subdevices)))
        starting = starting_gains(device, keys)
        _apply(blocks, profile, sides, sources, sets_time, clock, starting)
        with _streamers(address, blocks, counts.get("rx", 0)):
            lines = [f"{s.name}: {check_usrp(blocks[s.name], s.frequency, rate)}" for s in sides]
    # A B210 sets its time again when streaming starts, which takes up to two PPS edges.
    is_slow = sets_time and sources.uses_pps and profile.pairs_channels
    return Opened(blocks, lines, starting, 2.5 if is_slow else 0.3)


def starting_gains(device: Any, keys: dict[str, str]) -> dict[str, float]:
    """By side. `device` is a source."""
    profile, reach = with_simulated_gains(profile_of(device), keys), device.get_gain_range(0)
    rx_gain = (reach.start() + reach.stop()) / 2 if profile.rx_gain is None else profile.rx_gain
    return {"tx": profile.tx_gain, "rx": min(max(rx_gain, reach.start()), reach.stop())}


def fits_clock(profile: Profile, address: str) -> bool:
    return bool(profile.shared_clock) and "master_clock_rate" not in address_keys(address)


def _make_block(address: str, side: Side) -> Any:
    stream = stream_args(side.channels)
    if side.name == "tx":
        return uhd().usrp_sink(address, stream, LENGTH_TAG)
    return uhd().usrp_source(address, stream)


@contextmanager
def _streamers(address: str, blocks: dict[str, Any], n_rx: int) -> Iterator[None]:
    """UHD may change settings when it makes a streamer, and a flowgraph would hide its errors."""
    if "tx" in blocks:
        blocks["tx"].start()  # it sends nothing before it has samples
    # The source itself would begin to stream, so one that is told not to stands in.
    stand_in = uhd().usrp_source(address, stream_args(n_rx), False) if n_rx else None
    if stand_in is not None:
        stand_in.start()
    yield


def _apply(
    blocks: dict[str, Any],
    profile: Profile,
    sides: list[Side],
    sources: Sources,
    sets_time: bool,
    clock: float | None,
    starting: dict[str, float],
) -> None:
    """The master clock comes first, because the rates and the tuning rest on it."""
    common = {"master clock": clock, "clock source": sources.clock, "time source": sources.time}
    common = {name: value for name, value in common.items() if value is not None}
    settings = {
        side.name: common
        | {f"{side.name} {name}": getattr(side, name) for name in side._fields[1:]}
        for side in sides
    }
    earlier = sharing.announce(blocks, settings.get("tx", {}) | settings.get("rx", {}))
    first = blocks[sides[0].name]
    if clock is not None and not clock == earlier.get("master clock") == first.get_clock_rate(0):
        first.set_clock_rate(clock, 0)
    for side in sides:
        _choose_subdevices(blocks[side.name], profile, side)
        blocks[side.name].set_samp_rate(side.rate)
    # Doing it again would reset an earlier user's time.
    if not (sets_time and common.items() <= earlier.items()):
        synchronise(first, profile, sources, sets_time)
    for side, other in zip(sides, reversed(sides), strict=True):
        block, apart = blocks[side.name], side.frequency - other.frequency
        offset = _lo_offset(block, side.lo_offset)
        # The leakage lies one offset away and the image two. Neither may meet the other carrier.
        if 0 < abs(apart) < 2 * (abs(offset) + side.rate):
            offset = math.copysign(offset, apart)
        _tune(block, profile, side, offset, starting[side.name])
        sharing.record(side.name, block, settings[side.name])


def _choose_subdevices(block: Any, profile: Profile, side: Side) -> None:
    boxes = block.get_num_mboards()
    share = math.ceil(side.channels / boxes)
    if spec := side.subdevices or " ".join(profile.subdevices[:share]):
        for box in range(boxes):
            block.set_subdev_spec(spec, box)
    require_channels(block, profile, side.channels)


def _lo_offset(block: Any, wanted: float | None) -> float:
    rate, clock = block.get_samp_rate(), block.get_clock_rate(0)
    if wanted is not None:
        if abs(real_number("lo_offset", wanted, -1e9, 1e9)) > (room := (clock - rate) / 2):
            raise ValueError(
                f"an lo_offset of {wanted / 1e6:.9g} MHz would wrap the signal round the master "
                f"clock of {clock / 1e6:.9g} MHz; at this rate it can be {room / 1e6:.9g} at most"
            )
        return wanted
    # The shifted band has to stay within 80% of the converters' own.
    if (offset := min(rate, 0.4 * clock - rate / 2)) > rate / 2:
        return offset
    _log.warning("at this rate there is no room to move the oscillator out of the band")
    return 0


def _tune(block: Any, profile: Profile, side: Side, lo_offset: float, start: float) -> None:
    request = uhd().tune_request(side.frequency, lo_offset)
    for channel in range(side.channels):
        antennas = block.get_antennas(channel)
        usual = profile.tx_antennas if side.name == "tx" else profile.rx_antennas
        if side.antenna and side.antenna not in antennas:
            raise ValueError(
                f"{side.name}_antenna must be one of {', '.join(antennas)}, got {side.antenna!r}"
            )
        if (antenna := side.antenna or next(iter(usual), None)) in antennas:
            block.set_antenna(antenna, channel)
        block.set_center_freq(request, channel)
        reach = block.get_gain_range(channel)
        gain = min(max(start, reach.start()), reach.stop()) if side.gain is None else side.gain
        block.set_gain(real_number(f"{side.name}_gain", gain, reach.start(), reach.stop()), channel)
