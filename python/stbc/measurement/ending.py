"""When a receiver has heard enough."""

import math
from collections.abc import Iterable, Sequence

from .earlier import Earlier
from .schedule import Schedule
from .scoring import Score

# Seconds of signal without a packet, after which the other end is taken to have finished.
_SILENCE, _SILENCE_IN_LAST_CYCLE = 10, 2

# Counting goes through the whole run, so it is done ever more rarely: after so many seconds, and
# this share of the run so far.
_LOOK_EVERY, _LOOK_SHARE = 0.1, 0.02


class Silence:
    """Tells when the packets have ended.

    Args:
        since: the second from which packets are due, if the transmitter is known to have begun.
    """

    def __init__(self, schedule: Schedule, score: Score, since: float = math.inf) -> None:
        self._schedule, self._score = schedule, score
        self._last, self._heard, self._heard_at = -1, 0, since

    def is_reached(self, now: float) -> bool:
        score = self._score
        # Packets of other options count too, or a run whose ends differ would never end.
        if score.last != self._last or (score.hears_only_others and score.heard != self._heard):
            self._last, self._heard, self._heard_at = score.last, score.heard, now
        patience = _SILENCE_IN_LAST_CYCLE if score.in_last_cycle else _SILENCE
        return score.last >= self._schedule.total - 1 or now > self._heard_at + patience


class ErrorGoal:
    """Tells when every point has so many packet errors, those of earlier runs included."""

    def __init__(self, errors: int, scores: Sequence[Score], earlier: Earlier) -> None:
        self._scores, self._look_at = scores, 0.0
        self._lacking = [
            {place: errors - earlier.errors(row) for place, row in score.blank_rows().items()}
            for score in scores
        ]

    def is_due(self, now: float) -> bool:
        if is_due := now >= self._look_at:
            self._look_at = now + _LOOK_EVERY + _LOOK_SHARE * now
        return is_due

    def is_reached(self) -> bool:
        return self._cycles(score.settled for score in self._scores) is not None

    def last_cycle(self, samples: int) -> int | None:
        """Once listening has ended: the first that met the goal, counting from 1."""
        return self._cycles([score.finish(samples) for score in self._scores])

    def _cycles(self, endings: Iterable[float | None]) -> int | None:
        most = 0
        for score, lacking, ending in zip(self._scores, self._lacking, endings, strict=True):
            if (cycles := score.cycles_for(lacking, ending)) is None:
                return None
            most = max(most, cycles)
        return most
