"""Decides when a live receiver moves its radio onto a sender whose crystal is off."""

from collections import deque

from ..phy.report import Report

_AGREE, _WORTH = 0.25, 1  # in subcarrier spacings
_WITNESSES, _RECENT = 3, 16  # headers
_PAUSE, _MEMORY = 0.05, 10  # seconds


class Retuner:
    """Aims between the senders of the last seconds, each known by a few headers that agree.

    Args:
        is_patient: a move spoils the packet in progress, so it waits for a pause or a bad packet.

    Attributes:
        moved: in Hz, all shifts so far.
    """

    def __init__(self, rate: float, fft_size: int, is_patient: bool = True) -> None:
        self._rate, self._spacing, self._is_patient = rate, rate / fft_size, is_patient
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._stale: list[float] = []
        self._senders: dict[int, tuple[float, int]] = {}  # Hz from the first tuning, and when
        self._start, self._free_at = -1 << 62, 0.0
        self.moved = self._shift = 0.0

    def hear(self, report: Report) -> None:
        offset, start = report.carrier_offset, report.start
        if report.sequence is None or start <= self._start:
            return
        self._start, is_worth_keeping = start, self._is_patient and report.ok
        self._free_at = is_worth_keeping * (start + 3 * (report.samples or 0) + _PAUSE * self._rate)
        # No driver tells at which sample it moved, but the samples before show the old offset.
        if any(abs(offset - old) < _AGREE for old in self._stale):
            return
        self._recent.append(offset)
        if len(alike := [o for o in self._recent if abs(o - offset) < _AGREE]) < _WITNESSES:
            return
        self._stale, hertz = [], self.moved + self._spacing * sum(alike) / len(alike)
        self._senders[round(hertz / self._spacing / _AGREE)] = hertz, start
        places = [hz for hz, when in self._senders.values() if when > start - _MEMORY * self._rate]
        self._shift = (min(places) + max(places)) / 2 - self.moved

    def shift(self, position: float) -> float:
        """Hz by which the caller must move the radio up, or 0. `position` counts as `start`."""
        if abs(shift := self._shift) < _WORTH * self._spacing or position < self._free_at:
            return 0
        self._stale, self._shift = [*self._recent], 0
        self._recent.clear()
        self.moved += shift
        return shift
