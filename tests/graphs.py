"""Small flowgraphs around the blocks. Every test runs under pytest's timeout."""

import time
from contextlib import contextmanager

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr
from gnuradio.stbc import blocks


def pdu(payload, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(payload), list(payload)))


def tag(offset, key, value):
    made = gr.tag_t()
    made.offset, made.key, made.value = int(offset), pmt.intern(key), value
    return made


def time_tags(offset, seconds, rate=1e6, key="rx_time"):
    """As a USRP source sets them."""
    stamp = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1))
    return [tag(offset, key, stamp), tag(offset, "rx_rate", pmt.from_double(rate))]


def post(block, message, port="pdus"):
    block.to_basic_block()._post(pmt.intern(port), message)


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@contextmanager
def running(graph):
    graph.start()
    try:
        yield
    finally:
        graph.stop()
        graph.wait()


def connect(graph, source, sink, ports):
    for port in range(ports):
        graph.connect((source, port), (sink, port))


def sinks_on(graph, block, ports):
    sinks = [stock.vector_sink_c() for _ in range(ports)]
    for port, sink in enumerate(sinks):
        graph.connect((block, port), sink)
    return sinks


def store_on(graph, block, port):
    store = stock.message_debug()
    graph.msg_connect(block, port, store, "store")
    return store


def stored(store):
    return [pmt.to_python(store.get_message(i)) for i in range(store.num_messages())]


def transmit(payloads, n_ports=2, *arguments, **options):
    """The samples on a transmitter block's ports, and each port's (offset, length) tags."""
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(n_ports, *arguments, **options)
    transmitter.feed(payloads)
    sinks = sinks_on(graph, transmitter, n_ports)
    graph.run()
    tags = [[(tag.offset, pmt.to_long(tag.value)) for tag in sink.tags()] for sink in sinks]
    return np.array([sink.data() for sink in sinks], np.complex64), tags


def receive(samples, chunk=None, tags=(), **options):
    """The payloads and the reports on a receiver block's ports, behind stock sources."""
    graph, receiver = gr.top_block(), blocks.packet_receiver(len(samples), **options)
    for port, stream in enumerate(samples):
        source = stock.vector_source_c(stream.tolist(), tags=list(tags))
        if chunk:  # a source with tags insists on writing all at once
            graph.connect(source, source := stock.copy(gr.sizeof_gr_complex))
            source.set_max_noutput_items(chunk)
        graph.connect(source, (receiver, port))
    stores = [store_on(graph, receiver, port) for port in ("pdus", "reports")]
    graph.run()
    pdus, reports = map(stored, stores)
    return [payload.tobytes() for _, payload in pdus], reports
