"""Bursts with STBC, two streams and LDPC that were computed outside the project."""

import numpy as np
import pytest
import wifi_sender as sender
from reference import outside_data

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
