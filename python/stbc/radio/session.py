"""Runs radios from plain iterators, so that a command treats a radio and a file alike."""

import logging
import math
import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from gnuradio import gr

from .._util.conversion import Chunk, Converter
from ..blocks.base import items_for
from ..blocks.burst_source import IteratorSource
from ..blocks.chunk_sink import ChunkSink
from ..blocks.packet_transceiver import StationSource
from ..devices.retuning import Retuner
from ..mac.station import Station
from ..phy import Report
from ..phy.train import Train
from .base import LENGTH_TAG, Radio

_POLL = 0.05
_PATIENCE = 8.0  # seconds without a sample, after which a radio is given up
_LEAD, _TWO_WAY_LEAD = 0.2, 0.08  # only acknowledgements need a short delay
_TWO_WAY_CHUNK = 0.005  # seconds
_STARTING = 1.0  # seconds that a source may take to deliver

_log = logging.getLogger(__name__)


class _ConvertingStation(StationSource):
    def __init__(self, station: Station, ports: int, convert: Callable) -> None:
        super().__init__(station, ports, LENGTH_TAG)
        self._convert = convert

    def _next_burst(self) -> np.ndarray | None:
        return None if (burst := super()._next_burst()) is None else self._convert(burst)


class Session(ExitStack):
    """Sends `bursts` on one radio, receives on one, or both. They may be the same.

    Bursts and chunks are at `rate`, whatever the radios run at. A station is asked for its bursts
    as they become due, until its link has ended. At least `room` of the radio's samples can wait
    for the caller before it overflows. `gap` is the least time between bursts.

    Attributes:
        moved: Hz by which the `retuner` had moved the receiver when it took the latest chunk.
    """

    def __init__(
        self,
        sender: Radio | None,
        bursts: Iterable[Train] | Station,
        receiver: Radio | None,
        rate: float,
        room: int = 0,
        gap: float = 0,
        retuner: Retuner | None = None,
    ) -> None:
        super().__init__()
        self._graph = gr.top_block()
        self._feeder: IteratorSource | StationSource | None = None
        self._scheduler: Any = None
        self._tap: Any = None
        self._receiver: Any = receiver
        self._retuner, self._moves, self.moved = retuner, deque[tuple[int, float]](), 0.0
        self._failed_at = math.inf
        self._is_running, self.converter = False, Converter(0, rate, rate)
        if sender is not None:
            self._add_sender(sender, bursts, rate, gap)
        if receiver is not None:
            ports = receiver.channels("rx")
            self._tap, self._rate = ChunkSink(ports, room), receiver.rate("rx")
            self.converter = Converter(ports, self._rate, rate)
            for port in range(ports):
                receiver.source.set_min_output_buffer(port, items_for(self._rate))
            if isinstance(bursts, Station):
                receiver.source.set_max_noutput_items(round(_TWO_WAY_CHUNK * self._rate))
            self._connect(ports, receiver.source, self._tap)
        self.callback(self._halt)

    @property
    def counts(self) -> dict[str, int]:
        """As `burst_scheduler.counts`, if there is a sender."""
        return {} if self._scheduler is None else self._scheduler.counts

    @property
    def failure(self) -> str | None:
        """Why the sender ended early, which it has logged."""
        return None if self._scheduler is None else self._scheduler.failure

    @property
    def late_bursts(self) -> list[int]:
        """The numbers of those that a USRP dropped or cut."""
        return self._scheduler.late_bursts

    @property
    def backlog(self) -> int:
        """The received samples that wait, as they will come out."""
        waiting = 0 if self._tap is None else self._tap.nitems_read(0) - self._tap.taken
        return round(waiting / self.converter.step)

    def hear(self, report: Report) -> None:
        self.converter.recount(report)
        if self._retuner is not None:
            self._retuner.hear(report)

    def run(self, stop: threading.Event) -> Iterator[Chunk]:
        """Yields what is received, until `stop` is set or all bursts have been sent and heard."""
        return self.converter.convert(self._chunks(stop))

    def _chunks(self, stop: threading.Event) -> Iterator[Chunk]:
        self._graph.start()
        self._is_running = True
        started = self._progress_at = heard_at = time.monotonic()
        self._progress = samples = 0
        while not stop.is_set():
            ended_at = self._watch_sender()
            if ended_at and (self._tap is None or samples >= (ended_at - started) * self._rate):
                return
            if self._tap is None:
                time.sleep(_POLL)
                continue
            try:
                chunk = self._tap.chunks.get(timeout=_POLL)
            except queue.Empty:
                if time.monotonic() > heard_at + _PATIENCE:
                    raise OSError(
                        "the radio delivers no samples; see its driver's messages above"
                    ) from None
                continue
            samples += len(chunk.streams[0]) + (chunk.lost or 0)
            yield self._taken(chunk)
            self._retune()
            heard_at = time.monotonic()
        self._halt()
        while self._tap is not None and not self._tap.chunks.empty():
            yield self._taken(self._tap.chunks.get())

    def _taken(self, chunk: Chunk) -> Chunk:
        while self._moves and self._moves[0][0] <= self._tap.taken:
            self.moved += self._moves.popleft()[1]
        self._tap.taken += len(chunk.streams[0])
        return chunk

    def _retune(self) -> None:
        if self._retuner and (shift := self._retuner.shift(self._tap.taken / self.converter.step)):
            self._receiver.retune(shift)
            self._moves.append((self._receiver.source.nitems_written(0), shift))
            _log.warning("retuned by %+.1f kHz, onto the sender", shift / 1e3)

    def _add_sender(
        self, sender: Radio, bursts: Iterable[Train] | Station, rate: float, gap: float
    ) -> None:
        sink, ports = sender.sink, sender.channels("tx")
        convert = Converter(ports, rate, sender.rate("tx")).burst
        if isinstance(bursts, Station):
            self._feeder, lead = _ConvertingStation(bursts, ports, convert), _TWO_WAY_LEAD
        else:
            trains = (Train(convert(samples), packets) for samples, packets in bursts)
            self._feeder, lead = IteratorSource(trains, ports, LENGTH_TAG), _LEAD
        self._scheduler = sender.sink_driver(self._graph, lead, gap)
        self._connect(ports, self._feeder, self._scheduler, sink)

    def _watch_sender(self) -> float | None:
        """The time at which it ended, if it has."""
        if self._feeder is None or self._scheduler is None:
            return None
        if isinstance(self._feeder, IteratorSource) and self._feeder.failure is not None:
            raise self._feeder.failure
        progress, ended_at = self._scheduler.progress
        if self.failure:
            self._failed_at = min(self._failed_at, time.monotonic())
            return self._failed_at + 2 * _LEAD  # what the radios hold is still heard
        may_idle = isinstance(self._feeder, StationSource)
        if progress > self._progress or (may_idle and progress >= self._feeder.nitems_written(0)):
            self._progress, self._progress_at = progress, time.monotonic()
        elif not ended_at and time.monotonic() > self._progress_at + 2 * _PATIENCE:
            raise OSError("the radio takes no samples; see its driver's messages above")
        return ended_at

    def _connect(self, ports: int, *blocks: Any) -> None:
        for port in range(ports):
            self._graph.connect(*((block, port) for block in blocks))

    def _halt(self) -> None:
        # librtlsdr ignores a stop that comes before its reader runs, and then never ends.
        until = time.monotonic() + _STARTING * (self._is_running and self._tap is not None)
        while time.monotonic() < until and not self._tap.nitems_read(0):
            time.sleep(_POLL)
        self._is_running = False
        self._graph.stop()
        self._graph.wait()
