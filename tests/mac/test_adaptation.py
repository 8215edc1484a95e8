import numpy as np
import pytest
from air import over_the_air, receive
from gnuradio import stbc
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.mac.rates import Mode, feedback_on, rates_for
from gnuradio.stbc.phy import Transmitter
from rate_adaptation import goodput, recovery
from virtual_link import RATE, SETTINGS, VirtualLink

AUTO = "auto", "none", None


def auto_rates(n_tx=2, **form):
    return rates_for(n_tx, "auto", "none", {"sample_rate": RATE, **form})


def feedback(*eigenmodes_db, speed_kmh=0):
    """As docs/air-format.md has it."""
    doppler = speed_kmh / 3.6 / 3e8 * 2.45e9 / (RATE / 64)
    levels = bytes(round(4 * (level + 10)) for level in eigenmodes_db).ljust(4, b"\0")
    return levels + bytes([speed_kmh and round(40 * np.log10(doppler / 1e-5)), 0])


def test_the_reported_eigenmodes_are_the_channels(rng):
    h = np.array([[1, 0.6j], [0.5, 0.9j]])
    (report,) = receive(over_the_air(rng, Transmitter().burst(bytes(100)), 25, h))
    expected = 25 + 20 * np.log10(np.linalg.svd(h, compute_uv=False) / 2**0.5)
    assert list(feedback_on(report)) == pytest.approx(list(feedback(*expected)[:5]), abs=4)


@pytest.mark.parametrize("speed", [10, 100])
def test_the_reported_speed_is_the_channels(speed):
    burst = Transmitter(2, "golden:qam16", "ldpc:1/2", midamble=8).burst(bytes(1500))
    airs = (Channel(**SETTINGS, snr_db=25, speed_kmh=speed, seed=seed) for seed in range(25))
    reported = [feedback_on(receive(air.process(burst))[0])[4] for air in airs]
    assert np.median(reported) == pytest.approx(feedback(speed_kmh=speed)[4], abs=5)


@pytest.mark.parametrize("n_tx", [1, 2, 4])
@pytest.mark.filterwarnings("error")
def test_any_feedback_leaves_a_mode_that_can_be_sent(n_tx, rng):
    rates = auto_rates(n_tx)
    for _ in range(300):
        mode = rates.choose(int(rng.integers(1, 16000)), rates.latest)
        assert mode.scheme.n_tx == n_tx
        assert {mode.midamble, rates.control.midamble} <= set(rates.midambles)
        rates.learn(bytes(rng.choice([0, 1, 100, 255], 6).tolist()), [(mode, rng.random() < 0.5)])


# benchmarks/rate_adaptation.py tries all rivals. These are the likely ones.
@pytest.mark.parametrize(
    ("channel", "rivals"),
    [
        ({"snr_db": 5}, ["golden:qam4 ldpc:2/3", "alamouti:qam16 ldpc:2/3"]),
        ({"snr_db": 17.5}, ["golden:qam64 ldpc:2/3", "golden:qam16 ldpc:5/6"]),
        ({"snr_db": 30}, ["vblast:qam256 ldpc:5/6", "golden:qam256 none"]),
        ({"snr_db": 7.5, "speed_kmh": 5}, ["golden:qam4 ldpc:2/3", "alamouti:qam16 ldpc:1/2"]),
        ({"snr_db": 20, "speed_kmh": 5}, ["golden:qam16 ldpc:5/6", "golden:qam64 ldpc:2/3"]),
        ({"snr_db": 20, "n_rx": 1}, ["alamouti:qam64 ldpc:5/6", "alamouti:qam256 ldpc:3/4"]),
        ({"snr_db": 14, "n_tx": 4}, ["a4:qam4 ldpc:5/6", "ostbc34_4:qam64 ldpc:5/6"]),
        ({"snr_db": 25, "tx_correlation": 0.99}, ["alamouti:qam256 ldpc:5/6", "golden:qam16 3/4"]),
        ({"snr_db": 10, "speed_kmh": 30}, ["vblast:qam16 ldpc:1/2 32", "golden:qam4 ldpc:5/6 32"]),
        (
            {"snr_db": 20, "speed_kmh": 100},
            ["vblast:qam16 ldpc:5/6 16", "vblast:qam64 ldpc:2/3 16"],
        ),
        ({"snr_db": 20, "speed_kmh": 100, "n_tx": 1, "n_rx": 1}, ["vblast_1:qam64 ldpc:2/3 16"]),
        ({"snr_db": 15, "speed_kmh": 100, "n_rx": 1}, ["alamouti:qam16 ldpc:3/4 16"]),
        ({"snr_db": 14, "speed_kmh": 100, "n_tx": 4}, ["a4:qam16 ldpc:1/2 16"]),
        ({"snr_db": 20, "n_tx": 4, "n_rx": 4}, ["vblast_4:qam16 ldpc:5/6"]),
    ],
    ids=str,
)
@pytest.mark.long(after=1)
def test_auto_delivers_85_percent_of_the_best_fixed_choice(channel, rivals):
    channel = channel | {"profile": "epa", "seed": 1}
    choices = [(scheme, fec, *map(int, rest)) for scheme, fec, *rest in map(str.split, rivals)]
    best = max(goodput(choice, 2, **channel) for choice in choices)
    assert goodput(AUTO, 2, **channel) >= 0.85 * best > 0.5


def test_a_still_channel_pays_for_no_midambles():
    link = VirtualLink("auto", snr_db=12, profile="epa", seed=1)
    assert link.goodput(1) > 1
    sender, receiver = link.sender.station.rates, link.receiver.station.rates
    assert {mode.midamble for mode in (*sender.used, sender.control, receiver.control)} == {0}


@pytest.mark.long
def test_it_starts_well_on_a_channel_that_moves():
    """One start varies by a tenth, so this takes the sum of twelve."""
    auto = fixed = 0
    for seed in range(1, 13):
        channel = {"snr_db": 15, "speed_kmh": 100, "profile": "epa", "seed": seed}
        link = VirtualLink("auto", **channel)
        auto += link.goodput(0.6)
        fixed += VirtualLink("vblast:qam16", "ldpc:2/3", 16, **channel).goodput(0.6)
        assert all(end.station.rates.control.midamble for end in (link.sender, link.receiver))
    assert auto > 0.85 * fixed > 6


def test_midambles_follow_the_speed():
    rates, chosen = auto_rates(), []
    for speed in 0, 30, 100, 180, 0:
        for _ in range(25):
            rates.learn(feedback(20, 12, speed_kmh=speed), [])
        chosen.append(rates.choose(1500, None).midamble)
    assert chosen == [0, 32, 16, 8, 0]


def test_a_long_packet_needs_midambles_sooner():
    rates = auto_rates()
    rates.learn(feedback(20, 12, speed_kmh=3), [])
    assert [rates.choose(length, None).midamble for length in (100, 16000)] == [0, 32]


@pytest.mark.parametrize("scheme", ["auto", "golden:qam4"])
@pytest.mark.parametrize(("midamble", "speed"), [(0, 30), (8, 0)])
def test_a_given_midamble_is_on_the_air(scheme, midamble, speed):
    link = VirtualLink(scheme, "none", midamble, snr_db=12, speed_kmh=speed, seed=1)
    heard, hear = [], link.receiver.hear
    link.receiver.hear = lambda report, now: (heard.append(report), hear(report, now))
    link.goodput(0.4)
    assert max(report.length for report in heard) > 1500
    for report in heard:
        alike = Transmitter(2, report.scheme, report.fec, padding=0, midamble=midamble)
        assert report.samples == alike.burst(bytes(report.length)).shape[1]


def test_vblast_takes_over_where_the_channel_changes_within_a_codeword():
    def code(speed):
        (rates := auto_rates()).learn(feedback(29, 22, speed_kmh=speed), [])
        return str(rates.choose(1500, None).scheme).partition(":")[0]

    assert (code(0), code(100)) == ("golden", "vblast")


def test_a_channel_of_rank_one_gets_one_stream():
    link = VirtualLink("auto", snr_db=25, matrix=[[1, 1], [1, 1]])
    assert link.goodput(0.7) > 1.5
    assert all(str(mode).startswith("alamouti") for mode in link.sender.station.rates.used)


def test_copies_combine_across_modes_on_the_sealed_link():
    """At this SNR no copy can arrive by itself."""
    link = VirtualLink("auto", snr_db=5, matrix=np.eye(2) * 2**0.5)
    first, repeat = (
        Mode(stbc.scheme(scheme), stbc.outer_code("ldpc:1/2"), midamble)
        for scheme, midamble in (("golden:qam16", 0), ("vblast:qam16", 16))
    )
    link.sender.station.rates.choose = lambda length, failed: repeat if failed else first
    link.goodput(0.6)
    assert link.receiver.station.counts["combined"] == len(link.receiver.arrived) > 10


@pytest.mark.parametrize(
    ("snr_db", "both_ways", "channel"),
    [
        (30, True, {"seed": 1}),
        (35, False, {"seed": 2}),
        (30, True, {"seed": 3, "speed_kmh": 3}),
        (30, False, {"seed": 4, "speed_kmh": 30}),
        (30, True, {"seed": 5, "speed_kmh": 100}),
        (35, True, {"seed": 6, "n_rx": 1}),
        (30, False, {"seed": 7, "n_tx": 4}),
    ],
    ids=str,
)
@pytest.mark.long(after=1)
def test_it_recovers_from_a_drop_of_25_db_and_climbs_back(snr_db, both_ways, channel):
    stall, back = recovery(snr_db, both_ways, **channel)
    assert stall < 0.3 and back > 0.7


@pytest.mark.long
def test_it_settles_at_the_rate_of_each_channel():
    link = VirtualLink("auto", snr_db=28, profile="epa", seed=1)
    rates = []
    for snr_db in 28, 8, 28:
        link.set_snr(snr_db)
        link.goodput(1)
        rates.append(link.goodput(1))
    assert rates[1] > 0.85 * goodput(AUTO, 1, snr_db=8, profile="epa", seed=1)
    assert rates[2] > 0.85 * rates[0] > 4 and not link.sender.breaks


def test_only_a_lasting_collapse_writes_packets_off():
    rates = auto_rates()
    levels = [30] * 25 + [5] + [30] * 5 + [22] * 3 + [5] * 20
    collapses = [turn for turn, db in enumerate(levels) if rates.learn(feedback(db, db - 8), [])]
    assert collapses == [35]


def test_an_outage_does_not_lower_the_rate():
    rates = auto_rates()
    for _ in range(100):
        mode = rates.choose(1500, None)
        rates.learn(feedback(25, 20), [(mode, bits(mode) < 11)] * 6)
    before = rates.choose(1500, None)
    rates.learn(feedback(25, 20), [(before, False)] * 200)
    assert bits(rates.choose(1500, None)) > 0.85 * bits(before)


def settled(arrives):
    """The mode for one reported channel, where `arrives(mode)` decides each packet's fate."""
    rates = auto_rates()
    for turn in range(400):
        if turn == 100:
            rates.used.clear()
        modes = [rates.choose(1500, None) for _ in range(6)]
        rates.learn(feedback(25, 20), [(mode, arrives(mode)) for mode in modes])
    return rates.used.most_common(1)[0][0]


def bits(mode):
    return mode.scheme.n_bits / mode.scheme.n_slots * mode.fec.rate


def test_losses_that_the_channel_does_not_explain_lower_the_rate():
    assert bits(settled(lambda mode: True)) > 10
    assert 5 < bits(settled(lambda mode: bits(mode) <= 6)) <= 6


def test_losses_that_hit_every_mode_do_not(rng):
    assert bits(settled(lambda mode: bits(mode) < 11 and rng.random() > 0.3)) >= 9
