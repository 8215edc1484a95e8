"""Where the commands' samples go to and come from: USRPs and recordings."""

import math
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from ..io.iq import Recording
from ..io.sigmf_writer import SigmfWriter
from ..io.tracks import Chunk
from ..phy import Receiver, Report
from .options import was_given

if TYPE_CHECKING:
    from ..radio import Usrp

_ANNOTATED = ("sequence", "scheme", "fec", "length", "snr_db", "carrier_offset")
_TROUBLES = {
    "overflows": "the receiver fell behind; lower --rate, or use --record and decode later",
    "late": "bursts came too late to be sent; close other programs",
    "underflows": "the transmitter fell behind; lower --rate",
    "sequence_errors": "the network dropped samples",
}


@contextmanager
def interruption() -> Iterator[threading.Event]:
    """A first Ctrl-C asks the work to stop at a clean point; a second one breaks it off."""
    stop = threading.Event()

    def on_signal(*_: object) -> None:
        if stop.is_set():
            raise KeyboardInterrupt
        stop.set()

    before = {
        number: signal.signal(number, on_signal) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        with suppress(KeyboardInterrupt):
            yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def open_radios(
    tx: str | None, n_tx: int, rx: str | None, n_rx: int, settings: dict[str, Any]
) -> tuple["Usrp | None", "Usrp | None"]:
    """The sender and the receiver, which are one device if their addresses agree."""
    if settings["frequency"] is None:
        raise click.UsageError("a USRP needs --freq; nothing is sent without it")
    from ..radio import open_usrp

    sides = {side: address for side, address in (("tx", tx), ("rx", rx)) if address is not None}
    plans = {
        address: _keywords(settings, [side for side in sides if sides[side] == address])
        for address in sides.values()
    }
    opened = {}
    for address, keywords in plans.items():
        keywords |= {"n_tx": n_tx * (address == tx), "n_rx": n_rx * (address == rx)}
        opened[address] = open_usrp(address, **keywords)
        click.echo(opened[address].description, err=True)
    return None if tx is None else opened[tx], None if rx is None else opened[rx]


def _keywords(settings: dict[str, Any], sides: list[str]) -> dict[str, Any]:
    """For the device that serves these ends. An end's own source replaces the common one."""
    given = {name: value for name, value in settings.items() if value is not None}
    for name in ("clock_source", "time_source"):
        own = {side: given.pop(f"{side}_{name}", None) for side in ("tx", "rx")}
        if len(chosen := {own[side] for side in sides} - {None}) > 1:
            raise click.UsageError(
                f"both ends are one USRP, which has one {name.replace('_', ' ')}"
            )
        if chosen:
            given[name] = chosen.pop()
    return given


@contextmanager
def on_air(
    sender: "Usrp | None",
    bursts: Iterable[np.ndarray],
    receiver: "Usrp | None",
    stop: threading.Event,
    counts: dict[str, int],
) -> Iterator[Iterator[Chunk]]:
    """Yields what is received. Afterwards `counts` holds the sender's."""
    from ..radio.session import Session

    with Session(sender, bursts, receiver) as session:
        try:
            yield session.run(stop)
        finally:
            counts |= session.counts


def until(stop: threading.Event, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
    for chunk in chunks:
        yield chunk
        if stop.is_set():
            return


def adopt_from(recording: Recording, grid: dict[str, Any], settings: dict[str, Any]) -> None:
    """What a recording says of itself replaces the defaults, but not the user's words."""
    stored = {name: recording.settings.get(name) for name in grid}
    stored |= {"rate": recording.sample_rate, "frequency": recording.frequency}
    for name, value in stored.items():
        if value is not None and not was_given(name):
            (grid if name in grid else settings)[name] = value


def show_troubles(counts: dict[str, int]) -> bool:
    """Returns whether there were any."""
    troubles = [name for name in _TROUBLES if counts.get(name)]
    for name in troubles:
        click.echo(f"stbc: {name.replace('_', ' ')}: {counts[name]}; {_TROUBLES[name]}", err=True)
    return bool(troubles)


def open_recorder(
    path: Path,
    channels: int,
    settings: dict[str, Any],
    notes: dict[str, Any],
    usrp: "Usrp | None" = None,
) -> SigmfWriter:
    hw = None if usrp is None else usrp.description
    core = {"sample_rate": settings["rate"], "frequency": settings["frequency"], "hw": hw}
    return SigmfWriter(path, channels, core, notes)


class Listener(ExitStack):
    """Gives the same samples to each receiver, and records them with the first one's packets.

    Attributes:
        samples: so far, the lost ones included.
    """

    def __init__(
        self,
        receivers: Sequence[tuple[Receiver, Callable[[Report], None]]],
        recorder: SigmfWriter | None = None,
    ) -> None:
        super().__init__()
        self._receivers = receivers
        self._recorder = None if recorder is None else self.enter_context(recorder)
        self.samples = self.overflows = 0

    def listen(
        self, chunks: Iterable[Chunk], is_done: Callable[[], bool], limit: float = math.inf
    ) -> None:
        for streams, lost in chunks:
            if lost is not None:
                self._each(Receiver.finish)
                self.overflows += 1
                self.samples += lost
                if self._recorder is not None:
                    self._recorder.skip(lost)
            if len(streams[0]) > limit - self.samples:
                streams = [s[: max(0, math.ceil(limit - self.samples))] for s in streams]
            if self._recorder is not None:
                self._recorder.write(streams)
            self._each(Receiver.push, streams)
            self.samples += len(streams[0])
            if self.samples >= limit or is_done():
                break
        self._each(Receiver.finish)

    def _each(self, method: Callable[..., list[Report]], *arguments: Any) -> None:
        for index, (receiver, on_report) in enumerate(self._receivers):
            for report in method(receiver, *arguments):
                if index == 0 and self._recorder is not None:
                    self._recorder.annotate(
                        report.start,
                        report.samples or receiver._grid.burst_samples(1, 1, 1),
                        report.status,
                        {name: getattr(report, name) for name in _ANNOTATED},
                    )
                on_report(report)
