"""Chooses the detector for a scheme and a detector string."""

from .. import schemes
from ..schemes import Scheme
from ..schemes.coded import ReedSolomonScheme
from ..schemes.uncoded import LatticeScheme, ShapedScheme
from .base import Detector
from .lattice import ExhaustiveDetector, StagedDetector
from .listed import CodebookDetector, ReedSolomonDetector, RepetitionDetector
from .recipe import Recipe


def detector(scheme: Scheme | str, name: str = "ml") -> Detector:
    """A detector from a string such as `ml`, `mmse+ar+dfe` or `mmse+kbest,k=16`.

    `ml` is the fastest exact method for the scheme, and `exhaustive` tries every word. Other
    names join stages with `+`: optional `mmse`, optional `ar` or `lll`, then `zf`, `dfe`,
    `sphere`, `stack` or `kbest`. Coded schemes take `ml` and `hard`.
    """
    return from_recipe(schemes.scheme(scheme), Recipe.parse(name))


def from_recipe(scheme: Scheme, recipe: Recipe) -> Detector:
    if isinstance(scheme, LatticeScheme):
        if recipe.search == "hard":
            raise ValueError(
                f"detector hard is for coded schemes such as gcrs_4_2, not for {scheme}; use ml"
            )
        lattice = ExhaustiveDetector if recipe.search == "exhaustive" else StagedDetector
        return lattice(scheme, recipe)

    def require(*searches: str) -> None:
        if recipe.mmse or recipe.reduction or recipe.search not in searches:
            raise ValueError(f"{scheme} takes the detector {' or '.join(searches)}, got {recipe}")

    if isinstance(scheme, ShapedScheme):
        require("ml", "sphere", "exhaustive")
        return CodebookDetector(scheme, recipe)
    require("ml", "hard")
    if isinstance(scheme, ReedSolomonScheme):
        return ReedSolomonDetector(scheme, recipe)
    return RepetitionDetector(scheme, recipe)
