"""The table of scheme families. A new family is a subclass of `Modulation` and a row here."""

from .coded import ReedSolomonModulation, RepetitionModulation
from .modulation import AirName, Alphabet, CodeFinder, Modulation, Options, SchemeSpec
from .points import PointModulation
from .trellis import TrellisModulation
from .uncoded import LatticeModulation, ShapedModulation

# Each is asked in turn whether a name is its own.
FAMILIES: tuple[type[Modulation], ...] = (
    RepetitionModulation,
    ReedSolomonModulation,
    TrellisModulation,
    ShapedModulation,
    PointModulation,
    LatticeModulation,
)


def find_spec(
    name: str, alphabet: Alphabet, options: Options, find_code: CodeFinder
) -> SchemeSpec | None:
    found = (family.parse(name, alphabet, options, find_code) for family in FAMILIES)
    return next(filter(None, found), None)


def usual_alphabet(name: str) -> str:
    return next(filter(None, (family.usual_alphabet(name) for family in FAMILIES)), "qam4")


def name_on_air(air: AirName) -> tuple[str, Options] | None:
    return next(filter(None, (family.name_on_air(air) for family in FAMILIES)), None)
