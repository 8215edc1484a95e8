"""Minimum determinants of the coded schemes.

Delta is det(D D^H) for the difference D of two blocks at unit symbol spacing, in units of the
Golden code's own minimum, 1/5. *Pair* values range over all pairs of blocks and govern errors;
*zero* values compare only with the block of all-zero bits.
"""

import heapq
import math
from collections import Counter
from functools import cache
from typing import Any

import numpy as np

from ..codes import citations
from ..codes.catalogue import named_code
from ..schemes.coded import BYTE_BITS, CITATION, ReedSolomonModulation, RepetitionModulation
from ..schemes.modulation import Modulation
from ..schemes.trellis import Partition, TrellisModulation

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


def _repetition_words(modulation: RepetitionModulation) -> np.ndarray:
    shared, first, second = np.indices((16, 16, 16)).reshape(3, -1)
    return np.array(
        [modulation.cosets[0, 16 * shared + first], modulation.cosets[1, 16 * shared + second]], int
    )


def _reed_solomon_words(modulation: ReedSolomonModulation, leading: int = 0) -> np.ndarray:
    """The words of all messages of up to two bytes, after a `leading` byte if k is 3."""
    free = min(modulation.k, 2)
    messages = np.full((256**free, modulation.k), leading)
    messages[:, -free:] = np.indices((256,) * free).reshape(free, -1).T
    return modulation.cosets[modulation.outer.encode(messages).T]


def zero_spectrum(modulation: RepetitionModulation) -> list[tuple[int, int]]:
    """Each Delta against the zero block, and how many blocks have it."""
    words = _repetition_words(modulation)[:, 1:]
    return sorted(Counter(_deltas(words, 0 * words).astype(int).tolist()).items())


def _zero_minimum(modulation: ReedSolomonModulation) -> int:
    least = math.inf
    for leading in range(256 if modulation.k == 3 else 1):
        words = _reed_solomon_words(modulation, leading)[:, leading == 0 :]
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


def repetition_properties(modulation: RepetitionModulation) -> dict[str, Any]:
    pair = _pair_minimum(_repetition_words(modulation))
    return _properties(modulation, 4, zero_spectrum(modulation)[0][0], pair)


def reed_solomon_properties(modulation: ReedSolomonModulation) -> dict[str, Any]:
    zero = pair = None
    bound = (modulation.n - modulation.k + 1) ** 2
    if modulation.levels[0] == 4:
        pair = _WITHIN_COSET if bound >= _WITHIN_COSET else None
        bound = min(bound, _WITHIN_COSET)
    elif modulation.n <= _MAX_SEARCHED_LENGTH and modulation.k <= 3:
        zero = _zero_minimum(modulation)
        pair = _pair_minimum(_reed_solomon_words(modulation)) if modulation.k <= 2 else None
    return _properties(modulation, bound, zero, pair)


def trellis_properties(modulation: TrellisModulation) -> dict[str, Any]:
    partition = modulation.partition
    parallel = 2**partition.first_uncoded
    path = _free_path(partition) if partition.polynomials else None
    bound = min(parallel, path or parallel)
    found = _properties(modulation, bound, None, parallel if bound == parallel else None)
    if round(modulation.encoder.n_bits / modulation.encoder.n_slots) not in [
        b[1] for b in _BASELINES
    ]:
        found |= {"asymptotic_gain_db": None, "gain_baseline": None}
    return found | {"citation": citations.TRELLIS, "delta_path": path, "delta_parallel": parallel}


def _free_path(partition: Partition) -> int:
    """The least sum of Delta along a path that leaves state 0 and comes back (Dijkstra)."""
    states, settled = 4**partition.memory, set()

    def delta(contents: int) -> int:
        levels = enumerate(partition.outputs(contents), partition.first)
        return next((2**level for level, output in levels if output), 0)

    frontier = sorted((delta(first), first) for first in (1, 2, 3))
    while True:
        total, state = heapq.heappop(frontier)
        if state == 0:
            return total
        for contents in () if state in settled else range(4 * state, 4 * state + 4):
            heapq.heappush(frontier, (total + delta(contents), contents % states))
        settled.add(state)


def _properties(
    modulation: Modulation, bound: int, zero: int | None, pair: int | None
) -> dict[str, Any]:
    rate = modulation.encoder.n_bits / modulation.encoder.n_slots
    alphabet, _, energy = min(_BASELINES, key=lambda baseline: abs(baseline[1] - rate))
    gain = math.sqrt(pair or bound) * energy / (10 if modulation.levels[0] == 4 else 2)
    return {
        "citation": CITATION,
        "delta_min_pair": pair,
        "delta_min_zero": zero,
        "delta_min_bound": bound,
        "asymptotic_gain_db": 10 * math.log10(gain),
        "gain_baseline": f"golden:{alphabet}",
    }
