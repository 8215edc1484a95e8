import ctypes
import ctypes.util

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc import _kernels
from gnuradio.stbc.analysis.block_determinants import reed_solomon_properties, zero_spectrum
from gnuradio.stbc.codes import MOD_2


def amplitudes(scheme, data):
    """The eight amplitudes of each codeword in the block that carries these bytes."""
    x = scheme.encode(np.unpackbits(np.array([data], np.uint8), axis=1))[0] / scheme.scale
    return np.round(np.einsum("kat,ant->nk", scheme.code.basis.conj(), x.reshape(2, -1, 2)).real)


@pytest.mark.parametrize(("name", "word"), [("gcrs_4_2", "0102c4fd"), ("gcrs_6_3", "0102030b17d1")])
def test_byte_vectors(name, word):
    word = bytes.fromhex(word)
    sent = amplitudes(stbc.scheme(name), list(word[: len(word) // 2]))
    assert np.packbits(sent > 0).tobytes() == word


def test_byte_one_is_the_published_codeword():
    scheme = stbc.scheme("gcrs_4_2")
    x = scheme.encode([np.unpackbits(np.array([1, 2], np.uint8))])[0, :, :2] / scheme.scale
    assert x.ravel() == pytest.approx(
        [-1.894427 - 0.447214j, -1 + 1j, 1 + 1j, 0.105573 - 0.447214j], abs=2e-6
    )


def test_qam16_puts_the_uncoded_bits_above_the_coded_ones():
    uncoded = np.array([0x00, 0xFF, 0xA5, 0x3C], np.uint8)
    coded = np.unpackbits(np.frombuffer(bytes.fromhex("0102c4fd"), np.uint8)).astype(int)
    sent = amplitudes(stbc.scheme("gcrs_4_2:qam16"), [1, 2, *uncoded])
    assert np.array_equal(sent.ravel(), 2 * coded + 4 * np.unpackbits(uncoded) - 3)


def test_ring_labelling_spells_the_byte_as_a_matrix():
    sent = amplitudes(stbc.scheme("gcrs_4_2,labels=ring"), [1, 2])
    matrices = MOD_2.codeword_image(((sent + 1) / 2).copy().view(complex))
    assert np.packbits(matrices.ravel().view(float) > 0).tobytes().hex() == "0102c4fd"


@pytest.mark.skipif(not ctypes.util.find_library("fec"), reason="libfec is not installed")
@pytest.mark.parametrize(
    ("n", "k"),
    [(2, 1), (4, 2), (6, 3), (8, 4), (12, 6), (8, 6), (16, 12), (24, 18), (255, 223), (255, 1)],
)
def test_reed_solomon_agrees_with_libfec(n, k, rng):
    fec = ctypes.CDLL(ctypes.util.find_library("fec"))
    fec.init_rs_char.restype = ctypes.c_void_p
    theirs = ctypes.c_void_p(fec.init_rs_char(8, 0x11D, 6, 1, n - k, 255 - n))
    ours, correctable = _kernels.ReedSolomon(n, k), (n - k) // 2
    for _ in range(200):
        sent = ours.encode(rng.integers(0, 256, (1, k)))[0]
        parity = ctypes.create_string_buffer(n - k)
        fec.encode_rs_char(theirs, sent.tobytes(), parity)
        assert parity.raw == sent[k:].tobytes()

        word, wrong = sent.copy(), rng.integers(max(0, correctable - 3), correctable + 2)
        word[rng.choice(n, wrong, replace=False)] ^= rng.integers(1, 256, wrong, np.uint8)
        corrected, decoded = ours.decode(word.tolist())
        buffer = ctypes.create_string_buffer(word.tobytes(), n)
        claimed = fec.decode_rs_char(theirs, buffer, None, 0)
        # libfec also claims success when it locates an error in the bytes that shortening removed.
        changed = np.sum(np.frombuffer(buffer.raw, np.uint8) != word)
        if 0 <= claimed <= correctable and changed == claimed:
            assert (corrected, bytes(decoded)) == (claimed, buffer.raw)
        else:
            assert (corrected, decoded) == (-1, word.tolist())
        assert wrong > correctable or decoded == sent.tolist()


def test_minimum_determinants():
    short, longer = (
        reed_solomon_properties(stbc.scheme(name).modulation) for name in ("gcrs_4_2", "gcrs_6_3")
    )
    assert (short["delta_min_zero"], short["delta_min_pair"]) == (23, 21)
    assert short["asymptotic_gain_db"] == pytest.approx(10 * np.log10(21**0.5 / 2))
    assert (longer["delta_min_zero"], longer["delta_min_pair"], longer["delta_min_bound"]) == (
        49,
        None,
        16,
    )


def test_repetition_spectra():
    assert zero_spectrum(stbc.scheme("golden_rep").modulation)[:4] == [
        (4, 66),
        (8, 120),
        (10, 48),
        (16, 202),
    ]
    hbar = [(4, 12), (8, 63), (9, 42), (10, 4), (12, 40)]
    assert zero_spectrum(stbc.scheme("golden_rep_hbar").modulation)[:5] == hbar
