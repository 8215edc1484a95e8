"""A known bit may be given any huge LLR, in a decoder and as a detector's prior."""

import numpy as np
import pytest
from gnuradio import stbc
from reference import all_bits, transmit

HUGE = [1e5, 1e9, 1e29, 1e38, 1e300, np.inf]


def received(rng, code, mean, frames):
    """The messages, their coded bits as signs, and their LLRs from a Gaussian channel."""
    bits = rng.integers(0, 2, (frames, code.k))
    signs = 2.0 * code.encode(bits) - 1
    return bits, signs, mean * signs + rng.normal(0, np.sqrt(2 * mean), signs.shape)


def sizes(rng, shape):
    """Each size alone, and then all of them mixed."""
    return [*HUGE, rng.choice(HUGE, shape)]


@pytest.mark.parametrize("rate", ["1/2", "3/4"])
@pytest.mark.parametrize("scale", [1e-3, 1])
def test_viterbi_finds_the_best_word_that_has_the_known_bits(rate, scale, rng, instruction_set):
    code, messages = stbc.outer_code(f"{rate},k=12"), all_bits(12)
    words = 2.0 * code.encode(messages) - 1
    _, signs, llr = received(rng, code, 0.3, 100)
    known = rng.random(llr.shape) < 0.2
    fits = (signs * known) @ words.T == known.sum(axis=1, keepdims=True)
    best = messages[np.argmax(np.where(fits, (llr * ~known) @ words.T, -np.inf), axis=1)]
    for size in sizes(rng, llr.shape):
        assert np.array_equal(code.decode(np.where(known, size * signs, scale * llr)), best)


@pytest.mark.parametrize(
    ("name", "share", "mean"),
    [
        ("1/2", 0.01, 6),
        ("1/2", 0.6, 2.5),
        ("3/4", 0.3, 8),
        ("ldpc:1/2", 0.01, 3.6),
        ("ldpc:1/2", 0.5, 1.2),
        ("ldpc:5/6", 0.85, 1.5),
        ("ldpc:1/2,k=30", 0.3, 1),
    ],
)
def test_known_bits_help_whatever_their_size(name, share, mean, rng, instruction_set):
    code = stbc.outer_code(name)
    bits, signs, llr = received(rng, code, mean, 10)
    known = rng.random(llr.shape) < share
    for size in sizes(rng, llr.shape):
        given = np.where(known, size * signs, llr)
        assert np.sum(code.decode(given) != bits) == 0
        with np.errstate(over="ignore"):
            rows = given.astype(np.float32)
        decided, extrinsic = zip(*(code.kernel.decode_softly(r, code.k) for r in rows), strict=True)
        assert np.sum(decided != bits) == 0
        assert np.mean(extrinsic * signs > 0) > 0.999 and np.isfinite(extrinsic).all()


@pytest.mark.parametrize("size", [10, 20, 30, 60, 100, 300, 1000, "from 30 to 500"])
def test_ldpc_loses_nothing_to_certain_bits_among_weak_llrs(size, rng, instruction_set):
    """They may be known, or come from a strong stream."""
    code = stbc.outer_code("ldpc:1/2")
    bits, signs, llr = received(rng, code, 0.9, 20)
    size = rng.uniform(30, 500, llr.shape) if isinstance(size, str) else size
    llr = np.where(rng.random(llr.shape) < 0.5, size * signs, llr)
    assert np.array_equal(code.decode(llr), bits)


def test_known_bits_that_no_word_has_spoil_only_their_neighbours(rng, instruction_set):
    code = stbc.outer_code("1/2")
    bits, signs, llr = received(rng, code, 8, 10)
    llr[:, 200:260] = np.inf * signs[:, 200:260]
    llr[:, 230] *= -1
    assert np.array_equal(code.decode(llr)[:, 200:], bits[:, 200:])


class Repetition:
    k, n = 1, 3

    def encode(self, bits):
        return np.repeat(bits, 3, axis=1)

    def decode(self, llr):
        return (llr @ [[0, 1], [0, 1], [0, 1]]).argmax(axis=1)[:, None]


def test_no_code_and_a_users_code_take_known_bits():
    llr = [[-np.inf, 1, 2], [-3, np.inf, -4]]
    assert stbc.outer_code("none,k=3").decode(llr).tolist() == [[0, 1, 1], [0, 1, 0]]
    assert stbc.outer_code(Repetition).decode(llr).tolist() == [[0], [1]]


@pytest.mark.parametrize("name", ["none", "1/2", "ldpc:1/2,n=648"])
def test_nan_is_refused(name):
    code = stbc.outer_code(name)
    with pytest.raises(ValueError, match="not NaN"):
        code.decode(np.full((1, code.n), np.nan))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *(
            (name, text)
            for name in ("golden", "golden:qam16", "alamouti:qam64")
            for text in ("ml", "sphere", "zf", "mmse+zf", "kbest", "mmse+kbest", "ep", "auto")
        ),
        ("golden", "exhaustive"),
        ("golden:psk8", "ml"),
        ("alamouti:psk8", "exhaustive"),
    ],
)
def test_a_detector_takes_any_huge_prior_as_a_known_bit(name, text, rng, instruction_set):
    scheme = stbc.scheme(name)
    detector = stbc.detector(scheme, text)
    bits, *seen = transmit(rng, scheme, 40, 10)
    signs, known = (2.0 * bits - 1), rng.random(bits.shape) < 0.4
    expected = detector.llr(*seen, prior=3000 * signs * known)
    for size in sizes(rng, bits.shape):
        llr = detector.llr(*seen, prior=np.where(known, size * signs, 0))
        assert llr == pytest.approx(expected, rel=1e-2, abs=1e-2)
