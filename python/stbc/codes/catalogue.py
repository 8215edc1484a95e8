"""The named codes."""

import math
import re
from collections.abc import Callable, Mapping
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from .. import _kernels
from . import comparison, four_antenna, many_antenna, two_antenna
from .code import USER_PREFIX, Code

_GOLDEN = (
    'Belfiore, Rekaya, Viterbo, "The Golden Code: A 2x2 Full-Rate Space-Time Code with '
    'Non-Vanishing Determinants"'
)
_DTB = f"Damen, Tewfik, Belfiore, as given in {_GOLDEN}"
_FAST = (
    'Vehkalahti, Hollanti, Oggier, "Fast-Decodable Asymmetric Space-Time Codes from Division '
    'Algebras"'
)
_ADAPTED = f"This project's variant of a code in {_FAST}"
_UNCHECKED = " (not checked against the original paper)"
_SR = (
    'Srinath, Rajan, "Low ML-Decoding Complexity, Large Coding Gain, Full-Rate, Full-Diversity '
    f'STBCs for 2x2 and 4x2 MIMO Systems"{_UNCHECKED}'
)
_BHV = f'Biglieri, Hong, Viterbo, "On Fast-Decodable Space-Time Block Codes"{_UNCHECKED}'
_VBLAST = "Plain spatial multiplexing, as in V-BLAST (Wolniansky, Foschini, Golden, Valenzuela)"


class Entry(NamedTuple):
    number: int  # in packet headers, so it never changes
    build: Callable[..., np.ndarray]
    citation: str
    proven_min_det: float = 0  # no non-zero lattice point has a smaller |det|


CODES = {
    "golden": Entry(1, two_antenna.golden, _GOLDEN, 1 / math.sqrt(5)),
    "alamouti": Entry(2, two_antenna.alamouti, f"Alamouti, as given in {_FAST}", 1),
    "vblast": Entry(3, partial(two_antenna.vblast, 2), _VBLAST),
    "dtb_pi4": Entry(4, partial(two_antenna.dtb, math.pi / 4), _DTB),
    "dtb_half": Entry(5, partial(two_antenna.dtb, 1 / 2), _DTB),
    "dtb_pi6": Entry(6, partial(two_antenna.dtb, math.pi / 6), _DTB),
    "a2": Entry(7, two_antenna.a2, _FAST, 1),
    "dort": Entry(8, four_antenna.dort, _FAST, 1),
    "rate4": Entry(9, four_antenna.rate4, _FAST, 1),
    "a4": Entry(10, four_antenna.a4, _FAST),
    "a4_ri": Entry(11, four_antenna.a4_ri, _FAST),
    "a4_ri_eq": Entry(12, four_antenna.a4_ri_eq, _ADAPTED),
    "maxord": Entry(13, four_antenna.maxord, _ADAPTED, 1),
    "maxord_89": Entry(14, four_antenna.maxord_89, _FAST, 1),
    "c1": Entry(15, four_antenna.c1, _FAST, 1 / 5),
    "c2": Entry(16, four_antenna.c2, _FAST, 1),
    "c3": Entry(17, four_antenna.c3, _FAST, 1 / 5),
    "6x3": Entry(18, many_antenna.six, _ADAPTED),
    "6x3_ri": Entry(19, many_antenna.six_real_imaginary, _ADAPTED),
    "6x2": Entry(20, partial(many_antenna.six_real_imaginary, (6, 6, 3, 3, 3, 3)), _ADAPTED),
    "8x4": Entry(21, many_antenna.eight, _ADAPTED),
    "8x3": Entry(22, partial(many_antenna.eight, (8, 8, 8, 8, 4, 4, 4, 4)), _ADAPTED),
    "8x2": Entry(23, partial(many_antenna.eight, (8, 8, 4, 4, 4, 0, 4, 0)), _ADAPTED),
    "sr": Entry(24, partial(comparison.srinath_rajan, math.atan(2) / 2), _SR),
    "sr_unrot": Entry(25, partial(comparison.srinath_rajan, 0), _SR),
    "bhv": Entry(26, comparison.biglieri_hong_viterbo, _BHV),
}


def _vblast(n_tx: int) -> np.ndarray:
    if not 1 <= n_tx <= _kernels.MAX_TX:
        raise ValueError(f"vblast_{n_tx}: a code has 1 to {_kernels.MAX_TX} antennas")
    return two_antenna.vblast(n_tx)


# A name is the prefix and a number, which is passed to `build`.
FAMILIES = {
    "vblast_": Entry(27, _vblast, _VBLAST),
    "golden_p": Entry(28, two_antenna.golden_family, _GOLDEN),
}

_USER_NUMBER = 0

# The users' codes that this process has seen, so that a printed fingerprint parses back.
_seen: dict[str, Code] = {}


def find_entry(name: str) -> tuple[Entry, tuple[int, ...]] | None:
    """The entry for `name`, and the arguments that build it."""
    if name in CODES:
        return CODES[name], ()
    match = re.fullmatch(r"(\D+)(0|[1-9][0-9]{0,9})", name)
    if match and match[1] in FAMILIES:
        return FAMILIES[match[1]], (int(match[2]),)
    return None


@lru_cache(maxsize=128)
def named_code(name: str) -> Code:
    found = find_entry(name)
    if found is None:
        raise ValueError(f"the catalogue has no code {name!r}")
    entry, arguments = found
    basis = entry.build(*arguments).astype(complex)
    parts = np.ascontiguousarray(basis).view(np.float64)
    parts[np.abs(parts) < 1e-13] = 0  # what is left of exact zeros
    code = Code(parts.view(complex), entry.citation)
    code.name = name
    return code


def remember(code: Code) -> Code:
    if code.name.startswith(USER_PREFIX):
        _seen[code.name] = code
    return code


def find_code(name: str, users: Mapping[str, Code] = _seen) -> Code | None:
    """A code of the catalogue, or one of `users`."""
    if find_entry(name):
        return named_code("vblast" if name == "vblast_2" else name)
    return users.get(name)


def number_of(code: Code) -> tuple[int, int]:
    """The number and the parameter that name a code in packet headers."""
    if found := find_entry(code.name):
        return found[0].number, sum(found[1])
    return _USER_NUMBER, int(code.name.removeprefix(USER_PREFIX), 16)


def name_of_number(number: int, parameter: int) -> str | None:
    names = {entry.number: name for name, entry in CODES.items()}
    names |= {entry.number: f"{prefix}{parameter}" for prefix, entry in FAMILIES.items()}
    return (names | {_USER_NUMBER: f"{USER_PREFIX}{parameter:07x}"}).get(number)
