"""Opens two USRPs as one transmitter. UHD cannot join B210s, but a process can hold two."""

from collections.abc import Sequence

from ..blocks.usrp_pair import ORDINALS, UsrpPair
from ..devices.sharing import device_of, transmitting
from .base import address_keys
from .synchronisation import Sources, set_times_together
from .usrp_address import open_device, uhd
from .usrp_set_up import Opened, Side, set_up

_OUTSIDE = "external", "gpsdo"


def open_pair(addresses: Sequence[str], tx: Side, rx: Side, sources: Sources) -> Opened:
    """Each radio sends half of the channels, and the first receives."""
    if tx.channels < 2:
        raise ValueError(
            f"two radios share a sender's antennas, and there are {tx.channels} to send on; "
            "give one address, or a scheme such as a4"
        )
    with open_device(addresses[0], tx.rate) as one, open_device(addresses[1], tx.rate) as other:
        if device_of(one) == device_of(other):
            raise ValueError("both addresses lead to one radio; give each its own serial=")
        for sink in transmitting:
            if device_of(sink) in (device_of(one), device_of(other)):
                raise ValueError("one of these USRPs is already transmitting; stop that first")
        sources = _common_sources(addresses, sources)
        is_shared = sources.clock in _OUTSIDE and sources.time in _OUTSIDE
        second = tx._replace(channels=tx.channels // 2)
        first = tx._replace(channels=tx.channels - second.channels)
        listener = Side(
            "rx", second.channels, None, None, None, tx.frequency, tx.rate, tx.lo_offset
        )
        radios = [
            set_up(addresses[0], [first, rx], sources, sets_time=False),
            set_up(addresses[1], [second] + [listener] * (not is_shared), sources, sets_time=False),
        ]
        # A B210 sets its time again when it first streams two channels, which has happened by now.
        sinks = [radio.blocks["tx"] for radio in radios]
        if is_shared:
            set_times_together(sinks)
        for sink in () if is_shared else sinks:
            sink.set_time_now(uhd().time_spec(0.0))  # small enough for a float
    lines = [f"{n} {line}" for r, n in zip(radios, ORDINALS, strict=True) for line in r.lines]
    lines.append(
        "the two radios share a reference, and one PPS edge has set their times"
        if is_shared
        else "the second radio follows the beacons of the first"
    )
    blocks = radios[0].blocks | {"tx": UsrpPair(sinks, radios[1].blocks.get("rx"))}
    return radios[0]._replace(blocks=blocks, lines=lines)


def _common_sources(addresses: Sequence[str], given: Sources) -> Sources:
    """The time follows the clock, as for several boxes."""
    chosen = []
    for name, source in zip(("clock_source", "time_source"), given, strict=True):
        if len(named := {source or address_keys(a).get(name) for a in addresses}) > 1:
            raise ValueError(f"both radios need the same {name}, or none")
        chosen.append(named.pop())
    clock, timing = chosen
    if "mimo" in chosen:
        raise ValueError("boxes on a MIMO cable are one device: addr0=...,addr1=...")
    return Sources(clock, timing or (clock if clock in _OUTSIDE else None))
