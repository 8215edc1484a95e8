"""What the transmitter blocks of every waveform share."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from .burst_source import BurstSource
from .messages import Time, entry, from_pdu
from .packet_queue import PacketQueue

# The payload, its time or None, and whatever else `_burst_of` takes.
Packet = tuple[Any, ...]


class PduTransmitter(BurstSource):
    """Queues the PDUs of input `pdus`, and makes each one's burst when there is room for it."""

    def __init__(
        self, name: str, n_ports: int, length_tag: str, queue: PacketQueue, inputs: Sequence = ()
    ) -> None:
        super().__init__(name, n_ports, length_tag, inputs)
        self._queue = queue
        self._feed: Iterator[bytes] | None = None
        self._counts = {"sent": 0, "refused": 0, "overflowed": 0}
        self._pdu_port = self._add_input("pdus", self._on_pdu)

    def feed(self, payloads: Iterable[bytes]) -> None:
        """Before the start: sends `payloads` as fast as the flowgraph takes them, then ends."""
        self._feed = iter(payloads)
        self._ends_when_idle = True

    @property
    def counts(self) -> dict[str, int]:
        """Packets `sent`, `refused` as malformed or `overflowed`."""
        return dict(self._counts)

    def _options_of(self, metadata: Any) -> tuple[Any, ...]:
        """For `_burst_of`. A ValueError refuses the PDU."""
        raise NotImplementedError

    def _burst_of(self, payload: bytes) -> np.ndarray:
        """(n_ports, samples). A ValueError or TypeError refuses the packet."""
        raise NotImplementedError

    def _drop(self, count: str, reason: object, packets: int = 1) -> None:
        self._counts[count] += packets
        self._notices.warn(f"dropped a packet: {reason}")

    def _on_pdu(self, message: Any) -> None:
        try:
            metadata, payload = from_pdu(message)
            time = entry(metadata, "tx_time", Time)
            if reason := self._queue.add(payload, time, *self._options_of(metadata)):
                self._drop("overflowed", reason)
        except ValueError as error:
            self._drop("refused", error)

    def _next_packet(self) -> Packet | None:
        # The news that the PDUs' source has ended may overtake its last ones.
        while not len(self._queue) and not self.empty_p(self._pdu_port):
            self._on_pdu(self.delete_head_nowait(self._pdu_port))
        return self._queue.take() or self._next_unqueued()

    def _next_unqueued(self) -> Packet | None:
        try:
            return None if self._feed is None else (next(self._feed), None)
        except StopIteration:
            return None
        except Exception as error:  # the caller's code; escaping would hang the flowgraph
            self._drop("refused", f"the feed failed: {error}")
            return None

    def _next_burst(self) -> np.ndarray | None:
        while packet := self._next_packet():
            payload, self._time, *options = packet
            self._packets = 1
            try:
                burst = self._burst_of(payload, *options)
            except (ValueError, TypeError) as error:
                self._drop("refused", error, self._packets)
                continue
            self._counts["sent"] += self._packets
            return burst
        return None
