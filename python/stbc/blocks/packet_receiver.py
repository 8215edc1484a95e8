from collections.abc import Callable
from typing import Any

from ..phy import Report
from ..phy.fallback import DEFAULT_ITERATIONS
from ..phy.receiver import Delivery, SteppedReceiver
from .messages import received_pdu, report_to_dict
from .pdu_receiver import PduReceiver
from .tagged_streams import PacketWriter
from .tuner import Tuner


class packet_receiver(PduReceiver):
    """One stream per antenna in; PDUs out.

    Output `pdus`: each packet whose CRC holds, with its `sequence`, `scheme` and `snr_db`.
    Output `reports`: a dictionary for every packet detected, good or bad, with the fields of
    `stbc.phy.Report`. Its `channel` is flattened from (subcarriers, `n_rx`, `n_tx`).
    Output `constellation`: up to ten PDUs a second of equalised symbols, for a Qt sink.
    Output `command`: for a USRP Source's `command` or a Soapy Source's `cmd`. It moves all of the
    source's channels onto a sender that is more than a subcarrier spacing off.

    If the input has `rx_time` tags, each PDU and each of `reports` has that of its preamble's first
    sample. A jump in them is an overflow, and costs only the packet in progress. A USRP's tags also
    give the `live_rate`, which behind any other radio is yours to give.

    When the flowgraph is stopped, packets that are not decoded within 0.3 s are `cut_short`.

    Args:
        on_report: called with each `Report`, in the block's thread.
        stream_output: adds an output with the bytes of `pdus`. Each packet's first has its length
            and its metadata as tags. A slow reader holds the receiver back.
        length_tag: the key of that length.
        soapy_source: the Soapy Source that `command` goes to, whose frequency must be read.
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
        soapy_source: Any = None,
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
        timing: Any = {"symbol": fft_size + prefix, "first_sample": first_sample, "rate": live_rate}
        super().__init__("packet_receiver", receiver, stream, on_report, observations, **timing)
        self._statement.settings = {"detector": detector, "iterations": iterations}
        self._tuner = Tuner(soapy_source, fft_size, self._notices)
        self._command_port = self._add_output("command")

    def _take(self, briefly: bool) -> tuple[list[Report], list[Delivery]]:
        return self._receiver.take(briefly)

    def _publish(self) -> None:
        is_heard, retunes = self._is_heard(self._report_port), self._is_heard(self._command_port)
        reports, deliveries = self._take(not (is_heard or retunes) and self._on_report is None)
        if retunes and (command := self._tuner.command(reports, self._times)):
            self.message_port_pub(self._command_port, command)
        if self._stream is not None:
            for sequence, scheme, snr_db, payload, start in deliveries:
                metadata = {"sequence": sequence, "scheme": scheme, "snr_db": snr_db}
                self._stream.add(payload, metadata | {"rx_time": self._time_of(start)})
        if deliveries and self._is_heard(self._pdu_port):
            pdus = [received_pdu(*d[:4], self._time_of(d[4])) for d in deliveries]
            self._send(self._pdu_port, pdus)
        if is_heard:
            fields = [vars(r) | {"rx_time": self._time_of(r.start)} for r in reports]
            self._send(self._report_port, [*map(report_to_dict, fields)])
        self._announce(reports)
