"""`simulate` with an outer code: on known fades, and what its files remember."""

import csv
import shutil

import numpy as np
import pytest
from command import stbc as command
from gnuradio import stbc
from gnuradio.stbc.results.curves import read_curves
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
    assert (kept["detector"], kept["iterations"]) == ("ml", 1)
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
    assert len({curve.label for curve in read_curves(paths, "per")}) == 3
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
