"""Channel models."""

from .stream import Channel, ChannelSettings

__all__ = ["Channel", "ChannelSettings"]
