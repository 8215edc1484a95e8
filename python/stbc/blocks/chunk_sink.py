import queue
import time

import numpy as np

from ..io.recordings.tracks import Chunk
from .base import Block
from .time_tags import TimeTags

_QUEUED_CHUNKS = 64
_NAP = 0.01


class ChunkSink(Block):
    """Queues a radio's samples for another thread.

    A full queue holds the source back, so that the radio overflows and the loss is tagged. It has
    room for at least `room` samples beyond those that the other thread has counted as `taken`.
    """

    def __init__(self, n_ports: int, room: int = 0) -> None:
        super().__init__("tap", [np.complex64] * n_ports, [])
        self.chunks: queue.SimpleQueue[Chunk] = queue.SimpleQueue()
        self._room, self.taken = room, 0
        self._times = TimeTags(self._notices)

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.chunks.qsize() >= _QUEUED_CHUNKS and self.nitems_read(0) - self.taken >= self._room:
            time.sleep(_NAP)
            return 0
        count = min(map(len, inputs))
        for begin, end, lost in self._times.stretches(self, 0, count):
            self.chunks.put(Chunk([stream[begin:end].copy() for stream in inputs], lost))
        self.consume_each(count)
        return 0
