"""Opens and runs the radios of a command. GNU Radio is loaded only then."""

import inspect
import logging
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..io.recordings.tracks import Chunk
from ..mac.station import Station
from .setup import Say, Setup

if TYPE_CHECKING:
    from ..radio.base import Radio

_TROUBLES = {
    "overflows": "the receiver fell behind; lower --rate, or use --record and decode later",
    "late": "bursts came too late to be sent; close other programs",
    "underflows": "the transmitter fell behind; close other programs, or lower --rate",
    "sequence_errors": "the network dropped samples",
}

_log = logging.getLogger(__name__)


class Address(NamedTuple):
    """A radio as `--usrp` or `--soapy` names it."""

    driver: str  # "usrp" or "soapy"
    arguments: str


def open_usrps(
    tx: str | None, n_tx: int, rx: str | None, n_rx: int, setup: Setup, say: Say
) -> tuple["Radio | None", "Radio | None"]:
    sender, receiver = (None if text is None else Address("usrp", text) for text in (tx, rx))
    return open_radios(sender, n_tx, receiver, n_rx, setup, say)


def open_radios(
    tx: Address | None, n_tx: int, rx: Address | None, n_rx: int, setup: Setup, say: Say
) -> tuple["Radio | None", "Radio | None"]:
    """The sender and the receiver, which are one device if their addresses agree."""
    sides = {side: address for side, address in (("tx", tx), ("rx", rx)) if address is not None}
    if setup.radio["frequency"] is None:
        kind = "USRP" if all(address.driver == "usrp" for address in sides.values()) else "radio"
        raise ValueError(f"a {kind} needs --freq, the frequency; nothing is sent without it")
    wanted = {
        address: _keywords(setup.radio, [side for side in sides if sides[side] == address])
        for address in sides.values()
    }
    opened = {}
    for address, keywords in wanted.items():
        keywords |= {"n_tx": n_tx * (address == tx), "n_rx": n_rx * (address == rx)}
        opened[address] = _open(address, keywords)
        say(opened[address].description)
    return None if tx is None else opened[tx], None if rx is None else opened[rx]


def receive_channels(address: Address) -> int:
    """Two, unless the radio has only one."""
    if address.driver == "usrp":
        return 2
    from ..radio.soapy import has_two_receivers

    return 1 + has_two_receivers(address.arguments)


def _open(address: Address, keywords: dict[str, Any]) -> "Radio":
    from ..radio import open_usrp
    from ..radio.soapy import open_soapy

    if address.driver == "usrp":
        return open_usrp(address.arguments, **keywords)
    for name in keywords.keys() - inspect.signature(open_soapy).parameters:
        raise ValueError(f"--{name.replace('_', '-')} applies only to a USRP")
    return open_soapy(address.arguments, **keywords)


def _keywords(settings: dict[str, Any], sides: list[str]) -> dict[str, Any]:
    """For the device that serves these sides. A side's own source replaces the common one."""
    given = dict(settings)
    for name in ("clock_source", "time_source"):
        own = {side: given.pop(f"{side}_{name}", None) for side in ("tx", "rx")}
        if len(chosen := {own[side] for side in sides} - {None}) > 1:
            raise ValueError(f"both ends are one USRP, which has one {name.replace('_', ' ')}")
        if chosen:
            given[name] = chosen.pop()
    return given


@contextmanager
def on_air(
    sender: "Radio | None",
    bursts: Iterable[np.ndarray] | Station,
    receiver: "Radio | None",
    stop: threading.Event,
    counts: dict[str, int],
    gap: float = 0,
) -> Iterator[Iterator[Chunk]]:
    """Yields what is received. Afterwards `counts` holds the sender's."""
    from ..radio.session import Session

    with Session(sender, bursts, receiver, gap=gap) as session:
        try:
            yield session.run(stop)
        finally:
            counts |= session.counts


def warn_of_troubles(counts: dict[str, int]) -> bool:
    """Returns whether there were any."""
    troubles = [name for name in _TROUBLES if counts.get(name)]
    for name in troubles:
        _log.warning("%s: %d; %s", name.replace("_", " "), counts[name], _TROUBLES[name])
    return bool(troubles)
