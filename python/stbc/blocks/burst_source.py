from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pmt

from ..phy import LINK_POWER
from ..phy.train import Train
from ..phy.transmitter import Rows
from .base import WORK_DONE, Block
from .messages import PACKETS, TX_TIME, Time


class BurstSource(Block):
    """Puts bursts on its ports, each with a length tag and any `tx_time` on its first sample."""

    def __init__(self, name: str, n_ports: int, length_tag: str, inputs: Sequence = ()) -> None:
        super().__init__(name, [*inputs], [np.complex64] * n_ports)
        self._statement.power = LINK_POWER
        self._length_key = pmt.intern(length_tag)
        self._burst: Any = ()  # the rows of the latest, of which `_left` samples are still to go
        self._left = 0
        self._time: Time | None = None  # of the burst that `_next_burst` has returned
        self._packets = 1  # likewise
        self._room: Rows = ()  # where it will go; to build it there saves a copy
        self._ends_when_idle = False

    def _next_burst(self) -> np.ndarray | Rows | None:
        """(n_ports, samples), or None if there is none for now."""
        raise NotImplementedError

    def _start_burst(self, outputs: list[np.ndarray], offset: int) -> bool:
        self._room = [output[offset:] for output in outputs]
        if offset and len(self._room[0]) < self.min_noutput_items():
            return False
        if (burst := self._next_burst()) is None:
            return False
        self._burst, self._left = burst, len(burst[0])
        tags = [(self._length_key, pmt.from_long(self._left))]
        tags += [(TX_TIME, self._time.to_pmt())] if self._time else []
        tags += [(PACKETS, pmt.from_long(self._packets))] if self._packets > 1 else []
        for port in range(len(burst)):
            for key, value in tags:
                self.add_item_tag(port, self.nitems_written(port) + offset, key, value)
        return True

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        room = min(map(len, outputs))
        written = 0
        while written < room and (self._left or self._start_burst(outputs, written)):
            count = min(room - written, self._left)
            for output, samples in zip(outputs, self._burst, strict=True):
                output[written : written + count] = samples[-self._left :][:count]
            self._left, written = self._left - count, written + count
        return WORK_DONE if written == 0 and self._ends_when_idle else written


class IteratorSource(BurstSource):
    """Sends the bursts of an iterator, and then ends."""

    def __init__(self, bursts: Iterable[Train], n_ports: int, length_tag: str) -> None:
        super().__init__("feeder", n_ports, length_tag)
        self._bursts = iter(bursts)
        self._ends_when_idle = True
        self.failure: Exception | None = None

    def _next_burst(self) -> np.ndarray | None:
        try:
            burst, self._packets = next(self._bursts, (None, 1))
            return burst
        except Exception as error:  # raised again in the caller's thread
            self.failure = error
            return None
