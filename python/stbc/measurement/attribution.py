"""Tells a measurement's own packets from another sender's."""

import math
from collections.abc import Iterator

import numpy as np

from ..phy import Report
from .schedule import Schedule

_SIGMAS = 6  # by which a payload must beat chance
_MAX_WAITING = 256

Numbered = tuple[int, Report]


class Attribution:
    """Passes on the schedule's packets, in rising order, also those that follow its last cycle.

    Another sender's header may look just like ours, so only the payload is proof. A packet too
    damaged for that is an error either way, but its number must not move the count: it waits, and
    is ours only if it fits between proven ones, or closely follows or precedes them.

    Attributes:
        last: the number of the latest packet passed on, or -1.
        proven, foreign: packets whose payload showed them to be ours; and those that are not.
    """

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._reach = schedule, 2 * schedule.cycle
        self._waiting: list[Numbered] = []
        self.last = -1
        self.proven = self.foreign = 0

    def add(self, sequence: int, report: Report) -> Iterator[Numbered]:
        schedule = self._schedule
        names = str(schedule.scheme_of(sequence)), schedule.fec_of(sequence).name
        fits = (report.scheme, report.fec) == names and report.length == schedule.packet_bytes
        if not fits or sequence <= self.last:
            self.foreign += 1
        elif self._is_proven(sequence, report):
            self.proven += 1
            self._waiting.append((sequence, report))
            yield from self._pass_on(self._first_before(sequence), sequence, math.inf)
        elif report.ok:
            self.foreign += 1
        else:
            self._waiting.append((sequence, report))
            if len(self._waiting) > _MAX_WAITING:
                yield from self._pass_on(0, math.inf, self._reach)

    def finish(self) -> Iterator[Numbered]:
        """A packet that the end of the samples cut off is nobody's loss."""
        if self._waiting and self._waiting[-1][1].status == "cut_short":
            self._waiting.pop()
        yield from self._pass_on(0, math.inf, self._reach)

    def _is_proven(self, sequence: int, report: Report) -> bool:
        sent = self._schedule.payload_of(sequence)
        if report.ok or report.payload is None:
            return report.payload == sent
        wrong = np.unpackbits(
            np.frombuffer(sent, np.uint8) ^ np.frombuffer(report.payload, np.uint8)
        )
        return bool(wrong.sum() < (len(wrong) - _SIGMAS * math.sqrt(len(wrong))) / 2)

    def _first_before(self, proven: int) -> int:
        """Before the first proven packet, only an unbroken run up to it shows when we began."""
        if self.last >= 0:
            return 0
        first = proven
        for sequence, _ in reversed(self._waiting):
            if 0 < first - sequence <= self._reach:
                first = sequence
        return first

    def _pass_on(self, first: int, proven: float, reach: float) -> Iterator[Numbered]:
        waiting, self._waiting = self._waiting, []
        for sequence, report in waiting:
            is_in_place = first <= sequence < proven and 0 < sequence - self.last <= reach
            if is_in_place or (sequence == proven and report is waiting[-1][1]):
                self.last = sequence
                yield sequence, report
            else:
                self.foreign += 1
