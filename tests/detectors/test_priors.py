"""Extrinsic LLRs, and the detectors of fixed cost."""

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.codes.catalogue import CODES
from hypothesis import given
from hypothesis import strategies as st
from own_parts import SoftBruteForce
from reference import assert_rate, gaussian, max_log_llr, transmit

SOFT = ["ml", "sphere", "exhaustive", "zf", "mmse+zf", "kbest", "mmse+kbest", "ep", "auto"]


def priors_for(rng, bits, mean):
    """As from a Gaussian channel, so that their sizes tell the truth."""
    return (2.0 * bits - 1) * mean + rng.normal(0, np.sqrt(2 * mean), bits.shape)


@pytest.mark.parametrize(
    ("name", "snr_db"),
    [
        ("golden", 6),
        ("golden", 30),
        ("golden:qam16", 14),
        ("a4", 6),
        ("golden:qam16/bpsk", 12),
        ("alamouti:qam256", 20),
        ("vblast:qam64", 18),
        ("vblast:qam4,hold=2", 6),
        ("sr", 10),
    ],
)
def test_extrinsic_llrs_equal_an_exhaustive_search(name, snr_db, rng, instruction_set):
    scheme = stbc.scheme(name)
    h = gaussian(rng, 9, 2, scheme.n_tx)
    h[0, :, 0] = h[1, 1] = 0
    bits, *seen = transmit(rng, scheme, 18, snr_db, h=h)
    prior = priors_for(rng, bits, 2)
    prior[::3] = rng.normal(0, 20, prior[::3].shape)
    prior[2, :3] = np.inf, -np.inf, 1e38
    expected = max_log_llr(scheme, *seen, prior)
    for detector in ("ml,clip=inf", "sphere,clip=inf", "exhaustive"):
        llr = stbc.detector(scheme, detector).llr(*seen, prior=prior)
        assert llr == pytest.approx(expected, rel=1e-3, abs=5e-3)
    clipped = stbc.detector(scheme, "ml,clip=5").llr(*seen, prior=prior)
    assert clipped == pytest.approx(np.clip(expected, -5, 5), abs=5e-3)


@pytest.mark.parametrize("name", ["golden", "vblast:qam16", "golden:qam16/bpsk"])
def test_kbest_is_exact_when_it_keeps_every_path(name, rng, instruction_set):
    scheme = stbc.scheme(name)
    bits, *seen = transmit(rng, scheme, 20, 8)
    prior, detector = priors_for(rng, bits, 2), stbc.detector(scheme, "kbest,k=1024,clip=inf")
    expected = max_log_llr(scheme, *seen, prior)
    assert detector.llr(*seen, prior=prior) == pytest.approx(expected, rel=1e-3, abs=5e-3)
    assert np.array_equal(detector.decode(*seen), stbc.detector(scheme).decode(*seen))


def real_model(scheme, y, h):
    """Real y and channel matrices for 4-QAM, with a symbol of +-1 for each bit."""
    zeros = scheme.encode(np.zeros((1, scheme.n_bits), int))
    basis = (scheme.encode(np.eye(scheme.n_bits, dtype=int)) - zeros).astype(complex) / 2
    columns = np.einsum("mrt,kts->mrsk", h, basis).reshape(len(h), -1, scheme.n_bits)
    rows = y.reshape(len(y), -1)
    return np.hstack([rows.real, rows.imag]), np.hstack([columns.real, columns.imag])


def propagated(scheme, y, h, noise_var, prior, rounds):
    rows, columns = real_model(scheme, y, h)
    gram = np.einsum("mik,mil->mkl", columns, columns) * 2 / noise_var
    matched = np.einsum("mik,mi->mk", columns, rows) * 2 / noise_var
    mean = np.tanh(prior / 2)
    doubt = np.maximum(1 - mean**2, 0.005)
    precision = 1 / doubt
    pull = mean * precision
    for floor in 0.5 ** np.arange(1, rounds + 1):
        covariance = np.linalg.inv(gram + precision[:, :, None] * np.eye(scheme.n_bits))
        variance = np.einsum("mkk->mk", covariance)
        cavity_precision = 1 / variance - precision
        cavity_pull = np.einsum("mkl,ml->mk", covariance, matched + pull) / variance - pull
        mean = np.tanh(cavity_pull + prior / 2)
        total = 1 / np.maximum(1 - mean**2, np.minimum(floor, doubt))
        step = 0.4 * (total > cavity_precision) * (doubt > 0.005)
        precision = precision + step * (total - cavity_precision - precision)
        pull = pull + step * (mean * total - cavity_pull - pull)
    return 2 * cavity_pull


@pytest.mark.parametrize(("name", "n_rx"), [("golden", 2), ("a4", 1), ("6x3", 3), ("vblast_3", 3)])
@pytest.mark.parametrize(("text", "rounds"), [("mmse+zf", 1), ("ep,rounds=1", 1), ("ep", 4)])
def test_ep_follows_its_equations(name, n_rx, text, rounds, rng, instruction_set):
    scheme = stbc.scheme(name)
    bits, *seen = transmit(rng, scheme, 50, 6, n_rx)
    detector = stbc.detector(scheme, text)
    for prior in None, priors_for(rng, bits, 1):
        expected = propagated(scheme, *seen, 0.0 * bits if prior is None else prior, rounds)
        # A refit that is only just refused may go either way in single precision.
        assert np.mean(np.isclose(detector.llr(*seen, prior=prior), expected, 5e-3, 5e-3)) > 0.97


@pytest.mark.parametrize("text", SOFT)
def test_priors_of_zero_change_nothing(text, rng):
    scheme = stbc.scheme("golden:qam16")
    bits, *seen = transmit(rng, scheme, 20, 14)
    detector = stbc.detector(scheme, text)
    with_zeros = detector.llr(*seen, prior=np.zeros(bits.shape, int))
    assert with_zeros == pytest.approx(detector.llr(*seen), rel=2e-3, abs=5e-3)


@pytest.mark.parametrize("text", ["ml", "sphere", "zf", "mmse+zf"])
@given(bit=st.integers(0, 15), value=st.floats(allow_nan=False, width=32))
def test_a_bits_own_prior_stays_out_of_its_llr(text, bit, value):
    scheme, rng = stbc.scheme("golden:qam16"), np.random.default_rng(bit)
    bits, *seen = transmit(rng, scheme, 5, 12)
    detector, prior = stbc.detector(scheme, text), priors_for(rng, bits, 2)
    before = detector.llr(*seen, prior=prior)
    prior[:, bit] = value
    assert detector.llr(*seen, prior=prior)[:, bit] == pytest.approx(before[:, bit], abs=0.02)


@pytest.mark.parametrize("name", ["golden:qam64", "a4:qam16", "6x3", "8x4"])
@pytest.mark.parametrize("text", ["ep", "mmse+kbest", "mmse+zf"])
def test_true_priors_leave_the_errors_of_a_genie(name, text, rng):
    """With all other bits known, a bit is decided between two words."""
    scheme = stbc.scheme(name)
    bits, y, h, noise_var = transmit(rng, scheme, 200, 5, scheme.min_rx)
    misfit = y - h @ scheme.encode(bits)
    genie = 0
    for flip in np.eye(scheme.n_bits, dtype=np.uint8):
        other = y - h @ scheme.encode(bits ^ flip)
        genie += np.sum(np.sum(np.abs(other) ** 2 - np.abs(misfit) ** 2, axis=(1, 2)) < 0)
    detector, certain = stbc.detector(scheme, text), np.where(bits, np.inf, -np.inf)
    blind, told = (np.sum((detector.llr(y, h, noise_var, p) > 0) != bits) for p in (None, certain))
    assert told == pytest.approx(genie, rel=0.05, abs=3)
    assert blind > 1.15 * told


@pytest.mark.parametrize(
    ("name", "snr_db"), [("golden:qam64", 26), ("a4:qam16", 20), ("6x3", 10), ("8x4", 10)]
)
def test_the_fixed_cost_detectors_beat_the_linear_filter(name, snr_db, rng, instruction_set):
    scheme = stbc.scheme(name)
    bits, *seen = transmit(rng, scheme, 1500, snr_db, scheme.min_rx)
    linear, *better = (
        np.any(stbc.detector(scheme, text).decode(*seen) != bits, axis=1).sum()
        for text in ("mmse+zf", "ep", "mmse+kbest")
    )
    assert max(better) < linear - 3.5 * np.sqrt(linear)


@pytest.mark.parametrize("with_priors", [False, True])
@pytest.mark.parametrize("text", ["ml,budget=60", "sphere,budget=60", "ml,budget=2000"])
def test_a_block_out_of_budget_is_not_sure_of_wrong_bits(text, with_priors, rng):
    scheme = stbc.scheme("a4:qam16")
    bits, *seen = transmit(rng, scheme, 2000, 14)
    prior = priors_for(rng, bits, 1) if with_priors else None
    llr = stbc.detector(scheme, text).llr(*seen, prior=prior)
    fixed_cost = np.clip(stbc.detector(scheme, "ep").llr(*seen, prior=prior), -30, 30)
    assert np.mean(np.isclose(llr, fixed_cost, 0.02, 0.02).all(axis=1)) > 0.5
    sure = np.abs(llr) > 8
    assert sure.sum() > 3000
    assert_rate(np.sum(((llr > 0) != bits) & sure), sure.sum(), 0, np.exp(-8) * 2)


@pytest.mark.parametrize("text", SOFT)
def test_extreme_priors_and_channels_give_finite_llrs(text, rng, instruction_set):
    scheme = stbc.scheme("golden")
    bits, y, h, _ = transmit(rng, scheme, 64, 10)
    prior = rng.choice([0, 1e-40, -1e30, 1e300, np.inf, -np.inf], bits.shape)
    y[0, 0, 0] = h[1, 0, 0] = np.nan
    h[2] = h[3, :, 0] = h[4, 0] = 0
    for noise_var in 1e-12, 0.1, 1e12:
        llr = stbc.detector(scheme, text).llr(y, h, noise_var, prior=prior)
        assert np.isfinite(llr).all()
        assert llr[:3] == pytest.approx(np.zeros((3, 8)), abs=1e-6)


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (np.full((4, 8), np.nan), "NaN"),
        (np.zeros((4, 7)), r"shape \(4, 8\)"),
        (np.zeros(8), r"shape \(4, 8\)"),
        (0.0, r"shape \(4, 8\)"),
        (np.zeros((4, 8), complex), "prior"),
        (np.zeros((4, 8), bool), "prior"),
        ("none", "prior"),
    ],
)
def test_bad_priors_are_explained(prior, message, rng):
    _, *seen = transmit(rng, stbc.scheme("golden"), 4, 10)
    with pytest.raises((ValueError, TypeError), match=message):
        stbc.detector("golden").llr(*seen, prior=prior)


def test_priors_may_have_any_strides(rng):
    bits, *seen = transmit(rng, stbc.scheme("golden"), 8, 10)
    prior, detector = priors_for(rng, bits, 2).astype(np.float32), stbc.detector("golden")
    expected = detector.llr(*seen, prior=prior)
    assert np.array_equal(detector.llr(*seen, prior=np.asfortranarray(prior)), expected)
    assert np.array_equal(detector.llr(*seen, prior=prior.tolist()), expected)


def test_a_users_detector_gets_priors_if_it_names_them(rng):
    class Blind(SoftBruteForce):
        def llr(self, y, h, noise_var):
            return super().llr(y, h, noise_var)

    bits, *seen = transmit(rng, stbc.scheme("golden"), 8, 10)
    prior = priors_for(rng, bits, 2)
    own, ours = (stbc.detector("golden", d).llr(*seen, prior=prior) for d in (SoftBruteForce, "ml"))
    assert own == pytest.approx(ours, rel=1e-3, abs=5e-3)
    with pytest.raises(ValueError, match="Blind takes no priors"):
        stbc.detector("golden", Blind).llr(*seen, prior=prior)


@pytest.mark.parametrize("name", ["golden", "a4:qam16", "gcrs_4_2", "a4_sph"])
def test_auto_decides_as_ml_outside_a_packet(name, rng):
    scheme = stbc.scheme(name)
    _, *seen = transmit(rng, scheme, 100, 12)
    auto, ml = (stbc.detector(scheme, text).decode(*seen) for text in ("auto", "ml"))
    assert np.array_equal(auto, ml)


@pytest.mark.parametrize("text", ["ep", "mmse+kbest"])
def test_every_linear_code_decodes_without_noise(text):
    for name in (*CODES, "vblast_8"):
        scheme, rng = stbc.scheme(name), np.random.default_rng(1)
        bits, *seen = transmit(rng, scheme, 20, 60, scheme.min_rx + 1)
        assert np.array_equal(stbc.detector(scheme, text).llr(*seen) > 0, bits), name
