"""Sample streams to packets."""

import logging
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels, schemes
from .._checks import as_streams, whole_number
from .._notices import Notices
from ..codes import Code
from .decoding import Decoder, Decoders
from .grid import numerology
from .header import FORMAT_VERSION, Header, scheme_string
from .payload import FECS, Layout, layout_for
from .report import STATUSES, Report, report_on

_CHUNK = 1 << 15
_PACKETS_PER_THREAD = 8
_NO_EVENT, _HEADER, _PAYLOAD = _kernels.Event.none, _kernels.Event.header, _kernels.Event.payload


class _Awaited(NamedTuple):
    burst: _kernels.Burst
    header: Header
    decoder: Decoder
    layout: Layout


class Receiver:
    """Finds and decodes bursts, following each one's scheme. For one thread at a time.

    Args:
        n_rx: receive antennas.
        detector: a detector string. Where it does not fit a packet's scheme, `ml` stands in and
            the report says so. Tree searches get `budget=20000` unless it says otherwise.
        codes: the users' own codes to accept, as basis files or `Code` objects.
        threads: how many decode payloads; packets keep their order.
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
        self._awaited: _Awaited | None = None
        self._threads = whole_number("threads", threads, 1, 256)
        self._pool = ThreadPoolExecutor(threads) if threads > 1 else None
        self._outbox: deque[Report | Future[Report]] = deque()
        self._counts = dict.fromkeys((*STATUSES, "blocks_over_budget"), 0)
        self._notices = Notices(logging.getLogger(__name__))

    def configure(self, detector: str) -> None:
        """Changes the detector from the next packet on. Any thread may call this."""
        self._decoders = Decoders(detector, self.n_rx, self._user_codes)

    @property
    def counts(self) -> dict[str, int]:
        """Packets by status, `blocks_over_budget`, and `invalid_samples` that were zeroed."""
        return self._counts | {"invalid_samples": self._demodulator.invalid_samples}

    def push(self, samples: Sequence[ArrayLike] | np.ndarray) -> list[Report]:
        """Takes the next samples, (n_rx, any number); returns the packets that ended in them."""
        return self._start(samples) + self._collect(0)

    def finish(self) -> list[Report]:
        """Ends the stream; returns what was still pending."""
        reports = self._start(np.zeros((self.n_rx, self._demodulator.flush_samples), np.complex64))
        self._abandon()
        return reports + self._collect(0)

    def _start(self, samples: Sequence[ArrayLike] | np.ndarray) -> list[Report]:
        """Like `push`, but may leave packets with the threads, for a later `_collect`."""
        streams = as_streams(samples, self.n_rx)
        invalid = self._demodulator.invalid_samples
        reports = []
        for first in range(0, len(streams[0]), _CHUNK):
            self._demodulator.push([stream[first : first + _CHUNK] for stream in streams])
            while (event := self._demodulator.poll()) != _NO_EVENT:
                if event == _PAYLOAD:
                    self._take_payload()
                elif event == _HEADER:
                    self._abandon()
                    self._take_header(self._demodulator.burst())
                else:
                    self._outbox.append(report_on(self._demodulator.burst(), "bad_header"))
            reports += self._collect(_PACKETS_PER_THREAD * self._threads)
        if self._demodulator.invalid_samples > invalid:
            self._notices.warn("samples that are NaN, infinite or above 1e12 were taken as zeros")
        return reports

    def _collect(self, most_pending: int) -> list[Report]:
        """The reports that are ready, in order, after waiting until few enough are not."""
        reports = []
        while self._outbox:
            first = self._outbox[0]
            if isinstance(first, Future) and len(self._outbox) <= most_pending and not first.done():
                break
            self._outbox.popleft()
            reports.append(first.result() if isinstance(first, Future) else first)
            self._count(reports[-1])
        return reports

    def _take_header(self, burst: _kernels.Burst) -> None:
        header = Header.from_bits(burst.header)
        report = None
        try:
            if header.version != FORMAT_VERSION:
                report = report_on(burst, "unsupported")
                raise ValueError(f"air format {header.version} is unknown to this version")
            if header.fec >= len(FECS):
                raise ValueError(f"outer code {header.fec} is unknown to this version")
            decoder = self._decoders.for_fields(header.scheme)
            scheme = decoder.detector.scheme
            layout = layout_for(scheme, header.length, list(FECS)[header.fec], self._grid)
        except ValueError as error:
            report = report or _described(burst, header, "unsupported")
            report.reason = str(error)
            self._outbox.append(report)
            return
        self._demodulator.expect(scheme.n_tx, scheme.n_slots, layout.rows)
        self._awaited = _Awaited(burst, header, decoder, layout)

    def _take_payload(self) -> None:
        y, h = self._demodulator.take_payload()
        if self._awaited is None:  # finish() has reported it
            return
        (_, header, decoder, layout), self._awaited = self._awaited, None
        burst = self._demodulator.burst()
        report = _described(burst, header, "bad_crc")
        report.clock_offset_ppm, report.channel = 1e6 * burst.clock_offset, h
        batch = _kernels.Batch(y, h, np.array([burst.noise_var], np.float32))
        job = partial(decoder.decode, batch, header, layout, report)
        self._outbox.append(job() if self._pool is None else self._pool.submit(job))

    def _abandon(self) -> None:
        if self._awaited is not None:
            self._outbox.append(_described(self._awaited.burst, self._awaited.header, "cut_short"))
        self._awaited = None

    def _count(self, report: Report) -> None:
        self._counts[report.status] += 1
        self._counts["blocks_over_budget"] += report.over_budget or 0
        if report.reason:
            self._notices.warn("dropped a packet: " * (report.payload is None) + report.reason)


def _described(burst: _kernels.Burst, header: Header, status: str) -> Report:
    report = report_on(burst, status)
    report.sequence, report.length = header.sequence, header.length
    report.fec = dict(enumerate(FECS)).get(header.fec)
    report.scheme = scheme_string(header.scheme)
    return report
