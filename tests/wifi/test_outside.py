"""Bursts with STBC, two streams and LDPC that were computed outside the project."""

import numpy as np
import pytest
import wifi_sender as sender
from gnuradio.stbc import wifi
from reference import gaussian, outside_data

BURSTS = {
    "mcs1_stbc": {"mcs": 1, "stbc": True},
    "mcs3_stbc_ldpc": {"mcs": 3, "stbc": True, "ldpc": True},
    "mcs0_ldpc": {"mcs": 0, "ldpc": True},
    "mcs5_ldpc_sgi": {"mcs": 5, "ldpc": True, "short_gi": True},
    "mcs13": {"mcs": 13},
    "mcs15_ldpc_sgi": {"mcs": 15, "ldpc": True, "short_gi": True},
}


@pytest.fixture(params=BURSTS)
def outside(request):
    """The options, the PSDU, and its burst with a power of 1 and the scrambler at 93."""
    with np.load(outside_data("ht-bursts.npz")) as bursts:
        name = request.param
        return BURSTS[name], bursts[f"{name}_psdu"].tobytes(), bursts[name]


def test_the_plain_sender_matches(outside):
    options, psdu, burst = outside
    np.testing.assert_allclose(sender.ht(psdu, **options), burst, atol=1e-6)


def test_the_transmitter_matches(outside):
    options, psdu, burst = outside
    np.testing.assert_allclose(wifi.Transmitter(**options).burst(psdu), 0.2 * burst, atol=1e-6)


@pytest.mark.parametrize("n_rx", [2, 4])
def test_the_receiver_decodes(outside, n_rx, rng):
    options, psdu, burst = outside
    mixing = np.linalg.qr(gaussian(rng, n_rx, len(burst)))[0]
    samples = mixing @ np.pad(burst, ((0, 0), (100, 100)))
    receiver = wifi.Receiver(n_rx)
    (frame,) = receiver.push(samples + 0.02 * gaussian(rng, *samples.shape)) + receiver.finish()
    assert frame.psdu == psdu
    signalled = {name: getattr(frame, name) for name in ("mcs", "stbc", "ldpc", "short_gi")}
    assert signalled == {"stbc": False, "ldpc": False, "short_gi": False} | options
