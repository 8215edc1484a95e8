"""Spherical shaping: the lattice points of least energy."""

import numpy as np

MAX_SHAPED_BITS = 16
_MAX_PARTIAL_WORDS = 4_000_000


def least_energy_words(gram: np.ndarray, count: int, odd: bool) -> np.ndarray:
    """The `count` vectors g of least g^T gram g, ties in lexicographic order; int8 (count, K).

    They are odd integers, or with `odd` false any integers.
    """
    upper = np.linalg.cholesky(gram).T
    size = len(gram)
    limit = np.prod(np.diag(upper)) ** (2 / size) * size / 20
    while len(words := _words_within(upper, limit, odd)) < count:
        limit *= min(8, 1.3 * count / max(len(words), 1)) ** (2 / size)

    energies = ((words @ upper.T) ** 2).sum(axis=1)
    by_energy = np.argsort(energies)
    words, energies = words[by_energy], energies[by_energy]
    shells = np.cumsum(np.diff(energies, prepend=0) > 1e-10 * limit)
    return words[np.lexsort((*words.T[::-1], shells))[:count]]


def _words_within(upper: np.ndarray, limit: float, odd: bool) -> np.ndarray:
    """Fincke-Pohst enumeration, a whole level at a time."""
    step = 2 if odd else 1
    words = np.zeros((1, 0), np.int8)
    room = np.array([limit])
    for k in reversed(range(len(upper))):
        centre = -(words @ upper[k, k + 1 :]) / upper[k, k]
        reach = np.sqrt(np.maximum(room, 0)) / upper[k, k]
        lowest = np.ceil((centre - reach - odd) / step) * step + odd
        counts = np.maximum(np.floor((centre + reach - lowest) / step) + 1, 0).astype(int)
        if counts.sum() > _MAX_PARTIAL_WORDS or np.any(np.abs(centre) + reach >= 128):
            raise ValueError("this basis is too skewed or too small for spherical shaping")
        parent = np.repeat(np.arange(len(words)), counts)
        sibling = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
        values = lowest[parent] + step * sibling
        room = room[parent] - (upper[k, k] * (values - centre[parent])) ** 2
        words = np.column_stack([values.astype(np.int8), words[parent]])
    return words
