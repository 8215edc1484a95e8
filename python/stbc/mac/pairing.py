"""How two ends find each other, and notice that one has gone.

An end calls; any that is free answers; the caller takes the first answer and sends a status, which
the other returns. So two ends are paired only if each has heard the other.

An end calls and answers under an address that it has just drawn, and takes a peer only from a frame
to that address. So no earlier frame can start a session, and no two sessions share their ciphers.
"""

import math
import random
import time
from collections import deque

from .frames import ADDRESSES, Frame, Kind

RESTART_SECONDS = 2.0  # of silence, after which another end may take the peer's place

_CALL_SECONDS = 0.05, 0.15  # drawn, or two callers would collide every time
_REMEMBERED = 16
_EPOCH = time.time() - time.monotonic()


def _stamp(now: float) -> bytes:
    return round(1000 * (_EPOCH + now)).to_bytes(8, "big")


class Pairing:
    """Attributes:
    address, peer: ours and the peer's in this session. The latter may be None.
    is_confirmed: the peer has chosen us too.
    heard_at: when it was last heard.
    callers: when each end that we have answered last called, unless it has found another.
    """

    def __init__(self, link: int, calls: bool, rng: random.Random) -> None:
        self._link, self._calls, self._rng = link, calls, rng
        self.address = self._offer = rng.randrange(1, ADDRESSES)
        self.peer: int | None = None
        self.is_confirmed = False
        self.heard_at = self._call_at = -math.inf
        self.callers: dict[int, float] = {}
        self._to_answer: deque[int] = deque(maxlen=_REMEMBERED)
        self._began = b""

    def is_free(self, now: float) -> bool:
        return now - self.heard_at > RESTART_SECONDS

    def is_ours(self, frame: Frame) -> bool:
        return frame.sender in (self.address, self._offer)

    def is_in_session(self, frame: Frame) -> bool:
        return (frame.sender, frame.receiver) == (self.peer, self.address)

    def admit(self, frame: Frame, now: float) -> bool:
        """Whether the frame, which is no call, is from our peer. That may be a new one."""
        if not self.is_in_session(frame):
            if frame.receiver != self._offer or not self.is_free(now):
                if frame.kind != Kind.ANSWER and frame.receiver != self._offer:
                    self.callers.pop(frame.sender, None)
                return False
            self.address, self.peer, self.is_confirmed = self._offer, frame.sender, False
        if frame.kind != Kind.ANSWER and (self.is_free(now) or not self.is_confirmed):
            self.is_confirmed, self._offer = True, self._rng.randrange(1, ADDRESSES)
        self.heard_at = now
        return True

    def hear_call(self, call: Frame, now: float, is_trusted: bool) -> None:
        """A stranger is answered too, which shows it that the keys differ."""
        is_peers = self.peer is not None and (
            call.sender == self.peer or call.receiver == self.address
        )
        if is_peers or not self.is_free(now) or call.sender in self._to_answer:
            return
        self._to_answer.append(call.sender)
        # An older call may be a replay, whose silence must not make us give up.
        if is_trusted and self._began and call.body >= self._began:
            self.callers[call.sender] = now
            if len(self.callers) > _REMEMBERED:
                del self.callers[next(iter(self.callers))]

    def next_frame(self, now: float) -> Frame | None:
        self._began = self._began or _stamp(now)
        if not self.is_free(now):
            self._to_answer.clear()
        elif self._to_answer:
            return Frame(Kind.ANSWER, self._link, self._offer, self._to_answer.popleft())
        elif self._calls and now >= self._call_at:
            self._call_at = now + self._rng.uniform(*_CALL_SECONDS)
            return Frame(Kind.CALL, self._link, self._offer, self.peer or 0, body=_stamp(now))
        return None
