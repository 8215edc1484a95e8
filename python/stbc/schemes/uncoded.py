"""Schemes without an outer code."""

import math
from functools import cached_property, lru_cache, partial

import numpy as np

from .. import _kernels
from .._util.checks import one_of
from .._util.options import refuse_unknown, whole_option
from ..codes import Code
from ..codes.catalogue import name_of_number, number_of
from ..codes.code import best_groups, gram_matrix
from ..codes.constellations import Constellation
from ..codes.shaping import MAX_SHAPED_BITS, least_energy_words
from .detector_spec import DetectorSpec
from .modulation import (
    AirName,
    Alphabet,
    CodeFinder,
    Modulation,
    Options,
    SchemeSpec,
    with_second_search,
)

CODE_OPTIONS = ("hold", "shape")
SHAPED_SUFFIX = "_sph"

_MAX_HOLD = 32
DEFAULT_CLIP = 30.0
_KBEST_CLIP = 8.0  # a short list misses rivals that are near, so it cannot claim more

# Up to this many metrics per codeword, LLRs need no clipping to be affordable.
_UNCLIPPED_METRICS = 1 << 13

# These lattices are orders, whose natural points include zero.
_SHAPED_ON_ALL_INTEGERS = ("maxord", "maxord_89")


def _read_options(name: str, options: Options) -> tuple[bool, int]:
    """Whether they ask for shaping, and the hold."""
    refuse_unknown(options, CODE_OPTIONS, name)
    shape = one_of("option shape", options.get("shape", "cube"), ("cube", "sphere"))
    return shape == "sphere", read_hold(options)


def read_hold(options: Options) -> int:
    return whole_option("hold", options.get("hold", "1"), 1, _MAX_HOLD)


def hold_option(hold: int) -> tuple[tuple[str, str], ...]:
    return (("hold", str(hold)),) * (hold > 1)


class LatticeModulation(Modulation):
    """Gray-labelled PAM on every symbol. A block is `hold` codewords that meet one channel."""

    encoder: _kernels.LatticeEncoder

    def __init__(self, spec: SchemeSpec) -> None:
        super().__init__(spec)
        hold = read_hold(dict(spec.options))
        self.encoder = _kernels.LatticeEncoder(self._lattice(), hold)
        self.air_name = AirName(*number_of(spec.code), hold=hold)

    @classmethod
    def parse(
        cls, name: str, alphabet: Alphabet, options: Options, find_code: CodeFinder
    ) -> SchemeSpec | None:
        if (code := find_code(name)) is None:
            return None
        _, hold = _read_options(name, options)
        return SchemeSpec(cls, code.name, alphabet, code, hold_option(hold))

    @classmethod
    def name_on_air(cls, air: AirName) -> tuple[str, Options] | None:
        name = name_of_number(air.code, air.parameter)
        return None if name is None else (name, dict(hold_option(air.hold)))

    def detector(self, spec: DetectorSpec) -> _kernels.Detector:
        if spec.search == "hard":
            raise ValueError(
                f"detector hard is for coded schemes such as gcrs_4_2, not for {self.spec}; use ml"
            )
        if spec.search == "exhaustive":
            self._require_few_words(int(np.log2(self.levels).sum()))
            return _kernels.exhaustive_detector(self.encoder)
        if spec.reduction == "ar" and (self.spec.name != "golden" or len(self.levels) < 8):
            raise ValueError(
                f"ar works only for the Golden code with QAM, not for {self.spec}; "
                "lll works for any"
            )
        return with_second_search(spec, partial(self._staged, spec))

    def _staged(self, spec: DetectorSpec, budget: int) -> _kernels.Detector:
        stages = _kernels.Stages()
        stages.mmse = spec.mmse
        stages.reduction = getattr(_kernels.Reduction, spec.reduction or "none")
        stages.search = getattr(_kernels.Search, spec.search.replace("ml", "sphere"))
        stages.groups = self._groups if spec.search == "ml" else []
        stages.depth_first = spec.search == "sphere"
        stages.budget = budget
        stages.bias = spec.options.get("bias", stages.bias)
        stages.memory = int(spec.options.get("memory", stages.memory))
        stages.survivors = int(spec.options.get("k", stages.survivors))
        stages.rounds = int(spec.options.get("rounds", stages.rounds))
        stages.clip = spec.options.get("clip", self._default_clip(spec.search, stages.groups))
        return _kernels.staged_detector(self.encoder, stages, spec.is_warm)

    def auto_stages(self) -> list[DetectorSpec]:
        best = "ml" if self._metrics(self._groups) <= _UNCLIPPED_METRICS else "mmse+kbest"
        return [DetectorSpec.parse(name) for name in ("mmse+zf", "ep", best)]

    @cached_property
    def _groups(self) -> list[list[int]]:
        code = self.spec.code
        return code.groups if len(self.basis) == code.rank else best_groups(self.basis)

    def _default_clip(self, search: str, groups: list[list[int]]) -> float:
        if search == "kbest":
            return _KBEST_CLIP
        is_cheap = search in ("zf", "ep") or self._metrics(groups) <= _UNCLIPPED_METRICS
        return math.inf if is_cheap else DEFAULT_CLIP

    def _metrics(self, groups: list[list[int]]) -> int:
        """How many a search of all words computes."""
        levels = self.levels.tolist()
        points = [math.prod(levels[k] for k in group) for group in groups] or [1]
        return math.prod(levels) // math.prod(points) * sum(points)


class ShapedModulation(Modulation):
    """As many words as the alphabet would give, but the lattice points of least energy."""

    encoder: _kernels.CodebookEncoder

    def __init__(self, spec: SchemeSpec) -> None:
        super().__init__(spec)
        if (n_bits := int(np.log2(self.levels).sum())) > MAX_SHAPED_BITS:
            raise ValueError(
                f"{spec} would have 2^{n_bits} words; spherical shaping allows at most "
                f"2^{MAX_SHAPED_BITS}"
            )
        odd = spec.code.name not in _SHAPED_ON_ALL_INTEGERS
        self.words = least_energy_words(gram_matrix(self.basis), 2**n_bits, odd)
        self.spacing = 1 + odd
        self.encoder = _kernels.CodebookEncoder(self._lattice(), self.words)
        self.air_name = AirName(*number_of(spec.code), shaped=1)

    @classmethod
    def of(cls, spec: SchemeSpec) -> Modulation:
        return _shaped(spec, spec.code)

    @classmethod
    def parse(
        cls, name: str, alphabet: Alphabet, options: Options, find_code: CodeFinder
    ) -> SchemeSpec | None:
        if (code := find_code(name.removesuffix(SHAPED_SUFFIX))) is None:
            return None
        shaped, hold = _read_options(name, options)
        if not shaped and not name.endswith(SHAPED_SUFFIX):
            return None
        if isinstance(alphabet[0], Constellation):
            raise ValueError(
                f"spherical shaping chooses its own points; it cannot take {alphabet[0]}"
            )
        if hold > 1:
            raise ValueError("option hold does not apply to a shaped scheme")
        return SchemeSpec(cls, code.name + SHAPED_SUFFIX, alphabet, code)

    @classmethod
    def name_on_air(cls, air: AirName) -> tuple[str, Options] | None:
        name = name_of_number(air.code, air.parameter)
        return (name + SHAPED_SUFFIX, {}) if name and air.shaped else None

    def detector(self, spec: DetectorSpec) -> _kernels.Detector:
        self._require_search(spec, "ml", "sphere", "exhaustive")
        budget = None if spec.search == "exhaustive" else spec.budget
        return _kernels.codebook_detector(self.encoder, budget)

    def moments(self) -> np.ndarray:
        words = self.words.astype(float)
        return words.T @ words / len(words)


@lru_cache(maxsize=16)
def _shaped(spec: SchemeSpec, code: Code) -> Modulation:
    """Listing the words is slow. Codes of one name may differ in scale, so `code` is in the key."""
    return ShapedModulation(spec)
