from collections.abc import Iterable, Sequence

import numpy as np
import pmt

from ..phy import LINK_POWER
from .base import WORK_DONE, Block
from .messages import TX_TIME, Time


class BurstSource(Block):
    """Puts bursts on its ports, each with a length tag and any `tx_time` on its first sample."""

    def __init__(self, name: str, n_ports: int, length_tag: str, inputs: Sequence = ()) -> None:
        super().__init__(name, [*inputs], [np.complex64] * n_ports)
        self._statement.power = LINK_POWER
        self._length_key = pmt.intern(length_tag)
        self._burst = np.empty((n_ports, 0), np.complex64)
        self._time: Time | None = None  # of the burst that `_next_burst` has returned
        self._ends_when_idle = False

    def _next_burst(self) -> np.ndarray | None:
        """(n_ports, samples), or None if there is none for now."""
        raise NotImplementedError

    def _start_burst(self, offset: int) -> bool:
        if (burst := self._next_burst()) is None:
            return False
        self._burst, length = burst, pmt.from_long(burst.shape[1])
        for port in range(len(burst)):
            at = self.nitems_written(port) + offset
            self.add_item_tag(port, at, self._length_key, length)
            if self._time:
                self.add_item_tag(port, at, TX_TIME, self._time.to_pmt())
        return True

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        room = min(map(len, outputs))
        written = 0
        while written < room and (self._burst.size or self._start_burst(written)):
            count = min(room - written, self._burst.shape[1])
            for output, samples in zip(outputs, self._burst, strict=True):
                output[written : written + count] = samples[:count]
            self._burst = self._burst[:, count:]
            written += count
        return WORK_DONE if written == 0 and self._ends_when_idle else written


class IteratorSource(BurstSource):
    """Sends the bursts of an iterator, and then ends."""

    def __init__(self, bursts: Iterable[np.ndarray], n_ports: int, length_tag: str) -> None:
        super().__init__("feeder", n_ports, length_tag)
        self._bursts = iter(bursts)
        self._ends_when_idle = True
        self.failure: Exception | None = None

    def _next_burst(self) -> np.ndarray | None:
        try:
            return next(self._bursts, None)
        except Exception as error:  # raised again in the caller's thread
            self.failure = error
            return None
