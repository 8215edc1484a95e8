"""USRPs: setting one up, checking it, and timing its bursts.

Importing this makes the simulated USRP, `type=stbc_sim`, known to UHD.
"""

from .burst_scheduler import burst_scheduler
from .checks import check_usrp
from .simulated import load_simulated_usrp
from .usrp import Usrp, open_usrp

__all__ = ["Usrp", "burst_scheduler", "check_usrp", "open_usrp"]

load_simulated_usrp()
