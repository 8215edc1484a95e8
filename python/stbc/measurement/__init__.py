"""Error rates over the air, and this machine's speed."""

from .measuring import measure

__all__ = ["measure"]
