"""Importance sampling, against closed forms and plain runs; and the limits that end a run."""

import csv
import logging
import math

import numpy as np
import pytest
from channels.gaussian_model import moments
from closed_forms import orthogonal_bler, zero_forcing_ber
from gnuradio import stbc
from gnuradio.stbc import _kernels
from gnuradio.stbc.channels.deep_fades import PLAIN_SHARE, BlindSpots, DeepFades, Depths
from reference import gaussian
from scipy import stats

RUNS = 60


def sampled(scheme, snr, detector="ml", **arguments):
    return stbc.simulate(
        scheme, snr, detector, **{"method": "importance", "workers": 1} | arguments
    )


def assert_honest(rows, truth, rate="bler", slack=0.0):
    """95% of the intervals hold the truth, and the mean is not off by more than chance."""
    assert all(row["trusted"] for row in rows)
    held = sum(row[f"{rate}_low"] <= truth <= row[f"{rate}_high"] for row in rows)
    assert held >= stats.binom.ppf(5e-4, len(rows), 0.95)
    ratios = np.array([row[rate] for row in rows]) / truth
    assert abs(ratios.mean() - 1) < 3.5 * stats.sem(ratios) + slack


@pytest.mark.parametrize(
    ("scheme", "n_rx", "snr", "precision"),
    [
        ("alamouti", 1, 50, 0.1),
        ("alamouti:qam16", 2, 35, 0.1),
        ("g4", 1, 28, 0.1),
        ("ostbc34_3:qam64", 1, 50, 0.1),
        ("h3", 2, 21, 0.3),
    ],
)
@pytest.mark.long(after=2)
def test_intervals_cover_the_closed_form_of_orthogonal_designs(scheme, n_rx, snr, precision):
    truth = orthogonal_bler(scheme, snr, n_rx)
    assert truth < 1e-7
    rows = [sampled(scheme, snr, rx=n_rx, precision=precision, seed=s)[0] for s in range(RUNS)]
    assert_honest(rows, truth)


@pytest.mark.parametrize(
    ("scheme", "n_rx", "snr"), [("vblast", 2, 80), ("vblast", 3, 45), ("vblast_4", 4, 70)]
)
@pytest.mark.long(after=1)
def test_intervals_cover_the_closed_form_of_zero_forcing(scheme, n_rx, snr):
    rows = [sampled(scheme, snr, "zf", rx=n_rx, precision=0.2, seed=s)[0] for s in range(RUNS)]
    assert_honest(rows, zero_forcing_ber(scheme, snr, n_rx), "ber")


@pytest.mark.long
def test_intervals_cover_the_asymptote_of_vblast():
    """At 24 dB a plain run is within 1.5% of the rate's fall with the square of the SNR."""
    (plain,) = stbc.simulate("vblast", 24, errors=10_000, max_blocks=10**8)
    rows = [sampled("vblast", 50, precision=0.25, seed=s)[0] for s in range(RUNS)]
    assert_honest(rows, plain["bler"] * 10**-5.2, slack=0.05)


@pytest.mark.parametrize(
    ("scheme", "snr", "detector", "channel"),
    [
        ("golden", 17, "ml", "rayleigh"),
        ("golden", 15, "ml", "rice,k=5"),
        ("golden", 21, "ml", "correlated,tx=0.9,rx=-0.7"),
        ("golden", 19, "ml", "rice,k=2,tx=0.4+0.7j,rx=-0.5j,tx_gains=0/-6,rx_gains=3/-2"),
        ("vblast", 28, "zf", "rice,k=1,tx=0.6j,tx_gains=10/0"),
        ("golden", 17, "ml", "fast,rx=0.3+0.5j,tx_gains=0/-6"),
        ("golden", 39, "mmse+zf", "rice,k=3,tx=0.5"),
        ("golden", 24, "ar+zf", "rayleigh"),
        ("golden", 25, "ml", "rayleigh,csi_error=0.01"),
        ("golden", 15, "ml", "fast"),
        ("dsttd", 22, "zf", "fast,k=1"),
        ("golden:psk8", 23, "ml", "rayleigh"),
        ("vblast,hold=3", 22, "ml", "rayleigh"),
        ("golden:qam64", 32, "ml", "rice,k=1"),
        ("gcrs_4_2", 10, "ml", "rayleigh"),
    ],
)
@pytest.mark.long(after=1)
def test_it_agrees_with_a_plain_run(scheme, snr, detector, channel):
    (plain,) = stbc.simulate(scheme, snr, detector, channel=channel, errors=6000, workers=1)
    (row,) = sampled(scheme, snr, detector, channel=channel, precision=0.02)
    for rate in ("bler", "ber"):
        spreads = (r[f"{rate}_high"] - r[f"{rate}_low"] for r in (plain, row))
        assert abs(row[rate] - plain[rate]) < 0.9 * math.hypot(*spreads)  # 3.5 deviations


@pytest.mark.parametrize("options", [{}, {"k": 2, "tx": 0.6, "rx": -0.3}, {"k": 1, "tx": 1}])
@pytest.mark.parametrize("shape", [(1, 2, 2), (1, 2, 3), (2, 3, 2), (1, 1, 2)])
def test_the_weights_give_back_the_model(options, shape, rng):
    fades, _, n_tx = shape
    directions = gaussian(rng, 5, fades * n_tx, 1)
    blind = BlindSpots(20 * directions @ directions.conj().swapaxes(1, 2), np.arange(1.0, 6))
    mixture = DeepFades(options, shape, Depths(1e-2, 1e-4, 1e-5), 4, blind)
    draws = mixture.draw(_kernels.RandomStream(1), 0, 100_000)
    energy = draws.noise_gain * rng.gamma(4, size=len(draws.h))
    weights, _ = mixture.weigh(draws, energy)
    assert weights.max() <= 1 / PLAIN_SHARE
    k, first, second = options.get("k", 0), draws.h[:, 0, 0], draws.h[:, 0, 1]
    expected = [
        (1, 1),
        (energy, 4),
        (first.real, math.sqrt(k / (k + 1))),
        (np.abs(second) ** 2, 1),
        ((first * second.conj()).real, (k + options.get("tx", 0)) / (k + 1)),
    ]
    for values, mean in expected:
        assert abs(np.mean(weights * values) - mean) < 4 * stats.sem(weights * values)


@pytest.mark.parametrize("shape", [(1, 2, 2), (1, 2, 3), (2, 3, 2)])
def test_the_weights_give_back_gains_and_complex_correlation(shape, rng):
    fades, n_rx, n_tx = shape
    options = {"k": 1, "tx": 0.4 + 0.6j, "rx": -0.2 - 0.5j}
    options |= {"tx_gains": (2, -6, 0)[:n_tx], "rx_gains": (-4, 1, -1)[:n_rx]}
    directions = gaussian(rng, 5, fades * n_tx, 1)
    blind = BlindSpots(20 * directions @ directions.conj().swapaxes(1, 2), np.arange(1.0, 6))
    mixture = DeepFades(options, shape, Depths(1e-2, 1e-4, 1e-5), 0, blind)
    draws = mixture.draw(_kernels.RandomStream(1), 0, 100_000)
    weights, _ = mixture.weigh(draws)
    h = draws.by_fade(n_tx)[:, -1].reshape(len(weights), -1)
    mean, root = moments(n_rx, n_tx, **options)
    products = root @ root[0].conj() + mean * mean[0]
    for values, expected in ((h, mean), (h * h[:, :1].conj(), products)):
        weighted = weights[:, None] * values
        error = weighted.std(axis=0) / math.sqrt(len(h))
        assert np.all(np.abs(weighted.mean(axis=0) - expected) < 4 * error)


@pytest.mark.parametrize(
    ("scheme", "n_rx", "channel", "gains_db"),
    [
        ("alamouti:bpsk", 1, "rayleigh,tx_gains=0/-20", (-3.0103, -23.0103)),
        ("vblast_1:bpsk", 2, "rayleigh,rx_gains=20/-10", (20, -10)),
        ("vblast_1:bpsk", 2, "correlated,rx=0.54+0.72j", 10 * np.log10([1.9, 0.1])),
    ],
)
@pytest.mark.long(after=1)
def test_intervals_cover_the_closed_form_of_unequal_branches(scheme, n_rx, channel, gains_db):
    a, b = 10 ** ((50 + np.array(gains_db)) / 10)
    truth = 3 / 16 / (a * b)  # the next term is a thousand times smaller
    arguments = {"rx": n_rx, "channel": channel, "max_blocks": 30_000}
    rows = [sampled(scheme, 50, seed=s, **arguments)[0] for s in range(RUNS)]
    assert_honest(rows, truth, "ber", slack=2e-3)


def test_the_golden_code_at_two_in_a_billion():
    (row,) = stbc.simulate("golden", "33", method="importance")
    assert 0.9 * row["bler"] <= row["bler_low"] < row["bler_high"] <= 1.1 * row["bler"]
    assert row["bler"] == pytest.approx(2.1e-9, rel=0.15, abs=0)
    assert row["blocks"] < 1_000_000


@pytest.mark.parametrize(
    ("scheme", "snr", "detector", "n_rx"), [("g4", 11, "ml", 4), ("silver:qam16", 60, "ml", 2)]
)
def test_too_few_effective_errors_are_not_trusted(scheme, snr, detector, n_rx, caplog, tmp_path):
    (row,) = sampled(scheme, snr, detector, rx=n_rx, max_blocks=2000, output=tmp_path / "r.csv")
    assert (row["trusted"], "cannot be trusted" in caplog.text) == (0, True)
    assert row["bler_high"] > 1e-3
    assert "cannot be trusted" in stbc.plot(tmp_path / "r.csv").get_legend_handles_labels()[1]


@pytest.mark.long
def test_errors_between_listed_words_do_not_vouch_for_the_unlisted():
    """With 16-QAM, A4 has nearly singular differences beyond the short ones that are listed."""
    (row,) = sampled("a4:qam16", 32, max_blocks=40_000)
    assert (row["effective_errors"] > 100, row["trusted"]) == (True, 0)


def test_a_missed_precision_is_said(caplog):
    with caplog.at_level(logging.WARNING):
        (row,) = sampled("golden", 45, "lll+zf", precision=0.001, max_blocks=40_000)
    assert row["trusted"]
    assert "before a precision of 0.001" in caplog.text


@pytest.mark.parametrize("detector", ["lll+zf", "lll+dfe", "ar+zf", "ar+dfe"])
def test_a_reduction_keeps_its_diversity_of_two_down_to_1e_12(detector):
    near, far = sampled("golden", [45, 70], detector, precision=0.3)
    assert (near["trusted"], far["trusted"]) == (1, 1)
    assert far["bler_low"] < 1e-5 * near["bler_high"]
    assert far["bler_high"] > 1e-5 * near["bler_low"]


def test_a_rate_is_not_trusted_where_single_precision_holds_too_few_of_its_channels():
    (row,) = sampled("vblast", 90, "lll+zf", max_blocks=300_000)
    assert (row["effective_errors"] > 50, row["trusted"]) == (True, 0)


def test_it_resumes_to_the_same_result_on_any_number_of_workers(tmp_path):
    def rates(rows):
        return [row[name] for row in rows for name in ("blocks", "bler", "ber_high", "trusted")]

    path, run = tmp_path / "r.csv", (["silver", "vblast"], "20,30")
    whole = sampled(*run, precision=0.07)
    sampled(*run, max_blocks=5000, output=path)
    sampled(*run, precision=0.3, output=path)
    resumed = sampled(*run, precision=0.07, output=path, workers=3)
    assert rates(resumed) == pytest.approx(rates(whole), rel=1e-9)
    drawn = [rate for bars in stbc.plot(path).containers for rate in bars.lines[0].get_ydata()]
    assert drawn == pytest.approx([r["bler"] for r in whole], rel=1e-6, abs=0)
    with pytest.raises(ValueError, match="method importance, not plain"):
        stbc.simulate("silver", 20, output=path)


def test_rates_that_a_spreadsheet_rounded_away_are_not_drawn(tmp_path):
    (row,) = sampled("alamouti", 30)
    with (tmp_path / "r.csv").open("w") as file:
        csv.writer(file).writerows([row, (row | {"bler": "0.00", "bler_low": "0.00"}).values()])
    with pytest.raises(ValueError, match="rounded away"):
        stbc.plot(tmp_path / "r.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channel": np.eye(2)[None]}, "density"),
        ({"channel": lambda rng, *shape: gaussian(rng, *shape)}, "density"),
        ({"fec": "1/2"}, "single blocks"),
        ({"packet_bytes": 100}, "single blocks"),
        ({"channel": "rice,tx=-1"}, "correlation of -1"),
        ({"channel": "rice,rx=1j"}, "complex one of size 1"),
        ({"precision": 10}, "precision"),
        ({"floor": 0}, "floor"),
        ({"method": "weighted"}, "plain, importance"),
    ],
)
def test_what_it_cannot_do_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        sampled("golden", 20, **arguments)


def test_a_floor_ends_each_curve_with_its_first_point_below():
    plain = stbc.simulate(["golden", "vblast"], "6:4:60", floor=1e-3, max_blocks=10**12)
    for scheme, last in (("golden:qam4", 18), ("vblast:qam4", 22)):
        *above, below = (row for row in plain if row["scheme"] == scheme)
        assert (below["snr_db"], below["bler"] < 1e-3 <= above[-1]["bler"]) == (last, True)
    (far,) = stbc.simulate("golden", "40,50", floor=1e-4, max_blocks=10**12)
    assert far["bler_high"] < 1e-4 < 100 / far["blocks"]
    assert [row["snr_db"] for row in sampled("golden", "20:5:60", floor=1e-8)] == [20, 25, 30, 35]


def test_a_plain_run_takes_a_precision_too():
    (row,) = stbc.simulate("golden", 14, precision=0.03)
    assert 0.015 < row["bler_high"] / row["bler"] - 1 <= 0.03
    assert (row["method"], row["trusted"]) == ("plain", None)
