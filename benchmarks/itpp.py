"""IT++ as an outside reference, through the library that `./dev test` builds where IT++ exists."""

import ctypes
import os
from functools import cache
from pathlib import Path

import numpy as np
from gnuradio import stbc

LIBRARY = Path(os.environ.get("STBC_BUILD_DIR", "build"), "cmake/benchmarks/libitpp_reference.so")


@cache
def _library() -> ctypes.CDLL:
    library = ctypes.CDLL(str(LIBRARY))
    library.sphere_decode.restype = library.simulate_golden.restype = ctypes.c_double
    return library


def _call(name: str, *arguments: np.ndarray | float) -> float:
    def convert(value: np.ndarray | float) -> object:
        if isinstance(value, np.ndarray):
            return value.ctypes.data_as(ctypes.c_void_p)
        return ctypes.c_double(value) if isinstance(value, float) else value

    return getattr(_library(), name)(*map(convert, arguments))


class Problem:
    """Blocks of a square-QAM scheme as the real system that IT++ takes."""

    def __init__(self, scheme: stbc.Scheme, y: np.ndarray, h: np.ndarray) -> None:
        self.size = scheme.code.rank
        self.levels = 2 ** (scheme.n_bits // self.size)
        self.spread = np.sqrt((self.levels**2 - 1) / 3)
        columns = h[:, None] @ (scheme.scale * self.spread * scheme.code.basis)
        self.matrices = columns.reshape(len(h), self.size, -1).view(float).swapaxes(1, 2).copy()
        self.y = y.astype(complex).reshape(len(y), -1).view(float)

    def sphere_decode(self, radius: float) -> tuple[np.ndarray, float]:
        """The odd-integer amplitudes, and the seconds that the decoder took."""
        found = np.empty((len(self.y), self.size))
        counts = len(self.y), len(self.y) // len(self.matrices), self.y.shape[1], self.size
        seconds = _call("sphere_decode", self.matrices, self.y, *counts, self.levels, radius, found)
        return np.round(found * self.spread), seconds

    def max_log_llr(self, block: int, noise_var: float) -> tuple[np.ndarray, np.ndarray]:
        """LLRs in IT++'s labels, positive for 0, and the odd-integer amplitude of each label."""
        llr = np.empty(self.size * int(np.log2(self.levels)))
        amplitudes = np.empty(self.levels)
        sizes = self.y.shape[1], self.size, self.levels
        _call(
            "max_log_llr",
            self.matrices[block],
            self.y[block],
            *sizes,
            noise_var / 2,
            llr,
            amplitudes,
        )
        return llr, np.round(amplitudes * self.spread)


def encode(name: str, symbols: np.ndarray, n_slots: int, n_tx: int) -> np.ndarray:
    word = np.empty((n_slots, n_tx), complex)
    _call(
        "stc_encode", np.frombuffer(name.encode() + b"\0", np.uint8), symbols.astype(complex), word
    )
    return word


def golden_encode(symbols: np.ndarray) -> np.ndarray:
    return encode("Golden_2x2", symbols, 2, 2)


def simulate_golden(n_blocks: int, noise_var: float, radius: float) -> tuple[int, float]:
    """Block errors and seconds."""
    scheme = stbc.scheme("golden:qam4")
    errors = np.zeros(1, np.intc)
    basis = scheme.scale * scheme.code.basis
    seconds = _call("simulate_golden", basis, n_blocks, noise_var, radius, errors)
    return int(errors[0]), seconds
