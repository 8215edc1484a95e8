"""Golden block coded modulation (Luzzi, Rekaya-Ben Othman, Belfiore and Viterbo).

A coset of one Golden codeword is a byte whose bits 7 to 0 belong to Re a, Im a, ... Im d.
"""

import numpy as np

from .. import _kernels
from .._checks import one_of
from ..codes import MOD_2
from ..codes.catalogue import named_code
from .base import Alphabet, Scheme

CITATION = 'Luzzi, Rekaya-Ben Othman, Belfiore, Viterbo, "Golden Space-Time Block Coded Modulation"'
LABELLINGS = ("direct", "ring")

# Where the second codeword sends the classes 1000, 0100, 0010 and 0001 of the first.
REPETITIONS = {
    "golden_rep": (0b1000, 0b0100, 0b0010, 0b0001),
    "golden_rep_hbar": (0b1101, 0b0111, 0b1110, 0b1011),
}

BYTE_BITS = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1)


def _require_alphabet(name: str, alphabet: Alphabet, choices: tuple[str, ...]) -> None:
    one_of(f"the alphabet of {name}", "/".join(dict.fromkeys(alphabet)), choices)


def _cosets_through_ring() -> np.ndarray:
    """The paper's labelling: a byte lists a matrix over F2[i], row by row, Re before Im."""
    images = MOD_2.codeword_image(BYTE_BITS[:, 0::2] + 1j * BYTE_BITS[:, 1::2])
    byte_of_coset = np.packbits(images.reshape(256, 4).view(float).astype(np.uint8), axis=1)
    return np.argsort(byte_of_coset.ravel())


class ReedSolomonScheme(Scheme):
    """An (n, k) Reed-Solomon word selects the cosets of n Golden codewords."""

    def __init__(self, n: int, k: int, alphabet: Alphabet, labels: str = "direct") -> None:
        name = f"gcrs_{n}_{k}"
        if not 1 <= k < n <= 255:
            raise ValueError(f"{name}: gcrs_N_K needs 1 <= K < N <= 255")
        _require_alphabet(name, alphabet, ("qam4", "qam16"))
        super().__init__(name, named_code("golden"), alphabet, n)
        self._n, self._k = n, k
        self.n_bits = 8 * (k + (n if alphabet[0] == "qam16" else 0))
        self._cosets = np.arange(256)
        if one_of("option labels", labels, LABELLINGS) == "ring":
            self._options["labels"] = labels
            self._cosets = _cosets_through_ring()
        self._outer = _kernels.ReedSolomon(n, k)
        self._kernel = _kernels.GoldenReedSolomon(self._lattice, self._outer, self._cosets.tolist())

    def _encode(self, bits: np.ndarray) -> np.ndarray:
        return self._kernel.encode(bits)


class RepetitionScheme(Scheme):
    """Two Golden codewords whose classes modulo 1 + i determine each other."""

    def __init__(self, name: str, alphabet: Alphabet) -> None:
        _require_alphabet(name, alphabet, ("qam4",))
        super().__init__(name, named_code("golden"), alphabet, 2)
        self.n_bits = 12
        first, member = BYTE_BITS[:, :4], BYTE_BITS[:, 4:]
        second = first @ BYTE_BITS[list(REPETITIONS[name]), 4:] % 2
        # A symbol is class + (1 + i) member, modulo 2.
        bits = [np.stack([shared ^ member, member], axis=-1) for shared in (first, second)]
        self._cosets = np.packbits(np.reshape(bits, (2, 256, 8)), axis=-1)[..., 0]
        self._kernel = _kernels.GoldenRepetition(self._lattice, self._cosets.tolist())

    def _encode(self, bits: np.ndarray) -> np.ndarray:
        return self._kernel.encode(bits)
