"""The link while things move: tracking, midambles and spread blocks."""

import numpy as np
import pytest
from air import bursts_through, losses, receive, reports_of
from gnuradio import stbc
from gnuradio.stbc.phy import Receiver
from gnuradio.stbc.phy.constellation import equalise
from own_parts import SoftBruteForce
from scipy import stats

EVERY_16 = {"midamble": 16}


@pytest.mark.parametrize(
    ("scheme", "fec", "form", "nu", "snr_db", "packets", "limit"),
    [
        ("golden:qam16", "1/2", {}, 0.001, 18, 300, 0.02),
        ("golden:qam4", "none", {}, 0.001, 24, 600, 0.1),
        ("a4:qam4", "none", {}, 0.001, 20, 300, 0.07),
        ("golden:qam16", "1/2", EVERY_16, 0.01, 18.5, 1000, 0.01),
        ("golden:qam16", "ldpc:1/2", {"midamble": 8, "taper": 4}, 0.02, 18, 300, 0.02),
        ("a4:qam4", "none", EVERY_16, 0.005, 19, 500, 0.1),
        ("gcrs_6_3", "none", EVERY_16, 0.005, 12, 300, 0.03),
        ("gcrs_4_2", "none", {}, 0.001, 15, 200, 0.05),
    ],
)
@pytest.mark.long(after=4)
def test_packet_errors_in_motion(scheme, fec, form, nu, snr_db, packets, limit):
    lost = losses(*bursts_through(scheme, fec, snr_db, packets, form, nu=nu))
    assert stats.binom.cdf(lost, packets, limit) < 0.02


@pytest.mark.long
def test_the_default_format_brings_gcrs_below_one_percent():
    run = {"packet_bytes": 1500, "channel": "rayleigh,taps=12", "errors": 10**6}
    (plain,) = stbc.simulate("gcrs_4_2", 11.5, max_blocks=2000 * 750, air_format=1, **run)
    (spread,) = stbc.simulate("gcrs_4_2", 11.5, max_blocks=10_000 * 750, **run)
    assert plain["per_low"] > 0.1
    assert spread["per_high"] < 0.01


@pytest.mark.parametrize("nu", [0.0003, 0.0005, 0.001])
def test_less_noise_loses_no_more_packets(nu):
    assert not losses(*bursts_through("golden:qam16", "1/2", 35, 300, nu=nu))


def test_the_noise_includes_the_ageing():
    _, bursts = bursts_through("golden:qam4", "1/2", 35, 40, length=500, nu=0.0005)
    seen = [r.observations for r in reports_of(bursts, observations=True) if r.tries == 1]
    golden, measured = stbc.scheme("golden"), []
    for own in seen:
        x = golden.encode(stbc.detector(golden, "ml").decode(own.y, own.h, own.noise_var))
        measured.append(np.mean(np.abs(own.y - np.repeat(own.h, len(x) // 48, axis=0) @ x) ** 2))
    assert np.mean(measured) > 10 * 10**-3.5
    assert np.mean([own.noise_var for own in seen]) == pytest.approx(np.mean(measured), rel=0.25)


def test_midambles_cost_under_a_quarter_of_a_decibel_on_a_still_channel():
    plain = losses(*bursts_through("golden:qam4", "none", 19, 600))
    with_them = losses(*bursts_through("golden:qam4", "none", 19.25, 600, EVERY_16))
    assert plain > 100
    assert with_them < plain


@pytest.mark.parametrize(
    ("form", "settings"),
    [
        ({"midamble": 32}, {"phase_noise_hz": 10}),
        (EVERY_16, {"nu": 0.01, "profile": "tdl-d"}),
        (EVERY_16, {"nu": 0.01, "profile": "etu", "clock_offset_ppm": 40}),
        (EVERY_16, {"nu": 0.005, "clock_offset_ppm": -100, "length": 16_000}),
        (EVERY_16, {"nu": 0.005, "length": 1}),
        ({"midamble": 8, "fft_size": 1024, "prefix": 64}, {"nu": 0.005, "clock_offset_ppm": 40}),
        ({}, {"nu": 0.0005, "clock_offset_ppm": 20, "length": 8000}),
    ],
)
def test_motion_with_a_real_radios_oscillators(form, settings):
    grid = {name: form[name] for name in form.keys() - {"midamble"}}
    assert not losses(*bursts_through("golden:qam16", "1/2", 22, 20, form, **settings), **grid)


@pytest.mark.parametrize(
    ("nu", "form"),
    [(0.0005, {}), (0.002, {}), (0.002, EVERY_16), (0.01, EVERY_16), (0.02, {"midamble": 8})],
)
def test_the_report_has_the_doppler_shift(nu, form):
    reports = reports_of(bursts_through("golden:qam16", "1/2", 25, 40, form, nu=nu)[1])
    assert np.median([r.doppler for r in reports]) == pytest.approx(nu, rel=0.2)


@pytest.mark.parametrize("snr_db", [8, 40])
def test_a_still_channel_shows_no_doppler(snr_db):
    settings = {"clock_offset_ppm": 20, "phase_noise_hz": 0.2}
    reports = reports_of(bursts_through("golden", "1/2", snr_db, 200, length=700, **settings)[1])
    assert np.percentile([r.doppler for r in reports], 95) < 1e-4


@pytest.mark.parametrize(
    ("settings", "samples"),
    [({"profile": [1]}, 0), ({}, 1.87), ({"profile": "tdl-b", "delay_spread_ns": 1000}, 1)],
)
def test_the_report_has_the_delay_spread(settings, samples):
    reports = reports_of(bursts_through("golden", "none", 25, 60, length=10, **settings)[1])
    assert np.median([r.delay_spread for r in reports]) == pytest.approx(samples, abs=0.12)


@pytest.mark.parametrize(
    ("name", "form", "nu", "shape"),
    [
        ("golden", EVERY_16, 0.005, (16 * 48, 2, 2)),
        ("golden", {}, 0.002, (16 * 48, 2, 2)),
        ("gcrs_4_2", {}, 0, (8 * 48, 8, 2, 2)),
        ("golden,hold=2", EVERY_16, 0.005, (8 * 48, 4, 2, 2)),
    ],
)
def test_observations_are_what_a_detector_takes(name, form, nu, shape):
    (payload,), bursts = bursts_through(name, "none", 32, 1, form, length=760, nu=nu)
    (report,), scheme = reports_of(bursts, observations=True), stbc.scheme(name)
    seen = report.observations
    assert (report.payload, seen.h.shape, seen.noise_var.shape) == (payload, shape, shape[:-1])
    assert report.channel.shape == (48, 2, 2)
    x = scheme.encode(stbc.detector(scheme, "ml").decode(seen.y, seen.h, seen.noise_var))
    h = seen.h if seen.h.ndim == 4 else np.repeat(seen.h[:, None], scheme.n_slots, axis=1)
    assert np.mean(np.abs(seen.y - np.einsum("bsrt,bts->brs", h, x)) ** 2) < 4 * 10**-3.2
    points = equalise(scheme, seen, 500)
    assert len(points) > 400
    assert np.median(np.abs(np.abs(points.view(np.float32)) - 0.5**0.5)) < 0.05


def test_a_users_detector_is_tracked_as_ours_is():
    sent = bursts_through("golden", "1/2", 14, 6, length=300, nu=0.004)
    assert losses(*sent, detector=SoftBruteForce) == losses(*sent, detector="ml") == 0


def test_nothing_depends_on_threads_or_chunks(rng):
    cases = [({}, {"nu": 0.002}), (EVERY_16, {"nu": 0.015}), ({}, {"rx_image_db": -15})]
    cases += [({}, {"interferers": [{"sir_db": sir}]}) for sir in (10, -10)]
    cases += [({}, {"carrier_offset_hz": 1e5})]
    parts = [bursts_through("golden:qam16", "1/2", 15, 4, f, 500, **s)[1] for f, s in cases]
    samples = np.hstack([burst for bursts in parts for burst in bursts])

    def outcome(reports):
        return [(r.status, r.start, r.payload, r.tries, r.reason, r.doppler) for r in reports]

    expected = outcome(receive(samples))
    assert sum(row[0] == "ok" for row in expected) >= 14
    assert outcome(receive(samples, threads=3)) == expected
    receiver, cuts = Receiver(2), np.sort(rng.integers(0, samples.shape[1], 300))
    reports = [r for piece in np.split(samples, cuts, axis=1) for r in receiver.push(piece)]
    assert outcome(reports + receiver.finish()) == expected
