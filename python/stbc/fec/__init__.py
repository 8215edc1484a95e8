"""Outer codes: the binary codes around a packet."""

from .outer import outer_code

__all__ = ["outer_code"]
