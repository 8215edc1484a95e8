"""Space-time codes as data, the catalogue, and the algebra that builds it."""

from .algebra import CyclicAlgebra
from .code import Code
from .quotients import MOD_1_PLUS_I, MOD_2, QuotientRing

__all__ = ["MOD_1_PLUS_I", "MOD_2", "Code", "CyclicAlgebra", "QuotientRing"]
