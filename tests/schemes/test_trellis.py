"""The Golden subcodes and trellis coded modulation."""

import itertools

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.schemes.trellis import TRELLISES
from reference import all_bits, assert_least_metric, assert_rate, gaussian, metrics_of, transmit

# The cosets for the inputs 1, 2, 3, 0, 0, 0; an SNR, and the frame error rate there.
KNOWN = {
    "gtcm_5_4": ("4b d1 65 ff 00 00", 22, 4.1e-3),
    "gtcm_5_16": ("cc 78 2e 65 ff 00", 22, 3.7e-3),
    "gtcm_6_16": ("4b 19 10 1b 59 00", 24, 3.5e-3),
    "gtcm_6_64": ("4b 19 5b 4d 12 56", 24, 3.3e-3),
    "gtcm_7_4": ("04 0d 06 0f 00 00", 24.5, 1.2e-2),
    "gtcm_7_16": ("0c 07 02 06 0f 00", 24.5, 1.0e-2),
}


def amplitudes_of(scheme, bits):
    """(blocks, codewords, 8)"""
    words = scheme.encode(bits).reshape(len(bits), 2, -1, 2) / scheme.scale
    return np.rint(np.einsum("bant,kat->bnk", words, scheme.code.basis.conj()).real).astype(int)


@pytest.mark.parametrize("name", KNOWN)
def test_the_encoder_gives_the_known_cosets(name):
    scheme = stbc.scheme(name)
    width = 2 * int(name.split("_")[1])
    assert (scheme.n_slots, scheme.n_bits) == (260, 130 * width - 2 * TRELLISES[name].memory)
    bits = np.zeros((1, scheme.n_bits), int)
    bits[0, [1, width, 2 * width, 2 * width + 1]] = 1
    cosets = np.packbits((amplitudes_of(scheme, bits)[0, :6] + 3) // 2, axis=1)
    assert cosets.tobytes().hex(" ") == KNOWN[name][0]


@pytest.mark.parametrize(("level", "alphabet"), [*itertools.product((1, 2, 3), ("qam4", "qam16"))])
def test_a_subcode_doubles_the_determinant_at_each_level_and_decodes_exactly(level, alphabet, rng):
    scheme = stbc.scheme(f"golden_sub_{level}:{alphabet}")
    assert scheme.n_bits == {"qam4": 8, "qam16": 16}[alphabet] - 2 * level
    words = scheme.encode(all_bits(scheme.n_bits)) / (2 * scheme.scale)
    deltas = 5 * np.abs(np.linalg.det(words[:16, None] - words)) ** 2
    assert np.sort(deltas, axis=1)[:, 1].min() == pytest.approx(2**level, rel=1e-3)
    _, y, h, noise = transmit(rng, scheme, 40, 6)
    assert_least_metric(scheme, stbc.detector(scheme).decode(y, h, noise), y, h)


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.long(after=6)
def test_viterbi_finds_the_nearest_frame(name, rng, instruction_set):
    """For each of the 64 inputs of a short frame, every codeword's uncoded bits are searched."""
    memory, width = TRELLISES[name].memory, 2 * int(name.split("_")[1]) - 2
    scheme = stbc.scheme(f"{name},frame={memory + 3}")
    _, y, h, noise = transmit(rng, scheme, 6, 10)
    least, uncoded = np.full(len(y), np.inf), all_bits(width)
    for inputs in all_bits(6).reshape(64, 3, 2):
        parts = [part for pair in inputs for part in (np.tile(pair, (len(uncoded), 1)), uncoded)]
        words = scheme.encode(np.hstack(parts + [uncoded] * memory))
        errors = np.abs(y[:, None] - np.einsum("brt,wts->bwrs", h, words, optimize=True)) ** 2
        by_codeword = errors.reshape(len(y), len(uncoded), 2, -1, 2).sum(axis=(2, 4))
        least = np.minimum(least, by_codeword.min(axis=1).sum(axis=1))
    found = stbc.detector(scheme).decode(y, h, noise)
    assert metrics_of(scheme, found, y, h) == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize("name", KNOWN)
@pytest.mark.long
def test_frame_error_rates(name):
    _, snr, rate = KNOWN[name]
    (row,) = stbc.simulate(name, snr, errors=60, workers=1)
    assert_rate(row["block_errors"], row["blocks"], 0.9 * rate, 1.1 * rate)


def test_a_frame_that_is_not_finite_is_flagged_alone(rng):
    scheme = stbc.scheme("gtcm_6_16,frame=9")
    bits, y, h, noise = transmit(rng, scheme, 4, 40, h=gaussian(rng, 2, 2, 2))
    y[2, 1, 7] = np.nan
    found = stbc.detector(scheme).detect(y, h, noise)
    assert found.over_budget.tolist() == [False, False, True, False]
    assert np.array_equal(found.bits[[0, 1, 3]], bits[[0, 1, 3]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("gtcm_5_8", "gtcm_5_16"),
        ("gtcm_5_4:qam4", "qam16"),
        ("gtcm_6_64,frame=3", "4 to 255"),
        ("golden_sub_4", "golden_sub_3"),
    ],
)
def test_bad_names_are_explained(text, message):
    with pytest.raises(ValueError, match=message):
        stbc.scheme(text)
