"""Files, tagged streams and tags, as GNU Radio's own blocks hand them over."""

import time

import numpy as np
import pmt
import pytest
from air import over_the_air
from gnuradio import blocks as stock
from gnuradio import gr, pdu
from gnuradio import stbc as module
from gnuradio.stbc import blocks
from graphs import connect, post, sinks_on, tag, transmit, wait_until
from graphs import pdu as message


def file_link(folder, data, packet_bytes, **options):
    """File Source and Stream to Tagged Stream, then the link, and a File Sink."""
    (folder / "in").write_bytes(data)
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(2, "golden:qam16", **options)
    chain = [stock.file_source(1, str(folder / "in"), False)]
    chain.append(stock.stream_to_tagged_stream(1, 1, packet_bytes, "packet_len"))
    if options.get("stream_input"):
        graph.connect(*chain, transmitter)
    else:
        graph.connect(*chain, packets := pdu.tagged_stream_to_pdu(gr.types.byte_t, "packet_len"))
        graph.msg_connect(packets, "pdus", transmitter, "pdus")
    channel = blocks.channel_model(matrix=np.eye(2), snr_db=40)
    receiver = blocks.packet_receiver(stream_output=True)
    connect(graph, transmitter, channel, 2), connect(graph, channel, receiver, 2)
    graph.connect(receiver, sink := stock.file_sink(1, str(folder / "out")))
    graph.run()
    sink.close()
    return (folder / "out").read_bytes(), transmitter.counts


def test_the_stock_chain_of_pdus_loses_nothing_of_5_mb(tmp_path, rng):
    copy, counts = file_link(tmp_path, data := rng.bytes(5_000_000), 1000)
    assert (counts["sent"], counts["overflowed"]) == (5000, 0) and copy == data


@pytest.mark.parametrize(("size", "packet_bytes"), [(2_000_000, 1000), (100_001, 16384), (1, 500)])
def test_a_tagged_stream_carries_a_file_of_any_size(size, packet_bytes, tmp_path, rng):
    data = rng.bytes(size)
    copy, counts = file_link(tmp_path, data, packet_bytes, stream_input=True, queue_bytes=1)
    assert (counts["sent"], counts["stray_bytes"]) == (-(-size // packet_bytes), 0) and copy == data


def test_the_queue_is_bounded_in_bytes(caplog):
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(queue_bytes=10 * (872 + 128))
    sinks_on(graph, transmitter, 2)
    for _ in range(50):
        post(transmitter, message(bytes(872)))
    graph.start()
    wait_until(lambda: transmitter.counts["sent"] == 10)
    graph.stop(), graph.wait()
    assert transmitter.counts["overflowed"] == 40 and "queue_bytes" in caplog.text


def test_the_stream_input_holds_an_endless_source_back():
    graph, source = gr.top_block(), stock.null_source(1)
    transmitter = blocks.packet_transmitter(stream_input=True)
    graph.connect(source, stock.stream_to_tagged_stream(1, 1, 1000, "packet_len"), transmitter)
    for port in range(2):
        graph.connect((transmitter, port), stock.throttle(8, 1e6), stock.null_sink(8))
    graph.start()
    time.sleep(1)
    graph.stop(), graph.wait()
    assert 0 < transmitter.counts["sent"] < 1000
    assert source.nitems_written(0) < 1000 * transmitter.counts["sent"] + 300_000


def test_bytes_without_a_fitting_tag_are_counted(caplog):
    lengths = {3: 4, 7: 99_999, 10: 5, 12: 2}
    tags = [tag(offset, "packet_len", pmt.from_long(n)) for offset, n in lengths.items()]
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(stream_input=True)
    graph.connect(stock.vector_source_b(range(14), tags=tags), transmitter)
    sinks = sinks_on(graph, transmitter, 2)
    graph.run()
    assert np.array_equal(sinks[0].data(), transmit([b"\3\4\5\6", b"\14\15"])[0][0])
    assert transmitter.counts["stray_bytes"] == 8 and "from 1 to 16384" in caplog.text


def tags_of(sink):
    return sorted((t.offset, str(t.key), pmt.to_python(t.value)) for t in sink.tags())


def test_the_stream_output_has_lengths_and_metadata_behind_a_slow_reader(rng):
    payloads = [rng.bytes(n) for n in rng.integers(1, 16000, 40)]
    graph, sink = gr.top_block(), stock.vector_sink_b()
    receiver = blocks.packet_receiver(stream_output=True, length_tag="size", threads=2)
    for port, stream in enumerate(over_the_air(rng, transmit(payloads, 2, "golden:qam64")[0], 50)):
        graph.connect(stock.vector_source_c(stream.tolist()), (receiver, port))
    graph.connect(receiver, stock.throttle(1, 5e5), sink)
    graph.run()
    offsets = np.cumsum([0, *map(len, payloads)])
    assert bytes(sink.data()) == b"".join(payloads)
    for key, values in ("size", map(len, payloads)), ("sequence", range(40)):
        found = [(offset, value) for offset, name, value in tags_of(sink) if name == key]
        assert found == [*zip(offsets, values, strict=False)]


def through_codec(name, bits, tags, chunk):
    """The tags on each antenna, and behind the decoder."""
    n_tx, graph = module.scheme(name).n_tx, gr.top_block()
    encoder, decoder = blocks.encoder(name), blocks.decoder(name, 2)
    channel = blocks.channel_model(n_tx, 2, channel_output=True, signal_power=1, snr_db=60)
    graph.connect(stock.vector_source_b([0] * bits, tags=tags), copy := stock.copy(1), encoder)
    copy.set_max_noutput_items(chunk), channel.set_max_noutput_items(chunk)
    connect(graph, encoder, channel, n_tx), connect(graph, channel, decoder, 3)
    antennas = sinks_on(graph, encoder, n_tx)
    graph.connect(decoder, sink := stock.vector_sink_b())
    graph.run()
    assert len({str(tags_of(antenna)) for antenna in antennas}) == 1
    return tags_of(antennas[0]), tags_of(sink)


@pytest.mark.parametrize("chunk", [1, 13, 4096])
@pytest.mark.parametrize("name", ["golden:qam16", "a4", "gcrs_6_3"])
def test_tags_reach_the_right_items_once_and_lengths_are_rescaled(name, chunk, rng):
    scheme, sizes = module.scheme(name), rng.integers(1, 6, 12)
    starts, marks = np.cumsum([0, *sizes[:-1]]), rng.integers(0, sizes.sum() * scheme.n_bits, 20)

    def expected(per_block):
        packets = zip(starts * per_block, sizes * per_block, strict=True)
        lengths = [(start, "packet_len", size) for start, size in packets]
        return sorted(lengths + [(m // scheme.n_bits * per_block, "mark", m) for m in set(marks)])

    tags = [t for t in expected(scheme.n_bits) if t[1] != "mark"]
    tags += [(mark, "mark", mark) for mark in set(marks)]
    tags = [tag(offset, key, pmt.from_long(int(value))) for offset, key, value in sorted(tags)]
    sent, decoded = through_codec(name, sizes.sum() * scheme.n_bits, tags, chunk)
    assert (sent, decoded) == (expected(scheme.n_slots), expected(scheme.n_bits))


def test_lengths_that_split_blocks_still_tile_the_stream(caplog):
    tags = [tag(offset, "packet_len", pmt.from_long(20)) for offset in (0, 20)]
    sent, _ = through_codec("golden", 40, tags, 4096)
    assert sent == [(0, "packet_len", 4), (4, "packet_len", 6)]
    assert "multiple of 8" in caplog.text
