"""One end of the link, on frames of bytes. It has no clock: each call is told the time."""

import logging
import math
import random
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple, Protocol

from .._util.checks import real_number
from .._util.notices import Notices
from .arq import ReceiveWindow, SendWindow
from .frames import Form, Frame, Kind, Outcome, Status, data_of, header_sequence, link_number
from .key import Key
from .pairing import RESTART_SECONDS, Pairing
from .rates import Mode, Rates

DEFAULT_TIMEOUT = 10.0
LEAST_TIMEOUT = RESTART_SECONDS + 1

# Seconds from one status to the next: with news for the peer, awaiting news from it, and idle.
_ACKNOWLEDGE, _POLL, _KEEP_ALIVE = 0.02, 0.08, 0.25
_ANSWER_FIRST = 0.003  # seconds that an idle end holds its status back, for its client's answer

_COUNTS = "sent", "repeated", "confirmed", "delivered", "foreign", "rejected"

_FAREWELLS = 8  # statuses that carry the outcome, since the last one cannot be acknowledged

# When nothing gets through, or the peer hears a rival, data pauses for a drawn time after each
# turn. Two links that collide then share the air, even if only one of them suffers.
_TURN_SECONDS, _LONGEST_PAUSE = 0.5, 1.5


class Break(Enum):
    """Why an end gives up on its peer."""

    UNANSWERED = "{peer} has not answered in {timeout:g} s"
    UNHEARD = "{peer} called, but has not heard our answers in {timeout:g} s"
    SILENT = "{peer} has been silent for {timeout:g} s"
    STALLED = "{peer} is heard, but no data has reached it in {timeout:g} s"
    RESTARTED = "{peer} has restarted"

    def text(self, peer: str, timeout: float) -> str:
        return self.value.format(peer=peer, timeout=timeout)


def mismatch(heard: Form, key: Key | None) -> str:
    """What to do about an end whose frames have this form, and cannot be opened."""
    if heard == Form.FIRST:
        return "an end with gr-stbc 0.1.0 is heard; upgrade it"
    if key is None:
        return "an end that encrypts is heard; copy its key file here, and do not run open"
    if heard == Form.OPEN:
        return f"an open end is heard; copy the key {key.path} to it, or run both ends open"
    return f"an end with another key is heard; copy {key.path} to the same place on its machine"


class Client(Protocol):
    """Whoever uses the link."""

    def take(self) -> list[bytes]:
        """The payloads of the next packet, if there are any."""

    def deliver(self, payload: bytes) -> None:
        """Gets each of the peer's payloads once, and in order.

        If it cannot keep one, it closes the link as failed, and that payload is not confirmed.
        """

    def on_break(self, why: Break, unconfirmed: list[bytes]) -> None:
        """The link starts afresh after this, unless it is closed."""


class Transmission(NamedTuple):
    payload: bytes
    sequence: int  # for the packet's header
    mode: Mode


class Endpoint:
    """Args:
        key: seals the frames. With None the link is open to anyone.
        link: a name. Ends with different ones ignore each other.
        calls: whether it looks for a peer, or only waits for one.
        timeout: seconds of silence, or without progress, before a `Break`.
        seed: for a simulated link alone, because it repeats the addresses and so the ciphers.

    Attributes:
        outcome, peer_outcome: what each end has closed with.
        measure: gives the feedback on the peer's latest packet, and is asked once.
        mismatch: advice, if an end with another key has been heard since the last pairing.
    """

    _status_at: float

    def __init__(
        self,
        client: Client,
        rates: Rates,
        *,
        key: Key | None,
        link: str = "",
        calls: bool = True,
        timeout: float = DEFAULT_TIMEOUT,
        seed: int | None = None,
    ) -> None:
        if not isinstance(link, str):
            raise TypeError(f"link must be a name, got {link!r}")
        self._client, self._rates, self._key = client, rates, key
        self._link, self._calls = link_number(link), calls
        self.timeout = real_number("timeout", timeout, LEAST_TIMEOUT, 1e6)
        self._rng = random.SystemRandom() if seed is None else random.Random(seed)
        self.counts = dict.fromkeys(_COUNTS, 0)
        self.mismatch, self._notices = "", Notices(logging.getLogger(__name__))
        self.outcome = self.peer_outcome = Outcome.OPEN
        self.measure: Callable[[], bytes] = bytes
        self._farewells, self._closed_at = _FAREWELLS, math.inf
        self._control_number = 1  # of the next frame that is no data; it is a nonce
        self._rival_at = -math.inf
        self._start_afresh(math.inf)

    @property
    def peer(self) -> int | None:
        """Its address, once each has chosen the other."""
        return self._pairing.peer if self._pairing.is_confirmed else None

    @property
    def is_waiting(self) -> bool:
        """For an acknowledgement."""
        return len(self._sending) > 0

    @property
    def unconfirmed(self) -> list[bytes]:
        return [payload for packet in list(self._sending.unconfirmed) for payload in packet]

    def hear(self, payload: bytes, now: float) -> bool:
        """Takes a packet whose CRC holds, and returns whether it is the peer's."""
        pairing, was_paired = self._pairing, self.peer is not None
        if (frame := self._checked(payload, now)) is None:
            return False
        if frame.kind == Kind.CALL:
            pairing.hear_call(frame, now, is_trusted=True)
            return False
        is_in_session = pairing.is_in_session(frame)
        if is_in_session and not self._receiving.is_new(frame):
            self.counts["rejected"] += 1
            return True  # it may be a needless repeat, so it must not pass for a rival's
        if (self.outcome and not is_in_session) or not pairing.admit(frame, now):
            self.counts["foreign"] += 1
            return False
        if not is_in_session:
            self.mismatch = ""
            if was_paired:
                self._started_at = now
                self._client.on_break(Break.RESTARTED, self.unconfirmed)
            self._open_windows(now)
        if self._receiving.is_new(frame):
            self._receiving.accept(frame)
        if frame.is_data:
            if not self._has_news:
                self._status_at = max(self._status_at, now + _ANSWER_FIRST - _ACKNOWLEDGE)
            self._deliver()
        elif frame.kind == Kind.STATUS and (status := Status.unpack(frame.body)):
            self._on_status(status, now)
        return True

    def acknowledge_soon(self) -> None:
        self._has_news = True

    def hear_rival(self, now: float) -> None:
        """For a packet of data, good or bad, that is not the peer's."""
        self._rival_at = now

    def close(self, outcome: Outcome) -> None:
        """Sends no more data, and tells the peer. The first outcome stands."""
        self.outcome = self.outcome or outcome

    def has_ended(self, now: float) -> bool:
        """Success is repeated until the peer returns it or falls silent, so that both know it."""
        if not self.outcome or self._pairing.peer is None:
            return bool(self.outcome)
        is_owed = self.outcome == Outcome.DONE and not self.peer_outcome
        is_awaited = not self._pairing.is_free(now) and now < self._closed_at + self.timeout
        return self._farewells <= 0 and not (is_owed and is_awaited)

    def next_transmission(self, now: float) -> Transmission | None:
        """To be called whenever the radio has room, which also runs the timers."""
        if self.outcome:
            self._closed_at = min(self._closed_at, now)
        elif why := self._trouble(now):
            self._client.on_break(why, self.unconfirmed)
            if not self.outcome:
                self._start_afresh(now)
        if self.has_ended(now):
            return None
        greeting = None if self.outcome else self._pairing.next_frame(now)
        if frame := greeting or self._status(now):
            frame = frame._replace(number=self._control_number)
            self._control_number += 1
            return self._transmission(frame, 0, self._rates.control)
        return self._data(now) if self.peer is not None and not self.outcome else None

    def _checked(self, payload: bytes, now: float) -> Frame | None:
        """The frame, if another end of this link made it, with our key. The rest is counted."""
        heard = Frame.unpack(payload)
        if heard is None or heard.link != self._link or heard.kind == Kind.BROADCAST:
            self.counts["foreign"] += 1
            return None
        frame = None if heard.form == Form.FIRST else heard.opened(self._key)
        if frame is not None and not self._pairing.is_ours(frame) and frame.payloads():
            return frame
        self.counts["rejected"] += 1
        if frame is None and self._pairing.is_free(now):
            self.mismatch = mismatch(heard.form, self._key)
            self._notices.warn(self.mismatch)
            if heard.kind == Kind.CALL:
                self._pairing.hear_call(heard, now, is_trusted=False)
        return None

    def _deliver(self) -> None:
        self.acknowledge_soon()
        while not self.outcome and (payloads := self._receiving.due):
            for payload in payloads:
                self._client.deliver(payload)
            if self.outcome != Outcome.FAILED:
                self._receiving.advance()
                self.counts["delivered"] += len(payloads)

    def _start_afresh(self, now: float) -> None:
        """With a new address, so that a peer that is still there starts afresh too."""
        self._pairing = Pairing(self._link, self._calls, self._rng)
        self._started_at = now
        self._open_windows(now)

    def _open_windows(self, now: float) -> None:
        self._sending, self._receiving = SendWindow(), ReceiveWindow()
        self._progress_at = self._tried_at = now
        self._status_at = -math.inf
        self._has_news, self._is_crowded = True, False

    def _trouble(self, now: float) -> Break | None:
        self._started_at = min(self._started_at, now)
        limit = now - self.timeout
        if self.peer is not None:
            if self._pairing.heard_at < limit:
                return Break.SILENT
            is_stalled = self.is_waiting and self._progress_at < limit
            return Break.STALLED if is_stalled and not self._pairing.is_free(now) else None
        if self._calls:
            return Break.UNANSWERED if self._started_at < limit else None
        return Break.UNHEARD if max(self._pairing.callers.values(), default=now) < limit else None

    def _on_status(self, status: Status, now: float) -> None:
        self._has_news |= status.is_urgent
        self._is_crowded = status.is_crowded
        confirmed, arrived, failed = self._sending.acknowledge(status)
        if confirmed:
            self.counts["confirmed"] += confirmed
            self._progress_at = now
        if arrived and not self._is_crowded:
            self._tried_at = now
        first_copies = [(p.mode, True) for p in arrived if not p.has_failed]
        if self._rates.learn(status.feedback, first_copies + [(p.mode, False) for p in failed]):
            self._sending.write_off()
        if status.outcome:
            self.peer_outcome = status.outcome
            self.close(status.outcome)

    def _status(self, now: float) -> Frame | None:
        if (peer := self._pairing.peer) is None:
            return None
        is_urgent = self.is_waiting or self.peer is None
        pause = _POLL if is_urgent else _KEEP_ALIVE
        if now < self._status_at + (_ACKNOWLEDGE if self._has_news or self.outcome else pause):
            return None
        self._status_at, self._has_news = now, False
        self._farewells -= bool(self.outcome)
        feedback, self.measure = self.measure(), bytes
        self._sending.poll(self._control_number)
        heard = self._receiving
        flags = is_urgent, now < self._rival_at + _TURN_SECONDS + _LONGEST_PAUSE
        status = Status(heard.awaited, heard.echo, *flags, self.outcome, feedback, heard.bitmap)
        return Frame(Kind.STATUS, self._link, self._pairing.address, peer, body=status.pack())

    def _data(self, now: float) -> Transmission | None:
        if not self.is_waiting:
            self._progress_at, self._tried_at = now, max(self._tried_at, now)
        elif now > self._tried_at + _TURN_SECONDS:
            self._tried_at = now + self._rng.uniform(0, _LONGEST_PAUSE)
        if now < self._tried_at:
            return None
        if packet := self._sending.repeat():
            self.counts["repeated"] += len(packet.payloads)
        elif self._sending.has_room and (payloads := self._client.take()):
            packet = self._sending.send(payloads)
            self.counts["sent"] += len(payloads)
        else:
            return None
        kind, body = data_of(packet.payloads)
        packet.mode = self._rates.choose(len(body), packet.mode)
        addresses = self._pairing.address, self.peer or 0
        frame = Frame(kind, self._link, *addresses, packet.number, body)
        return self._transmission(frame, packet.repeats, packet.mode)

    def _transmission(self, frame: Frame, copy: int, mode: Mode) -> Transmission:
        return Transmission(frame.pack(self._key), header_sequence(frame, copy), mode)
