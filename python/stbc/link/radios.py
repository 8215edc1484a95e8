"""Opens and runs the radios of a command. GNU Radio is loaded only then."""

import inspect
import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from ..devices.retuning import Retuner
from ..mac.station import Station
from ..phy.train import Train
from .setup import Say, Setup

if TYPE_CHECKING:
    from ..radio.base import Radio
    from ..radio.session import Session

_TROUBLES = {
    "overflows": "the receiver fell behind; lower --rate, or use --record and decode later",
    "late": "bursts came too late to be sent; close other programs",
    "underflows": "the transmitter fell behind; close other programs, or lower --rate",
    "sequence_errors": "the network dropped samples",
    "withheld": "neither radio sent these, as the two were not in step",
    "halved": "one of the two radios failed, and the other may have sent these alone",
}

_log = logging.getLogger(__name__)


class Address(NamedTuple):
    """A radio as `--usrp` or `--soapy` names it, or two USRPs that send together."""

    driver: str  # "usrp" or "soapy"
    radios: tuple[str, ...]

    @classmethod
    def of(
        cls, prefix: str, usrp: str | Sequence[str] | None, soapy: str | None
    ) -> "Address | None":
        """Of the options `--usrp` and `--soapy`, with that prefix."""
        usrps = (usrp,) if isinstance(usrp, str) else tuple(usrp or ())
        if usrps and soapy is not None:
            raise ValueError(f"give either --{prefix}usrp or --{prefix}soapy")
        if usrps:
            return cls("usrp", usrps)
        return None if soapy is None else cls("soapy", (soapy,))


def open_radios(
    tx: Address | None,
    n_tx: int | None,
    rx: Address | None,
    n_rx: int | None,
    setup: Setup,
    say: Say,
) -> tuple["Radio | None", "Radio | None"]:
    """The sender and the receiver, which are one device if their addresses agree.

    None takes two channels, or the one that there is.
    """
    if rx and len(rx.radios) > 1 and rx != tx:
        raise ValueError("two radios can send together, but one receives; give it one address")
    if tx and rx and rx.radios == tx.radios[1:]:
        raise ValueError("of two radios that send, only the first can also receive; swap them")
    if tx and rx == (tx.driver, tx.radios[:1]):
        rx = tx
    sides = {side: address for side, address in (("tx", tx), ("rx", rx)) if address is not None}
    if setup.radio["frequency"] is None:
        kind = "USRP" if all(address.driver == "usrp" for address in sides.values()) else "radio"
        raise ValueError(f"a {kind} needs --freq, the frequency; nothing is sent without it")
    wanted = {
        address: _keywords(setup.radio, [side for side in sides if sides[side] == address])
        for address in sides.values()
    }
    for side, other in ("tx", "rx"), ("rx", "tx"):
        if len(sides) == 2 and (sides[side].driver, sides[other].driver) == ("soapy", "usrp"):
            for name in {"lo_offset", "time_source", f"{other}_subdev"} & setup.radio.keys():
                del wanted[sides[side]][name]  # it is meant for the other end
    opened = {}
    for address, keywords in wanted.items():
        keywords |= {"n_tx": n_tx if address == tx else 0, "n_rx": n_rx if address == rx else 0}
        opened[address] = _open(address, keywords)
        say(opened[address].description)
    return None if tx is None else opened[tx], None if rx is None else opened[rx]


def _open(address: Address, keywords: dict[str, Any]) -> "Radio":
    from ..radio import soapy, usrp

    if address.driver == "usrp":
        return usrp.open_nearest(address.radios, **keywords)
    for name in keywords.keys() - inspect.signature(soapy.open_nearest).parameters:
        raise ValueError(f"--{name.replace('_', '-')} applies only to a USRP")
    return soapy.open_nearest(address.radios[0], **keywords)


def _keywords(settings: dict[str, Any], sides: list[str]) -> dict[str, Any]:
    """For the device that serves these sides. A side's own source replaces the common one."""
    given = dict(settings)
    for name in ("clock_source", "time_source"):
        own = {side: given.pop(f"{side}_{name}", None) for side in ("tx", "rx")}
        if len(chosen := {own[side] for side in sides} - {None}) > 1:
            raise ValueError(f"both ends are one radio, which has one {name.replace('_', ' ')}")
        if chosen:
            given[name] = chosen.pop()
    return given


@contextmanager
def on_air(
    sender: "Radio | None",
    bursts: Iterable[Train] | Station,
    receiver: "Radio | None",
    rate: float,
    counts: dict[str, int],
    gap: float = 0,
    retuner: Retuner | None = None,
) -> Iterator["Session"]:
    """Afterwards `counts` holds the sender's."""
    from ..radio.session import Session

    with Session(sender, bursts, receiver, rate, gap=gap, retuner=retuner) as session:
        try:
            yield session
        finally:
            counts |= session.counts


def warn_of_troubles(counts: dict[str, int]) -> bool:
    """Returns whether there were any."""
    troubles = [name for name in _TROUBLES if counts.get(name)]
    for name in troubles:
        _log.warning("%s: %d; %s", name.replace("_", " "), counts[name], _TROUBLES[name])
    return bool(troubles)
