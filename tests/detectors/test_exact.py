"""The exact detectors return a word of least metric."""

from concurrent.futures import ThreadPoolExecutor

import itpp
import numpy as np
import pytest
from gnuradio import stbc
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import all_metrics, assert_least_metric, gaussian, metrics_of, needs_itpp, transmit


def awkward_channels(rng, count, n_rx, n_tx):
    """Ordinary channels, then ever worse conditioned ones, then ones with a dead antenna."""
    u, values, vh = np.linalg.svd(gaussian(rng, count, n_rx, n_tx), full_matrices=False)
    values[:, 1:] *= np.resize([1, 1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-6, 0], count)[:, None]
    h = (u * values[:, None]) @ vh
    h[0::7, :, 0] = 0
    h[1::7, -1] = 0
    h[2::11, :, -1] *= 1e-4
    return h


@pytest.mark.parametrize(
    ("name", "n_rx", "snr_db"),
    [
        ("golden", 2, 8),
        ("golden", 3, 50),
        ("golden:bpsk", 1, 8),
        ("golden:qam16/qam4", 2, 15),
        ("golden:qam16", 2, 18),
        ("a4", 2, 8),
        ("a4:bpsk", 1, 8),
        ("sr", 2, 8),
        ("dort:qam16/qam4", 1, 10),
        ("maxord", 2, 40),
        ("alamouti:qam64", 1, 20),
        ("vblast:qam64", 2, 25),
        ("vblast_1:qam256", 1, 20),
        ("vblast_3:qam16", 4, 10),
    ],
)
def test_tree_searches_agree_with_numpy(name, n_rx, snr_db, rng, instruction_set):
    scheme = stbc.scheme(name)
    count = 45 if scheme.n_bits > 12 else 333
    h = awkward_channels(rng, count, n_rx, scheme.n_tx)
    _, y, h, noise_var = transmit(rng, scheme, count, snr_db, h=h)
    least = [metrics.min() for metrics in all_metrics(scheme, y, h)]
    for detector in ("ml", "sphere", "stack", "exhaustive"):
        found = stbc.detector(scheme, detector).detect(y, h, noise_var)
        assert not found.over_budget.any()
        assert_least_metric(scheme, found.bits, y, h, least)


@pytest.mark.parametrize(
    "name",
    [
        "a4_sph",
        "maxord_sph",
        "golden_sph",
        "gcrs_4_2",
        "gcrs_5_2,labels=ring",
        "gcrs_9_1",
        "golden_rep",
        "golden_rep_hbar",
    ],
)
def test_shaped_and_coded_ml_agrees_with_numpy(name, rng, instruction_set):
    scheme = stbc.scheme(name)
    _, y, h, noise_var = transmit(rng, scheme, 48, 4, h=awkward_channels(rng, 24, 2, scheme.n_tx))
    least = [metrics.min() for metrics in all_metrics(scheme, y, h)]
    for detector in ("ml", "exhaustive")[: 1 + ("sph" in name)]:
        found = stbc.detector(scheme, detector).detect(y, h, noise_var)
        assert not found.over_budget.any()
        assert_least_metric(scheme, found.bits, y, h, least)


def test_gcrs_qam16_ml_agrees_with_all_65536_words(rng, instruction_set):
    scheme, inner = stbc.scheme("gcrs_4_2:qam16"), stbc.scheme("golden:qam16")
    _, y, h, noise_var = transmit(rng, scheme, 40, 13)
    labels = np.arange(65536)
    parity = labels ^ labels >> 1  # a Gray pair's two bits differ in the odd cosets
    coset = sum((parity >> 2 * i & 1) << i for i in range(8))
    by_coset = np.argsort(coset, kind="stable")
    words = scheme.modulation.outer.encode(np.indices((256, 256)).reshape(2, -1).T)
    totals = 0
    for m in range(4):
        metrics = np.array(list(all_metrics(inner, y[..., 2 * m : 2 * m + 2], h)))
        totals += metrics[:, by_coset].reshape(-1, 256, 256).min(axis=2)[:, words[:, m]]
    found = stbc.detector(scheme).detect(y, h, noise_var)
    assert found.nodes.max() > 100
    assert_least_metric(scheme, found.bits, y, h, totals.min(axis=1))


@needs_itpp
@pytest.mark.parametrize(
    ("name", "snr_db"), [("golden:qam64", 24), ("golden:qam256", 33), ("a4:qam16", 18), ("6x2", 12)]
)
def test_large_alphabets_agree_with_itpp(name, snr_db, rng, instruction_set):
    scheme = stbc.scheme(name)
    _, y, h, noise_var = transmit(rng, scheme, 300, snr_db)
    amplitudes, _ = itpp.Problem(scheme, y, h).sphere_decode(0.1)
    theirs = h @ (scheme.scale * np.tensordot(amplitudes, scheme.code.basis, 1))
    least = np.sum(np.abs(y - theirs) ** 2, axis=(1, 2))
    assert_least_metric(scheme, stbc.detector(scheme).decode(y, h, noise_var), y, h, least)


@settings(max_examples=60)
@given(
    st.integers(1, 4),
    st.integers(1, 4),
    st.integers(1, 10),
    st.sampled_from(["bpsk", "qam4", "qam16/qam4"]),
    st.integers(0, 999),
)
def test_ml_equals_exhaustive_on_any_basis(n_tx, n_slots, rank, alphabet, seed):
    rng = np.random.default_rng(seed)
    scheme = stbc.scheme(gaussian(rng, min(rank, 2 * n_tx * n_slots), n_tx, n_slots), alphabet)
    _, y, h, noise_var = transmit(rng, scheme, 20, 8, scheme.min_rx)
    least = metrics_of(scheme, stbc.detector(scheme, "exhaustive").decode(y, h, noise_var), y, h)
    assert_least_metric(scheme, stbc.detector(scheme).decode(y, h, noise_var), y, h, least)


def test_a_shuffled_a4_needs_no_more_nodes_than_a4(rng):
    shuffled = stbc.scheme(rng.permutation(stbc.scheme("a4").code.basis), "qam16")
    # Node counts have a heavy tail, so their mean needs many blocks.
    rows = stbc.simulate(["a4:qam16", shuffled], 22, errors=10**9, max_blocks=600_000)
    nodes = [row["nodes_mean"] for row in rows]
    assert nodes[1] == pytest.approx(nodes[0], rel=0.1)


@pytest.mark.parametrize("name", ["golden:qam16", "a4", "golden,hold=3", "gcrs_4_2", "a4_sph"])
@pytest.mark.parametrize(
    ("channels", "blocks"), [(1, 1), (1, 2100), (3, 5), (17, 16), (35, 33), (20, 2)]
)
def test_sharing_a_channel_equals_repeating_it(name, channels, blocks, rng):
    scheme = stbc.scheme(name)
    _, y, h, _ = transmit(
        rng, scheme, channels * blocks, 12, h=gaussian(rng, channels, 2, scheme.n_tx)
    )
    noise = rng.uniform(0.02, 0.2, (channels, 2))
    # `ml` orders the tree of a channel that no block shares in another way, so `sphere` comes last.
    for text in ["ml", "sphere"][: 1 + (name in ("golden:qam16", "a4", "golden,hold=3"))]:
        shared = stbc.detector(scheme, text).detect(y, h, noise)
        repeated = stbc.detector(scheme, text).detect(
            y, h.repeat(blocks, 0), noise.repeat(blocks, 0)
        )
        assert np.array_equal(shared.bits, repeated.bits)
    # A shared channel is rotated by other arithmetic, whose rounding can tip a node at the radius.
    assert np.mean(shared.nodes != repeated.nodes) < 0.005


@pytest.mark.parametrize("name", ["golden", "a4", "gcrs_4_2", "golden_sph"])
def test_each_antenna_is_weighted_by_its_noise(name, rng):
    scheme = stbc.scheme(name)
    _, y, h, _ = transmit(rng, scheme, 30, 3, n_rx=3)
    noise = rng.uniform(0.01, 3, (30, 3))
    weights = noise[..., None] ** -0.5
    assert_least_metric(scheme, stbc.detector(scheme).decode(y, h, noise), y * weights, h * weights)


def test_threads_can_share_a_detector(rng):
    scheme = stbc.scheme("golden:qam16")
    detector = stbc.detector(scheme)
    jobs = [transmit(rng, scheme, 5000, 18)[1:] for _ in range(8)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda job: detector.decode(*job), jobs))
    assert np.array_equal(together, [detector.decode(*job) for job in jobs])
