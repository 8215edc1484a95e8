"""A block lives exactly as long as a flowgraph can use it. Each case has a process of its own."""

import subprocess
import sys

import pytest
from radios import needs_simulated_usrp

PRELUDE = """
import gc, os, weakref
from pathlib import Path
from gnuradio import blocks as stock, gr
from gnuradio.stbc import blocks, radio

def wire(graph, channel=None, **options):
    tx, rx = blocks.packet_transmitter(), blocks.packet_receiver(**options)
    channel, store = channel or blocks.channel_model(snr_db=50), stock.message_debug()
    errors = blocks.error_counter()
    tx.feed([b"abc" * 500] * 5)
    for port in (0, 1):
        graph.connect((tx, port), (channel, port), (rx, port))
    graph.msg_connect(tx, "sent", errors, "sent")
    graph.msg_connect(rx, "reports", errors, "reports")
    graph.msg_connect(rx, "pdus", store, "store")
    return store

class Fading(gr.hier_block2):
    def __init__(self, inner=None, fills=True):
        signature = gr.io_signature(2, 2, gr.sizeof_gr_complex)
        super().__init__("fading", signature, signature)
        if fills:
            self.fill(inner)

    def fill(self, inner=None):
        inner = inner or blocks.channel_model(snr_db=50)
        for port in (0, 1):
            self.connect((self, port), (inner, port), (self, port))

def ours():
    return [o for o in gc.get_objects() if "gnuradio.stbc.blocks" in str(type(o).__module__)]
"""


def run(program):
    done = subprocess.run(
        [sys.executable, "-c", PRELUDE + program], capture_output=True, text=True, timeout=150
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("channel", ["None", "Fading()", "Fading(Fading())"])
def test_blocks_without_a_name_live_and_die_with_their_flowgraph(channel):
    run(f"""
graph = gr.top_block()
store = wire(graph, {channel})
gc.collect()
graph.run()
assert store.num_messages() == 5 and ours()
del graph
gc.collect()
assert not ours()
""")


def test_a_hierarchical_block_may_be_filled_after_it_was_connected():
    run("""
graph, fading = gr.top_block(), Fading(fills=False)
store = wire(graph, fading)
fading.fill()
del fading
gc.collect()
graph.run()
assert store.num_messages() == 5
""")


def test_a_block_outlives_one_flowgraph_for_the_next():
    run("""
channel = blocks.channel_model(snr_db=50)
for _ in range(3):
    graph = gr.top_block()
    store = wire(graph, channel)
    gc.collect()
    graph.run()
    assert store.num_messages() == 5
""")


def test_finished_flowgraphs_leave_nothing_even_without_the_collector():
    run("""
def usage():
    segments = [line.split()[4] for line in Path("/proc/sysvipc/shm").read_text().splitlines()]
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    megabytes = pages * os.sysconf("SC_PAGE_SIZE") / 2**20
    return megabytes, segments.count(str(os.getpid())), len(os.listdir("/proc/self/fd"))

def cycle(times):
    for _ in range(times):
        graph = gr.top_block()
        store = wire(graph, threads=2)
        graph.run()
        assert store.num_messages() == 5

gc.disable()
cycle(30)
before = usage()
cycle(150)
after = usage()
assert after[1:] == before[1:] and after[0] - before[0] < 30, (before, after)
""")


@needs_simulated_usrp
def test_a_usrp_closes_with_its_flowgraph(tmp_path):
    """The simulated device holds its shared file open for as long as it exists."""
    run(f"""
def is_open():
    return any("{tmp_path}" in os.path.realpath(fd) for fd in Path("/proc/self/fd").iterdir())

def use():
    usrp = radio.open_usrp("type=stbc_sim,shared={tmp_path}/air", 2.45e9, n_tx=2, n_rx=2)
    graph, tx, rx = gr.top_block(), blocks.packet_transmitter(), blocks.packet_receiver()
    scheduler = radio.burst_scheduler(usrp.sink, 2)
    for port in (0, 1):
        graph.connect((tx, port), (scheduler, port), (usrp.sink, port))
        graph.connect((usrp.source, port), (rx, port))
    graph.msg_connect(usrp.sink, "async_msgs", scheduler, "async_msgs")
    graph.start()
    assert is_open()
    graph.stop()
    graph.wait()

use()
gc.collect()
assert not is_open() and not ours()
""")
