import math
import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..codes import Code
from ..phy import Receiver, Report
from ..phy.constellation import equalise
from ..schemes import Scheme
from .base import DISPLAY_INTERVAL, Block
from .messages import received_pdu, to_dict, to_pdu
from .time_tags import TimeTags

_POINTS_SHOWN = 1024


class packet_receiver(Block):
    """One stream per antenna in; PDUs out.

    Output `pdus`: each packet whose CRC holds, with its `sequence`, `scheme` and `snr_db`.
    Output `reports`: a dictionary for every packet detected, good or bad, with the fields of
    `stbc.phy.Report`. Its `channel` is flattened from (subcarriers, `n_rx`, `n_tx`).
    Output `constellation`: up to ten PDUs a second of equalised symbols, for a Qt sink.

    A jump in a USRP's `rx_time` tags is an overflow, and costs only the packet in progress.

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
        self._held = self._overflows = 0
        self._times = TimeTags()
        self._pdu_port = self._add_output("pdus")
        self._report_port = self._add_output("reports")
        self._constellation_port = self._add_output("constellation")
        self._shown_at = -math.inf

    def configure(self, detector: str) -> None:
        """Changes the detector from the next packet on."""
        self._receiver.configure(detector)

    @property
    def counts(self) -> dict[str, int]:
        """As `stbc.phy.Receiver.counts`, and `overflows`."""
        return self._receiver.counts | {"overflows": self._overflows}

    def start(self) -> bool:
        self._receiver._on_payload = (
            self._show if self._is_heard(self._constellation_port) else None
        )
        return super().start()

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count = min(map(len, inputs))
        receiver = self._receiver
        reports = [] if count > self._held else receiver._collect(len(receiver._outbox) - 1)
        for begin, end, lost in self._times.stretches(self, self._held, count):
            if lost is not None:
                self._overflows += 1
                self._notices.warn("the radio overflowed; try a lower rate or a faster detector")
                reports += receiver.finish()
            reports += receiver._start([stream[begin:end] for stream in inputs])
        self._publish(reports)
        # While threads are decoding, one sample stays unconsumed. That makes the scheduler call
        # again, even if the stream pauses or ends.
        self._held = min(1, len(receiver._outbox))
        self.consume_each(count - self._held)
        return 0

    def stop(self) -> bool:
        self._held, self._times = 0, TimeTags()
        self._publish(self._receiver.finish())
        return super().stop()

    def _show(self, scheme: Scheme, y: np.ndarray, h: np.ndarray, noise_var: np.ndarray) -> None:
        if time.monotonic() > self._shown_at + DISPLAY_INTERVAL:
            self._shown_at = time.monotonic()
            with np.errstate(all="ignore"):
                points = equalise(scheme, y, h, noise_var.astype(float), _POINTS_SHOWN)
                self.message_port_pub(self._constellation_port, to_pdu({}, np.nan_to_num(points)))

    def _publish(self, reports: list[Report]) -> None:
        if not reports:
            return
        if self._is_heard(self._pdu_port):
            self._send(self._pdu_port, [_pdu_of(report) for report in reports if report.ok])
        if self._is_heard(self._report_port):
            self._send(self._report_port, [_dictionary_of(report) for report in reports])
        if self._on_report is None:
            return
        for report in reports:
            try:
                self._on_report(report)
            except Exception as error:  # the caller's code; escaping would hang the flowgraph
                self._notices.warn(f"on_report failed: {error!r}")

    def _send(self, port: Any, messages: list[Any]) -> None:
        """Made beforehand and sent in one go, they wake their reader once."""
        publish = self.message_port_pub
        for message in messages:
            publish(port, message)


def _pdu_of(report: Report) -> Any:
    return received_pdu(
        report.sequence or 0, report.scheme or "", report.snr_db, report.payload or b""
    )


def _dictionary_of(report: Report) -> Any:
    antennas = () if report.channel is None else report.channel.shape[1:]
    return to_dict(vars(report) | dict(zip(("n_rx", "n_tx"), antennas, strict=False)))
