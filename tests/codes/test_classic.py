"""The field's other codes, against their invariants, IT++ and known error rates."""

import itpp
import numpy as np
import pytest
from closed_forms import orthogonal_bler
from gnuradio import stbc
from gnuradio.stbc.analysis.properties import describe
from gnuradio.stbc.codes import CyclicAlgebra
from gnuradio.stbc.codes.catalogue import CODES
from gnuradio.stbc.codes.code import gram_matrix
from reference import assert_rate, gaussian, needs_itpp, transmit

# Shape of the basis, mean energy of a matrix, shaping loss, least rank, least det(X X^H), decoupled
# pairs, exponent, PAPR and test value.
INVARIANTS = {
    "silver": ((8, 2, 2), 1, 0, 2, 1 / 7, 12, 5, 4.09, 14.209 + 28.073j),
    "sezginer_sari": ((8, 2, 2), 1, 0.29, 2, 1 / 8, 12, 5, 2.81, -15.048 + 14.518j),
    "wimax_c": ((8, 2, 2), 1, 0, 2, 1 / 5, 8, 6, 2.77, 27.688 + 49.863j),
    "sr_2x2": ((8, 2, 2), 1, 0, 2, 1 / 5, 8, 6, 2.77, -24.373 + 50.383j),
    "g3": ((8, 3, 8), 6, 0, 3, 8, 28, 1, 0, 64 + 16j),
    "g4": ((8, 4, 8), 8, 0, 4, 16, 28, 1, 0, 608 - 32j),
    "h3": ((6, 3, 4), 3, 0, 3, 1, 15, 1, 1.25, 129.388 + 141.154j),
    "h4": ((6, 4, 4), 4, 0, 4, 1, 15, 1, 1.25, 64.853 + 102.912j),
    "ostbc34_3": ((6, 3, 4), 3, 0, 3, 1, 15, 1, 1.25, 53 + 68j),
    "ostbc34_4": ((6, 4, 4), 4, 0, 4, 1, 15, 1, 1.25, 94 + 124j),
    "jafarkhani_unrot": ((8, 4, 4), 4, 0, 2, 0, 24, 2, 0, 112 + 132j),
    "jafarkhani": ((8, 4, 4), 4, 0, 4, 1, 20, 4, 0, 43.515 + 202.843j),
    "ciod_2": ((4, 2, 2), 1, 0, 2, 1 / 5, 4, 2, 5.79, 1.595 + 13.888j),
    "ciod_4": ((8, 4, 4), 2, 0, 4, 1 / 25, 24, 2, 5.79, 34.857 + 158.054j),
    "dsttd": ((8, 4, 2), 2, 0, 2, 0, 12, 5, 0, 80 + 100j),
    "djabba": ((16, 4, 4), 2, 0, 4, 3.2438e-3, 48, 10, 2.59, 177.545 - 309.441j),
    "mimo3d": ((16, 4, 4), 2, 0, 4, 1.2423e-4, 48, 10, 2.77, 469.272 + 160.442j),
    "perfect4_2": ((16, 4, 4), 1, 0, 4, 1 / 1125, 32, 12, 8.76, 211.875 - 25.108j),
    "ia_max": ((16, 4, 4), 6.243, 3.62, 4, 1, 0, 16, 12.14, 319.431 - 374.913j),
    "perfect3_hex": ((18, 3, 3), 1, 0.62, 3, 1 / 49, 0, 18, 6.14, 219.810 - 1.314j),
    "perfect3": ((18, 3, 3), 1, 0, 3, None, 27, 15, 4.38, 293.671 - 88.233j),
    "perfect4": ((32, 4, 4), 1, 0, 4, 1 / 1125, 64, 28, 5.75, 1010.995 + 773.590j),
    "perfect6_hex": ((72, 6, 6), 1, 0.62, 6, 7**-5 / 64, 54, None, 8.92, 4215.981 + 4153.060j),
    "dast_2": ((4, 2, 2), 1, 0, 2, 1 / 4, 2, 3, 2.32, -1.121 + 16.849j),
    "dast_4": ((8, 4, 4), 1, 0, 4, 1 / 256, 4, 7, 5.16, -50.090 + 187.079j),
    "tast_2_2": ((8, 2, 2), 1, 0, 2, 0.066987, 4, 7, 2.32, 19.045 + 14.522j),
    "tast_4_2": ((16, 4, 4), 1, 0, 4, 3.028e-5, 8, 15, 8.17, 205.034 - 124.904j),
    "tast_4_4": ((32, 4, 4), 1, 0, 4, None, 16, 31, 5.16, 535.315 + 480.429j),
}

# Scheme, receive antennas, SNR, and a block error rate from at least 500 errors of another program.
RATES = [
    ("wimax_c", 2, 14, 1.09e-2),
    ("sr_2x2:qam16", 2, 23, 1.01e-2),
    ("silver", 2, 14, 1.17e-2),
    ("sezginer_sari:qam16", 2, 23, 1.17e-2),
    ("tast_2_2", 2, 18, 1.13e-3),
    ("jafarkhani", 1, 16, 1.11e-3),
    ("jafarkhani_unrot", 1, 16, 2.40e-3),
    ("ciod_4", 1, 16, 1.45e-3),
    ("dast_4", 1, 16, 1.78e-3),
    ("ciod_2", 1, 16, 8.9e-3),
    ("dast_2", 1, 16, 7.9e-3),
    ("dsttd", 2, 12, 2.09e-2),
    ("djabba", 2, 12, 1.62e-2),
    ("mimo3d", 2, 12, 1.53e-2),
    ("perfect4_2", 2, 12, 2.39e-2),
    ("tast_4_2", 2, 12, 1.54e-2),
    ("ia_max_sph", 2, 12, 1.19e-2),
    ("perfect3_hex", 3, 12, 2.24e-2),
    ("perfect3", 3, 12, 1.92e-2),
    ("perfect4", 4, 11, 3.7e-2),
    ("tast_4_4", 4, 11, 2.8e-2),
]


@pytest.mark.parametrize("name", INVARIANTS)
@pytest.mark.long(after=6)
def test_invariants(name):
    scheme = stbc.scheme(name)
    basis, found = scheme.code.basis, describe(scheme)
    shape, energy, shaping, rank, least, pairs, exponent, papr, test_value = INVARIANTS[name]
    word = np.tensordot(np.arange(1, len(basis) + 1), basis, 1)
    assert word.ravel() @ np.arange(1, word.size + 1) == pytest.approx(test_value, abs=1e-3)
    assert (basis.shape, found["diversity"], found["decoupled_pairs"]) == (shape, rank, pairs)
    assert np.trace(gram_matrix(basis)) / len(basis) == pytest.approx(energy, abs=6e-4)
    assert (found["shaping_loss_db"], found["papr_db"]) == pytest.approx((shaping, papr), abs=6e-3)
    assert found["exponent"] == exponent or (
        len(basis) > 16 and found["exponent"] <= (exponent or 72)
    )
    if least is not None:
        smallest = found["min_det_between_words"] or found["min_det"]
        assert smallest**2 == pytest.approx(least, rel=1e-3)
    assert found["min_det"] >= CODES[name].proven_min_det * (1 - 1e-9)
    assert "not checked against the original paper" in found["citation"]


@pytest.mark.parametrize("name", ["g3", "g4", "h3", "h4", "ostbc34_3", "ostbc34_4"])
def test_an_orthogonal_design_has_orthogonal_rows_and_the_exact_error_rate(name, rng):
    code = stbc.scheme(name).code
    g = rng.normal(size=code.rank)
    word = np.tensordot(g, code.basis, 1)
    assert word @ word.conj().T == pytest.approx(
        (1 + (name[0] == "g")) * (g @ g) * np.eye(code.n_tx)
    )
    (row,) = stbc.simulate(f"{name}:qam16", 17, rx=1, errors=3000)
    assert_rate(row["block_errors"], row["blocks"], orthogonal_bler(f"{name}:qam16", 17, 1))


def test_the_closed_form_gives_the_known_values():
    assert orthogonal_bler("g3:qam16", 20, 1) == pytest.approx(3.666e-3, rel=3e-4)
    assert orthogonal_bler("h4", 16, 1) == pytest.approx(2.437e-4, rel=3e-4)


@pytest.mark.parametrize(("name", "n_rx", "snr", "rate"), RATES)
def test_error_rates(name, n_rx, snr, rate):
    (row,) = stbc.simulate(name, snr, rx=n_rx, errors=800, workers=1)
    assert_rate(row["block_errors"], row["blocks"], 0.92 * rate, 1.08 * rate)


@needs_itpp
@pytest.mark.parametrize(
    ("name", "theirs", "order"),
    [
        ("alamouti", "Alamouti_2xN", [0, 1]),
        ("jafarkhani_unrot", "Jafarkhani_4xN", [0, 1, 2, 3]),
        ("dsttd", "Double_Alamouti_4xN", [0, 2, 1, 3]),
        ("ostbc34_3", "34ortho_3xN", [0, 1, 2]),
    ],
)
def test_itpp_sends_the_same_words(name, theirs, order, rng):
    code, symbols = stbc.scheme(name).code, gaussian(rng, len(order))
    ours = np.tensordot(symbols.view(float), code.basis, 1)
    word = itpp.encode(theirs, symbols[order], code.n_slots, code.n_tx).T
    assert word / np.linalg.norm(word) == pytest.approx(ours / np.linalg.norm(ours))


@pytest.mark.parametrize(
    ("name", "unit"),
    [("perfect3_hex", 49), ("perfect4", 1125), ("perfect6_hex", 64 * 7**5), ("ia_max", 1)],
)
def test_determinants_are_whole_multiples_so_they_cannot_vanish(name, unit, rng):
    basis = stbc.scheme(name).code.basis
    g = rng.choice([-1, 0, 1], (500, len(basis)), p=[0.05, 0.9, 0.05])
    values = unit * np.abs(np.linalg.det(np.tensordot(g[g.any(axis=1)], basis, 1))) ** 2
    assert values == pytest.approx(np.round(values), abs=0.02)
    assert values.min() > 0.9


@pytest.mark.parametrize("detector", ["ml", "stack", "mmse+lll+dfe", "mmse+zf", "mmse+kbest", "ep"])
def test_the_largest_code_decodes(detector, rng, instruction_set):
    scheme = stbc.scheme("perfect6_hex")
    bits, *seen = transmit(rng, scheme, 20, 35, 8)
    assert np.array_equal(stbc.detector(scheme, detector).decode(*seen), bits)


def test_a_block_for_each_embedding_of_the_centre_makes_determinants_whole(rng):
    """Quaternions over the cubic field of cos(2 pi / 7)."""
    algebra = CyclicAlgebra.cyclotomic(7, -1, gamma=-1, embeddings=(1, 2, 3))
    basis = algebra.basis([algebra.generator**m for m in range(6)])
    assert basis.shape == (12, 6, 6)
    first, second = np.tensordot(rng.integers(-2, 3, (2, 200, 12)), basis, 1)
    determinants = np.linalg.det(first)
    assert determinants == pytest.approx(np.round(determinants.real), abs=1e-6)
    assert np.abs(determinants).min() > 0.99
    flat = basis.reshape(12, -1).view(float)
    product = np.linalg.lstsq(flat.T, (first @ second).reshape(200, -1).view(float).T, rcond=None)[
        0
    ]
    assert product == pytest.approx(np.round(product), abs=1e-8)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((8, -1, -1, (1, 7)), "differ on the centre"),
        ((8, -1, -1, (1, 2)), "coprime"),
        ((8, -1, [1, 2, 3], (1, 3)), "each of 2 blocks"),
    ],
)
def test_wrong_embeddings_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        CyclicAlgebra.cyclotomic(*arguments)
