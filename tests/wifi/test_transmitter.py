"""The 802.11 transmitter against the NumPy sender, which shares nothing with it."""

import numpy as np
import pytest
import wifi_sender as sender
from gnuradio.stbc import wifi

LEVEL = 0.2
MODES = [(mcs, False) for mcs in range(16)] + [(mcs, True) for mcs in range(8)]


def assert_same(burst, expected):
    assert (burst.dtype, burst.shape) == (np.complex64, expected.shape)
    np.testing.assert_allclose(burst / LEVEL, expected, atol=2e-5)


@pytest.mark.parametrize("mcs", range(8))
def test_legacy_frames(rng, mcs):
    transmitter = wifi.Transmitter(mcs, legacy=True)
    assert (transmitter.n_tx, transmitter.longest) == (1, 4095)
    for length in (1, *rng.integers(2, 300, 5), 4095):
        psdu, state = rng.bytes(length), int(rng.integers(1, 128))
        assert_same(transmitter.burst(psdu, state), sender.legacy(psdu, mcs, state))


@pytest.mark.parametrize("ldpc", [False, True])
@pytest.mark.parametrize("short_gi", [False, True])
@pytest.mark.parametrize(("mcs", "stbc"), MODES)
def test_ht_frames(mcs, stbc, ldpc, short_gi):
    rng = np.random.default_rng([mcs, stbc, ldpc, short_gi])
    mode = {"mcs": mcs, "stbc": stbc, "ldpc": ldpc, "short_gi": short_gi}
    transmitter = wifi.Transmitter(**mode)
    assert transmitter.n_tx == (2 if stbc or mcs > 7 else 1)
    for length in (1, *rng.integers(2, 300, 3), 1500):
        psdu, state = rng.bytes(length), int(rng.integers(1, 128))
        assert_same(transmitter.burst(psdu, state), sender.ht(psdu, scrambler=state, **mode))


@pytest.mark.long(after=1)
@pytest.mark.parametrize(("mcs", "stbc"), [(0, False), (2, True), (5, False), (15, False)])
def test_ldpc_at_every_length_where_the_rate_matching_changes_its_rule(rng, mcs, stbc):
    transmitter = wifi.Transmitter(mcs, stbc, ldpc=True)
    for length in range(1, 330):
        psdu = rng.bytes(length)
        assert_same(transmitter.burst(psdu), sender.ht(psdu, mcs, stbc=stbc, ldpc=True))


@pytest.mark.parametrize("mode", [(0,), (1, True, True), (4, False, False, True), (11,)], ids=str)
def test_the_longest_frame_is_one_that_an_l_sig_can_time(rng, mode):
    transmitter = wifi.Transmitter(*mode)
    samples = transmitter.burst(rng.bytes(transmitter.longest)).shape[1]
    # 4,095 bytes at 6 Mbit/s are 1,366 symbols, after the L-SIG.
    assert 0 <= 400 + 1366 * 80 - samples < 160
    with pytest.raises(ValueError, match=f"1 to {transmitter.longest} bytes"):
        transmitter.burst(bytes(transmitter.longest + 1))


def test_a_fast_mode_takes_all_that_an_ht_sig_can_count():
    assert wifi.Transmitter(15).longest == 65_535


def test_a_psdu_that_undoes_the_scrambler_stays_within_full_scale():
    psdu = np.packbits(sender.scrambling(93, 816)[16:], bitorder="little").tobytes()
    assert abs(sender.ht(psdu, 7)).max() * LEVEL > 1
    assert abs(wifi.Transmitter(7).burst(psdu)).max() <= 1


@pytest.mark.parametrize(
    ("mode", "message"),
    [
        ({"mcs": 16}, "mcs must be from 0 to 15"),
        ({"mcs": -1}, "mcs must be from 0 to 15"),
        ({"mcs": 8, "stbc": True}, "STBC takes one stream"),
        ({"mcs": 8, "legacy": True}, "from 0 to 7"),
        ({"mcs": 0, "legacy": True, "ldpc": True}, "legacy frames have no"),
    ],
    ids=str,
)
def test_a_mode_that_does_not_exist_is_refused(mode, message):
    with pytest.raises(ValueError, match=message):
        wifi.Transmitter(**mode)


@pytest.mark.parametrize(
    ("arguments", "error"),
    [((b"",), ValueError), ((b"x", 0), ValueError), ((b"x", 128), ValueError), (("x",), TypeError)],
    ids=str,
)
def test_a_bad_psdu_or_scrambler_is_refused(arguments, error):
    with pytest.raises(error, match=r"(?i)psdu|scrambler"):
        wifi.Transmitter(0).burst(*arguments)
