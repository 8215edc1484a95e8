"""How far ahead of the radio's clock a burst is timed."""

import math

LONGEST = 2.0
USUAL = 0.05

# A two-way link repeats what came too late, so it can risk that for a quick answer.
TWO_WAY = 0.005

_PATIENCE = 1.0  # seconds without a late burst, after which the lead is halved
_PROOF = 0.25  # the most of those seconds that one burst in time stands for
_RELAPSE = 4  # times the patience


class Lead:
    """Doubles after late bursts, and halves again while they are in time.

    A host may need the longer lead for good. So each time that halving soon brings late bursts, the
    next try waits twice as long.
    """

    def __init__(self, least: float) -> None:
        self.seconds = self._least = least
        self._patience, self._calm, self._heard_at = _PATIENCE, 0.0, -math.inf
        self._has_shrunk = False

    @property
    def horizon(self) -> float:
        """The furthest ahead. Bursts that follow each other run up to it, to outlast a stall."""
        return self.seconds + max(self.seconds, USUAL)

    def note_late(self) -> None:
        if self._has_shrunk:
            is_relapse = self._calm < _RELAPSE * self._patience
            self._patience = 2 * self._patience if is_relapse else _PATIENCE
        self.seconds, self._calm, self._has_shrunk = min(2 * self.seconds, LONGEST), 0, False

    def note_in_time(self, now: float) -> None:
        self._calm += min(max(now - self._heard_at, 0), _PROOF)
        self._heard_at = now
        # Until the horizon has passed, the reports are of bursts that had the lead before.
        if self.seconds > self._least and self._calm > self._patience + self.horizon:
            self.seconds, self._calm, self._has_shrunk = max(self.seconds / 2, self._least), 0, True
