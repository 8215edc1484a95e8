"""What a family of schemes has to provide. `families.py` has the table of them."""

import abc
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .. import _kernels
from .._checks import one_of
from .._options import join_options
from ..codes import Code
from ..codes.code import gram_matrix
from .detector_spec import DetectorSpec

# Amplitudes on the real and imaginary axes; an axis with one is unused. An alphabet's position is
# its number in packet headers.
ALPHABETS = {"bpsk": (2, 1), "qam4": (2, 2), "qam16": (4, 4), "qam64": (8, 8), "qam256": (16, 16)}

Alphabet = tuple[str, str]  # of the even and of the odd complex symbols
Options = Mapping[str, str]
CodeFinder = Callable[[str], Code | None]


def parse_alphabet(text: str) -> Alphabet:
    names = [one_of("the alphabet", name.strip(), ALPHABETS) for name in text.split("/")]
    if len(names) > 2:
        raise ValueError(f"at most two alphabets can alternate, got {text!r}")
    return names[0], names[-1]


def alphabet_text(alphabet: Alphabet) -> str:
    return "/".join(dict.fromkeys(alphabet))


@dataclass(frozen=True)
class SchemeSpec:
    """Names a scheme, and is all that another process needs to build it."""

    family: "type[Modulation]"
    name: str
    alphabet: Alphabet
    code: Code = field(compare=False)  # the name implies it
    options: tuple[tuple[str, str], ...] = ()  # those that differ from their defaults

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
        basis, levels: the unscaled matrices that the alphabet uses, and each one's amplitudes.
    """

    encoder: _kernels.Encoder
    air_name: AirName

    def __init__(self, spec: SchemeSpec) -> None:
        self.spec, code = spec, spec.code
        levels = np.resize(ALPHABETS[spec.alphabet[0]] + ALPHABETS[spec.alphabet[1]], code.rank)
        self.levels, self.basis = levels[levels > 1], code.basis[levels > 1]
        self.levels.flags.writeable = self.basis.flags.writeable = False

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

    def ladder(self) -> list[DetectorSpec]:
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
