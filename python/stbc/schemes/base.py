"""What all schemes share."""

import abc
import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._checks import number_array, one_of
from .._options import join_options
from ..codes import Code
from ..codes.code import gram_matrix

# Amplitudes on the real and imaginary axes; an axis with one is unused.
ALPHABETS = {"bpsk": (2, 1), "qam4": (2, 2), "qam16": (4, 4), "qam64": (8, 8), "qam256": (16, 16)}

Alphabet = tuple[str, str]  # of the even and of the odd complex symbols


def parse_alphabet(text: str) -> Alphabet:
    names = [one_of("the alphabet", name.strip(), ALPHABETS) for name in text.split("/")]
    if len(names) > 2:
        raise ValueError(f"at most two alphabets can alternate, got {text!r}")
    return names[0], names[-1]


class Scheme(abc.ABC):
    """Maps blocks of bits to space-time words of mean power 1 per slot. Made by `stbc.scheme`.

    Attributes:
        code: the lattice code; `code.basis` is unscaled.
        scale: x = scale * sum of g_k B_k.
        n_tx, n_slots, n_bits: the size of a block.
        min_rx: the fewest receive antennas that give as many equations as symbols.
    """

    n_bits: int

    def __init__(self, name: str, code: Code, alphabet: Alphabet, codewords: int = 1) -> None:
        self.code = code
        self.n_tx = code.n_tx
        self.n_slots = codewords * code.n_slots
        self._name = name
        self._alphabet = alphabet
        self._options: dict[str, Any] = {}
        self._codewords = codewords
        levels = np.resize(ALPHABETS[alphabet[0]] + ALPHABETS[alphabet[1]], code.rank)
        self._levels = levels[levels > 1]
        self._basis = code.basis[levels > 1]
        self.min_rx = math.ceil(len(self._basis) / (2 * code.n_slots))
        self._usual_rx = max(2, self.min_rx)

    def encode(self, bits: ArrayLike) -> np.ndarray:
        """Bits (N, n_bits) of 0 and 1 to complex64 words (N, n_tx, n_slots)."""
        array = number_array("bits", bits, "biu")
        if array.ndim != 2 or array.shape[1] != self.n_bits:
            raise ValueError(
                f"bits must have shape (N, {self.n_bits}) for {self}, got {array.shape}"
            )
        if array.size and (array.max() > 1 or (array.dtype.kind == "i" and array.min() < 0)):
            raise ValueError(f"bits must be 0 or 1, got values from {array.min()} to {array.max()}")
        return self._encode(array)

    @cached_property
    def scale(self) -> float:
        return math.sqrt(self.code.n_slots / np.sum(gram_matrix(self._basis) * self._moments()))

    def __str__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        return join_options(
            f"{self._name}:{'/'.join(dict.fromkeys(self._alphabet))}", self._options
        )

    def __repr__(self) -> str:
        return f"stbc.scheme({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scheme) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))

    def __reduce__(self) -> tuple:
        from .parse import restore

        return restore, (str(self), self.code)

    def _moments(self) -> np.ndarray:
        """The mean of g g^T over all words."""
        return np.diag((self._levels**2 - 1) / 3)

    @cached_property
    def _lattice(self) -> _kernels.LatticeCode:
        return _kernels.LatticeCode(self.scale * self._basis, self._levels.tolist())

    @abc.abstractmethod
    def _encode(self, bits: np.ndarray) -> np.ndarray: ...
