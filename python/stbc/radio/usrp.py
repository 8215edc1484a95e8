"""The one place that sets up a multi-channel USRP."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from .. import _kernels
from .._util.checks import real_number, whole_number
from ..blocks.base import BUFFER_ITEMS
from ..blocks.burst_scheduler import burst_scheduler
from ..devices import sharing
from ..devices.master_clock import fitting_clock, nearest_rate
from ..devices.profiles import Profile, profile_of
from .base import LENGTH_TAG, USUAL_CHANNELS, Gain, Radio, address_keys
from .checks import check_usrp, require_channels
from .simulated import with_simulated_gains
from .synchronisation import Sources, synchronise
from .usrp_address import open_device, stream_args, uhd

_log = logging.getLogger(__name__)


class _Scheduler(burst_scheduler):
    @property
    def progress(self) -> tuple[int, float | None]:
        return self._timer.nitems_read(0), self._timer.ended_at

    @property
    def late_bursts(self) -> list[int]:
        return sorted(self._timer.ledger.spoilt.copy())


class Usrp(Radio):
    """An open radio, from `open_usrp`.

    Attributes:
        sink: a `usrp_sink` that takes bursts with a `packet_len` tag, or None.
        source: a `usrp_source`, or None.
        warm_up: in seconds, for the `burst_scheduler`.
        description: what was read back from the device, a line for each direction.
    """

    starting_gains: dict[str, float]

    def rate(self, side: str) -> float:
        return (self.sink if side == "tx" else self.source).get_samp_rate()

    def gain(self, side: str) -> Gain:
        block = self.sink if side == "tx" else self.source
        reach = block.get_gain_range(0)
        return Gain(block.get_gain(0), reach.start(), reach.stop(), self.starting_gains[side])

    def retune(self, shift: float) -> None:
        # Only the DDC moves. An oscillator would have to lock again, at new phases.
        request = uhd().tune_request(self.source.get_center_freq(0) + shift)
        request.rf_freq_policy = request.POLICY_NONE
        for channel in range(self.channels("rx")):
            self.source.set_center_freq(request, channel)

    def sink_driver(self, graph: Any, lead: float, gap: float) -> _Scheduler:
        ports = self.sink.input_signature().max_streams()
        scheduler = _Scheduler(self.sink, ports, lead=lead, gap=gap, warm_up=self.warm_up)
        graph.msg_connect(self.sink, "async_msgs", scheduler, "async_msgs")
        return scheduler


class _Side(NamedTuple):
    name: str
    channels: int
    gain: float | None
    subdevices: str | None
    antenna: str | None
    frequency: float
    rate: float
    lo_offset: float | None


def open_usrp(
    address: str,
    frequency: float,
    *,
    n_tx: int = 0,
    n_rx: int = 0,
    rate: float = 1.25e6,
    rx_frequency: float | None = None,
    tx_gain: float | None = None,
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

    Opening a device again with other settings changes them for its first user too. That logs a
    warning, and is refused while a `burst_scheduler` sends on it.

    Args:
        address: UHD's device address, such as `type=b200` or `addr0=...,addr1=...`.
        frequency, rate: in Hz. The device must meet both.
        rx_frequency: for a two-way link, if it receives on another frequency than it sends.
        n_tx, n_rx: channels in each direction.
        tx_gain, rx_gain: in dB; by default the radio's starting gains, which suit 40 dB of
            attenuation.
        lo_offset: in Hz; by default the rate, which puts the oscillator's leakage out of band.
            Where the two frequencies are close, each oscillator lies away from the other one.
        clock_source, time_source: by default those of the address; with several boxes, external.
        tx_subdev, rx_subdev, tx_antenna, rx_antenna: replace the choices of the radio's profile.

    Returns:
        A `Usrp`.

    Example:
        >>> usrp = radio.open_usrp("type=stbc_sim,model=b210", 2.45e9, n_rx=2)
        >>> usrp.sink, round(usrp.source.get_samp_rate())
        (None, 1250000)
    """
    frequency = real_number("frequency", frequency, 1, 1e12)
    heard = (
        frequency if rx_frequency is None else real_number("rx_frequency", rx_frequency, 1, 1e12)
    )
    rate = real_number("rate", rate, 1, 1e9)
    n_tx = whole_number("n_tx", n_tx, 0, _kernels.MAX_TX)
    n_rx = whole_number("n_rx", n_rx, 0, _kernels.MAX_RX)
    wanted = (
        _Side("tx", n_tx, tx_gain, tx_subdev, tx_antenna, frequency, rate, lo_offset),
        _Side("rx", n_rx, rx_gain, rx_subdev, rx_antenna, heard, rate, lo_offset),
    )
    if not (sides := [side for side in wanted if side.channels]):
        raise ValueError("give n_tx or n_rx, the number of channels")
    with open_device(address) as device:
        keys, profile = address_keys(address), profile_of(device)
        if profile.pairs_channels and {n_tx, n_rx} == {1, 2} and len(profile.subdevices) > 1:
            raise ValueError(f"a {profile.name} needs as many transmit as receive channels")
        blocks = {side.name: _make_block(address, side) for side in sides}
        sources = Sources.choose(
            clock_source or keys.get("clock_source"),
            time_source or keys.get("time_source"),
            device.get_num_mboards(),
        )
        clock = None
        if _fits_clock(profile, address):
            clock = fitting_clock(profile, rate, min(max(n_tx, n_rx), len(profile.subdevices)))
        starting = starting_gains(device, keys)
        _set_up(blocks, profile, sides, sources, clock, starting)
        with _streamers(address, blocks, n_rx):
            lines = [f"{s.name}: {check_usrp(blocks[s.name], s.frequency, rate)}" for s in sides]
    # A B210 sets its time again when streaming starts, which takes up to two PPS edges.
    warm_up = 2.5 if sources.uses_pps and profile.pairs_channels else 0.3
    usrp = Usrp(blocks.get("tx"), blocks.get("rx"), warm_up, "\n".join(lines))
    usrp.starting_gains = starting
    return usrp


def open_nearest(
    address: str,
    frequency: float,
    *,
    n_tx: int | None = 0,
    n_rx: int | None = 0,
    rate: float = 1.25e6,
    **settings: Any,
) -> Usrp:
    """`open_usrp` for a command, as `base` describes it."""
    with open_device(address) as device:
        profile = profile_of(device)

        def usual(side: str, opposite: int | None) -> int:
            spec = settings.get(f"{side}_subdev") or " ".join(profile.subdevices)
            present = len((spec or device.get_subdev_spec(0)).split()) * device.get_num_mboards()
            return min(present, (profile.pairs_channels and opposite) or USUAL_CHANNELS)

        n_tx = usual("tx", n_rx) if n_tx is None else n_tx
        n_rx = usual("rx", n_tx) if n_rx is None else n_rx
        own = rate = real_number("rate", rate, 1, 1e9)
        if not _fits_clock(profile, address):
            own = nearest_rate(profile, device.get_clock_rate(0), rate)
        usrp = open_usrp(address, frequency, n_tx=n_tx, n_rx=n_rx, rate=own, **settings)
    if own == rate:
        return usrp
    note = f"resampled to and from {rate / 1e6:.9g} MS/s, which does not suit its master clock"
    noted = usrp._replace(description=f"{usrp.description}\n{note}")
    noted.starting_gains = usrp.starting_gains
    return noted


def starting_gains(device: Any, keys: dict[str, str]) -> dict[str, float]:
    """By side. `device` is a source."""
    profile, reach = with_simulated_gains(profile_of(device), keys), device.get_gain_range(0)
    rx_gain = (reach.start() + reach.stop()) / 2 if profile.rx_gain is None else profile.rx_gain
    return {"tx": profile.tx_gain, "rx": min(max(rx_gain, reach.start()), reach.stop())}


def _fits_clock(profile: Profile, address: str) -> bool:
    return bool(profile.shared_clock) and "master_clock_rate" not in address_keys(address)


def _make_block(address: str, side: _Side) -> Any:
    stream = stream_args(side.channels)
    if side.name == "tx":
        return uhd().usrp_sink(address, stream, LENGTH_TAG)
    source = uhd().usrp_source(address, stream)
    for port in range(side.channels):
        source.set_min_output_buffer(port, BUFFER_ITEMS)
    return source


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


def _set_up(
    blocks: dict[str, Any],
    profile: Profile,
    sides: list[_Side],
    sources: Sources,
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
    if clock is not None and clock != earlier.get("master clock"):
        first.set_clock_rate(clock, 0)
    for side in sides:
        _choose_subdevices(blocks[side.name], profile, side)
        blocks[side.name].set_samp_rate(side.rate)
    if not common.items() <= earlier.items():  # or it would reset an earlier user's time
        synchronise(first, profile, sources)
    for side, other in zip(sides, reversed(sides), strict=True):
        block, apart = blocks[side.name], side.frequency - other.frequency
        offset = _lo_offset(block, side.lo_offset)
        # The leakage lies one offset away and the image two. Neither may meet the other carrier.
        if 0 < abs(apart) < 2 * (abs(offset) + side.rate):
            offset = math.copysign(offset, apart)
        _tune(block, profile, side, offset, starting[side.name])
        sharing.record(side.name, block, settings[side.name])


def _choose_subdevices(block: Any, profile: Profile, side: _Side) -> None:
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


def _tune(block: Any, profile: Profile, side: _Side, lo_offset: float, start: float) -> None:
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
