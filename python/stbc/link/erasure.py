"""The erasure code of a file: a systematic, dense linear code over GF(256).

Pieces are dealt to groups in rows, so a run of losses falls evenly on all groups. Repair packets
are further rows. A Reed-Solomon group ends at 255 packets, and with a tenth of repair about one in
500 would not survive 5% of random loss; so a group has up to 1,024 pieces.
"""

import hashlib
from collections.abc import Iterable
from functools import cache
from typing import IO

import numpy as np

from .. import _kernels

_MOST_ROWS = 1024

# Each row starts with another group, or a periodic loss would fall on a few.
_SHIFTS = np.frombuffer(hashlib.shake_128().digest(8 * _MOST_ROWS), ">u4").astype(np.int64)


@cache
def _weights_of(repair_row: int) -> np.ndarray:
    drawn = hashlib.shake_128(repair_row.to_bytes(2, "big")).digest(_MOST_ROWS)
    return np.maximum(np.frombuffer(drawn, np.uint8), 1)


class Groups:
    """Those of one file. Repair packets have offsets too, beyond its end.

    Attributes:
        count: of the groups, which is the length of a row.
        rows: that the file takes. At most as many more hold repair packets.
        repair_offsets: of all that there can be, in the order of sending.
    """

    def __init__(self, size: int, piece_bytes: int) -> None:
        self.piece_bytes = piece_bytes
        pieces = max(1, -(-size // piece_bytes))
        self.count = -(-pieces // _MOST_ROWS)
        self.rows = -(-pieces // self.count)
        start = self.rows * self.count * piece_bytes
        self.repair_offsets = range(start, 2 * start, piece_bytes)

    def group_at(self, offset: int) -> int:
        row, column = divmod(offset // self.piece_bytes, self.count)
        return (column + int(_SHIFTS[row])) % self.count

    def offsets(self, group: int) -> np.ndarray:
        """(2, rows): of its pieces, and of its repair packets."""
        rows = np.arange(2 * self.rows)
        places = rows * self.count + (group - _SHIFTS[rows]) % self.count
        return (places * self.piece_bytes).reshape(2, -1)

    def encode(self, file: IO[bytes], group: int, rows: int) -> np.ndarray:
        """The group's first repair packets."""
        pieces = self._read(file, self.offsets(group)[0])
        return _kernels.gf256_product(self._weights(range(rows)), pieces)

    def decode(
        self, file: IO[bytes], group: int, lost: np.ndarray, repairs: np.ndarray
    ) -> np.ndarray | None:
        """The pieces in the rows `lost`, from the others and as many `repairs`, all in `file`.

        None for the one choice in 256 that leaves them open.
        """
        weights = self._weights(repairs.tolist())
        if (inverse := _kernels.gf256_inverse(weights[:, lost])) is None:
            return None
        own, further = self.offsets(group)
        pieces = self._read(file, own)
        pieces[lost] = 0
        syndromes = _kernels.gf256_product(weights, pieces) ^ self._read(file, further[repairs])
        return _kernels.gf256_product(inverse, syndromes)

    def _weights(self, repair_rows: Iterable[int]) -> np.ndarray:
        return np.array([_weights_of(row)[: self.rows] for row in repair_rows])

    def _read(self, file: IO[bytes], offsets: np.ndarray) -> np.ndarray:
        """With zeros beyond the file's end."""
        pieces = bytearray()
        for offset in offsets.tolist():
            file.seek(offset)
            pieces += file.read(self.piece_bytes).ljust(self.piece_bytes, b"\0")
        return np.frombuffer(pieces, np.uint8).reshape(len(offsets), -1)
