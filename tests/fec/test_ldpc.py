import numpy as np
import pytest
from air_format import ldpc_encode, ldpc_words
from gnuradio import stbc
from hypothesis import given
from hypothesis import strategies as st
from reference import assert_rate, outside_data

RATES = ["1/2", "2/3", "3/4", "5/6"]

# The first and last 32 parity bits, where message bit i is 1 if i * i mod 11 is below 4.
PARITY = {
    648: "ea482291 4ff1e8c4 c6b67e4c a3a808ec 0f9c76a7 cfa190f2 21755695 4aeae1a0",
    1296: "341ac6cc 3307733e 2b2bf5d5 a2a63ef9 abb91c77 aa5c1d4a c26baa3a 4b984ff4",
    1944: "7ec00e8e e062a1b5 5b360cb2 150ccbb2 2cda69a9 e0996a45 ba3a8dcd bbf1f916",
}

# Eb/N0 in dB, and the frame error rates of floating-point sum-product and of min-sum scaled by
# 0.75, both layered with 20 iterations. Each is from 200 errors.
FRAME_ERRORS = {
    648: [
        (2.0, 5.7e-3, 1.8e-2),
        (2.75, 5.9e-3, 6.9e-3),
        (3.25, 6.5e-3, 7.1e-3),
        (4, 5.5e-3, 5.6e-3),
    ],
    1296: [(1.5, 0.019, 0.064), (2.25, 0.022, 0.035), (2.75, 0.026, 0.033), (3.5, 0.027, 0.028)],
    1944: [(1.5, 6.1e-3, 0.041), (2.0, 0.062, 0.1), (2.75, 0.01, 0.013), (3.5, 9.7e-3, 0.011)],
}

every_code = pytest.mark.parametrize(
    ("n", "rate"), [(n, rate) for n in PARITY for rate in RATES], ids=str
)


def over_bpsk(rng, code, ebn0_db, frames):
    bits = rng.integers(0, 2, (frames, code.k), np.uint8)
    variance = code.n / (2 * code.k * 10 ** (ebn0_db / 10))
    noise = rng.standard_normal((frames, code.n), np.float32) * variance**0.5
    return bits, (code.encode(bits) * np.float32(2) - 1 + noise) * (2 / variance)


def frame_errors(code, bits, llr):
    return np.any(code.decode(llr) != bits, axis=1).sum()


@every_code
def test_the_check_values(n, rate):
    code = stbc.outer_code(f"ldpc:{rate},n={n}")
    message = np.arange(code.k) ** 2 % 11 < 4
    (word,) = code.encode([message])
    ends = [np.packbits(part).tobytes().hex() for part in (word[code.k :][:32], word[-32:])]
    assert (code.n, code.k) == (n, n * int(rate[0]) // int(rate[2]))
    assert np.array_equal(word[: code.k], message)
    assert ends == PARITY[n].split()[2 * RATES.index(rate) :][:2]


def test_words_pass_the_published_parity_checks(rng):
    lines = outside_data("ldpc-80211n.txt").read_text().splitlines()
    rows = iter([list(map(int, line.split())) for line in lines if line.strip()[:1] not in "#"])
    seen = 0
    for n, k, z, layers in rows:
        code = stbc.outer_code(f"ldpc:{RATES[[12, 8, 6, 4].index(layers)]},n={n}")
        blocks = code.encode(rng.integers(0, 2, (20, k))).reshape(20, 24, z)
        for shifts in [next(rows) for _ in range(layers)]:
            parts = [np.roll(blocks[:, j], -s, axis=1) for j, s in enumerate(shifts) if s >= 0]
            assert not np.any(sum(parts) % 2)
        seen += 1
    assert seen == 12


@every_code
def test_the_frame_error_rate_is_that_of_floating_point_decoders(n, rate, rng):
    ebn0_db, best, worst = FRAME_ERRORS[n][RATES.index(rate)]
    code, frames = stbc.outer_code(f"ldpc:{rate},n={n}"), int(100 / worst)
    errors = frame_errors(code, *over_bpsk(rng, code, ebn0_db, frames))
    assert_rate(errors, frames, 0.86 * best, 1.14 * worst)  # the references' 95% intervals


@pytest.mark.parametrize(("iterations", "sum_product"), [(5, 0.138), (10, 0.0862), (40, 0.0653)])
def test_iterations_count_as_in_aff3ct(iterations, sum_product, rng):
    """Its reference curves for the (648, 540) code at 3.5 dB have 100 errors a point."""
    code = stbc.outer_code(f"ldpc:5/6,n=648,iterations={iterations}")
    errors = frame_errors(code, *over_bpsk(rng, code, 3.5, 1000))
    assert_rate(errors, 1000, 0.8 * sum_product, 1.2 * sum_product)


@every_code
@pytest.mark.skipif("plain" not in stbc._kernels.instruction_sets(), reason="built for NEON alone")
def test_every_instruction_set_decides_alike(n, rate, instruction_set):
    code = stbc.outer_code(f"ldpc:{rate},n={n}")
    _, llr = over_bpsk(
        np.random.default_rng(0), code, FRAME_ERRORS[n][RATES.index(rate)][0] - 0.5, 30
    )
    here = code.decode(llr)
    stbc._kernels.use_instruction_set("plain")
    assert np.array_equal(here, code.decode(llr))


@pytest.mark.parametrize("scale", [1e-20, 1e-3, 0.5, 30, 1e20])
def test_the_llrs_scale_hardly_matters(scale, rng):
    code = stbc.outer_code("ldpc:1/2")
    bits, llr = over_bpsk(rng, code, 2.2, 300)
    assert frame_errors(code, bits, scale * llr) <= 1


@pytest.mark.parametrize("name", ["ldpc:1/2", "ldpc:5/6"])
def test_a_strong_stream_does_not_drown_a_weak_one(name, rng):
    code = stbc.outer_code(name)
    bits, llr = over_bpsk(rng, code, 8, 20)
    llr = np.where(np.arange(code.n) % 4 < 2, 2e7 * code.encode(bits) - 1e7, llr)
    assert frame_errors(code, bits, llr) == 0


def test_a_few_certain_bits_do_not_drown_the_others(rng):
    code = stbc.outer_code("ldpc:1/2")
    bits, llr = over_bpsk(rng, code, 2, 200)
    llr[:, :100] = np.where(bits[:, :100], 1e9, -1e9)
    assert frame_errors(code, bits, llr) == 0


@given(rate=st.sampled_from(RATES), k=st.integers(1, 8000))
def test_any_length_follows_the_documented_rule(rate, k):
    code, rng = stbc.outer_code(f"ldpc:{rate},k={k}"), np.random.default_rng(k)
    bits, llr = over_bpsk(rng, code, 7 if k > 300 else 10 * np.log10(code.n / k) + 5, 4)
    assert np.array_equal(code.encode(bits)[0], ldpc_encode(rate, bits[0]))
    assert frame_errors(code, bits, llr) == 0


@pytest.mark.parametrize("rate", RATES)
def test_long_messages_keep_the_rate(rate):
    for k in range(4000, 131_200, 997):
        sent = sum(message + parity for _, message, parity in ldpc_words(rate, k))
        assert 0.89 < k / sent / (int(rate[0]) / int(rate[2])) <= 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ldpc", "ldpc:1/2, ldpc:2/3"),
        ("ldpc:7/8", "ldpc:1/2, ldpc:2/3"),
        ("ldpc:1/2,n=1000", "648"),
        ("ldpc:1/2,n=648,k=3", "n or k"),
        ("ldpc:1/2,iterations=0", "iterations"),
        ("ldpc:1/2,z=27", "no option 'z'"),
    ],
)
def test_mistakes_are_explained(text, message):
    with pytest.raises(ValueError, match=message):
        stbc.outer_code(text)


@pytest.mark.parametrize("n", PARITY)
def test_a_words_result_does_not_depend_on_those_beside_it(n, rng, instruction_set):
    code = stbc.outer_code(f"ldpc:1/2,n={n}")
    bits, llr = over_bpsk(rng, code, 1.1, 21)
    assert 0 < frame_errors(code, bits, llr) < 21
    assert np.array_equal(code.decode(llr), np.vstack([code.decode([row]) for row in llr]))
