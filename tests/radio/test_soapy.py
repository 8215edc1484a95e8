"""The real gr-soapy blocks on the simulated radio, which is only ever opened by its driver."""

import json
import re
import sys
from subprocess import run

import pytest
from command import listening, stbc
from gnuradio import gr, soapy
from gnuradio import stbc as library
from gnuradio.stbc import blocks
from gnuradio.stbc.devices.soapy import PROFILES, profile_of
from gnuradio.stbc.radio.soapy import open_nearest
from graphs import wait_until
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
        ("hackrf", "vblast_1:qam16", "limesdr-mini"),
    ],
)
@pytest.mark.long(after=1)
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


@pytest.mark.parametrize("model", ["rtlsdr", "hackrf"])
@pytest.mark.long(after=1)
def test_overflows_are_counted_with_or_without_a_clock(model):
    address, tuning = simulated(model, drop_every=800_000), ("--freq", "1G", "--rate", "2M")
    done = stbc("rx", "--soapy", address, *tuning, "--seconds", 1, "--json", status=1)
    assert json.loads(done.stdout)["counts"]["overflows"] == 2
    assert "1 channel at 1000 MHz" in done.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rx --soapy serial=1", "must name its driver"),
        ("tx data --soapy driver=stbc_sim --scheme a4", "cannot align"),
        ("tx data --soapy driver=stbc_sim,model=hackrf", "2 are needed; --scheme vblast_1"),
        ("tx data --soapy driver=stbc_sim,model=rtlsdr", "it cannot transmit"),
        ("doctor --soapy driver=stbc_sim,model=hackrf", "HackRF is half duplex"),
        ("rx --soapy driver=stbc_sim,model=hackrf --reliable --return-freq 2G --open", "half dup"),
        ("rx --soapy driver=stbc_sim,model=rtlsdr --freq 2.45G", "tunes from 24 to 1764 MHz"),
        ("doctor --rx-soapy driver=stbc_sim", "needs a sender"),
        ("measure --tx-soapy driver=stbc_sim --tx-usrp type=stbc_sim", "give either --tx-usrp"),
        ("rx --soapy driver=stbc_sim,model=rtlsdr --rx 2", "has 1 receive channel, and 2"),
        ("rx --soapy driver=stbc_sim,model=rtlsdr --rate 5M", "highest sample rate is 3.2 MS/s"),
        ("rx --soapy driver=stbc_sim --gain 99", "rx_gain must be from -12 to 61"),
        ("rx --soapy driver=stbc_sim --rx-antenna RX2", "Available antennas"),
        ("rx --soapy driver=stbc_sim --lo-offset 1M", "--lo-offset applies only to a USRP"),
        ("rx --soapy driver=stbc_sim,model=b210", "model must be one of"),
        ("rx --soapy driver=stbc_sim,snrr=3", "no key 'snrr'"),
        ("rx --soapy driver=stbc_sim --usrp type=stbc_sim", "give either"),
    ],
)
def test_what_cannot_work_is_refused(words, message, tmp_path):
    (tmp_path / "data").write_text("x")
    words += " --freq 1G" * ("--freq" not in words)
    assert message in stbc(*words.split(), status=2, cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("driver=uhd,type=b200", "use --usrp"),
        ("driver=plutosdr", "answers on the network; name yours with uri= or hostname="),
        ("driver=plutosdr,uri=", "answers on the network"),
        ("driver=remote,remote:driver=lime", "name yours with remote="),
        ("driver=plutosdr,uri=usb:1.2.5", "reached the mock"),
        ("driver=remote,remote=bench", "reached the mock"),
    ],
)
def test_a_radio_that_is_not_named_is_refused_before_it_is_sought(arguments, message, monkeypatch):
    def mock(*_):
        raise RuntimeError("reached the mock")

    monkeypatch.setattr(soapy, "source", mock), monkeypatch.setattr(soapy, "sink", mock)
    with pytest.raises(ValueError, match=message):
        open_nearest(arguments, 1e9, n_rx=2)


class Described:
    def __init__(self, antennas, stages):
        self.list_antennas, self.list_gains = lambda _: antennas.split(), lambda _: stages.split()


@pytest.mark.parametrize(
    ("side", "antennas", "stages", "name"),
    [  # as each driver's listAntennas and listGains have them
        ("tx", "NONE BAND1 BAND2", "PAD IAMP", "LimeSDR"),
        ("rx", "NONE LNAH LNAL LNAW LB1 LB2", "TIA LNA PGA", "LimeSDR"),
        ("tx", "NONE BAND1 BAND2 Auto", "PAD IAMP", "LimeSDR Mini"),
        ("rx", "RX", "full", "bladeRF 2.0"),
        ("rx", "RX", "IF1 IF2 IF3 IF4 IF5 IF6 TUNER", "RTL-SDR"),
        ("tx", "TX/RX", "VGA AMP", "HackRF"),
        ("rx", "A_BALANCED", "PGA", "ADALM-Pluto"),
        ("tx", "TX", "txvga1 txvga2", ""),  # the first bladeRF
        ("tx", "TX/RX", "PGA", ""),  # a USRP
        ("tx", "RX", "", ""),
    ],
)
def test_a_radio_is_known_by_what_its_driver_lists(side, antennas, stages, name):
    assert profile_of(side, Described(antennas, stages)).name == name


def test_an_unknown_radio_sends_as_weakly_as_it_can_and_is_said_to_be_unproven(monkeypatch, caplog):
    monkeypatch.setattr("gnuradio.stbc.devices.soapy.PROFILES", {})
    radio = open_nearest(simulated("bladerf2", name="unknown"), 1e9, n_tx=2, n_rx=2)
    assert (radio.gain("tx").now, radio.gain("rx").now) == (-23.75, 22)
    assert "aligned is not known" in caplog.text


@pytest.mark.parametrize(
    ("model", "wanted", "taken"),
    [
        ("hackrf", 1.25e6, 2e6),
        ("hackrf", 20e6, 20e6),
        ("rtlsdr", 250e3, 250e3),
        ("rtlsdr", 500e3, 900001),
        ("bladerf2", 250e3, 520834),
    ],
)
def test_a_radio_takes_the_nearest_rate_that_it_has(model, wanted, taken):
    radio = open_nearest(simulated(model), 1e9, n_rx=None, rate=wanted)
    assert radio.rate("rx") == radio.source.get_sample_rate(0) == taken
    assert ("resampled" in radio.description) == (taken != wanted)


@pytest.mark.whole_machine
@pytest.mark.parametrize(
    ("sender", "receiver", "frequency"),
    [
        ("hackrf", "rtlsdr", "915M"),
        ("limesdr", "limesdr", "2.45G"),
        ("limesdr-mini", "hackrf", "2.45G"),
        ("bladerf2", "limesdr-mini", "433M"),
        ("pluto", "pluto", "915M"),
        ("limesdr", "bladerf2", "868M"),
    ],
)
@pytest.mark.long(after=1)
def test_the_starting_gains_and_antennas_make_a_link_through_40_db(sender, receiver, frequency):
    tx, rx = (simulated(model, channel="cables", attenuation=40) for model in (sender, receiver))
    said = stbc("doctor", "--soapy", tx, "--rx-soapy", rx, "--freq", frequency).stdout
    assert "100 of 100 found" in said and float(re.search(r"SNR +(\S+)", said)[1]) > 20


@pytest.mark.parametrize("model", [model for model in PROFILES if model != "rtlsdr"])
def test_a_starting_gain_keeps_the_strongest_such_radio_below_a_receivers_limit(model):
    strongest_dbm = {"hackrf": 15, "pluto": 7, "bladerf2": 10}.get(model, 22)  # at the top gain
    gain = open_nearest(simulated(model), 1e9, n_tx=1).gain("tx")
    assert strongest_dbm - (gain.highest - gain.now) <= -15


QUICK_STOP = """
import threading
from gnuradio.stbc.radio.session import Session
from gnuradio.stbc.radio.soapy import open_nearest
radio, stop = open_nearest("driver=stbc_sim,model=rtlsdr", 1e9, n_rx=1), threading.Event()
stop.set()
with Session(None, (), radio, 1.25e6) as session:
    list(session.run(stop))
"""


def test_an_rtl_sdr_opens_and_stops_at_once_without_hanging():
    run([sys.executable, "-c", QUICK_STOP], check=True, timeout=30)


@pytest.mark.parametrize("model", ["rtlsdr", "hackrf", "bladerf2"])
def test_the_panel_counts_what_clips_at_each_radios_rails(model):
    source = open_nearest(simulated(model, snr=-40), 1e9, n_rx=1).source
    graph, panel = gr.top_block(), blocks.status_panel(1)
    graph.connect(source, panel)
    graph.start()
    wait_until(lambda: panel.nitems_read(0))
    graph.stop(), graph.wait()
    assert int(panel.readings()["Clipped values"]) > panel.nitems_read(0)  # of twice as many


@pytest.mark.whole_machine
@pytest.mark.parametrize(
    ("scheme", "ends"),
    [
        ("golden", {"tx_soapy": "bladerf2", "rx_soapy": "bladerf2"}),
        ("alamouti", {"tx_usrp": "b210", "rx_soapy": "pluto"}),
        ("vblast_1", {"tx_soapy": "hackrf", "rx_usrp": "b210"}),
    ],
)
@pytest.mark.long(after=1)
def test_a_measurement_leaves_out_what_a_radio_lost_even_in_silence(scheme, ends):
    """A bladeRF with two channels and a Pluto report no overflow."""

    def address(end, model):
        keys = f"model={model},channel=cables,air={scheme},drop_every=50000,drop=9000"
        return f"{'type' if 'usrp' in end else 'driver'}=stbc_sim,{keys}"

    radios = {end: address(end, model) for end, model in ends.items()}
    (row,) = library.measure(scheme, frequency=915e6, **radios)
    assert row["packet_errors"] == 0 and row["packets_overflowed"] > 10 and row["packets"] > 100
