from functools import lru_cache
from typing import Any

import numpy as np

from .. import schemes
from .._util.checks import one_of
from ..fec.outer import FECS
from ..phy.train import TRAIN_SECONDS, TrainTransmitter
from ..phy.transmitter import USUAL_PADDING
from ..phy.waveform import PAIR_MIDAMBLE
from .base import items_for
from .messages import Time, entry, to_pdu
from .neighbours import neighbours
from .packet_queue import DEFAULT_BYTES, PacketQueue
from .pdu_transmitter import Packet, PduTransmitter
from .stream_input import StreamInput


class packet_transmitter(PduTransmitter):
    """PDUs in; one length-tagged stream of bursts per antenna out.

    Input `pdus`: 1 to 16,384 bytes each. The metadata may name a `scheme` and a built-in `fec`.
    Its `tx_time`, or that tag on a packet's first byte, tags the first sample of the padding.
    Output `sent`: each packet again, with its `sequence` and `sender`, for an error counter.

    Before a `burst_scheduler` with no `gap`, packets that wait and have no time leave as a train:
    one burst of about 10 ms, with padding only at its ends and their number in a tag `packets`.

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
        transmitter = TrainTransmitter(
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
        self._statement.settings = {"scheme": scheme, "fec": fec, "midamble": midamble}
        self._statement.settings |= {"fft_size": fft_size, "prefix": prefix}
        self._statement.settings |= {"air_format": air_format, "taper": taper}
        self._stream = StreamInput(length_tag, self._notices) if stream_input else None
        self._scheme_named = lru_cache(maxsize=64)(schemes.scheme)
        self._sent_port, self._train_samples = self._add_output("sent"), 0
        self._buffer_items = items_for(sample_rate, 4 * TRAIN_SECONDS)
        for port in range(n_ports):
            self.set_min_output_buffer(port, self._buffer_items)

    def configure(self, scheme: schemes.Scheme | str | None = None, fec: Any = None) -> None:
        """Changes the default `scheme` or `fec` from the next burst on."""
        given = {"scheme": scheme, "fec": fec}
        with self._changing_to(**{name: v for name, v in given.items() if v is not None}):
            self._transmitter.configure(scheme, fec)

    @property
    def counts(self) -> dict[str, int]:
        """Packets `sent`, `refused` as malformed or `overflowed`; and `clipped_samples`.

        With a stream input, also the `stray_bytes` that were dropped for want of a fitting tag.
        """
        strays = {} if self._stream is None else {"stray_bytes": self._stream.gatherer.strays}
        return self._counts | {"clipped_samples": self._transmitter.clipped} | strays

    def start(self) -> bool:
        after = neighbours(self, upstream=False, plain=False)
        self._train_samples = min((one.train for one in after), default=0)
        self.set_min_noutput_items(min(self._train_samples * 5 // 4, self._buffer_items // 2))
        if self._chooses_midamble:
            self._transmitter.set_midamble(PAIR_MIDAMBLE * any(one.is_pair for one in after))
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._left or len(self._queue) else 1] * ninputs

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
        self._transmitter.add(payload, scheme, fec)
        if self._time is None:
            self._fill_train()
        self._packets = len(packets := self._transmitter.waiting)
        burst = self._transmitter.take(self._room).samples
        for _, sent, sequence in packets if self._is_heard(self._sent_port) else ():
            metadata = {"sequence": sequence, "sender": self.symbol_name()}
            self.message_port_pub(self._sent_port, to_pdu(metadata, sent))
        return burst

    def _fill_train(self) -> None:
        while self._transmitter.length < self._train_samples and (packet := self._next_packet()):
            payload, time, *options = packet
            if time is not None:
                self._queue.put_back(packet)
                return
            try:
                self._transmitter.add(payload, *options)
            except (ValueError, TypeError) as error:
                self._drop("refused", error)
