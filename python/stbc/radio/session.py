"""Runs radios from plain iterators, so that a command treats a radio and a file alike."""

import queue
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks.base import BUFFER_ITEMS
from ..blocks.burst_source import IteratorSource
from ..blocks.chunk_sink import ChunkSink
from ..blocks.packet_transceiver import StationSource
from ..io.recordings.tracks import Chunk
from ..mac.station import Station
from .base import LENGTH_TAG, Radio

_POLL = 0.05
_PATIENCE = 8.0  # seconds without a sample, after which a radio is given up
_LEAD, _TWO_WAY_LEAD = 0.2, 0.08  # only acknowledgements need a short delay
_TWO_WAY_CHUNK = 0.005  # seconds


class Session(ExitStack):
    """Sends `bursts` on one radio, receives on one, or both. They may be the same.

    A station is asked for its bursts as they become due, until its link has ended. At least `room`
    received samples can wait for the caller before the radio overflows. `gap` is the least time
    between bursts.
    """

    def __init__(
        self,
        sender: Radio | None,
        bursts: Iterable[np.ndarray] | Station,
        receiver: Radio | None,
        room: int = 0,
        gap: float = 0,
    ) -> None:
        super().__init__()
        self._graph = gr.top_block()
        self._feeder: IteratorSource | StationSource | None = None
        self._scheduler: Any = None
        self._tap = None
        if sender is not None:
            self._add_sender(sender, bursts, gap)
        if receiver is not None:
            ports = receiver.source.output_signature().max_streams()
            self._tap, self._rate = ChunkSink(ports, room), receiver.source_rate()
            for port in range(ports):
                receiver.source.set_min_output_buffer(port, BUFFER_ITEMS)
            if isinstance(bursts, Station):
                receiver.source.set_max_noutput_items(round(_TWO_WAY_CHUNK * self._rate))
            self._connect(ports, receiver.source, self._tap)
        self.callback(self._halt)

    @property
    def counts(self) -> dict[str, int]:
        """As `burst_scheduler.counts`, if there is a sender."""
        return {} if self._scheduler is None else self._scheduler.counts

    @property
    def late_bursts(self) -> list[int]:
        """The numbers of those that a USRP dropped or cut."""
        return self._scheduler.late_bursts

    @property
    def backlog(self) -> int:
        """The received samples that wait."""
        return 0 if self._tap is None else self._tap.nitems_read(0) - self._tap.taken

    def run(self, stop: threading.Event) -> Iterator[Chunk]:
        """Yields what is received, until `stop` is set or all bursts have been sent and heard."""
        self._graph.start()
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
            self._tap.taken += len(chunk.streams[0])
            yield chunk
            heard_at = time.monotonic()
        self._halt()
        while self._tap is not None and not self._tap.chunks.empty():
            yield self._tap.chunks.get()

    def _add_sender(
        self, sender: Radio, bursts: Iterable[np.ndarray] | Station, gap: float
    ) -> None:
        sink, ports = sender.sink, sender.sink.input_signature().max_streams()
        if isinstance(bursts, Station):
            self._feeder, lead = StationSource(bursts, ports, LENGTH_TAG), _TWO_WAY_LEAD
        else:
            self._feeder, lead = IteratorSource(bursts, ports, LENGTH_TAG), _LEAD
        self._scheduler = sender.sink_driver(self._graph, lead, gap)
        self._connect(ports, self._feeder, self._scheduler, sink)

    def _watch_sender(self) -> float | None:
        """The time at which it ended, if it has."""
        if self._feeder is None or self._scheduler is None:
            return None
        if isinstance(self._feeder, IteratorSource) and self._feeder.failure is not None:
            raise self._feeder.failure
        progress, ended_at = self._scheduler.progress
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
        self._graph.stop()
        self._graph.wait()
