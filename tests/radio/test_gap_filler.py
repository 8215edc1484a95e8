"""The gap filler, before the real gr-soapy sink on the simulated radio."""

import ctypes
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
from command import running
from gnuradio import blocks as stock
from gnuradio import gr, soapy
from gnuradio.stbc import blocks, radio
from gnuradio.stbc.io.tables import read_table
from gnuradio.stbc.phy.train import Train
from gnuradio.stbc.radio.session import Session
from gnuradio.stbc.radio.soapy import open_nearest
from graphs import connect, sinks_on, transmit, wait_until
from radios import needs_simulated_usrp

pytestmark = [needs_simulated_usrp, pytest.mark.whole_machine]

RATE = 1.25e6


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def recorded(model):
    return f"driver=stbc_sim,model={model},record={Path.cwd() / 'air'}"


def on_air(channel):
    return np.fromfile(f"air.{channel}.cf32", np.complex64)


def pdu(**metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(9, [1] * 9))


def last_sounds():
    """The place of each channel's."""
    return [np.flatnonzero(np.abs(on_air(channel)) > 1e-3)[-1] for channel in range(2)]


@pytest.mark.parametrize("fills", [True, False])
def test_one_packet_leaves_a_bladerf_only_behind_the_gap_filler(fills):
    """Without it, the packet stays in the driver's buffer."""
    address, reports = f"driver=stbc_sim,model=bladerf2,air=one{fills},channel=fixed", []
    device = open_nearest(address, 915e6, n_tx=2, n_rx=2)
    assert isinstance(device.sink, soapy.sink) and isinstance(device.source, soapy.source)
    listener, receiver = gr.top_block(), blocks.packet_receiver(on_report=reports.append)
    connect(listener, device.source, receiver, 2)
    listener.start()
    wait_until(lambda: receiver.nitems_read(0))
    graph, last = gr.top_block(), blocks.packet_transmitter(sample_rate=1.25e6)
    last.feed([b"alone"])
    if fills:
        connect(graph, last, last := radio.gap_filler(2, 1.25e6, lead=0.2), 2)
    connect(graph, last, device.sink, 2)
    graph.run()
    time.sleep(0.3)
    listener.stop(), listener.wait()
    assert [report.payload for report in reports] == [b"alone"] * fills


def test_bursts_stay_whole_and_zeros_push_the_last_one_out(rng):
    payloads = [rng.bytes(n) for n in rng.integers(1, 3000, 30)]
    graph, filler = gr.top_block(), radio.gap_filler(2, 5e5)
    (transmitter := blocks.packet_transmitter()).feed(payloads)
    for port in range(2):  # in dribs and drabs
        graph.connect((transmitter, port), copy := stock.copy(gr.sizeof_gr_complex), (filler, port))
        copy.set_max_noutput_items(500 + 211 * port)
    graph.connect((filler, 0), stock.throttle(8, 5e5), stock.null_sink(8))
    sinks = sinks_on(graph, filler, 2)
    graph.run()
    filled, (sent, tags) = np.array([sink.data() for sink in sinks]), transmit(payloads)
    for offset, length in tags[0]:
        burst = sent[:, offset : offset + length][:, 100:-100]
        filled = filled[:, filled.any(axis=0).argmax() :]
        assert np.array_equal(filled[:, : burst.shape[1]], burst)
        filled = filled[:, burst.shape[1] :]
    assert filled.shape[1] > 16384 and not filled.any()
    assert (filler.counts["bursts"], filler.counts["stray_samples"]) == (30, 0)


@pytest.mark.parametrize("pause", [0.15, 0.65, 0.75])
@pytest.mark.long(after=1)
def test_a_limesdrs_channels_are_together_after_a_pause(pause):
    """They would part after every other tenth of a second without samples."""
    sink = open_nearest(recorded("limesdr"), 1e9, n_tx=2).sink
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(scheme="alamouti")
    connect(graph, transmitter, filler := radio.gap_filler(2, RATE), 2)
    connect(graph, filler, sink, 2)
    graph.start()
    time.sleep(pause)
    transmitter.to_basic_block()._post(pmt.intern("pdus"), pdu())
    wait_until(lambda: filler.counts["bursts"])
    time.sleep(0.4)
    graph.stop(), graph.wait()
    first, second = last_sounds()
    assert first == second


@pytest.mark.parametrize("stall", [0.4, 0.5])
@pytest.mark.long(after=1)
def test_a_command_realigns_a_limesdr_after_a_stall_and_counts_it(stall):
    def bursts():
        for number in range(100):
            if number == 60:
                ctypes.PyDLL(None).usleep(round(1e6 * stall))  # which keeps the GIL
            yield np.full((2, 20_000), 0.1, np.complex64)

    sender = open_nearest(recorded("limesdr"), 1e9, n_tx=2)
    with Session(sender, map(Train, bursts()), None, RATE) as session:
        list(session.run(threading.Event()))
    first, second = last_sounds()
    assert first == second and session.counts["underflows"] == 1
    assert 30 < session.late_bursts[0] <= session.late_bursts[-1] < 60


def test_a_bursts_time_is_not_dropped_in_silence(caplog):
    sink = open_nearest(recorded("bladerf2"), 1e9, n_tx=2).sink
    graph, transmitter = gr.top_block(), blocks.packet_transmitter()
    connect(graph, transmitter, filler := radio.gap_filler(2, RATE), 2)
    connect(graph, filler, sink, 2)
    graph.start()
    try:
        transmitter.to_basic_block()._post(pmt.intern("pdus"), pdu(tx_time=(5, 0.5)))
        wait_until(lambda: filler.counts["bursts"])
    finally:
        graph.stop(), graph.wait()
    assert "ignored a tx_time" in caplog.text


def test_the_delay_stays_bounded_when_the_radios_clock_is_slow():
    """A third slow shows in a second what 50 ppm do in hours."""
    sink = open_nearest(recorded("limesdr"), 1e9, n_tx=2).sink
    graph, transmitter = gr.top_block(), blocks.packet_transmitter()
    transmitter.feed([bytes(1500)] * 400)
    connect(graph, transmitter, filler := radio.gap_filler(2, 1.5 * RATE), 2)
    connect(graph, filler, sink, 2)
    graph.start()
    time.sleep(1.5)
    waiting = filler.nitems_written(0) - Path("air.0.cf32").stat().st_size / 8
    graph.stop(), graph.wait()
    assert waiting < 0.1 * RATE


@pytest.mark.parametrize("model", ["hackrf", "limesdr"])
@pytest.mark.long(after=1)
def test_the_last_burst_leaves_a_drivers_own_deep_buffer(model):
    """That is a second of a HackRF's samples, and two of a LimeSDR's."""
    sink = soapy.sink(recorded(model), "fc32", 1, "", "", [""], [""])
    sink.set_sample_rate(0, 2e6), sink.set_frequency(0, 1e9), sink.set_gain(0, 30)
    graph, transmitter = gr.top_block(), blocks.packet_transmitter(1, "vblast_1")
    transmitter.feed([bytes(1500)] * 100)
    graph.connect(transmitter, filler := radio.gap_filler(1, 2e6), sink)
    graph.run()
    assert not on_air(0)[-600_000:].any()  # the simulated radio is 0.25 s ahead
    assert (filler.counts["bursts"], filler.counts["underflows"]) == (100, 0)


@pytest.mark.long
def test_a_stalled_measurement_on_a_limesdr_has_late_packets_and_no_errors():
    lime = "driver=stbc_sim,channel=cables"
    words = f"measure --tx-soapy {lime} --rx-soapy {lime} --freq 1G --scheme golden --packets 800"
    with running(*words.split(), "-o", "live.csv", "--record", "air") as process:
        data = Path("air.sigmf-data")
        wait_until(lambda: data.exists() and data.stat().st_size > 16 * RATE)
        process.send_signal(signal.SIGSTOP)
        time.sleep(0.6)
        process.send_signal(signal.SIGCONT)
        process.communicate(timeout=60)
    (row,) = read_table(Path("live.csv"), ("packets", "packet_errors", "packets_late"))
    assert row.count("packet_errors") == 0 < row.count("packets_late") < 200 < row.count("packets")


@pytest.mark.parametrize(
    ("model", "stall", "status"), [("bladerf2", 0.6, 1), ("bladerf2", 0.05, 0), ("pluto", 0.1, 1)]
)
@pytest.mark.long(after=1)
def test_tx_fails_if_the_radio_ran_dry(model, stall, status):
    """A Pluto runs dry while samples still wait in the flowgraph, so only the clock shows it."""
    Path("data").write_bytes(bytes(150_000))
    words = f"tx data --soapy {recorded(model)} --freq 1G --scheme vblast_1"
    with running(*words.split()) as process:
        wait_until(lambda: Path("air.0.cf32").exists() and len(on_air(0)) > 0.8 * RATE)
        process.send_signal(signal.SIGSTOP)
        time.sleep(stall)
        process.send_signal(signal.SIGCONT)
        said = process.communicate(timeout=30)[0]
    assert process.returncode == status and ("sent: 0 underflows" in said) == (status == 0)
