"""Streams samples out of files, whatever their number format, in pieces of bounded size."""

import logging
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ..._util.conversion import Chunk
from ..._util.inputs import note_input
from ..pipes import Pipes

_CHUNK = 1 << 16
_TYPE = re.compile(r"c(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_ALIASES = {"fc32": "cf32", "cfile": "cf32", "fc64": "cf64", "sc16": "ci16", "cs16": "ci16"}
_ALIASES |= {"sc8": "ci8", "cs8": "ci8"}

_log = logging.getLogger(__name__)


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
    tunings: dict[int, float] = field(default_factory=dict)  # the frequency, from these samples on
    tuned: float | None = None  # that of the samples last read
    origin: int = 0  # of its first sample, in the count that the tracks of a recording share
    stored: float = math.inf  # bytes in the file
    pipe: Path | None = None
    is_24_bit: bool = False  # the file leaves out the lowest of the four bytes of each number

    @classmethod
    def of(cls, path: Path, number: np.dtype, **more: Any) -> "Track":
        stored = note_input(path).st_size
        track = cls(str(path), lambda: path.open("rb"), number, stored=stored, **more)
        return replace(track, pipe=path, stored=math.inf) if path.is_fifo() else track

    @property
    def frame_bytes(self) -> int:
        return 2 * self.channels * (self.number.itemsize - self.is_24_bit)

    def decode(self, data: bytes) -> np.ndarray:
        """Complex64 (channels, whole samples), with a full scale of 1."""
        count = len(data) // self.frame_bytes
        if self.is_24_bit:
            triples = np.frombuffer(data, np.uint8, count * self.frame_bytes).reshape(-1, 3)
            data = np.insert(triples, 3 * (self.number.str[0] == ">"), 0, axis=1).tobytes()
        values = np.frombuffer(data, self.number, 2 * self.channels * count)
        with np.errstate(all="ignore"):  # the receiver counts what is not finite
            floats = values.astype(np.float32, copy=False)
        if self.number.kind != "f":
            zero, full_scale = integer_scale(self.number)
            floats = (floats - zero) / np.float32(full_scale)
        return np.ascontiguousarray(floats.view(np.complex64).reshape(count, self.channels).T)


class Described(NamedTuple):
    """A track, and what its file says of it."""

    track: Track
    form: str  # the kind of file, for the user
    sample_rate: float | None = None
    settings: dict[str, Any] | None = None  # the fields of our own namespace
    began: int | None = None  # the time of its first sample, in ns
    is_assumed: bool = False
    doubt: str = ""  # that it has the type that its name gives


def number_of(name: str) -> np.dtype | None:
    """For one of SigMF's names of a complex type, or another tool's."""
    name = name.strip().lower()
    if not (match := _TYPE.fullmatch(_ALIASES.get(name, name))):
        return None
    return np.dtype(f"{'>' if match[2] == '_be' else '<'}{match[1][0]}{int(match[1][1:]) // 8}")


def name_of(number: np.dtype) -> str:
    return f"c{number.kind}{8 * number.itemsize}" + "_be" * (number.str[0] == ">")


def integer_scale(number: np.dtype) -> tuple[float, float]:
    """The zero and the full scale. That is the largest value, as in UHD, so that clipping shows."""
    half = 2.0 ** (8 * number.itemsize - 1)
    return half * (number.kind == "u"), half - 1


class _Cursor:
    """A place in a track. `time` is that of its next sample, in the shared count."""

    def __init__(self, track: Track, read: Callable[[int], bytes]) -> None:
        self.track, self._read = track, read
        self._stops = sorted({*track.headers, *track.gaps, *track.tunings} - {0}, reverse=True)
        self.time, self.bytes, self.has_ended, self.broke = track.origin, 0, False, False
        self._skip_header(0)

    @property
    def room(self) -> int:
        """The samples that it can give in one piece."""
        position = self.bytes // self.track.frame_bytes
        return min(_CHUNK, self._stops[-1] - position) if self._stops else _CHUNK

    def take(self, count: int) -> np.ndarray:
        track, position = self.track, self.bytes // self.track.frame_bytes
        track.tuned = track.tunings.get(position, track.tuned if position else None)
        data = self._read(int(min(count * track.frame_bytes, track.size - self.bytes)))
        part = track.decode(data)
        self.bytes += len(data)
        self.time += part.shape[1]
        self.has_ended, self.broke = part.shape[1] < count, False
        if not self.room:
            stop = self._stops.pop()
            self._skip_header(stop)
            self.time += max(track.gaps.get(stop, 0), 0)
            self.broke = stop in track.gaps
        return part

    def _skip_header(self, position: int) -> None:
        left = self.track.headers.get(position, 0)
        while left and (skipped := len(self._read(min(left, 1 << 20)))):
            left -= skipped


def read_tracks(tracks: Sequence[Track]) -> Iterator[Chunk]:
    """Where only some tracks have samples the others give zeros; where none has, they are lost."""
    zeros = [0] * len(tracks)
    with ExitStack() as stack:
        pipes = stack.enter_context(Pipes([t.pipe for t in tracks if t.pipe], os.O_RDONLY))
        cursors = [
            _Cursor(
                t, partial(pipes.read, t.pipe) if t.pipe else stack.enter_context(t.open()).read
            )
            for t in tracks
        ]
        reached = None
        while live := [cursor for cursor in cursors if not cursor.has_ended]:
            now = min(cursor.time for cursor in live)
            due = [cursor for cursor in live if cursor.time == now]
            count = min(c.room if c.time == now else c.time - now for c in live)
            broke = reached is not None and (now > reached or any(c.broke for c in due))
            parts = [c.take(count) if c in due else c.track.decode(b"") for c in cursors]
            if longest := max(part.shape[1] for part in parts):
                zeros = [n + longest - part.shape[1] for n, part in zip(zeros, parts, strict=True)]
                streams = [_padded(stream, longest) for part in parts for stream in part]
                yield Chunk(streams, now - (reached or 0) if broke else None)
                reached = now + longest
    for cursor, count in zip(cursors, zeros, strict=True):
        name = cursor.track.name
        if cursor.bytes % cursor.track.frame_bytes:
            _log.warning("%s ends inside a sample; it was read up to there", name)
        elif count:
            _log.warning("%s is shorter than the others; %d samples were taken as 0", name, count)


def _padded(stream: np.ndarray, length: int) -> np.ndarray:
    return stream if len(stream) == length else np.pad(stream, (0, length - len(stream)))
