"""The two finite quotients of the Golden code's order, on which the coded schemes build."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .two_antenna import GOLDEN_FIELD


@dataclass(frozen=True, eq=False)
class QuotientRing:
    """The order modulo `modulus`, as 2x2 matrices whose entries are 0, 1, i or 1 + i.

    An element of the order is given by its Gaussian integer coordinates on 1, theta, j, theta j,
    where j = [0 1; i 0]. See Luzzi, Rekaya-Ben Othman, Belfiore and Viterbo, "Golden Space-Time
    Block Coded Modulation".

    Attributes:
        modulus: 2 or 1 + i.
        theta, j: the images of the golden ratio and of j, each (2, 2).
    """

    modulus: complex
    theta: np.ndarray
    j: np.ndarray

    def reduce(self, values: ArrayLike) -> np.ndarray:
        """Gaussian integer `values`, of any shape, modulo `modulus`."""
        whole = np.round(np.asarray(values, complex))
        if self.modulus == 2:
            return whole.real % 2 + 1j * (whole.imag % 2)
        return (whole.real + whole.imag) % 2 + 0j

    def image(self, coordinates: ArrayLike) -> np.ndarray:
        """The ring homomorphism, from `coordinates` (..., 4) to matrices (..., 2, 2)."""
        generators = [np.eye(2), self.theta, self.j, self.theta @ self.j]
        return self.reduce(np.tensordot(np.asarray(coordinates), generators, 1))

    def codeword_image(self, symbols: ArrayLike) -> np.ndarray:
        """The image (..., 2, 2) of sqrt(5) X, for a Golden codeword's `symbols` (..., 4)."""
        return self.reduce(self.image([1 + 1j, -1j, 0, 0]) @ self.image(symbols))

    def is_invertible(self, matrices: ArrayLike) -> np.ndarray:
        """Booleans (...), for `matrices` (..., 2, 2) of the ring."""
        determinant = self.reduce(np.linalg.det(np.asarray(matrices)))
        return (determinant.real + determinant.imag) % 2 == 1

    @staticmethod
    def lift(coordinates: ArrayLike) -> np.ndarray:
        """From `coordinates` (..., 4) to elements of the order itself, complex (..., 2, 2)."""
        basis = GOLDEN_FIELD.basis([1, GOLDEN_FIELD.generator]).swapaxes(1, 2)
        return np.tensordot(np.asarray(coordinates), basis, 1)


MOD_1_PLUS_I = QuotientRing(1 + 1j, np.array([[0, 1], [1, 1]]), np.array([[0, 1], [1, 0]]))
MOD_2 = QuotientRing(2, np.array([[1 + 1j, 1], [1j, 1j]]), np.array([[0, 1], [1j, 0]]))
