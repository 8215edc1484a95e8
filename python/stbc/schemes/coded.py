"""Golden block coded modulation (Luzzi, Rekaya-Ben Othman, Belfiore and Viterbo).

A coset of one Golden codeword is a byte whose bits 7 to 0 belong to Re a, Im a, ... Im d.
"""

import re

import numpy as np

from .. import _kernels
from .._util.checks import one_of
from .._util.options import refuse_unknown
from ..codes import MOD_2
from ..codes.catalogue import named_code
from .detector_spec import DetectorSpec
from .modulation import (
    AirName,
    Alphabet,
    CodeFinder,
    Modulation,
    Options,
    SchemeSpec,
    alphabet_text,
)

CITATION = 'Luzzi, Rekaya-Ben Othman, Belfiore, Viterbo, "Golden Space-Time Block Coded Modulation"'
_LABELLINGS = ("direct", "ring")

# Where the second codeword sends the classes 1000, 0100, 0010 and 0001 of the first.
REPETITIONS = {
    "golden_rep": (0b1000, 0b0100, 0b0010, 0b0001),
    "golden_rep_hbar": (0b1101, 0b0111, 0b1110, 0b1011),
}

# The numbers in packet headers.
_REED_SOLOMON = 64
_REPETITION_NUMBERS = {"golden_rep": 65, "golden_rep_hbar": 66}

BYTE_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)


def _cosets_through_ring() -> np.ndarray:
    """The paper's labelling: a byte lists a matrix over F2[i], row by row, Re before Im."""
    images = MOD_2.codeword_image(BYTE_BITS[:, 0::2] + 1j * BYTE_BITS[:, 1::2])
    byte_of_coset = np.packbits(images.reshape(256, 4).view(float).astype(np.uint8), axis=1)
    return np.argsort(byte_of_coset.ravel())


class ReedSolomonModulation(Modulation):
    """An (n, k) Reed-Solomon word selects the cosets of n Golden codewords."""

    encoder: _kernels.ReedSolomonEncoder

    def __init__(self, spec: SchemeSpec) -> None:
        super().__init__(spec)
        self.n, self.k = map(int, spec.name.split("_")[1:])
        through_ring = ("labels", "ring") in spec.options
        self.cosets = _cosets_through_ring() if through_ring else np.arange(256)
        self.outer = _kernels.ReedSolomon(self.n, self.k)
        self.encoder = _kernels.ReedSolomonEncoder(
            self._lattice(), self.outer, self.cosets.tolist()
        )
        self.air_name = AirName(_REED_SOLOMON, through_ring << 16 | self.n << 8 | self.k)

    @classmethod
    def parse(
        cls, name: str, alphabet: Alphabet, options: Options, find_code: CodeFinder
    ) -> SchemeSpec | None:
        if not (match := re.fullmatch(r"gcrs_([0-9]{1,9})_([0-9]{1,9})", name)):
            return None
        refuse_unknown(options, ("labels",), name)
        n, k = map(int, match.groups())
        name = f"gcrs_{n}_{k}"
        if not 1 <= k < n <= 255:
            raise ValueError(f"{name}: gcrs_N_K needs 1 <= K < N <= 255")
        one_of(f"the alphabet of {name}", alphabet_text(alphabet), ("qam4", "qam16"))
        ring = one_of("option labels", options.get("labels", "direct"), _LABELLINGS) == "ring"
        return SchemeSpec(cls, name, alphabet, named_code("golden"), (("labels", "ring"),) * ring)

    @classmethod
    def name_on_air(cls, air: AirName) -> tuple[str, Options] | None:
        if air.code != _REED_SOLOMON:
            return None
        name = f"gcrs_{air.parameter >> 8 & 255}_{air.parameter & 255}"
        return name, {"labels": "ring"} if air.parameter >> 16 else {}

    def detector(self, spec: DetectorSpec) -> _kernels.Detector:
        self._require_search(spec, "ml", "hard")
        budget = None if spec.search == "hard" else spec.budget
        return _kernels.reed_solomon_detector(self.encoder, budget)


class RepetitionModulation(Modulation):
    """Two Golden codewords whose classes modulo 1 + i determine each other."""

    encoder: _kernels.RepetitionEncoder

    def __init__(self, spec: SchemeSpec) -> None:
        super().__init__(spec)
        first, member = BYTE_BITS[:, :4], BYTE_BITS[:, 4:]
        second = first @ BYTE_BITS[list(REPETITIONS[spec.name]), 4:] % 2
        # A symbol is class + (1 + i) member, modulo 2.
        bits = [np.stack([shared ^ member, member], axis=-1) for shared in (first, second)]
        self.cosets = np.packbits(np.reshape(bits, (2, 256, 8)), axis=-1)[..., 0]
        self.encoder = _kernels.RepetitionEncoder(self._lattice(), self.cosets.tolist())
        self.air_name = AirName(_REPETITION_NUMBERS[spec.name])

    @classmethod
    def parse(
        cls, name: str, alphabet: Alphabet, options: Options, find_code: CodeFinder
    ) -> SchemeSpec | None:
        if name not in REPETITIONS:
            return None
        refuse_unknown(options, (), name)
        one_of(f"the alphabet of {name}", alphabet_text(alphabet), ("qam4",))
        return SchemeSpec(cls, name, alphabet, named_code("golden"))

    @classmethod
    def name_on_air(cls, air: AirName) -> tuple[str, Options] | None:
        names = [name for name, number in _REPETITION_NUMBERS.items() if number == air.code]
        return (names[0], {}) if names else None

    def detector(self, spec: DetectorSpec) -> _kernels.Detector:
        self._require_search(spec, "ml", "hard")
        return _kernels.repetition_detector(self.encoder, spec.search == "hard")
