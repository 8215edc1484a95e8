"""The link beside an interferer, and what it says when nothing arrives."""

import numpy as np
import pytest
from air import MULTIPATH, bursts_through, delivered, losses, receive, reports_of
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.phy import LINK_POWER, Transmitter
from reference import gaussian
from scipy import stats

CODED, UNCODED = ("golden:qam16", "1/2"), ("golden:qam4", "none")
SPACING = 1e6 / 64


def beside(sir_db, bandwidth_hz=0):
    return {"interferers": [{"sir_db": sir_db, "bandwidth_hz": bandwidth_hz}]}


@pytest.mark.parametrize(
    ("link", "snr_db", "settings", "packets", "limit"),
    [
        (CODED, 18.2, beside(15), 300, 0.02),
        (CODED, 14, beside(-10), 1500, 0.02),
        (CODED, 18, beside(10) | {"form": {"midamble": 16}, "nu": 0.005}, 100, 0.06),
        (CODED, 18, {"interferers": [{"sir_db": 8}, {"sir_db": 12}]}, 100, 0.06),
        (CODED, 18, beside(10, 3 * SPACING), 100, 0.06),
        (CODED, 24, beside(10, 1e6), 100, 0.06),
        (CODED, 16, beside(0, 1e6) | {"n_rx": 3}, 100, 0.06),
        (UNCODED, 24, beside(30), 500, 0.04),
        (UNCODED, 24, beside(0), 500, 0.08),
        (("golden:qam64", "3/4"), 26, {"rx_image_db": -18}, 100, 0.06),
    ],
)
@pytest.mark.long(after=1)
def test_packet_errors_beside_an_interferer(link, snr_db, settings, packets, limit):
    lost = losses(*bursts_through(*link, snr_db, packets, **settings))
    assert stats.binom.cdf(lost, packets, limit) < 0.02


@pytest.mark.parametrize("link", [CODED, UNCODED])
def test_on_a_clean_channel_only_the_channel_is_estimated_again(link):
    """They run only after a failed CRC, so all that they can cost is time."""
    reports = reports_of(bursts_through(*link, 10.5 if link == CODED else 17, 300)[1])
    failed = [r for r in reports if not r.ok]
    assert len(failed) > 40
    assert np.mean([r.tries > (25 if link == CODED else 2) for r in failed]) < 0.15
    assert np.mean([r.reason.startswith("too much noise") for r in failed]) > 0.98


@pytest.mark.parametrize("sir_db", [5, 0, -20])
def test_a_tone_that_never_stops(sir_db, rng):
    transmitter = Transmitter(2, "golden", "1/2")
    payloads = [rng.bytes(rng.integers(100, 600)) for _ in range(60)]
    bursts = [np.pad(transmitter.burst(p), [(0, 0), (0, rng.integers(3000))]) for p in payloads]
    tone = [{"sir_db": sir_db, "frequency_hz": 171e3}]
    channel = Channel(signal_power=LINK_POWER, profile=MULTIPATH, interferers=tone)
    assert delivered(receive(channel.process(np.hstack(bursts)))) == payloads


def test_the_report_keeps_the_levels_of_what_was_received():
    _, bursts = bursts_through(*CODED, 30, 20, n_rx=3, **beside(0, 1e6))
    reports = reports_of(bursts)
    assert all(r.ok for r in reports)
    assert np.median([r.snr_db for r in reports]) == pytest.approx(0, abs=1)
    assert np.mean([np.abs(r.channel) ** 2 for r in reports]) == pytest.approx(1, rel=0.3)


@pytest.mark.parametrize("offset", [0, 1.7, 9])
def test_swapped_i_and_q_are_named(offset):
    _, bursts = bursts_through(*UNCODED, 12, 20, length=100, carrier_offset_hz=offset * SPACING)
    reports = reports_of([burst.imag + 1j * burst.real for burst in bursts])
    assert len(reports) == 20
    assert all(not r.ok and "I and Q are swapped" in r.reason for r in reports)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"profile": np.exp(-np.arange(64) / 8)}, "longer than the prefix"),
        ({"profile": [1, 0.2], "delays_ns": [0, 30e3]}, "longer than the prefix"),
        ({"nu": 0.008}, "--midamble 16"),
        ({"nu": 0.02}, "--midamble 8"),
        ({"nu": 0.02, "form": {"midamble": 32}}, "--midamble 8"),
    ],
)
def test_why_a_payload_failed(settings, words):
    failed = [r for r in reports_of(bursts_through(*UNCODED, 26, 60, **settings)[1]) if not r.ok]
    assert len(failed) > 10
    assert np.mean([words in r.reason for r in failed]) > 0.9


@pytest.mark.parametrize(
    ("snr_db", "settings"),
    [(14, {"profile": np.ones(14)}), (26, {"phase_noise_hz": 100}), (26, beside(15, 3 * SPACING))],
)
def test_other_faults_are_not_taken_for_long_paths(snr_db, settings):
    reports = reports_of(bursts_through(*UNCODED, snr_db, 160, **settings)[1])
    assert sum(not r.ok for r in reports) > 30
    assert sum("prefix" in r.reason for r in reports) <= 3


def test_other_periodic_signals_get_no_diagnosis(rng):
    parts = [np.tile(gaussian(rng, 2, period), 320 // period) for period in [16, 32, 64] * 200]
    samples = np.hstack([np.pad(part, [(0, 0), (0, 700)]) for part in parts])
    assert not any(r.reason or r.ok for r in receive(samples + 0.1 * gaussian(rng, *samples.shape)))


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.long(after=1)
def test_any_mixture_of_faults_ends_in_reports(seed):
    """Seeded, over schemes, forms and sizes. Nothing may crash, hang or pass a wrong payload."""
    rng = np.random.default_rng(seed)
    for _ in range(12):
        size = int(rng.choice([64, 64, 128, 512]))
        grid = {"fft_size": size, "prefix": int(rng.integers(8, size // 4 + 1))}
        form = grid | {"midamble": int(rng.choice([0, 8, 32])), "taper": 4}
        name = rng.choice(["golden", "alamouti,hold=5", "gcrs_9_5", "golden_rep", "a4", "vblast_1"])
        faults = beside(rng.uniform(-20, 25), rng.choice([0, 0, 4e4, 1e6]))
        faults |= {"nu": rng.choice([0, 0.002, 0.03]), "rx_image_db": rng.uniform(-40, -10)}
        faults |= {"n_rx": int(rng.integers(2, 5)), "clock_offset_ppm": rng.uniform(-150, 150)}
        faults |= {"rx_gains": rng.choice([0, 1, 1, 1e4], faults["n_rx"])}
        link = str(name), str(rng.choice(["none", "1/2"])), rng.choice([8, 25, np.inf])
        payloads, bursts = bursts_through(*link, 2, form, int(rng.choice([1, 60, 900])), **faults)
        bursts[1][0, rng.integers(bursts[1].shape[1])] = rng.choice([np.nan, 9e11, 0])
        reports = reports_of(bursts, observations=True, **grid)
        assert set(delivered(reports)) <= set(payloads)
        assert all((r.tries or 0) <= 63 for r in reports)
