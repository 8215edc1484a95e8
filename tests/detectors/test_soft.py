import itpp
import numpy as np
import pytest
from gnuradio import stbc
from reference import gaussian, max_log_llr, needs_itpp, transmit


@pytest.mark.parametrize(
    ("name", "snr_db"),
    [
        ("golden", 10),
        ("golden", 30),
        ("golden:qam16", 20),
        ("a4", 10),
        ("golden:qam16/bpsk", 15),
        ("alamouti:qam64", 20),
        ("vblast:qam16", 15),
        ("sr", 20),
    ],
)
def test_llrs_equal_an_exhaustive_search(name, snr_db, rng, instruction_set):
    scheme = stbc.scheme(name)
    h = gaussian(rng, 20, 2, scheme.n_tx)
    h[0, :, 0] = h[1, 1] = 0
    _, *seen = transmit(rng, scheme, 40, snr_db, h=h)
    expected = max_log_llr(scheme, *seen)
    for detector in ("ml", "sphere,clip=inf", "exhaustive"):
        llr = stbc.detector(scheme, detector).llr(*seen)
        assert llr.dtype == np.float32
        assert llr == pytest.approx(expected, rel=1e-3, abs=3e-3)
    clipped = stbc.detector(scheme, "ml,clip=5").llr(*seen)
    assert clipped == pytest.approx(np.clip(expected, -5, 5), abs=3e-3)


def test_large_alphabets_are_exact_up_to_the_default_clip(rng):
    scheme = stbc.scheme("golden:qam64")
    _, *seen = transmit(rng, scheme, 4, 24)
    expected = np.clip(stbc.detector(scheme, "exhaustive").llr(*seen), -30, 30)
    assert stbc.detector(scheme).llr(*seen) == pytest.approx(expected, abs=3e-3)


@needs_itpp
@pytest.mark.parametrize(("name", "snr_db"), [("golden", 8), ("golden:qam16", 15), ("a4", 8)])
def test_llrs_agree_with_itpp(name, snr_db, rng):
    scheme = stbc.scheme(name)
    _, y, h, noise_var = transmit(rng, scheme, 10, snr_db)
    problem = itpp.Problem(scheme, y, h)
    for block, ours in enumerate(stbc.detector(scheme).llr(y, h, noise_var)):
        theirs, amplitudes = problem.max_log_llr(block, noise_var)
        # The two Gray labellings differ at most by inverting bits; this is our label for their 0.
        rank = int(amplitudes[0] + problem.levels - 1) // 2
        width = len(ours) // problem.size
        inverted = np.tile((rank ^ rank >> 1) >> np.arange(width)[::-1] & 1, problem.size)
        assert ours == pytest.approx(np.where(inverted, theirs, -theirs), abs=0.02)


def test_kbest_llrs_approach_the_exact_ones(rng):
    scheme = stbc.scheme("golden")
    _, *seen = transmit(rng, scheme, 500, 10)
    exact = stbc.detector(scheme, "ml,clip=8").llr(*seen)
    assert stbc.detector(scheme, "kbest,k=256").llr(*seen) == pytest.approx(exact, abs=3e-3)
    assert (
        np.corrcoef(stbc.detector(scheme, "mmse+kbest").llr(*seen).ravel(), exact.ravel())[0, 1]
        > 0.98
    )


@pytest.mark.parametrize("name", ["ml", "sphere", "exhaustive", "mmse+zf", "zf", "kbest"])
def test_unusable_blocks_give_zero_llrs(name, rng):
    scheme = stbc.scheme("golden")
    _, y, h, noise_var = transmit(rng, scheme, 8, 10)
    detector = stbc.detector(scheme, name)
    clean = detector.llr(y, h, noise_var)
    y[0, 0, 0] = h[1, 0, 0] = np.nan
    h[2] = 0
    llr = detector.llr(y, h, noise_var)
    assert llr[:3] == pytest.approx(np.zeros((3, 8)), abs=1e-6)
    assert np.array_equal(llr[3:], clean[3:])


@pytest.mark.parametrize(
    ("scheme", "name"),
    [("a4_sph", "ml"), ("gcrs_4_2", "ml"), ("golden", "mmse+ar+zf"), ("golden", "dfe")],
)
def test_llrs_are_refused_where_there_are_none(scheme, name, rng):
    _, *seen = transmit(rng, stbc.scheme(scheme), 2, 10)
    with pytest.raises(ValueError, match="no LLRs"):
        stbc.detector(scheme, name).llr(*seen)
