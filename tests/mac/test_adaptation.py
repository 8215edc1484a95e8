import numpy as np
import pytest
from air import over_the_air, receive
from gnuradio.stbc.mac.rates import feedback_on, rates_for
from gnuradio.stbc.phy import Transmitter
from rate_adaptation import goodput
from virtual_link import VirtualLink


def test_the_reported_eigenmodes_are_the_channels(rng):
    h = np.array([[1, 0.6j], [0.5, 0.9j]])
    (report,) = receive(over_the_air(rng, Transmitter().burst(bytes(100)), 25, h))
    expected = 25 + 20 * np.log10(np.linalg.svd(h, compute_uv=False) / 2**0.5)
    assert [level / 4 - 10 for level in feedback_on(report)] == pytest.approx(expected, abs=1)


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
    ],
    ids=str,
)
@pytest.mark.long(after=1)
def test_auto_delivers_85_percent_of_the_best_fixed_choice(channel, rivals):
    channel = channel | {"profile": "epa", "seed": 1}
    best = max(goodput(*rival.split(), 2, **channel) for rival in rivals)
    assert goodput("auto", "none", 2, **channel) >= 0.85 * best > 0.5


@pytest.mark.long
def test_it_follows_the_channel_down_and_up():
    link = VirtualLink("auto", snr_db=28, profile="epa", seed=1)
    rates = []
    for snr_db in 28, 8, 28:
        link.sender.channel.configure(snr_db=snr_db)
        link.goodput(2)
        rates.append(link.goodput(1))
    assert rates[1] > 0.85 * goodput("auto", "none", 1, snr_db=8, profile="epa", seed=1)
    assert rates[2] > 0.85 * rates[0] > 4 and not link.sender.breaks


def settled(arrives):
    """The mode for one reported channel, where `arrives(mode)` decides each packet's fate."""
    rates = rates_for(2, "auto", "none", {"sample_rate": 1.25e6}, 375)
    for turn in range(400):
        if turn == 100:
            rates.used.clear()
        modes = [rates.choose(1500, None) for _ in range(6)]
        rates.learn(bytes([140, 120]), [(mode, arrives(mode)) for mode in modes])
    return rates.used.most_common(1)[0][0]


def bits(mode):
    return mode.scheme.n_bits / mode.scheme.n_slots * mode.fec.rate


def test_losses_that_the_channel_does_not_explain_lower_the_rate():
    assert bits(settled(lambda mode: True)) > 10
    assert 5 < bits(settled(lambda mode: bits(mode) <= 6)) <= 6


def test_losses_that_hit_every_mode_do_not(rng):
    assert bits(settled(lambda mode: bits(mode) < 11 and rng.random() > 0.3)) >= 9
