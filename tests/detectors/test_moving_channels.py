"""A channel for each codeword of a block, against a search of all blocks."""

import itertools

import numpy as np
import pytest
from gnuradio import stbc
from reference import gaussian


def moving(rng, scheme, count, noise_var):
    word = scheme.modulation.basis.shape[2]
    h = np.repeat(gaussian(rng, count, scheme.n_slots // word, 2, 2), word, axis=1)
    h *= np.repeat(
        10 ** rng.uniform(-0.5, 0.5, (count, scheme.n_slots // word, 1, 1)), word, axis=1
    )
    noise = noise_var * np.repeat(rng.uniform(0.3, 3, (count, scheme.n_slots // word, 2)), word, 1)
    x = scheme.encode(rng.integers(0, 2, (count, scheme.n_bits)))
    w = (gaussian(rng, *noise.shape) * np.sqrt(noise)).transpose(0, 2, 1)
    return np.einsum("bsrt,bts->brs", h, x) + w, h, noise


@pytest.mark.parametrize(
    "name", ["golden", "alamouti,hold=3", "gcrs_4_2", "gcrs_5_1", "golden_rep", "golden_rep_hbar"]
)
def test_ml_finds_the_nearest_block(name, rng, instruction_set):
    scheme = stbc.scheme(name)
    y, h, noise = moving(rng, scheme, 20, 0.7)
    every = np.array(list(itertools.product([0, 1], repeat=scheme.n_bits)))
    words = scheme.encode(every).transpose(2, 1, 0)
    metrics = [
        (np.abs(y[b].T[..., None] - h[b] @ words) ** 2 / noise[b, ..., None]).sum(axis=(0, 1))
        for b in range(len(y))
    ]
    found = stbc.detector(scheme, "ml").decode(y, h, noise)
    assert np.array_equal(found, every[np.argmin(metrics, axis=1)])


@pytest.mark.parametrize(
    ("name", "detector"),
    [("gcrs_6_3:qam16", "ml"), ("gcrs_255_223", "hard"), ("golden,hold=5", "mmse+ar+dfe")],
)
def test_a_still_channel_may_be_given_by_slot(name, detector, rng):
    scheme = stbc.scheme(name)
    h, made = gaussian(rng, 10, 2, 2), stbc.detector(scheme, detector)
    y = np.repeat(h, 90, axis=0) @ scheme.encode(rng.integers(0, 2, (900, scheme.n_bits)))
    y += 0.15 * gaussian(rng, *y.shape)
    plain, by_slot = (made.detect(y, v, 0.02) for v in (h, np.stack([h] * scheme.n_slots, axis=1)))
    assert np.array_equal(plain.bits, by_slot.bits)
    assert np.array_equal(plain.passes, by_slot.passes)


def test_a_channel_that_changes_within_a_codeword_is_refused(rng):
    with pytest.raises(ValueError, match="h must be the same in the 2 slots"):
        stbc.detector("golden", "ml").decode(gaussian(rng, 3, 2, 2), gaussian(rng, 3, 2, 2, 2), 1)
