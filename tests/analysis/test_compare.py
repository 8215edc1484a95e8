"""`stbc.compare`: paired intervals, pooled seeds, and runs that go on until a gap is known."""

import csv

import numpy as np
import pytest
from command import stbc as command
from gap_coverage import trials
from gnuradio import stbc
from matplotlib.figure import Figure
from reference import gaussian
from scipy import stats

PAIR = {"scheme": ["golden", "silver"], "snr": "8,10,12"}
CODED = {"fec": "1/2", "packet_bytes": 400, "fades": 1, "iterations": 1, "errors": 30}


def half_width(row):
    return (row["gap_high"] - row["gap_low"]) / 2


@pytest.mark.parametrize(
    ("arguments", "where"),
    [
        (PAIR, {"target": 0.1}),
        (PAIR | {"snr": "2:3:8", **CODED}, {"target": 0.42, "y": "per"}),
        (PAIR | {"snr": "9:0.5:14", "errors": 30}, {"target": 0.01, "y": "ber"}),
        (PAIR | {"snr": "18,22", "method": "importance", "precision": 0.3}, {"target": 2e-4}),
        (PAIR | {"gap_precision": 0.15, "target": 0.1}, {"target": 0.1}),
    ],
)
@pytest.mark.long(after=1)
def test_the_interval_holds_the_gap_and_is_no_wider_than_it_must_be(arguments, where):
    _, held, width = trials(arguments, where, 100)
    assert stats.binom.cdf(held, 100, 0.95) > 1e-3
    assert 0.75 < width < 1.5


def test_the_interval_holds_a_gap_that_is_known_exactly():
    # Weaker antennas give the same curve further right, where it has no point.
    def gap(seed):
        run = {"scheme": "golden", "snr": "8:1:13", "seed": seed, "workers": 1}
        rows = [stbc.simulate(**run, channel=f"rayleigh,tx_gains={db}/{db}") for db in (0, -2.5)]
        return stbc.compare(rows, 0.13)[1]

    held = sum(row["gap_low"] <= 2.5 <= row["gap_high"] for row in map(gap, range(60)))
    assert stats.binom.cdf(held, 60, 0.95) > 1e-3


def test_only_shared_draws_narrow_a_gap():
    run = {"scheme": "golden", "snr": "10,12", "errors": 1000}
    ml = stbc.simulate(**run)
    same, other = (stbc.simulate(**run, detector="mmse+kbest,k=4", seed=s) for s in (0, 1))
    first, paired = stbc.compare([ml, same], 0.06)
    assert first == dict(first, label="ml", gap_db=0, gap_low=0, gap_high=0)
    assert [*paired] == ["label", "snr_db", "gap_db", "gap_low", "gap_high"]
    assert paired["gap_db"] == pytest.approx(paired["snr_db"] - first["snr_db"])
    apart = stbc.compare([ml, other], 0.06)[1]
    # As in a file of the first release, whose points are taken to be independent of all others.
    unknown = stbc.compare([[row | {"groups": None} for row in rows] for rows in (ml, same)], 0.06)
    assert 0 < 4 * half_width(paired) < half_width(apart) < 1.2 * half_width(unknown[1])


def test_files_give_what_their_rows_give_in_the_order_asked_for(tmp_path):
    run = {"scheme": ["vblast", "golden"], "snr": "8:2:14", "output": tmp_path / "r.csv"}
    stbc.simulate(**run, errors=50)
    rows = stbc.simulate(**run | {"scheme": ["vblast", "golden", "alamouti:qam256"]})
    found = stbc.compare(tmp_path / "r.csv", 0.05)
    assert [row["label"] for row in found] == [
        "vblast, 4-QAM",
        "golden, 4-QAM",
        "alamouti, 256-QAM",
    ]
    assert found[1] == pytest.approx(stbc.compare(rows, 0.05)[1])
    assert found[1]["gap_high"] < 0
    assert [*found[2].values()][1:] == [None] * 4
    assert stbc.compare([rows[8:], rows[:4]], 0.05)[1]["gap_db"] is None


@pytest.mark.parametrize("rate", ["bler", "ber"])
def test_seeds_are_pooled_as_one_long_run_would_be(rate):
    runs = [stbc.simulate(**PAIR, seed=seed) for seed in range(4)]
    curve, _ = stbc.plot(runs, y=rate, ax=Figure().subplots()).containers
    columns = ("block_errors", "blocks") if rate == "bler" else ("bit_errors", "bits")
    errors, total = (sum(run[0][name] for run in runs) for name in columns)
    assert curve[0].get_ydata()[0] == pytest.approx(errors / total)
    low, high = curve[2][0].get_segments()[0][:, 1]
    if rate == "bler":
        assert (low, high) == pytest.approx(stats.binomtest(errors, total).proportion_ci())
    assert high - low == pytest.approx(
        (runs[0][0][f"{rate}_high"] - runs[0][0][f"{rate}_low"]) / 2, rel=0.25
    )
    target = 0.1 if rate == "bler" else 0.03
    one, pooled = (stbc.compare(given, target, rate) for given in (runs[0], runs))
    assert len(pooled) == 2
    assert 1.4 < half_width(one[1]) / half_width(pooled[1]) < 2.9
    assert stbc.compare([row for run in runs for row in run], target, rate) == pooled


def test_jobs_of_other_snrs_join_but_no_draw_counts_twice():
    low, high = (stbc.simulate("golden", snr) for snr in (8, 12))
    assert stbc.compare([low, high], 0.1) == stbc.compare(low + high, 0.1)
    assert [row["label"] for row in stbc.compare([low, low])] == ["run 1", "run 2"]
    for other in ({"version": "0.0.9"}, {"n_rx": 3}, {"seed": None}, {"level_db": 0}):
        assert len(stbc.compare([low, [low[0] | {"seed": 1} | other]])) == 2


def test_edited_counts_lose_their_pairing_and_damaged_groups_are_named():
    rows = stbc.simulate(**PAIR)
    edited = [row | {"block_errors": row["block_errors"] + 1} for row in rows]
    plain = [row | {"groups": None} for row in edited]
    assert stbc.compare(edited, 0.1) == stbc.compare(plain, 0.1)
    with pytest.raises(ValueError, match="row 1: the column groups"):
        stbc.compare([row | {"groups": row["groups"][:60]} for row in rows])


def test_a_run_goes_on_until_its_gaps_are_known(tmp_path):
    run = [
        "sim",
        "--scheme",
        "golden",
        "--scheme",
        "silver",
        "--scheme",
        "vblast",
        "--snr",
        "6:2:16",
    ]
    printed = command(*run, "--gap-precision", 0.03, "--target", 0.05, "-o", tmp_path / "r.csv")
    assert not printed.stderr
    for row in stbc.compare(tmp_path / "r.csv", 0.05)[1:]:
        assert 0.015 < half_width(row) <= 0.03
        assert f"{row['gap_db']:+.2f} ± " in printed.stdout
    with (tmp_path / "r.csv").open() as file:
        far = [int(row["blocks"]) for row in csv.DictReader(file) if row["snr_db"] == "6"]
    assert far == [row["blocks"] for row in stbc.simulate(["golden", "silver", "vblast"], 6)]


def test_a_gap_that_cannot_be_known_is_said_to_be(caplog):
    stbc.simulate(**PAIR, gap_precision=0.001, target=0.1, max_blocks=2e4)
    assert "silver:qam4 ml reached max_blocks with a gap known to ±0." in caplog.text
    stbc.simulate(**PAIR, gap_precision=0.1)
    assert "has no gap at 0.001" in caplog.text
    with pytest.raises(ValueError, match="two or more curves"):
        stbc.simulate("golden", "8,10", gap_precision=0.1)


@pytest.mark.parametrize("packets", [{}, {"fec": "1/2", "packet_bytes": 10}, {"packet_bytes": 10}])
@pytest.mark.long(after=1)
def test_a_rate_that_rests_on_few_matrices_says_so(packets, rng, caplog, tmp_path):
    h = np.tile(np.eye(2), (100, 1, 1)) + 0.1 * gaussian(rng, 100, 2, 2)
    h[[7, 40, 93]] *= 0.01
    run = {"channel": h, "errors": 90, "output": tmp_path / "r.csv", **packets}
    stbc.simulate("golden", 25, **run | {"errors": 10})
    (row,) = stbc.simulate("golden", 25, **run)
    assert row["erring_matrices"] == 3
    assert "only 3 of 100 matrices at 25 dB" in caplog.text
    assert row["state"] == stbc.simulate("golden", 25, **run | {"output": None})[0]["state"]
    assert [word.split(":")[0] for word in row["state"].split()[-3:]] == ["@7", "@40", "@93"]


def test_errors_all_over_a_file_need_no_word(rng, caplog):
    h = gaussian(rng, 2000, 2, 2)
    rows = stbc.simulate("golden", "4,8", channel=h)
    assert stbc.compare(rows, 0.3)[0]["snr_db"]
    assert min(row["erring_matrices"] for row in rows) > 100
    assert not caplog.text
    stbc.compare([row | {"erring_matrices": 4} for row in rows], 0.3)
    assert "only 4 of the channel's matrices" in caplog.text
