"""Minimum determinants of the coded schemes.

Delta is det(D D^H) for the difference D of two blocks at unit symbol spacing, in units of the
Golden code's own minimum, 1/5. *Pair* values range over all pairs of blocks and govern errors;
*zero* values compare only with the block of all-zero bits.
"""

import math
from collections import Counter
from functools import cache
from typing import Any

import numpy as np

from ..codes.catalogue import named_code
from .base import Scheme
from .coded import BYTE_BITS, ReedSolomonScheme, RepetitionScheme

# Uncoded Golden schemes to compare with: alphabet, bits per slot and mean symbol energy.
_BASELINES = [
    ("bpsk", 2, 1),
    ("qam4/bpsk", 3, 1.5),
    ("qam4", 4, 2),
    ("qam16/qam4", 6, 6),
    ("qam16", 8, 10),
]

# Two 16-QAM words in one coset differ by twice a codeword.
_WITHIN_COSET = 16
_MAX_SEARCHED_LENGTH = 8


@cache
def _grams() -> np.ndarray:
    """D D^H between any two cosets, (4, 256, 256): both diagonal entries, then Re and Im."""
    words = np.tensordot(BYTE_BITS, named_code("golden").basis, 1) * 5**0.25
    differences = words[:, None] - words
    gram = differences @ differences.conj().swapaxes(2, 3)
    return np.array(
        [gram[..., 0, 0].real, gram[..., 1, 1].real, gram[..., 0, 1].real, gram[..., 0, 1].imag]
    )


def _determinant(gram: np.ndarray) -> np.ndarray:
    return np.rint(gram[0] * gram[1] - gram[2] ** 2 - gram[3] ** 2)


def _deltas(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Between blocks given as cosets, (codewords, ...)."""
    table = _grams().reshape(4, -1)
    return _determinant(
        sum(table.take(256 * a + b, axis=1) for a, b in zip(first, second, strict=True))
    )


def _repetition_words(scheme: RepetitionScheme) -> np.ndarray:
    shared, first, second = np.indices((16, 16, 16)).reshape(3, -1)
    return np.array(
        [scheme._cosets[0, 16 * shared + first], scheme._cosets[1, 16 * shared + second]], int
    )


def _reed_solomon_words(scheme: ReedSolomonScheme, leading: int = 0) -> np.ndarray:
    """The words of all messages of up to two bytes, after a `leading` byte if k is 3."""
    free = min(scheme._k, 2)
    messages = np.full((256**free, scheme._k), leading)
    messages[:, -free:] = np.indices((256,) * free).reshape(free, -1).T
    return scheme._cosets[scheme._outer.encode(messages).T]


def zero_spectrum(scheme: RepetitionScheme) -> list[tuple[int, int]]:
    """Each Delta against the zero block, and how many blocks have it."""
    words = _repetition_words(scheme)[:, 1:]
    return sorted(Counter(_deltas(words, 0 * words).astype(int).tolist()).items())


def _zero_minimum(scheme: ReedSolomonScheme) -> int:
    least = math.inf
    for leading in range(256 if scheme._k == 3 else 1):
        words = _reed_solomon_words(scheme, leading)[:, leading == 0 :]
        least = min(least, _deltas(0 * words[:, :1], words).min())
    return int(least)


def _pair_minimum(words: np.ndarray) -> int:
    """`words` are linear in their index, so every pair is a word and its XOR with another."""
    coset = np.arange(256)
    by_change = _grams()[:, coset, coset[:, None] ^ coset].astype(np.float32)
    alone = _determinant(by_change).min(axis=1).astype(float)
    bounds = np.sqrt(alone)[words].sum(axis=0) ** 2  # Minkowski's determinant inequality
    halves = {
        1 << bit: np.ascontiguousarray(words[:, np.arange(words.shape[1]) >> bit & 1 == 0])
        for bit in range(words.shape[1].bit_length() - 1)
    }
    least = math.inf
    for index in np.argsort(bounds)[1:]:
        if bounds[index] > least - 1 + 1e-6:  # Delta is a whole number
            break
        # Swapping the two words of a pair changes nothing, so half of them are enough.
        half = halves[index & -index]
        changes = zip(words[:, index], half, strict=True)
        gram = sum(
            by_change[:, change].take(cosets, axis=1) for change, cosets in changes if change
        )
        least = min(least, _determinant(gram).min())
    return int(least)


def coded_properties(scheme: Scheme) -> dict[str, Any]:
    zero = pair = None
    is_qam16 = scheme._levels[0] == 4
    if isinstance(scheme, RepetitionScheme):
        bound, zero = 4, zero_spectrum(scheme)[0][0]
        pair = _pair_minimum(_repetition_words(scheme))
    else:
        assert isinstance(scheme, ReedSolomonScheme)
        bound = (scheme._n - scheme._k + 1) ** 2
        if is_qam16:
            pair = _WITHIN_COSET if bound >= _WITHIN_COSET else None
            bound = min(bound, _WITHIN_COSET)
        elif scheme._n <= _MAX_SEARCHED_LENGTH and scheme._k <= 3:
            zero = _zero_minimum(scheme)
            pair = _pair_minimum(_reed_solomon_words(scheme)) if scheme._k <= 2 else None
    rate = scheme.n_bits / scheme.n_slots
    alphabet, _, energy = min(_BASELINES, key=lambda baseline: abs(baseline[1] - rate))
    gain = math.sqrt(pair or bound) * energy / (10 if is_qam16 else 2)
    return {
        "delta_min_pair": pair,
        "delta_min_zero": zero,
        "delta_min_bound": bound,
        "asymptotic_gain_db": 10 * math.log10(gain),
        "gain_baseline": f"golden:{alphabet}",
    }
