"""An import path of the first release."""

from ..simulation import simulate

__all__ = ["simulate"]
