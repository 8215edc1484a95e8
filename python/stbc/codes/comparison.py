"""Bases of two 4x2 codes to compare with. Neither was checked against its original paper."""

import numpy as np

from .code import per_complex_symbol

_UNIT_SYMBOLS = per_complex_symbol(np.eye(8))


def _alamouti(a: complex, b: complex) -> np.ndarray:
    return np.array([[a, -np.conj(b)], [b, np.conj(a)]])


def srinath_rajan(rotation: float) -> np.ndarray:
    def word(x: np.ndarray) -> np.ndarray:
        v = x * np.exp(1j * rotation)
        t = v.real + 1j * v[np.arange(8) ^ 2].imag
        z8 = np.exp(2j * np.pi / 8)
        return np.block(
            [
                [_alamouti(*t[0:2]), z8 * _alamouti(*t[4:6])],
                [z8 * _alamouti(*t[6:8]), _alamouti(*t[2:4])],
            ]
        )

    return np.array([word(x) for x in _UNIT_SYMBOLS])


def biglieri_hong_viterbo() -> np.ndarray:
    def quasi_orthogonal(x: np.ndarray) -> np.ndarray:
        a, c = _alamouti(*x[:2]), _alamouti(*x[2:])
        return np.block([[a, -c.conj()], [c, a.conj()]])

    row, column = np.indices((4, 4))
    mixer = np.exp(2j * np.pi * np.array([1, 2, 5, 6]) / 7)[row] * 1j ** (row * column) / 2
    order = [0, 6, 1, 7, 2, 4, 3, 5, *range(8, 16)]
    return np.array(
        [
            quasi_orthogonal(x[:4]) + quasi_orthogonal(mixer @ x[4:]) * [1, 1, -1, -1]
            for x in _UNIT_SYMBOLS[order]
        ]
    )
