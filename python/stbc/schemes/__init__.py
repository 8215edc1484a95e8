"""Schemes: a code with its alphabet and any outer coding, named by one string."""

from .base import Scheme
from .parse import scheme

__all__ = ["Scheme", "scheme"]
