"""What makes `ml` and `stack` fast changes no decision, whatever a block's neighbours are."""

import heapq

import numpy as np
import pytest
from gnuradio import stbc
from reference import assert_least_metric, gaussian, metrics_of, transmit


@pytest.mark.parametrize(
    ("name", "snr_db"),
    [
        ("golden:qam16", 3),
        ("golden:qam64", 22),
        ("golden:qam256", 30),
        ("a4:qam16", 16),
        ("a4:qam64/qam4", 20),
        ("perfect4", 10),
        ("6x3:qam16", 24),
    ],
)
@pytest.mark.parametrize("stated", [0, 1, 1e4])
def test_ml_equals_the_depth_first_search_whatever_noise_is_stated(
    name, snr_db, stated, rng, instruction_set
):
    scheme = stbc.scheme(name)
    _, y, h, noise_var = transmit(rng, scheme, 70, snr_db, max(2, scheme.min_rx))
    expected = stbc.detector(scheme, "sphere,budget=1e9").decode(y, h, noise_var)
    found = stbc.detector(scheme, "ml,budget=1e9").detect(y, h, stated * noise_var)
    assert not found.over_budget.any()
    assert_least_metric(scheme, found.bits, y, h, metrics_of(scheme, expected, y, h))


@pytest.mark.parametrize(
    ("name", "text", "snr_db"),
    [
        ("golden:qam16", "ml", 22),
        ("vblast", "ml", 22),
        ("golden:qam64", "ml", 20),
        ("a4:qam16", "ml,budget=600", 14),
        ("vblast:qam16", "ml", 15),
        ("a4:qam16", "stack,bias=1", 18),
    ],
)
def test_a_block_alone_has_the_same_bits_nodes_and_flag(name, text, snr_db, rng, instruction_set):
    scheme = stbc.scheme(name)
    _, y, h, noise_var = transmit(rng, scheme, 150, snr_db)
    detector = stbc.detector(scheme, text)
    together = detector.detect(y, h, noise_var)
    alone = [detector.detect(y[i : i + 1], h[i : i + 1], noise_var) for i in range(len(y))]
    assert together.nodes.max() > together.nodes.min()
    for field in "bits", "nodes", "over_budget":
        assert np.array_equal(
            getattr(together, field), np.concatenate([getattr(one, field) for one in alone])
        )


@pytest.mark.parametrize("name", ["golden:qam16", "golden:qam16,hold=3"])
@pytest.mark.parametrize("by_slot", [False, True])
def test_blocks_that_fall_back_on_the_groups_keep_their_channel_and_noise(name, by_slot, rng):
    """Far outside the alphabet, every word is nearly as far as the best."""
    scheme = stbc.scheme(name)
    y = 30 * gaussian(rng, 600, 2, scheme.n_slots)
    h = gaussian(rng, 300, *[scheme.n_slots] * by_slot, 2, 2)
    noise = rng.uniform(0.5, 2, h.shape[:-1])
    found = stbc.detector(scheme).detect(y, h, noise)
    assert np.sum(found.nodes > 4096) > 256
    assert not found.over_budget.any()
    expected = stbc.detector(scheme, "sphere").decode(y, h, noise)
    assert np.mean(np.any(found.bits != expected, axis=1)) < 0.01  # ties, in single precision


@pytest.mark.parametrize("text", ["ml", "stack", "mmse+zf", "ep", "mmse+kbest"])
def test_a_detector_remembers_nothing_of_earlier_calls(text, rng):
    scheme = stbc.scheme("golden:qam16")
    used = stbc.detector(scheme, text)
    for count, n_rx, per_channel in [(64, 2, 1), (5, 2, 1), (64, 3, 32), (6, 2, 3), (40, 2, 20)]:
        h = gaussian(rng, count // per_channel, n_rx, 2)
        _, y, h, noise_var = transmit(rng, scheme, count, 12, h=h)
        used.decode(y * np.nan, h * np.nan, noise_var)
        fresh = stbc.detector(scheme, text)
        assert np.array_equal(used.decode(y, h, noise_var), fresh.decode(y, h, noise_var))
        for prior in [] if text == "stack" else [rng.normal(0, 2, (count, 16)), None]:
            fresh = stbc.detector(scheme, text)
            assert np.array_equal(
                used.llr(y, h, noise_var, prior), fresh.llr(y, h, noise_var, prior)
            )


@pytest.mark.parametrize("name", ["golden", "vblast:qam16", "perfect4", "golden:qam16/qam4"])
@pytest.mark.parametrize("text", ["mmse+zf", "ep"])
def test_the_complex_factorisation_equals_the_real_one(name, text, rng, instruction_set):
    """A channel that two blocks share is factorised in real numbers."""
    scheme = stbc.scheme(name)
    h = gaussian(rng, 40, max(2, scheme.min_rx), scheme.n_tx)
    h[7, :, 0] = 0
    _, y, h, noise_var = transmit(rng, scheme, 80, 8, h=h)
    detector = stbc.detector(scheme, text)
    assert detector.llr(y, h.repeat(2, 0), noise_var) == pytest.approx(
        detector.llr(y, h, noise_var), rel=1e-2, abs=1e-2
    )


def best_first(matrix, y, levels, reward):
    """The textbook stack decoder, with the weakest column at the bottom and the first descent as
    its bound. Returns the amplitudes and the nodes."""
    size, order, rest = matrix.shape[1], [], matrix.copy()
    for _ in range(size):
        k = min(set(range(size)) - set(order), key=lambda j: rest[:, j] @ rest[:, j])
        order.append(k)
        rest -= np.outer(rest[:, k], rest[:, k] @ rest) / (rest[:, k] @ rest[:, k])
    q, r = np.linalg.qr(matrix[:, order])
    z = q.T @ y

    def children(metric, path):
        k = size - 1 - len(path)
        left = z[k] - r[k, k + 1 :] @ path
        return [
            (metric + (left - r[k, k] * g) ** 2, (g, *path)) for g in range(1 - levels, levels, 2)
        ]

    first = 0, ()
    while len(first[1]) < size:
        first = min(children(*first))
    heap, nodes, (metric, path) = [], 0, (0, ())
    while len(path) < size:
        for child in children(metric, path):
            if child[0] <= first[0]:
                heapq.heappush(heap, (child[0] + reward * (size - len(child[1])), *child))
        (_, metric, path), nodes = heapq.heappop(heap), nodes + 1
    return np.array(path)[np.argsort(order)], nodes


@pytest.mark.parametrize(("alphabet", "levels", "snr_db"), [("qam4", 2, 6), ("qam64", 8, 22)])
@pytest.mark.parametrize("bias", [0, 2])
def test_stack_takes_the_nodes_of_the_textbook(
    alphabet, levels, snr_db, bias, rng, instruction_set
):
    scheme = stbc.scheme(gaussian(rng, 7, 2, 2), alphabet)
    _, y, h, noise_var = transmit(rng, scheme, 60, snr_db)
    found = stbc.detector(scheme, f"stack,bias={bias}").detect(y, h, noise_var)
    basis = scheme.scale * scheme.code.basis
    assert found.nodes.max() > 2 * scheme.code.rank
    for block, word in enumerate(scheme.encode(found.bits)):
        matrix = (h[block] @ basis).reshape(7, -1).astype(complex).view(float).T
        seen = y[block].astype(complex).ravel().view(float)
        amplitudes, nodes = best_first(matrix, seen, levels, bias * noise_var / 2)
        assert word == pytest.approx(np.tensordot(amplitudes, basis, 1), abs=1e-5)
        assert found.nodes[block] == nodes
