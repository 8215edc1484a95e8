"""The stock gr-uhd blocks against the simulated device, with none of our blocks."""

import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr, uhd
from graphs import sinks_on, store_on, tag, time_tags, wait_until
from radios import needs_simulated_usrp, simulated

pytestmark = needs_simulated_usrp

RATE = 1.25e6


def opened(kind, address, channels=2):
    stream = uhd.stream_args("fc32", channels=list(range(channels)))
    block = (
        uhd.usrp_sink(address, stream, "length")
        if kind == "tx"
        else uhd.usrp_source(address, stream)
    )
    block.set_samp_rate(RATE)
    for channel in range(channels):
        block.set_center_freq(uhd.tune_request(1e9, RATE), channel)
        block.set_gain(0 if kind == "tx" else 40, channel)
    return block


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
    began = next(sum(pmt.to_python(t.value)) for t in heard[0].tags() if str(t.key) == "rx_time")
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
    codes = pmt.dict_ref(pmt.cdr(store.get_message(0)), pmt.intern("event_code"), pmt.PMT_NIL)
    assert str(pmt.nth(0, codes)) == code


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


@pytest.mark.parametrize("keys", [{"drop_every": 50000, "drop": 777}, {"rx_buffer": 0.01}])
def test_lost_samples_show_in_the_time_tags(keys):
    source, graph = opened("rx", simulated(**keys), 1), gr.top_block()
    heard = stock.vector_sink_c()
    slowing = [stock.throttle(8, RATE / 4)] if "rx_buffer" in keys else []
    graph.connect(source, *slowing, stock.head(8, 120000), heard)
    graph.run()
    tags = [
        (t.offset, sum(pmt.to_python(t.value))) for t in heard.tags() if str(t.key) == "rx_time"
    ]
    offsets, times = np.diff(tags, axis=0).T
    lost = np.rint(times * RATE - offsets)
    assert lost.tolist() == [777, 777] if "drop" in keys else len(lost) and min(lost) > 0.01 * RATE


@pytest.mark.parametrize(
    ("model", "actual"), [("n310", 125e6 / 63), ("x410", 245.76e6 / 123), ("b210", 2e6)]
)
def test_the_rate_is_rounded(model, actual):
    sink = opened("tx", simulated(model=model))
    sink.set_samp_rate(2e6)
    assert sink.get_samp_rate() == pytest.approx(actual)
