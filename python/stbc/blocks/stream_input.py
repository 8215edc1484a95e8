"""A transmitter's input of length-tagged bytes."""

import time
from typing import Any

import numpy as np

from .._util.notices import Notices
from ..phy.header import MAX_PAYLOAD_BYTES
from .tagged_streams import Gatherer

# A file seldom fills its last packet, and a Python block is not told that its input has ended.
_PATIENCE = 1.0
_NAP = 0.002


class StreamInput:
    """Reads packets as they are wanted. Each call of the block's work is `begin`, `next`, `end`."""

    def __init__(self, length_tag: str, notices: Notices) -> None:
        self.gatherer = Gatherer(1, np.uint8, length_tag, MAX_PAYLOAD_BYTES, notices)
        self._notices = notices
        self._inputs: list[np.ndarray] = []
        self._taken = self._held = 0
        self._heard_at = 0.0

    def begin(self, inputs: list[np.ndarray]) -> None:
        self._inputs, self._taken = inputs, min(self._held, len(inputs[0]))

    def next(self, block: Any) -> tuple[bytes, Any] | None:
        """The payload, and the value of its `tx_time` tag or None."""
        gatherer, available = self.gatherer, len(self._inputs[0])
        while not gatherer.is_whole and self._taken < available:
            self._taken += gatherer.gather(block, self._inputs, self._taken, available)
            self._heard_at = time.monotonic()
        is_overdue = gatherer.gathered and time.monotonic() > self._heard_at + _PATIENCE
        if not gatherer.is_whole and not is_overdue:
            return None
        payload, stamp = gatherer.packet[0, : gatherer.gathered].tobytes(), gatherer.tx_time
        if missing := gatherer.length - len(payload):
            self._notices.warn("the input ended or paused within a packet, so that was sent short")
        gatherer.expect(missing)
        return payload, stamp

    def end(self, block: Any, has_written: bool) -> None:
        """Within a packet one byte stays unconsumed, so that the scheduler calls again."""
        is_idle = not has_written and self._taken == self._held
        self._held = min(1, self.gatherer.gathered, self._taken)
        block.consume_each(self._taken - self._held)
        self._inputs = []
        if is_idle and self._held:
            time.sleep(_NAP)
