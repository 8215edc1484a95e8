"""Error-rate experiments and their figures."""

from .simulation import simulate

__all__ = ["simulate"]
