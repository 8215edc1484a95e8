"""Counts what a `usrp_sink` reports on its `async_msgs` port."""

import math
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import pmt

from .messages import Time

_EVENTS = {
    "burst_ack": "acknowledged",
    "time_error": "late",
    "underflow": "underflows",
    "underflow_in_packet": "underflows",
    "seq_error": "sequence_errors",
    "seq_error_in_burst": "sequence_errors",
}
_CODES, _TIME, _CHANNEL = map(pmt.intern, ("event_code", "time_spec", "channel"))
_PORT = pmt.intern("async_msgs")
_MOST_PENDING = 1 << 14  # the port may not be connected
_ROUNDING = 1e-7  # seconds

_Burst = tuple[float, range]  # its start, and the numbers of its packets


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

    def moved(self, message: Any, channels: int, seconds: float) -> Any:
        """Its `message`, with so much added to the channel and the time."""
        fields = pmt.dict_add(pmt.cdr(message), _CHANNEL, pmt.from_uint64(self.channel + channels))
        if time := self.time and Time(*self.time).plus(seconds):
            stamp = pmt.cons(pmt.from_uint64(time.seconds), pmt.from_double(time.fraction))
            fields = pmt.dict_add(fields, _TIME, stamp)
        return pmt.cons(pmt.car(message), fields)


def stop_reports(sinks: Sequence[Any], block: Any, ports: Sequence[Any]) -> None:
    """A stopped sink goes on reporting, which aborts the process once the block is gone."""
    for sink, port in zip(sinks, ports, strict=True):
        if pmt.list_has(sink.message_subscribers(_PORT), own := pmt.cons(block.alias_pmt(), port)):
            sink.message_port_unsub(_PORT, own)


class BurstLedger:
    """A USRP reports each late transport packet, and only with the time at which it noticed.

    It takes bursts in order. So those that were due by then, and that it has not acknowledged, are
    the late ones.

    Attributes:
        spoilt: the numbers of the bursts that were dropped or cut.
    """

    def __init__(self, channels: int) -> None:
        self._pending = [deque[_Burst](maxlen=_MOST_PENDING) for _ in range(channels)]
        self._events: Counter[tuple[str, int]] = Counter()
        self._late: set[int] = set()
        self.spoilt: set[int] = set()

    @property
    def counts(self) -> dict[str, int]:
        """Bursts that were late on any channel; the rest for the channel with the most."""
        counts = dict.fromkeys(_EVENTS.values(), 0)
        for (name, _), count in list(self._events.items()):
            counts[name] = max(counts[name], count)
        return counts | {"late": len(self._late)}

    def expect(self, start: float, numbers: range) -> None:
        """A beacon has no numbers, and is not counted."""
        for pending in self._pending:
            pending.append((start, numbers))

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
            self.spoilt |= _numbers(takewhile(lambda burst: burst[0] <= due, pending))
        while names & {"late", "acknowledged"} and pending and pending[0][0] <= time:
            settled.append(pending.popleft())
        for name in names:
            is_of_burst = name == "acknowledged" and settled
            self._events[name, channel] += len(settled[-1][1]) if is_of_burst else 1
        if "late" not in names:
            return []
        self._late |= _numbers(settled)
        return [start for start, _ in settled]


def _numbers(bursts: Iterable[_Burst]) -> set[int]:
    return {number for _, numbers in bursts for number in numbers}
