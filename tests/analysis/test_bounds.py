"""The union bound and the outage probability, against closed forms and plain sums."""

import math

import numpy as np
import pytest
from channels.gaussian_model import channel_text, drawn, moments
from gnuradio import stbc
from reference import all_bits, gaussian
from scipy import integrate, special, stats


def pairwise_sum(scheme, snr_db, n_rx):
    words = scheme.encode(all_bits(scheme.n_bits)).astype(complex)
    differences = (words[:, None] - words)[~np.eye(len(words), dtype=bool)]
    gains = np.linalg.svd(differences, compute_uv=False) ** 2 * 10 ** (snr_db / 10) / 4

    def at(angle):
        return np.sum(np.prod(1 + gains / math.sin(angle) ** 2, axis=1) ** -n_rx)

    return integrate.quad(at, 0, math.pi / 2, epsabs=0)[0] / math.pi / len(words)


@pytest.mark.parametrize(
    ("name", "n_rx"),
    [
        ("golden", 2),
        ("vblast:qam16", 3),
        ("alamouti:hex8", 1),
        ("h3", 1),
        ("dsttd", 2),
        ("golden_sub_1", 2),
        ("a2_sph", 1),
        ("vblast_1:bpsk", 1),
    ],
)
def test_the_union_bound_is_the_sum_over_all_pairs(name, n_rx):
    expected = [pairwise_sum(stbc.scheme(name), snr, n_rx) for snr in (18, 31, 50)]
    assert stbc.union_bound(name, [18, 31, 50], n_rx) == pytest.approx(expected, rel=2e-4, abs=0)


def test_the_union_bound_lies_above_the_simulation():
    for name, snr in (("silver", 20), ("golden:qam16", 28), ("golden,hold=4", 20)):
        (row,) = stbc.simulate(name, snr, method="importance")
        assert row["bler_high"] < stbc.union_bound(name, snr, 2) < 30 * row["bler"]
    assert stbc.union_bound("golden", -20) == 1
    assert isinstance(stbc.union_bound("golden", 200), float)


def test_the_outage_of_one_receive_antenna_is_a_gamma_distribution():
    snr = np.array([0, 10, 20, 30, 40])
    expected = special.gammainc(4, 4 * 3 / 10 ** (snr / 10))
    assert expected[-1] < 1e-12
    assert stbc.outage(2, snr, 4, 1) == pytest.approx(expected, rel=0.03, abs=0)


def test_the_outage_of_a_rice_channel_is_a_noncentral_chi_square():
    snr = np.array([5, 15, 35])
    expected = stats.ncx2.cdf(2 * 6 * 2 * 3 / 10 ** (snr / 10), 4, 2 * 5 * 2)
    assert stbc.outage(2, snr, 2, 1, "rice,k=5") == pytest.approx(expected, rel=0.04, abs=0)


@pytest.mark.parametrize("channel", ["correlated,tx=0.9,rx=0.4", "fast"])
@pytest.mark.long(after=1)
def test_the_outage_follows_the_channel(channel, rng):
    h = gaussian(rng, 200_000, 2 if channel == "fast" else 1, 2, 2)
    if channel != "fast":
        h = (
            np.linalg.cholesky([[1, 0.4], [0.4, 1]])
            @ h
            @ np.linalg.cholesky([[1, 0.9], [0.9, 1]]).T
        )
    capacity = np.log2(np.linalg.det(np.eye(2) + 5 * h @ h.conj().swapaxes(2, 3)).real).mean(axis=1)
    assert stbc.outage(4, 10, 2, 2, channel, n_slots=2) == pytest.approx(
        np.mean(capacity < 4), rel=0.04
    )


@pytest.mark.long
def test_a_rough_outage_probability_is_said_to_be(caplog):
    stbc.outage(8, 12, 4, 4)
    assert not caplog.text
    stbc.outage(8, [12, 22], 4, 4)
    assert "uncertain by over 10% at 22 dB" in caplog.text


def test_the_outage_of_measured_matrices_and_of_a_function():
    gains = np.sqrt([0.5, 0.5, 0.5, 2.5])[:, None, None]
    assert stbc.outage(1, [-5, 0, 4], 1, 1, gains).tolist() == [1, 0.75, 0]
    own = stbc.outage(1, 10, 1, 1, lambda rng, *shape: gaussian(rng, *shape))
    assert own == pytest.approx(1 - math.exp(-0.1), rel=0.01)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: stbc.union_bound("perfect4", 20), "too many"),
        (lambda: stbc.union_bound("gcrs_4_2", 20), "too many"),
        (lambda: stbc.union_bound("golden", [np.nan]), "snr_db"),
        (lambda: stbc.union_bound("golden", 20, 0), "n_rx"),
        (lambda: stbc.outage(0, 20, 2, 2), "bits_per_slot"),
        (lambda: stbc.outage(4, 20, 2, 2, "fast"), "n_slots"),
        (lambda: stbc.outage(4, 20, 2, 2, "eva"), "delay profile"),
    ],
)
def test_bad_arguments_are_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def pairwise_sum_on(channel, scheme, snr_db, n_rx):
    """From the covariance of all of H D at once, with no use of its Kronecker form."""
    words = scheme.encode(all_bits(scheme.n_bits)).astype(complex)
    differences = (words[:, None] - words)[~np.eye(len(words), dtype=bool)]
    keys = (differences.round(5) + 0).reshape(len(differences), -1)
    _, firsts, counts = np.unique(keys.view(f"V{keys[0].nbytes}"), True, return_counts=True)
    mean, root = moments(n_rx, scheme.n_tx, **channel)
    maps = np.array([np.kron(np.eye(n_rx), word.T) for word in differences[firsts]])
    vectors, found, _ = np.linalg.svd(maps @ root)
    values = np.pad(found**2, ((0, 0), (0, maps.shape[1] - found.shape[1])))
    means = np.abs(np.einsum("dij,di->dj", vectors.conj(), maps @ mean)) ** 2

    def at(angle, snr):
        t = snr / 4 / math.sin(angle) ** 2
        return counts @ np.exp(-np.sum(t * means / (1 + t * values) + np.log1p(t * values), axis=1))

    sums = [
        integrate.quad(at, 0, math.pi / 2, 10 ** (db / 10), epsabs=0, epsrel=1e-6)[0]
        for db in snr_db
    ]
    return np.minimum(np.array(sums) / math.pi / len(words), 1)


@pytest.mark.parametrize(
    ("name", "n_rx", "channel"),
    [
        ("golden", 2, {"k": 4}),
        ("golden", 3, {"tx": 0.5 + 0.7j, "rx": -0.3 + 0.6j}),
        (
            "golden",
            2,
            {"k": 2, "tx": 0.6j, "rx": 0.7 - 0.2j, "tx_gains": (3, -6), "rx_gains": (-9, 0)},
        ),
        ("golden", 2, {"k": 300, "tx": 0.3}),
        ("golden", 2, {"k": 1e6}),
        ("golden", 2, {"k": 3, "tx": -1, "rx": 0.6 + 0.8j}),
        ("vblast:qam16", 2, {"k": 30, "tx": 0.8j}),
        ("vblast_3", 3, {"k": 1, "rx": 1, "tx_gains": (0, -3, -10)}),
        ("golden_sub_1", 2, {"k": 1, "tx": 1}),
        ("alamouti:hex8", 1, {"k": 100}),
        ("h3", 1, {"k": 1e4, "tx": 0.99}),
        ("dsttd", 2, {"k": 10, "tx": 0.9 + 0.1j}),
        ("g4", 1, {"tx": 0.9999}),
        ("g4", 1, {"k": 1, "tx_gains": (0, -50, -50, -50)}),
    ],
)
def test_the_union_bound_on_a_gaussian_channel_is_the_sum_over_all_pairs(name, n_rx, channel):
    snr = (12, 18, 24, 35, 80)
    expected = pairwise_sum_on(channel, stbc.scheme(name), snr, n_rx)
    found = stbc.union_bound(name, snr, n_rx, channel_text(channel))
    assert found == pytest.approx(expected, rel=2e-4, abs=1e-280)


def test_a_difference_that_the_channel_hides_is_a_toss_up():
    """Of the four words, two look alike where both antennas have the same channel."""
    for channel in ("correlated,tx=1,rx=0", "rice,k=5,tx=1", "correlated,tx=-1"):
        assert stbc.union_bound("vblast:bpsk", [90, 200], 2, channel) == pytest.approx(0.25)


def test_the_union_bound_of_a_strong_direct_path_is_the_q_function():
    snr = np.array([[-3, 3], [6, 10]])
    expected = stats.norm.sf(np.sqrt(2 * 2 * 10 ** (snr / 10)))
    found = stbc.union_bound("vblast_1:bpsk", snr, 2, "rice,k=1e6")
    assert found == pytest.approx(expected, rel=1e-3, abs=0)


def test_the_union_bound_is_tight_on_the_channel_that_is_simulated():
    channel = "rice,k=1,tx=0.8+0.5j,rx=0.4j,tx_gains=0/-2"
    (row,) = stbc.simulate("golden", 34, channel=channel, method="importance", workers=1)
    assert row["bler_low"] < stbc.union_bound("golden", 34, 2, channel) < 3 * row["bler"]


@pytest.mark.parametrize(
    "channel",
    [
        {"k": 2, "tx": 0.3 + 0.8j, "rx": -0.6j},
        {"k": 1, "rx": 0.7, "tx_gains": (2, -6), "rx_gains": (-8, 0)},
    ],
)
@pytest.mark.long(after=1)
def test_the_outage_takes_gains_and_complex_correlation(channel, rng):
    h = drawn(rng, 200_000, 2, 2, **channel)
    count = np.sum(np.linalg.det(np.eye(2) + 8 * h @ h.conj().swapaxes(1, 2)).real < 16)
    found = stbc.outage(4, 10 * math.log10(16), 2, 2, channel_text(channel))
    assert stats.binomtest(count, len(h), found).pvalue > 1e-4


def test_the_outage_of_unequal_branches_deep_in_the_tail():
    snr = np.array([10.0, 30, 50])
    x, weak = 1 / 10 ** (snr / 10), 0.1
    expected = (weak * np.expm1(-x / weak) - np.expm1(-x)) / (1 - weak)
    found = stbc.outage(1, snr, 1, 2, "rayleigh,rx_gains=0/-10")
    assert found == pytest.approx(expected, rel=0.02, abs=0)


def test_the_outage_of_nakagami_and_awgn(caplog):
    expected = special.gammainc(2 * 2.5, 2.5 * 3 / 10 ** np.array([0.3, 0.8]))
    found = stbc.outage(2, [3, 8], 1, 2, "nakagami,m=2.5")
    assert np.all(np.abs(found - expected) < 4 * np.sqrt(expected / 2e6)) and not caplog.text
    stbc.outage(2, [3, 30], 1, 1, "nakagami,m=4")
    assert "uncertain by over 10% at 30 dB" in caplog.text
    shannon = 10 * math.log10(3)  # two streams of two bits
    assert stbc.outage(4, [shannon - 0.01, shannon + 0.01], 2, 2, "awgn").tolist() == [1, 0]


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        ("awgn", "takes the channels rayleigh, rice, correlated, got 'awgn'"),
        ("nakagami,m=2", "takes the channels"),
        ("fast", "takes the channels"),
        ("eva", "takes the channels"),
        (np.eye(2), "takes the channels"),
        ("rayleigh,csi_error=0.1", "no option 'csi_error'; its options are k, tx, rx, tx_gains"),
        ("rice,coherence=1", "no option 'coherence'"),
        ("rayleigh,tx_gains=0", "one value for each transmit antenna"),
    ],
)
def test_the_union_bound_refuses_other_channels(channel, message):
    with pytest.raises(ValueError, match=message):
        stbc.union_bound("golden", 20, 2, channel)
