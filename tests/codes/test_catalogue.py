import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.analysis.determinants import search_box
from gnuradio.stbc.analysis.properties import describe, min_det_between_words
from gnuradio.stbc.codes import MOD_1_PLUS_I, MOD_2, CyclicAlgebra
from gnuradio.stbc.codes.catalogue import CODES, FAMILIES
from gnuradio.stbc.codes.code import gram_matrix
from reference import all_bits

# Rank, quaternionic, exponent, least |det| found, a unit of all determinants, normalised least.
DETERMINANTS = {
    "alamouti": (4, True, 1, 1, 1, 0.5),
    "dort": (8, True, 4, 1, 1, 0.0625),
    "a2": (4, False, 3, 1, 1, 0.2887),
    "rate4": (32, False, 31, 1, 1, 0.0894),
    "a4": (16, True, 12, 40 / 729, 5 / 729, 1.17e-3),
    "a4_ri": (16, True, 10, 4.201e-3, 1 / 186624, 1.79e-3),
    "a4_ri_eq": (16, True, 10, 4.752e-4, 1 / 944784, 6.3e-6),
    "maxord_89": (16, True, 12, 1, 1, 0.01054),
    "maxord": (16, True, 16, 1, 1, 0.06804),
    "c1": (16, False, 14, 1 / 5, 1 / 25, 0.05),
    "c2": (16, False, 12, 1, 1, 0.0447),
    "c3": (16, False, 14, 1 / 5, 1 / 25, 0.05),
    "6x3": (36, True, 30, 21 / 1024, 7 / 1024, 4.6e-5),
    "6x3_ri": (36, True, 27, 3 / 1024, 1 / 1024, 5.8e-6),
    "6x2": (24, True, 15, 21 / 1024, 1 / 1024, 2.3e-5),
    "8x4": (64, True, 52, 1.5e-5, 16.0**-7, 4e-10),
    "8x3": (48, True, 36, 4.7e-4, 16.0**-7, 1e-8),
    "8x2": (32, True, 20, 2.9e-5, 16.0**-7, 6e-10),
    "sr": (16, False, 10, 1 / 5, 1 / 25, 0.05),
    "bhv": (16, True, 10, 0, 0, 0),
}

# Decoupled pairs, trace of the Gram matrix, shaping loss, antenna power range, PAPR, test value.
INVARIANTS = {
    "alamouti": (6, 8.000, 0.00, (1, 1), 0.00, 8.000 + 14.000j),
    "dort": (20, 32.000, 0.00, (1, 1), 5.33, 78.142 - 28.132j),
    "a2": (2, 16.000, 0.62, (1, 1), 2.71, 32.249),
    "rate4": (16, 128.000, 0.78, (1, 1), 5.48, -606.536 + 1483.508j),
    "a4": (32, 146.790, 1.27, (0.987, 1.013), 5.67, 35.837 + 65.791j),
    "a4_ri": (48, 31.652, 1.11, (0.999, 1.001), 3.47, 317.823 + 348.546j),
    "a4_ri_eq": (48, 139.043, 0.02, (1, 1), 3.26, 788.770 + 1246.350j),
    "maxord": (0, 123.547, 3.04, (0.999, 1.001), 9.77, 400.315 + 666.542j),
    "maxord_89": (32, 251.647, 2.08, (1, 1), 7.08, -658.179 + 43.375j),
    "c1": (16, 32.000, 0.00, (1, 1), 2.77, 597.126 + 585.108j),
    "c2": (32, 96.000, 1.03, (1, 1), 4.99, 540.776 + 270.131j),
    "c3": (16, 32.000, 0.00, (1, 1), 2.77, 463.519 + 436.666j),
    "6x3": (108, 395.367, 1.59, (0.867, 1.115), 8.15, 1000.228 + 4993.191j),
    "6x3_ri": (162, 346.500, 0.82, (0.909, 1.091), 5.55, -2316.199 + 10291.889j),
    "6x2": (72, 254.625, 0.44, (0.928, 1.072), 6.80, -193.177 + 6956.827j),
    "8x4": (384, 908.203, 0.10, (0.976, 1.024), 5.71, 62389.212 + 38021.803j),
    "8x3": (224, 699.680, 0.07, (0.976, 1.019), 6.84, 5505.798 + 29375.622j),
    "8x2": (112, 477.562, 0.05, (0.982, 1.015), 8.47, -709.917 - 10348.403j),
    "sr": (48, 32.000, 0.00, (1, 1), 2.77, -184.847 + 566.743j),
    "sr_unrot": (88, 32.000, 0.00, (1, 1), 0.00, 273.823 + 695.342j),
    "bhv": (32, 64.000, 0.00, (1, 1), 6.48, 177.150 - 365.956j),
}


def is_quaternionic(basis):
    return np.allclose(basis[:, 0::2, 0::2], basis[:, 1::2, 1::2].conj()) and np.allclose(
        basis[:, 0::2, 1::2], -basis[:, 1::2, 0::2].conj()
    )


@pytest.mark.parametrize("name", INVARIANTS)
@pytest.mark.long(after=5)
def test_invariants(name):
    scheme = stbc.scheme(name)
    basis, found = scheme.code.basis, describe(scheme)
    pairs, trace, shaping, power, papr, test_value = INVARIANTS[name]
    word = np.tensordot(np.arange(1, len(basis) + 1), basis, 1)
    assert word.ravel() @ np.arange(1, word.size + 1) == pytest.approx(test_value, abs=1e-3)
    assert found["decoupled_pairs"] == pairs
    assert np.trace(gram_matrix(basis)) == pytest.approx(trace, abs=6e-4)
    assert (found["shaping_loss_db"], found["papr_db"]) == pytest.approx((shaping, papr), abs=6e-3)
    assert np.quantile(found["antenna_power"], [0, 1]) == pytest.approx(power, abs=6e-4)
    if name == "sr_unrot":
        assert found["min_det"] == 0
        return

    rank, quaternionic, exponent, least, unit, normalised = DETERMINANTS[name]
    assert (found["rank"], is_quaternionic(basis), found["exponent"]) == (
        rank,
        quaternionic,
        exponent,
    )
    if name == "bhv":
        assert (found["min_det"], found["diversity"], found["det_spectrum"][0]) == (0, 2, (0, 160))
        return
    assert found["diversity"] == scheme.n_tx
    # Past 16 symbols both figures come from random searches, so only their ratio can be compared.
    if rank <= 16 or least == unit:
        assert found["min_det"] == pytest.approx(least, rel=1e-3)
    digits = 0.01 if scheme.n_tx <= 6 else 0.15
    assert found["normalised_min_det"] / found["min_det"] == pytest.approx(
        normalised / least, rel=digits
    )
    assert found["min_det"] >= unit * (1 - 1e-6)
    multiple = (found["min_det"] / unit) ** (1 if quaternionic else 2)
    assert multiple == pytest.approx(round(multiple), abs=0.05)


def test_a4_word_of_least_determinant():
    g = [0, 0, 0, 0, 0, 0, 1, -1, -1, -1, -1, -1, 1, 1, 0, 0]
    assert np.linalg.det(np.tensordot(g, stbc.scheme("a4").code.basis, 1)) == pytest.approx(
        40 / 729
    )


@pytest.mark.parametrize(
    ("name", "minima"),
    [
        ("dtb_pi4", (0.0858, 0.0272, 0.0147)),
        ("dtb_half", (0.2369, 0.0137, 0.0022)),
        ("dtb_pi6", (0.1895, 0.0508, 0.0050)),
        ("golden", (0.4472, 0.4472, 0.4472)),
    ],
)
@pytest.mark.long
def test_golden_and_dtb_determinants(name, minima):
    schemes = [stbc.scheme(name, alphabet) for alphabet in ("qam4", "qam16", "qam64")]
    assert [min_det_between_words(s.modulation, effort=60) for s in schemes] == pytest.approx(
        minima, abs=6e-5
    )


@pytest.mark.parametrize(
    ("p", "x"),
    [(13, 1 + 1j), (29, 2 + 1j), (37, -3j), (53, 3 + 1j), (61, 2 - 3j), (101, None)],
)
def test_golden_family_is_unitary_with_determinant_one_over_root_p(p, x):
    basis = stbc.scheme(f"golden_p{p}").code.basis
    assert gram_matrix(basis) == pytest.approx(np.eye(8))
    assert search_box(basis, [2] * 8).min_det == pytest.approx(p**-0.5)
    if x is not None:
        assert basis[0, 0, 0] * p**0.5 == pytest.approx(x + (1 + p**0.5) / 2)


def test_a_large_prime_keeps_the_determinant_bound():
    basis = stbc.scheme("golden_p9973").code.basis
    assert gram_matrix(basis) == pytest.approx(np.eye(8))
    assert search_box(basis, [2] * 8).min_det >= 9973**-0.5


def test_paired_search_agrees_with_plain_determinants(rng):
    basis = rng.normal(size=(7, 3, 6)).view(complex)
    words = np.indices((3,) * 7).reshape(7, -1).T - 1
    sizes = np.abs(np.linalg.det(np.tensordot(words[words.any(axis=1)], basis, 1)))
    assert search_box(basis, [1] * 7).min_det == pytest.approx(sizes.min())


@pytest.mark.parametrize("name", ["a4", "sr", "c2", "6x3", "6x2", "8x4", "8x3", "8x2"])
def test_shuffling_a_basis_does_not_hide_its_structure(name, rng):
    code = stbc.scheme(name).code
    assert stbc.Code(rng.permutation(code.basis)).exponent == code.exponent


def test_every_code_has_a_citation_and_its_own_number():
    entries = [*CODES.values(), *FAMILIES.values()]
    assert all(entry.citation for entry in entries)
    assert len({entry.number for entry in entries}) == len(entries)


def test_a_users_algebra_is_multiplicative_and_fully_diverse():
    algebra = CyclicAlgebra([2**0.5, -(2**0.5)], gamma=3)
    root = algebra.generator
    u, y = algebra.matrix([0, 1]), algebra.matrix([root, 0])
    assert u @ u == pytest.approx(3 * np.eye(2))
    assert y @ u == pytest.approx(u @ algebra.matrix([-root, 0]))
    assert search_box(algebra.basis([1, root], "geometric"), [4] * 4).min_det == pytest.approx(1)


@pytest.mark.parametrize(
    ("ring", "size", "invertible", "alpha_images"),
    [
        (MOD_1_PLUS_I, 16, 6, [[0, 1, 1, 1], [1, 1, 1, 0], [1, 0, 1, 1], [1, 1, 0, 1]]),
        (MOD_2, 256, 96, [[0, 1j, 1, 1j], [1, 1, 1j, 0], [1, 0, 1, 1], [1j, 1, 0, 1j]]),
    ],
)
def test_quotient_maps_are_ring_isomorphisms(ring, size, invertible, alpha_images, rng):
    residues = all_bits(8).astype(float).view(complex)
    images = np.unique(ring.image(residues), axis=0)
    assert (len(images), ring.is_invertible(images).sum()) == (size, invertible)
    assert not ring.image(ring.modulus * residues).any()
    assert np.array_equal(ring.codeword_image(np.eye(4)).reshape(4, 4), alpha_images)

    a, b = rng.integers(-5, 6, (2, 300, 8)).astype(float).view(complex)
    to_coordinates = np.linalg.inv(ring.lift(np.eye(4)).reshape(4, 4))
    product = (ring.lift(a) @ ring.lift(b)).reshape(-1, 4) @ to_coordinates
    assert product == pytest.approx(np.round(product))
    assert np.array_equal(ring.image(np.round(product)), ring.reduce(ring.image(a) @ ring.image(b)))
    assert np.array_equal(ring.image(a + b), ring.reduce(ring.image(a) + ring.image(b)))
