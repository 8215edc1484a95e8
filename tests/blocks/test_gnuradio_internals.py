"""What the blocks assume of GNU Radio beyond its public calls. docs/architecture.md says why."""

import inspect

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr
from gnuradio.stbc import blocks
from gnuradio.stbc.blocks.base import Block, BufferedBlock
from gnuradio.stbc.blocks.messages import Time, bytes_to_pmt, received_pdu, to_pdu
from graphs import wait_until


class Probe(BufferedBlock):
    def __init__(self):
        super().__init__("probe", [(np.float32, (3,))], [(np.float32, (3,))])
        self.callers = set()

    def _transform(self, streams):
        self.callers.add(inspect.stack(0)[2].filename)
        return [streams[0].copy()]


class StockProbe(Probe):
    handle_general_work = gr.basic_block.handle_general_work


def probed(kind):
    graph, probe, sink = gr.top_block(), kind(), stock.vector_sink_f(3)
    source = stock.vector_source_f(range(3000), vlen=3)
    graph.connect(source, probe, sink)
    probe._most_items = 100
    graph.run()
    return probe, list(sink.data())


def test_the_gateway_calls_our_override_and_its_own_gives_the_same():
    (ours, data), (_, stock_data) = probed(Probe), probed(StockProbe)
    assert data == stock_data == list(range(3000))
    assert ours.callers == {inspect.getfile(Block)}


@pytest.mark.parametrize("length", [0, 1, 255, 256, 16384])
def test_the_wire_format_of_a_byte_vector(length, rng):
    data = rng.bytes(length)
    assert pmt.equal(bytes_to_pmt(data), pmt.init_u8vector(length, list(data)))


@pytest.mark.parametrize("time", [None, Time(2**40, 0.25)])
@pytest.mark.parametrize("scheme", [None, "golden:qam4"])
def test_the_wire_format_of_a_pdu(scheme, time):
    metadata = {"scheme": scheme, "sequence": 2**24 - 1, "snr_db": -1.5, "rx_time": time}
    made = received_pdu(2**24 - 1, scheme, -1.5, b"data", time)
    assert pmt.is_pdu(made) and pmt.equal(made, to_pdu(metadata, b"data"))


def test_a_receiver_enlarges_its_sources_buffer_in_every_run():
    graph, receiver = gr.top_block(), blocks.packet_receiver(1)
    source = stock.vector_source_c([0] * 1_000_000)
    graph.connect(source, receiver)
    counts, receive = [], receiver._receive
    receiver._receive = lambda inputs: (counts.append(len(inputs[0])), receive(inputs))
    for _ in range(2):
        counts.clear()
        source.rewind()
        graph.run()
        assert sum(counts) == 1_000_000 and max(counts) > 60_000


def test_the_gateway_calls_a_message_handler_by_its_name():
    class Listener(Block):
        def __init__(self):
            super().__init__("listener", [], [])
            self.heard = []
            self._add_input("in", self._on_message)

        def _on_message(self, message):
            self.heard.append(pmt.to_python(message))

    graph, listener = gr.top_block(), Listener()
    graph.msg_connect(stock.message_strobe(pmt.from_long(7), 10), "strobe", listener, "in")
    graph.start()
    wait_until(lambda: listener.heard)
    graph.stop()
    graph.wait()
    assert listener.heard[0] == 7
