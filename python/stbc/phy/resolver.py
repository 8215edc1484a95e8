"""Tells the C++ receiver what a header means, once for each kind of packet."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

from .. import _kernels, schemes
from .._util.options import split_options
from .._util.plug_ins import PlugInError, is_reference, refuse_bare_file
from ..codes import Code
from ..codes.catalogue import find_entry
from ..codes.constellations import Constellation
from ..fec import outer_code
from ..fec.base import OuterCode
from ..fec.outer import FECS, is_users_outer_code
from ..fec.user import USER_NUMBER
from ..schemes.modulation import is_alphabet
from .fallback import FallbackPlanner
from .header import MIDAMBLES, SchemeFields, plan_for


class KnownCodes:
    """The space-time codes, points and outer codes that a receiver takes besides the catalogue."""

    def __init__(self, codes: Any) -> None:
        self.bases: dict[str, Code] = {}
        self.points: set[Constellation] = set()
        outer = [outer_code(name) for name in FECS]
        is_one = isinstance(codes, str) or not isinstance(codes, Iterable)
        for code in [codes] if is_one else codes:
            if _names_outer_code(code):
                outer.append(outer_code(code))
            else:
                spec = _scheme(code).modulation.spec
                self.points |= {own for own in spec.alphabet if isinstance(own, Constellation)}
                if not find_entry(spec.code.name):
                    self.bases[spec.fingerprint] = spec.code
        self.outer = list({(code.number, code.fingerprint): code for code in outer}.values())


def _names_outer_code(code: Any) -> bool:
    if not isinstance(code, str):
        return is_users_outer_code(code)
    is_scheme = is_alphabet(code.strip().rpartition(":")[2])
    return split_options(code)[0] in FECS or (is_reference(code) and not is_scheme)


def _scheme(code: Any) -> schemes.Scheme:
    try:
        return schemes.scheme(code)
    except ValueError:
        refuse_bare_file("outer code", str(code))
        raise


class Resolver:
    def __init__(
        self, planner: FallbackPlanner, codes: KnownCodes, grid: _kernels.Numerology
    ) -> None:
        self._planner = planner
        self._outer, self._grid = codes.outer, grid
        self._scheme_of = lru_cache(maxsize=64)(
            partial(SchemeFields.scheme, users=codes.bases, points=codes.points)
        )

    def __call__(self, header: _kernels.Header) -> _kernels.PacketKind:
        kind = _kernels.PacketKind()
        try:
            if header.fec != USER_NUMBER:
                kind.scheme_name = SchemeFields.read(header, 0).text()
            fec = self._outer_code_of(header)
            fields = SchemeFields.read(header, fec.fingerprint)
            kind.scheme_name, kind.fec_name = fields.text(), fec.name
            kind.scheme_name = str(scheme := self._scheme_of(fields))
            fallback = self._planner(scheme, fec)
            form = header.length, header.version, MIDAMBLES[header.midamble]
            kind.serve(plan_for(self._grid, scheme, fec, *form), fallback.stages)
            kind.detector_name, kind.reason = fallback.stages[0].name, fallback.reason
            kind.is_linear = fallback.is_linear
        except PlugInError as error:
            kind.detector_name, kind.reason = str(self._planner.spec), str(error)
        except ValueError as error:
            kind.reason = str(error)
        return kind

    def _outer_code_of(self, header: _kernels.Header) -> OuterCode:
        candidates = [
            code
            for code in self._outer
            if code.number == header.fec and code.air_format <= header.version
        ]
        if header.fec != USER_NUMBER:
            if not candidates:
                raise ValueError(f"outer code {header.fec} is unknown to this version")
            return candidates[0]
        for code in candidates:  # only the right fingerprint leaves the name of a scheme
            with suppress(ValueError):
                self._scheme_of(SchemeFields.read(header, code.fingerprint))
                return code
        also = ", or a basis file that goes with it," * bool(candidates)
        raise ValueError(f"the sender's own outer code{also} was not given to the receiver")
