"""Tests open only the simulated USRP, and always by its type: any other address broadcasts."""

import itertools
import os

import pytest
from gnuradio import gr
from gnuradio.stbc import blocks, radio
from gnuradio.stbc.radio.simulated import load_simulated_usrp
from graphs import connect

needs_simulated_usrp = pytest.mark.skipif(
    bool(load_simulated_usrp()) and "STBC_BUILD_DIR" not in os.environ,  # ./dev must provide it
    reason=load_simulated_usrp(),
)

_airs = itertools.count()


def simulated(**keys):
    """A device on an air of its own, whose buffer outlasts a busy machine."""
    keys = {"air": next(_airs), "rx_buffer": 10} | keys
    return ",".join(["type=stbc_sim", *(f"{key}={value}" for key, value in keys.items())])


class Link:
    """Our blocks around the stock ones."""

    def __init__(self, address, ports=2, scheme="golden", clock=None, rate=1.25e6, **timing):
        self.usrp = radio.open_usrp(address, 2.45e9, n_tx=ports, n_rx=2, rate=rate)
        self.graph, self.reports = gr.top_block(), []
        self.transmitter = blocks.packet_transmitter(ports, scheme, sample_rate=rate)
        sink = self.usrp.sink
        self.scheduler = radio.burst_scheduler(clock(sink) if clock else sink, ports, **timing)
        self.receiver = blocks.packet_receiver(2, on_report=self.reports.append)
        connect(self.graph, self.transmitter, self.scheduler, ports)
        connect(self.graph, self.scheduler, sink, ports)
        connect(self.graph, self.usrp.source, self.receiver, 2)
        self.graph.msg_connect(sink, "async_msgs", self.scheduler, "async_msgs")

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *exception):
        self.graph.stop()
        self.graph.wait()

    def delivered(self):
        return [report.payload for report in self.reports if report.ok]
