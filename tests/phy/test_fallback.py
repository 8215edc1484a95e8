"""Turbo detection, and the detector fallback of `auto`."""

import time
from collections import Counter

import numpy as np
import pytest
from air import MULTIPATH, delivered, over_the_air, receive
from gnuradio import stbc
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter
from own_parts import SoftBruteForce, Thrice
from reference import assert_rate, gaussian
from scipy import stats

PAYLOAD_START = 100 + 208 + 9 * 80  # with two antennas


def capture(scheme, fec, snr_db, count, length=1500, n_rx=2, **options):
    rng, n_tx = np.random.default_rng(3), stbc.scheme(scheme).n_tx
    transmitter = Transmitter(n_tx, scheme, fec, **options)
    settings = {"profile": MULTIPATH, "carrier_offset_hz": 27e3, "signal_power": LINK_POWER}
    channel, bursts = Channel(n_tx=n_tx, n_rx=n_rx, snr_db=snr_db, **settings), []
    payloads = [rng.bytes(length) for _ in range(count)]
    for payload in payloads:
        channel.refade()
        bursts.append(channel.process(transmitter.burst(payload)))
    return payloads, np.hstack(bursts)


def lost(payloads, samples, *arguments, **options):
    arrived = set(delivered(receive(samples, *arguments, **options)))
    assert arrived <= set(payloads)
    return set(payloads) - arrived


def hopeless(rng, transmitter, length, count=1, snr_db=15):
    """Bursts whose header and training are sound, and whose payload is noise."""
    bursts = [transmitter.burst(rng.bytes(length)) for _ in range(count)]
    for burst in bursts:
        payload = burst[:, PAYLOAD_START:-100]
        payload[:] = 0.1 * gaussian(rng, *payload.shape)
    return over_the_air(rng, np.hstack(bursts), snr_db)


@pytest.mark.parametrize(
    ("scheme", "fec", "snr_db", "packets", "limit"),
    [
        ("golden:qam16", "1/2", 14, 3000, 0.01),
        ("vblast:qam16", "ldpc:1/2", 13.5, 3000, 0.01),
        ("a4:qam16", "1/2", 16, 300, 0.05),
    ],
)
@pytest.mark.long(after=1)
def test_the_default_receivers_packet_errors(scheme, fec, snr_db, packets, limit):
    errors = len(lost(*capture(scheme, fec, snr_db, packets)))
    assert errors < stats.binom.ppf(0.01, packets, limit)


@pytest.mark.parametrize(
    ("fec", "detector", "snr_db"),
    [
        ("1/2", "ml", 13.5),
        ("1/2", "ep", 13.5),
        ("1/2", "mmse+zf", 13.5),
        ("1/2", "mmse+kbest", 13.5),
        ("3/4", "ml", 18),
        ("ldpc:1/2", "ml", 13),
        ("ldpc:5/6", "ml", 19.5),
    ],
)
@pytest.mark.long(after=2)
def test_iteration_saves_packets_and_loses_none(fec, detector, snr_db):
    sent = capture("golden:qam16", fec, snr_db, 200)
    once, iterated = lost(*sent, detector, iterations=1), lost(*sent, detector)
    assert iterated <= once
    assert stats.binom.sf(len(once - iterated) - 1, len(once), 0.2) < 1e-3


@pytest.mark.parametrize(
    ("scheme", "fec", "snr_db", "last"),
    [
        ("golden:qam16", "1/2", 11.3, "ml"),
        ("vblast:qam16", "ldpc:1/2", 11, "ml"),
        ("a4:qam16", "1/2", 10.5, "mmse+kbest"),
    ],
)
@pytest.mark.long(after=1)
def test_auto_is_no_worse_than_its_last_stage(scheme, fec, snr_db, last):
    sent = capture(scheme, fec, snr_db, 200)
    auto, best = lost(*sent), lost(*sent, last)
    assert len(best) > 10
    assert stats.binom.sf(len(auto - best) - 1, len(auto ^ best), 0.5) > 0.01


def test_the_report_names_the_stage_that_served():
    stages = ["mmse+zf", *["ep"] * 4, *["ml"] * 4]
    reports = receive(capture("golden:qam16", "1/2", 11, 300)[1])
    reports += receive(capture("golden:qam16", "1/2", 25, 5)[1])
    first_run = [r for r in reports if r.tries <= 10]  # the last stage may go on for longer
    assert [r.detector for r in first_run] == [stages[min(r.tries, 9) - 1] for r in first_run]
    assert {r.detector for r in reports if r.ok} == set(stages)
    assert {r.tries for r in reports[-5:]} == {1}


@pytest.mark.parametrize(("scheme", "fec"), [("golden", "none"), ("gcrs_4_2", "1/2")])
def test_auto_is_ml_where_nothing_is_soft(scheme, fec):
    _, samples = capture(scheme, fec, 6, 10, 200)
    auto, ml = (
        [(r.detector, r.payload, r.tries, r.reason) for r in receive(samples, detector)]
        for detector in ("auto", "ml")
    )
    assert auto == ml
    assert auto[0][0].startswith("ml")


@pytest.mark.parametrize(
    ("fec", "detector", "iterations", "usual", "further"),
    [
        ("1/2", "auto", 4, 9 + 3 + 9, 0),  # a few more show that estimating again does not help
        ("ldpc:1/2", "auto", 4, 9 + 3 + 9, 12),  # by chance it seems to, for 1 packet in 8
        ("1/2", "auto", 1, 6, 0),
        ("1/2", "ml", 7, 7 + 3 + 7, 0),
        (Thrice, "auto", 4, 6, 0),
    ],
)
def test_the_tries_at_a_packet_are_bounded(fec, detector, iterations, usual, further, rng):
    samples = hopeless(rng, Transmitter(2, "golden:qam16", fec), 100, 20, snr_db=30)
    reports = receive(samples, detector, [Thrice], iterations=iterations)
    assert [r.status for r in reports] == ["bad_crc"] * 20
    beyond = [r.tries - usual for r in reports if r.tries >= usual]
    assert 0 in beyond and sum(beyond) <= further


@pytest.mark.parametrize("fec", ["1/2", "ldpc:1/2"])
@pytest.mark.long(after=1)
def test_noise_passes_the_crc_no_more_often_than_the_tries_explain(fec, rng):
    """One byte leaves the fewest bits for the decoder to choose. It must not steer by the CRC."""
    reports = receive(hopeless(rng, Transmitter(2, "golden", fec), 1, 3000))
    tries = sum(r.tries or 0 for r in reports)
    assert tries > 25_000
    assert_rate(len(delivered(reports)), tries, 0, 2.0**-32)
    assert (
        stats.chisquare(np.bincount([r.payload[0] for r in reports], minlength=256)).pvalue > 1e-4
    )


def test_a_users_detector_is_iterated_as_ours_is():
    sent = capture("golden", "1/2", 5, 30, 100)
    own, ours, once = (
        lost(*sent, SoftBruteForce),
        lost(*sent, "ml"),
        lost(*sent, "ml", iterations=1),
    )
    assert own == ours < once


@pytest.mark.parametrize("fec", ["1/2", "ldpc:2/3", "none", Thrice])
@pytest.mark.parametrize("scheme", ["golden:qam64", "a4", "gcrs_4_2", "a4_sph", "alamouti,hold=3"])
@pytest.mark.long(after=8)
def test_both_formats_carry_every_kind_of_packet(scheme, fec):
    for form in [{}, {"air_format": 1}][: 1 if fec == "ldpc:2/3" else 2]:
        for length in 1, 137, 2000:
            assert not lost(*capture(scheme, fec, 45, 2, length, **form), codes=[Thrice])


@pytest.mark.parametrize("fec", ["ldpc:1/2", "ldpc:5/6"])
def test_the_longest_ldpc_packet(fec):
    assert not lost(*capture("golden:qam16", fec, 30, 1, 16_384))


def outcome(reports):
    return [(r.status, r.payload, r.detector, r.tries, r.hurried) for r in reports]


def test_from_a_file_nothing_depends_on_timing():
    _, samples = capture("golden:qam16", "1/2", 11.5, 40)
    expected = outcome(receive(samples))
    assert len(Counter(row[3] for row in expected)) > 4
    assert outcome(receive(samples, threads=3)) == expected
    receiver, reports = Receiver(2), []
    for part in np.array_split(samples, 50, axis=1):
        reports += receiver.push(part)
        time.sleep(0.002)
    assert outcome(reports + receiver.finish()) == expected


def test_behind_a_radio_that_is_too_fast_good_packets_still_arrive(rng, caplog):
    transmitter = Transmitter(2, "golden:qam16", "1/2")
    payloads = [rng.bytes(1500) for _ in range(20)]
    good = [over_the_air(rng, transmitter.burst(payload), 25) for payload in payloads]
    samples = np.hstack([x for burst in good for x in (hopeless(rng, transmitter, 1500, 3), burst)])
    receiver = Receiver(2, live_rate=1e10)
    reports = receiver.push(samples) + receiver.finish()
    assert delivered(reports) == payloads
    assert {(r.tries, r.hurried) for r in reports if not r.ok} == {(1, True)}
    assert receiver.counts["hurried"] == 60
    assert "to keep up" in caplog.text


def test_behind_a_slow_radio_nothing_is_left_out():
    _, samples = capture("golden", "1/2", 3, 3, 10)
    expected = outcome(receive(samples))
    assert max(row[3] for row in expected) > 1
    assert outcome(receive(samples, live_rate=1000)) == expected


@pytest.mark.parametrize("options", [{"iterations": 0}, {"iterations": 1.5}, {"live_rate": -1}])
def test_bad_settings_are_named(options):
    with pytest.raises((ValueError, TypeError), match=next(iter(options))):
        Receiver(2, **options)
