"""Files: basis matrices, measured channels and samples."""

from .recordings.iq import read_iq

__all__ = ["read_iq"]
