"""Ctrl-C at the worst moments: just after the caller's thread has taken a lock of the pool."""

import subprocess
import sys

import pytest

SCRIPT = """
import itertools, signal, sys
import numpy as np
from gnuradio import stbc
from gnuradio.stbc.phy import Receiver, Transmitter

samples = np.tile(Transmitter(2, "golden").burst(bytes(1500)), 20)

def simulate():
    stbc.simulate("golden", 5, errors=10**9, workers=1)

def receive():
    receiver = Receiver(threads=2)
    while True:
        receiver.push(samples)

def interrupt_at_lock(number):
    taken = itertools.count()

    def profile(frame, event, function):
        takes = event == "c_return" and function.__name__ in ("acquire", "__enter__")
        if takes and next(taken) == number:
            signal.raise_signal(signal.SIGINT)

    return profile

for number in range(40):
    sys.setprofile(interrupt_at_lock(number))
    try:
        globals()[sys.argv[1]]()
    except KeyboardInterrupt:
        print("stopped")
"""


@pytest.mark.parametrize("work", ["simulate", "receive"])
def test_an_interrupt_leaves_no_thread_waiting(work):
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT, work], capture_output=True, text=True, timeout=60
    )
    assert (run.returncode, run.stdout.count("stopped")) == (0, 40), run.stderr
