"""Codes that are written as a matrix of complex symbols."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .code import per_complex_symbol

Z8 = np.exp(2j * np.pi / 8)

# Turned by this angle, QAM has the largest product distance.
INTERLEAVING_ANGLE = float(np.arctan(2) / 2)


def basis_of(word: Callable[[np.ndarray], ArrayLike], n_symbols: int) -> np.ndarray:
    """The matrices of Re s_0, Im s_0, Re s_1 and so on in the codeword word(s)."""
    return np.array([word(s) for s in per_complex_symbol(np.eye(n_symbols))], complex)


def alamouti_block(a: complex, b: complex) -> np.ndarray:
    return np.array([[a, -np.conj(b)], [b, np.conj(a)]])


def doubled(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Alamouti's pattern on two matrices, conjugated entry by entry."""
    return np.block([[a, -b.conj()], [b, a.conj()]])


def interleaved(s: np.ndarray, distance: int, angle: float = INTERLEAVING_ANGLE) -> np.ndarray:
    """Turns the symbols, then swaps the imaginary parts of numbers m and m xor `distance`."""
    v = s * np.exp(1j * angle)
    return v.real + 1j * v[np.arange(len(s)) ^ distance].imag
