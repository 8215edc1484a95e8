import itertools

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc import _kernels
from gnuradio.stbc.codes import MOD_2
from reference import gaussian, transmit

SEARCHES = ["zf", "dfe", "sphere", "stack", "kbest"]
STAGED = [
    "".join(parts) for parts in itertools.product(["", "mmse+"], ["", "ar+", "lll+"], SEARCHES)
]
GOLDEN = stbc.scheme("golden:qam16")


def in_the_order(matrices):
    coordinates = matrices.reshape(-1, 4) @ np.linalg.inv(MOD_2.lift(np.eye(4)).reshape(4, 4))
    return np.allclose(coordinates, np.round(coordinates), atol=1e-4)


def test_generators_are_units_of_the_order():
    generators = np.reshape(_kernels.golden_generators(), (8, 2, 2))
    assert np.linalg.det(generators) == pytest.approx(np.ones(8))
    assert in_the_order(generators)


def reduce(detector, h, **options):
    return stbc.detector(GOLDEN, detector).detect(np.zeros_like(h), h, 0.01, **options)


def test_reduction_passes_and_norm(rng, instruction_set):
    h = gaussian(rng, 200_000, 2, 2)
    found = reduce("ar+zf", h)
    assert found.passes.mean() == pytest.approx(1.924, abs=0.01)
    assert in_the_order(found.units)
    reduced = h @ found.units
    assert (
        np.max(np.sum(np.abs(reduced) ** 2, axis=(1, 2)) / np.abs(np.linalg.det(reduced))) < 4.4722
    )


def test_a_warm_start_saves_passes_and_finds_as_good_a_unit(rng, instruction_set):
    taps = np.zeros((20_001, 2, 2), complex)
    taps[:150] = gaussian(rng, 150, 2, 2) / 150**0.5
    h = np.fft.fft(taps, axis=0)
    cold, chained = reduce("ar+zf", h), reduce("ar+zf,warm=1", h)
    given = reduce("ar+zf", h + 0.01 * gaussian(rng, *h.shape), start=cold.units)
    assert max(chained.passes.mean(), given.passes.mean()) < 1.2 < 1.7 < cold.passes.mean()
    norms = [np.linalg.norm(h @ found.units, axis=(1, 2)) for found in (cold, chained)]
    assert norms[1] == pytest.approx(norms[0], rel=1e-3)
    assert np.array_equal(reduce("ar+zf", h, start=np.full(h.shape, np.nan)).units, cold.units)


@pytest.mark.parametrize("name", STAGED)
def test_every_combination_decodes_without_noise(name, rng, instruction_set):
    bits, y, h, _ = transmit(rng, GOLDEN, 300, 200, h=gaussian(rng, 100, 2, 2))
    assert np.array_equal(stbc.detector(GOLDEN, name).decode(y, h, 1e-8), bits)


def real_system(scheme, y, h):
    columns = (h[:, None] @ (scheme.scale * scheme.code.basis)).reshape(
        len(h), scheme.code.rank, -1
    )
    return columns.view(float).swapaxes(1, 2), y.astype(complex).reshape(len(y), -1).view(float)


@pytest.mark.parametrize("n_rx", [1, 2])
def test_mmse_zf_is_the_unbiased_linear_mmse_filter(n_rx, rng):
    scheme = stbc.scheme("a4")
    _, y, h, noise_var = transmit(rng, scheme, 200, 10, n_rx)
    m, received = real_system(scheme, y, h)
    filters = np.linalg.solve(m.swapaxes(1, 2) @ m + noise_var / 2 * np.eye(16), m.swapaxes(1, 2))
    gain = np.einsum("nkk->nk", filters @ m)
    expected = 2 * (filters @ received[..., None])[..., 0] / (1 - gain)
    detector = stbc.detector(scheme, "mmse+zf")
    assert detector.llr(y, h, noise_var) == pytest.approx(expected, rel=1e-3, abs=1e-3)
    assert np.array_equal(detector.decode(y, h, noise_var), expected > 0)


@pytest.mark.parametrize(
    ("name", "n_rx"), [("ar+zf", 2), ("ar+zf", 3), ("mmse+ar+zf", 1), ("mmse+ar+zf", 2)]
)
def test_zf_after_algebraic_reduction_rounds_in_the_units_basis(name, n_rx, rng, instruction_set):
    _, y, h, noise_var = transmit(rng, GOLDEN, 2000, 18, n_rx)
    found = stbc.detector(GOLDEN, name).detect(y, h, noise_var)
    m, received = real_system(GOLDEN, y, h)
    loading = noise_var / 2 / 5 * name.startswith("mmse")  # 4-PAM's energy is 5
    gram = m.swapaxes(1, 2) @ m + loading * np.eye(8)
    estimate = np.linalg.solve(gram, m.swapaxes(1, 2) @ received[..., None])
    plain, _ = real_system(GOLDEN, y, np.eye(2)[None])
    change = np.round(np.linalg.solve(plain, real_system(GOLDEN, y, found.units)[0]))
    halves = np.linalg.solve(change, estimate - 1) / 2
    amplitudes = np.clip(2 * change @ np.round(halves) + 1, -3, 3)[..., 0]
    expected = np.tensordot(amplitudes, GOLDEN.scale * GOLDEN.code.basis, 1)
    clear = np.all(np.abs(halves - np.round(halves)) < 0.499, axis=(1, 2))
    assert clear.mean() > 0.95
    assert GOLDEN.encode(found.bits)[clear] == pytest.approx(expected[clear], abs=1e-5)


def test_mmse_works_with_too_few_antennas_and_the_rest_say_so(rng):
    scheme = stbc.scheme("golden")
    bits, y, h, noise_var = transmit(rng, scheme, 2000, 40, n_rx=1)
    for name in ("mmse+sphere", "mmse+stack", "mmse+kbest,k=64"):
        assert np.mean(stbc.detector(scheme, name).decode(y, h, noise_var) != bits) < 1e-3
    with pytest.raises(ValueError, match=r"at least 2 receive antennas.*mmse"):
        stbc.detector(scheme).decode(y, h, noise_var)


@pytest.mark.parametrize("reduction", ["ar", "lll"])
def test_searches_after_a_reduction_find_the_same_lattice_point(reduction, rng):
    _, *seen = transmit(rng, GOLDEN, 500, 18)
    expected = stbc.detector(GOLDEN, "mmse+lll+stack").decode(*seen)
    for search in ("sphere", "kbest,k=256"):
        assert np.array_equal(
            stbc.detector(GOLDEN, f"mmse+{reduction}+{search}").decode(*seen), expected
        )


def test_stack_trades_nodes_for_errors_and_owns_up_to_dropped_nodes(rng):
    scheme = stbc.scheme("a4:qam16")
    _, *seen = transmit(rng, scheme, 1000, 16)
    names = ("sphere", "stack", "stack,bias=3", "stack,memory=128")
    sphere, exact, biased, small = (stbc.detector(scheme, name).detect(*seen) for name in names)
    assert biased.nodes.mean() < exact.nodes.mean() < sphere.nodes.mean()
    assert 0 < small.over_budget.mean() < 1
    assert np.array_equal(small.bits[~small.over_budget], exact.bits[~small.over_budget])


@pytest.mark.parametrize(
    ("scheme", "detector"),
    [
        *itertools.product(
            ["8x4", "8x2:qam16"], ["ml", "sphere", "stack", "lll+sphere", "kbest,k=500"]
        ),
        ("a4_sph", "ml"),
        ("gcrs_24_18", "ml"),
    ],
)
def test_noise_cannot_exceed_the_budget(scheme, detector, rng):
    scheme = stbc.scheme(scheme)
    y, h = gaussian(rng, 40, 4, scheme.n_slots), gaussian(rng, 40, 4, scheme.n_tx)
    found = stbc.detector(scheme, f"{detector},budget=100").detect(y, h, 1e-3)
    assert found.over_budget.mean() > 0.5
    assert found.nodes.max() <= 100 + 4 * scheme.code.rank


def test_blocks_within_the_budget_are_exact(rng):
    _, *seen = transmit(rng, GOLDEN, 3000, 15)
    limited, exact = (stbc.detector(GOLDEN, name).detect(*seen) for name in ("ml,budget=30", "ml"))
    assert 0.02 < limited.over_budget.mean() < 0.9
    assert np.array_equal(limited.bits[~limited.over_budget], exact.bits[~limited.over_budget])


@pytest.mark.parametrize(
    ("scheme", "name"),
    [
        *(("golden:qam16", name) for name in ["ml", "exhaustive", *STAGED]),
        *((scheme, "ml") for scheme in ["golden", "a4", "a4_sph", "gcrs_6_3:qam16", "golden_rep"]),
        ("gcrs_6_3", "hard"),
    ],
)
def test_bad_blocks_end_and_leave_their_neighbours_alone(scheme, name, rng):
    scheme = stbc.scheme(scheme)
    detector = stbc.detector(scheme, name)
    _, y, h, noise_var = transmit(rng, scheme, 32, 15)
    clean = detector.detect(y, h, noise_var)
    h[1] = 0
    h[3, 1] = h[3, 0]
    h[5] *= 1e30
    h[7] *= 1e-30
    y[9] *= 1e30
    h[11, 0, 0], h[13, 1, 1], y[15, 0, 0], y[17, 1, 1] = np.nan, np.inf, np.nan, -np.inf
    found = detector.detect(y, h, noise_var)
    good = np.r_[0:18:2, 18:32]
    assert np.array_equal(found.bits[good], clean.bits[good])
    assert np.array_equal(found.nodes[good], clean.nodes[good])
    assert found.over_budget[[11, 13, 15, 17]].all()
    assert found.bits.max() == 1


@pytest.mark.parametrize("gain", [1e-15, 0.01, 10, 1e15])
@pytest.mark.parametrize("name", ["ml", "mmse+ar+dfe", "mmse+lll+zf", "stack"])
def test_the_level_does_not_matter(name, gain, rng):
    _, y, h, noise_var = transmit(rng, GOLDEN, 200, 20)
    detector = stbc.detector(GOLDEN, name)
    scaled = detector.decode(gain * y, gain * h, gain**2 * noise_var)
    assert np.array_equal(scaled, detector.decode(y, h, noise_var))


def test_hard_decoding_of_a_repetition_code_detects_errors(rng):
    scheme = stbc.scheme("golden_rep_hbar")
    bits, *seen = transmit(rng, scheme, 3000, 12)
    found = stbc.detector(scheme, "hard").detect(*seen)
    agreed = found.corrected == 0
    assert 0.01 < np.mean(~agreed) < 0.1
    assert np.array_equal(found.bits[agreed], stbc.detector(scheme).decode(*seen)[agreed])
    assert np.mean(found.bits[~agreed] == bits[~agreed]) > 0.5


def test_hard_decoding_corrects_counts_and_passes_failures_through(rng):
    scheme, plain = stbc.scheme("gcrs_8_4"), stbc.scheme("golden,hold=8")
    bits, *seen = transmit(rng, scheme, 3000, 9)
    sent = scheme.modulation.outer.encode(np.packbits(bits, axis=1))
    alone = stbc.detector(plain).decode(*seen)
    wrong = np.sum(np.packbits(alone, axis=1) != sent, axis=1)
    found = stbc.detector(scheme, "hard").detect(*seen)
    assert np.array_equal(found.corrected[wrong <= 2], wrong[wrong <= 2])
    assert np.array_equal(found.bits[wrong <= 2], bits[wrong <= 2])
    assert np.mean(found.corrected[wrong > 2] == -1) > 0.99
    assert np.array_equal(found.bits[found.corrected < 0], alone[found.corrected < 0, :32])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.zeros((4, 2, 3))}, r"y must have shape \(N, n_rx, 2\)"),
        ({"y": np.zeros((4, 2, 2), "U1")}, "y must hold complex"),
        ({"h": np.zeros((2, 2))}, "h must have shape"),
        ({"h": np.zeros((3, 2, 2))}, "must divide"),
        ({"noise_var": -1}, "noise_var"),
        ({"noise_var": np.nan}, "noise_var"),
        ({"noise_var": 1j}, "noise_var"),
        ({"noise_var": np.ones(3)}, r"noise_var.*\(2, 2\)"),
    ],
)
def test_wrong_arguments_are_named(change, message):
    arguments = {"y": np.zeros((4, 2, 2)), "h": np.ones((2, 2, 2)), "noise_var": 1} | change
    with pytest.raises((ValueError, TypeError), match=message):
        stbc.detector(GOLDEN).decode(**arguments)


@pytest.mark.parametrize(
    ("scheme", "name", "message"),
    [
        ("a4", "mmse+ar+zf", "lll"),
        ("golden:bpsk", "ar+zf", "lll"),
        ("golden", "ar+mmse+zf", "SEARCH"),
        ("golden", "zf,k=4", "no option 'k'"),
        ("golden", "kbest,k=0", "from 1"),
        ("golden", "hard", "gcrs"),
        ("gcrs_4_2", "mmse+zf", "ml or hard"),
        ("a4:qam16", "exhaustive", r"2\^24"),
    ],
)
def test_wrong_detectors_are_explained(scheme, name, message):
    with pytest.raises(ValueError, match=message):
        stbc.detector(scheme, name)


@pytest.mark.parametrize(
    ("name", "detector"),
    [("golden", "mmse+ar+zf"), ("golden,hold=2", "ml"), ("gcrs_4_2", "hard"), ("golden_sph", "ml")],
)
def test_no_blocks_give_no_bits(name, detector):
    scheme = stbc.scheme(name)
    found = stbc.detector(scheme, detector).decode(
        np.zeros((0, 2, scheme.n_slots)), np.zeros((0, 2, 2)), 1
    )
    assert found.shape == (0, scheme.n_bits)
