"""Tests open only the simulated USRP, and always by its type: any other address broadcasts."""

import itertools
import os

import pytest
from gnuradio.stbc.radio.simulated import load_simulated_usrp

needs_simulated_usrp = pytest.mark.skipif(
    bool(load_simulated_usrp()) and "STBC_BUILD_DIR" not in os.environ,  # ./dev must provide it
    reason=load_simulated_usrp(),
)

_airs = itertools.count()


def simulated(**keys):
    """A device on an air of its own, whose buffer outlasts a busy machine."""
    keys = {"air": next(_airs), "rx_buffer": 10} | keys
    return ",".join(["type=stbc_sim", *(f"{key}={value}" for key, value in keys.items())])
