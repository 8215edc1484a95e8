"""Searches for the lattice points of least determinant.

For a code that is not square, |det X| stands for the square root of det(X X^H).
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

_MAX_PAIRED_WORDS = 50_000_000  # where determinants come from one matrix product
_MAX_SINGLE_WORDS = 400_000  # where each is factorised
_KEPT = 40_000
_RANK_TOLERANCE = 1e-9


@dataclass(frozen=True)
class DeterminantSearch:
    """The best words of a search. A word and its negative count as two."""

    min_det: float
    diversity: int  # the least rank
    spectrum: list[tuple[float, int]]  # the smallest values of |det|, and how many words have each
    scope: str  # which words were tried


def box(radii: Sequence[int]) -> np.ndarray:
    """All integer vectors with |g_k| <= radii[k], in lexicographic order."""
    sides = [2 * radius + 1 for radius in radii]
    return np.indices(sides).reshape(len(sides), math.prod(sides)).T - np.array(radii, int)


def capacity(basis: np.ndarray) -> int:
    """The most words that a search takes on by default: about a second's work."""
    return _MAX_PAIRED_WORDS if _can_pair(basis) else _MAX_SINGLE_WORDS


def search_box(basis: np.ndarray, radii: Sequence[int]) -> DeterminantSearch:
    """Tries every word with |g_k| <= radii[k]."""
    scope = f"all words with entries from -{max(radii)} to {max(radii)}"
    if not _can_pair(basis):
        words = box(radii)
        return _summarise(basis, words[: len(words) // 2], scope)
    left, right = box(radii[: len(radii) // 2]), box(radii[len(radii) // 2 :])
    words = _best_pairs(basis, left[: len(left) // 2 + 1], right)
    return _summarise(basis, words, scope)


def search_lattice(basis: np.ndarray, limits: np.ndarray | int = 4) -> DeterminantSearch:
    """Tries the largest cube that is affordable, or else sparse and random short words.

    The spectrum is always that of words of 0 and +-1. No |g_k| exceeds its entry of `limits`.
    """
    rank = len(basis)
    radius = min(4, int((capacity(basis) ** (1 / rank) - 1) / 2))
    if radius >= 1:
        short = search_box(basis, [1] * rank)
        wide = (
            search_box(basis, np.minimum([radius] * rank, limits).tolist()) if radius > 1 else short
        )
        return replace(wide, spectrum=short.spectrum)
    rng = np.random.default_rng(0)
    units = np.eye(rank, dtype=int)
    pairs = [a + sign * b for a, b in itertools.combinations(units, 2) for sign in (1, -1)]
    density = rng.uniform(2 / rank, 1, (_MAX_SINGLE_WORDS // 2, 1)) ** 2
    drawn = rng.choice([-1, 1], (len(density), rank)) * (rng.random((len(density), rank)) < density)
    return _summarise(
        basis, np.vstack([units, pairs, drawn]), "sparse and random words of 0 and +-1"
    )


def _can_pair(basis: np.ndarray) -> bool:
    return len(basis) > 1 and basis.shape[1] == basis.shape[2] <= 4


def _minors(matrices: np.ndarray, complement: bool) -> Iterator[np.ndarray]:
    everything = range(matrices.shape[1])
    for size in range(len(everything) + 1):
        for rows, columns in itertools.product(itertools.combinations(everything, size), repeat=2):
            sign = 1
            if complement:
                sign = (-1) ** (sum(rows) + sum(columns))
                rows, columns = (
                    tuple(i for i in everything if i not in s) for s in (rows, columns)
                )
            yield sign * np.linalg.det(matrices[:, list(rows)][:, :, list(columns)])


def _best_pairs(basis: np.ndarray, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The words (left, right) of least |det|.

    det(A + B) is a sum of minors of A times complementary minors of B, so all pairs together
    are one matrix product.
    """
    split = left.shape[1]
    first = np.column_stack(list(_minors(np.tensordot(left, basis[:split], 1), False)))
    second = np.array(list(_minors(np.tensordot(right, basis[split:], 1), True)))
    sizes, places = np.empty(0), np.empty(0, int)
    bound = np.inf
    step = max(1, 200_000 // len(right))
    product = np.empty((step, len(right)), complex)
    for start in range(0, len(left), step):
        rows = first[start : start + step]
        dets = np.matmul(rows, second, out=product[: len(rows)]).ravel()
        found = dets.real**2 + dets.imag**2  # in the order of |det|, and much cheaper
        better = np.flatnonzero(found < bound)
        sizes = np.concatenate([sizes, found[better]])
        places = np.concatenate([places, better + start * len(right)])
        if len(sizes) > 2 * _KEPT:
            kept = np.argpartition(sizes, _KEPT)[:_KEPT]
            sizes, places, bound = sizes[kept], places[kept], sizes[kept].max()
    places = places[np.argsort(sizes)[:_KEPT]]
    return np.hstack([left[places // len(right)], right[places % len(right)]])


def _summarise(basis: np.ndarray, words: np.ndarray, scope: str) -> DeterminantSearch:
    cut_short = len(words) >= _KEPT
    words = words[words.any(axis=1)].astype(np.int8)
    leading = words[np.arange(len(words)), np.argmax(words != 0, axis=1)]
    signed = np.ascontiguousarray(words * np.sign(leading)[:, None])
    distinct = np.unique(signed.view(f"V{words.shape[1]}")).view(np.int8).reshape(-1, len(basis))
    n_tx, n_slots = basis.shape[1:]
    if n_tx == n_slots and len(distinct) > _KEPT:
        batches = np.array_split(distinct, len(distinct) // 10_000)
        rough = np.concatenate([np.linalg.det(np.tensordot(b, basis, 1)) for b in batches])
        distinct = distinct[np.argsort(np.abs(rough))[:_KEPT]]

    batches = np.array_split(distinct, len(distinct) // 10_000 + 1)
    values = np.vstack(
        [np.linalg.svd(np.tensordot(b, basis, 1), compute_uv=False) for b in batches]
    )
    ranks = (values > _RANK_TOLERANCE * values[:, :1]).sum(axis=1)
    sizes = np.sort(np.where(ranks == n_tx, values.prod(axis=1), 0))
    starts = np.flatnonzero(np.diff(sizes, prepend=-1) > 1e-6 * sizes)
    counts = np.diff(starts, append=len(sizes))
    spectrum = [
        (float(f"{sizes[s]:.10g}"), 2 * int(n)) for s, n in zip(starts, counts, strict=True)
    ]
    min_det = spectrum[0][0]
    if cut_short:
        spectrum.pop()  # some words of the last value were left out
    return DeterminantSearch(min_det, int(ranks.min()), spectrum[:8], scope)
