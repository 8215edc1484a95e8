"""Bases of the Golden code, its relatives and the other small codes."""

import math

import numpy as np

from .algebra import CyclicAlgebra
from .code import per_complex_symbol

GOLDEN_FIELD = CyclicAlgebra([(1 + math.sqrt(5)) / 2, (1 - math.sqrt(5)) / 2], gamma=1j)
MAX_PRIME = 10**6


def _over_gaussian_integers(algebra: CyclicAlgebra, field_basis: list) -> np.ndarray:
    """Symbols a, b, c, d. The papers on these codes print the transposed representation."""
    return per_complex_symbol(algebra.basis(field_basis).swapaxes(1, 2))


def golden() -> np.ndarray:
    theta = GOLDEN_FIELD.generator
    alpha = 1 + 1j * (1 - theta)
    return _over_gaussian_integers(GOLDEN_FIELD, [alpha, alpha * theta]) / math.sqrt(5)


def golden_family(p: int) -> np.ndarray:
    """The Golden construction over Q(i, sqrt p).

    An element x + theta has energy p exactly if |2x + 1|^2 = p, so writing p as a sum of two
    squares gives both orthogonal generators of the ideal.
    """
    if p % 8 != 5 or p > MAX_PRIME or any(p % d == 0 for d in range(3, math.isqrt(p) + 1)):
        raise ValueError(f"golden_p{p}: p must be a prime 5 mod 8 (13, 29, 37, ...) to {MAX_PRIME}")
    odd = next(a for a in range(1, p, 2) if math.isqrt(p - a * a) ** 2 == p - a * a)
    even = math.isqrt(p - odd * odd)
    x = complex(odd - 1, even if even % 8 == 2 else -even) / 2
    algebra = CyclicAlgebra([(1 + math.sqrt(p)) / 2, (1 - math.sqrt(p)) / 2], gamma=1j)
    theta = algebra.generator
    return _over_gaussian_integers(algebra, [x + theta, -1 - x + theta]) / math.sqrt(p)


def dtb(angle: float) -> np.ndarray:
    g = np.exp(1j * angle)
    algebra = CyclicAlgebra([g, -g], gamma=g)
    return _over_gaussian_integers(algebra, [1, algebra.generator]) / math.sqrt(2)


def alamouti() -> np.ndarray:
    quaternions = CyclicAlgebra([1j, -1j], gamma=-1)
    return quaternions.basis([1, quaternions.generator])


def a2() -> np.ndarray:
    algebra = CyclicAlgebra([math.sqrt(3), -math.sqrt(3)], gamma=-1)
    return algebra.basis([1, algebra.generator])


def vblast(n_tx: int) -> np.ndarray:
    return per_complex_symbol(np.eye(n_tx)[:, :, None])
