import itertools
import time

import numpy as np
import pmt
import pytest
from air import over_the_air
from gnuradio import blocks as stock
from gnuradio import gr
from gnuradio.stbc import blocks
from graphs import connect, pdu, post, store_on, stored, transmit, wait_until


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


def monitored(**options):
    """A monitor, and a function that returns the next packet error rate that it shows."""
    graph, monitor = gr.top_block(), blocks.link_monitor(0, 0, **options)
    graph.connect(monitor, sink := stock.vector_sink_f(100))
    graph.start()

    def shown():
        seen = len(sink.data())
        wait_until(lambda: len(sink.data()) > seen + 200)
        return sink.data()[-1]

    return graph, monitor, shown


def report(block, sequence, status="ok", **fields):
    numbered = {} if sequence is None else {"sequence": sequence}
    post(block, pmt.to_pmt({"status": status} | numbered | fields), "reports")


def test_a_silent_link_leaves_a_gap_and_recovers():
    graph, monitor, shown = monitored()
    values = [shown()]
    for sequence in range(50):
        report(monitor, sequence)
    values.append(shown())
    time.sleep(1)
    values.append(shown())
    report(monitor, 99)
    values.append(shown())
    graph.stop(), graph.wait()
    assert values == pytest.approx([-120, -6, -120, np.log10(0.5)], abs=0.05)


def test_failed_headers_count_at_once_and_only_once():
    graph, monitor, shown = monitored(memory=10**9)
    for sequence in 0, None, None, None:
        report(monitor, sequence, "bad_header" if sequence is None else "ok")
    values = [shown()]
    report(monitor, 4)
    values.append(shown())
    graph.stop(), graph.wait()
    assert values == pytest.approx(np.log10([3 / 4, 3 / 5]), abs=1e-3)


def mixed(rng, starts, loss):
    """The sequences that arrive of several senders, and how many each has lost in between."""
    turns, counters = rng.integers(0, len(starts), 1500), [itertools.count(s) for s in starts]
    sent = [(turn, next(counters[turn])) for turn in turns]
    heard = [packet for packet in sent if rng.random() >= loss]
    own = [[n for turn, n in heard if turn == sender] for sender in range(len(starts))]
    return [n % 2**24 for _, n in heard], [ns[-1] - ns[0] + 1 - len(ns) for ns in own]


@pytest.mark.parametrize("loss", [0, 0.1])
@pytest.mark.parametrize(
    "starts", [(0, 0), (0, 50_000), (50_000, 0), (2**24 - 99, 5000, 9_000_000)], ids=str
)
def test_each_sender_is_counted_apart(starts, loss, rng):
    sequences, lost = mixed(rng, starts, loss)
    graph, monitor, shown = monitored(memory=10**9)
    for sequence in sequences:
        report(monitor, sequence)
    rate = 10 ** shown()
    graph.stop(), graph.wait()
    is_clear = len(set(starts)) > 1  # where the numbers run side by side, a few are confused
    expected = sum(lost) / (sum(lost) + len(sequences))
    assert rate == pytest.approx(expected, rel=1e-3 if is_clear else 0.2, abs=2e-6)
    if is_clear:
        assert sorted(tally.errors for tally in monitor._senders.tallies) == sorted(lost)


def counted_link(*feeds):
    """Only the first transmitter reaches the receiver."""
    graph, counter, receiver = gr.top_block(), blocks.error_counter(), blocks.packet_receiver()
    transmitters = [blocks.packet_transmitter() for _ in feeds]
    connect(graph, transmitters[0], channel := blocks.channel_model(snr_db=60), 2)
    connect(graph, channel, receiver, 2)
    graph.msg_connect(receiver, "reports", counter, "reports")
    for transmitter, feed in zip(transmitters, feeds, strict=True):
        transmitter.feed(feed)
        graph.msg_connect(transmitter, "sent", counter, "sent")
    for transmitter in transmitters[1:]:
        connect(graph, transmitter, stock.null_sink(8), 2)
    return graph, transmitters[0], receiver, counter


def test_locking_a_flowgraph_invents_no_losses(rng):
    """GNU Radio empties its buffers on `unlock`, so some packets are really lost."""
    graph, transmitter, receiver, counter = counted_link([rng.bytes(1500) for _ in range(1500)])
    graph.start()
    for mark in range(100, 600, 100):
        wait_until(lambda mark=mark: transmitter.counts["sent"] > mark)
        graph.lock(), graph.unlock()
    graph.wait()
    assert counter.counts["packets"] == 1500
    assert counter.counts["packet_errors"] == 1500 - receiver.counts["ok"]


def test_two_transmitters_share_a_counter(rng):
    graph, _, _, counter = counted_link(*([rng.bytes(99) for _ in range(n)] for n in (300, 70)))
    graph.run()
    assert [counter.counts[n] for n in ("packets", "packet_errors", "lost")] == [370, 70, 70]


def test_the_counter_leaves_a_strangers_packets_out(rng):
    graph, counter = gr.top_block(), blocks.error_counter()
    graph.msg_connect(counter, "counts", stock.message_debug(), "store")
    payloads = [rng.bytes(100) for _ in range(30)]
    for sequence, payload in enumerate(payloads):
        counter._on_sent(pdu(payload, sequence=sequence))
    for sequence, payload in enumerate(payloads):
        for status, bytes_ in ("ok", rng.bytes(100)), ("bad_crc", rng.bytes(100)), ("ok", payload):
            ahead = 0 if bytes_ is payload else 3
            report(counter, sequence + ahead, status, payload=np.frombuffer(bytes_, np.uint8))
    graph.start()
    wait_until(lambda: counter.counts["packets"] == 30)
    graph.stop(), graph.wait()
    assert (counter.counts["packet_errors"], counter.counts["bits"]) == (0, 24_000)


def test_the_panel_shows_level_and_clipping_with_no_packet():
    samples = np.zeros((2, 8192), complex)
    samples[0, 2048:4096], samples[1, 5000:5003] = 0.1j, 32767 / 32768 - 1j
    graph, panel = gr.top_block(), blocks.status_panel(2, lambda: [receiver, "typo"])
    receiver = blocks.packet_receiver()
    for port, stream in enumerate(samples):
        graph.connect(stock.vector_source_c(stream.tolist()), (panel, port))
    graph.run()
    assert panel.readings() == {
        "Level": "-20, -16 dB of full scale",
        "Clipped values": "6",
        "SNR": "silent",
        "Packets lost": "-",
        "Overflows": "0",
        "Hurried packets": "0",
        "typo": "is no block that counts",
    }
    for sequence in 7, 900, 8, 903, 9:
        fields = {"status": "ok", "sequence": sequence, "snr_db": 12.34, "scheme": "a4:qam4"}
        panel._on_report(pmt.to_pmt(fields))
    lines = panel.readings()
    assert (lines["SNR"], lines["Packets lost"]) == ("12.3 dB, a4:qam4", "2 of 4; 0 of 3")
