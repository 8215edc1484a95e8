"""Bursts that hit a few symbols of a packet: real Wi-Fi frames, noise and narrow carriers."""

import numpy as np
import pytest
import short_interference
from air import bursts_through, losses, reports_of
from reference import gaussian, outside_data
from scipy import stats
from short_interference import CASES, Case

LINK = ("golden:qam16", "ldpc:1/2")


def hit(bursts, rng, length, first, last, make=gaussian, rms=0.63):
    """Each antenna meets its own interference, so that whitening cannot remove it."""
    for burst in bursts:
        start = rng.integers(first, last + 1)
        burst[:, start : start + length] += rms * make(rng, len(burst), length)
    return bursts


@pytest.mark.parametrize("case", [*CASES, Case(*LINK, 20, speed_kmh=15)], ids=str)
@pytest.mark.long(after=2)
def test_a_real_wifi_frame_costs_no_more_than_zeros_in_its_place(case):
    frames = short_interference.frames_at(outside_data("captures"), case.rate)
    arrived = short_interference.receive(case, frames, 100)
    lost = {kind: reports.count(None) for kind, reports in arrived.items()}
    assert stats.binom.cdf(lost["hit"], 100, 0.08) < 0.02
    assert lost["hit"] <= lost["blanked"] + 1
    moving = [report for report in arrived["hit"] if report and report.doppler > 1e-3]
    assert case.speed_kmh or len(moving) <= 2


@pytest.mark.parametrize(
    ("form", "length", "first", "last"),
    [
        pytest.param({}, 240, 1100, 5000, id="payload"),
        pytest.param({"midamble": 8}, 240, 1100, 5000, id="midambles"),
        pytest.param({"fft_size": 256}, 240, 2600, 5000, id="larger FFT"),
        pytest.param({}, 70, 320, 560, id="header"),
        pytest.param({}, 30, 730, 750, id="one copy of the training"),
        pytest.param({"midamble": 16}, 240, 730, 780, id="training, with midambles"),
    ],
)
def test_noise_10_db_above_the_signal(form, length, first, last, rng):
    payloads, bursts = bursts_through(*LINK, 20, 50, form)
    grid = {"fft_size": form.get("fft_size", 64)}
    lost = losses(payloads, hit(bursts, rng, length, first, last), **grid)
    assert stats.binom.cdf(lost, 50, 0.15) < 0.02


def test_a_narrow_burst_between_the_pilots(rng):
    def hop(rng, n_rx, length):
        shifts = np.repeat(rng.choice([-0.01, 0.01], length // 20), 20)
        return gaussian(rng, n_rx, 1) * np.exp(2j * np.pi * np.cumsum(15.5 / 64 + shifts))

    payloads, bursts = bursts_through(*LINK, 18, 50)
    lost = losses(payloads, hit(bursts, rng, 300, 1100, 5000, hop, rms=2))
    assert stats.binom.cdf(lost, 50, 0.15) < 0.02


def test_the_detector_is_given_each_symbols_noise(rng):
    _, bursts = bursts_through(*LINK, 20, 1)
    bursts[0][:, 2628:2948] += 0.63 * gaussian(rng, 2, 320)  # symbols 20 to 23 of the payload
    (report,) = reports_of(bursts, observations=True)
    assert report.ok
    noise = np.reshape(report.observations.noise_var, (48, -1, 2)).mean(axis=(0, 2))
    expected = np.full_like(noise, 0.01 * 52 / 64)
    expected[10:12] = 10 * 52 / 64
    assert np.abs(10 * np.log10(noise / expected)).max() < 4


@pytest.mark.parametrize("rms", [0.63, 0.1])
def test_without_an_outer_code_the_bursts_are_named_and_not_taken_for_motion(rms, rng):
    _, bursts = bursts_through("golden", "none", 30, 40)
    reports = reports_of(hit(bursts, rng, 240, 1100, 5500, rms=rms))
    assert all("short bursts" in r.reason and "--fec" in r.reason for r in reports)
    assert not any(r.doppler > 1e-3 for r in reports)


@pytest.mark.parametrize(
    ("scheme", "snr_db", "settings"),
    [
        ("golden", 14, {}),
        ("a4", 12, {"form": {"midamble": 16}}),
        ("golden", 26, {"nu": 0.02}),
        ("golden", 26, {"phase_noise_hz": 100}),
        ("golden:qam64", 40, {"profile": np.exp(-np.arange(24) / 8)}),
        ("golden:qam64", 40, {"backoff_db": 5}),
        ("golden", 26, {"interferers": [{"sir_db": 10, "bandwidth_hz": 5e4}]}),
    ],
)
def test_other_faults_are_not_taken_for_bursts(scheme, snr_db, settings):
    reports = reports_of(bursts_through(scheme, "none", snr_db, 120, **settings)[1])
    assert sum(not r.ok for r in reports) > 20
    assert sum("short bursts" in r.reason for r in reports) <= 1
