"""The stock gr-uhd blocks against the simulated device, with none of our blocks."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr, pdu, uhd
from graphs import post, sinks_on, store_on, tag, time_tags, wait_until
from radios import needs_simulated_usrp, simulated
from stock_uhd import RATE, events, exchange, opened, time_stamps

pytestmark = needs_simulated_usrp


def endless_burst(graph, sink, ports, start, *stages):
    """Zeros, through a new block from each of `stages`."""
    tags = [tag(0, "length", pmt.from_long(10**9))]
    tags += [] if start is None else time_tags(0, start, key="tx_time")
    for port in range(ports):
        mux = stock.stream_mux(8, [1, 10**9])
        graph.connect(stock.vector_source_c([0] * 10000, tags=tags), (mux, 0))
        graph.connect(stock.null_source(8), (mux, 1))
        graph.connect(mux, *(stage() for stage in stages), (sink, port))


def test_a_timed_burst_arrives_on_its_sample_garbled_at_first_and_clipped(rng):
    address = simulated(channel="cables", snr=200)
    sink, source = opened("tx", address), opened("rx", address)
    samples = np.zeros((2, 1000), complex)
    samples[0, 100:] = rng.choice([0.3, -0.3j, 5], 900)
    start = sink.get_time_now().get_real_secs() + 1
    graph = gr.top_block()
    tags = [tag(0, "length", pmt.from_long(1000)), *time_tags(0, start, key="tx_time")]
    for port, stream in enumerate(samples):
        graph.connect(stock.vector_source_c(stream.tolist(), tags=tags), (sink, port))
    heard = sinks_on(graph, source, 2)
    graph.start()
    wait_until(lambda: source.nitems_written(0) > 1.1 * RATE)
    graph.stop(), graph.wait()
    began = time_stamps(heard[0].tags())[0][1]
    first = round((start - began) * RATE)
    received = np.array(heard[0].data()[first - 10 : first + 1010])
    assert not received[:10].any() and not received[-10:].any()
    assert np.abs(received[10:35]).min() > 0 and not received[35:110].any()  # 20 microseconds
    expected = np.where(samples[0] == 5, 1, samples[0])[100:] * np.exp(1j)
    np.testing.assert_allclose(received[110:-10], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("keys", "ahead", "throttle", "code"),
    [
        ({}, -0.01, None, "time_error"),
        ({}, None, None, "time_error"),
        ({"model": "n210", "boards": 2}, 1, None, "time_error"),
        ({}, 1, 2e5, "underflow"),
    ],
    ids=["late", "untimed", "boards out of step", "starved"],
)
def test_what_cannot_be_sent_is_reported(keys, ahead, throttle, code):
    sink = opened("tx", simulated(**keys))
    sink.set_time_now(uhd.time_spec(100.0), 0)
    graph = gr.top_block()
    endless_burst(
        graph, sink, 2, ahead and 100 + ahead, lambda: stock.throttle(8, throttle or RATE)
    )
    store = store_on(graph, sink, "async_msgs")
    graph.start()
    wait_until(store.num_messages)
    graph.stop(), graph.wait()
    assert next(events(store)) == code


@pytest.mark.parametrize(
    ("model", "gap", "lost", "reports"),
    [
        ("b210", 0, 2040, 5),
        ("n210", 0, 363, 5),
        ("n310", 0, 6000, 15),
        *((model, 1, 0, 0) for model in ("b210", "n210", "n310")),
    ],
)
@pytest.mark.long(after=1)
def test_bursts_that_touch_are_late(model, gap, lost, reports):
    """The figures are those of Ettus's Verilog for each transmit core."""
    address, size = simulated(model=model, channel="cables", snr=200), 6000
    sink, source = opened("tx", address, 1), opened("rx", address, 1, gain=30)
    bursts = {index * (size + gap): [0.1] * size for index in range(6)}
    heard, counts = exchange(sink, source, bursts, 6 * (size + gap))
    silent = (heard == 0).reshape(6, -1)[:, :size]
    assert silent.sum(axis=1).tolist() == [0] + [lost] * 5
    assert silent[1:, :lost].all() and counts["time_error"] == reports


@pytest.mark.parametrize(
    ("keys", "clock", "frequency"),
    [({}, 12.5e6, 2.4625e9), ({"master_clock_rate": "25e6"}, 25e6, 2.45e9)],
)
def test_a_b210_picks_its_clock_again_for_two_channels_and_an_offset_wraps(keys, clock, frequency):
    address = simulated(model="b210", **keys)
    sink = opened("tx", address, frequency=2.45e9, rate=12.5e6, lo_offset=12.5e6)
    assert (sink.get_clock_rate(0), sink.get_center_freq(1)) == (25e6 if keys else 50e6, 2.45e9)
    sink.start()
    assert (sink.get_clock_rate(0), sink.get_center_freq(1)) == (clock, frequency)


@pytest.mark.parametrize(("model", "latches_old_time"), [("n210", True), ("x310", False)])
@pytest.mark.long(after=1)
def test_an_n210_records_its_old_time_at_the_edge_that_sets_it(model, latches_old_time):
    sink = opened("tx", simulated(model=model, boards=2))
    sink.set_time_now(uhd.time_spec(50.0), 0)

    def edges():
        return [sink.get_time_last_pps(box).get_real_secs() for box in range(2)]

    before = edges()
    wait_until(lambda: edges() != before)
    sink.set_time_next_pps(uhd.time_spec(100.0))
    wait_until(lambda: sink.get_time_now(1).get_real_secs() > 100)
    assert (edges()[0] != edges()[1]) == latches_old_time
    wait_until(lambda: edges()[0] > 100)
    assert edges() == [101, 101]


def test_the_sink_takes_samples_no_faster_than_it_sends_them():
    sink, graph = opened("tx", simulated(), 1), gr.top_block()
    endless_burst(graph, sink, 1, None, lambda: stock.head(8, 10**6))
    started = time.monotonic()
    graph.run()
    assert time.monotonic() - started > (10**6 - 2**18 - 2**14) / RATE


def test_several_channels_refuse_to_start_now_or_in_the_past():
    source = opened("rx", simulated())
    source.set_time_now(uhd.time_spec(10.0), 0)
    source.set_start_time(uhd.time_spec(5.0))
    graph = gr.top_block()
    heard = sinks_on(graph, source, 2)
    graph.start()
    time.sleep(0.5)
    command = uhd.stream_cmd(uhd.STREAM_MODE_START_CONTINUOUS)
    command.stream_now = True
    with pytest.raises(RuntimeError, match="timed start"):
        source.issue_stream_cmd(command)
    graph.stop(), graph.wait()
    assert not heard[0].data()


def losses(keys, *stages):
    """Between the time tags of 120,000 samples."""
    source, graph = opened("rx", simulated(**keys), 1), gr.top_block()
    heard = stock.vector_sink_c()
    graph.connect(source, *stages, stock.head(8, 120000), heard)
    graph.run()
    offsets, times = np.diff(time_stamps(heard.tags()), axis=0).T
    return np.rint(times * RATE - offsets).tolist()


class Stall(gr.sync_block):
    """Unlike a throttle, it does not make up for a stream that starts late."""

    def __init__(self):
        super().__init__("stall", [np.complex64], [np.complex64])

    def work(self, inputs, outputs):
        time.sleep(4 * len(outputs[0]) / RATE)
        outputs[0][:] = inputs[0]
        return len(outputs[0])


def test_lost_samples_show_in_the_time_tags():
    assert losses({"drop_every": 50000, "drop": 777}) == [777, 777]
    # A lag just beyond the buffer rounds to exactly its 12,500 samples.
    assert min(losses({"rx_buffer": 0.01}, Stall())) >= 12500


@pytest.mark.parametrize(("rate", "fits"), [(30.72e6, False), (24e6, True)])
def test_a_b210s_bus_starves_a_burst_while_the_receiver_takes_its_share(rate, fits):
    address = simulated(model="b210", num_send_frames=256)
    sink, source = (opened(kind, address, rate=rate, lo_offset=0) for kind in ("tx", "rx"))
    source.start(), source.stop()  # makes its streamer
    graph, start = gr.top_block(), sink.get_time_now().get_real_secs() + 1
    stamp, _ = time_tags(0, start, key="tx_time")
    metadata = pmt.dict_add(pmt.make_dict(), stamp.key, stamp.value)
    for port in 0, 1:
        feeder = pdu.pdu_to_tagged_stream(gr.types.complex_t, "length")
        feeder.set_min_output_buffer(1 << 17)
        graph.connect(feeder, (sink, port))
        post(feeder, pmt.cons(metadata, pmt.make_c32vector(50000, 0)))
    store = store_on(graph, sink, "async_msgs")
    graph.start()
    wait_until(store.num_messages)
    graph.stop(), graph.wait()
    assert next(events(store)) == ("burst_ack" if fits else "underflow")


@pytest.mark.parametrize(
    ("model", "rate", "actual"),
    [
        ("n310", 2e6, 125e6 / 63),
        ("x410", 2e6, 245.76e6 / 123),
        ("b210", 2e6, 2e6),
        ("n210", 100e6 / 301, 100e6 / 300),
    ],
)
def test_the_rate_is_rounded(model, rate, actual):
    sink = opened("tx", simulated(model=model), 1)
    sink.set_samp_rate(rate)
    assert sink.get_samp_rate() == pytest.approx(actual)
