"""Bases of the orthogonal, quasi-orthogonal and coordinate-interleaved designs."""

import numpy as np

from .symbols import alamouti_block, basis_of, doubled, interleaved


def half_rate(n_tx: int) -> np.ndarray:
    """G3 and G4: a real orthogonal design, followed by its conjugate."""

    def word(s: np.ndarray) -> np.ndarray:
        a, b, c, d = s
        design = np.array([[a, -b, -c, -d], [b, a, d, -c], [c, -d, a, b], [d, c, -b, a]])
        return np.hstack([design, design.conj()])

    return basis_of(word, 4)[:, :n_tx]


def three_quarter_rate(n_tx: int) -> np.ndarray:
    """H3 and H4."""

    def word(s: np.ndarray) -> list:
        a, b, w = s[0], s[1], s[2] / np.sqrt(2)
        p, q = -a.real + 1j * b.imag, b.real + 1j * a.imag
        return [
            [a, -b.conj(), w.conj(), w.conj()],
            [b, a.conj(), w.conj(), -w.conj()],
            [w, w, p, q],
            [w, -w, -q.conj(), p.conj()],
        ]

    return basis_of(word, 3)[:, :n_tx]


def ganesan_stoica(n_tx: int) -> np.ndarray:
    def word(s: np.ndarray) -> list:
        a, b, c = s
        return [
            [a, -b.conj(), -c.conj(), 0],
            [b, a.conj(), 0, -c.conj()],
            [c, 0, a.conj(), b.conj()],
            [0, c, -b, a],
        ]

    return basis_of(word, 3)[:, :n_tx]


def jafarkhani(rotation: complex) -> np.ndarray:
    return basis_of(lambda s: doubled(alamouti_block(*s[:2]), alamouti_block(*rotation * s[2:])), 4)


def ciod_2() -> np.ndarray:
    return basis_of(lambda s: np.diag(interleaved(s, 1)), 2)


def ciod_4() -> np.ndarray:
    def word(s: np.ndarray) -> np.ndarray:
        t, zeros = interleaved(s, 2), np.zeros((2, 2))
        return np.block([[alamouti_block(*t[:2]), zeros], [zeros, alamouti_block(*t[2:])]])

    return basis_of(word, 4)
