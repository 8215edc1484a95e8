"""Puts one file together on the disk, from pieces and repair packets in any order."""

import bisect
from array import array
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np

from .erasure import Groups
from .framing import Piece, digest_of


class _Spans:
    """A set of bytes, which takes memory only for its gaps."""

    def __init__(self) -> None:
        self.edges = array("q")  # start, end, start, end, ...
        self.total = 0

    def add(self, start: int, end: int) -> None:
        low, high = bisect.bisect_left(self.edges, start), bisect.bisect_right(self.edges, end)
        place = slice(low - low % 2, high + high % 2)
        touched = self.edges[place]
        first, last = min([start, *touched]), max([end, *touched])
        self.total += last - first - sum(touched[1::2]) + sum(touched[::2])
        self.edges[place] = array("q", [first, last])

    def has(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        edges = np.frombuffer(self.edges, np.int64)
        after = edges.searchsorted(starts, "right")
        return (after % 2 == 1) & (after == edges.searchsorted(ends))


class Assembly:
    """Repair packets wait in `file` beyond the end, until their group has enough.

    Args:
        file: unbuffered, so that a full disk shows at once.
        insist: runs each write, and may then make room for it.
    """

    def __init__(
        self, file: IO[bytes], digest: bytes, size: int, insist: Callable[[Callable[[], Any]], Any]
    ) -> None:
        self.file, self._digest, self.size, self._insist = file, digest, size, insist
        self._own, self._repairs = _Spans(), _Spans()
        self._groups: Groups | None = None
        self.packets = 0

    @property
    def received(self) -> int:
        return self._own.total

    @property
    def missing(self) -> list[tuple[int, int]]:
        edges = [0, *self._own.edges, self.size]
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]

    def add(self, piece: Piece) -> None:
        self.packets += 1
        if not piece.is_repair:
            self._write(piece.offset, piece.data, self._own)
        elif self._groups is None:
            self._groups = Groups(self.size, len(piece.data))
        if self._groups is not None:
            self._mend(self._groups, piece)

    def trim(self) -> None:
        """Drops the repair packets."""
        self.file.truncate(max(self._own.edges, default=0))

    def matches_digest(self) -> bool:
        self.trim()
        return digest_of(self.file) == self._digest

    def _mend(self, groups: Groups, piece: Piece) -> None:
        if piece.is_repair and len(piece.data) != groups.piece_bytes:
            return  # of a run with another length of packets
        own, further = groups.offsets(group := groups.group_at(piece.offset))
        ends = np.minimum(own + groups.piece_bytes, self.size)
        lost = np.flatnonzero((own < ends) & ~self._own.has(own, ends))
        if len(lost) and piece.is_repair:
            self._write(piece.offset, piece.data, self._repairs)
        repairs = np.flatnonzero(self._repairs.has(further, further + groups.piece_bytes))
        if not 0 < len(lost) <= len(repairs):
            return
        # The latest, so that the next packet gives another choice if this one fails.
        if (found := groups.decode(self.file, group, lost, repairs[-len(lost) :])) is not None:
            for offset, data in zip(own[lost].tolist(), found, strict=True):
                self._write(offset, data.tobytes()[: self.size - offset], self._own)

    def _write(self, offset: int, data: bytes, spans: _Spans) -> None:
        self.file.seek(offset)
        left = data
        while left:
            left = left[self._insist(partial(self.file.write, left)) :]
        spans.add(offset, offset + len(data))
