"""Between a packet's bytes and a scheme's bits: CRC, scrambler, outer code and interleaver."""

import math
import zlib
from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from .. import _kernels
from ..schemes import Scheme
from .header import MAX_PAYLOAD_BYTES

# Which coded bits are sent, in turn. A name's position is its number in the header.
FECS = {"none": (), "1/2": (True, True), "3/4": (True, True, True, False, False, True)}

_CRC_BYTES = 4
_TAIL_BITS = 6
_SCRAMBLER_PERIOD = 32767
_SCRAMBLER_STEP = 1021

_RANDOM_BITS = _kernels.pseudo_random_bits()
_SCRAMBLER = np.resize(
    np.packbits(np.tile(_RANDOM_BITS, 8)), _SCRAMBLER_PERIOD + MAX_PAYLOAD_BYTES + _CRC_BYTES
)
_STRETCHES = np.lib.stride_tricks.sliding_window_view(_SCRAMBLER, MAX_PAYLOAD_BYTES + _CRC_BYTES)


def _scramble(rows: np.ndarray, sequences: Sequence[int]) -> np.ndarray:
    """Each packet gets another stretch, so a repeated payload does not repeat its peaks."""
    firsts = [sequence * _SCRAMBLER_STEP % _SCRAMBLER_PERIOD for sequence in sequences]
    return rows ^ _STRETCHES[:, : rows.shape[-1]][firsts]


class Layout:
    """Where the bits of a packet go.

    Attributes:
        rows: blocks on each data subcarrier. The blocks of one subcarrier are consecutive.
        samples: of the burst, without padding.
    """

    def __init__(self, scheme: Scheme, length: int, fec: str, grid: _kernels.Numerology) -> None:
        if not 1 <= length <= MAX_PAYLOAD_BYTES:
            raise ValueError(f"payload must have 1 to {MAX_PAYLOAD_BYTES} bytes, got {length}")
        self._scheme, self.fec, self.n_data = scheme, fec, grid.n_data
        self._data_bits = self._sent_bits = 8 * (length + _CRC_BYTES)
        self._kept: np.ndarray | None = None
        if FECS[fec]:
            self._coded_bits = 2 * (self._data_bits + _TAIL_BITS)
            pattern = np.tile(FECS[fec], self._coded_bits // len(FECS[fec]) + 1)
            self._kept = np.flatnonzero(pattern[: self._coded_bits])
            self._sent_bits = len(self._kept)
        self.rows = math.ceil(self._sent_bits / (grid.n_data * scheme.n_bits))
        self.shape = scheme.n_tx, scheme.n_slots, self.rows
        self.blocks = self.rows * grid.n_data
        self._capacity = self.blocks * scheme.n_bits
        try:
            self.samples = grid.burst_samples(*self.shape)
        except ValueError:
            raise ValueError(
                f"{length} bytes in {scheme} need a burst of more than "
                f"{_kernels.MAX_BURST_SAMPLES} samples; send shorter packets"
            ) from None

    def pack(self, payload: bytes, sequence: int) -> np.ndarray:
        """The bits of all blocks, (blocks, n_bits)."""
        checked = payload + zlib.crc32(payload).to_bytes(_CRC_BYTES, "big")
        bits = np.unpackbits(_scramble(np.frombuffer(checked, np.uint8), [sequence]))
        cells = self._filler.copy()
        if self._kept is None:
            cells[: len(bits)] = bits
        else:
            cells[self._places] = _kernels.convolutional_encode(bits)[self._kept]
        return cells.reshape(-1, self._scheme.n_bits)

    def unpack(self, cells: np.ndarray, sequences: Sequence[int]) -> list[tuple[bytes, bool]]:
        """Each payload and whether its CRC holds, from rows of bits, or LLRs if there is a code."""
        if self._kept is not None:
            llr = np.zeros((len(cells), self._coded_bits), np.float32)
            for row, own in zip(llr, cells, strict=True):
                row[self._kept] = own[self._places]
            cells = np.array([_kernels.viterbi_decode(row) for row in llr])
        size = self._data_bits // 8
        packed = np.packbits(cells).reshape(len(cells), -1)[:, :size]  # rows are whole bytes
        checked = _scramble(packed, sequences).tobytes()
        length, found = size - _CRC_BYTES, []
        for first in range(0, len(checked), size):
            payload, crc = checked[first : first + length], checked[first + length : first + size]
            found.append((payload, zlib.crc32(payload) == int.from_bytes(crc, "big")))
        return found

    @cached_property
    def _filler(self) -> np.ndarray:
        return np.resize(_RANDOM_BITS, self._capacity)

    @cached_property
    def _places(self) -> np.ndarray:
        """Neighbouring coded bits go to distant subcarriers, and to different bits of a word."""
        per_carrier = self._capacity // self.n_data
        step = 19 * self.n_data // 48
        while math.gcd(step, self.n_data) != 1:
            step += 1
        turn, offset = np.divmod(np.arange(self._sent_bits), self.n_data)
        return offset * step % self.n_data * per_carrier + (turn + offset) % per_carrier


layout_for = lru_cache(maxsize=32)(Layout)
