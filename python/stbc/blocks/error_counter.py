import sys
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np
import pmt

from .base import Block
from .messages import entry, from_pdu, to_dict
from .neighbours import neighbours

# Packets that one input may be ahead of the other; older ones are settled unmatched.
_MAX_WAITING = 1 << 14

# With more wrong bits than this, a failed packet may be a stranger's that has the same number.
_RESEMBLANCE = 0.4
_DOUBTED = 16  # packets for which a better copy is awaited
_MOST_COPIES = 8
_EARLY = 80  # samples by which a Wi-Fi frame may seem to start before its burst

_NAMES = ("packets", "packet_errors", "lost", "bits", "bit_errors", "refused")


class _Copy(NamedTuple):
    payload: bytes | None
    is_ok: bool


class _Waiting:
    """A packet that was sent, and the closest copy of it so far."""

    def __init__(self, payload: bytes, start: int | None) -> None:
        self._payload, self.start = payload, start
        self._bit_errors: int | None = None
        self._has_failed = True  # also with a right payload, if the CRC's own bits are wrong

    @property
    def is_recognised(self) -> bool:
        most = _RESEMBLANCE * 8 * len(self._payload)
        return self._bit_errors is not None and self._bit_errors <= most

    def compare(self, copy: _Copy) -> bool:
        """Whether it can be this packet. One whose CRC holds on other bytes is a stranger's."""
        if copy.payload is None:
            return True
        if len(copy.payload) != len(self._payload):
            return False
        difference = int.from_bytes(self._payload, "big") ^ int.from_bytes(copy.payload, "big")
        if copy.is_ok and difference:
            return False
        if self._bit_errors is None or difference.bit_count() < self._bit_errors:
            self._bit_errors = difference.bit_count()
        self._has_failed &= not copy.is_ok
        return True

    def counts(self) -> dict[str, int]:
        if (wrong := self._bit_errors) is None:
            return {"packets": 1, "packet_errors": 1, "lost": 1}
        bits, failed = 8 * len(self._payload), int(self._has_failed)
        return {"packets": 1, "packet_errors": failed, "bits": bits, "bit_errors": wrong}


class error_counter(Block):
    """Compares what transmitters sent with what a receiver made of it.

    Input `sent`: their outputs of that name. Input `reports`: the receiver's. Packets of any other
    sender are left out. Wi-Fi frames are known by their place in the stream, and so can be counted
    only behind a channel model with no clock offset.
    Output `counts`: a dictionary like `counts`, with this `counter`'s name, after each packet that
    arrives.

    Args:
        print_totals: writes one line to standard error when the flowgraph stops.
        bit_inputs: adds two streams of bits to compare in place of the messages: an encoder's
            input, and its decoder's output. Each block of the code counts as a packet.
    """

    def __init__(self, print_totals: bool = False, *, bit_inputs: bool = False) -> None:
        super().__init__("error_counter", [np.uint8] * (2 if bit_inputs else 0), [])
        self._block_bits, self._wrong = 1, np.empty(0, bool)  # of the block that is incomplete
        self._print_totals = print_totals
        self._sent: defaultdict[str | None, dict[int, _Waiting]] = defaultdict(dict)
        self._early: dict[int, list[_Copy]] = {}  # reports that have overtaken their `sent`
        self._counts = Counter(dict.fromkeys(_NAMES, 0))
        self._at_stop: Counter[str] = Counter()
        self._sent_port = self._add_input("sent", self._on_sent)
        self._report_port = self._add_input("reports", self._on_report)
        self._counts_port = self._add_output("counts")
        self._inputs_done = 0
        self._handle(pmt.intern("system"), self._on_system)

    @property
    def counts(self) -> dict[str, int]:
        """Totals over the packets whose fate is known.

        `lost` packets were never decoded, which shows when a later one is, or at the stop.
        `packet_errors` includes them; `bits` and `bit_errors` do not. `refused` counts messages
        of the wrong form. At a stop, packets under way count as lost here, and as `unsettled` in
        the printed line. `unlock()` empties GNU Radio's buffers, and so does lose packets.
        """
        return {name: self._counts[name] + self._at_stop[name] for name in _NAMES}

    @property
    def _has_ended(self) -> bool:
        return self._inputs_done > max(1, len(self._sent))

    def _on_system(self, message: Any) -> None:
        """GNU Radio ends a block when any input is done, but reports lag the transmitters."""
        self._inputs_done += 1
        if self._has_ended:
            self.system_handler(message)

    def _on_sent(self, message: Any) -> None:
        try:
            metadata, payload = from_pdu(message)
            sequence, sender = entry(metadata, "sequence", int), entry(metadata, "sender", str)
            start = entry(metadata, "start", int)
            if sequence is None:
                raise ValueError("it has no sequence; connect the transmitter's `sent` output")
        except ValueError as error:
            self._refuse(error)
            return
        waiting = self._sent[sender]
        waiting[sequence] = _Waiting(payload, start)
        for copy in self._early.pop(sequence, ()):
            self._match(sequence, copy)
        if len(waiting) > _MAX_WAITING:
            self._settle_oldest(waiting)

    def _on_report(self, message: Any) -> None:
        try:
            if (status := entry(message, "status", str)) is None:
                raise ValueError("it is no report; connect the receiver's `reports` output")
            sequence, payload = entry(message, "sequence", int), entry(message, "payload", bytes)
            if (psdu := entry(message, "psdu", bytes)) is not None:
                sequence, payload = self._sequence_at(entry(message, "start", int)), psdu or None
        except ValueError as error:
            self._refuse(error)
            return
        if sequence is not None:
            self._match(sequence, _Copy(payload, status == "ok"))

    def _sequence_at(self, start: int | None) -> int | None:
        """Of the burst that has this sample. A Wi-Fi frame's header has no number."""
        while not self.empty_p(self._sent_port):
            self._on_sent(self.delete_head_nowait(self._sent_port))
        found = None
        for sequence, packet in next(iter(self._sent.values()), {}).items():
            if start is None or packet.start is None or packet.start > start + _EARLY:
                break
            found = sequence
        return found

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(map(len, inputs))
        wrong = np.append(self._wrong, (inputs[0][:count] ^ inputs[1][:count]) & 1 > 0)
        whole, self._wrong = np.split(wrong, [len(wrong) - len(wrong) % self._block_bits])
        failed = whole.reshape(-1, self._block_bits).any(axis=1)
        self._counts.update(packets=len(failed), packet_errors=int(failed.sum()))
        self._counts.update(bits=len(whole), bit_errors=int(whole.sum()))
        self._publish()
        self.consume_each(count)
        return 0

    def _refuse(self, error: ValueError) -> None:
        self._counts["refused"] += 1
        self._notices.warn(f"ignored a message: {error}")

    def _match(self, sequence: int, copy: _Copy) -> None:
        owners = [w for w in self._sent.values() if sequence in w and w[sequence].compare(copy)]
        if not owners:
            self._early[sequence] = [*self._early.get(sequence, [])[1 - _MOST_COPIES :], copy]
            if len(self._early) > _MAX_WAITING:
                del self._early[next(iter(self._early))]
            return
        for waiting in [w for w in owners if w[sequence].is_recognised] or owners:
            last = sequence if waiting[sequence].is_recognised else sequence - _DOUBTED
            while last in waiting:  # a sender's packets keep their order, so older ones are lost
                self._settle_oldest(waiting)
        self._publish()

    def _publish(self) -> None:
        if self._is_heard(self._counts_port):
            counts = to_dict({**self._counts, "counter": self.symbol_name()})
            self.message_port_pub(self._counts_port, counts)

    def _settle_oldest(self, waiting: dict[int, _Waiting]) -> None:
        self._counts.update(waiting.pop(next(iter(waiting))).counts())

    def start(self) -> bool:
        self._at_stop = Counter()
        if self._input_items:
            decoders = neighbours(self, upstream=True, plain=False)
            self._block_bits = max([1, *(one.bits for one in decoders)])
        return super().start()

    def stop(self) -> bool:
        """`unlock` stops and starts a flowgraph too, and then the waiting packets still arrive."""
        for port, handler in (self._sent_port, self._on_sent), (self._report_port, self._on_report):
            while not self.empty_p(port):
                handler(self.delete_head_nowait(port))
        unsettled: Counter[str] = Counter()
        for waiting in self._sent.values():
            while waiting and self._has_ended:
                self._settle_oldest(waiting)
            for packet in waiting.values():
                unsettled.update(packet.counts())
        self._at_stop, self._inputs_done = unsettled, 0
        if self._print_totals:
            totals = [f"{name}={count}" for name, count in self._counts.items()]
            print(
                *totals, *[f"unsettled={unsettled['packets']}"] * bool(unsettled), file=sys.stderr
            )
        return super().stop()
