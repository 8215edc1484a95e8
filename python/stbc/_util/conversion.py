"""Takes samples from one rate and tuning to another, for radios and recordings alike."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from .notices import Notices

_SAME = 5e-6  # a receiver tracks that, as it does a crystal's error
_BAND = 0.9  # of its rate, which a signal fills
_MOST_RATIO = 1000
_REACH = 32  # of the filter, at most, in samples at the lower rate
_PIECE = _kernels.Converter.PIECE
_PREAMBLE = 320  # samples, about
_CLIPPED_PIECES = 1 << 18  # that are remembered


class Chunk(NamedTuple):
    """The next samples of every antenna."""

    streams: Sequence[np.ndarray]
    lost: int | None = None  # set if the stream broke just before: by how many samples


def fits(signal_rate: float, rate: float) -> bool:
    return _BAND * signal_rate <= rate <= _MOST_RATIO * signal_rate


def require_fit(signal_rate: float, rate: float) -> None:
    if not fits(signal_rate, rate):
        raise ValueError(
            f"a signal of {signal_rate / 1e6:.9g} MS/s needs samples at a rate of "
            f"{_BAND * signal_rate / 1e6:.9g}M to {_MOST_RATIO * signal_rate / 1e6:.9g}M, and "
            f"these are at {rate / 1e6:.9g}M"
        )


class Converter:
    """Output n lies at the time n / `to`, as input n lies at n / `rate`.

    Args:
        shifts: for each antenna, the Hz by which the signal lies above the centre of the chunk that
            has just been taken.

    Attributes:
        step: inputs for each output.
        invalid: inputs that were taken as zeros.
    """

    def __init__(
        self, channels: int, rate: float, to: float, shifts: Callable[[], list[float]] | None = None
    ) -> None:
        require_fit(min(rate, to), max(rate, to))
        self.step, self._rate = 1 if math.isclose(rate, to, rel_tol=_SAME) else rate / to, rate
        is_needed = self.step != 1 or shifts is not None
        self._kernels = [_kernels.Converter(self.step) for _ in range(channels * is_needed)]
        self._shifts = shifts or (lambda: [0] * channels)
        self._clipped: Counter[int] = Counter()  # by piece of the input
        self._notices = Notices(logging.getLogger(__name__))
        self._taken = self._made = self._began = self.invalid = 0

    def convert(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """Neither the samples nor the lost ones are ever off by a whole output, in their sum."""
        if not self._kernels:
            yield from chunks
            return
        shifts, missed, self._taken, self._made = None, 0, 0, 0
        for streams, lost in chunks:
            if self._shifts() != shifts or lost is not None:
                yield from self._finish()
                shifts, self._began = self._shifts(), self._taken
                for kernel, shift in zip(self._kernels, shifts, strict=True):
                    kernel.start(shift / self._rate)
            if lost:
                before, missed = missed, missed + lost
                lost = round(missed / self.step) - round(before / self.step)
            self._taken += len(streams[0])
            yield Chunk(self._process(streams), lost)
        yield from self._finish()

    def burst(self, burst: np.ndarray) -> np.ndarray:
        if not self._kernels:
            return burst
        return np.hstack([streams for streams, _ in self.convert([Chunk([*burst])])])

    def recount(self, report: Any) -> None:
        """Gives a packet's report the values that clipped, which the filter has smoothed over."""
        if not self._kernels:
            return
        samples = report.samples or _PREAMBLE
        first, last = (int(n * self.step // _PIECE) for n in (report.start, report.start + samples))
        pieces = range(first, last + 1) if self._clipped else ()
        report.clipped = sum(self._clipped.get(piece, 0) for piece in pieces)
        is_much = 1000 * report.clipped > samples * self.step * len(self._kernels)
        if is_much and report.status in ("bad_crc", "bad_header"):
            report.reason = "the receiver clips; lower its gain by 10 dB"

    def _process(self, streams: Sequence[np.ndarray]) -> list[np.ndarray]:
        made = []
        for kernel, stream in zip(self._kernels, streams, strict=True):
            samples, clipped, invalid = kernel.process(stream)
            made.append(samples)
            for start, count in zip(clipped[::2], clipped[1::2], strict=True):
                self._clipped[(self._began + start) // _PIECE] += count
            if invalid:
                self.invalid += invalid
                self._notices.warn(
                    "samples that are NaN, infinite or above 1e12 were taken as zeros"
                )
        if len(self._clipped) > 2 * _CLIPPED_PIECES:
            self._clipped = Counter(dict([*self._clipped.items()][-_CLIPPED_PIECES:]))
        self._made += len(made[0])
        return made

    def _finish(self) -> Iterator[Chunk]:
        """Zeros push out what the filter holds."""
        total = math.ceil(self._taken / self.step - 1e-6)
        if (due := total - self._made) > 0:
            count = math.ceil((_REACH + _PIECE) * max(self.step, 1)) + _PIECE
            made = self._process([np.zeros(count, np.complex64)] * len(self._kernels))
            self._made = total
            yield Chunk([stream[:due] for stream in made])
