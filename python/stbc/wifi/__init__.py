"""IEEE 802.11a/g/n at 20 MS/s, through the same kernels as our own link."""

from .frame import Frame
from .receiver import Receiver
from .transmitter import Transmitter

__all__ = ["Frame", "Receiver", "Transmitter"]
