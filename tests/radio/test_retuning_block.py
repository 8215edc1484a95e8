"""A receiver block moves the stock sources of both simulated radios onto a sender."""

import itertools
import time

import pmt
import pytest
from gnuradio import gr, soapy, uhd
from gnuradio.stbc import blocks, radio
from graphs import connect, pdu, post, sinks_on, store_on, wait_until
from radios import needs_simulated_usrp, simulated

pytestmark = needs_simulated_usrp

RATE, CARRIER, PPM = 1.25e6, 2.45e9, 14
SPACING, OFFSET = RATE / 64, CARRIER * PPM * 1e-6
_airs = (f"retuning{n}" for n in itertools.count())


class Bench:
    """A USRP sends with its crystal off, and the radio of that kind listens."""

    def __init__(self, kind, ppm=PPM, **options):
        air, self.kind = next(_airs), kind
        self.graph, self.reports = gr.top_block(), []
        self.sink = radio.open_usrp(simulated(air=air, channel="cables"), CARRIER, n_tx=2).sink
        self.transmitter = blocks.packet_transmitter(2, sample_rate=RATE)
        scheduler = radio.burst_scheduler(self.sink, 2, lead=0.1, warm_up=0)
        connect(self.graph, self.transmitter, scheduler, 2)
        connect(self.graph, scheduler, self.sink, 2)
        if kind == "usrp":
            address = simulated(air=air, ppm=ppm, serial="listener")
            self.source = radio.open_usrp(address, CARRIER, n_rx=2).source
        else:
            keys = f"model=bladerf2,air={air},ppm={ppm},rx_buffer=10"
            self.source = soapy.source("driver=stbc_sim", "fc32", 2, keys, "", [""] * 2, [""] * 2)
            for channel in range(2):
                self.source.set_sample_rate(channel, RATE)
                self.source.set_frequency(channel, CARRIER)
            options = {"soapy_source": self.source} | options
        self.receiver = blocks.packet_receiver(2, on_report=self.reports.append, **options)
        connect(self.graph, self.source, self.receiver, 2)
        self.port = "command" if kind == "usrp" else "cmd"
        self.graph.msg_connect(self.receiver, "command", self.source, self.port)
        self.commands = store_on(self.graph, self.receiver, "command")

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *exception):
        self.graph.stop()
        self.graph.wait()

    def frequencies(self):
        read = self.source.get_center_freq if self.kind == "usrp" else self.source.get_frequency
        return [read(channel) for channel in range(2)]

    def offsets(self, packets=5):
        """Of so many more packets, in Hz. None may be lost."""
        before = len(self.reports)
        for _ in range(packets):
            post(self.transmitter, pdu(bytes(100)))
        wait_until(lambda: len(self.reports) == before + packets)
        assert all(report.ok for report in self.reports)
        return [report.carrier_offset * SPACING for report in self.reports[before:]]

    def is_on(self, frequency):
        return self.frequencies() == pytest.approx([frequency] * 2, abs=500)

    def arrives_on(self, frequency):
        wait_until(lambda: self.is_on(frequency))
        assert self.offsets() == pytest.approx([0] * 5, abs=1000)


@pytest.mark.parametrize("kind", ["usrp", "soapy"])
@pytest.mark.parametrize("ppm", [PPM, -PPM])
@pytest.mark.long(after=1)
def test_all_channels_move_onto_the_sender_and_stay(kind, ppm):
    with Bench(kind, ppm) as bench:
        assert bench.offsets() == pytest.approx([CARRIER * ppm * 1e-6] * 5, abs=1000)
        bench.arrives_on(CARRIER * (1 + ppm * 1e-6))
        commands = bench.commands.num_messages()
        time.sleep(0.2)
        bench.offsets()
        assert bench.commands.num_messages() == commands
    assert bench.receiver.counts["overflows"] == 0


@pytest.mark.parametrize(
    ("kind", "by"), [("usrp", "call"), ("usrp", "message"), ("soapy", "call"), ("soapy", "message")]
)
@pytest.mark.long(after=1)
def test_a_frequency_that_the_user_sets_is_not_taken_back(kind, by):
    other = CARRIER + 10e6
    with Bench(kind) as bench:
        bench.offsets()
        wait_until(lambda: bench.is_on(CARRIER + OFFSET))
        for channel in range(2):
            bench.sink.set_center_freq(other, channel)
            if by == "call" and kind == "usrp":
                bench.source.set_center_freq(uhd.tune_request(other, RATE), channel)
            elif by == "call":
                bench.source.set_frequency(channel, other)
        if by == "message":
            post(bench.source, pmt.to_pmt({"freq": other}), bench.port)
        wait_until(lambda: bench.is_on(other))

        def follows():
            bench.offsets()
            assert min(bench.frequencies()) > other - SPACING
            time.sleep(0.15)
            return bench.is_on(other * (1 + PPM * 1e-6))

        wait_until(follows)
        bench.arrives_on(other * (1 + PPM * 1e-6))


def test_a_usrps_oscillator_stays_where_it_is():
    def oscillator(source):
        """A request that changes nothing tells where the two parts are."""
        request = uhd.tune_request(source.get_center_freq(0))
        request.rf_freq_policy = request.dsp_freq_policy = uhd.tune_request.POLICY_NONE
        return source.set_center_freq(request, 0).actual_rf_freq

    with Bench("usrp") as bench:
        before = oscillator(bench.source)
        bench.offsets()
        bench.arrives_on(CARRIER + OFFSET)
        assert oscillator(bench.source) == before and abs(before - CARRIER) >= RATE


def test_a_soapy_source_that_cannot_be_read_is_not_moved(caplog):
    with Bench("soapy", soapy_source=None) as bench:
        bench.offsets()
        wait_until(lambda: "cannot retune" in caplog.text)
    assert bench.commands.num_messages() == 0
    with pytest.raises(TypeError, match="soapy_source must be a Soapy Source"):
        blocks.packet_receiver(soapy_source="soapy_source_0")


def test_a_transceiver_moves_its_source_too():
    bench = Bench("usrp")
    end = blocks.packet_transceiver(2, 2, open=True)
    bench.graph.msg_disconnect(bench.receiver, "command", bench.source, "command")
    connect(bench.graph, bench.source, end, 2)
    sinks_on(bench.graph, end, 2)
    bench.graph.msg_connect(end, "command", bench.source, "command")
    with bench:
        for _ in range(3):
            bench.offsets(1)
        bench.arrives_on(CARRIER + OFFSET)
