"""The intervals of a measurement hold the long-run mean, however slowly the channel moves."""

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.measurement.fades import interval
from measured_coverage import TGN, coverage, long_run_means, run
from radios import needs_simulated_usrp
from scipy.special import j0
from scipy.stats import binom, binomtest

SHORT = {"packet_bytes": 100, "packets": 100}
STEP = 1658 / 1.25e6  # seconds, from one such packet to the next


@pytest.mark.parametrize("errors", [0, 1, 17, 50])
def test_independent_packets_get_the_interval_of_clopper_and_pearson(errors):
    rates = (np.arange(50) < errors).astype(float)
    assert interval(rates, 50, 1) == pytest.approx(binomtest(errors, 50).proportion_ci())


@pytest.mark.parametrize("speed", [3, 0, 15, 100])
@pytest.mark.long(after=1)
def test_intervals_hold_the_long_run_mean(speed):
    path = TGN | {"speed_kmh": speed}
    rows = [row for seed in range(40) for row in run(seed, SHORT, path)]
    found = coverage(rows, long_run_means(SHORT, path, 300))
    least = binom.ppf(0.01, 40, 0.95) / 40
    assert min(found.held.values()) >= least
    if speed < 5:
        assert found.held_if_independent < 0.6
    if speed > 50:
        assert max(found.width.values()) < 2.5 and found.width["per"] < 2


def fades(plan, path, seeds=8):
    return [row["independent_fades"] for n in range(seeds) for row in run(n, SHORT | plan, path)]


@pytest.mark.parametrize("snr_db", [-1, 5, 40])
def test_noise_losses_and_free_running_radios_make_no_new_fade(snr_db):
    path = {"snr_db": snr_db, "profile": "eva", "clock_offset_ppm": 20, "phase_noise_hz": 20}
    assert set(fades({"levels": [0, -3]}, path)) == {1}


@pytest.mark.parametrize("snr_db", [3, 30])
def test_the_count_follows_clarkes_correlation(snr_db):
    lags = np.subtract.outer(np.arange(400), np.arange(400))
    expected = 1 / np.mean(j0(2 * np.pi * 40 * STEP * lags) ** 2)
    found = np.median(fades({"packets": 400}, {"snr_db": snr_db, "doppler_hz": 40}))
    assert found == pytest.approx(expected, rel=0.25)


def test_the_schemes_and_levels_of_a_cycle_share_its_fades():
    path = {"snr_db": 20, "doppler_hz": 5}
    mixed = fades({"scheme": ["golden", "silver"], "levels": [0, -6, -40]}, path, 4)
    assert not np.ptp(np.reshape(mixed, (4, 6)), axis=1).any()
    assert np.mean(mixed) == pytest.approx(np.mean(fades({"packets": 600}, path, 4)), rel=0.2)


@pytest.mark.parametrize("fading", ["rayleigh", "rice,k=300"])
def test_each_emulated_fade_counts(fading):
    assert np.median(fades({"fading": fading}, {"snr_db": 25, "matrix": np.eye(2)})) > 85


@pytest.mark.parametrize("snr_db", [0, 3, 20])
def test_the_snr_allows_for_the_fades_that_went_unheard(snr_db):
    plan = {"scheme": "alamouti", "packet_bytes": 10, "packets": 1500}
    (row,) = run(0, plan, {"snr_db": snr_db, "n_rx": 1, "doppler_hz": 60})
    assert row["snr_db"] == pytest.approx(snr_db, abs=0.5)


@needs_simulated_usrp
def test_one_fade_gives_a_wide_interval_and_advice(caplog):
    ends = {"tx_usrp": "type=stbc_sim", "rx_usrp": "type=stbc_sim,channel=cables"}
    (row,) = stbc.measure("golden", packets=50, frequency=2.45e9, **ends)
    assert (row["per"], row["independent_fades"]) == (0, 1)
    assert min(row[f"{rate}_high"] for rate in ("per", "bler", "ber")) > 0.4
    assert all(words in caplog.text for words in ("only one fade", "move an antenna", "--fading"))
