"""`simulate` with an outer code: on known fades, and what its files remember."""

import csv
import shutil

import numpy as np
import pytest
from command import stbc as command
from gnuradio import stbc
from gnuradio.stbc.phy.fallback import FallbackPlanner
from gnuradio.stbc.phy.payload import BarePayload
from gnuradio.stbc.results.reading import read_curves
from gnuradio.stbc.results.sources import read_sources
from reference import ROOT, assert_rate
from scipy import stats

FIXTURES = ROOT / "tests" / "fixtures"
ONE_ANTENNA = {"scheme": "vblast_1:bpsk", "rx": 1, "errors": 10**9}


class Uncoded:
    k = n = 1

    def encode(self, bits):
        return bits

    def decode(self, llr):
        return llr > 0


def counts(rows):
    return [[row[name] for name in ("packets", "packet_errors", "bit_errors")] for row in rows]


@pytest.mark.parametrize("fades", [1, 3, 8, 64])
@pytest.mark.long(after=1)
def test_packet_errors_on_fades_match_a_closed_form(fades):
    """Four bytes and their CRC are 64 blocks, which the fades share out."""
    (row,) = stbc.simulate(
        snr=15, fec=Uncoded, packet_bytes=4, fades=fades, max_blocks=32 * 4000, **ONE_ANTENNA
    )
    gains = stats.expon.ppf((np.arange(200_000) + 0.5) / 200_000)
    right = stats.norm.cdf(np.sqrt(2 * 10**1.5 * gains))
    shares = np.bincount(np.arange(64) * fades // 64)
    assert row["packets"] == 4000
    assert_rate(row["packet_errors"], 4000, 1 - np.prod([np.mean(right**n) for n in shares]))


def test_ldpc_without_fading_gives_the_codes_own_curve():
    """Sum-product and scaled min-sum lose 1.9% and 6.4% of (1296, 648) words at 1.5 dB."""
    settings = {"fec": "ldpc:1/2", "channel": "rice,k=1e6", "fades": 1, "iterations": 1}
    (row,) = stbc.simulate(
        snr=1.5 - 3.0103,
        detector="ml",
        packet_bytes=77,
        max_blocks=10**6,
        **settings,
        **ONE_ANTENNA,
    )
    assert row["ebn0_db"] == pytest.approx(1.5, abs=1e-3)
    assert_rate(row["packet_errors"], row["packets"], 0.019, 0.064)


@pytest.mark.parametrize("fec", ["1/2", "3/4", "ldpc:1/2", "ldpc:5/6", Uncoded])
@pytest.mark.parametrize("scheme", ["golden", "golden:qam256", "gcrs_12_6"])
@pytest.mark.long(after=4)
def test_the_rate_is_that_of_the_slots_that_are_sent(scheme, fec):
    pair = stbc.detector(scheme, "auto")
    for length in (1, 8, 40, 500):
        run = {"fec": fec, "packet_bytes": length, "fades": 1, "max_blocks": 1}
        (row,) = stbc.simulate(scheme, 60, **run)
        fallback = FallbackPlanner(pair, 1, 2)(pair.scheme, code := stbc.outer_code(fec))
        words = BarePayload(pair.scheme, code, length, fallback).encode(bytes(length))
        rate = (8 * length + 32) / (len(words) * words.shape[2])
        assert row["bits_per_slot"] == pytest.approx(rate)
        assert row["ebn0_db"] == pytest.approx(60 - 10 * np.log10(rate))


def test_short_packets_do_not_beat_their_outage_bound():
    (row,) = stbc.simulate("golden", 4, fec="ldpc:1/2", packet_bytes=8, fades=1, errors=100)
    assert row["per_low"] > stbc.outage(row["bits_per_slot"], 4, 2, 2)
    assert row["per_high"] < stbc.outage(2, 4, 2, 2)  # that of the nominal rate


def test_stored_packets_get_the_rate_that_they_were_sent_at():
    (curve,) = read_curves(read_sources(FIXTURES / "coded-1.csv"), "per")
    assert curve.bits_per_slot == pytest.approx(1632 / 410)  # 3,276 bits in 205 blocks


@pytest.mark.parametrize("more", [[], ["--fades", 3], ["--packet-bytes", 50]])
@pytest.mark.long(after=1)
def test_a_sweep_of_outer_codes_counts_packets_for_none_too(more, tmp_path):
    run = ["sim", "--scheme", "golden", "--snr", "6,9", "--sweep", "fec=none,1/2", "--errors", 10]
    assert "per" in command(*run, *more, "-o", tmp_path / "r.csv").stdout.split()
    bare, coded = sorted(
        read_curves(read_sources(tmp_path / "r.csv"), "per"), key=lambda c: "1/2" in c.label
    )
    assert "uncoded" in bare.label and bare.samples[1].low > coded.samples[1].high


def test_packets_of_such_a_sweep_have_the_bit_errors_of_single_blocks():
    (packets,) = stbc.simulate("golden", 10, sweep="fec=none", fades=1500, errors=200)
    (blocks,) = stbc.simulate("golden", 10, errors=20_000)
    assert max(packets["ber_low"], blocks["ber_low"]) < min(packets["ber_high"], blocks["ber_high"])


@pytest.mark.long
def test_more_fades_and_more_iterations_lose_fewer_packets():
    def per(**options):
        (row,) = stbc.simulate("golden:qam16", 12.5, fec="1/2", errors=60, **options)
        assert (row["detector"], row["packet_bytes"], row["packets_lost"]) == ("auto", 1500, 0)
        return row["per_low"], row["per_high"]

    assert per(fades=4)[1] < per()[0]
    assert per(fades=4)[1] < per(fades=4, iterations=1)[0]


def test_a_run_on_fades_resumes_to_the_counts_of_a_fresh_one(tmp_path):
    run = {"scheme": "golden", "snr": "3,5", "fec": "ldpc:2/3", "fades": 7, "packet_bytes": 100}
    stbc.simulate(**run, errors=10, output=tmp_path / "r.csv", workers=2)
    resumed = stbc.simulate(**run, errors=100, output=tmp_path / "r.csv", workers=3)
    assert counts(resumed) == counts(stbc.simulate(**run, errors=100, workers=1))
    for change in {"fades": 8}, {"fades": None}, {"iterations": 2}:
        with pytest.raises(ValueError, match=f"{next(iter(change))}.*left alone"):
            stbc.simulate(**run | change, output=tmp_path / "r.csv")


def test_a_coded_file_of_format_1_goes_on_with_its_single_pass(tmp_path):
    path = shutil.copy(FIXTURES / "coded-1.csv", tmp_path)
    run = {"scheme": "golden:qam16", "snr": 14, "fec": "1/2", "packet_bytes": 200}
    with open(path) as file:
        (old,) = csv.DictReader(file)
    (kept,) = stbc.simulate(**run, errors=20, output=path)
    assert (kept["detector"], kept["iterations"], kept["air_format"]) == ("ml", 1, 1)
    assert (kept["packets"], kept["bit_errors"]) == (int(old["packets"]), int(old["bit_errors"]))
    (more,) = stbc.simulate(**run, errors=200, output=path)
    assert more["packets"] > kept["packets"]
    with pytest.raises(ValueError, match=r"iterations.*left alone"):
        stbc.simulate(**run, iterations=4, output=path)


def test_curves_that_differ_in_fades_or_iterations_stay_apart(tmp_path):
    run = ["sim", "--scheme", "golden", "--snr", "2,4", "--fec", "1/2", "--errors", 20]
    paths = [tmp_path / f"{i}.csv" for i in range(3)]
    for path, more in zip(paths, ([], ["--fades", 2], ["--iterations", 1]), strict=True):
        assert "per" in command(*run, *more, "-o", path).stdout.lower()
    command("plot", *paths, "--y", "per", "-o", tmp_path / "x.svg")
    assert len({curve.label for curve in read_curves(read_sources(paths), "per")}) == 3
    assert (
        "--link" in command(*run, "--fades", 2, "--link", "-o", tmp_path / "x.csv", status=2).stderr
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fades": 2, "fec": "none"}, "give fec"),
        ({"fades": 0}, "fades"),
        ({"fades": 10**6}, "too few for 1000000 fades"),
        ({"channel": "rayleigh,taps=3"}, "no option"),
        ({"iterations": 0}, "iterations"),
    ],
)
def test_mistakes_are_explained(change, message):
    with pytest.raises(ValueError, match=message):
        stbc.simulate(**{"scheme": "golden", "snr": 5, "fec": "1/2"} | change)
