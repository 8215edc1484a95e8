"""Decodes batches, on several threads if there are any, and hands out the reports in order."""

from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from .._interrupts import interrupt_postponed
from .batch import PayloadBatch
from .decoding import Decoder
from .payload import Layout
from .report import Report


class _Job(NamedTuple):
    batch: PayloadBatch
    future: Future[list[Report]]


class Outbox:
    """The caller is one of the `threads`, and decodes when it would otherwise wait.

    With a thread more than there are cores, one is often suspended while it holds the GIL.
    """

    def __init__(self, n_rx: int, threads: int) -> None:
        self._n_rx = n_rx
        self._pool = ThreadPoolExecutor(threads - 1) if threads > 1 else None
        self._entries: deque[list[Report] | _Job] = deque()
        self._spare_batches: list[PayloadBatch] = []

    def __len__(self) -> int:
        return len(self._entries)

    def empty_batch(self, decoder: Decoder, layout: Layout) -> PayloadBatch:
        """A used one if possible, as fresh memory has to be mapped page by page."""
        while self._spare_batches:
            if (batch := self._spare_batches.pop()).suits(decoder, layout):
                return batch
        return PayloadBatch(decoder, layout, self._n_rx)

    def add_report(self, report: Report) -> None:
        self._entries.append([report])

    def add_batch(self, batch: PayloadBatch) -> None:
        if self._pool is None:
            self._entries.append(self._decode(batch))
            return
        with interrupt_postponed():
            self._entries.append(_Job(batch, self._pool.submit(self._decode, batch)))

    def take(self, most_left: int) -> list[Report]:
        """The reports that are ready, and enough others to leave at most `most_left` entries."""
        reports: list[Report] = []
        while self._entries:
            first = self._entries[0]
            if isinstance(first, list):
                reports += first
                self._entries.popleft()
                continue
            with interrupt_postponed():
                if not first.future.done():
                    if len(self) <= most_left:
                        break
                    if self._decode_a_waiting_batch():
                        continue
                self._entries.popleft()
                reports += first.future.result()
        return reports

    def _decode_a_waiting_batch(self) -> bool:
        for index, entry in enumerate(self._entries):
            if isinstance(entry, _Job) and entry.future.cancel():
                self._entries[index] = self._decode(entry.batch)
                return True
        return False

    def _decode(self, batch: PayloadBatch) -> list[Report]:
        reports = batch.decode()
        self._spare_batches.append(batch)
        return reports
