"""Bases of the four-antenna codes of Vehkalahti, Hollanti and Oggier."""

import numpy as np

from .algebra import CyclicAlgebra
from .symbols import Z8

_A4 = CyclicAlgebra.cyclotomic(5, 3, gamma=-8 / 9)

# An LLL-reduced basis of a maximal order for gamma = -2/3, after 1, z, z^2 and z^3.
# Entry 4k + m of a row is five times the coefficient of u^k z^m.
_MAXIMAL_ORDER = (
    (0, -3, -2, 0, 6, 3, 3, 3, -3, -3, -3, -6, -3, 3, 0, 0),
    (-3, -2, 0, 0, 6, 3, 3, 3, 0, -3, 3, 0, 0, 0, -3, 3),
    (-2, 1, -2, -2, 0, -3, 0, 3, -3, -3, -6, -3, -3, 0, 3, 0),
    (0, 3, 0, 2, -3, -6, -3, -3, -3, 0, 0, 3, 3, 0, -3, 0),
    (-3, 0, -2, 0, 3, 0, 0, -3, -3, -3, -6, -3, 3, 6, 3, 3),
    (2, -2, 0, 0, 0, 0, -3, 3, -3, -3, -3, -6, 0, -3, 3, 0),
    (-3, -3, -3, -1, -3, 3, 0, 0, 0, -3, 3, 0, 6, 3, 3, 3),
    (3, 2, 0, 0, 3, -3, 0, 0, 3, -3, 0, 0, 3, -3, 0, 0),
    (4, 2, 2, 2, 3, 3, 3, 6, 3, -3, 0, 0, 0, 3, -3, 0),
    (2, -1, 2, 2, 3, 3, 6, 3, 0, 3, 0, -3, -3, 0, 0, 3),
    (0, -1, 0, 1, 0, 3, -3, 0, 0, 0, 3, -3, 0, 6, 6, 3),
    (3, 3, 3, 1, 3, 3, 3, 6, 3, 3, 3, 6, 3, 3, 3, 6),
)


def _in_a4(field_basis: list) -> np.ndarray:
    return _A4.basis(field_basis, "geometric", paired=True)


def a4() -> np.ndarray:
    z = _A4.generator
    return _in_a4([z**m - z ** (m + 1) for m in range(4)])


def a4_ri() -> np.ndarray:
    z = _A4.generator
    return _in_a4([1, (z + 1 / z) / 2, (z - 1 / z) / 2, (z**2 - z**-2) / 4])


def a4_ri_eq() -> np.ndarray:
    z = _A4.generator
    sqrt5 = 1 + 2 * (z + 1 / z)
    return _in_a4([3 / 2, 2 / 3 * sqrt5, z - 1 / z, z**2 - z**-2])


def maxord_89() -> np.ndarray:
    block_scales = np.repeat([1, 3 / 2, 3, 9 / 4], 4)
    return _in_a4([_A4.generator**m for m in range(4)]) * block_scales[:, None, None]


def maxord() -> np.ndarray:
    algebra = CyclicAlgebra.cyclotomic(5, 3, gamma=-2 / 3)
    powers = np.array([algebra.generator**m for m in range(4)])
    rows = np.vstack([np.eye(4, 16), np.array(_MAXIMAL_ORDER) / 5])
    return np.array([algebra.matrix(row.reshape(4, 4) @ powers, "geometric", True) for row in rows])


def dort() -> np.ndarray:
    """Two Alamouti blocks on the diagonal, which differ in the sign of z8."""
    algebra = CyclicAlgebra.cyclotomic(8, -1, gamma=-1, embeddings=(1, 5))
    return algebra.basis([algebra.generator**m for m in (0, 2, 1, 3)])


def rate4() -> np.ndarray:
    algebra = CyclicAlgebra.cyclotomic(5, 2, gamma=1j)
    return algebra.basis([unit * algebra.generator**m for unit in (1, 1j) for m in range(4)])


def _golden_puncturing(gamma: complex) -> np.ndarray:
    algebra = CyclicAlgebra.cyclotomic(5, 2, gamma)
    theta = 1 + algebra.generator + 1 / algebra.generator
    alpha = 1 + 1j - 1j * theta
    return algebra.basis([alpha, alpha * theta, 1j * alpha, 1j * alpha * theta]) / np.sqrt(5)


def c1() -> np.ndarray:
    return _golden_puncturing(1j)


def c3() -> np.ndarray:
    turns = np.array([1, 1, Z8, Z8])
    return _golden_puncturing(-1j) * turns[:, None] / turns


def c2() -> np.ndarray:
    algebra = CyclicAlgebra.cyclotomic(20, 17, gamma=1j)
    v = algebra.generator
    plain = algebra.basis([1, 1j * v, v**2, 1j * v**3], paired=True)
    turned = algebra.basis([1 + 1j, (1 - 1j) * v, (1 + 1j) * v**2, (1 - 1j) * v**3], paired=True)
    # In paired order the blocks are x_0, x_2, x_1, x_3.
    return np.concatenate([plain[0:4], turned[4:8], plain[8:12], turned[12:16]])
