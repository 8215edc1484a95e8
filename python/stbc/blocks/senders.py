"""Counts each sender's packets and losses. Headers name no sender, so their sequences tell."""

import math
import time
from dataclasses import dataclass, field
from typing import NamedTuple

from ..phy.header import SEQUENCE_MODULUS

_MOST_TRAILS = 64
_LEAST_SILENCE, _SILENT_INTERVALS = 1.0, 4


@dataclass
class Tally:
    packets: int = 0
    errors: int = 0
    heard_at: float = field(default_factory=time.monotonic)


@dataclass
class _Trail:
    """Where a run of sequence numbers ends. After a jump it is kept, as it may yet go on."""

    last: int
    tally: Tally
    jump: int = 0
    before_jump: tuple[int, int] = (0, 0)  # the tally's packets and errors
    jumped_at: int = 0  # in reports


class News(NamedTuple):
    """What one report shows."""

    skipped: int  # packets of its sender
    disproved: int = 0  # losses that were really a change of sender
    age: int = 0  # of those, in reports


class Senders:
    """A jump in the sequence counts as losses. If the old numbers go on, it was another sender."""

    def __init__(self) -> None:
        self._trails: list[_Trail] = []  # the most recent last
        self._reports = 0

    @property
    def tallies(self) -> list[Tally]:
        return [trail.tally for trail in self._trails if not trail.jump]

    def add(self, sequence: int, is_ok: bool) -> News:
        self._reports += 1

        def skipped(trail: _Trail) -> int:
            return (sequence - trail.last - 1) % SEQUENCE_MODULUS

        reach = (t for t in self._trails if skipped(t) < (t.jump or SEQUENCE_MODULUS // 2))
        trail = min(
            reach, key=lambda t: (skipped(t), t.jump), default=_Trail(sequence - 1, Tally())
        )
        self._trails = [other for other in self._trails if other is not trail]
        lost, tally = skipped(trail), trail.tally
        if trail.jump:
            tally = self._part_from_successor(trail)
            news = News(lost, trail.jump, self._reports - trail.jumped_at)
        else:
            news = News(lost)
            if lost:
                counts = tally.packets, tally.errors
                self._trails.append(_Trail(trail.last, tally, lost, counts, self._reports))
        tally.packets += lost + 1
        tally.errors += lost + (not is_ok)
        tally.heard_at = time.monotonic()
        self._trails.append(_Trail(sequence, tally))
        if len(self._trails) > _MOST_TRAILS:
            self._trails.remove(next((t for t in self._trails if t.jump), self._trails[0]))
        return news

    def _part_from_successor(self, trail: _Trail) -> Tally:
        own, shared = Tally(*trail.before_jump), trail.tally
        shared.packets = max(0, shared.packets - own.packets - trail.jump)
        shared.errors = max(0, shared.errors - own.errors - trail.jump)
        return own


class Silence:
    """A link is silent after a second without a packet, or longer if its packets are that rare."""

    def __init__(self) -> None:
        self._heard_at, self._interval = -math.inf, 0.0

    def hear(self) -> None:
        if math.isfinite(seconds := self.seconds):
            self._interval += (min(seconds, 2 * self._limit) - self._interval) / 8
        self._heard_at = time.monotonic()

    @property
    def seconds(self) -> float:
        """Since the last packet; infinite before the first."""
        return time.monotonic() - self._heard_at

    @property
    def is_silent(self) -> bool:
        return self.seconds > self._limit

    @property
    def _limit(self) -> float:
        return max(_LEAST_SILENCE, _SILENT_INTERVALS * self._interval)
