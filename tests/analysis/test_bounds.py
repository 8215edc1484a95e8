"""The union bound and the outage probability, against closed forms and plain sums."""

import math

import numpy as np
import pytest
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
