"""Counts what a `usrp_sink` reports on its `async_msgs` port."""

import math
from collections import Counter, deque
from itertools import takewhile
from typing import Any, NamedTuple

import pmt

_EVENTS = {
    "burst_ack": "acknowledged",
    "time_error": "late",
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
}
_CODES, _TIME, _CHANNEL = map(pmt.intern, ("event_code", "time_spec", "channel"))
_MOST_PENDING = 1 << 14  # the port may not be connected
_ROUNDING = 1e-7  # seconds


class SinkReport(NamedTuple):
    names: set[str]
    channel: int
    time: tuple[int, float] | None  # the device's, in whole seconds and a fraction

    @classmethod
    def parse(cls, message: Any) -> "SinkReport | None":
        try:
            fields = pmt.cdr(message)
            codes, stamp = (pmt.dict_ref(fields, key, pmt.PMT_NIL) for key in (_CODES, _TIME))
            names = {
                _EVENTS[pmt.symbol_to_string(pmt.nth(i, codes))] for i in range(pmt.length(codes))
            }
            channel = pmt.to_uint64(pmt.dict_ref(fields, _CHANNEL, pmt.PMT_NIL))
            if pmt.is_null(stamp):
                return cls(names, channel, None)
            return cls(
                names, channel, (pmt.to_uint64(pmt.car(stamp)), pmt.to_double(pmt.cdr(stamp)))
            )
        except (ValueError, RuntimeError, TypeError, LookupError):
            return None


class BurstLedger:
    """A USRP reports each late transport packet, and only with the time at which it noticed.

    It takes bursts in order. So those that were due by then, and that it has not acknowledged, are
    the late ones.

    Attributes:
        spoilt: the numbers of the bursts that were dropped or cut.
    """

    def __init__(self, channels: int) -> None:
        self._pending = [deque[tuple[float, int]](maxlen=_MOST_PENDING) for _ in range(channels)]
        self._events: Counter[tuple[str, int]] = Counter()
        self.spoilt: set[int] = set()

    @property
    def counts(self) -> dict[str, int]:
        """Each for the channel with the most."""
        counts = dict.fromkeys(_EVENTS.values(), 0)
        for (name, _), count in list(self._events.items()):
            counts[name] = max(counts[name], count)
        return counts

    def expect(self, start: float, number: int) -> None:
        for pending in self._pending:
            pending.append((start, number))

    def forget(self) -> None:
        """For when the device's time has been set back."""
        for pending in self._pending:
            pending.clear()

    def enter(self, names: set[str], channel: int, time: float) -> list[float]:
        """Returns the starts of the bursts that this report is the first to show as late."""
        pending, settled = self._pending[channel % len(self._pending)], []
        if names - {"acknowledged"}:
            # Samples go missing on their way to the device, which is ahead of their time.
            due = math.inf if "sequence_errors" in names else time + _ROUNDING
            self.spoilt.update(n for _, n in takewhile(lambda burst: burst[0] <= due, pending))
        while names & {"late", "acknowledged"} and pending and pending[0][0] <= time:
            settled.append(pending.popleft()[0])
        for name in names:
            self._events[name, channel] += len(settled) if name == "late" else 1
        return settled if "late" in names else []
