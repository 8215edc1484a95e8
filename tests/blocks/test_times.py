"""`tx_time` and `rx_time`, with no radio. Times are compared as exact fractions."""

from fractions import Fraction

import numpy as np
import pmt
import pytest
from gnuradio import blocks as stock
from gnuradio import gr
from gnuradio import pdu as stock_pdu
from gnuradio.stbc import blocks, phy, wifi
from gnuradio.stbc.wifi.frame import fcs_of
from graphs import connect, pdu, post, running, sinks_on, store_on, stored, tag, wait_until

EPOCH = 1_800_000_000  # a double's step is then 5 samples at 20 MS/s
TRANSMITTERS = [blocks.packet_transmitter, blocks.wifi_transmitter]


def stamp(seconds, fraction, form=pmt.make_tuple):
    return form(pmt.from_uint64(seconds), pmt.from_double(fraction))


def timed(payload, when):
    metadata = pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), when)
    return pmt.cons(metadata, pmt.cdr(pdu(payload)))


def tags_of(sink, key):
    return {t.offset: t.value for t in sink.tags() if str(t.key) == key}


def times_of_bursts(sink):
    """As usrp_sink reads them, with None for a burst that has none."""
    times, starts = tags_of(sink, "tx_time"), sorted(tags_of(sink, "packet_len"))
    assert set(times) <= set(starts)
    assert all(pmt.is_tuple(t) and pmt.is_uint64(pmt.tuple_ref(t, 0)) for t in times.values())
    return [pmt.to_python(times[at]) if at in times else None for at in starts]


def send(transmitter, messages, through=None):
    graph = gr.top_block()
    if through:
        connect(graph, transmitter, through, 2)
    sinks = sinks_on(graph, through or transmitter, 2)
    for message in messages:
        post(transmitter, message)
    transmitter.feed([b"last"])
    graph.run()
    assert times_of_bursts(sinks[0]) == times_of_bursts(sinks[1])
    return times_of_bursts(sinks[0])[:-1]


@pytest.mark.parametrize("transmitter", TRANSMITTERS)
@pytest.mark.parametrize("ppm", [None, 0, 100])
def test_a_tx_time_tags_its_own_burst_on_every_port_and_passes_a_channel(transmitter, ppm):
    messages = [
        timed(bytes(2000), stamp(EPOCH, 0.123456789)),
        pdu(bytes(2000)),
        timed(b"gr-pdu's other form", stamp(7, 0.25, pmt.cons)),
        pdu(b"from Python", tx_time=(8, 1.5)),
    ]
    channel = ppm is not None and blocks.channel_model(profile="eva", clock_offset_ppm=ppm)
    times = send(transmitter(2), messages, channel)
    assert times == [(EPOCH, 0.123456789), None, (7, 0.25), (9, 0.5)]


@pytest.mark.parametrize("make", TRANSMITTERS)
def test_a_malformed_tx_time_refuses_only_its_pdu(make, caplog):
    wrong = [1.5, "now", (1,), (1.5, 0.0), (-1, 0.0), (0, -0.5), (1, np.nan), (1, np.inf), (1, "0")]
    messages = [pdu(b"no", tx_time=when) for when in wrong] + [timed(b"no", stamp(2**64 - 1, 0))]
    transmitter = make(2)
    assert send(transmitter, [*messages, pdu(b"yes", tx_time=(1, 0.0))]) == [(1, 0.0)]
    assert transmitter.counts["refused"] == len(messages)
    assert "'tx_time' is a tuple or pair of whole seconds" in caplog.text


def test_the_stream_input_takes_the_tags_of_the_stock_block(caplog):
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(2, stream_input=True)
    streamer = stock_pdu.pdu_to_tagged_stream(gr.types.byte_t, "packet_len")
    graph.connect(streamer, transmitter)
    sinks = sinks_on(graph, transmitter, 2)
    for message in timed(b"a", stamp(5, 0.5)), pdu(b"bb", tx_time=5.5), pdu(b"ccc"):
        post(streamer, message)
    post(streamer, timed(bytes(4000), stamp(EPOCH, 0.75)))
    with running(graph):
        wait_until(lambda: sinks[1].tags() and len(tags_of(sinks[1], "tx_time")) == 2)
    assert times_of_bursts(sinks[1]) == [(5, 0.5), None, (EPOCH, 0.75)]
    assert transmitter.counts["refused"] == 1 and "its time must be" in caplog.text


def test_a_tx_time_inside_a_packet_is_not_lost_in_silence(caplog):
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(1, "vblast_1", stream_input=True)
    tags = [tag(0, "packet_len", pmt.from_long(9)), tag(4, "tx_time", stamp(5, 0))]
    graph.connect(stock.vector_source_b([0] * 9, tags=tags), transmitter)
    (sink,) = sinks_on(graph, transmitter, 1)
    graph.run()
    assert times_of_bursts(sink) == [None] and "tx_time tag inside a packet" in caplog.text


class Air:
    """A stream whose every sample has a known time, and the tags that a radio would give it."""

    def __init__(self, is_wifi, rate):
        self.is_wifi, self.rate, self.now = is_wifi, rate, EPOCH + Fraction(9_999, 10_000)
        self.samples, self.tags, self.times = np.empty((2, 0), np.complex64), [], []

    def tag(self, rate_too=True):
        at, (seconds, fraction) = self.samples.shape[1], divmod(self.now, 1)
        self.tags.append(tag(at, "rx_time", stamp(seconds, float(fraction))))
        self.tags += [tag(at, "rx_rate", pmt.from_double(self.rate))] * rate_too

    def add(self, samples):
        self.samples = np.hstack([self.samples, samples], dtype=np.complex64)
        self.now += Fraction(samples.shape[1], self.rate)

    def pause(self, count):
        self.add(np.zeros((2, count)))

    def overflow(self, lost):
        self.now += Fraction(lost, self.rate)
        self.tag()

    def burst(self):
        """To be added next."""
        self.times.append(self.now)
        if self.is_wifi:
            return wifi.Transmitter(1, stbc=True).burst(bytes(300) + fcs_of(bytes(300)))
        return phy.Transmitter(2, padding=0).burst(bytes(300))

    def receive(self, **options):
        """The times on `pdus`, of the good `reports`, and on the stream output if there is one."""
        graph = gr.top_block()
        self.receiver = (blocks.wifi_receiver if self.is_wifi else blocks.packet_receiver)(
            2, **options
        )
        noise = np.random.default_rng(0).normal(0, 1e-3, (2, self.samples.shape[1] + 3000, 2))
        streams = np.pad(self.samples, ((0, 0), (0, 3000))) + noise @ [1, 1j]
        for port, stream in enumerate(streams):
            graph.connect(stock.vector_source_c(stream, tags=self.tags), (self.receiver, port))
        pdus, reports = (store_on(graph, self.receiver, port) for port in ("pdus", "reports"))
        if options.get("stream_output"):
            graph.connect(self.receiver, sink := stock.vector_sink_b())
        graph.run()
        times = [metadata.get("rx_time") for metadata, _ in stored(pdus)]
        assert times == [r.get("rx_time") for r in stored(reports) if r["status"] == "ok"]
        if options.get("stream_output"):
            tags, starts = tags_of(sink, "rx_time"), sorted(tags_of(sink, "packet_len"))
            assert times == [pmt.to_python(tags[at]) if at in tags else None for at in starts]
        return times

    def errors(self, **options):
        """In samples."""
        times = self.receive(**options)
        assert all(type(time) is tuple and 0 <= time[1] < 1 for time in times)
        return [
            round(float((seconds + Fraction(fraction) - true) * self.rate), 3)
            for (seconds, fraction), true in zip(times, self.times, strict=True)
        ]


@pytest.mark.parametrize(
    ("is_wifi", "options"),
    [
        (False, {}),
        (False, {"threads": 3, "first_sample": 1 << 60, "stream_output": True}),
        (True, {}),
        (True, {"threads": 3}),
    ],
)
def test_rx_time_is_the_preambles_first_sample_whatever_the_radio_does(is_wifi, options):
    air = Air(is_wifi, 20_000_000)
    air.tag()
    for round_ in range(6):
        air.pause(1234), air.add(air.burst()), air.pause(500)
        air.overflow(7 + 10**round_ * 1000)
        air.pause(300), air.add((burst := air.burst())[:, :900])
        air.tag()  # a retune, within a packet
        air.add(burst[:, 900:]), air.pause(500)
        burst = air.burst()
        air.overflow(4)  # which takes the first samples of a preamble
        air.add(burst[:, 4:]), air.pause(500)
        air.rate += 1_000_000
        air.tag()
    assert air.errors(**options) == [0] * 18
    assert air.receiver.counts["overflows"] == 12


@pytest.mark.parametrize("is_wifi", [False, True])
def test_no_rx_time_is_invented(is_wifi, caplog):
    air = Air(is_wifi, 1_000_000)
    air.tags.append(tag(0, "rx_rate", pmt.from_double(1e6)))
    air.pause(500), air.add(air.burst()), air.pause(500)
    air.tag()
    air.pause(500), air.add(air.burst()), air.pause(500)
    air.tags.append(tag(air.samples.shape[1], "rx_time", pmt.from_double(3)))
    air.pause(500), air.add(air.burst())
    times = air.receive(**({} if is_wifi else {"stream_output": True}))
    assert [time is not None for time in times] == [False, True, False]
    assert "not in UHD's form" in caplog.text


def test_the_rate_that_a_block_knows_serves_without_a_tag_and_behind_a_resampler():
    air = Air(False, 1_250_000)
    air.tag(rate_too=False)
    air.pause(5000), air.add(air.burst())
    assert air.receive() == [None]
    assert air.errors(live_rate=1.25e6) == [0]
    air.tags.append(tag(0, "rx_rate", pmt.from_double(2e6)))
    assert air.errors(live_rate=1.25e6) == [0]
    rounded = tag(3, "rx_time", stamp(EPOCH, 0.9999 + 4 / 1.25e6))  # a sample off its place
    air.tags += [tag(3, "rx_rate", pmt.from_double(2e6)), rounded]
    assert air.errors(live_rate=1.25e6) == [1] and air.receiver.counts["overflows"] == 0
    air = Air(True, 20_000_000)
    air.tag(rate_too=False)
    air.pause(5000), air.add(air.burst())
    assert air.errors() == [0]


def test_from_a_radio_with_no_clock_tags_are_a_loss_unless_the_frequency_is_new():
    air = Air(False, 1_000_000)
    air.pause(4000)
    for at, frequency in (0, 1e9), (1000, 1e9), (2000, 2e9), (3000, 2e9):
        air.tags += [tag(at, "rx_rate", pmt.to_pmt(1e6)), tag(at, "rx_freq", pmt.to_pmt(frequency))]
    air.receive()
    assert air.receiver.counts["overflows"] == 2


def test_a_clock_that_always_says_0_shows_no_loss_and_costs_no_packet():
    """As gr-soapy 3.10.12 tags each retune of a bladeRF with two channels."""
    air = Air(False, 1_000_000)
    air.now = 0
    air.pause(4000), air.add(air.burst())
    for at, frequency in (0, 1e9), (2000, 2e9), (5000, 2e9):
        air.tags.append(tag(at, "rx_time", stamp(0, 0)))
        air.tags += [tag(at, "rx_rate", pmt.to_pmt(1e6)), tag(at, "rx_freq", pmt.to_pmt(frequency))]
    assert air.errors() == [0] and air.receiver.counts["overflows"] == 0


def test_the_transceiver_says_that_it_cannot_time_a_pdu(caplog):
    graph, end = gr.top_block(), blocks.packet_transceiver(2, 1, open=True)
    graph.connect(stock.null_source(8), stock.throttle(8, 1e6), end)
    sinks_on(graph, end, 2)
    with running(graph):
        post(end._ear, timed(b"a", stamp(5, 0)), "outgoing")
        wait_until(lambda: "ignored a tx_time" in caplog.text)
    assert end.counts["refused"] == 0 and end.counts["lost"] == 1
