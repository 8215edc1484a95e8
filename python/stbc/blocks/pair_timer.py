"""Times bursts for two radios, so that both send each one or neither does."""

import math
import time
from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np

from ..phy.transmitter import LEAST_GAP
from .burst_timer import BurstTimer
from .messages import Time
from .usrp_pair import ORDINALS, UsrpPair

_PATIENCE = 8  # seconds for which a burst waits until the second radio follows the first
_CHECK_INTERVAL = 0.1  # seconds
_WORK_CALLED_PRODUCE = -2
_REMEDY = "give its RX2 ports antennas near the first's, or give both one 10 MHz and PPS"


class PairTimer(BurstTimer):
    """It puts the beacons between the bursts, and corrects the second radio's half of each."""

    def __init__(self, pair: UsrpPair, n_ports: int, *settings: Any) -> None:
        if n_ports != pair.ports[1].stop:
            raise ValueError(f"the two radios have {pair.ports[1].stop} antennas, not {n_ports}")
        self._tracker, self._withheld, self._halved = pair.tracker, 0, 0
        super().__init__(pair, n_ports, *settings)
        self._statement.is_pair, self._chooses_lead = True, False
        self._radios = {
            p.start: f"the {n} radio" for p, n in zip(pair.ports, ORDINALS, strict=True)
        }

    @property
    def counts(self) -> dict[str, int]:
        return super().counts | {"withheld": self._withheld, "halved": self._halved}

    def start(self) -> bool:
        self._usrp.listen(True)
        return super().start()

    def _reset(self) -> None:
        super()._reset()
        self._fault: str | None = None
        self._checked_at, self._waits_since = -math.inf, math.inf
        self._unchecked: deque[tuple[float, range]] = deque()  # each burst's end and numbers
        self._beacon_at, self._was_echo = -math.inf, False
        if self._tracker:
            self._tracker.reset()

    def stop(self) -> bool:
        self._usrp.listen(False)
        super().stop()
        self._checked_at = -math.inf
        self._check()
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # With no input, a report or GNU Radio's own timeout of 250 ms brings us here.
        if self._beacon_start() is not None:
            return [0] * ninputs
        return super().forecast(noutput_items, ninputs)

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        self._check()
        if self._tracker is None or (start := self._beacon_start()) is None:
            return super().general_work(inputs, outputs)
        is_echo = self._tracker.needs_echo and not self._was_echo
        burst, ports = self._tracker.beacons[is_echo].burst, self._usrp.ports[is_echo]
        if min(map(len, outputs)) < (length := burst.shape[1]):
            return super().general_work(inputs, outputs)
        own = self._origin + start
        if is_echo:
            own = round(self._tracker.second_time(own) * self._rate) / self._rate
        self._tracker.expect(own, is_echo)
        self._occupy(start, length, range(0))
        self._beacon_at, self._was_echo = start + self._tracker.interval, is_echo
        self._put_tags(ports, 0, length, Time(int(own), own % 1))
        for port, row in zip(ports, burst, strict=True):  # the other radio sends nothing at all
            outputs[port][:length] = row
            self.produce(port, length)
        return _WORK_CALLED_PRODUCE

    def _beacon_start(self) -> float | None:
        """None unless one is due."""
        if not self._tracker or self._fault or self._bursts.released or not self._is_ready():
            return None
        start = self._earliest(self._free_at + LEAST_GAP)
        if start is None or start < self._beacon_at:
            return None
        if self._bursts.is_whole and self._bursts.tx_time is not None and not self._obstacle():
            with suppress(ValueError):  # such a burst is dropped
                end = start + self._tracker.beacons[0].burst.shape[1] / self._rate
                if sum(Time.of(self._bursts.tx_time)) < self._origin + end + LEAST_GAP:
                    return None
        return start

    def _obstacle(self) -> str | None:
        if self._fault or not self._tracker:
            return self._fault
        now = self._now() + self._origin
        until = now + self._lead.horizon + self._bursts.gathered / self._rate / 2
        return (why := self._tracker.obstacle(now, until)) and f"{why}; {_REMEDY}"

    def _schedule(self, offset: int) -> bool:
        if not (why := self._is_ready() and self._obstacle()):
            self._waits_since = math.inf
            return self._beacon_start() is None and super()._schedule(offset)
        self._waits_since = min(self._waits_since, time.monotonic())
        if self._fault or time.monotonic() > self._waits_since + _PATIENCE:
            self.ledger.spoilt.update(numbers := self._numbers)
            self._numbered, self._withheld = numbers.stop, self._withheld + len(numbers)
            self.failure = why
            self._drop(why)
        return False

    def _tag(self, offset: int, start: float, stamp: Time) -> None:
        length, (first, second) = self._bursts.gathered, self._usrp.ports
        self._unchecked.append((start + length / self._rate, self._numbers))
        self._put_tags(first, offset, length, stamp)
        if self._tracker:
            own = self._tracker.correct(self._bursts.packet[second.start :], sum(stamp))
            stamp = Time(int(own), own % 1)
        self._put_tags(second, offset, length, stamp)

    def _on_async(self, message: Any) -> None:
        super()._on_async(message)
        self._check()  # a radio that is gone takes no samples, so no work would be called for

    def _check(self) -> None:
        """Only one radio may have sent what ended after the last time that both were well."""
        if self._fault or not self._rate or time.monotonic() < self._checked_at + _CHECK_INTERVAL:
            return
        self._checked_at, now = time.monotonic(), self._now()
        self._fault = self._usrp.fault()
        while self._unchecked and (self._fault or self._unchecked[0][0] < now):
            _, numbers = self._unchecked.popleft()
            if self._fault:
                self.ledger.spoilt.update(numbers)
                self._halved += len(numbers)
        if self._fault:
            self.failure = self._fault
            self._notices.warn(self._fault)
