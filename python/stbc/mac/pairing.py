"""How two ends find each other, and notice that one has gone.

An end calls; any that is free answers; the caller takes the first answer and sends a status, which
the other returns. So two ends are paired only if each has heard the other.
"""

import math
import random
from collections import deque

from .frames import Frame, Kind

RESTART_SECONDS = 2.0  # of silence, after which another end may take the peer's place

_CALL_SECONDS = 0.05, 0.15  # drawn, or two callers would collide every time
_REMEMBERED = 16


class Pairing:
    """Attributes:
    address: our own.
    peer: its address, or None.
    is_confirmed: the peer has chosen us too.
    heard_at: when it was last heard.
    callers: when each end that we have answered last called, unless it has found another.
    """

    def __init__(self, link: int, calls: bool, rng: random.Random) -> None:
        self._link, self._calls, self._rng = link, calls, rng
        self.address = rng.randrange(1, 1 << 32)
        self.peer: int | None = None
        self.is_confirmed = False
        self.heard_at = self._call_at = -math.inf
        self.callers: dict[int, float] = {}
        self._to_answer: deque[int] = deque(maxlen=_REMEMBERED)
        self._former: deque[int] = deque(maxlen=_REMEMBERED)  # their windows no longer fit ours

    def is_free(self, now: float) -> bool:
        return now - self.heard_at > RESTART_SECONDS

    def admit(self, frame: Frame, now: float) -> bool:
        """Whether the frame is from our peer, which it may have just become."""
        if frame.link != self._link or frame.sender in (self.address, *self._former):
            return False
        if frame.kind == Kind.CALL:
            return self._on_call(frame.sender, now)
        if frame.receiver != self.address:
            if frame.kind != Kind.ANSWER:
                self.callers.pop(frame.sender, None)
            return False
        if frame.sender != self.peer:
            if not self.is_free(now):
                return False
            if self.peer is not None and self.is_confirmed:
                self._former.append(self.peer)
            self.peer, self.is_confirmed = frame.sender, False
        self.heard_at = now
        self.is_confirmed |= frame.kind != Kind.ANSWER
        return True

    def next_frame(self, now: float) -> Frame | None:
        if not self.is_free(now):
            self._to_answer.clear()
        elif self._to_answer:
            return Frame(Kind.ANSWER, self._link, self.address, self._to_answer.popleft())
        elif self._calls and now >= self._call_at:
            self._call_at = now + self._rng.uniform(*_CALL_SECONDS)
            return Frame(Kind.CALL, self._link, self.address, 0)
        return None

    def _on_call(self, caller: int, now: float) -> bool:
        if caller != self.peer and self.is_free(now) and caller not in self._to_answer:
            self._to_answer.append(caller)
            self.callers[caller] = now
            if len(self.callers) > _REMEMBERED:
                del self.callers[next(iter(self.callers))]
        return caller == self.peer
