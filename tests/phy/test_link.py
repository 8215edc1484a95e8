import numpy as np
import pytest
from air import GOOD_CHANNEL, delivered, over_the_air, receive
from air_format import WIDTHS, burst
from gnuradio import stbc
from gnuradio.stbc.codes.catalogue import CODES
from gnuradio.stbc.phy import Receiver, Transmitter
from gnuradio.stbc.phy.header import SchemeFields
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import gaussian

OTHER_SCHEMES = [
    "golden_p13",
    "vblast_1:qam256",
    "vblast_8",
    "a4_sph",
    "maxord_sph",
    "golden_rep",
    "golden_rep_hbar",
    "gcrs_4_2:qam16",
    "gcrs_255_223",
    "ia_max_sph",
    "golden_sub_2:qam16,hold=3",
    "gtcm_6_16",
    "gtcm_7_4,frame=12",
    "silver:psk8",
    "gcrs_6_3,labels=ring",
    "golden:qam16/bpsk,hold=5",
]


def test_one_receiver_follows_every_scheme_packet_by_packet(rng):
    transmitter = Transmitter(8)
    choices = [
        (str(stbc.scheme(n)), fec) for n in [*CODES, *OTHER_SCHEMES] for fec in ("none", "3/4")
    ]
    payloads = [rng.bytes(150) for _ in choices]
    samples = np.hstack([transmitter.burst(p, *c) for p, c in zip(payloads, choices, strict=True)])
    reports = receive(over_the_air(rng, samples, h=gaussian(rng, 8, 8)))
    assert delivered(reports) == payloads
    assert [(report.scheme, report.fec) for report in reports] == choices


@pytest.mark.parametrize(
    ("size", "prefix"),
    [(64, 8), (64, 16), (128, 32), (256, 16), (512, 64), (1024, 16), (1024, 256)],
)
@pytest.mark.parametrize("spacings", [-2, 0.5, 1.3])
def test_offsets_and_delays_are_measured_and_removed(size, prefix, spacings, rng):
    transmitter = Transmitter(4, "a4:qam16", fft_size=size, prefix=prefix)
    payloads = [rng.bytes(16384), b"x"]
    samples = np.hstack([transmitter.burst(payload) for payload in payloads])
    ppm, delays = 20 * np.sign(spacings), np.array([0.77, 0, 0.31, 0.6]) * prefix
    received = over_the_air(rng, samples, 35, delays=delays, ppm=ppm, cycles=spacings / size)
    reports = receive(received, fft_size=size, prefix=prefix)
    assert delivered(reports) == payloads
    assert reports[0].carrier_offset == pytest.approx(spacings, abs=0.01)
    assert reports[0].clock_offset_ppm == pytest.approx(ppm, abs=1)
    assert 100 <= reports[0].start <= 100 + prefix


@pytest.mark.parametrize("delay", range(1, 17, 3))
@pytest.mark.parametrize("gains", [(1, 0.3), (0.3, 1)])
def test_any_delay_within_the_prefix(delay, gains, rng):
    payload = rng.bytes(3000)
    samples = Transmitter(2, "golden:qam64").burst(payload)
    received = over_the_air(rng, samples, 45, GOOD_CHANNEL[:, :2] * gains, (0, delay))
    assert delivered(receive(received)) == [payload]


@pytest.mark.parametrize("ppm", [-20, 20])
@pytest.mark.long(after=1)
def test_the_window_follows_the_clock_through_the_longest_burst(ppm, rng):
    payload = rng.bytes(16384)
    samples = Transmitter(2, "gcrs_16_1", "3/4").burst(payload)
    assert samples.shape[1] * 20e-6 > 16
    assert delivered(receive(over_the_air(rng, samples, 15, ppm=ppm))) == [payload]


def test_the_report_describes_the_signal(rng, instruction_set):
    samples = Transmitter(2).burst(bytes(1500))
    (report,) = receive(over_the_air(rng, samples, 30))
    gains = np.mean(np.abs(GOOD_CHANNEL[:, :2]) ** 2, axis=1)
    assert (report.status, report.start, report.length, report.clipped) == ("ok", 100, 1500, 0)
    assert report.snr_db == pytest.approx(30 + 10 * np.log10(gains.mean()), abs=0.7)
    assert report.level_db == pytest.approx(10 * np.log10(0.04 * gains.max()), abs=0.3)
    assert np.abs(report.channel) == pytest.approx(
        np.tile(np.abs(GOOD_CHANNEL[:, :2]), (48, 1, 1)), abs=0.02
    )


def test_a_noisy_antenna_is_weighted_down(rng):
    payload = rng.bytes(2000)
    received = over_the_air(rng, Transmitter(2, "alamouti:qam64").burst(payload), 35)
    received[1] += 3 * gaussian(rng, received.shape[1])
    assert delivered(receive(received)) == [payload]


@pytest.mark.parametrize(
    "name", ["vblast_1:qam256", "golden:bpsk", "golden:qam16", "a4_sph", "8x2", "gcrs_4_2"]
)
def test_every_scheme_has_the_same_power_even_for_zeros(name):
    transmitter = Transmitter(8, name, padding=0)
    samples = np.hstack([transmitter.burst(bytes(16384)) for _ in range(8)])
    assert np.mean(np.sum(np.abs(samples) ** 2, axis=0)) == pytest.approx(0.04, rel=0.02)
    assert not samples[stbc.scheme(name).n_tx :].any()
    assert np.abs(samples).max() <= 0.7
    assert transmitter.clipped == np.sum(np.abs(samples) > 0.699998) < 1e-4 * samples.shape[1]


def test_peaks_are_clipped_and_counted(rng):
    transmitter = Transmitter(1, "vblast_1:qam16")
    peak = max(np.abs(transmitter.burst(rng.bytes(16384))).max() for _ in range(100))
    assert transmitter.clipped > 0
    assert 0.6999 < peak <= 0.7


def test_unservable_packets_are_reported_and_a_users_code_needs_its_file(rng):
    own = stbc.scheme(gaussian(rng, 6, 2, 3))
    transmitter = Transmitter(4)
    bursts = [transmitter.burst(b"abc", scheme) for scheme in ("rate4", own, "a4", "golden")]
    received = over_the_air(rng, np.hstack(bursts))
    rate4, unknown, a4, golden = receive(received, "mmse+ar+dfe")
    assert (rate4.status, unknown.status) == ("unsupported", "unsupported")
    assert "4 receive antennas" in rate4.reason
    assert "basis file" in unknown.reason
    assert (a4.ok, a4.detector, "lll" in a4.reason) == (True, "ml", True)
    assert (golden.ok, golden.detector, golden.passes >= 1) == (True, "mmse+ar+dfe", True)
    assert delivered(receive(received, codes=[own.code])) == [b"abc"] * 3


def test_warm_reduction_carries_units_to_the_next_packet(rng):
    transmitter = Transmitter(2)
    samples = np.hstack([transmitter.burst(b"abc") for _ in range(3)])
    received = over_the_air(rng, samples, h=np.array([[1, 0.7 + 0.3j], [0.8, 1]]))
    cold, warm = ([r.passes for r in receive(received, f"mmse+ar+zf,warm={w}")] for w in (0, 1))
    assert warm[-1] == 1 < warm[0] < 2 <= min(cold)


def test_hard_decoding_reports_its_corrections(rng):
    received = over_the_air(rng, Transmitter(2, "gcrs_4_2").burst(rng.bytes(4000)), 9)
    (report,) = receive(received, "hard")
    assert report.blocks > report.corrected > report.failed > 0


def header_values(name, length):
    n_tx, even, odd, air = SchemeFields.of(stbc.scheme(name))
    return (
        1,
        length - 1,
        0,
        0,
        n_tx - 1,
        air.code,
        air.parameter,
        even,
        odd,
        air.shaped,
        air.hold - 1,
    )


def forged(header):
    return np.pad(burst(header, np.zeros((2, 2, 48))), ((0, 0), (20, 20)))


def test_a_forged_length_hides_no_later_packet(rng):
    header = header_values("alamouti:bpsk", 16384)
    samples = np.hstack([forged(header), Transmitter(2).burst(b"next"), forged(header)])
    assert [r.status for r in receive(over_the_air(rng, samples))] == [
        "cut_short",
        "ok",
        "cut_short",
    ]


def field(width):
    return st.integers(0, min(2**width, 70) - 1) | st.sampled_from([0, 1, 2**width - 1])


@settings(max_examples=300)
@given(
    st.sampled_from([*CODES, *OTHER_SCHEMES]),
    st.tuples(*map(field, WIDTHS)),
    st.sets(st.integers(0, len(WIDTHS) - 1)),
)
def test_no_header_stops_the_receiver(outcomes, name, wild, changed):
    """Some fields of a valid header are replaced, because a wholly random one is never valid."""
    valid = header_values(name, 100)
    header = [(wild if index in changed else valid)[index] for index in range(len(valid))]
    reports = receive(np.hstack([forged(header), Transmitter(2).burst(b"next")]))
    assert [report.ok for report in reports] == [False, True]
    outcomes["refused" if reports[0].status == "unsupported" else "taken"] += 1


def test_a_ruined_header_is_reported(rng):
    samples = Transmitter(2).burst(b"abc")
    samples[:, 320:700] = 0.1 * gaussian(rng, 2, 380)
    (report,) = receive(over_the_air(rng, samples, 20))
    assert (report.status, report.sequence) == ("bad_header", None)
    assert report.snr_db == pytest.approx(17.1, abs=1.5)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30, 1e11, 0])
@pytest.mark.parametrize("where", [0, 150, 400, 750, 1100])
def test_wild_samples_cost_one_packet_at_most(bad, where, rng):
    transmitter, receiver = Transmitter(2, fec="1/2"), Receiver(2)
    received = over_the_air(rng, np.hstack([transmitter.burst(p) for p in (bytes(200), b"next")]))
    received[:, where : where + 320] = bad
    assert delivered(receiver.push(received))[-1] == b"next"
    assert receiver.counts["invalid_samples"] == (0 if bad <= 1e12 else 640)


@pytest.mark.parametrize("where", range(300, 1500, 100))
def test_a_wild_sample_on_a_silent_antenna_overflows_nothing(where):
    transmitter = Transmitter(2, "alamouti")
    samples = np.hstack([transmitter.burst(p) for p in (bytes(60), b"next")]) * [[1], [0]]
    samples[1, where : where + 100] = 9e11
    assert delivered(receive(samples))[-1] == b"next"


def test_sample_counts_pass_2_to_the_32_and_sequence_numbers_wrap(rng):
    transmitter = Transmitter(2)
    transmitter.sequence = 2**24 - 1
    samples = np.hstack([transmitter.burst(b"abc") for _ in range(2)])
    reports = receive(over_the_air(rng, samples, cycles=0.01), first_sample=2**32 - 1001)
    starts = [2**32 - 901, 2**32 - 901 + samples.shape[1] // 2]
    assert [(r.ok, r.sequence, r.start) for r in reports] == [
        (True, 2**24 - 1, starts[0]),
        (True, 0, starts[1]),
    ]
    transmitter.sequence = 2**24
    with pytest.raises(ValueError, match="sequence"):
        transmitter.burst(b"abc")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Transmitter(2, "a4"), "4 antennas"),
        (lambda: Transmitter(fft_size=100), "fft_size"),
        (lambda: Receiver(prefix=17), "prefix"),
        (lambda: Transmitter().burst(b""), "1 to 16384"),
        (lambda: Transmitter().burst(bytes(16385)), "1 to 16384"),
        (lambda: Transmitter(2, "gcrs_255_1").burst(bytes(16384)), "shorter packets"),
        (lambda: Receiver().push(np.zeros((100, 2))), "2 flat streams"),
    ],
)
def test_mistakes_are_explained(make, message):
    with pytest.raises(ValueError, match=message):
        make()
