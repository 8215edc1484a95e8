from functools import lru_cache
from typing import Any

import numpy as np

from .. import schemes
from .._util.checks import one_of
from ..fec.outer import FECS
from ..phy import Transmitter
from ..phy.transmitter import USUAL_PADDING
from ..phy.waveform import PAIR_MIDAMBLE
from .messages import Time, entry, to_pdu
from .neighbours import neighbours
from .packet_queue import DEFAULT_BYTES, PacketQueue
from .pdu_transmitter import Packet, PduTransmitter
from .stream_input import StreamInput


class _Transmitter(Transmitter):
    def set_midamble(self, midamble: int) -> None:
        self._midamble = midamble


class packet_transmitter(PduTransmitter):
    """PDUs in; one length-tagged stream of bursts per antenna out.

    Input `pdus`: 1 to 16,384 bytes each. The metadata may name a `scheme` and a built-in `fec`.
    Its `tx_time`, or that tag on a packet's first byte, tags the first sample of the padding.
    Output `sent`: each packet again, with its `sequence` and `sender`, for an error counter.

    Args:
        queue_bytes, queue_size: how much may wait on `pdus`, and how many; 0 for any number. A PDU
            counts 128 bytes more. What does not fit is dropped, counted and logged.
        stream_input: adds an input of length-tagged bytes. It holds its source back, and so drops
            nothing. A packet that stays incomplete for a second, as a file's last, is sent short.
        length_tag: the key of the tag on each packet's first byte and each burst's first sample.
        midamble: by default none, but every 32 symbols before the scheduler of two radios.
        n_ports, scheme, fec, fft_size, prefix, sample_rate, padding, air_format, taper:
            as for `stbc.phy.Transmitter`.
    """

    def __init__(
        self,
        n_ports: int = 2,
        scheme: schemes.Scheme | str = "golden",
        fec: Any = "none",
        *,
        queue_size: int = 0,
        queue_bytes: int = DEFAULT_BYTES,
        stream_input: bool = False,
        length_tag: str = "packet_len",
        fft_size: int = 64,
        prefix: int = 16,
        sample_rate: float = 1e6,
        padding: float = USUAL_PADDING,
        air_format: int | None = None,
        midamble: int | None = None,
        taper: int = 0,
    ) -> None:
        transmitter = _Transmitter(
            n_ports,
            scheme,
            fec,
            fft_size=fft_size,
            prefix=prefix,
            sample_rate=sample_rate,
            padding=padding,
            air_format=air_format,
            midamble=midamble,
            taper=taper,
        )
        queue, inputs = PacketQueue(queue_bytes, queue_size), [np.uint8] * bool(stream_input)
        super().__init__("packet_transmitter", n_ports, length_tag, queue, inputs)
        self._transmitter, self._chooses_midamble = (
            transmitter,
            midamble is None and air_format != 1,
        )
        self._stream = StreamInput(length_tag, self._notices) if stream_input else None
        self._scheme_named = lru_cache(maxsize=64)(schemes.scheme)
        self._sent_port = self._add_output("sent")

    def configure(self, scheme: schemes.Scheme | str | None = None, fec: Any = None) -> None:
        """Changes the default `scheme` or `fec` from the next burst on."""
        self._transmitter.configure(scheme, fec)

    @property
    def counts(self) -> dict[str, int]:
        """Packets `sent`, `refused` as malformed or `overflowed`; and `clipped_samples`.

        With a stream input, also the `stray_bytes` that were dropped for want of a fitting tag.
        """
        strays = {} if self._stream is None else {"stray_bytes": self._stream.gatherer.strays}
        return self._counts | {"clipped_samples": self._transmitter.clipped} | strays

    def start(self) -> bool:
        if self._chooses_midamble:
            after = neighbours(self, upstream=False, plain=False)
            self._transmitter.set_midamble(PAIR_MIDAMBLE * any(one.is_pair for one in after))
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._burst.size or len(self._queue) else 1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self._stream is None:
            return super().general_work(inputs, outputs)
        self._stream.begin(inputs)
        written = super().general_work(inputs, outputs)
        self._stream.end(self, written > 0)
        return written

    def _options_of(self, metadata: Any) -> tuple[Any, ...]:
        name = entry(metadata, "scheme", str)
        scheme = None if name is None else self._scheme_named(name)
        if (fec := entry(metadata, "fec", str)) is not None:
            one_of("fec", fec, FECS)  # a message must not make us run a file
        return scheme, fec

    def _next_unqueued(self) -> Packet | None:
        while self._stream is not None and (packet := self._stream.next(self)):
            payload, stamp = packet
            try:
                return payload, None if stamp is None else Time.of(stamp)
            except ValueError as error:
                self._drop("refused", error)
        return super()._next_unqueued()

    def _burst_of(
        self, payload: bytes, scheme: schemes.Scheme | None = None, fec: str | None = None
    ) -> np.ndarray:
        sequence = self._transmitter.sequence
        burst = self._transmitter.burst(payload, scheme, fec)
        if self._is_heard(self._sent_port):
            metadata = {"sequence": sequence, "sender": self.symbol_name()}
            self.message_port_pub(self._sent_port, to_pdu(metadata, payload))
        return burst
