import numpy as np
import pmt
import pytest
from air import over_the_air
from gnuradio import blocks as stock
from gnuradio import fec, gr, stbc
from gnuradio.stbc import blocks
from graphs import connect, pdu, post, receive, sinks_on, store_on, stored, transmit, wait_until


def test_malformed_pdus_are_counted_and_the_next_good_one_is_sent(caplog):
    graph, transmitter, receiver = (
        gr.top_block(),
        blocks.packet_transmitter(),
        blocks.packet_receiver(),
    )
    connect(graph, transmitter, receiver, 2)
    store = store_on(graph, receiver, "pdus")
    bad = [
        pmt.PMT_NIL,
        pmt.intern("text"),
        pmt.cons(pmt.PMT_NIL, pmt.init_f32vector(1, [1])),
        pmt.cons(pmt.from_long(1), pmt.init_u8vector(1, [1])),
        pdu(b""),
        pdu(bytes(16385)),
        pdu(b"x", scheme="nothing"),
        pdu(b"x", scheme="a4"),
        pdu(b"x", scheme=3),
        pdu(b"x", fec="9"),
    ]
    graph.start()
    for message in [*bad, pdu(b"good", scheme="alamouti:qam16", fec="1/2", other=1.5)]:
        post(transmitter, message)
    wait_until(store.num_messages)
    graph.stop()
    graph.wait()
    ((metadata, payload),) = stored(store)
    assert (payload.tobytes(), metadata["scheme"]) == (b"good", "alamouti:qam16")
    assert transmitter.counts["refused"] == len(bad)
    assert "needs 4 antennas" in caplog.text


@pytest.mark.parametrize("chunk", [None, 1000])
def test_threads_change_neither_the_reports_nor_their_order(chunk, rng):
    samples, _ = transmit(
        [rng.bytes(n) for n in rng.integers(1, 900, 100)], 4, "a4:qam16", padding=0
    )
    received = over_the_air(rng, samples, 22)
    alone, threaded = (receive(received, chunk, threads=n) for n in (1, 3))
    assert 0 < len(alone[0]) < len(alone[1]) == 100
    np.testing.assert_equal(threaded, alone)


def test_the_queue_is_bounded():
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(queue_size=5)
    sinks_on(graph, transmitter, 2)
    for _ in range(50):
        post(transmitter, pdu(b"x"))
    graph.start()
    wait_until(lambda: transmitter.counts["sent"] == 5)
    graph.stop()
    graph.wait()
    assert transmitter.counts["overflowed"] == 45


def test_settings_change_while_running():
    reports = []
    graph, transmitter = gr.top_block(), blocks.packet_transmitter()
    channel = blocks.channel_model(matrix=np.eye(2) * 2**0.5, snr_db=40)
    receiver = blocks.packet_receiver(on_report=reports.append)
    connect(graph, transmitter, channel, 2)
    connect(graph, channel, receiver, 2)
    graph.start()
    post(transmitter, pdu(b"first"))
    wait_until(lambda: reports)
    transmitter.configure("golden:bpsk", "1/2")
    channel.configure(snr_db=15)
    receiver.configure("mmse+kbest,k=4")
    post(transmitter, pdu(b"second"))
    wait_until(lambda: len(reports) == 2)
    graph.stop()
    graph.wait()
    assert [(r.ok, r.scheme, r.fec, r.detector) for r in reports] == [
        (True, "golden:qam4", "none", "ml"),
        (True, "golden:bpsk", "1/2", "mmse+kbest,k=4"),
    ]
    assert [report.snr_db for report in reports] == pytest.approx([40, 15], abs=1)


@pytest.mark.parametrize("size", [1, 50])
def test_the_error_counter_agrees_with_the_reports(size, rng):
    """Many a short packet fails in the bits of its CRC alone."""
    payloads, reports = [rng.bytes(size) for _ in range(400)], []
    graph, transmitter = gr.top_block(), blocks.packet_transmitter()
    channel, counter = blocks.channel_model(snr_db=0), blocks.error_counter()
    receiver = blocks.packet_receiver(on_report=reports.append)
    connect(graph, transmitter, channel, 2)
    connect(graph, channel, receiver, 2)
    graph.msg_connect(transmitter, "sent", counter, "sent")
    graph.msg_connect(receiver, "reports", counter, "reports")
    post(counter, pmt.intern("junk"), "reports")
    transmitter.feed(payloads)
    graph.run()
    decoded = [report for report in reports if report.payload]
    wrong = [
        np.frombuffer(r.payload, np.uint8) ^ np.frombuffer(payloads[r.sequence], np.uint8)
        for r in decoded
    ]
    assert 200 < len(decoded) < 400
    assert np.std([report.snr_db for report in decoded]) > 1  # every burst has its own fade
    assert counter.counts == {
        "packets": 400,
        "packet_errors": 400 - sum(report.ok for report in reports),
        "lost": 400 - len(decoded),
        "bits": 8 * size * len(decoded),
        "bit_errors": np.unpackbits(np.array(wrong)).sum(),
        "refused": 1,
    }


def through_codec(bits, scheme, channel, decoder, *after):
    graph, encoder = gr.top_block(), blocks.encoder(scheme)
    graph.connect(stock.vector_source_b(bits.tolist()), encoder)
    connect(graph, encoder, channel, stbc.scheme(scheme).n_tx)
    connect(graph, channel, decoder, 2 + channel._channel_output)
    graph.connect(decoder, *after)
    graph.run()
    return np.array(after[-1].data())


@pytest.mark.parametrize(
    ("name", "detector"), [("golden:qam16", "mmse+ar+dfe"), ("a4", "ml"), ("gcrs_6_3", "hard")]
)
def test_encoder_and_decoder_on_the_channel_blocks_matrices(name, detector, rng, caplog):
    scheme = stbc.scheme(name)
    bits = rng.integers(0, 2, 20_000 * scheme.n_bits + 3)
    channel = blocks.channel_model(
        scheme.n_tx, 2, channel_output=True, signal_power=1, snr_db=60, coherence=scheme.n_slots
    )
    decoder = blocks.decoder(name, 2, detector, 1e-6)
    assert np.array_equal(
        through_codec(bits, name, channel, decoder, stock.vector_sink_b()), bits[:-3]
    )
    assert "last 3 items" in caplog.text


@pytest.mark.parametrize("output", ["fec_byte", "fec_float"])
def test_gr_fec_decodes_the_soft_output(output, rng):
    messages, h = rng.integers(0, 2, (20, 394)), [[1, 0.3], [0.2j, 1]]
    coded = stbc.outer_code("1/2,k=394").encode(messages).ravel()
    viterbi = fec.cc_decoder.make(394, 7, 2, [109, 79], 0, -1, fec.CC_TERMINATED, False)
    outer = (
        fec.decoder(viterbi, 1, 1) if output == "fec_byte" else fec.extended_decoder(viterbi, None)
    )

    def run(output, *after):
        channel = blocks.channel_model(matrix=h, signal_power=1, snr_db=8)
        decoder = blocks.decoder("golden", 2, "ml", 10**-0.8, h, output)
        return through_codec(coded, "golden", channel, decoder, *after, stock.vector_sink_b())

    assert np.mean(run("bits") != coded) > 0.02
    decoded = run(output, outer)
    assert len(decoded) >= 19 * 394
    assert np.array_equal(decoded, messages.ravel()[: len(decoded)])


def test_the_decoder_outlives_nan_and_a_zero_channel(rng):
    bits = rng.integers(0, 2, (4, 8))
    x = stbc.scheme("golden").encode(bits)
    h = np.tile(np.eye(2).ravel(), (4, 2, 1)).astype(complex)
    x[0, 0, 0], h[1], h[2] = np.nan, np.inf, 0
    graph, decoder, sink = gr.top_block(), blocks.decoder(), stock.vector_sink_b()
    for port, (stream, width) in enumerate([(x[:, 0], 1), (x[:, 1], 1), (h, 4)]):
        graph.connect(stock.vector_source_c(stream.ravel().tolist(), vlen=width), (decoder, port))
    graph.connect(decoder, sink)
    graph.run()
    assert list(sink.data())[24:] == bits[3].tolist()
    assert decoder.counts == {"blocks": 4, "blocks_over_budget": 2}


def test_a_failing_feed_ends_the_flowgraph(caplog):
    _, tags = transmit(bytes(12 // n) for n in (1, 2, 0))
    assert len(tags[0]) == 2
    assert "feed failed" in caplog.text


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: blocks.encoder("a4", 2), "n_tx must be 4"),
        (lambda: blocks.decoder("golden", 1), "at least 2"),
        (lambda: blocks.decoder("a4_sph", output="llr"), "no LLRs"),
        (lambda: blocks.decoder(channel=np.eye(3)), "channel must have shape"),
        (lambda: blocks.channel_model(channel_output=True, clock_offset_ppm=1), "clock offset"),
        (lambda: blocks.packet_receiver(2, "best"), "detector"),
    ],
)
def test_mistakes_stop_the_constructor(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    "name", ["silver:psk8", "g3:hex16", "perfect6_hex", "gtcm_5_4", "golden_sub_1"]
)
def test_the_codec_blocks_take_every_kind_of_scheme(name, rng):
    scheme = stbc.scheme(name)
    n_rx, bits = scheme.n_tx, rng.integers(0, 2, 7 * scheme.n_bits).tolist()
    graph, sink = gr.top_block(), stock.vector_sink_b()
    encoder = blocks.encoder(name, scheme.n_tx)
    decoder = blocks.decoder(name, n_rx, channel=np.eye(n_rx))
    graph.connect(stock.vector_source_b(bits), encoder)
    connect(graph, encoder, decoder, n_rx)
    graph.connect(decoder, sink)
    graph.run()
    assert list(sink.data()) == bits
