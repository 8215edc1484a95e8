"""The sum of E exp(-t |H D|^2) over the differences D of a scheme, on a Gaussian channel.

In the eigenvectors of the receive covariance the rows of H are independent. Each is a u + l w T,
with the transmit gains u, the transmit root T and white w. With s = t l^2 it gives the factor

    exp(-t |a|^2 N(s) / P(s)) / P(s),    P(s) = det(I + s (T D)^H T D),

where P(s) + s N(s) is the same determinant with the row u appended to T.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..channels.spatial import Spatial
from .differences import Differences

# The kernel's coefficient of s^k is good to this share of the trace to the power k.
_KERNEL_ERROR = 1e-14
_TOLERANCE = 1e-4


class _Rows(NamedTuple):
    """The rows of H that have one scattered power."""

    number: int
    scattered: float  # l^2
    direct: float  # the sum of their |a|^2


class PairwiseSum:
    """`snr` is the highest at which the sum must be accurate."""

    def __init__(self, differences: Differences, spatial: Spatial, snr: float) -> None:
        self._differences, self._snr, self._has_direct = differences, snr, spatial.direct > 0
        vectors, roots, _ = np.linalg.svd(spatial.rx)
        direct = np.abs(spatial.direct * spatial.rx_gains @ vectors) ** 2
        self._rows = [
            _Rows(np.count_nonzero(roots == root), root**2, direct[roots == root].sum())
            for root in np.unique(roots)
        ]
        self._tx, self._gains = spatial.tx[spatial.tx.any(axis=1)], spatial.tx_gains
        self._is_white = np.array_equal(self._tx, np.eye(len(self._gains)))

    def logs(self, log_t: np.ndarray) -> np.ndarray:
        """The logarithm of the sum, for each t."""
        sums = np.full(len(log_t), -np.inf)
        with np.errstate(over="ignore"):
            for p, n, counts in self._polynomials():
                for i, t in enumerate(np.exp(log_t)):
                    sums[i] = np.logaddexp(sums[i], self._log_sum(p, n, counts, t))
        return sums

    def _log_sum(self, p: np.ndarray, n: np.ndarray, counts: np.ndarray, t: float) -> float:
        terms, exponents = counts, np.zeros(1)
        for number, scattered, direct in self._rows:
            powers = (t * scattered) ** np.arange(len(p) + 2)
            inverse = 1 / (1 + np.einsum("k,ki->i", powers[1:-1], p))
            terms = terms * inverse**number
            if direct:
                exponents = exponents + inverse * np.einsum(
                    "k,ki->i", t * direct * powers[: len(n)], n
                )
        least = exponents.min()  # taken out, as a large K would underflow every term
        if self._has_direct:
            terms *= np.exp(np.maximum(least - exponents, -700))
        return np.log(max(terms.sum(), np.finfo(float).tiny)) - least

    def _polynomials(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """In chunks: the coefficients of P from s up, those of N from 1 up, and the counts."""
        scattered = self._differences.polynomials(None if self._is_white else self._tx)
        # The triangle has the same Gram matrix, and never more rows than there are antennas.
        triangle = np.asarray(np.linalg.qr(np.vstack([self._tx, self._gains]), "r"))
        both = self._differences.polynomials(triangle)
        for p, counts, indices in scattered:
            q = next(both)[0] if self._has_direct else p
            if not len(counts):
                continue
            n = np.maximum(q - np.pad(p, ((0, len(q) - len(p)), (0, 0))), 0)
            if self._has_direct or not self._is_white:
                rough = np.flatnonzero(self._is_rough(p) | self._is_rough(q))
                p[:, rough], n[:, rough] = self._exactly(indices[rough], len(p), len(n))
            yield p, n, counts

    def _is_rough(self, p: np.ndarray) -> np.ndarray:
        """Where rounding may matter: in nearly singular words, and more so with a large K."""
        weight = 1 + sum(r.direct / (r.scattered + 1 / self._snr) for r in self._rows)
        s, orders = self._snr * self._rows[-1].scattered, np.arange(1, len(p) + 1)
        error = weight * _KERNEL_ERROR * (1 + s * p[0]) ** len(p)
        return error > _TOLERANCE * (1 + np.einsum("k,ki->i", s**orders, p))

    def _exactly(
        self, indices: np.ndarray, p_size: int, n_size: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """P and N from singular values, which is slower but subtracts nothing."""
        words = self._differences.at(indices)
        _, roots, turns = np.linalg.svd(self._tx @ words, full_matrices=False)
        seen = np.einsum("t,itc->ic", self._gains, words)
        along = np.einsum("ic,ikc->ik", seen, turns.conj())
        across = seen - np.einsum("ik,ikc->ic", along, turns)
        p, n = np.zeros((2, p_size + 1, len(words)))
        p[0], n[0] = 1, np.sum(np.abs(across) ** 2, axis=1)
        # N / P is the sum of |along|^2 / (1 + s root^2) over the directions, and what lies across.
        for power, part in zip(roots.T**2, np.abs(along.T) ** 2, strict=True):
            n[1:] += power * n[:-1]
            n += part * p
            p[1:] += power * p[:-1]
        return p[1:], n[:n_size]
