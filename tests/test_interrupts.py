"""Ctrl-C ends any work within a second, and leaves nothing waiting."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from command import COMMAND, stbc
from graphs import wait_until

BUSY = 2  # seconds of CPU time, by which any start-up is over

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
    """It comes at the worst moments: just after the caller has taken a lock of the pool."""
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, timeout=60)
    assert (run.returncode, run.stdout.count("stopped")) == (0, 40), run.stderr


def cpu_seconds(process):
    """Of its main thread or any other, whichever has run longest. Load does not stretch this."""
    ticks = 0
    for stat in Path(f"/proc/{process.pid}/task").glob("*/stat"):
        with suppress(OSError):
            ticks = max(ticks, sum(map(int, stat.read_text().rpartition(")")[2].split()[11:13])))
    return ticks / os.sysconf("SC_CLK_TCK")


def interrupted(*command):
    """Presses Ctrl-C in the midst of the work; returns the exit status and the output."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        try:
            wait_until(lambda: process.poll() is not None or cpu_seconds(process) > BUSY)
            assert process.poll() is None, process.stdout.read()
            process.send_signal(signal.SIGINT)
            wait_until(lambda: process.poll() is not None or cpu_seconds(process) > BUSY + 1)
            assert process.poll() is not None
            return process.returncode, process.stdout.read().decode()
        finally:
            process.kill()


PRELUDE = """
import numpy as np
from gnuradio import stbc
from gnuradio.stbc.phy import Receiver, Transmitter
draw = np.random.default_rng(0).normal
y, h = draw(size=(3000, 4, 16)).view(complex), draw(size=(1, 4, 16)).view(complex)
dense = stbc.scheme(draw(size=(64, 8, 16)).view(complex), "qam256")
long = y.reshape(-1, 2, 48)[:4]
"""


@pytest.mark.parametrize(
    "call",
    [
        "stbc.detector(dense).llr(y, h, 1.0)",
        "stbc.detector(dense, 'sphere,budget=1e9').decode(y[:1], h, 1.0)",
        "stbc.detector('golden:qam256').llr(9 * y.reshape(-1, 2, 2), np.ones((1, 2, 2)), 1.0)",
        "stbc.detector(dense, 'stack').decode(y, h, 1.0)",
        "stbc.detector('golden:qam64', 'exhaustive').decode(y[:, :, :2], h[:, :, :2], 1.0)",
        "stbc.detector('gcrs_24_12', 'ml,budget=1e9').decode(long, h[:, :2, :2], 1.0)",
    ],
)
@pytest.mark.long(after=1)
def test_ctrl_c_raises_inside_a_kernel(call):
    status, said = interrupted(sys.executable, "-c", PRELUDE + call)
    assert status == -signal.SIGINT and said.endswith("KeyboardInterrupt\n")


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.long(after=1)
def test_a_receiver_works_on_after_ctrl_c(threads):
    program = f"""
receiver = Receiver(2, "exhaustive", threads={threads})
try:
    receiver.push(np.tile(Transmitter(2, "golden:qam64").burst(bytes(9000)), 5))
except KeyboardInterrupt:
    print(*dict.fromkeys(r.status for r in receiver.push(Transmitter().burst(b"a"))))
"""
    assert interrupted(sys.executable, "-c", PRELUDE + program) == (0, "cut_short ok\n")


def test_ctrl_c_stops_a_flowgraph_with_a_slow_decoder():
    program = """
from gnuradio import blocks as stock, gr
from gnuradio.stbc import blocks
graph, decoder = gr.top_block(), blocks.decoder(dense, 4, channel=h[0], output="llr")
for port in range(4):
    graph.connect(stock.vector_source_c(y[:, port].ravel(), True), (decoder, port))
graph.connect(decoder, stock.null_sink(4))
graph.run()
"""
    assert interrupted(sys.executable, "-c", PRELUDE + program)[0] == 0


@pytest.mark.parametrize(
    "words",
    [
        "sim --scheme golden:qam64 --detector exhaustive --snr 20 -o r.csv",
        "sim --scheme c3:qam256 --link --fec 1/2 --detector ml --snr 15 -o r.csv",
        "sim --scheme c3:qam256 --fec ldpc:1/2 --errors 1000000 --snr 15 -o r.csv",
        "rx --iq air.sigmf-meta --detector exhaustive",
        "rx --iq air.sigmf-meta --detector exhaustive --threads 2",
        "loopback sent -o copy --scheme golden:qam64 --detector exhaustive",
    ],
)
@pytest.mark.long(after=1)
def test_ctrl_c_ends_a_command(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sent").write_bytes(bytes(50_000))
    stbc("tx", "sent", "--scheme", "golden:qam64", "--iq", "air.sigmf-meta")
    status, said = interrupted(*COMMAND, *words.split())
    assert status == 1 and "Traceback" not in said
