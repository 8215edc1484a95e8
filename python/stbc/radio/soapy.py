"""Sets up a radio behind gr-soapy."""

import logging
import math
from typing import Any, NamedTuple

from .._util.checks import real_number
from ..blocks.gap_filler import gap_filler
from .base import Radio, address_keys
from .simulated import DEVICE_TYPE, load_simulated_usrp

# Their drivers hand both channels to the radio in one stream, so that they stay aligned.
_ALIGNED = ("lime", "bladerf", DEVICE_TYPE)
_MOST_CHANNELS = 2
_RATE_TOLERANCE = 5e-6  # the receiver bears 20 ppm, its oscillators included
_TUNING_TOLERANCE_HZ = 1000

_log = logging.getLogger(__name__)


class _Filler(gap_filler):
    @property
    def progress(self) -> tuple[int, float | None]:
        return self.nitems_read(0), self.ended_at


class SoapyRadio(Radio):
    def source_rate(self) -> float:
        return self.source.get_sample_rate(0)

    def sink_driver(self, graph: Any, lead: float, gap: float) -> _Filler:
        ports = self.sink.input_signature().max_streams()
        return _Filler(ports, self.sink.get_sample_rate(0), lead=lead, gap=gap)


class _TooFewChannels(ValueError):
    pass


class _Side(NamedTuple):
    name: str
    channels: int
    frequency: float
    gain: float | None
    antenna: str | None


def open_soapy(
    arguments: str,
    frequency: float,
    *,
    n_tx: int = 0,
    n_rx: int = 0,
    rate: float = 1.25e6,
    rx_frequency: float | None = None,
    tx_gain: float | None = None,
    rx_gain: float | None = None,
    tx_antenna: str | None = None,
    rx_antenna: str | None = None,
    clock_source: str | None = None,
) -> SoapyRadio:
    """As `open_usrp`, with gr-soapy's blocks. What is not given stays as the driver has it."""
    driver = _driver_of(arguments, max(n_tx, n_rx))
    rate = real_number("rate", rate, 1, 1e9)
    sides = (
        _Side("tx", n_tx, frequency, tx_gain, tx_antenna),
        _Side("rx", n_rx, rx_frequency or frequency, rx_gain, rx_antenna),
    )
    blocks, lines = {}, []
    for side in (side for side in sides if side.channels):
        try:
            blocks[side.name] = block = _make_block(arguments, side)
            if clock_source:
                block.set_clock_source(clock_source)
            for channel in range(side.channels):
                _set_up(block, side, channel, rate)
            block.start()  # an error in there would hang a flowgraph's start
            block.stop()
            lines.append(f"{side.name}: {_read_back(block, side, rate)}")
        except (RuntimeError, ValueError) as error:
            raise ValueError(f"radio {arguments}: {_explain(error, driver)}") from None
    if max(n_tx, n_rx) > 1 and driver not in _ALIGNED:
        _log.warning(
            "gr-soapy starts channels untimed, and whether driver %s keeps them aligned is not "
            "known; a skew of a few samples does no harm",
            driver,
        )
    return SoapyRadio(blocks.get("tx"), blocks.get("rx"), 0, "\n".join(lines))


def has_two_receivers(arguments: str) -> bool:
    """gr-soapy tells only by refusing. Any other fault is left for `open_soapy` to explain."""
    if _driver_of(arguments, 1) == "uhd":
        return False
    try:
        _make_block(arguments, _Side("rx", 2, 0, None, None))
    except (RuntimeError, ValueError) as error:
        return not isinstance(error, _TooFewChannels)
    return True


def _driver_of(arguments: str, channels: int) -> str:
    driver = address_keys(arguments).get("driver")
    if not driver:  # SoapySDR would search, on the network too
        raise ValueError(
            "a Soapy radio's arguments must name its driver, as driver=lime, driver=bladerf or "
            f"driver={DEVICE_TYPE} do; got {arguments!r}"
        )
    if driver == "uhd" and channels > 1:
        raise ValueError("gr-soapy cannot time a USRP's channels to start together; use --usrp")
    if channels > _MOST_CHANNELS:
        raise ValueError(
            f"{channels} antennas take several radios, which gr-soapy cannot align; use --usrp"
        )
    if driver == DEVICE_TYPE and (reason := load_simulated_usrp()):
        raise ValueError(f"there is no simulated radio: {reason}")
    return driver


def _make_block(arguments: str, side: _Side) -> Any:
    try:
        from gnuradio import soapy
    except ImportError as error:
        raise ValueError(f"this GNU Radio has no working gr-soapy: {error}") from None
    make = soapy.sink if side.name == "tx" else soapy.source
    try:
        return make(arguments, "fc32", side.channels, "", "", [""], [""])
    except ValueError as error:
        if "number of channels" not in str(error):
            raise
        has = "".join(filter(str.isdigit, str(error)))
        verb = "transmit" if side.name == "tx" else "receive"
        raise _TooFewChannels(
            f"it has {has} {verb} channels, and {side.channels} are needed"
        ) from None


def _set_up(block: Any, side: _Side, channel: int, rate: float) -> None:
    block.set_sample_rate(channel, rate)
    if widths := block.get_bandwidth_range(channel):
        fitting = (max(rate, width.minimum()) for width in widths if width.maximum() >= rate)
        block.set_bandwidth(channel, min(fitting, default=widths[-1].maximum()))
    block.set_frequency(channel, real_number("frequency", side.frequency, 1, 1e12))
    if side.antenna:
        block.set_antenna(channel, side.antenna)
    if side.name == "rx" and block.has_gain_mode(channel):
        block.set_gain_mode(channel, False)  # a gain that moves within a burst spoils it
    if side.gain is not None:  # gr-soapy only logs one that is out of range
        reach = block.get_gain_range(channel)
        name = f"{side.name}_gain"
        block.set_gain(channel, real_number(name, side.gain, reach.minimum(), reach.maximum()))


def _read_back(block: Any, side: _Side, rate: float) -> str:
    actual = block.get_sample_rate(0)
    if not math.isclose(actual, rate, rel_tol=_RATE_TOLERANCE):
        raise ValueError(f"it cannot sample at {rate / 1e6:.9g} MS/s, and chose {actual / 1e6:.9g}")
    for channel in range(side.channels):
        if abs((tuned := block.get_frequency(channel)) - side.frequency) > _TUNING_TOLERANCE_HZ:
            raise ValueError(
                f"channel {channel} is at {tuned / 1e6:.9g} MHz, not {side.frequency / 1e6:.9g}"
            )
    return (
        f"{side.channels} channels at {tuned / 1e6:.9g} MHz and "
        f"{actual / 1e6:.9g} MS/s, gain {block.get_gain(0):g} dB, antenna {block.get_antenna(0)}"
    )


def _explain(error: Exception, driver: str) -> str:
    if "make() no match" not in str(error):
        return " ".join(str(error).split())
    if driver == DEVICE_TYPE:
        return "gr-stbc was built without the headers of SoapySDR, so it simulates no such radio"
    return f"SoapySDR has no driver {driver}; install its module, such as soapysdr-module-all"
