"""Our bursts are those of the manual, and those that the first release sent."""

import json

import numpy as np
import pytest
from air import delivered, over_the_air, receive
from air_format import burst, payload_words
from gnuradio import stbc
from gnuradio.stbc.phy import Transmitter
from gnuradio.stbc.phy.waveform import Waveform
from reference import ROOT
from scipy import signal

RELEASED = json.loads((ROOT / "tests" / "fixtures" / "bursts-1.json").read_text())

CATALOGUE = """golden alamouti vblast dtb_pi4 dtb_half dtb_pi6 a2 dort rate4 a4 a4_ri a4_ri_eq
maxord maxord_89 c1 c2 c3 6x3 6x3_ri 6x2 8x4 8x3 8x2 sr sr_unrot bhv"""
FECS = ["none", "1/2", "3/4", "ldpc:1/2", "ldpc:2/3", "ldpc:3/4", "ldpc:5/6"]
OWN_BASIS = [[[1, 0], [0, 1]], [[0, 1j], [0.5, 0]]]
NUMBERS = [
    *((name, number, 0) for number, name in enumerate(CATALOGUE.split(), 1)),
    ("vblast_3", 27, 3),
    ("golden_p13", 28, 13),
    ("gcrs_4_2", 64, 0x402),
    ("gcrs_255_223,labels=ring", 64, 0x1FFDF),
    ("golden_rep", 65, 0),
    ("golden_rep_hbar", 66, 0),
    (OWN_BASIS, 0, 0xF9C54F0),
]


@pytest.mark.parametrize(
    ("name", "fields", "fec", "size", "prefix"),
    [
        ("golden:qam16/bpsk", (1, 0, 2, 0, 0, 0), 0, 64, 16),
        ("a4_sph", (10, 0, 1, 1, 1, 0), 1, 64, 16),
        ("gcrs_6_3,labels=ring", (64, 0x10603, 1, 1, 0, 0), 0, 128, 8),
        ("vblast_7,hold=3", (27, 7, 1, 1, 0, 2), 2, 1024, 100),
    ],
)
def test_the_documented_format_1(name, fields, fec, size, prefix, rng):
    scheme, payload = stbc.scheme(name), rng.bytes(333)
    form = {"air_format": 1, "fft_size": size, "prefix": prefix}
    transmitter = Transmitter(scheme.n_tx, scheme, FECS[fec], padding=0, **form)
    transmitter.sequence = 70_001
    words = payload_words(scheme, payload, 70_001, fec, 3 * size // 4, version=1)
    expected = burst((1, 332, 70_001, fec, scheme.n_tx - 1, *fields), words, size, prefix)
    assert np.abs(transmitter.burst(payload) - expected).max() < 1e-5


@pytest.mark.parametrize("fec", list(enumerate(FECS)), ids=str)
@pytest.mark.parametrize("length", [1, 70, 333, 1500])
def test_the_documented_format_2(fec, length, rng):
    (number, name), scheme, payload = fec, stbc.scheme("golden_p13:qam16"), rng.bytes(length)
    transmitter = Transmitter(2, scheme, name, padding=0)
    transmitter.sequence = 9
    words = payload_words(scheme, payload, 9, number, 48)
    expected = burst((2, length - 1, 9, number, 1, 28, 13, 2, 2, 0, 0), words)
    assert np.abs(transmitter.burst(payload) - expected).max() < 1e-5


@pytest.mark.parametrize(
    ("name", "code", "parameter", "hold", "midamble", "spacing", "size", "taper"),
    [
        ("golden", 1, 0, 0, 32, 32, 64, 0),
        ("a4", 10, 0, 0, 16, 16, 64, 4),
        ("6x3", 18, 0, 0, 8, 12, 128, 0),
        ("vblast_3", 27, 3, 0, 8, 8, 64, 8),
        ("golden,hold=3", 1, 0, 2, 16, 16, 64, 0),
        ("gcrs_4_2", 64, 0x402, 0, 0, 0, 64, 0),
        ("gcrs_7_3", 64, 0x703, 0, 16, 16, 256, 1),
        ("gcrs_100_90", 64, 0x645A, 0, 32, 32, 64, 0),
        ("golden_rep", 65, 0, 0, 8, 8, 64, 0),
        ("golden_sub_2", 67, 2, 0, 0, 0, 64, 0),
        ("golden_sub_2,hold=3", 67, 2, 2, 0, 0, 64, 0),
    ],
)
@pytest.mark.parametrize("length", [1, 380, 777])
def test_the_documented_midambles_spreading_and_taper(
    name, code, parameter, hold, midamble, spacing, size, taper, length, rng
):
    scheme, payload = stbc.scheme(name), rng.bytes(length)
    form = {"midamble": midamble, "taper": taper, "fft_size": size}
    sent = Transmitter(scheme.n_tx, scheme, padding=0, **form).burst(payload)
    words = payload_words(scheme, payload, 0, 0, 3 * size // 4, spread=code >= 64)
    parameter |= [0, 32, 16, 8].index(midamble) << 28
    values = 2, length - 1, 0, 0, scheme.n_tx - 1, code, parameter, 1, 1, 0, hold
    assert np.abs(sent - burst(values, words, size, 16, spacing, taper)).max() < 1e-5
    h = np.eye(max(2, scheme.n_tx))[:, : scheme.n_tx]
    heard = over_the_air(rng, np.pad(sent, [(0, 0), (99, 99)]), h=h)
    assert delivered(receive(heard, fft_size=size)) == [payload]


@pytest.mark.parametrize(("taper", "low", "high"), [(0, 28, 30), (4, 40, 43)])
def test_the_unfiltered_adjacent_channel_leakage(taper, low, high, rng):
    """At four times the rate, each symbol's sinusoids and edges go on between the samples."""
    sent = Transmitter(2, "golden:qam16", padding=0, taper=taper).burst(rng.bytes(16_000))[0]
    symbols = sent[208 : len(sent) - taper].reshape(-1, 80)
    periods = signal.resample(symbols[:, 16:], 256, axis=1)
    edge = (1 - np.cos(np.pi * (np.arange(4 * taper) + 2) / max(4 * taper, 1)).clip(-1)) / 2
    edge[np.arange(4 * taper) + 2 > 4 * taper] = 1
    fine = np.hstack([periods[:, -64:], periods])
    fine[:, : 4 * taper] *= edge
    fine[1:, : 4 * taper] += periods[:-1, : 4 * taper] * (1 - edge)
    assert np.abs(fine[1:, ::4] - symbols[1:]).max() < 1e-5
    f, density = signal.welch(fine.ravel(), 256, nperseg=4096, return_onesided=False)
    ratio = density[abs(f) < 28.5].sum() / density[abs(f - 64) < 28.5].sum()
    assert low < 10 * np.log10(ratio) < high


def test_the_taper_falls_into_the_padding():
    assert Transmitter(taper=4).burst(b"x").shape == Transmitter().burst(b"x").shape


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"midamble": 12}, "8, 16 or 32"),
        ({"midamble": "16"}, "8, 16 or 32"),
        ({"midamble": 16, "air_format": 1}, "need air format 2"),
        ({"taper": 9}, "taper must be from 0 to 8"),
    ],
)
def test_a_form_that_cannot_be_sent_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        Transmitter(**options)


@pytest.mark.parametrize("fec", FECS)
def test_a_burst_is_format_2_by_default(fec):
    named = Transmitter(2, fec=fec, air_format=2).burst(b"x")
    for usual in {}, {"air_format": None}, Waveform.of(stbc.outer_code(fec))._asdict():
        assert np.array_equal(Transmitter(2, fec=fec, **usual).burst(b"x"), named)


def test_format_1_refuses_one_packets_ldpc_code():
    with pytest.raises(ValueError, match="ldpc:1/2 needs air format 2"):
        Transmitter(air_format=1).burst(b"x", fec="ldpc:1/2")


@pytest.mark.parametrize(
    ("fec", "version", "message"), [("ldpc:1/2", 1, "needs air format 2"), ("1/2", 3, "1 or 2")]
)
def test_a_format_that_cannot_serve_is_refused(fec, version, message):
    with pytest.raises(ValueError, match=message):
        Transmitter(2, fec=fec, air_format=version)


@pytest.mark.parametrize(("name", "code", "parameter"), NUMBERS)
@pytest.mark.parametrize("version", [1, 2])
def test_the_numbers_that_name_codes(name, code, parameter, version):
    scheme = stbc.scheme(name)
    values = version, 0, 0, 0, scheme.n_tx - 1, code, parameter, 1, 1, 0, 0
    expected = burst(values, payload_words(scheme, b"x", 0, 0, 48))
    sent = Transmitter(scheme.n_tx, scheme, padding=0, air_format=version).burst(b"x")
    assert np.abs(sent[:, :608] - expected[:, :608]).max() < 1e-5


def signature(scheme, fec, length, sequence, **options):
    """A burst's shape and four projections. One wrong cell moves each by about 0.1."""
    transmitter = Transmitter(stbc.scheme(scheme).n_tx, scheme, fec, **options)
    transmitter.sequence = sequence
    samples = transmitter.burst(bytes(i * i % 251 for i in range(length)))
    chirps = np.exp(1j * np.outer([0.1, 0.37, 0.71, 1.3], np.arange(samples.size) ** 2))
    return list(samples.shape), (chirps @ samples.ravel()).view(float)


@pytest.mark.parametrize("case", RELEASED, ids=lambda case: str(list(case["burst"].values())))
def test_the_bursts_of_the_first_release(case):
    shape, projections = signature(**case["burst"], air_format=1)
    assert shape == case["shape"]
    assert projections == pytest.approx(case["projections"], abs=2e-3)
