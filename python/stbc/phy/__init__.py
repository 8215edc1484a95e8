"""The packet link on NumPy arrays. The blocks are thin wrappers around these classes.

Attributes:
    LINK_POWER: the `signal_power` for a channel behind a transmitter. The channel's SNR then holds
        for each data subcarrier.
"""

from .._util.power import LINK_POWER
from .receiver import Receiver
from .report import Observations, Report
from .transmitter import Transmitter

__all__ = ["LINK_POWER", "Observations", "Receiver", "Report", "Transmitter"]
