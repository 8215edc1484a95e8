"""Times the answer of an idle two-way link, and its goodput with small and large PDUs.

Two transceivers with their defaults, each on a simulated B210 at 1.25 MS/s, in one flowgraph.
"""

import logging
import os
import queue
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pmt
from gnuradio import gr
from gnuradio.stbc import blocks, radio
from gnuradio.stbc.blocks.messages import to_pdu

CARRIERS = 2.45e9, 2.48e9
PING_BYTES = 84
WINDOW_BYTES = 150_000  # that may be underway


class Arrivals(gr.basic_block):
    """Notes when each PDU comes."""

    def __init__(self) -> None:
        super().__init__("arrivals", None, None)
        self.times: queue.SimpleQueue[float] = queue.SimpleQueue()
        self.message_port_register_in(port := pmt.intern("in"))
        self.set_msg_handler(port, self.note)

    def note(self, message: Any) -> None:
        self.times.put(time.monotonic())


class Link(ExitStack):
    """With `echo`, the far end sends back what it gets. Otherwise that is what arrives."""

    def __init__(self, echo: bool, address: str = "type=stbc_sim") -> None:
        super().__init__()
        key = Path(self.enter_context(tempfile.TemporaryDirectory()), "key")
        graph, self.ends, self.schedulers = gr.top_block(), [], []
        for serial, (sent, heard) in enumerate((CARRIERS, CARRIERS[::-1])):
            own = f"{address},model=b210,serial={serial},channel=fixed,snr=30"
            usrp = radio.open_usrp(own, sent, n_tx=2, n_rx=2, rx_frequency=heard)
            end, scheduler = blocks.packet_transceiver(key=key), radio.burst_scheduler(usrp.sink)
            for port in range(2):
                graph.connect(*((part, port) for part in (usrp.source, end, scheduler, usrp.sink)))
            graph.msg_connect(usrp.sink, "async_msgs", scheduler, "async_msgs")
            self.ends.append(end)
            self.schedulers.append(scheduler)
        near, far = self.ends
        self._arrivals = Arrivals()
        if echo:
            graph.msg_connect(far, "pdus", far, "pdus")
        graph.msg_connect(near if echo else far, "pdus", self._arrivals, "in")
        graph.start()
        self.callback(lambda: (graph.stop(), graph.wait()))
        self.seconds_for(PING_BYTES, 1)  # the ends have yet to pair

    def seconds_for(self, size: int, count: int) -> float:
        """From sending the first of so many PDUs until the last has arrived."""
        pdu, port = to_pdu({}, bytes(size)), pmt.intern("outgoing")
        start, window = time.monotonic(), min(count, WINDOW_BYTES // size)
        for number in range(count + window):
            if number >= window:
                arrived = self._arrivals.times.get(timeout=30)
            if number < count:
                self.ends[0]._ear._post(port, pdu)  # noqa: SLF001
        return arrived - start

    def round_trip(self) -> float:
        """After a pause, which meets the statuses at ever other times."""
        time.sleep(0.053)
        return self.seconds_for(PING_BYTES, 1)

    def goodput(self, size: int, total: int) -> float:
        """In bit/s."""
        return 8 * total / self.seconds_for(size, total // size)


if __name__ == "__main__":
    os.environ["UHD_LOG_CONSOLE_LEVEL"] = "fatal"
    logging.disable()
    gr.logging().set_default_level(gr.log_levels.off)
    with Link(echo=True) as link:
        times = [1e3 * link.round_trip() for _ in range(200)]
        median, most = statistics.median(times), statistics.quantiles(times, n=10)[-1]
        print(f"Round trip of {PING_BYTES} bytes: {median:.1f} ms; nine in ten within {most:.1f}")
    with Link(echo=False, address="type=stbc_sim,air=second") as link:
        link.goodput(1500, 600_000)  # for the choice of the scheme to settle
        for size in 1500, 200, 40:
            print(f"PDUs of {size} bytes: {link.goodput(size, 3_000_000) / 1e6:.2f} Mbit/s")
