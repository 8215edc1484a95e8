"""The GNU Radio blocks. They are named in lower case, as GNU Radio's own are.

Streams of samples are complex64. A PDU is a pair of a dictionary and a vector of bytes.

A block lives as long as the flowgraph that it was connected in, also after a `disconnect`. Dropping
the flowgraph frees its buffers and threads, and closes its USRP.

Attributes:
    LINK_POWER: the same as `stbc.phy.LINK_POWER`.
"""

from ..phy import LINK_POWER
from . import grc as grc
from .burst_scheduler import burst_scheduler
from .channel_model import channel_model
from .codec import decoder, encoder
from .error_counter import error_counter
from .error_curve import error_curve
from .gap_filler import gap_filler
from .link_monitor import link_monitor
from .packet_receiver import packet_receiver
from .packet_transceiver import packet_transceiver
from .packet_transmitter import packet_transmitter
from .status_panel import status_panel
from .wifi_receiver import wifi_receiver
from .wifi_transmitter import wifi_transmitter

__all__ = [
    "LINK_POWER",
    "burst_scheduler",
    "channel_model",
    "decoder",
    "encoder",
    "error_counter",
    "error_curve",
    "gap_filler",
    "link_monitor",
    "packet_receiver",
    "packet_transceiver",
    "packet_transmitter",
    "status_panel",
    "wifi_receiver",
    "wifi_transmitter",
]
