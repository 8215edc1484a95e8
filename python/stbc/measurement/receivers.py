"""One receiver and one score for each detector."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..detectors import Detector
from ..detectors.base import require_antennas
from ..phy import Receiver
from ..simulation.selection import listed, pair_up
from .scoring import Score
from .timeline import Timeline


def make_receivers(
    kind: type[Receiver], timeline: Timeline, detector: Any, iterations: int, n_rx: int
) -> list[tuple[Receiver, Score]]:
    schedule = timeline.schedule
    schemes, uncoded = [*schedule.schemes], []
    if detector is None:
        # `auto` decodes an uncoded packet with ml, so one receiver serves both.
        detector = "auto" if any(code.kernel is not None for code in schedule.fecs) else "ml"
        uncoded = pair_up(schemes, ["ml"])
    by_name: dict[str, list[Detector]] = {}
    for pair in pair_up(schemes, listed(detector)):
        require_antennas(pair, n_rx)
        by_name.setdefault(str(pair), []).append(pair)
    codes = [*schedule.fecs, *schemes]
    return [
        (
            kind(n_rx, pairs[0], codes, iterations=iterations, **timeline.waveform.grid),
            Score(timeline, pairs, n_rx, iterations, uncoded),
        )
        for pairs in by_name.values()
    ]


@contextmanager
def quiet_stand_ins() -> Iterator[None]:
    """Where a detector does not fit, the receiver falls back to ml, but those rows are left out."""

    def is_no_stand_in(record: logging.LogRecord) -> bool:
        return "with ml" not in record.getMessage()

    (notices := logging.getLogger(Receiver.__module__)).addFilter(is_no_stand_in)
    try:
        yield
    finally:
        notices.removeFilter(is_no_stand_in)
