"""Drives the simulated device with GNU Radio's own blocks, and none of ours."""

from collections import Counter

import numpy as np
import pmt
from gnuradio import blocks, gr, pdu, uhd
from graphs import post, store_on, time_tags, wait_until

RATE = 1.25e6


def opened(kind, address, channels=2, *, frequency=1e9, rate=RATE, lo_offset=RATE, gain=None):
    stream = uhd.stream_args("fc32", channels=list(range(channels)))
    block = (
        uhd.usrp_sink(address, stream, "length")
        if kind == "tx"
        else uhd.usrp_source(address, stream)
    )
    block.set_samp_rate(rate)
    for channel in range(channels):
        block.set_center_freq(uhd.tune_request(frequency, lo_offset), channel)
        block.set_gain({"tx": 0, "rx": 40}[kind] if gain is None else gain, channel)
    return block


def time_stamps(tags):
    return [(t.offset, sum(pmt.to_python(t.value))) for t in tags if str(t.key) == "rx_time"]


def exchange(sink, source, bursts, length):
    """Sends `bursts`, by their first sample at `RATE`, on one channel.

    Returns the `length` samples that were heard from sample 0 on, and counts of the sink's events.
    """
    # The boards' times differ by a fraction of a second, and their PPS edges by none.
    for block in (sink, source):
        block.set_time_next_pps(uhd.time_spec(100.0))
    wait_until(lambda: min(b.get_time_now().get_real_secs() for b in (sink, source)) > 100)
    edges = [block.get_time_last_pps().get_real_secs() for block in (sink, source)]
    start = round((sink.get_time_now().get_real_secs() + 0.7) * RATE) / RATE
    graph, feeder = gr.top_block(), pdu.pdu_to_tagged_stream(gr.types.complex_t, "length")
    feeder.set_min_output_buffer(2 * length)
    heard, store = blocks.vector_sink_c(), store_on(graph, sink, "async_msgs")
    graph.connect(feeder, sink)
    graph.connect(source, heard)
    for first, samples in bursts.items():
        stamp, _ = time_tags(0, start + first / RATE, key="tx_time")
        metadata = pmt.dict_add(pmt.make_dict(), stamp.key, stamp.value)
        post(feeder, pmt.cons(metadata, pmt.init_c32vector(len(samples), list(samples))))
    graph.start()
    wait_until(heard.tags)
    rate = source.get_samp_rate()
    first = round((start + edges[1] - edges[0] - time_stamps(heard.tags())[0][1]) * rate)
    wait_until(lambda: source.nitems_written(0) > first + length + 0.5 * rate)  # and the reports
    graph.stop(), graph.wait()
    return np.array(heard.data()[first : first + length]), Counter(events(store))


def events(store):
    for index in range(store.num_messages()):
        fields = pmt.cdr(store.get_message(index))
        yield str(pmt.nth(0, pmt.dict_ref(fields, pmt.intern("event_code"), pmt.PMT_NIL)))
