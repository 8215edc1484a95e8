"""Space-time codes as data, the catalogue, and the algebra that builds it.

Attributes:
    MOD_1_PLUS_I: the `QuotientRing` of the repetition codes: 2x2 matrices over F2.
    MOD_2: that of the `gcrs` schemes: 2x2 matrices over F2[i].
"""

from .algebra import CyclicAlgebra
from .code import Code
from .quotients import MOD_1_PLUS_I, MOD_2, QuotientRing

__all__ = ["MOD_1_PLUS_I", "MOD_2", "Code", "CyclicAlgebra", "QuotientRing"]
