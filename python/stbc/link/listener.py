"""Feeds chunks of samples to the receivers of any waveform, and records them."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import methodcaller
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from .._util.checks import real_number
from .._util.conversion import Chunk
from .._util.interrupts import Interrupted
from ..io.recordings.sigmf_writer import SigmfWriter
from .setup import Setup
from .side_outputs import SideOutputs


class Source(Protocol):
    """A `Playback` or a `Session`. Either gives chunks at the signal's rate."""

    @property
    def moved(self) -> float:
        """Hz by which the centre of the latest chunk lies above the frequency of the set-up."""

    def run(self, stop: threading.Event) -> Iterator[Chunk]: ...
    def hear(self, report: Any) -> None:
        """Takes each report of our own link, and mends what the conversion has hidden from it."""


class _Receives(Protocol):
    def push(self, samples: Sequence[np.ndarray], /, *, wait: bool) -> Iterable[Any]: ...
    def finish(self) -> Iterable[Any]:
        """Also comes at a gap, so `push` may follow."""


Receiver = TypeVar("Receiver", bound=_Receives)
Packet = TypeVar("Packet")


class Listener(Generic[Receiver, Packet]):
    """Gives the same samples to each receiver, and records them with the first one's packets.

    Args:
        on_gap: takes the receivers' position, a number of samples that they miss from there on, and
            whether those were lost, rather than passed over.

    Attributes:
        samples: so far, the `lost` ones included.
        decoded: the samples that the receivers have been through, those `passed_over` included.
    """

    def __init__(
        self,
        receivers: Sequence[tuple[Receiver, Callable[[Packet], None]]],
        setup: Setup,
        sides: SideOutputs | None = None,
        on_gap: Callable[[int, int, bool], None] = lambda *_: None,
    ) -> None:
        self._receivers, self._setup, self._on_gap = receivers, setup, on_gap
        self._record = partial((sides or SideOutputs()).write, "recording")
        self.samples = self.lost = self.decoded = self.overflows = self.passed_over = 0
        self._resume_at = 0

    @property
    def seconds(self) -> float:
        return self.samples / self._setup.rate

    def pass_over(self, samples: int) -> None:
        """So many of the next are only recorded. The receivers get zeros, which take no time."""
        self._resume_at = self.samples + samples

    def listen(
        self,
        source: Source,
        stop: threading.Event,
        is_done: Callable[[], bool],
        seconds: float | None = None,
    ) -> None:
        self._source, moved = source, 0.0
        limit = (
            math.inf if seconds is None else real_number("seconds", seconds, 0) * self._setup.rate
        )
        for streams, lost in source.run(stop):
            if lost is not None:
                self._each(lambda receiver: receiver.finish())
                if self._receivers:
                    self._on_gap(self.decoded, lost, True)
                self.overflows += 1
                self.samples += lost
                self.lost += lost
                self._record(SigmfWriter.skip, lost)
            if source.moved != moved:
                self._record(SigmfWriter.retune, source.moved - moved)
                moved = source.moved
            if len(streams[0]) > limit - self.samples:
                streams = [s[: max(0, math.ceil(limit - self.samples))] for s in streams]
            self._record(SigmfWriter.write, streams)
            if self.samples < self._resume_at and self._receivers:
                self._on_gap(self.decoded, len(streams[0]), False)
                self.passed_over += len(streams[0])
                streams = [np.zeros_like(streams[0])] * len(streams)
            self._each(methodcaller("push", streams, wait=False))
            self.samples += len(streams[0])
            self.decoded += len(streams[0]) * bool(self._receivers)
            if self.samples >= limit or is_done():
                break
        self._each(lambda receiver: receiver.finish())

    def _decoded_before_interrupt(self, receiver: Receiver) -> Iterable[Packet]:
        return receiver.finish()

    def _note(self, packet: Packet, is_first: bool) -> None:
        """Comes before the packet is handed on. `is_first` tells of its receiver."""

    def _each(self, step: Callable[[Receiver], Iterable[Packet]]) -> None:
        for index, (receiver, on_packet) in enumerate(self._receivers):
            try:
                packets = step(receiver)
            except Interrupted:
                # Decoding ends here, and what it had not reached is no loss. Recording goes on.
                self._receivers, self.decoded = (), 0
                packets = self._decoded_before_interrupt(receiver)
            for packet in packets:
                self._note(packet, index == 0)
                on_packet(packet)
