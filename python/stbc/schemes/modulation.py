"""What a family of schemes has to provide. `families.py` has the table of them."""

import abc
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import filterfalse
from typing import NamedTuple

import numpy as np

from .. import _kernels
from .._util.options import join_options
from ..codes import Code
from ..codes.code import Proportions, gram_matrix
from ..codes.constellations import Constellation, find_constellation, is_constellation
from .detector_spec import FIRST_BUDGET, DetectorSpec

# Amplitudes on the real and imaginary axes; an axis with one is unused. An alphabet's position is
# its number in packet headers.
ALPHABETS = {"bpsk": (2, 1), "qam4": (2, 2), "qam16": (4, 4), "qam64": (8, 8), "qam256": (16, 16)}

# Of the even and of the odd complex symbols.
Alphabet = tuple[str | Constellation, str | Constellation]
Options = Mapping[str, str]
CodeFinder = Callable[[str], Code | None]


def is_alphabet(name: str) -> bool:
    return name in ALPHABETS or is_constellation(name)


def parse_alphabet(text: str) -> Alphabet:
    names = [name.strip() for name in text.split("/")]
    for name in filterfalse(is_alphabet, names):
        raise ValueError(
            f"the alphabet must be one of {', '.join(ALPHABETS)}, psk2, psk4, psk8 to psk256, "
            f"hex4, hex8 to hex64, or a file of points, got {name!r}"
        )
    if len(names) > 2:
        raise ValueError(f"at most two alphabets can alternate, got {text!r}")
    if all(name in ALPHABETS for name in names):
        return names[0], names[-1]
    if names[0] != names[-1]:
        raise ValueError(f"only bpsk and QAM can alternate, got {text!r}")
    return (find_constellation(names[0]),) * 2


def alphabet_text(alphabet: Alphabet) -> str:
    return "/".join(map(str, dict.fromkeys(alphabet)))


def with_second_search(
    spec: DetectorSpec, search: Callable[[int], _kernels.Detector]
) -> _kernels.Detector:
    """`search` takes a budget. With the user's limits, `sphere` and `stack` get no second."""
    if spec.budget <= FIRST_BUDGET or not (spec.claims_ml or spec.search == "ml"):
        return search(spec.budget)
    first = search(FIRST_BUDGET)
    soft = first if spec.claims_ml else search(spec.budget)  # LLRs have no second search
    return _kernels.restarting_detector(first, spec.budget - FIRST_BUDGET, soft)


@dataclass(frozen=True)
class SchemeSpec:
    """Names a scheme, and is all that another process needs to build it."""

    family: "type[Modulation]"
    name: str
    alphabet: Alphabet
    code: Code = field(compare=False)
    options: tuple[tuple[str, str], ...] = ()  # those that differ from their defaults
    # These stand for the code. Its fingerprint alone would take a near neighbour for it.
    fingerprint: str = field(init=False)
    proportions: Proportions = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "fingerprint", self.code.fingerprint)
        object.__setattr__(self, "proportions", Proportions(self.code.basis))

    def __str__(self) -> str:
        return join_options(f"{self.name}:{alphabet_text(self.alphabet)}", dict(self.options))


class AirName(NamedTuple):
    """How a packet header names a scheme, apart from its antennas and alphabets."""

    code: int
    parameter: int = 0
    shaped: int = 0
    hold: int = 1


class Modulation(abc.ABC):
    """One scheme's mapping from bits to words. Each family of schemes is a subclass.

    Attributes:
        basis: the unscaled matrices that the alphabet uses.
        levels: each one's number of amplitudes, for an alphabet of PAM.
    """

    encoder: _kernels.Encoder
    air_name: AirName
    spacing = 2  # between neighbouring amplitudes

    def __init__(self, spec: SchemeSpec) -> None:
        self.spec, code = spec, spec.code
        levels = np.resize([ALPHABETS[str(name)] for name in spec.alphabet], code.rank)
        self.levels, self.basis = levels[levels > 1], code.basis[levels > 1]
        self.levels.flags.writeable = self.basis.flags.writeable = False

    @classmethod
    def usual_alphabet(cls, name: str) -> str | None:
        """The default of a name of this family, if that is not 4-QAM."""
        return None

    @classmethod
    def of(cls, spec: SchemeSpec) -> "Modulation":
        """A family that is slow to build may keep some."""
        return cls(spec)

    @classmethod
    @abc.abstractmethod
    def parse(
        cls, name: str, alphabet: Alphabet, options: Options, find_code: CodeFinder
    ) -> SchemeSpec | None:
        """None if the name is not this family's."""

    @classmethod
    @abc.abstractmethod
    def name_on_air(cls, air: AirName) -> tuple[str, Options] | None:
        """The name and options that a header stands for, if they are this family's."""

    @abc.abstractmethod
    def detector(self, spec: DetectorSpec) -> _kernels.Detector:
        """Raises ValueError if the detector does not fit."""

    @property
    def codewords(self) -> int:
        """In one block."""
        return self.encoder.n_slots // self.spec.code.n_slots

    def auto_stages(self) -> list[DetectorSpec]:
        """The soft detectors of `auto`, from the cheapest to the best. Without any, it is `ml`."""
        return []

    def moments(self) -> np.ndarray:
        """The mean of g g^T over all words."""
        return np.diag((self.levels**2 - 1) / 3)

    @cached_property
    def scale(self) -> float:
        return math.sqrt(self.spec.code.n_slots / np.sum(gram_matrix(self.basis) * self.moments()))

    def _lattice(self) -> _kernels.LatticeCode:
        return _kernels.LatticeCode(self.scale * self.basis, self.levels.tolist())

    def _require_search(self, spec: DetectorSpec, *searches: str) -> None:
        if spec.mmse or spec.reduction or spec.search not in searches:
            raise ValueError(f"{self.spec} takes the detector {' or '.join(searches)}, got {spec}")

    def _require_few_words(self, bits: int) -> None:
        if bits > _kernels.MAX_EXHAUSTIVE_BITS:
            raise ValueError(
                f"{self.spec} has 2^{bits} words, and exhaustive tries at most "
                f"2^{_kernels.MAX_EXHAUSTIVE_BITS}; ml gives the same answers"
            )
