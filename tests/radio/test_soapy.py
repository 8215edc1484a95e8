"""The real gr-soapy blocks on the simulated radio, which is only ever opened by its driver."""

import ctypes
import json
import time
from contextlib import contextmanager

import numpy as np
import pytest
from command import listening, stbc
from gnuradio import blocks as stock
from gnuradio import gr, soapy
from gnuradio.stbc import blocks, radio
from gnuradio.stbc.radio.soapy import open_soapy
from graphs import connect, sinks_on, transmit, wait_until
from radios import needs_simulated_usrp

pytestmark = needs_simulated_usrp


def simulated(model, **keys):
    return ",".join(["driver=stbc_sim", *(f"{k}={v}" for k, v in {"model": model, **keys}.items())])


@pytest.mark.whole_machine
@pytest.mark.parametrize(
    ("sender", "scheme", "receiver"),
    [
        ("limesdr", "golden:qam16", "limesdr"),
        ("bladerf2", "golden", "b210"),
        ("b210", "alamouti:qam16", "rtlsdr"),
        ("bladerf2", "alamouti", "hackrf"),
    ],
)
@pytest.mark.long(after=2)
def test_a_file_crosses_between_radios_of_any_kind(sender, scheme, receiver, tmp_path, rng):
    def options(model):
        keys = f"model={model},shared=air,channel=fixed,snr=35,ppm=3"
        kind = ["--usrp", f"type=stbc_sim,{keys}"] if model == "b210" else []
        return [*(kind or ["--soapy", f"driver=stbc_sim,{keys}"]), "--freq", "915M"]

    (tmp_path / "data").write_bytes(data := rng.bytes(100_000))
    with listening("rx", *options(receiver), "-o", "copy", cwd=tmp_path) as heard:
        sent = stbc("tx", "data", *options(sender), "--scheme", scheme, cwd=tmp_path)
        said = heard.communicate(timeout=20)
    assert heard.returncode == 0 and "74 of 74 packets" in sent.stdout, said
    assert (tmp_path / "copy").read_bytes() == data


@contextmanager
def zeroed_allocations():
    """gr-soapy's sink never initialises `d_burst_remaining`, which its burst mode reads."""
    m_perturb, mallopt = -6, ctypes.CDLL(None).mallopt
    mallopt(m_perturb, 0xFF)  # glibc fills new memory with the complement
    try:
        yield
    finally:
        mallopt(m_perturb, 0)


@pytest.mark.whole_machine
@pytest.mark.parametrize("fills", [True, False])
def test_one_packet_leaves_a_bladerf_only_behind_the_gap_filler(fills):
    """Without it, gr-soapy's own burst mode leaves the packet in the driver's buffer."""
    address, reports = simulated("bladerf2", air=f"one{fills}", channel="fixed"), []
    with zeroed_allocations():
        device = open_soapy(address, 915e6, n_tx=2, n_rx=2)
    assert isinstance(device.sink, soapy.sink) and isinstance(device.source, soapy.source)
    listener, receiver = gr.top_block(), blocks.packet_receiver(on_report=reports.append)
    connect(listener, device.source, receiver, 2)
    listener.start()
    wait_until(lambda: receiver.nitems_read(0))
    graph, last = gr.top_block(), blocks.packet_transmitter(sample_rate=1.25e6)
    last.feed([b"alone"])
    if fills:
        connect(graph, last, last := radio.gap_filler(2, 1.25e6, lead=0.2), 2)
    else:
        device.sink.set_length_tag_name("packet_len")
    connect(graph, last, device.sink, 2)
    graph.run()
    time.sleep(0.3)
    listener.stop(), listener.wait()
    assert [report.payload for report in reports] == [b"alone"] * fills


def test_the_gap_filler_keeps_bursts_whole_and_runs_in_real_time(rng):
    payloads = [rng.bytes(n) for n in rng.integers(1, 3000, 30)]
    graph, filler = gr.top_block(), radio.gap_filler(2, 5e5)
    (transmitter := blocks.packet_transmitter()).feed(payloads)
    for port in range(2):  # in dribs and drabs
        graph.connect((transmitter, port), copy := stock.copy(gr.sizeof_gr_complex), (filler, port))
        copy.set_max_noutput_items(500 + 211 * port)
    sinks, started = sinks_on(graph, filler, 2), time.monotonic()
    graph.run()
    filled, (sent, tags) = np.array([sink.data() for sink in sinks]), transmit(payloads)
    assert filled.shape[1] / 5e5 < time.monotonic() - started + 0.06
    for offset, length in tags[0]:
        burst = sent[:, offset : offset + length][:, 100:-100]
        filled = filled[:, filled.any(axis=0).argmax() :]
        assert np.array_equal(filled[:, : burst.shape[1]], burst)
        filled = filled[:, burst.shape[1] :]
    assert filled.shape[1] > 16384 and not filled.any()
    assert filler.counts == {"bursts": 30, "stray_samples": 0}


@pytest.mark.parametrize("model", ["rtlsdr", "hackrf"])
def test_overflows_are_counted_with_or_without_a_clock(model):
    address = simulated(model, drop_every=500_000, rx_buffer=10)
    done = stbc("rx", "--soapy", address, "--freq", "1G", "--seconds", 1, "--json", status=1)
    assert json.loads(done.stdout)["counts"]["overflows"] == 2
    assert "1 channels at 1000 MHz" in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rx --soapy serial=1", "must name its driver"),
        ("tx data --soapy driver=stbc_sim --scheme a4", "cannot align"),
        ("tx data --soapy driver=stbc_sim,model=hackrf", "has 1 transmit channels, and 2"),
        ("rx --soapy driver=stbc_sim,model=rtlsdr --rx 2", "has 1 receive channels, and 2"),
        ("rx --soapy driver=stbc_sim,model=rtlsdr --rate 5M", "sample rate"),
        ("rx --soapy driver=stbc_sim --gain 99", "rx_gain must be from 0 to 76"),
        ("rx --soapy driver=stbc_sim --rx-antenna LNAH", "Available antennas"),
        ("rx --soapy driver=stbc_sim --lo-offset 1M", "--lo-offset applies only to a USRP"),
        ("rx --soapy driver=stbc_sim,model=pluto", "model must be one of"),
        ("rx --soapy driver=stbc_sim,snrr=3", "no key 'snrr'"),
        ("rx --soapy driver=stbc_sim --usrp type=stbc_sim", "give either"),
    ],
)
def test_what_cannot_work_is_refused(words, message, tmp_path):
    (tmp_path / "data").write_text("x")
    assert message in stbc(*words.split(), "--freq", "1G", status=2, cwd=tmp_path).stderr


def test_a_usrp_is_refused_before_it_is_opened(monkeypatch):
    monkeypatch.setattr("gnuradio.stbc.radio.soapy._make_block", lambda *_: pytest.fail("opened"))
    with pytest.raises(ValueError, match="use --usrp"):
        open_soapy("driver=uhd", 1e9, n_rx=2)


def test_an_unknown_driver_is_said_to_be_unproven(monkeypatch, caplog):
    monkeypatch.setattr("gnuradio.stbc.radio.soapy._ALIGNED", ())
    open_soapy(simulated("limesdr"), 1e9, n_rx=2)
    assert "aligned is not known" in caplog.text
