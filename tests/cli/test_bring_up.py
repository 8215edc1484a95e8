"""`stbc doctor` with a radio."""

import re

import numpy as np
import pytest
from command import stbc
from gnuradio.stbc import radio
from gnuradio.stbc.phy import Receiver, Transmitter
from gnuradio.stbc.radio import host
from gnuradio.stbc.radio.base import Gain
from gnuradio.stbc.radio.bring_up import examine
from gnuradio.stbc.radio.levels import before_clipping
from gnuradio.stbc.radio.usrp_address import _explain
from radios import needs_simulated_usrp, simulated
from reference import gaussian

pytestmark = needs_simulated_usrp

B210 = {"model": "b210", "attenuation": 40}
MODELS = [
    {"model": "b210"},
    {"model": "n310"},
    {"model": "x310"},
    {"model": "x410", "master_clock_rate": "250e6"},
    {"model": "n210", "boards": 2},
]


def doctor(keys, *options, status):
    address = simulated(**{"channel": "cables"} | keys)
    return stbc("doctor", "--usrp", address, "--freq", "2.45G", *options, status=status).stdout


def reading(name, said):
    return float(re.search(rf"^{name} +(\S+) dB", said, re.MULTILINE)[1])


def test_the_doctor_shows_paths_offset_and_condition():
    said = doctor({"ppm": 4}, "--tx", 4, status=0)
    paths = r"RX 1( +-3[78].\d +-7.5){2}\n.*\n.* 0 values clipped\n.*9[78]\d\d Hz, 4.0\d ppm"
    assert re.search(paths, said) and reading("condition number", said) < 1


@pytest.mark.parametrize(
    ("keys", "options", "expected"),
    [
        ({"channel": "swapped"}, [], "swapped: TX 1 reaches RX 0"),
        ({"dead_tx": 1}, [], "transmit antenna 1 is dead"),
        ({"dead_rx": 0}, [], "receive antenna 0 is dead"),
        ({}, ["--tx-gain", 22], "clips"),
        ({"snr": -30}, [], "nothing was heard"),
        (B210, ["--tx-gain", 5], "nothing was heard.*50 dB too low.*raise --tx-gain to 55"),
    ],
)
@pytest.mark.long(after=1)
def test_the_doctor_judges_the_cabling(keys, options, expected):
    problems = re.findall("^problem +(.*)", doctor(keys, *options, status=1), re.MULTILINE)
    assert re.search(expected, "\n".join(problems))
    assert len(problems) == 1 + ("dead" in expected)  # either end of that cable may be at fault


@pytest.mark.parametrize("keys", MODELS, ids=lambda keys: keys["model"])
@pytest.mark.long(after=1)
def test_the_starting_gains_make_a_link_through_40_db(keys):
    said = doctor(keys | {"attenuation": 40}, status=0)
    assert "100 of 100 found" in said and reading("SNR", said) > 20


@pytest.mark.parametrize("keys", MODELS, ids=lambda keys: keys["model"])
def test_at_the_starting_gain_even_a_bare_cable_stays_below_minus_15_dbm(keys, rng):
    """For a radio that gives as much as +20 dBm at its highest gain."""
    sink = radio.open_usrp(simulated(**keys, attenuation=0), 1e9, n_tx=2).sink
    full_scale_dbm = 20 - (sink.get_gain_range(0).stop() - sink.get_gain(0))
    peak = np.abs(Transmitter(2).burst(rng.bytes(16384))).max()
    assert full_scale_dbm + 20 * np.log10(peak) < -15


@pytest.mark.parametrize(
    ("keys", "gains", "verdict"),
    [
        (B210, {"--tx-gain": 42}, r"SNR is 1[34] dB too low"),
        (B210, {"--rx-gain": 25}, r"level is 3[12] dB too low"),
        (B210, {"--tx-gain": 75}, r"level is 1[89] dB too high; lower --tx-gain"),
        (B210, {"--rx-gain": 76}, r"level is (19|20) dB too high; lower --rx-gain"),
        (B210 | {"attenuation": 10}, {}, r"level is 2[7-9] dB too high"),
    ],
)
@pytest.mark.long(after=1)
def test_the_doctor_says_how_far_the_level_is_off_and_its_advice_works(keys, gains, verdict):
    said = doctor(keys, *np.ravel([*gains.items()]), status=1)
    assert re.search(verdict, said), said
    advised = gains | dict(re.findall(r"(--.x-gain) to ([\d.]+)", said))
    assert reading("SNR", doctor(keys, *np.ravel([*advised.items()]), status=0)) > 20


@pytest.mark.parametrize("level_db", [-30, -10, 0, 10])
def test_the_level_before_clipping_is_recovered(level_db, rng):
    clipped = np.clip(10 ** (level_db / 20) * gaussian(rng, 10**6).view(float), -1, 1)
    assert before_clipping(10 * np.log10(2 * clipped.var())) == pytest.approx(level_db, abs=0.1)


@pytest.mark.parametrize(("coupling", "is_ill"), [(0.5, False), (0.95, True)])
def test_the_condition_number_is_that_of_the_channel(coupling, is_ill, rng):
    heard = [[1, coupling], [coupling, 1]] @ Transmitter(2, "alamouti").burst(bytes(100)) / 3
    reports = Receiver(2).push(heard + 1e-4 * gaussian(rng, *heard.shape))
    found = examine(reports, *[Gain(30, 0, 60, 30)] * 2)
    assert 10 ** (found.condition_db / 20) == pytest.approx((1 + coupling) / (1 - coupling), 0.02)
    assert ["ill conditioned" in problem for problem in found.problems] == [True] * is_ill


def test_missing_firmware_images_are_named_with_their_download(tmp_path, monkeypatch):
    monkeypatch.setenv("UHD_IMAGES_DIR", str(tmp_path))
    (tmp_path / "usrp_b200_fw.hex").touch()
    lacking = f"images +a B210 lacks usrp_b210_fpga.bin in {tmp_path}; run .*uhd_images_downloader"
    assert re.search(lacking, stbc("doctor").stdout)
    (tmp_path / "usrp_b210_fpga.bin").touch()
    assert re.search(f"firmware images +{tmp_path}\n", stbc("doctor").stdout)


def test_a_b210_that_is_not_found_names_what_the_host_lacks(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(host, "RULE_FOLDERS", [tmp_path, tmp_path / "absent"])
    rule = 'SUBSYSTEMS=="usb", ATTRS{idVendor}=="2500", MODE:="0666"\n'
    error, rules = LookupError("No devices found for"), tmp_path / "60-radio.rules"
    rules.write_text(f"# {rule}")
    assert re.search("images: .*uhd-host.*udev rules: none", _explain(error, {"type": "b200"}))
    assert "uhd-host" not in _explain(error, {"addr": "192.0.2.1"})
    rules.write_text(rule)
    assert "udev" not in _explain(error, {"type": "b200"})
