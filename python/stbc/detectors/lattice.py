"""Detectors for uncoded PAM schemes."""

import math

import numpy as np

from .. import _kernels
from ..schemes.uncoded import LatticeScheme
from .base import Detection, Detector, plain_detection
from .recipe import Recipe

_DEFAULT_CLIP = 30.0
_KBEST_CLIP = 8.0  # a short list misses rivals that are near, so it cannot claim more

# Up to this many metrics per codeword, LLRs need no clipping to be affordable.
_UNCLIPPED_METRICS = 1 << 13


def _per_block(
    found: tuple[np.ndarray, ...], scheme: LatticeScheme
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Gathers the kernels' rows, one per codeword, into blocks."""
    values, nodes, over_budget = found
    if scheme._codewords > 1:
        values = values.reshape(-1, scheme.n_bits)
        nodes = nodes.reshape(-1, scheme._codewords).sum(axis=1)
        over_budget = over_budget.reshape(-1, scheme._codewords).any(axis=1)
    return values, nodes, over_budget


def _default_clip(scheme: LatticeScheme, recipe: Recipe) -> float:
    if recipe.search == "kbest":
        return _KBEST_CLIP
    levels = scheme._levels.tolist()
    groups = scheme._groups if recipe.search == "ml" else []
    points = [math.prod(levels[k] for k in group) for group in groups] or [1]
    metrics = math.prod(levels) // math.prod(points) * sum(points)
    return math.inf if recipe.search == "zf" or metrics <= _UNCLIPPED_METRICS else _DEFAULT_CLIP


class StagedDetector(Detector):
    """`ml`, or optional MMSE-GDFE, an optional reduction and a search."""

    scheme: LatticeScheme

    def __init__(self, scheme: LatticeScheme, recipe: Recipe) -> None:
        super().__init__(scheme, recipe)
        if recipe.reduction == "ar" and (scheme.code.name != "golden" or len(scheme._levels) < 8):
            raise ValueError(
                f"ar works only for the Golden code with QAM, not for {scheme}; lll works for any"
            )
        stages = _kernels.Stages()
        stages.mmse = recipe.mmse
        stages.reduction = getattr(_kernels.Reduction, recipe.reduction or "none")
        stages.search = getattr(_kernels.Search, recipe.search.replace("ml", "sphere"))
        stages.groups = scheme._groups if recipe.search == "ml" else []
        stages.budget = self._budget
        stages.bias = recipe.options.get("bias", stages.bias)
        stages.memory = int(recipe.options.get("memory", stages.memory))
        stages.survivors = int(recipe.options.get("k", stages.survivors))
        stages.clip = recipe.options.get("clip", _default_clip(scheme, recipe))
        self._kernel = _kernels.LatticeDetector(scheme._lattice, stages)

    def _detect(self, batch: _kernels.Batch, start: np.ndarray | None) -> Detection:
        units = None
        if self._recipe.reduction == "ar":
            loading = self.scheme.n_tx if self._recipe.mmse else 0
            warm = bool(self._recipe.options.get("warm"))
            units, passes = _kernels.reduce_golden(batch, loading, warm, start)
        found, swaps = self._kernel.detect(batch, units)
        found = _per_block(found, self.scheme)
        if not self._recipe.reduction or not len(batch.y):
            return plain_detection(found)
        per_block = np.repeat(swaps if units is None else passes, len(batch.y) // len(batch.h))
        return Detection(*found, per_block, units=units)

    @property
    def _why_not_soft(self) -> str:
        if self._recipe.reduction or self._recipe.search in ("dfe", "stack"):
            return f"detector {self} has no LLRs; ml, sphere, mmse+zf and kbest have"
        return ""

    def _soft(self, batch: _kernels.Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _per_block(self._kernel.llr(batch), self.scheme)


class ExhaustiveDetector(Detector):
    """Tries every word, in double precision."""

    scheme: LatticeScheme

    def __init__(self, scheme: LatticeScheme, recipe: Recipe) -> None:
        super().__init__(scheme, recipe)
        bits = scheme.n_bits // scheme._codewords
        if bits > _kernels.MAX_EXHAUSTIVE_BITS:
            raise ValueError(
                f"{scheme} has 2^{bits} words, and exhaustive tries at most "
                f"2^{_kernels.MAX_EXHAUSTIVE_BITS}; ml gives the same answers"
            )

    def _detect(self, batch: _kernels.Batch, start: np.ndarray | None) -> Detection:
        found = _kernels.exhaustive_bits(self.scheme._lattice, batch)
        return plain_detection(_per_block(found, self.scheme))

    @property
    def _why_not_soft(self) -> str:
        return ""

    def _soft(self, batch: _kernels.Batch) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _per_block(_kernels.exhaustive_llr(self.scheme._lattice, batch), self.scheme)
