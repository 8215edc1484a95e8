"""A file over the two-way link: what `--reliable` does at each end."""

import math
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..mac.endpoint import DEFAULT_TIMEOUT, Break
from ..mac.frames import Outcome
from ..mac.key import Key
from ..mac.station import Station
from ..phy import Report
from ..phy.receiver import SteppedReceiver
from .defaults import radio_taper
from .framing import FRAME_BYTES, FileSender
from .listener import Listener
from .radios import Address, on_air, open_radios
from .reception import Reception
from .setup import Say, Setup

RETURN_ANTENNAS = 2

_ADVICE = {
    Break.UNANSWERED: "; start it first, with the same --freq, --return-freq and --link",
    Break.UNHEARD: "; check --return-freq and the gains of the return channel",
    Break.SILENT: "; it has died, or the link has",
    Break.STALLED: "; try --scheme auto",
}


class TwoWay(NamedTuple):
    return_frequency: float
    link: str = ""
    timeout: float = DEFAULT_TIMEOUT

    def open_radio(
        self,
        address: Address,
        n_tx: int | None,
        n_rx: int | None,
        setup: Setup,
        say: Say,
        is_sender: bool,
    ) -> Any:
        there, back = setup.radio["frequency"], self.return_frequency
        if there is not None and abs(there - back) < setup.rate:
            raise ValueError(
                "--return-freq must differ from --freq by at least the rate, or each radio would "
                "hear itself"
            )
        sent, heard = (there, back) if is_sender else (back, there)
        tuned = {} if there is None else {"frequency": sent, "rx_frequency": heard}
        setup = setup._replace(radio=setup.radio | tuned)
        return open_radios(address, n_tx, address, n_rx, setup, say)[0]


class TimedStation(Station):
    """Its `seconds` run from the start of the first burst of data to the end of the latest."""

    began_at, seconds = math.inf, 0.0

    def next_burst(self, now: float) -> np.ndarray | None:
        counts, start = self.endpoint.counts, max(self._free_at, now)
        before = counts["sent"] + counts["repeated"]
        burst = super().next_burst(now)
        if counts["sent"] + counts["repeated"] > before:
            self.began_at = min(self.began_at, start)
            self.seconds = self._free_at - self.began_at
        return burst


class ReliableTransfer:
    """Runs the sender or the receiver. It is its station's client.

    Attributes:
        problem: why the link ended, unless the file arrived.
    """

    _peer: str
    _is_sender: bool

    def __init__(
        self,
        two_way: TwoWay,
        key: Key | None,
        setup: Setup,
        say: Say,
        receiver: SteppedReceiver,
        n_tx: int,
        scheme: Any,
        fec: Any = "none",
        **form: Any,
    ) -> None:
        self._two_way, self._setup, self._say = two_way, setup, say
        if form.get("taper") is None:
            form["taper"] = radio_taper(setup.grid["prefix"])
        self.station = TimedStation(
            self,
            receiver,
            n_tx,
            scheme,
            fec,
            key=key,
            link=two_way.link,
            calls=self._is_sender,
            timeout=two_way.timeout,
            sample_rate=setup.rate,
            **setup.grid,
            **form,
        )
        self.problem = ""
        self._failure: OSError | None = None

    def run(
        self, radio: Any, listener: Listener, stop: threading.Event, seconds: float | None = None
    ) -> dict[str, int]:
        """Until the link has ended. Returns the counts of the radio and of the link."""

        def watch() -> bool:
            with self.station.lock:
                if stop.is_set():
                    self._fail("it was interrupted")
                elif seconds is not None and listener.seconds >= seconds:
                    self._fail(f"{seconds:g} s have passed")
                self._check()
            return False  # the radio ends by itself, once the peer has been told

        counts: dict[str, int] = {}
        rate, retuner = self._setup.rate, self._setup.retuner(is_patient=False)  # it can repeat
        with on_air(radio, self.station, radio, rate, counts, retuner=retuner) as session:
            if not self._is_sender:
                self._say("stbc: listening; Ctrl-C stops")
            listener.listen(session, threading.Event(), watch)
        if self._failure is not None:
            raise self._failure
        self.problem = self.problem or session.failure or ""
        if self.station.endpoint.peer_outcome == Outcome.FAILED:
            self.problem = self.problem or f"{self._peer} has given up"
        return counts | {"overflows": listener.overflows} | self.station.counts

    def hear(self, report: Report) -> None:
        self.station.hear(report, time.monotonic())

    def take(self) -> list[bytes]:
        return []

    def deliver(self, payload: bytes) -> None:
        """Only the receiver expects any."""

    def on_break(self, why: Break, unconfirmed: list[bytes]) -> None:
        text = why.text(self._peer, self._two_way.timeout)
        if why is Break.RESTARTED:
            self._say(f"stbc: {text}; the file starts again")
        elif why is Break.UNANSWERED and self.station.endpoint.mismatch:
            self._fail(f"{text}; {self.station.endpoint.mismatch}")
        else:
            self._fail(text + _ADVICE[why])

    def _check(self) -> None:
        """Closes the link if the file's fate is known."""

    def _fail(self, problem: str) -> None:
        if not self.station.endpoint.outcome:
            self.problem = problem
            self.station.endpoint.close(Outcome.FAILED)

    def _guarded(self, step: Callable[[], Any]) -> Any:
        """An error of the file is raised only once the peer has been told."""
        try:
            return step()
        except OSError as error:
            self._failure = error
            return self._fail(str(error))


class ReliableSender(ReliableTransfer):
    _peer, _is_sender = "the receiver", True

    def load(self, file: FileSender) -> None:
        self.station.require_fit(file.longest_packet)
        self.file, self._pieces = file, iter(file)
        self._taken = 0  # the offset that the next piece has
        self._idle_at: float | None = None
        self.station.began_at = math.inf

    @property
    def is_complete(self) -> bool:
        return self.station.endpoint.peer_outcome == Outcome.DONE

    @property
    def missing(self) -> list[tuple[int, int]]:
        """The range of bytes that the receiver has not written, if there is one."""
        first = self._taken - sum(len(p) - FRAME_BYTES for p in self.station.endpoint.unconfirmed)
        return [(first, self.file.size)] * (first < self.file.size)

    def take(self) -> list[bytes]:
        if piece := self._guarded(lambda: next(self._pieces, None)):
            self._taken += len(piece) - FRAME_BYTES
        elif not self.station.endpoint.is_waiting:
            self._idle_at = self._idle_at or time.monotonic()
        return [piece] if piece else []

    def on_break(self, why: Break, unconfirmed: list[bytes]) -> None:
        super().on_break(why, unconfirmed)
        if why is Break.RESTARTED:
            self.load(self.file)

    def _check(self) -> None:
        if self._idle_at and time.monotonic() > self._idle_at + self._two_way.timeout:
            self._fail("the receiver has every packet, but has not said that the file is whole")


class ReliableReceiver(ReliableTransfer):
    _peer, _is_sender = "the sender", False
    _has_warned = False
    reception: Reception

    def hear(self, report: Report) -> None:
        self.reception.note(report)
        super().hear(report)
        endpoint = self.station.endpoint
        if endpoint.counts["foreign"] and endpoint.peer is None and not self._has_warned:
            self._has_warned = True
            self._say("stbc: ignoring packets of another --link, or sent without --reliable")

    def deliver(self, payload: bytes) -> None:
        self._guarded(lambda: self._write(payload))

    def _write(self, payload: bytes) -> None:
        self.reception.accept(payload)
        if self.reception.file.settle():
            self.station.endpoint.close(Outcome.DONE)
        elif self.reception.file.problem:
            self._fail("the file cannot be had")
