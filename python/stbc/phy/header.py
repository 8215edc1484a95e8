"""How a header names a scheme and an outer code. docs/air-format.md has the tables."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import partial
from numbers import Integral
from typing import NamedTuple

from .. import _kernels
from .._util.checks import whole_number
from .._util.options import join_options
from ..codes import Code
from ..codes.catalogue import find_code
from ..codes.code import USER_PREFIX
from ..codes.constellations import NAMED, Constellation, find_constellation
from ..fec.base import OuterCode
from ..schemes import Scheme
from ..schemes.families import find_spec, name_on_air
from ..schemes.modulation import ALPHABETS, AirName, Alphabet, alphabet_text
from ..schemes.uncoded import SHAPED_SUFFIX

MAX_PAYLOAD_BYTES = _kernels.MAX_PAYLOAD_BYTES
SEQUENCE_MODULUS = _kernels.SEQUENCE_MODULUS
AIR_FORMAT = 2  # unless another is asked for

# Payload symbols from one to the next, in the order of the header's field.
MIDAMBLES = _kernels.MIDAMBLES

_ALPHABETS = list(ALPHABETS)

# With these in the field of the even alphabet, that of the odd one is the bits of a point, less 1.
_PSK, _HEXAGONAL, _USERS_POINTS = 5, 6, 7
_KINDS = {"psk": _PSK, "hex": _HEXAGONAL}


class SchemeFields(NamedTuple):
    """The fields of a header that name its scheme."""

    n_tx: int
    even_alphabet: int
    odd_alphabet: int
    air: AirName

    @classmethod
    def of(cls, scheme: Scheme) -> "SchemeFields":
        (even, odd), air = scheme.modulation.spec.alphabet, scheme.modulation.air_name
        if not isinstance(even, Constellation):
            return cls(scheme.n_tx, _ALPHABETS.index(even), _ALPHABETS.index(str(odd)), air)
        kind = _KINDS.get(even.name[:3], _USERS_POINTS)
        return cls(scheme.n_tx, kind, even.bits - 1, _folded(air, even))

    @classmethod
    def read(cls, header: _kernels.Header, fingerprint: int) -> "SchemeFields":
        """`fingerprint` is the outer code's, which is folded into the parameter."""
        air = AirName(header.code, header.parameter ^ fingerprint, header.shaped, header.hold)
        return cls(header.n_tx, header.even_alphabet, header.odd_alphabet, air)

    def text(self) -> str:
        """The scheme's string; empty if the code or an alphabet is unknown to this version."""
        named, alphabet = name_on_air(self.air), self._alphabet()
        if named is None or alphabet is None:
            return ""
        return join_options(f"{named[0]}:{alphabet_text(alphabet)}", named[1])

    def scheme(self, users: Mapping[str, Code], points: Collection[Constellation] = ()) -> Scheme:
        """Raises ValueError with the reason if there is none. No file is ever opened."""
        if self.even_alphabet != _USERS_POINTS:
            return self._scheme(self.air, self._alphabet(), users)
        for own in points:  # only the right fingerprint leaves the name of a code
            with suppress(ValueError):
                return self._scheme(_folded(self.air, own), (own, own), users)
        raise ValueError("the sender's own points, or its code, were not given to the receiver")

    def _scheme(self, air: AirName, alphabet: Alphabet | None, users: Mapping[str, Code]) -> Scheme:
        if (named := name_on_air(air)) is None or alphabet is None:
            raise ValueError(f"code {air.code} or its alphabet is unknown to this version")
        name, options = named
        spec = find_spec(name, alphabet, options, partial(find_code, users=users))
        if spec is None and name.startswith(USER_PREFIX):
            plain = name.removesuffix(SHAPED_SUFFIX)
            raise ValueError(f"the basis file of {plain} was not given to the receiver")
        if spec is None or SchemeFields.of(scheme := Scheme(spec)) != self:
            raise ValueError(f"the header's fields do not agree with {spec or name}")
        return scheme

    def _alphabet(self) -> Alphabet | None:
        even, odd = self.even_alphabet, self.odd_alphabet
        if max(even, odd) < len(_ALPHABETS):
            return _ALPHABETS[even], _ALPHABETS[odd]
        names = (f"{prefix}{2 << odd}" for prefix, kind in _KINDS.items() if kind == even)
        return next(((find_constellation(name),) * 2 for name in names if name in NAMED), None)


def _folded(air: AirName, constellation: Constellation) -> AirName:
    return air._replace(parameter=air.parameter ^ constellation.fingerprint)


def checked_air_format(air_format: int, fec: OuterCode, midamble: int) -> int:
    """Raises ValueError unless it can carry the outer code and the midambles."""
    if not isinstance(midamble, Integral) or midamble not in MIDAMBLES:
        raise ValueError(f"midamble must be 8, 16 or 32 symbols, or 0 for none, got {midamble!r}")
    if not _kernels.knows_air_format(version := whole_number("air_format", air_format, 0, 15)):
        raise ValueError(f"air_format must be 1 or 2, got {version}")
    if version < fec.air_format:
        raise ValueError(f"outer code {fec} needs air format {fec.air_format}, not {version}")
    if version < 2 and midamble:
        raise ValueError(f"midambles need air format 2, not {version}")
    return version


def plan_for(
    grid: _kernels.Numerology,
    scheme: Scheme,
    fec: OuterCode,
    length: int,
    air_format: int = AIR_FORMAT,
    midamble: int = 0,
) -> _kernels.PacketPlan:
    """Raises ValueError if there can be no such packet."""
    if not 1 <= length <= MAX_PAYLOAD_BYTES:
        raise ValueError(f"payload must have 1 to {MAX_PAYLOAD_BYTES} bytes, got {length}")
    header = _kernels.Header()
    header.version, header.length = checked_air_format(air_format, fec, midamble), length
    header.fec, header.midamble = fec.number, MIDAMBLES.index(midamble)
    header.n_tx, header.even_alphabet, header.odd_alphabet, air = SchemeFields.of(scheme)
    header.code, header.shaped, header.hold = air.code, air.shaped, air.hold
    header.parameter = air.parameter ^ fec.fingerprint
    try:
        return _kernels.PacketPlan(grid, header, scheme.modulation.encoder, fec.kernel)
    except ValueError:
        raise ValueError(
            f"{length} bytes in {scheme} need a burst of more than "
            f"{_kernels.MAX_BURST_SAMPLES} samples; send shorter packets"
        ) from None
