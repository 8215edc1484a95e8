"""Schemes without an outer code."""

from functools import cached_property

import numpy as np

from .. import _kernels
from ..codes import Code
from ..codes.code import best_groups, gram_matrix
from ..codes.shaping import MAX_SHAPED_BITS, least_energy_words
from .base import Alphabet, Scheme

SHAPED_SUFFIX = "_sph"
MAX_HOLD = 32

# These lattices are orders, whose natural points include zero.
_SHAPED_ON_ALL_INTEGERS = ("maxord", "maxord_89")


class LatticeScheme(Scheme):
    """Gray-labelled PAM on every symbol. A block is `hold` codewords that meet one channel."""

    def __init__(self, code: Code, alphabet: Alphabet, hold: int = 1) -> None:
        super().__init__(code.name, code, alphabet, hold)
        self.n_bits = hold * int(np.log2(self._levels).sum())
        if hold > 1:
            self._options["hold"] = hold

    @cached_property
    def _groups(self) -> list[list[int]]:
        return self.code.groups if len(self._basis) == self.code.rank else best_groups(self._basis)

    def _encode(self, bits: np.ndarray) -> np.ndarray:
        return self._lattice.encode(bits, self._codewords)


class ShapedScheme(Scheme):
    """As many words as the alphabet would give, but the lattice points of least energy."""

    def __init__(self, code: Code, alphabet: Alphabet) -> None:
        super().__init__(code.name + SHAPED_SUFFIX, code, alphabet)
        self.n_bits = int(np.log2(self._levels).sum())
        if self.n_bits > MAX_SHAPED_BITS:
            raise ValueError(
                f"{self} would have 2^{self.n_bits} words; spherical shaping allows at most "
                f"2^{MAX_SHAPED_BITS}"
            )
        odd = code.name not in _SHAPED_ON_ALL_INTEGERS
        self._words = least_energy_words(gram_matrix(self._basis), 2**self.n_bits, odd)
        self._codebook = _kernels.Codebook(self._lattice, self._words)

    def _moments(self) -> np.ndarray:
        words = self._words.astype(float)
        return words.T @ words / len(words)

    def _encode(self, bits: np.ndarray) -> np.ndarray:
        return self._codebook.encode(bits)
