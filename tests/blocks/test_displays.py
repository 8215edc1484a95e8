import numpy as np
import pmt
import pytest
from air import over_the_air
from gnuradio import blocks as stock
from gnuradio import gr
from gnuradio.stbc import blocks
from graphs import post, store_on, stored, transmit, wait_until


@pytest.mark.parametrize(
    ("n_tx", "scheme", "levels"),
    [(2, "golden:qam16", 4), (4, "a4:qam4", 2), (2, "gcrs_4_2", 2), (2, "alamouti:qam64", 8)],
)
def test_the_constellation_lies_on_the_alphabet(n_tx, scheme, levels, rng):
    received = over_the_air(rng, transmit([rng.bytes(3000)], n_tx, scheme)[0], 60)
    graph, receiver = gr.top_block(), blocks.packet_receiver(2)
    for port, stream in enumerate(received):
        graph.connect(stock.vector_source_c(stream.tolist()), (receiver, port))
    store = store_on(graph, receiver, "constellation")
    graph.run()
    ((_, points),) = stored(store)
    amplitudes = points.view(np.float32) * np.sqrt(2 * (levels**2 - 1) / 3)
    assert 500 < len(points) <= 1024
    assert set(np.rint(amplitudes)) == set(range(1 - levels, levels, 2))
    assert np.abs(amplitudes - np.rint(amplitudes)).max() < 0.2


def test_the_monitor_shows_rates_and_paths():
    graph, monitor = gr.top_block(), blocks.link_monitor(1, 2, bit_errors=True, memory=10**9)
    sinks = [stock.vector_sink_f(size) for size in (100, 100, 48, 48)]
    for port, sink in enumerate(sinks):
        graph.connect((monitor, port), sink)
    channel = np.tile(np.complex64([10, 0.1j]), 96)
    for sequence, status in ((2**24 - 2, "ok"), (2**24 - 1, "bad_crc"), (2, "ok")):
        fields = {"status": status, "sequence": sequence, "n_rx": 1, "n_tx": 2, "channel": channel}
        post(monitor, pmt.to_pmt(fields), "reports")
    post(monitor, pmt.to_pmt({"bits": 1000, "bit_errors": 1}), "counts")
    for port in ("reports", "counts"):
        post(monitor, pmt.from_long(3), port)
    graph.start()
    wait_until(lambda: all(sink.data() for sink in sinks))
    graph.stop(), graph.wait()
    assert [sink.data()[-1] for sink in sinks] == pytest.approx(
        [np.log10(3 / 5), -3, 20, -20], abs=1e-3
    )


def test_the_monitor_shows_no_errors_before_the_first_packet():
    graph, monitor, sink = gr.top_block(), blocks.link_monitor(0, 0), stock.vector_sink_f(100)
    graph.connect(monitor, sink)
    graph.start()
    wait_until(sink.data)
    graph.stop(), graph.wait()
    assert set(sink.data()) == {-6}
