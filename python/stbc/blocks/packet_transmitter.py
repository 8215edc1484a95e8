from collections import deque
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from .. import schemes
from .._checks import one_of, whole_number
from ..fec.outer import FECS
from ..phy import Transmitter
from .burst_source import BurstSource
from .messages import entry, from_pdu, to_pdu

_Packet = tuple[bytes, schemes.Scheme | None, str | None]


class packet_transmitter(BurstSource):
    """PDUs in; one length-tagged stream of bursts per antenna out.

    Input `pdus`: 1 to 16,384 bytes each. The metadata may name a `scheme` and a built-in `fec`.
    Output `sent`: each packet again, with its `sequence`, for an error counter.

    Args:
        queue_size: PDUs that may wait. Any more are dropped, counted and logged.
        length_tag: the key of the tag on each burst's first sample, on every port.
        options: `fft_size`, `prefix`, `sample_rate`, `padding`, `air_format`, `midamble` and
            `taper`. These and the other arguments are those of `stbc.phy.Transmitter`.
    """

    def __init__(
        self,
        n_ports: int = 2,
        scheme: schemes.Scheme | str = "golden",
        fec: Any = "none",
        *,
        queue_size: int = 1024,
        length_tag: str = "packet_len",
        **options: Any,
    ) -> None:
        transmitter = Transmitter(n_ports, scheme, fec, **options)
        super().__init__("packet_transmitter", n_ports, length_tag)
        self._transmitter = transmitter
        self._queue_size = whole_number("queue_size", queue_size, 1, 1 << 20)
        self._scheme_named = lru_cache(maxsize=64)(schemes.scheme)
        self._queue: deque[_Packet] = deque()
        self._feed: Iterator[bytes] | None = None
        self._counts = {"sent": 0, "refused": 0, "overflowed": 0}
        self._add_input("pdus", self._on_pdu)
        self._sent_port = self._add_output("sent")

    def configure(self, scheme: schemes.Scheme | str | None = None, fec: Any = None) -> None:
        """Changes the defaults from the next burst on."""
        self._transmitter.configure(scheme, fec)

    def feed(self, payloads: Iterable[bytes]) -> None:
        """Before the start: sends these as fast as the flowgraph takes them, then ends."""
        self._feed = iter(payloads)
        self._ends_when_idle = True

    @property
    def counts(self) -> dict[str, int]:
        """Packets `sent`, `refused` as malformed or `overflowed`; and `clipped_samples`."""
        return self._counts | {"clipped_samples": self._transmitter.clipped}

    def _drop(self, count: str, reason: object) -> None:
        self._counts[count] += 1
        self._notices.warn(f"dropped a packet: {reason}")

    def _on_pdu(self, message: Any) -> None:
        if len(self._queue) >= self._queue_size:
            self._drop("overflowed", f"{self._queue_size} are waiting already")
            return
        try:
            metadata, payload = from_pdu(message)
            name = entry(metadata, "scheme", str)
            scheme = None if name is None else self._scheme_named(name)
            if (fec := entry(metadata, "fec", str)) is not None:
                one_of("fec", fec, FECS)  # a message must not make us run a file
            self._queue.append((payload, scheme, fec))
        except ValueError as error:
            self._drop("refused", error)

    def _next_packet(self) -> _Packet | None:
        if self._queue:
            return self._queue.popleft()
        try:
            return None if self._feed is None else (next(self._feed), None, None)
        except StopIteration:
            return None
        except Exception as error:  # the caller's code; escaping would hang the flowgraph
            self._drop("refused", f"the feed failed: {error}")
            return None

    def _next_burst(self) -> np.ndarray | None:
        while packet := self._next_packet():
            sequence = self._transmitter.sequence
            try:
                burst = self._transmitter.burst(*packet)
            except (ValueError, TypeError) as error:
                self._drop("refused", error)
                continue
            self._counts["sent"] += 1
            if self._is_heard(self._sent_port):
                self.message_port_pub(self._sent_port, to_pdu({"sequence": sequence}, packet[0]))
            return burst
        return None
