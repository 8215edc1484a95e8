"""The coding gain: the least det(D D^H)^(1/n_tx) between two words as they are sent.

Every scheme is sent with a power of 1 per slot, so the scale of a basis does not matter, and
schemes of equal rate and antennas compare directly.
"""

import math
from functools import singledispatch
from typing import Any

import numpy as np

from ..schemes.modulation import Modulation
from ..schemes.points import PointModulation
from ..schemes.uncoded import LatticeModulation, ShapedModulation
from . import determinants
from .differences import Differences, symbol_differences

EXACT, AT_MOST, AT_LEAST = "exact", "at most", "at least"

_SUBSETS, _SUBSET_WORDS = 40, 100_000


def _gain(modulation: Modulation, min_det: float, kind: str) -> dict[str, Any]:
    """`min_det` is at unit spacing, on the unscaled basis."""
    step, n_tx = modulation.spacing * modulation.scale, modulation.encoder.n_tx
    return _entries(step**2 * min_det ** (2 / n_tx), kind)


def _entries(gain: float, kind: str) -> dict[str, Any]:
    return {
        "coding_gain_db": 10 * math.log10(gain) if gain else None,
        "coding_gain_kind": kind if gain else EXACT,
    }


@singledispatch
def coding_gain(modulation: Modulation, known: dict[str, Any]) -> dict[str, Any]:
    """`known` holds the scheme's other properties. This default serves the coded schemes."""
    pair = known["delta_min_pair"]
    min_det = math.sqrt((pair or known["delta_min_bound"]) / 5)
    return _gain(modulation, min_det, EXACT if pair else AT_LEAST)


@coding_gain.register
def _of_lattice(modulation: LatticeModulation, known: dict[str, Any]) -> dict[str, Any]:
    if (exact := known["min_det_between_words"]) is not None:
        return _gain(modulation, exact, EXACT)
    least = known["min_det"]
    if len(set(modulation.spec.alphabet)) > 1 or len(modulation.basis) < known["rank"]:
        least = determinants.search_lattice(modulation.basis, modulation.levels - 1).min_det
    is_exact = known["min_det_exact"] and math.isclose(least, known["min_det"])
    return _gain(modulation, least, EXACT if is_exact else AT_MOST)


@coding_gain.register
def _of_shaped(modulation: ShapedModulation, known: dict[str, Any]) -> dict[str, Any]:
    """The lattice's worst word need not be a difference within the codebook."""
    kind = AT_LEAST if known["min_det_exact"] else "about"
    return _gain(modulation, known["min_det"], kind)


@coding_gain.register
def _of_points(modulation: PointModulation, known: dict[str, Any]) -> dict[str, Any]:
    """The lattice's rank says nothing of points outside it, so this replaces `diversity` too."""
    symbols = symbol_differences(modulation)
    searches = [every := Differences.of_symbols(symbols)]
    if every is None:
        rng, size = np.random.default_rng(0), int(math.log(_SUBSET_WORDS, len(symbols[0].counts)))
        subsets = (rng.choice(len(symbols), size, replace=False) for _ in range(_SUBSETS))
        searches = [Differences.of_symbols([symbols[k] for k in subset]) for subset in subsets]
    chunks = (chunk[0] for search in filter(None, searches) for chunk in search.polynomials())
    least = np.min([chunk.min(axis=1, initial=math.inf) for chunk in chunks], axis=0)
    rank = int(np.count_nonzero(least))
    gain = least[-1] ** (1 / rank) if rank == modulation.encoder.n_tx else 0
    return _entries(gain, AT_MOST if every is None else EXACT) | {"diversity": rank}
