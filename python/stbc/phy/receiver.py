"""Sample streams to packets."""

import logging
from collections.abc import Iterable, Sequence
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
        streams = as_streams(samples, self.n_rx)
        invalid = self._demodulator.invalid_samples
        reports: list[Report] = []
        for first in range(0, len(streams[0]), _CHUNK):
            self._demodulator.push([stream[first : first + _CHUNK] for stream in streams])
            self._drain(reports)
        if self._demodulator.invalid_samples > invalid:
            self._notices.warn("samples that are NaN, infinite or above 1e12 were taken as zeros")
        return self._counted(reports)

    def finish(self) -> list[Report]:
        """Ends the stream; returns what was still pending."""
        reports = self.push(np.zeros((self.n_rx, self._demodulator.flush_samples), np.complex64))
        return reports + self._counted(self._abandon())

    def _drain(self, reports: list[Report]) -> None:
        while (event := self._demodulator.poll()) != _kernels.Event.none:
            if event == _kernels.Event.payload:
                reports += self._take_payload()
            elif event == _kernels.Event.header:
                reports += self._abandon() + self._take_header(self._demodulator.burst())
            else:
                reports.append(report_on(self._demodulator.burst(), "bad_header"))

    def _take_header(self, burst: _kernels.Burst) -> list[Report]:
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
            return [report]
        self._demodulator.expect(scheme.n_tx, scheme.n_slots, layout.rows)
        self._awaited = _Awaited(burst, header, decoder, layout)
        return []

    def _take_payload(self) -> list[Report]:
        y, h = self._demodulator.take_payload()
        if self._awaited is None:  # finish() has reported it
            return []
        (_, header, decoder, layout), self._awaited = self._awaited, None
        burst = self._demodulator.burst()
        report = _described(burst, header, "bad_crc")
        report.clock_offset_ppm, report.channel = 1e6 * burst.clock_offset, h
        batch = _kernels.Batch(y, h, np.array([burst.noise_var], np.float32))
        decoder.decode(batch, header, layout, report)
        return [report]

    def _abandon(self) -> list[Report]:
        awaited, self._awaited = self._awaited, None
        return [_described(awaited.burst, awaited.header, "cut_short")] if awaited else []

    def _counted(self, reports: list[Report]) -> list[Report]:
        for report in reports:
            self._counts[report.status] += 1
            self._counts["blocks_over_budget"] += report.over_budget or 0
            if report.reason:
                self._notices.warn(
                    ("dropped a packet: " * (report.payload is None)) + report.reason
                )
        return reports


def _described(burst: _kernels.Burst, header: Header, status: str) -> Report:
    report = report_on(burst, status)
    report.sequence, report.length = header.sequence, header.length
    report.fec = dict(enumerate(FECS)).get(header.fec)
    report.scheme = scheme_string(header.scheme)
    return report
