"""Detectors for schemes whose words are only some of the lattice's: shaped and coded ones."""

from functools import cached_property

import numpy as np

from .. import _kernels
from ..schemes.coded import BYTE_BITS, ReedSolomonScheme, RepetitionScheme
from ..schemes.uncoded import LatticeScheme, ShapedScheme
from .base import Detection, Detector, plain_detection
from .lattice import StagedDetector
from .recipe import Recipe

# All words of a code with k = 2, for which `ml` is therefore always exact.
_DEFAULT_WORD_BUDGET = 1 << 16


class CodebookDetector(Detector):
    scheme: ShapedScheme

    def _detect(self, batch: _kernels.Batch, start: np.ndarray | None) -> Detection:
        budget = None if self._recipe.search == "exhaustive" else self._budget
        return plain_detection(_kernels.search_codebook(self.scheme._codebook, batch, budget))


class ReedSolomonDetector(Detector):
    scheme: ReedSolomonScheme

    def __init__(self, scheme: ReedSolomonScheme, recipe: Recipe) -> None:
        super().__init__(scheme, recipe)
        self._budget = int(recipe.options.get("budget", _DEFAULT_WORD_BUDGET))

    def _detect(self, batch: _kernels.Batch, start: np.ndarray | None) -> Detection:
        if self._recipe.search == "hard":
            return plain_detection(*_kernels.reed_solomon_hard(self.scheme._kernel, batch))
        return plain_detection(_kernels.reed_solomon_ml(self.scheme._kernel, batch, self._budget))


class RepetitionDetector(Detector):
    scheme: RepetitionScheme

    def _detect(self, batch: _kernels.Batch, start: np.ndarray | None) -> Detection:
        if self._recipe.search == "ml":
            return plain_detection(_kernels.repetition_ml(self.scheme._kernel, batch))
        # Two copies can only show an error, so the first codeword's class passes through.
        alone = self._each_codeword._detect(batch, None)
        cosets = np.packbits(alone.bits, axis=1).T
        first, second = np.take_along_axis(np.argsort(self.scheme._cosets), cosets, axis=1)
        bits = np.hstack([BYTE_BITS[first], BYTE_BITS[second, 4:]])
        corrected = np.where(first >> 4 == second >> 4, 0, -1).astype(np.int32)
        return plain_detection((bits, alone.nodes, alone.over_budget), corrected)

    @cached_property
    def _each_codeword(self) -> StagedDetector:
        return StagedDetector(LatticeScheme(self.scheme.code, ("qam4", "qam4"), 2), Recipe("ml"))
