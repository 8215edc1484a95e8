import pickle
from functools import partial

import itpp
import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.analysis.properties import describe
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import all_bits, needs_itpp

GRAY = {1: [0], 2: [-1, 1], 4: [-3, -1, 3, 1], 8: [-7, -5, -1, -3, 7, 5, 1, 3]}


def test_golden_vector():
    scheme = stbc.scheme("golden:qam16")
    labels = [GRAY[4].index(g) for g in (1, 1, -1, 3, 3, -1, -3, -3)]
    word = scheme.encode(all_bits(2)[labels].reshape(1, 16))[0] / scheme.scale
    expected = [
        1.341641 + 2.788854j,
        -2.447214 - 2.105573j,
        -3.894427 + 1.552786j,
        1.341641 + 0.788854j,
    ]
    assert word.ravel() == pytest.approx(expected, abs=2e-6)


@needs_itpp
def test_golden_is_the_transpose_of_itpp(rng):
    scheme = stbc.scheme("golden")
    bits = rng.integers(0, 2, (50, 8))
    theirs = [itpp.golden_encode(symbols).T for symbols in (2.0 * bits - 1).view(complex)]
    assert scheme.encode(bits) / scheme.scale == pytest.approx(np.array(theirs), abs=1e-6)


@pytest.mark.parametrize("name", ["golden", "a4", "alamouti", "vblast"])
@pytest.mark.parametrize(
    ("alphabet", "levels"),
    [("bpsk", [2, 1]), ("qam4", [2]), ("qam16", [4]), ("qam64", [8]), ("qam16/bpsk", [4, 4, 2, 1])],
)
def test_encoder_follows_the_definition(name, alphabet, levels, rng, instruction_set):
    scheme = stbc.scheme(name, alphabet)
    levels = np.resize(levels, scheme.code.rank)
    labels = rng.integers(0, levels, (37, len(levels)))
    bits = np.hstack([all_bits(int(np.log2(n)))[c] for n, c in zip(levels, labels.T, strict=True)])
    g = np.transpose([np.take(GRAY[n], c) for n, c in zip(levels, labels.T, strict=True)])
    x = scheme.encode(bits)
    assert x.dtype == np.complex64
    assert x == pytest.approx(scheme.scale * np.tensordot(g, scheme.code.basis, 1), abs=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        "golden:qam16",
        "a4",
        "a4:bpsk",
        "alamouti:qam256",
        "vblast_3",
        "a4_sph",
        "maxord_sph",
        "gcrs_4_2",
        "golden_rep_hbar",
    ],
)
def test_mean_power_is_one_per_slot(name):
    scheme = stbc.scheme(name)
    x = scheme.encode(all_bits(scheme.n_bits)).astype(complex)
    assert np.mean(np.sum(np.abs(x) ** 2, axis=1)) == pytest.approx(1, rel=1e-5)


def test_a4_sph_codebook():
    scheme = stbc.scheme("a4_sph")
    first, last = scheme.encode(all_bits(16)[[0, -1]]) / scheme.scale
    assert first == pytest.approx(-scheme.code.basis.sum(axis=0), abs=1e-5)
    g = (1, 3, 1, 1, 1, 3, 1, 1, 1, 1, 1, 1, -1, -1, 1, 1)
    assert last == pytest.approx(np.tensordot(g, scheme.code.basis, 1), abs=1e-5)
    assert 4 / scheme.scale**2 == pytest.approx(117.0559, abs=1e-4)
    assert np.sum(np.abs(scheme.modulation.words).max(axis=1) == 5) == 64
    found = describe(scheme)
    assert found["papr_db"] == pytest.approx(7.88, abs=6e-3)
    assert np.quantile(found["antenna_power"], [0, 1]) == pytest.approx((0.990, 1.010), abs=6e-4)


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("golden", "golden:qam4"),
        (" golden:qam4/qam4 , hold=1", "golden:qam4"),
        ("golden:qam4/bpsk,hold=2", "golden:qam4/bpsk,hold=2"),
        ("vblast_2:bpsk", "vblast:bpsk"),
        ("alamouti:qam16,shape=sphere", "alamouti_sph:qam16"),
        ("gcrs_6_3,labels=ring", "gcrs_6_3:qam4,labels=ring"),
    ],
)
def test_strings_are_canonical(text, canonical):
    scheme = stbc.scheme(text)
    assert str(scheme) == canonical
    assert stbc.scheme(canonical) == scheme == pickle.loads(pickle.dumps(scheme))


def test_a_users_code_is_named_by_its_basis_not_its_path(tmp_path, monkeypatch):
    basis = stbc.scheme("alamouti").code.basis[::-1]
    monkeypatch.chdir(tmp_path)
    for name in ("a,b:c.npy", "golden"):
        with open(name, "wb") as file:
            np.save(file, 3 * basis)
    scheme = stbc.scheme("a,b:c.npy:qam16")
    assert scheme == stbc.scheme(basis, "qam16") == stbc.scheme(str(scheme))
    assert "npy" not in str(scheme)
    assert stbc.scheme("golden").code.rank == 8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("goldn", "Did you mean 'golden'"),
        ("golden:qam32", "qam16"),
        ("golden,k=3", "no option 'k'"),
        ("golden,hold=33", "1 to 32"),
        ("golden_p21", "prime"),
        ("vblast_9", "1 to 8"),
        ("a4_sph:qam16", "at most 2\\^16"),
        ("gcrs_4_4", "K < N"),
        ("gcrs_4_2:qam64", "qam4, qam16"),
        ("user_0000000", "basis file"),
        ("", "neither"),
    ],
)
def test_bad_strings_are_explained(text, message):
    with pytest.raises(ValueError, match=message):
        stbc.scheme(text)


@pytest.mark.parametrize(
    "bits",
    [
        np.zeros(8, int),
        np.zeros((2, 7), int),
        np.full((1, 8), 2),
        np.full((1, 8), -1),
        np.zeros((1, 8)),
        None,
    ],
)
def test_bad_bits_are_refused(bits):
    with pytest.raises((ValueError, TypeError), match="bits"):
        stbc.scheme("golden").encode(bits)


WORDS = "golden a2 gcrs_ vblast_ _sph golden_p 4 _ 2 13 : qam4 bpsk / , = hold shape "
WORDS += "mmse + ar zf k ml nan"


NOISE = st.lists(st.sampled_from(WORDS.split()) | st.text(max_size=2), max_size=4).map("".join)
SCHEMES = ["golden:qam16/bpsk,hold=5", "gcrs_4_2", "a2_sph:bpsk", "golden_p13", "vblast_4:qam4"]
DETECTORS = ["ml", "ml,budget=400", "mmse+ar+zf", "mmse+kbest,k=4"]


@pytest.mark.parametrize(
    ("make", "valid"), [(stbc.scheme, SCHEMES), (partial(stbc.detector, "golden"), DETECTORS)]
)
@settings(max_examples=500)
@given(st.data(), st.integers(0, 25), st.integers(0, 25), NOISE)
def test_any_string_parses_back_or_is_refused(make, valid, outcomes, data, where, cut, insert):
    text = data.draw(st.sampled_from(valid))
    text = text[:where] + insert + text[where + cut :]
    try:
        made = make(text)
    except ValueError:
        assert text not in valid
        outcomes["refused"] += 1
    else:
        assert str(make(str(made))) == str(made)
        outcomes["taken"] += 1
