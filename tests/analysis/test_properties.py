"""`stbc.analyse`: coding gains, discriminants and the trellises' determinants."""

import json

import numpy as np
import pytest
from command import stbc as command
from gnuradio import stbc
from gnuradio.stbc.analysis.orders import order_properties
from gnuradio.stbc.codes import CyclicAlgebra
from reference import all_bits


@pytest.mark.parametrize(
    "name",
    [
        "golden",
        "silver:qam4/bpsk",
        "alamouti:qam16",
        "g3",
        "alamouti:psk8",
        "ciod_2:hex16",
        "golden_sub_2",
        "golden_sub_3:qam16",
        "a2,hold=2",
    ],
)
def test_the_coding_gain_is_that_of_the_words_as_they_are_sent(name):
    scheme, found = stbc.scheme(name), stbc.analyse(name)
    words = scheme.encode(all_bits(scheme.n_bits)).astype(complex)
    differences = (words[:, None] - words)[~np.eye(len(words), dtype=bool)]
    least = np.linalg.det(differences @ differences.conj().swapaxes(1, 2)).real.min()
    assert found["coding_gain_db"] == pytest.approx(10 * np.log10(least) / scheme.n_tx, abs=1e-4)
    assert found["coding_gain_kind"] == "exact"
    power = np.abs(words) ** 2
    papr = 10 * np.log10(np.max(power.max(axis=(0, 2)) / power.mean(axis=(0, 2))))
    assert "sub" in name or found["papr_db"] == pytest.approx(papr, abs=1e-3)


def test_the_coding_gain_ignores_scale_and_knows_when_it_is_only_a_bound():
    basis = stbc.scheme("golden").code.basis
    ours, own = stbc.analyse("golden:qam256"), stbc.analyse(stbc.scheme(1000 * basis, "qam256"))
    assert own["coding_gain_db"] == pytest.approx(ours["coding_gain_db"])
    assert ours["coding_gain_db"] == pytest.approx(10 * np.log10(5**-0.5 / 85))
    assert (ours["coding_gain_kind"], own["coding_gain_kind"]) == ("exact", "at most")
    assert stbc.analyse("perfect3:hex16")["coding_gain_kind"] == "at most"


def test_without_full_diversity_there_is_no_gain():
    """With the eighth roots of 1 among the symbols, the Golden code's algebra splits."""
    words = stbc.scheme("golden:psk8").encode(all_bits(12))
    assert np.sort(np.abs(np.linalg.det(words[:64, None] - words)), axis=1)[:, 1].min() < 1e-6
    for name in ("vblast", "golden:psk8"):
        found = stbc.analyse(name)
        assert (found["diversity"], found["coding_gain_db"]) == (1, None)


def test_the_command_prints_the_same_and_compares_side_by_side():
    names = ["golden", "silver", "alamouti:psk8"]
    assert json.loads(command("code", "silver", "--json").stdout) == stbc.analyse("silver")
    assert json.loads(command("code", *names, "--json").stdout) == [*map(stbc.analyse, names)]
    lines = [" ".join(line.split()) for line in command("code", *names).stdout.splitlines()]
    assert lines[0] == "scheme golden:qam4 silver:qam4 alamouti:psk8"
    assert "coding gain -3.49 dB (exact) -4.23 dB (exact) -5.33 dB (exact)" in lines
    assert "original paper - not checked -" in lines
    assert "equal antennas and bits" in lines[-1]
    assert "one code" in command("code", *names, "--export", "x.npy", status=2).stderr


@pytest.mark.parametrize(
    ("name", "discriminant", "bound"),
    [
        ("alamouti", 16, 4),
        ("a2", 144, 36),
        ("dort", 2**16, 8**4),
        ("maxord", 6**12, 6**12),
        ("maxord_89", 2**12 * 3**8 * 5**12, 6**12),
        ("ia_max", 36**2 * 144**4, 36**2 * 144**4),
        ("rate4", 125**8 * 4**16, 10**12 * 4**16),
        ("a4", None, None),
        ("golden", None, None),
        ("vblast", None, None),
    ],
)
def test_discriminants_and_their_bounds(name, discriminant, bound):
    found = order_properties(stbc.scheme(name).code.basis)
    assert (found.get("discriminant"), found.get("discriminant_bound")) == (discriminant, bound)


def test_hurwitzs_quaternions_meet_the_bound_in_any_basis(rng):
    basis = stbc.scheme("alamouti").code.basis.copy()
    basis[3] = basis.sum(axis=0) / 2
    mixed = np.tensordot(np.triu(rng.integers(-2, 3, (4, 4)), 1) + np.eye(4), basis, 1)
    found = stbc.analyse(mixed[::-1])
    assert (found["discriminant"], found["discriminant_bound"]) == (4, 4)
    assert found["normalised_min_det"] == pytest.approx(4 ** (-1 / 4))


def test_a_cubic_centre_has_its_own_bound_unless_the_order_lacks_its_integers():
    algebra = CyclicAlgebra.cyclotomic(7, -1, gamma=-1, embeddings=(1, 2, 3))
    basis = algebra.basis([algebra.generator**m for m in range(6)])
    found = order_properties(basis)
    assert found == {
        "index": 2,
        "centre_degree": 3,
        "discriminant": 7**10,
        "discriminant_bound": 7**10,
    }
    thinner = order_properties(np.concatenate([basis[:1], 2 * basis[1:]]))
    assert (thinner["discriminant"], thinner["discriminant_bound"]) == (7**10 * 4**11, None)


@pytest.mark.parametrize(
    ("name", "path", "parallel"),
    [
        ("5_4", 12, 16),
        ("5_16", 20, 16),
        ("6_16", 7, 8),
        ("6_64", 11, 8),
        ("7_4", 3, 4),
        ("7_16", 5, 4),
    ],
)
def test_the_determinants_of_the_trellises(name, path, parallel):
    found = stbc.analyse(f"gtcm_{name}")
    assert (found["delta_path"], found["delta_parallel"]) == (path, parallel)
    assert "not checked" in found["citation"]
