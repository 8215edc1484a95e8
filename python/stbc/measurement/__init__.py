"""Error rates over the air, and this machine's speed."""

from .run import measure

__all__ = ["measure"]
