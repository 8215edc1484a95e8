"""Detectors for schemes whose words are only some of the lattice's: shaped and coded ones."""

import numpy as np

from .. import _kernels
from ..schemes.coded import ReedSolomonScheme, RepetitionScheme
from ..schemes.uncoded import ShapedScheme
from .base import Detection, Detector, plain_detection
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
        return plain_detection(_kernels.repetition_ml(self.scheme._kernel, batch))
