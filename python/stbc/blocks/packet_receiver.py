from collections.abc import Callable
from itertools import starmap
from typing import Any

from ..phy import Report
from ..phy.fallback import DEFAULT_ITERATIONS
from ..phy.receiver import Delivery, SteppedReceiver
from .messages import received_pdu, report_to_dict
from .pdu_receiver import PduReceiver
from .tagged_streams import PacketWriter


class packet_receiver(PduReceiver):
    """One stream per antenna in; PDUs out.

    Output `pdus`: each packet whose CRC holds, with its `sequence`, `scheme` and `snr_db`.
    Output `reports`: a dictionary for every packet detected, good or bad, with the fields of
    `stbc.phy.Report`. Its `channel` is flattened from (subcarriers, `n_rx`, `n_tx`).
    Output `constellation`: up to ten PDUs a second of equalised symbols, for a Qt sink.

    A jump in a USRP's `rx_time` tags is an overflow, and costs only the packet in progress. Those
    tags also give the `live_rate`, which behind any other radio is yours to give.

    Args:
        on_report: called with each `Report`, in the block's thread.
        stream_output: adds an output with the bytes of `pdus`. Each packet's first has its length
            and its metadata as tags. A slow reader holds the receiver back.
        length_tag: the key of that length.
        n_rx, detector, codes, fft_size, prefix, threads, first_sample, iterations, live_rate: as
            for `stbc.phy.Receiver`.
        observations: likewise; they go only to `on_report`.

    Example:
        >>> graph, reports = gr.top_block(), []
        >>> transmitter = blocks.packet_transmitter(4, "a4:qam16", "1/2")
        >>> channel = blocks.channel_model(4, 2, snr_db=25, carrier_offset_hz=5e3)
        >>> receiver = blocks.packet_receiver(2, on_report=reports.append)
        >>> for port in range(4):
        ...     graph.connect((transmitter, port), (channel, port))
        >>> for port in range(2):
        ...     graph.connect((channel, port), (receiver, port))
        >>> transmitter.feed([b"hello", b"world"])
        >>> graph.run()
        >>> [report.payload for report in reports]
        [b'hello', b'world']
    """

    def __init__(
        self,
        n_rx: int = 2,
        detector: Any = "auto",
        codes: Any = (),
        *,
        on_report: Callable[[Report], object] | None = None,
        stream_output: bool = False,
        length_tag: str = "packet_len",
        fft_size: int = 64,
        prefix: int = 16,
        threads: int = 1,
        first_sample: int = 0,
        observations: bool = False,
        iterations: int = DEFAULT_ITERATIONS,
        live_rate: float = 0,
    ) -> None:
        receiver = SteppedReceiver(
            n_rx,
            detector,
            codes,
            fft_size=fft_size,
            prefix=prefix,
            threads=threads,
            first_sample=first_sample,
            observations=observations,
            iterations=iterations,
            live_rate=live_rate,
        )
        stream = PacketWriter(length_tag) if stream_output else None
        super().__init__("packet_receiver", receiver, stream, on_report, observations)

    def _take(self, briefly: bool) -> tuple[list[Report], list[Delivery]]:
        return self._receiver.take(briefly)

    def _publish(self) -> None:
        is_heard = self._is_heard(self._report_port)
        reports, deliveries = self._take(not is_heard and self._on_report is None)
        if self._stream is not None:
            for sequence, scheme, snr_db, payload in deliveries:
                self._stream.add(
                    payload, {"sequence": sequence, "scheme": scheme, "snr_db": snr_db}
                )
        if deliveries and self._is_heard(self._pdu_port):
            self._send(self._pdu_port, list(starmap(received_pdu, deliveries)))
        if is_heard:
            self._send(self._report_port, [report_to_dict(vars(report)) for report in reports])
        self._announce(reports)
