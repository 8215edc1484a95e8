"""Blocks on which a plain search is too slow, or single precision too coarse."""

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc import _kernels
from reference import all_bits, assert_least_metric, gaussian, metrics_of, transmit


def conditioned(rng, ratios, n_rx=2, n_tx=2):
    """Channels whose further singular values are `ratios` times the first."""
    u, values, vh = np.linalg.svd(gaussian(rng, len(ratios), n_rx, n_tx), full_matrices=False)
    values[:, 1:] = values[:, :1] * np.asarray(ratios)[:, None]
    return (u * values[:, None]) @ vh


def restarting(scheme, budget):
    """A detector whose first search ends with its first word."""
    made = stbc.detector(scheme, "ml,budget=1")
    made.kernel = _kernels.restarting_detector(made.kernel, budget, made.kernel)
    return made


@pytest.mark.parametrize("snr_db", [-10, 8, 40])
@pytest.mark.parametrize(
    "name",
    [
        "golden:qam16/qam4",
        "golden:qam4/bpsk,hold=2",
        "a4",
        "vblast:qam64",
        "golden:psk8",
        "vblast:hex32",
    ],
)
def test_the_second_search_agrees_with_numpy(name, snr_db, rng):
    scheme = stbc.scheme(name)
    h = conditioned(rng, np.resize([0.5, 0.1, 1e-3, 1e-6, 0], 100), n_tx=scheme.n_tx)
    h[::7, :, 0] = 0
    _, y, h, noise_var = transmit(rng, scheme, 100, snr_db, h=h)
    assert stbc.detector(scheme, "ml,budget=1").detect(y, h, noise_var).over_budget.any()
    found = restarting(scheme, 10**7).detect(y, h, noise_var)
    assert not found.over_budget.any()
    assert_least_metric(scheme, found.bits, y, h)


def test_the_second_search_takes_a_channel_and_a_noise_for_each_slot(rng):
    scheme = stbc.scheme("golden:qam16")
    seen = gaussian(rng, 200, 2, 2), gaussian(rng, 200, 2, 2, 2), rng.uniform(0.1, 1, (200, 2, 2))
    expected = stbc.detector(scheme, "exhaustive").decode(*seen)
    assert np.array_equal(restarting(scheme, 10**7).decode(*seen), expected)


def test_a_second_search_that_is_cut_says_so_and_does_no_harm(rng):
    scheme = stbc.scheme("perfect4:qam16")
    _, y, h, noise_var = transmit(rng, scheme, 50, 14, n_rx=4)
    y[3] = np.nan
    first, second, exact = (
        made.detect(y, h, noise_var)
        for made in (restarting(scheme, 0), restarting(scheme, 2000), stbc.detector(scheme))
    )
    assert np.flatnonzero(exact.over_budget).tolist() == [3]
    assert 5 < second.over_budget.sum() < 45
    assert np.all(second.nodes <= first.nodes + 2000)
    assert np.array_equal(second.bits[~second.over_budget], exact.bits[~second.over_budget])
    assert not np.any(metrics_of(scheme, second.bits, y, h) > metrics_of(scheme, first.bits, y, h))


@pytest.mark.parametrize("detector", ["ml", "sphere", "stack"])
def test_the_default_finishes_where_a_million_nodes_do_not(detector, rng):
    scheme = stbc.scheme("a4:qam64")
    seen = transmit(rng, scheme, 10, 0)[1:]
    limited = stbc.detector(scheme, f"{detector},budget=1e6").detect(*seen)
    assert limited.over_budget.any() and limited.nodes.max() < 1_001_000
    found = stbc.detector(scheme, detector).detect(*seen)
    assert not found.over_budget.any()
    assert np.array_equal(found.bits, stbc.detector(scheme, "ml,budget=1e9").decode(*seen))


@pytest.mark.parametrize("detector", ["ml", "auto"])
def test_the_decoder_block_keeps_the_live_budget(detector, rng):
    # The rest of this file also runs on emulated aarch64, which has no GNU Radio.
    from gnuradio.stbc.blocks.codec import decoding_detector

    scheme = stbc.scheme("gcrs_12_6")
    found = decoding_detector(scheme, detector, 2, "bits").detect(*transmit(rng, scheme, 5, -5)[1:])
    assert found.nodes.max() == 20_000


def least_gcrs_metrics(scheme, y, h):
    """Of all 2^24 words. Their cosets are the sums of those of the three bytes alone."""
    golden = stbc.scheme("golden").encode(all_bits(8))
    alone = scheme.encode(np.kron(np.eye(3, dtype=np.uint8), all_bits(8)))
    alone = alone.reshape(3, 256, 2, -1, 2).transpose(3, 0, 1, 2, 4)
    cosets = np.abs(alone[:, :, :, None] - golden).sum(axis=(4, 5)).argmin(axis=3)
    for block, channel in zip(y, h, strict=True):
        total = np.zeros((256, 1 << 16), np.float32)
        for m, (a, b, c) in enumerate(cosets):
            table = np.sum(np.abs(block[:, 2 * m : 2 * m + 2] - channel @ golden) ** 2, axis=(1, 2))
            total += table[a[:, None] ^ np.arange(256)].astype(np.float32)[
                :, (b[:, None] ^ c).ravel()
            ]
        yield total.min()


@pytest.mark.long
def test_the_ring_search_agrees_with_numpy(rng):
    scheme = stbc.scheme("gcrs_7_3")
    _, y, h, noise_var = transmit(rng, scheme, 400, -3)
    cut, found = (
        stbc.detector(scheme, d).detect(y, h, noise_var) for d in ("ml,budget=65536", "ml")
    )
    assert not found.over_budget.any()
    changed = np.flatnonzero(np.any(cut.bits != found.bits, axis=1))[:5]
    assert len(changed) == 5
    y, h = y[changed], h[changed]
    assert_least_metric(scheme, found.bits[changed], y, h, [*least_gcrs_metrics(scheme, y, h)])


def test_no_gcrs_answer_that_is_not_flagged_is_farther_than_the_sent_word(rng):
    scheme = stbc.scheme("gcrs_12_6")
    sent, y, h, noise_var = transmit(rng, scheme, 200, 7)
    found = stbc.detector(scheme).detect(y, h, noise_var)
    settled = ~found.over_budget
    assert np.count_nonzero(found.nodes[settled] > 1 << 16) > 10
    assert np.all((metrics_of(scheme, found.bits, y, h) <= metrics_of(scheme, sent, y, h))[settled])


@pytest.mark.parametrize("search", ["zf", "dfe", "sphere", "kbest"])
@pytest.mark.parametrize("stages", ["lll", "ar", "mmse+lll", "mmse+ar"])
@pytest.mark.parametrize(("name", "snr_db"), [("golden", 100), ("golden:qam256", 120)])
def test_reductions_decode_nearly_singular_channels(
    name, snr_db, stages, search, rng, instruction_set
):
    """The Golden lattice's least distance falls only as the root of the ratio: 30 dB are spare."""
    scheme = stbc.scheme(name)
    h = conditioned(rng, rng.permutation(np.geomspace(1e-6, 1, 100)))
    for per_channel in (1, 5):
        sent, *seen = transmit(rng, scheme, 100 * per_channel, snr_db, h=h)
        assert np.array_equal(stbc.detector(scheme, f"{stages}+{search}").decode(*seen), sent)
