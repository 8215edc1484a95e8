"""Bases of the other well-known 2x2 and 4x2 codes with two complex symbols per slot."""

import numpy as np

from .algebra import CyclicAlgebra
from .symbols import Z8, alamouti_block, basis_of, doubled, interleaved
from .two_antenna import golden

# Which of Re x_0, Im x_0, Re x_1, ... each symbol of `bhv` is. This order decodes fast.
BHV_ORDER = (0, 6, 1, 7, 2, 4, 3, 5, *range(8, 16))

# An LLL-reduced basis of a maximal order. Sign 4k + m of a word is twice the coefficient of
# z^m times 1, a, u or u a.
_IA_MAX = """
    0000-+00000000-0  000000+-0000-0+0  00000-+00000000-  0000+0000000--++
    000000--0000-0+0  0000-0++00000+0-  0000--00000000-0  0000--++0000+000
    ++0--++00-000000  0--000+0000+0+0-  0-+000+0000-0+0-  ++00-00000-0-000
    ++---00--0000000  0+-0+00+000-0000  ++00-00000+0-000  +0-+0+--0-0+0000
"""


def silver() -> np.ndarray:
    mixer = np.array([[1 + 1j, -1 + 2j], [1 + 2j, 1 - 1j]]) / np.sqrt(7)

    def word(s: np.ndarray) -> np.ndarray:
        return alamouti_block(*s[:2]) + np.diag([1, -1]) @ alamouti_block(*mixer @ s[2:])

    return basis_of(word, 4) / np.sqrt(2)


def sezginer_sari() -> np.ndarray:
    b = (1 - np.sqrt(7) + 1j * (1 + np.sqrt(7))) / 4

    def word(s: np.ndarray) -> np.ndarray:
        return alamouti_block(*s[:2]) + alamouti_block(*s[2:]) * [b, -1j * b]

    return basis_of(word, 4) / np.sqrt(2)


def wimax_c() -> np.ndarray:
    r = (np.sqrt(5) - 1) / 2

    def word(s: np.ndarray) -> list:
        a, b, c, d = s
        return [[a + 1j * r * d, r * b + c], [b - r * c, 1j * r * a + d]]

    return basis_of(word, 4) / np.hypot(1, r)


def srinath_rajan_2x2() -> np.ndarray:
    def word(s: np.ndarray) -> list:
        t = interleaved(s, 1)
        return [[t[0], Z8 * t[2]], [Z8 * t[3], t[1]]]

    return basis_of(word, 4)


def srinath_rajan(rotation: float) -> np.ndarray:
    def word(s: np.ndarray) -> np.ndarray:
        a, b, c, d = _alamouti_blocks(interleaved(s, 2, rotation))
        return np.block([[a, Z8 * c], [Z8 * d, b]])

    return basis_of(word, 8)


def biglieri_hong_viterbo() -> np.ndarray:
    row, column = np.indices((4, 4))
    mixer = np.exp(2j * np.pi * np.array([1, 2, 5, 6]) / 7)[row] * 1j ** (row * column) / 2

    def word(s: np.ndarray) -> np.ndarray:
        plain, mixed = (doubled(*_alamouti_blocks(half)) for half in (s[:4], mixer @ s[4:]))
        return plain + mixed * [1, 1, -1, -1]

    return basis_of(word, 8)[list(BHV_ORDER)]


def dsttd() -> np.ndarray:
    return basis_of(lambda s: np.vstack(_alamouti_blocks(s)), 4)


def djabba() -> np.ndarray:
    cos = 0.8881
    sin = np.sqrt(1 - cos**2)

    def word(s: np.ndarray) -> np.ndarray:
        a, b, c, d = _alamouti_blocks(s)
        return np.block(
            [[cos * a + sin * c, cos * b + sin * d], [1j * (sin * b - cos * d), sin * a - cos * c]]
        )

    return basis_of(word, 8)


def mimo3d() -> np.ndarray:
    by_symbol = golden()[0::2]
    return basis_of(lambda s: doubled(*np.tensordot(s.reshape(2, 4), by_symbol, 1)), 8)


def ia_max() -> np.ndarray:
    """The quaternion algebra over Q(z12) with a^2 = 1 + i and u^2 = sqrt(-3), in two blocks."""
    z = np.exp(2j * np.pi * np.array([[1], [5]]) / 12)
    algebra = CyclicAlgebra(np.sqrt(1 + 1j) * np.array([[1, -1]] * 2), gamma=2 * z[:, 0] ** 2 - 1)
    field_basis = [z**m * algebra.generator**k for k in range(2) for m in range(4)]
    signs = [["-0+".index(sign) - 1 for sign in word] for word in _IA_MAX.split()]
    return np.tensordot(signs, algebra.basis(field_basis, "geometric"), 1) / 2


def _alamouti_blocks(s: np.ndarray) -> list[np.ndarray]:
    return [alamouti_block(*pair) for pair in s.reshape(-1, 2)]
