import sys
from typing import Any

import pmt

from .base import Block
from .messages import entry, from_pdu, to_dict

# Packets that one input may be ahead of the other; older ones are settled unmatched.
_MAX_WAITING = 1 << 14


class error_counter(Block):
    """Compares what a packet transmitter sent with what a packet receiver made of it.

    Input `sent`: the transmitter's output of that name. Input `reports`: the receiver's.
    Output `counts`: a dictionary like `counts`, after each packet that arrives.

    Args:
        print_totals: writes one line to standard error when the flowgraph stops.
    """

    def __init__(self, print_totals: bool = False) -> None:
        super().__init__("error_counter", [], [])
        self._print_totals = print_totals
        self._sent: dict[int, bytes] = {}
        self._decoded: dict[int, bytes | None] = {}
        names = ("packets", "packet_errors", "lost", "bits", "bit_errors", "refused")
        self._counts = dict.fromkeys(names, 0)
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
        of the wrong form.
        """
        return dict(self._counts)

    def _on_system(self, message: Any) -> None:
        """GNU Radio ends a block when either input is done, but reports lag the transmitter."""
        self._inputs_done += 1
        if self._inputs_done >= 2:
            self.system_handler(message)

    def _on_sent(self, message: Any) -> None:
        try:
            metadata, payload = from_pdu(message)
            sequence = entry(metadata, "sequence", int)
            if sequence is None:
                raise ValueError("it has no sequence; connect the transmitter's `sent` output")
        except ValueError as error:
            self._refuse(error)
            return
        self._sent[sequence] = payload
        self._match(sequence)

    def _on_report(self, message: Any) -> None:
        try:
            if entry(message, "status", str) is None:
                raise ValueError("it is no report; connect the receiver's `reports` output")
            sequence, payload = entry(message, "sequence", int), entry(message, "payload", bytes)
        except ValueError as error:
            self._refuse(error)
            return
        if sequence is not None:
            self._decoded[sequence] = payload
            self._match(sequence)

    def _refuse(self, error: ValueError) -> None:
        self._counts["refused"] += 1
        self._notices.warn(f"ignored a message: {error}")

    def _match(self, sequence: int) -> None:
        if sequence in self._sent and sequence in self._decoded:
            while sequence in self._sent:  # packets keep their order, so older ones are lost
                self._settle_oldest()
            if self._is_heard(self._counts_port):
                self.message_port_pub(self._counts_port, to_dict(self._counts))
        if len(self._sent) > _MAX_WAITING:
            self._settle_oldest()
        if len(self._decoded) > _MAX_WAITING:
            del self._decoded[next(iter(self._decoded))]

    def _settle_oldest(self) -> None:
        sequence = next(iter(self._sent))
        sent, decoded = self._sent.pop(sequence), self._decoded.pop(sequence, None)
        self._counts["packets"] += 1
        self._counts["packet_errors"] += decoded != sent
        if decoded is None or len(decoded) != len(sent):
            self._counts["lost"] += 1
            return
        difference = int.from_bytes(sent, "big") ^ int.from_bytes(decoded, "big")
        self._counts["bits"] += 8 * len(sent)
        self._counts["bit_errors"] += difference.bit_count()

    def stop(self) -> bool:
        for port, handler in (self._sent_port, self._on_sent), (self._report_port, self._on_report):
            while not self.empty_p(port):
                handler(self.delete_head_nowait(port))
        self._inputs_done = 0
        while self._sent:
            self._settle_oldest()
        if self._print_totals:
            print(*(f"{name}={count}" for name, count in self._counts.items()), file=sys.stderr)
        return super().stop()
