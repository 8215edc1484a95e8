from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..codes import Code
from ..phy import Receiver, Report
from .base import Block
from .messages import to_dict, to_pdu


class packet_receiver(Block):
    """One stream per antenna in; PDUs out.

    Output `pdus`: each packet whose CRC holds, with its `sequence`, `scheme` and `snr_db`.
    Output `reports`: a dictionary for every packet detected, good or bad, with the fields of
    `stbc.phy.Report`. Its `channel` is flattened from (subcarriers, `n_rx`, `n_tx`).

    Args:
        on_report: called with each `Report`, in the block's thread.
        options: `fft_size`, `prefix` and `threads`. These and the other arguments are those of
            `stbc.phy.Receiver`.
    """

    def __init__(
        self,
        n_rx: int = 2,
        detector: str = "ml",
        codes: Iterable[str | Code] = (),
        *,
        on_report: Callable[[Report], object] | None = None,
        **options: Any,
    ) -> None:
        receiver = Receiver(n_rx, detector, codes, **options)
        super().__init__("packet_receiver", [np.complex64] * n_rx, [])
        self._receiver = receiver
        self._on_report = on_report
        self._held = 0
        self._pdu_port = self._add_output("pdus")
        self._report_port = self._add_output("reports")

    def configure(self, detector: str) -> None:
        """Changes the detector from the next packet on."""
        self._receiver.configure(detector)

    @property
    def counts(self) -> dict[str, int]:
        """As `stbc.phy.Receiver.counts`."""
        return self._receiver.counts

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(map(len, inputs))
        receiver = self._receiver
        if count > self._held:
            reports = receiver._start([stream[self._held : count] for stream in inputs])
        else:
            reports = receiver._collect(len(receiver._outbox) - 1)
        for report in reports:
            self._publish(report)
        # While threads are decoding, one sample stays unconsumed. That makes the scheduler call
        # again, even if the stream pauses or ends.
        self._held = min(1, len(receiver._outbox))
        self.consume_each(count - self._held)
        return 0

    def stop(self) -> bool:
        self._held = 0
        for report in self._receiver.finish():
            self._publish(report)
        return True

    def _publish(self, report: Report) -> None:
        if report.ok and report.payload and self._is_heard(self._pdu_port):
            metadata = {
                "sequence": report.sequence,
                "scheme": report.scheme,
                "snr_db": report.snr_db,
            }
            self.message_port_pub(self._pdu_port, to_pdu(metadata, report.payload))
        if self._is_heard(self._report_port):
            antennas = () if report.channel is None else report.channel.shape[1:]
            fields = vars(report) | dict(zip(("n_rx", "n_tx"), antennas, strict=False))
            self.message_port_pub(self._report_port, to_dict(fields))
        if self._on_report is not None:
            try:
                self._on_report(report)
            except Exception as error:  # the caller's code; escaping would hang the flowgraph
                self._notices.warn(f"on_report failed: {error!r}")
