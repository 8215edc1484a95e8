"""The differences between a scheme's words, which decide its pairwise error probabilities."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from .. import _kernels
from .._util.interrupts import check_interrupt
from ..schemes.modulation import Modulation
from ..schemes.points import PointModulation
from ..schemes.uncoded import LatticeModulation

MAX_DIFFERENCES = 50_000_000  # a few seconds' work

_CHUNK = 1 << 14
_MAX_LISTED_BITS = 12


class Terms(NamedTuple):
    """Matrices as they are sent, each with the mean number of neighbours that it leads to."""

    matrices: np.ndarray
    counts: np.ndarray

    def plus(self, other: "Terms") -> "Terms":
        sums = self.matrices[:, None] + other.matrices
        return Terms(sums.reshape(-1, *sums.shape[2:]), np.outer(self.counts, other.counts).ravel())


class Differences(NamedTuple):
    """Every sum of a left and a right term that is not zero.

    Attributes:
        repeats: the independent codewords of a block, each of which has these differences.
    """

    left: Terms
    right: Terms
    repeats: int = 1

    @classmethod
    def of(cls, modulation: Modulation) -> "Differences | None":
        """None if there are too many."""
        encoder = modulation.encoder
        if isinstance(modulation, LatticeModulation | PointModulation):
            return cls.of_symbols(symbol_differences(modulation), modulation.codewords)
        if encoder.n_bits > _MAX_LISTED_BITS:
            return None
        bits = np.arange(2**encoder.n_bits)[:, None] >> np.arange(encoder.n_bits) & 1
        words, ones = encoder.encode(bits).astype(complex), np.ones(len(bits))
        return cls(Terms(words, ones / len(bits)), Terms(-words, ones))

    @classmethod
    def of_symbols(cls, symbols: Sequence[Terms], repeats: int = 1) -> "Differences | None":
        if math.prod(len(terms.counts) for terms in symbols) > MAX_DIFFERENCES:
            return None
        zero, half = Terms(0 * symbols[0].matrices[:1], np.ones(1)), len(symbols) // 2
        left, right = (reduce(Terms.plus, part, zero) for part in (symbols[:half], symbols[half:]))
        # The second half of the left terms are the negatives of the first, and err as often.
        middle = len(left.counts) // 2
        counts = left.counts[: middle + 1] * np.append(np.full(middle, 2), 1)
        return cls(Terms(left.matrices[: middle + 1], counts), right, repeats)

    def polynomials(
        self, through: np.ndarray | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """In chunks: the coefficients of t, t^2, ... in det(I + t D D^H), counts and indices.

        With `through` they are those of `through @ D`, also where that hides the difference.
        """
        left, right = self.left.matrices, self.right.matrices
        if through is not None:
            left, right = through @ left, through @ right
        if left.shape[1] > left.shape[2]:  # the smaller Gram matrix has the same polynomial
            left, right = (np.ascontiguousarray(side.swapaxes(1, 2)) for side in (left, right))
        step = max(1, _CHUNK // len(right))
        for first in range(0, len(left), step):
            check_interrupt()
            coefficients = _kernels.gram_polynomials(left[first : first + step], right)
            counts = np.outer(self.left.counts[first : first + step], self.right.counts).ravel()
            indices = first * len(right) + np.arange(len(counts))
            if not coefficients[0].all():
                kept = coefficients[0] > 0
                if through is not None:
                    kept[~kept] = self.at(indices[~kept]).any(axis=(1, 2))
                coefficients, counts, indices = coefficients[:, kept], counts[kept], indices[kept]
            yield coefficients, counts, indices

    def at(self, indices: np.ndarray) -> np.ndarray:
        left, right = np.divmod(indices, len(self.right.counts))
        return self.left.matrices[left] + self.right.matrices[right]


def symbol_differences(modulation: LatticeModulation | PointModulation) -> list[Terms]:
    """For each symbol, in an order that negation reverses."""
    basis = modulation.scale * modulation.basis
    if isinstance(modulation, LatticeModulation):
        return [amplitude_differences(*pair) for pair in zip(basis, modulation.levels, strict=True)]
    points = modulation.constellation.points
    steps = (points[:, None] - points).ravel()
    rounded = np.round(steps / np.abs(steps).max(), 9)
    _, firsts, counts = np.unique(rounded, return_index=True, return_counts=True)
    parts = steps[firsts].view(float).reshape(-1, 2)
    pairs = basis.reshape(-1, 2, *basis.shape[1:])
    return [Terms(np.tensordot(parts, pair, 1), counts / len(points)) for pair in pairs]


def amplitude_differences(matrix: np.ndarray, levels: int) -> Terms:
    steps = np.arange(1 - levels, levels)
    return Terms(2 * steps[:, None, None] * matrix, 1 - np.abs(steps) / levels)
