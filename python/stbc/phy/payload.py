"""Between a packet's bytes and a scheme's bits: CRC, scrambler, outer code and interleaver."""

import math
import zlib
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


def _scramble(data: np.ndarray, sequence: int) -> np.ndarray:
    """Each packet gets another stretch, so a repeated payload does not repeat its peaks."""
    first = sequence * _SCRAMBLER_STEP % _SCRAMBLER_PERIOD
    return data ^ _SCRAMBLER[first : first + len(data)]


class Layout:
    """Where the bits of a packet go.

    Attributes:
        rows: blocks on each data subcarrier. The blocks of one subcarrier are consecutive.
    """

    def __init__(self, scheme: Scheme, length: int, fec: str, grid: _kernels.Numerology) -> None:
        self._scheme, self._n_data = scheme, grid.n_data
        self._data_bits = self._sent_bits = 8 * (length + _CRC_BYTES)
        self._kept: np.ndarray | None = None
        if FECS[fec]:
            self._coded_bits = 2 * (self._data_bits + _TAIL_BITS)
            pattern = np.tile(FECS[fec], self._coded_bits // len(FECS[fec]) + 1)
            self._kept = np.flatnonzero(pattern[: self._coded_bits])
            self._sent_bits = len(self._kept)
        self.rows = math.ceil(self._sent_bits / (grid.n_data * scheme.n_bits))
        self._capacity = self.rows * grid.n_data * scheme.n_bits
        try:
            grid.burst_samples(scheme.n_tx, scheme.n_slots, self.rows)
        except ValueError:
            raise ValueError(
                f"{length} bytes in {scheme} need a burst of more than "
                f"{_kernels.MAX_BURST_SAMPLES} samples; send shorter packets"
            ) from None

    def pack(self, payload: bytes, sequence: int) -> np.ndarray:
        """The bits of all blocks, (blocks, n_bits)."""
        checked = payload + zlib.crc32(payload).to_bytes(_CRC_BYTES, "big")
        bits = np.unpackbits(_scramble(np.frombuffer(checked, np.uint8), sequence))
        cells = np.resize(_RANDOM_BITS[: self._capacity], self._capacity)
        if self._kept is None:
            cells[: len(bits)] = bits
        else:
            cells[self._places] = _kernels.convolutional_encode(bits)[self._kept]
        return cells.reshape(-1, self._scheme.n_bits)

    def unpack(self, cells: np.ndarray, sequence: int) -> tuple[bytes, bool]:
        """The payload and whether its CRC holds, from bits, or from LLRs if there is a code."""
        bits = cells.reshape(-1)
        if self._kept is not None:
            llr = np.zeros(self._coded_bits, np.float32)
            llr[self._kept] = bits[self._places]
            bits = _kernels.viterbi_decode(llr)
        checked = _scramble(np.packbits(bits[: self._data_bits]), sequence).tobytes()
        payload = checked[:-_CRC_BYTES]
        return payload, zlib.crc32(payload).to_bytes(_CRC_BYTES, "big") == checked[-_CRC_BYTES:]

    @cached_property
    def _places(self) -> np.ndarray:
        """Neighbouring coded bits go to distant subcarriers, and to different bits of a word."""
        per_carrier = self._capacity // self._n_data
        step = 19 * self._n_data // 48
        while math.gcd(step, self._n_data) != 1:
            step += 1
        turn, offset = np.divmod(np.arange(self._sent_bits), self._n_data)
        return offset * step % self._n_data * per_carrier + (turn + offset) % per_carrier


layout_for = lru_cache(maxsize=32)(Layout)
