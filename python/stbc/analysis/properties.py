"""`stbc.analyse`, which is what `stbc code` reports."""

import json
import math
from functools import singledispatch
from typing import Any

import numpy as np

from .. import _kernels, schemes
from ..codes import Code
from ..codes.catalogue import find_entry
from ..codes.code import coupled_pairs, gram_matrix
from ..schemes import Scheme
from ..schemes.modulation import Modulation
from ..schemes.points import PointModulation
from ..schemes.uncoded import LatticeModulation, ShapedModulation
from . import determinants
from .block_determinants import reed_solomon_properties, repetition_properties, trellis_properties
from .coding_gain import coding_gain
from .orders import order_properties


def analyse(scheme: Any) -> dict[str, Any]:
    """A scheme's rate, determinants, peak power and decoding cost, as in `stbc code --json`.

    Args:
        scheme: anything that `stbc.scheme` takes.

    Returns:
        A dictionary, whose keys are in the manual under "Analysing a code". Its `coding_gain_db` is
        at equal energy, so schemes of equal `bits_per_slot` and antennas compare by it whatever the
        scale of their bases. It is None without full diversity.

    Example:
        >>> golden, silver = stbc.analyse("golden"), stbc.analyse("silver")
        >>> round(golden["coding_gain_db"] - silver["coding_gain_db"], 2)
        0.73
    """
    return json.loads(json.dumps(describe(schemes.scheme(scheme))))


def describe(scheme: Scheme) -> dict[str, Any]:
    """docs/analysis.md defines each entry."""
    code = scheme.code
    power = antenna_power(scheme.modulation)
    used = power > 0
    properties = {
        "scheme": str(scheme),
        "citation": code.citation,
        "n_tx": scheme.n_tx,
        "n_slots": scheme.n_slots,
        "rank": code.rank,
        "symbols_per_slot": code.rank / (2 * code.n_slots),
        "bits_per_slot": scheme.n_bits / scheme.n_slots,
        "min_rx": scheme.min_rx,
        **_determinant_properties(code),
        "shaping_loss_db": shaping_loss_db(code),
        "antenna_power": (power / power.mean()).tolist(),
        "papr_db": 10 * math.log10(np.max(peak_power(scheme.modulation)[used] / power[used])),
        "decoupled_pairs": int(np.sum(~coupled_pairs(code.basis))) // 2,
        "groups": code.groups,
        "order": decoding_order(code),
        "exponent": code.exponent,
        "exponent_hard_limited": code.exponent - 1,
        "exponent_exact": code.rank <= _kernels.MAX_EXACT_GROUPING,
    }
    properties |= order_properties(code.basis) | family_properties(scheme.modulation)
    return properties | coding_gain(scheme.modulation, properties)


@singledispatch
def family_properties(modulation: Modulation) -> dict[str, Any]:
    """What only some families of schemes have."""
    return {}


@family_properties.register
def _lattice_properties(modulation: LatticeModulation) -> dict[str, Any]:
    return {"min_det_between_words": min_det_between_words(modulation)}


@family_properties.register
def _point_properties(modulation: PointModulation) -> dict[str, Any]:
    """Only PAM can be rounded."""
    points = modulation.constellation.points.view(float).reshape(-1, 2).tolist()
    return {"points": points, "exponent_hard_limited": None}


family_properties.register(trellis_properties)
family_properties.register(reed_solomon_properties)
family_properties.register(repetition_properties)


def decoding_order(code: Code) -> list[int]:
    grouped = [symbol for group in code.groups for symbol in group]
    return grouped + [symbol for symbol in range(code.rank) if symbol not in grouped]


def normalised(code: Code, min_det: float) -> float:
    """The minimum determinant of the lattice scaled to unit volume."""
    log_volume = np.linalg.slogdet(gram_matrix(code.basis))[1] / 2
    return min_det / math.exp(log_volume * code.n_tx / code.rank)


def shaping_loss_db(code: Code) -> float:
    """The energy of PAM on this basis over that of a cubic lattice of the same volume."""
    gram = gram_matrix(code.basis)
    side_squared = math.exp(np.linalg.slogdet(gram)[1] / code.rank)
    return round(max(0.0, 10 * math.log10(np.trace(gram) / code.rank / side_squared)), 12)


def antenna_power(modulation: Modulation) -> np.ndarray:
    """Mean power per slot of each antenna, on the unscaled basis."""
    basis = modulation.basis
    energy = np.einsum("jk,jat,kat->a", modulation.moments(), basis, basis.conj())
    return energy.real / basis.shape[2]


@singledispatch
def peak_power(modulation: Modulation) -> np.ndarray:
    # The farthest sum of +-b_k takes all that point into one half plane; try each such plane.
    terms = modulation.basis * (modulation.levels - 1)[:, None, None]
    directions = 1j * np.exp(1j * (np.angle(terms) + 1e-7))
    signs = np.sign((terms * directions[:, None].conj()).real)
    return np.max(np.abs((signs * terms).sum(axis=1)) ** 2, axis=(0, 2))


@peak_power.register
def _peak_of_listed_words(modulation: ShapedModulation) -> np.ndarray:
    return np.max(np.abs(np.tensordot(modulation.words, modulation.basis, 1)) ** 2, axis=(0, 2))


@peak_power.register
def _peak_of_points(modulation: PointModulation) -> np.ndarray:
    parts = modulation.constellation.points.view(float).reshape(-1, 2)
    pairs = modulation.basis.reshape(-1, 2, *modulation.basis.shape[1:])
    terms, peaks = np.einsum("pc,qcat->pqat", parts, pairs), []
    for direction in np.exp(2j * np.pi * np.arange(360) / 360):
        farthest = np.argmax((terms / direction).real, axis=0)[None]
        peaks.append(np.abs(np.take_along_axis(terms, farthest, 0).sum(axis=(0, 1))) ** 2)
    return np.max(peaks, axis=(0, 2))


def min_det_between_words(modulation: Modulation, effort: float = 1) -> float | None:
    """The exact least |det| between two words at unit symbol spacing, if it is affordable."""
    radii = (modulation.levels - 1).tolist()
    if math.prod(2 * radius + 1 for radius in radii) > effort * determinants.capacity(
        modulation.basis
    ):
        return None
    return determinants.search_box(modulation.basis, radii).min_det


def _determinant_properties(code: Code) -> dict[str, Any]:
    found = determinants.search_lattice(code.basis)
    entry = find_entry(code.name)
    proven = entry[0].proven_min_det if entry else 0
    return {
        "diversity": found.diversity,
        "min_det": found.min_det,
        "min_det_exact": math.isclose(found.min_det, proven, rel_tol=1e-8),
        "normalised_min_det": normalised(code, found.min_det),
        "det_spectrum": found.spectrum,
        "det_search": found.scope,
    }
