"""Sample streams to packets."""

import logging
from collections.abc import Callable, Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels, schemes
from .._checks import as_streams, whole_number
from .._notices import Notices
from ..codes import Code
from .batch import PayloadBatch
from .decoding import Decoder, Decoders
from .grid import numerology
from .header import split_sequence
from .outbox import Outbox
from .payload import Layout
from .report import STATUSES, Report

_BATCHES_PER_THREAD = 6


class Receiver:
    """Finds and decodes bursts, following each one's scheme. For one thread at a time.

    Args:
        n_rx: receive antennas.
        detector: a detector string. Where it does not fit a packet's scheme, `ml` stands in and
            the report says so. Tree searches get `budget=20000` unless it says otherwise.
        codes: the users' own codes to accept, as basis files or `Code` objects.
        threads: how many decode payloads, the caller's included; packets keep their order.
        first_sample: the index by which reports count the first sample.
    """

    def __init__(
        self,
        n_rx: int = 2,
        detector: str = "ml",
        codes: Iterable[str | Code] = (),
        *,
        fft_size: int = 64,
        prefix: int = 16,
        threads: int = 1,
        first_sample: int = 0,
    ) -> None:
        self.n_rx = whole_number("n_rx", n_rx, 1, _kernels.MAX_RX)
        self._grid = numerology(fft_size, prefix)
        first_sample = whole_number("first_sample", first_sample, 0, 1 << 62)
        self._demodulator = _kernels.Demodulator(self._grid, n_rx, first_sample)
        listed = [codes] if isinstance(codes, str | Code) else codes
        self._user_codes = [schemes.scheme(code).code.name for code in listed]
        self.configure(detector)
        self._awaited: tuple[Report, Decoder, Layout] | None = None
        self._batch: PayloadBatch | None = None
        self._on_payload: Callable[..., None] | None = None
        self._threads = whole_number("threads", threads, 1, 256)
        self._outbox = Outbox(self.n_rx, self._threads)
        self._counts = dict.fromkeys((*STATUSES, "blocks_over_budget"), 0)
        self._notices = Notices(logging.getLogger(__name__))

    def configure(self, detector: str) -> None:
        """Changes the detector from the next packet on. Any thread may call this."""
        self._decoders = Decoders(detector, self.n_rx, self._user_codes, self._grid)

    @property
    def counts(self) -> dict[str, int]:
        """Packets by status, `blocks_over_budget`, and `invalid_samples` that were zeroed."""
        return self._counts | {"invalid_samples": self._demodulator.invalid_samples}

    def push(self, samples: Sequence[ArrayLike] | np.ndarray) -> list[Report]:
        """Takes the next samples, (n_rx, any number); returns the packets that ended in them."""
        return self._start(samples) + self._collect(0)

    def finish(self) -> list[Report]:
        """Returns what is still pending at the stream's end, or at a gap; `push` may follow."""
        end = self._demodulator.end
        reports = self._start(np.zeros((self.n_rx, self._demodulator.flush_samples), np.complex64))
        self._abandon()
        self._demodulator.restart(end)
        return reports + self._collect(0)

    def _start(self, samples: Sequence[ArrayLike] | np.ndarray) -> list[Report]:
        """Like `push`, but may leave packets with the threads, for a later `_collect`."""
        streams = as_streams(samples, self.n_rx)
        demodulator = self._demodulator
        invalid = demodulator.invalid_samples
        reports = []
        demodulator.push(streams)
        while event := demodulator.poll():
            if event == _kernels.PAYLOAD:
                self._take_payloads()
                reports += self._collect(_BATCHES_PER_THREAD * self._threads)
            elif event == _kernels.HEADER:
                self._take_header()
            else:
                self._add(Report("bad_header", *demodulator.measured()))
        self._dispatch()
        if demodulator.invalid_samples > invalid:
            self._notices.warn("samples that are NaN, infinite or above 1e12 were taken as zeros")
        return reports + self._collect(len(self._outbox))

    def _collect(self, most_pending: int) -> list[Report]:
        """The reports that are ready, in order, after waiting until few enough are not."""
        reports = self._outbox.take(most_pending)
        for report in reports:
            self._counts[report.status] += 1
            self._counts["blocks_over_budget"] += report.over_budget or 0
            if report.reason:
                self._notices.warn("dropped a packet: " * (report.payload is None) + report.reason)
        return reports

    def _take_header(self) -> None:
        self._abandon()
        word, sequence = split_sequence(self._demodulator.header())
        kind = self._decoders.kind_of(word)
        report = Report("cut_short", *self._demodulator.measured())
        if kind.length is not None:
            report.sequence, report.length = sequence, kind.length
            report.scheme, report.fec = kind.scheme, kind.fec
        if kind.decoder is None or kind.layout is None:
            report.status, report.reason = "unsupported", kind.reason
            self._add(report)
            return
        report.samples = kind.layout.samples
        self._demodulator.expect(*kind.layout.shape)
        self._awaited = report, kind.decoder, kind.layout

    def _take_payloads(self) -> None:
        """The awaited one, and those of its kind that follow directly."""
        assert self._awaited is not None
        (first, decoder, layout), self._awaited = self._awaited, None
        batch = self._batch
        if batch is None or not batch.suits(decoder, layout):
            self._dispatch()
            batch = self._batch = self._outbox.empty_batch(decoder, layout)
        index = len(batch.reports)
        taken = self._demodulator.take_payloads(batch.y, batch.h, batch.noise_var, index)
        said = first.length, first.scheme, first.fec, decoder.name
        batch.reports += [
            Report("bad_crc", *measured, "", layout.samples, sequence, *said, 1e6 * clock_offset)
            for sequence, clock_offset, measured in taken
        ]
        if self._on_payload is not None:
            parts = batch.y[index], batch.h[index], batch.noise_var[index, 0]
            self._on_payload(decoder.detector.scheme, *parts)
        if batch.is_full:
            self._dispatch()

    def _dispatch(self) -> None:
        batch, self._batch = self._batch, None
        if batch is not None and batch.reports:
            self._outbox.add_batch(batch)

    def _add(self, report: Report) -> None:
        self._dispatch()
        self._outbox.add_report(report)

    def _abandon(self) -> None:
        if self._awaited is not None:
            self._add(self._awaited[0])
        self._awaited = None
