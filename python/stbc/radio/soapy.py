"""Sets up a radio behind gr-soapy."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from .._util.checks import real_number
from ..blocks.gap_filler import gap_filler
from ..devices.soapy import SoapyProfile, profile_of
from .base import USUAL_CHANNELS, Gain, Radio, address_keys
from .simulated import DEVICE_TYPE, load_simulated_usrp

# Without one of these keys, the driver opens whatever answers on the network.
_SEEKERS = {
    "plutosdr": ("uri", "hostname"),
    "remote": ("remote",),
    "uhd": ("type", "serial", "addr", "name", "resource"),
}
_MOST_CHANNELS = 2
_RATE_TOLERANCE = 5e-6  # drivers read a rate back in whole Hz
_TUNING_TOLERANCE_HZ = 1000

# In seconds.
HELD, _HELD_TWO_WAY = 0.2, 0.06  # by the driver; only acknowledgements need a short delay
_WARM_UP = 0.3  # of zeros, while a receiver in the same flowgraph starts
_SAFE_PAUSE = 0.05  # half of what parts a LimeSDR's channels
_NAP = 0.005
_TRIAL = 0.1  # an unknown driver may lose an early stop

_log = logging.getLogger(__name__)


class _Filler(gap_filler):
    def __init__(self, radio: "SoapyRadio", lead: float, gap: float) -> None:
        lead = radio.held / 3 if radio.profile.buffer_key else lead
        super().__init__(radio.channels("tx"), radio.rate("tx"), lead=lead, gap=gap)
        self._run_up = round(radio.warm_up * self._rate)
        self._slipper = radio.sink if radio.profile.slip else None

    failure = None

    @property
    def progress(self) -> tuple[int, float | None]:
        return self.nitems_read(0), self.ended_at

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        # After a stall, or another block's slow start, only a new stream is sure to be aligned.
        if (sink := self._slipper) and self._free_at < time.monotonic() - _SAFE_PAUSE:
            if sink.nitems_read(0) < self.nitems_written(0):  # it may be writing
                time.sleep(_NAP)
                return 0
            sink.stop()
            sink.start()
        return super().general_work(inputs, outputs)


class SoapyRadio(Radio):
    profile: SoapyProfile
    rates: dict[str, float]
    held: float

    def rate(self, side: str) -> float:
        return self.rates[side]

    def gain(self, side: str) -> Gain:
        block = self.sink if side == "tx" else self.source
        reach, start = block.get_gain_range(0), self.profile.starting_gain(side, block)
        return Gain(block.get_gain(0), reach.minimum(), reach.maximum(), start)

    def retune(self, shift: float) -> None:
        frequency = self.source.get_frequency(0) + shift  # once, as channels share an oscillator
        for channel in range(self.channels("rx")):
            self.source.set_frequency(channel, frequency)

    def sink_driver(self, graph: Any, lead: float, gap: float) -> _Filler:
        return _Filler(self, lead, gap)


class _TooFewChannels(ValueError):
    pass


class _Side(NamedTuple):
    name: str
    channels: int | None
    frequency: float
    gain: float | None
    antenna: str | None


def open_nearest(
    arguments: str,
    frequency: float,
    *,
    n_tx: int | None = 0,
    n_rx: int | None = 0,
    rate: float = 1.25e6,
    rx_frequency: float | None = None,
    tx_gain: float | None = None,
    rx_gain: float | None = None,
    tx_antenna: str | None = None,
    rx_antenna: str | None = None,
    clock_source: str | None = None,
) -> SoapyRadio:
    """As `base` describes it, with gr-soapy's blocks."""
    rate = real_number("rate", rate, 1, 1e9)
    wanted = (
        _Side("tx", n_tx, frequency, tx_gain, tx_antenna),
        _Side("rx", n_rx, rx_frequency or frequency, rx_gain, rx_antenna),
    )
    if not (sides := [side for side in wanted if side.channels != 0]):
        raise ValueError("give n_tx or n_rx, the number of channels")
    held = {"tx": _HELD_TWO_WAY if rx_frequency else HELD, "rx": 2 * HELD}
    blocks, rates, lines = {}, {}, []
    with open_device(arguments, sides[0].name, max(n_tx or 0, n_rx or 0)) as (device, profile):
        name = profile.name or "a radio with no profile"
        if profile.half_duplex and len(sides) > 1:
            raise ValueError(f"a {name} is half duplex, so it cannot send and receive at once")
        if clock_source:
            device.set_clock_source(clock_source)
        for side in sides:
            block, channels = _widest_block(arguments, side)
            rates[side.name] = own = _nearest_rate(block, rate)
            for channel in range(channels):
                _set_up(block, profile, side, channel, own)
            # An error in there would hang a flowgraph's start. A LimeSDR calibrates itself too.
            if not profile.loses_early_stop:
                block.start()
                time.sleep(0 if profile.name else _TRIAL)
                block.stop()
            stream = [profile.buffer_argument(side.name, held[side.name] * own)]
            stream += [f"{profile.quick_start}=true"] * bool(profile.quick_start)
            blocks[side.name] = _make_block(arguments, side.name, channels, ",".join(stream))
            line = f"{side.name}: {name}, {_read_back(block, side, channels, own)}"
            lines.append(line + f"; resampled for {rate / 1e6:.9g} MS/s" * (own != rate))
            if channels > 1 and not profile.name:
                _log.warning(
                    "gr-soapy starts channels untimed, and whether this driver keeps them aligned "
                    "is not known; a skew of a few samples does no harm"
                )
    radio = SoapyRadio(blocks.get("tx"), blocks.get("rx"), _WARM_UP, "\n".join(lines))
    radio.profile, radio.rates, radio.held = profile, rates, held["tx"]
    return radio


@contextmanager
def open_device(arguments: str, side: str, channels: int) -> Iterator[tuple[Any, SoapyProfile]]:
    """Yields a block that never streams, and turns the driver's errors into ValueError.

    While that block lives, every block with these arguments gets its device.
    """
    driver = _driver_of(arguments, channels)
    try:
        yield (block := _make_block(arguments, side, 1)), profile_of(side, block)
    except (RuntimeError, ValueError) as error:
        raise ValueError(f"radio {arguments}: {_explain(error, driver)}") from None


def bandwidth_for(block: Any, rate: float) -> float:
    """The narrowest filter that passes it, or 0 for none. A Pluto has wider ones than it lists."""
    widths = block.get_bandwidth_range(0)
    fitting = (max(rate, width.minimum()) for width in widths if width.maximum() >= rate)
    return min(fitting, default=rate if widths else 0)


def _driver_of(arguments: str, channels: int) -> str:
    keys = address_keys(arguments)
    if not (driver := keys.get("driver")):  # SoapySDR would search, on the network too
        raise ValueError(
            "a Soapy radio's arguments must name its driver, as driver=lime, driver=bladerf or "
            f"driver={DEVICE_TYPE} do; got {arguments!r}"
        )
    if driver == "uhd" and channels > 1:
        raise ValueError("gr-soapy cannot time a USRP's channels to start together; use --usrp")
    if driver in _SEEKERS and not any(map(keys.get, _SEEKERS[driver])):
        raise ValueError(
            f"driver={driver} would open any radio that answers on the network; name yours with "
            + " or ".join(f"{key}=" for key in _SEEKERS[driver])
        )
    if channels > _MOST_CHANNELS:
        raise ValueError(
            f"{channels} antennas take several radios, which gr-soapy cannot align; use --usrp"
        )
    if driver == DEVICE_TYPE and (reason := load_simulated_usrp()):
        raise ValueError(f"there is no simulated radio: {reason}")
    return driver


def _make_block(arguments: str, side: str, channels: int, stream: str = "") -> Any:
    try:
        from gnuradio import soapy
    except ImportError as error:
        raise ValueError(f"this GNU Radio has no working gr-soapy: {error}") from None
    make = soapy.sink if side == "tx" else soapy.source
    try:
        return make(arguments, "fc32", channels, "", stream, [""], [""])
    except ValueError as error:
        if "number of channels" not in str(error):
            raise
        verb = "transmit" if side == "tx" else "receive"
        if channels == 1:
            raise ValueError(f"it cannot {verb}") from None
        advice = "; --scheme vblast_1 needs only one" * (side == "tx")
        raise _TooFewChannels(f"it has 1 {verb} channel, and 2 are needed{advice}") from None


def _widest_block(arguments: str, side: _Side) -> tuple[Any, int]:
    """With its channels. gr-soapy tells how many there are only by refusing."""
    is_usrp = address_keys(arguments)["driver"] == "uhd"
    channels = side.channels or (1 if is_usrp else USUAL_CHANNELS)
    try:
        return _make_block(arguments, side.name, channels), channels
    except _TooFewChannels:
        if side.channels:
            raise
        return _make_block(arguments, side.name, 1), 1


def _nearest_rate(block: Any, rate: float) -> float:
    ranges = block.get_sample_rate_range(0)
    if fitting := [max(rate, r.minimum()) for r in ranges if r.maximum() >= rate]:
        return min(fitting)
    most = max((r.maximum() for r in ranges), default=0)
    raise ValueError(f"its highest sample rate is {most / 1e6:.9g} MS/s, not {rate / 1e6:.9g}")


def _set_up(block: Any, profile: SoapyProfile, side: _Side, channel: int, rate: float) -> None:
    block.set_sample_rate(channel, rate)
    if width := bandwidth_for(block, rate):
        block.set_bandwidth(channel, width)
    try:
        block.set_frequency(channel, real_number("frequency", side.frequency, 1, 1e12))
    except RuntimeError as error:
        bands = block.get_frequency_range(channel)
        reach = ", ".join(f"{b.minimum() / 1e6:.4g} to {b.maximum() / 1e6:.4g}" for b in bands)
        raise ValueError(f"{error}; it tunes from {reach} MHz") from None
    if antenna := side.antenna or profile.port(side.name, side.frequency):
        block.set_antenna(channel, antenna)
    if side.name == "rx" and block.has_gain_mode(channel):
        block.set_gain_mode(channel, False)  # a gain that moves within a burst spoils it
    gain = profile.starting_gain(side.name, block) if side.gain is None else side.gain
    reach = block.get_gain_range(channel)  # gr-soapy only logs one that is out of range
    block.set_gain(
        channel, real_number(f"{side.name}_gain", gain, reach.minimum(), reach.maximum())
    )


def _read_back(block: Any, side: _Side, channels: int, rate: float) -> str:
    actual = block.get_sample_rate(0)
    if not math.isclose(actual, rate, rel_tol=_RATE_TOLERANCE):
        raise ValueError(f"it cannot sample at {rate / 1e6:.9g} MS/s, and chose {actual / 1e6:.9g}")
    for channel in range(channels):
        if abs((tuned := block.get_frequency(channel)) - side.frequency) > _TUNING_TOLERANCE_HZ:
            raise ValueError(
                f"channel {channel} is at {tuned / 1e6:.9g} MHz, not {side.frequency / 1e6:.9g}"
            )
    return (
        f"{channels} channel{'s' * (channels > 1)} at {tuned / 1e6:.9g} MHz and "
        f"{actual / 1e6:.9g} MS/s, gain {block.get_gain(0):g} dB, antenna {block.get_antenna(0)}"
    )


def _explain(error: Exception, driver: str) -> str:
    if "make() no match" not in str(error):
        return " ".join(str(error).split())
    if driver == DEVICE_TYPE:
        return "gr-stbc was built without the headers of SoapySDR, so it simulates no such radio"
    return f"SoapySDR has no driver {driver}; install its module, such as soapysdr-module-all"
