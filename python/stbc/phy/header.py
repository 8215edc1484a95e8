"""The header's fields, and how they name a scheme. docs/air-format.md has the tables."""

from functools import lru_cache
from typing import NamedTuple

from .. import _kernels
from ..codes.catalogue import CODES, FAMILIES, find_entry
from ..codes.code import USER_PREFIX
from ..schemes import Scheme
from ..schemes.base import ALPHABETS
from ..schemes.coded import LABELLINGS, REPETITIONS, ReedSolomonScheme
from ..schemes.uncoded import SHAPED_SUFFIX, ShapedScheme

FORMAT_VERSION = 1
SEQUENCE_MODULUS = 1 << 24
MAX_PAYLOAD_BYTES = 1 << 14

_USER_CODE = 0
_REED_SOLOMON = 64
_FIRST_REPETITION = 65


class SchemeFields(NamedTuple):
    last_antenna: int
    code: int
    parameter: int
    even_alphabet: int
    odd_alphabet: int
    shaped: int
    last_held: int

    @classmethod
    @lru_cache(maxsize=64)
    def of(cls, scheme: Scheme) -> "SchemeFields":
        name = scheme.code.name
        if isinstance(scheme, ReedSolomonScheme):
            labelling = LABELLINGS.index(scheme._options.get("labels", LABELLINGS[0]))
            code, parameter = _REED_SOLOMON, labelling << 16 | scheme._n << 8 | scheme._k
        elif scheme._name in REPETITIONS:
            code, parameter = _FIRST_REPETITION + list(REPETITIONS).index(scheme._name), 0
        elif found := find_entry(name):
            code, parameter = found[0].number, sum(found[1])
        else:
            code, parameter = _USER_CODE, int(name.removeprefix(USER_PREFIX), 16)
        even, odd = (list(ALPHABETS).index(alphabet) for alphabet in scheme._alphabet)
        shaped = int(isinstance(scheme, ShapedScheme))
        return cls(
            scheme.n_tx - 1, code, parameter, even, odd, shaped, scheme._options.get("hold", 1) - 1
        )

    @property
    def user_code(self) -> str:
        """The name of the user's code that is meant, or an empty string."""
        return f"{USER_PREFIX}{self.parameter:07x}" if self.code == _USER_CODE else ""


@lru_cache(maxsize=256)
def scheme_string(fields: SchemeFields) -> str | None:
    """None if the code or an alphabet is unknown to this version."""
    names = {entry.number: name for name, entry in CODES.items()}
    names |= {entry.number: f"{prefix}{fields.parameter}" for prefix, entry in FAMILIES.items()}
    names |= dict(enumerate(REPETITIONS, _FIRST_REPETITION))
    names[_USER_CODE] = fields.user_code
    names[_REED_SOLOMON] = f"gcrs_{fields.parameter >> 8 & 255}_{fields.parameter & 255}"
    if fields.code not in names or max(fields.even_alphabet, fields.odd_alphabet) >= len(ALPHABETS):
        return None
    alphabets = dict.fromkeys(
        list(ALPHABETS)[i] for i in (fields.even_alphabet, fields.odd_alphabet)
    )
    text = f"{names[fields.code]}{SHAPED_SUFFIX * fields.shaped}:{'/'.join(alphabets)}"
    if fields.code == _REED_SOLOMON and fields.parameter >> 16:
        text += f",labels={LABELLINGS[1]}"
    return text + (f",hold={fields.last_held + 1}" if fields.last_held else "")


class Header(NamedTuple):
    length: int
    sequence: int
    fec: int
    scheme: SchemeFields
    version: int = FORMAT_VERSION

    def to_bits(self) -> list[int]:
        values = (self.version, self.length - 1, self.sequence, self.fec, *self.scheme)
        word = sum(value << at for value, (at, _) in zip(values, _PLACES, strict=True))
        return list(f"{word:0{_kernels.HEADER_FIELD_BITS}b}".encode().translate(_DIGIT_VALUES))

    @classmethod
    def from_word(cls, word: int) -> "Header":
        version, last_byte, sequence, fec, *scheme = [word >> at & mask for at, mask in _PLACES]
        return cls(last_byte + 1, sequence, fec, SchemeFields(*scheme), version)


_WIDTHS = (4, 14, 24, 3, 3, 8, 30, 3, 3, 1, 5)
_PLACES = [
    (_kernels.HEADER_FIELD_BITS - sum(_WIDTHS[: i + 1]), (1 << width) - 1)
    for i, width in enumerate(_WIDTHS)
]
_SEQUENCE_AT, _SEQUENCE_MASK = _PLACES[2]
_DIGIT_VALUES = bytes.maketrans(b"01", b"\0\1")


def split_sequence(packed: bytes) -> tuple[int, int]:
    """A received header as a word without its sequence number, and that number."""
    word = int.from_bytes(packed, "big")
    return word & ~(_SEQUENCE_MASK << _SEQUENCE_AT), word >> _SEQUENCE_AT & _SEQUENCE_MASK
