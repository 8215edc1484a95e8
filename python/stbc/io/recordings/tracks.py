"""Streams samples out of files, whatever their number format, in pieces of bounded size."""

import logging
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from typing import IO, NamedTuple

import numpy as np

_CHUNK = 1 << 16

_log = logging.getLogger(__name__)


class Chunk(NamedTuple):
    """The next samples of every antenna."""

    streams: Sequence[np.ndarray]
    lost: int | None = None  # set if the stream broke just before: by how many samples


@dataclass
class Track:
    """One file of samples, with the channels interleaved."""

    name: str
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    number: np.dtype  # of I and of Q
    channels: int = 1
    size: float = math.inf  # bytes of samples
    headers: dict[int, int] = field(default_factory=dict)  # bytes to skip, before these samples
    gaps: dict[int, int] = field(default_factory=dict)  # samples lost, before these samples

    @property
    def frame_bytes(self) -> int:
        return 2 * self.channels * self.number.itemsize

    def decode(self, data: bytes) -> np.ndarray:
        """Complex64 (channels, whole samples), with a full scale of 1."""
        count = len(data) // self.frame_bytes
        values = np.frombuffer(data, self.number, 2 * self.channels * count)
        with np.errstate(all="ignore"):  # the receiver counts what is not finite
            floats = values.astype(np.float32, copy=False)
        if self.number.kind != "f":
            half = 2.0 ** (8 * self.number.itemsize - 1)
            # Over the largest value, as UHD scales, so that clipping shows.
            floats = (floats - half * (self.number.kind == "u")) / np.float32(half - 1)
        return np.ascontiguousarray(floats.view(np.complex64).reshape(count, self.channels).T)


def read_tracks(tracks: Sequence[Track]) -> Iterator[Chunk]:
    """A track that ends before the others goes on as zeros."""
    stops = sorted({at for track in tracks for at in (*track.headers, *track.gaps) if at > 0})[::-1]
    sizes = [0] * len(tracks)
    position = 0
    with ExitStack() as stack:
        files = [stack.enter_context(track.open()) for track in tracks]
        while True:
            count = min(_CHUNK, stops[-1] - position) if stops else _CHUNK
            parts = []
            for index, (track, file) in enumerate(zip(tracks, files, strict=True)):
                if position in track.headers:
                    file.seek(file.tell() + track.headers[position])
                data = file.read(int(min(count * track.frame_bytes, track.size - sizes[index])))
                sizes[index] += len(data)
                parts.append(track.decode(data))
            if not (longest := max(part.shape[1] for part in parts)):
                break
            lost = [track.gaps[position] for track in tracks if position in track.gaps]
            yield Chunk([_padded(s, longest) for p in parts for s in p], max(lost, default=None))
            position += longest
            if stops and stops[-1] == position:
                stops.pop()
    for track, size in zip(tracks, sizes, strict=True):
        if size % track.frame_bytes:
            _log.warning("%s ends inside a sample; it was read up to there", track.name)
        elif size // track.frame_bytes < position:
            _log.warning("%s is shorter than the others; its end was taken as zeros", track.name)


def _padded(stream: np.ndarray, length: int) -> np.ndarray:
    return stream if len(stream) == length else np.pad(stream, (0, length - len(stream)))
