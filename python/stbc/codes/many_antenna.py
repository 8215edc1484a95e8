"""Bases of the six- and eight-antenna codes of Vehkalahti, Hollanti and Oggier.

The paper names no field bases, and no eight-antenna field; those here are this project's choice.
"""

from collections.abc import Sequence

import numpy as np

from .algebra import CyclicAlgebra

_SIX = CyclicAlgebra.cyclotomic(7, 3, gamma=-3 / 4)
_EIGHT = CyclicAlgebra.cyclotomic(32, 5, gamma=-15 / 16)


def six() -> np.ndarray:
    z = _SIX.generator
    return _SIX.basis([z**m - z ** (m + 1) for m in range(6)], "step", paired=True)


def six_real_imaginary(keep: Sequence[int] | None = None) -> np.ndarray:
    z = _SIX.generator
    field_basis = [z**m + sign * z**-m for sign in (1, -1) for m in (1, 2, 3)]
    return _SIX.basis(field_basis, "step", paired=True, keep=keep)


def eight(keep: Sequence[int] | None = None) -> np.ndarray:
    z = _EIGHT.generator
    real = [z**0, *(z**m + z**-m for m in (2, 4, 6))]
    imaginary = [z**m - z**-m for m in (1, 3, 5, 7)]
    return _EIGHT.basis(real + imaginary, "step", paired=True, keep=keep)
