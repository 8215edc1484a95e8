"""What `tx` and `loopback` send when they are told nothing."""

from pathlib import Path

import numpy as np
import pytest
from command import listening, stbc
from gnuradio import stbc as library
from gnuradio.stbc import channels, phy
from gnuradio.stbc.link.defaults import file_form
from gnuradio.stbc.link.setup import Setup
from radios import needs_simulated_usrp
from scipy.signal import welch

NOTHING = dict.fromkeys(["air_format", "midamble", "taper"])


@pytest.fixture
def data(rng):
    Path("in").write_bytes(rng.bytes(200_000))
    return Path("in").read_bytes()


def chosen(scheme="golden", fec=None, form=(), **settings):
    setup = Setup.of(settings, True)
    fec, form = file_form(library.scheme(scheme), fec, NOTHING | dict(form), setup, True)
    return fec, form["midamble"], form["taper"]


def test_what_is_given_is_obeyed():
    assert chosen() == ("ldpc:1/2", 32, 4)
    assert chosen(fec="none", form={"midamble": 0, "taper": 0}) == ("none", 0, 0)
    assert chosen(form={"midamble": 8}) == ("ldpc:1/2", 8, 4)
    assert chosen(form={"air_format": 1}) == ("1/2", 0, 4)
    assert chosen(prefix=8) == ("ldpc:1/2", 32, 2)


@pytest.mark.parametrize(
    ("scheme", "settings", "midamble"),
    [
        ("golden", {}, 32),
        ("golden", {"rate": 750e3}, 32),
        ("golden", {"frequency": 5.8e9}, 16),
        ("golden", {"fft_size": 256, "prefix": 64}, 8),
        ("a4", {"rate": 500e3}, 16),
        ("6x3", {"rate": 850e3}, 16),
    ],
)
def test_the_midambles_bear_30_km_h(scheme, settings, midamble, rng):
    """Nearly all at the first try, since tracking could save a packet too, but slowly."""
    fec, spacing, taper = chosen(scheme, **settings)
    assert spacing == midamble
    setup, code = Setup.of(settings, True), library.scheme(scheme)
    shared = {"sample_rate": setup.rate}
    sender = phy.Transmitter(
        code.n_tx, code, fec, midamble=spacing, taper=taper, **shared, **setup.grid
    )
    motion = {"speed_kmh": 30, "carrier_hz": settings.get("frequency", 2.45e9), "profile": "tgn-d"}
    air = channels.Channel(n_tx=code.n_tx, n_rx=code.min_rx, snr_db=18, **shared, **motion)
    receiver = phy.Receiver(code.min_rx, **setup.grid)
    samples = air.process(np.hstack([sender.burst(rng.bytes(1500)) for _ in range(50)]))
    reports = receiver.push(samples) + receiver.finish()
    assert [report.ok for report in reports] == [True] * 50
    assert sum(report.tries == 1 for report in reports) >= 45


@pytest.mark.parametrize("speed", [3, 30])
def test_a_file_crosses_a_room(speed, data):
    link = f"loopback in -o out --channel tgn-d,speed={speed},carrier=2.45e9 --snr 18".split()
    stbc(*link, "--fec", "none", "--midamble", 0, "--repair", 0, status=1)
    stbc(*link)
    assert Path("out").read_bytes() == data


@pytest.mark.parametrize(
    "options",
    [
        "--air-format 1",
        "--scheme gcrs_4_2 --prefix 8",
        "--scheme gtcm_5_16",
        "--scheme a4_sph",
        "--scheme g4:bpsk --packet-bytes 16384 --fft-size 1024",
        "--scheme golden:qam256 --detector mmse+ar+dfe",
    ],
)
@pytest.mark.long(after=2)
def test_the_defaults_fit_other_options(options, rng):
    Path("in").write_bytes(data := rng.bytes(17_000))
    assert " 0 bad" in stbc("loopback", "in", "-o", "out", *options.split()).stdout
    assert Path("out").read_bytes() == data


@needs_simulated_usrp
@pytest.mark.whole_machine
@pytest.mark.parametrize(
    ("radio", "speed"),
    [("--usrp type=stbc_sim,model=b210", 3), ("--soapy driver=stbc_sim,model=limesdr", 30)],
)
@pytest.mark.long(after=1)
def test_a_file_crosses_a_room_between_radios(radio, speed, data):
    heard = f"rx {radio},shared=air,profile=tgn-d,speed={speed},snr=18,ppm=3 --freq 2.45G -o out"
    with listening(*heard.split()) as receiver:
        stbc(*f"tx in {radio},shared=air --freq 2.45G".split())
        said = receiver.communicate(timeout=30)
    assert receiver.returncode == 0, said
    assert Path("out").read_bytes() == data


@needs_simulated_usrp
@pytest.mark.whole_machine
@pytest.mark.long
def test_a_radio_gets_the_taper(rng):
    def edge_db(*options):
        """The density at half the sample rate, against that within the band."""
        radio = "--usrp type=stbc_sim,model=b210,shared=air,channel=fixed,snr=50 --freq 2.45G"
        with listening("rx", *radio.split(), "--record", name := f"with{len(options)}") as receiver:
            stbc("tx", "in", *radio.split(), *options)
            assert receiver.wait(30) == 0
        samples = np.fromfile(f"{name}.sigmf-data", np.complex64)[::2]
        _, density = welch(samples, nperseg=256, return_onesided=False)
        return 10 * np.log10(density[126:131].mean() / density[20:100].mean())

    Path("in").write_bytes(rng.bytes(30_000))
    assert edge_db() < edge_db("--taper", 0) - 1
