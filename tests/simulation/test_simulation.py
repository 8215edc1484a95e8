import math
import tracemalloc
from functools import partial

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.analysis.outage import outage_probability
from gnuradio.stbc.simulation import executors
from gnuradio.stbc.simulation.sweep import Curve
from gnuradio.stbc.simulation.tally import Tally
from reference import assert_rate, block_errors, gaussian, outside_data
from scipy import stats

COUNTS = (
    "scheme",
    "detector",
    "snr_db",
    "blocks",
    "block_errors",
    "bit_errors",
    "nodes_mean",
    "state",
)
ENDLESS = 10**12


def counts(rows):
    return [[row[name] for name in COUNTS] for row in rows]


def mrc_ber(branch_snr, branches):
    """BPSK with maximal-ratio combining of Rayleigh branches, in closed form."""
    p = (1 - math.sqrt(branch_snr / (1 + branch_snr))) / 2
    return p**branches * sum(math.comb(branches - 1 + k, k) * (1 - p) ** k for k in range(branches))


def assert_near(row, rate, expected):
    """Within twice the 95% interval, which is four standard deviations."""
    assert abs(row[rate] - expected) < row[f"{rate}_high"] - row[f"{rate}_low"] < 0.15 * expected


@pytest.mark.parametrize("n_rx", [1, 2])
def test_alamouti_matches_its_closed_form(n_rx, instruction_set):
    for row in stbc.simulate("alamouti", "0:5:10", rx=n_rx, errors=5000):
        assert_near(row, "ber", mrc_ber(10 ** (row["snr_db"] / 10) / 4, 2 * n_rx))
        assert row["ebn0_db"] == pytest.approx(row["snr_db"] - 3.0103, abs=1e-4)


@pytest.mark.parametrize("scheme", ["alamouti", "alamouti,hold=16"])
@pytest.mark.long(after=1)
def test_intervals_cover_at_their_stated_rate(scheme):
    """With the channel held, errors come in bursts, and a plain binomial interval would fail."""
    ber = mrc_ber(10 / 4, 2)
    rows = [
        stbc.simulate(scheme, 10, rx=1, seed=s, errors=ENDLESS, max_blocks=2000, workers=1)[0]
        for s in range(500)
    ]
    assert_rate(sum(not row["ber_low"] <= ber <= row["ber_high"] for row in rows), 500, 0.04, 0.05)
    bler = np.mean([row["bler"] for row in rows])
    assert_rate(
        sum(not row["bler_low"] <= bler <= row["bler_high"] for row in rows), 500, 0.04, 0.05
    )


@pytest.mark.parametrize("limits", [{}, {"precision": 0.1, "floor": 0.02}, {"max_blocks": 2e4}])
@pytest.mark.parametrize("seconds", [(0.002, 0.01), (9, 9)])
def test_the_counts_do_not_depend_on_how_many_chunks_make_a_task(seconds, limits, monkeypatch):
    def counts():
        rows = stbc.simulate(["golden", "vblast"], "8:3:17", **limits)
        return [(row["state"], row["groups"]) for row in rows]

    expected = counts()
    monkeypatch.setattr(executors, "Workers", partial(executors.Workers, task_seconds=seconds))
    assert counts() == expected


def test_golden_agrees_with_numpy_draws():
    (row,) = stbc.simulate("golden", 12, errors=ENDLESS, max_blocks=300_000)
    (errors,) = block_errors("golden", ["ml"], 12, 300_000)
    assert stats.binomtest(errors, errors + row["block_errors"]).pvalue > 1e-3
    assert row["blocks"] == 300_000


def test_channel_models_against_closed_forms(rng):
    def one_antenna(channel, n_rx=1):
        return stbc.simulate("vblast_1:bpsk", 5, rx=n_rx, channel=channel, errors=8000)[0]

    snr = 10**0.5
    unfaded = stats.norm.sf(math.sqrt(2 * snr))
    assert_near(one_antenna("rice,k=1e6"), "ber", unfaded)
    assert_near(one_antenna(5 * np.exp(6j * rng.random((3, 4, 1, 1)))), "ber", unfaded)
    assert_near(one_antenna("correlated,rx=1", 2), "ber", mrc_ber(2 * snr, 1))
    # An estimate with error variance e is a true channel with the SNR snr / (1 + e + e snr).
    assert_near(one_antenna("rayleigh,csi_error=0.2"), "ber", mrc_ber(snr / (1.2 + 0.2 * snr), 1))


def test_measured_channels_from_a_file():
    path = outside_data("atheros-3x2.npy")
    two, three = (stbc.simulate("golden", 10, channel=path, rx=rx)[0] for rx in (2, None))
    assert (three["n_rx"], three["channel"][:9]) == (3, "measured_")
    assert three["bler_high"] < two["bler_low"]


def test_counts_do_not_depend_on_workers_and_detectors_share_draws():
    runs = [
        stbc.simulate(["golden", "a4"], "8,14", ["ml", "stack"], errors=500, workers=w)
        for w in (1, 2, 7)
    ]
    assert counts(runs[0]) == counts(runs[1]) == counts(runs[2])
    errors = {
        name: [r["bit_errors"] for r in runs[0] if r["detector"] == name]
        for name in ("ml", "stack")
    }
    assert errors["ml"] == errors["stack"]


@pytest.mark.parametrize("link", [{}, {"packet_bytes": 100, "channel": "rayleigh,taps=4,ppm=5"}])
@pytest.mark.long(after=1)
def test_a_run_extends_to_the_counts_of_a_fresh_one(link, tmp_path):
    run = {"scheme": "golden", "snr": "12,16", "output": tmp_path / "r.csv", **link}
    stbc.simulate(**run, errors=10**6, max_blocks=1234)
    stbc.simulate(**run, errors=50)
    assert counts(stbc.simulate(**run, errors=300)) == counts(
        stbc.simulate(**run | {"output": None}, errors=300)
    )


def test_the_link_mode_counts_packets_and_agrees_with_the_bare_code():
    (row,) = stbc.simulate("golden", 14.15, packet_bytes=300, errors=1500)
    assert row["blocks"] == 300 * row["packets"]
    assert row["bler_low"] < 0.01 < row["bler_high"] < 0.0135
    assert row["per"] == row["packet_errors"] / row["packets"] > row["bler"]
    assert row["nodes_p999"] > row["nodes_mean"] >= 8


def test_a_sweep_stops_where_nothing_is_left_to_count():
    rows = stbc.simulate("golden", [60, 0, 40, 50], max_blocks=20_000)
    assert [(row["snr_db"], row["block_errors"] > 0) for row in rows] == [(0, True), (40, False)]
    assert rows[1]["bler_high"] == pytest.approx(1 - 0.025 ** (1 / 20_000))


def test_pairs_that_do_not_fit_are_skipped_aloud(caplog):
    rows = stbc.simulate(["golden", "gcrs_4_2"], 5, ["ml", "hard"])
    assert len(rows) == 3
    assert "hard is for coded" in caplog.text


def test_memory_does_not_grow():
    def peak(blocks):
        tracemalloc.start()
        stbc.simulate("golden", 14, errors=ENDLESS, max_blocks=blocks, workers=1)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(500_000) * 1.2 > peak(5_000_000)


def test_node_quantiles(rng):
    nodes, tally = rng.geometric(0.01, 100_000).astype(np.uint32), Tally()
    tally.add_nodes(nodes)
    for share in (0.05, 0.5, 0.999):
        exact = np.quantile(nodes, share, method="inverted_cdf")
        assert exact <= tally.node_quantile(share) <= 1.125 * exact


def test_outage_matches_the_chi_square_form():
    snr_db = np.array([5.0, 12])
    expected = stats.gamma.cdf((2**2 - 1) * 2 / 10 ** (snr_db / 10), 2)
    assert outage_probability(1, 2, 2, snr_db) == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize("cell", ["golden:qam4,", "ml,", "5,"])
def test_a_row_that_no_longer_names_its_point_is_refused(cell, tmp_path):
    stbc.simulate("golden", 5, output=(path := tmp_path / "r.csv"))
    path.write_text(path.read_text().replace(cell, ",", 1))
    with pytest.raises(ValueError, match="line 2 lacks its scheme, detector or snr_db"):
        stbc.simulate("golden", 5, output=path)


def test_other_settings_and_other_files_are_left_alone(tmp_path, rng):
    path, other = tmp_path / "r.csv", tmp_path / "notes.csv"
    other.write_text("a,b\n1,2\n")
    stbc.simulate("golden", 5, output=path)
    before = path.read_bytes()
    for change in [
        {"seed": 1},
        {"rx": 3},
        {"channel": gaussian(rng, 2, 2)},
        {"packet_bytes": 10},
        {"output": other},
    ]:
        with pytest.raises(ValueError, match="left alone"):
            stbc.simulate("golden", 5, **{"output": path} | change)
    assert (path.read_bytes(), other.read_text()) == (before, "a,b\n1,2\n")
    stbc.simulate("vblast", 5, output=path)
    assert path.read_bytes().startswith(before)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"snr": "1:0:5"}, "START:STEP:STOP"),
        ({"snr": "nan"}, "snr"),
        ({"snr": "0:1e-9:5"}, "at most"),
        ({"errors": 0}, "errors"),
        ({"rx": 1}, "at least 2"),
        ({"detector": ["ml", "best"]}, "best"),
        ({"channel": "rician"}, "rice"),
        ({"channel": "rayleigh,taps=3"}, "no option"),
        ({"channel": np.ones((5, 2, 1))}, "1 transmit"),
    ],
)
def test_mistakes_are_explained(change, message):
    with pytest.raises(ValueError, match=message):
        stbc.simulate(**{"scheme": "golden", "snr": 5} | change)


@pytest.mark.parametrize("many", [{"snr": "0:0.005:2"}, {"snr": 0, "sweep": "k=0:0.005:2"}])
def test_the_estimate_of_progress_costs_each_point_the_same(many, monkeypatch):
    calls, told = [], []
    likely_need = Curve._likely_need
    monkeypatch.setattr(Curve, "_likely_need", lambda c: calls.append(0) or likely_need(c))
    run = {"errors": 1, "max_blocks": 64, "workers": 1, "progress": lambda *now: told.append(now)}
    rows = stbc.simulate("golden", **many, **run)
    assert len(rows) == 401 and len(calls) < 20 * len(rows)
    assert all(done <= total for done, total in told)
    assert told[-1] == (sum(row["blocks"] for row in rows),) * 2
