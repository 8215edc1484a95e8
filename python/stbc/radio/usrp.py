"""An open USRP, or a pair of them."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from .. import _kernels
from .._util.checks import real_number, whole_number
from ..blocks.burst_scheduler import burst_scheduler
from ..devices.master_clock import nearest_rate
from ..devices.profiles import profile_of
from .base import USUAL_CHANNELS, Gain, Radio
from .synchronisation import Sources
from .usrp_address import open_device, uhd
from .usrp_pair import open_pair
from .usrp_set_up import Side, fits_clock, set_up


class _Scheduler(burst_scheduler):
    @property
    def progress(self) -> tuple[int, float | None]:
        return self._timer.nitems_read(0), self._timer.ended_at

    @property
    def failure(self) -> str | None:
        return self._timer.failure

    @property
    def late_bursts(self) -> list[int]:
        return sorted(self._timer.ledger.spoilt.copy())


class Usrp(Radio):
    """An open radio, from `open_usrp`.

    Attributes:
        sink: a `usrp_sink` that takes bursts with a `packet_len` tag, or None. Of two radios it is
            a block that stands in for one, behind a `burst_scheduler`.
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


def open_usrp(
    address: str | Sequence[str],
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
        address: UHD's device address, such as `type=b200` or `addr0=...,addr1=...`. With a list
            of two, each radio sends half of `n_tx`, and the first receives. Without an outside
            `clock_source` the second follows the first by its beacons.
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
    tx = Side("tx", n_tx, tx_gain, tx_subdev, tx_antenna, frequency, rate, lo_offset)
    rx = Side("rx", n_rx, rx_gain, rx_subdev, rx_antenna, heard, rate, lo_offset)
    if not n_tx + n_rx:
        raise ValueError("give n_tx or n_rx, the number of channels")
    addresses, sources = _addresses(address), Sources(clock_source, time_source)
    blocks, lines, starting, warm_up = (
        set_up(addresses[0], [tx, rx], sources)
        if len(addresses) == 1
        else open_pair(addresses, tx, rx, sources)
    )
    usrp = Usrp(blocks.get("tx"), blocks.get("rx"), warm_up, "\n".join(lines))
    usrp.starting_gains = starting
    return usrp


def open_nearest(
    address: str | Sequence[str],
    frequency: float,
    *,
    n_tx: int | None = 0,
    n_rx: int | None = 0,
    rate: float = 1.25e6,
    **settings: Any,
) -> Usrp:
    """`open_usrp` for a command, as `base` describes it."""
    addresses = _addresses(address)
    with ExitStack() as stack:
        sides = [side for side, count in (("tx", n_tx), ("rx", n_rx)) if count != 0]
        sides += ["rx"] * (len(addresses) > 1)  # for the beacons
        own = rate = real_number("rate", rate, 1, 1e9)
        device, *_ = [stack.enter_context(open_device(each, rate, sides)) for each in addresses]
        profile, radios = profile_of(device), len(addresses)

        def usual(side: str, opposite: int | None) -> int:
            spec = settings.get(f"{side}_subdev") or " ".join(profile.subdevices)
            present = len((spec or device.get_subdev_spec(0)).split()) * device.get_num_mboards()
            return min(present, (profile.pairs_channels and opposite) or USUAL_CHANNELS)

        n_tx = radios * usual("tx", n_rx) if n_tx is None else n_tx
        n_rx = usual("rx", -(-n_tx // radios)) if n_rx is None else n_rx
        if not fits_clock(profile, addresses[0]):
            own = nearest_rate(profile, device.get_clock_rate(0), rate)
        usrp = open_usrp(address, frequency, n_tx=n_tx, n_rx=n_rx, rate=own, **settings)
    if own == rate:
        return usrp
    note = f"resampled to and from {rate / 1e6:.9g} MS/s, which does not suit its master clock"
    noted = usrp._replace(description=f"{usrp.description}\n{note}")
    noted.starting_gains = usrp.starting_gains
    return noted


def _addresses(address: str | Sequence[str]) -> list[str]:
    addresses = [*address] if isinstance(address, list | tuple) else [str(address)]
    if len(addresses) not in (1, 2):
        raise ValueError(f"give one USRP's address or two, not {len(addresses)}")
    return addresses
