"""Carries a file in packets. docs/air-format.md has their layout.

No name is sent, so the air cannot choose a path.
"""

import hashlib
import math
import shutil
import struct
import tempfile
from collections.abc import Iterator
from typing import IO, NamedTuple

from .erasure import Groups

DEFAULT_REPAIR = 10.0  # percent

_HEAD = struct.Struct(">B8sQQ")
_OWN, _REPAIR = 1, 2  # the first byte
FRAME_BYTES = _HEAD.size


class Piece(NamedTuple):
    """Of the file with this digest and size. Beyond its end, it is a repair packet."""

    digest: bytes
    size: int
    offset: int
    data: bytes

    @property
    def end(self) -> int:
        return self.offset + len(self.data)

    @property
    def is_repair(self) -> bool:
        return self.end > self.size

    def pack(self) -> bytes:
        return _HEAD.pack(_REPAIR if self.is_repair else _OWN, *self[:3]) + self.data

    @classmethod
    def unpack(cls, packet: bytes) -> "Piece | None":
        """None for any other packet."""
        kind, digest, size, offset = _HEAD.unpack_from(packet.ljust(FRAME_BYTES, b"\xff"))
        piece = cls(digest, size, offset, packet[FRAME_BYTES:])
        if not piece.is_repair:
            return piece if kind == _OWN and (piece.data or size == 0) else None
        if kind != _REPAIR or not 0 < len(piece.data) <= max(size, 1):
            return None
        return piece if offset in Groups(size, len(piece.data)).repair_offsets else None


def digest_of(file: IO[bytes]) -> bytes:
    file.seek(0)
    state = hashlib.sha256()
    while block := file.read(1 << 20):
        state.update(block)
    return state.digest()[:8]


class FileSender:
    """Cuts an open file into packets with `piece_bytes` of it, and adds `repair` percent."""

    def __init__(
        self, file: IO[bytes], piece_bytes: int, repeat: int = 1, repair: float = 0
    ) -> None:
        if not file.seekable():  # a pipe: the digest has to be known before the first packet
            pipe, file = file, tempfile.TemporaryFile()  # noqa: SIM115
            shutil.copyfileobj(pipe, file)
        self._digest = digest_of(file)
        self._repeat = repeat
        self.size = file.tell()
        self._groups = Groups(self.size, max(1, min(piece_bytes, self.size)))
        self.longest_packet = FRAME_BYTES + self._groups.piece_bytes
        self._parts = [(file, range(0, max(self.size, 1), self._groups.piece_bytes))]
        if rows := math.ceil(self._groups.rows * repair / 100):
            self._parts.append(self._repair_packets(file, rows))

    def _repair_packets(self, file: IO[bytes], rows: int) -> tuple[IO[bytes], range]:
        """They are made by groups but sent by rows, so they wait on the disk."""
        groups, spool = self._groups, tempfile.TemporaryFile()  # noqa: SIM115
        for group in range(groups.count):
            places = groups.offsets(group)[1, :rows] - groups.repair_offsets.start
            for place, data in zip(places, groups.encode(file, group, rows), strict=True):
                spool.seek(place)
                spool.write(data)
        return spool, groups.repair_offsets[: rows * groups.count]

    def __len__(self) -> int:
        return self._repeat * sum(len(offsets) for _, offsets in self._parts)

    def __iter__(self) -> Iterator[bytes]:
        for file, offsets in self._parts * self._repeat:
            file.seek(0)
            for offset in offsets:
                # A file that has grown since is sent as long as it was.
                data = file.read(min(offsets.step, offsets.stop - offset))
                yield Piece(self._digest, self.size, offset, data).pack()
