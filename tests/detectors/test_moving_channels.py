"""A channel for each codeword or slot of a block, against a search of all blocks."""

import itertools

import numpy as np
import pytest
from closed_forms import combined_ber
from gnuradio import stbc
from reference import all_bits, assert_rate, gaussian


def moving(rng, scheme, count, noise_var, word=None):
    word = word or scheme.modulation.basis.shape[2]
    h = np.repeat(gaussian(rng, count, scheme.n_slots // word, 2, scheme.n_tx), word, axis=1)
    h *= np.repeat(
        10 ** rng.uniform(-0.5, 0.5, (count, scheme.n_slots // word, 1, 1)), word, axis=1
    )
    noise = noise_var * np.repeat(rng.uniform(0.3, 3, (count, scheme.n_slots // word, 2)), word, 1)
    x = scheme.encode(rng.integers(0, 2, (count, scheme.n_bits)))
    w = (gaussian(rng, *noise.shape) * np.sqrt(noise)).transpose(0, 2, 1)
    return np.einsum("bsrt,bts->brs", h, x) + w, h, noise


@pytest.mark.parametrize(
    "name",
    [
        "golden",
        "alamouti,hold=3",
        "gcrs_4_2",
        "gcrs_5_1",
        "golden_rep",
        "golden_rep_hbar",
        "golden:psk8",
        "golden_sub_2:qam16",
        "a2_sph:qam16",
        "silver",
        "g4",
        "a4",
    ],
)
@pytest.mark.parametrize("word", [None, 1])
def test_ml_finds_the_nearest_block(name, word, rng, instruction_set):
    scheme = stbc.scheme(name)
    y, h, noise = moving(rng, scheme, 20, 0.7, word)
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


@pytest.mark.parametrize(
    "name", ["golden", "alamouti:qam16", "silver", "h4", "ciod_4", "silver:hex8", "sr"]
)
def test_llrs_are_exact_in_fast_fading(name, rng, instruction_set):
    scheme = stbc.scheme(name)
    y, h, noise = moving(rng, scheme, 6, 0.3, 1)
    every = all_bits(scheme.n_bits)
    words, expected = scheme.encode(every).transpose(2, 1, 0), []
    for b in range(len(y)):
        metrics = (np.abs(y[b].T[..., None] - h[b] @ words) ** 2 / noise[b, ..., None]).sum((0, 1))
        expected.append([metrics[bit == 0].min() - metrics[bit == 1].min() for bit in every.T])
    for detector, clip in (("exhaustive", np.inf), ("ml", np.inf), ("ml,clip=9", 9)):
        found = stbc.detector(scheme, detector).llr(y, h, noise)
        assert found == pytest.approx(np.clip(expected, -clip, clip), rel=1e-3, abs=2e-3)


class Nearest:
    def __init__(self, scheme):
        self.made = stbc.detector(scheme)

    def decode(self, y, h, noise_var):
        assert h.shape[1:] == (self.made.scheme.n_slots, 2, 2)
        return self.made.decode(y, h, noise_var)


@pytest.mark.parametrize(
    "detector", ["zf", "mmse+dfe", "stack", "mmse+lll+zf", "mmse+kbest", "ep", Nearest]
)
@pytest.mark.parametrize("name", ["golden:qam16", "silver,hold=3"])
def test_every_search_follows_the_slots(name, detector, rng):
    scheme = stbc.scheme(name)
    bits, h = rng.integers(0, 2, (60, scheme.n_bits)), gaussian(rng, 20, scheme.n_slots, 2, 2)
    y = np.einsum("bsrt,bts->brs", np.repeat(h, 3, axis=0), scheme.encode(bits))
    assert np.array_equal(stbc.detector(scheme, detector).decode(y, h, 1e-7), bits)


def test_algebraic_reduction_refuses_a_channel_that_changes_within_a_codeword(rng):
    with pytest.raises(ValueError, match=r"ar\+zf needs h .* whole codeword"):
        stbc.detector("golden", "ar+zf").decode(
            gaussian(rng, 3, 2, 2), gaussian(rng, 3, 2, 2, 2), 1
        )


def by_slot(rng, n_blocks, n_rx, n_tx):
    return gaussian(rng, n_blocks, 4, n_rx, n_tx)


@pytest.mark.parametrize(
    ("channel", "branches"),
    [("fast", 4), (by_slot, 4), ("rayleigh,coherence=2", 2), ("rayleigh", 1)],
)
def test_a_repeated_bit_has_the_diversity_of_its_fades(channel, branches):
    (row,) = stbc.simulate(
        stbc.scheme(np.ones((1, 1, 4)), "bpsk"), 0, rx=1, channel=channel, errors=3000
    )
    assert_rate(row["block_errors"], row["blocks"], combined_ber(branches, 4 / branches))


def test_coded_packets_gain_from_fast_fading():
    still, fast = (
        stbc.simulate("golden", 8, fec="1/2", channel=channel, max_blocks=1_500_000)[0]
        for channel in ("rayleigh", "fast")
    )
    assert fast["per_high"] < still["per_low"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channel": by_slot}, r"n_slots, n_rx, n_tx\) = \(1024, 2, 2, 2\)"),
        ({"channel": "fast", "packet_bytes": 100}, "speed"),
        ({"channel": "fast", "fec": "1/2", "fades": 2}, "leave out fades"),
        ({"channel": "fast", "detector": "ar+zf"}, "whole codeword"),
    ],
)
def test_fast_fading_that_does_not_fit_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        stbc.simulate("golden", 10, **arguments)
