"""Ctrl-C at the worst moments: just after the caller's thread has taken a lock of the pool."""

import subprocess
import sys

SCRIPT = """
import itertools, signal, sys
from gnuradio import stbc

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
        stbc.simulate("golden", 5, errors=10**9, workers=1)
    except KeyboardInterrupt:
        print("stopped")
"""


def test_an_interrupt_leaves_no_thread_waiting():
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=60
    )
    assert (run.returncode, run.stdout.count("stopped")) == (0, 40), run.stderr
