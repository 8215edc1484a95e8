"""The two references of the 802.11 tests, against each other."""

import numpy as np
import pytest
import wifi_least_squares
import wifi_sender as sender
from reference import gaussian
from wifi_least_squares import Header


def test_the_empty_delimiter_is_the_known_one():
    assert sender.delimiter(0) == bytes.fromhex("0000144e")


@pytest.mark.parametrize("mcs", range(8))
@pytest.mark.parametrize(("ht", "short_gi"), [(False, False), (True, False), (True, True)])
def test_the_baseline_decodes_the_sender(rng, ht, short_gi, mcs):
    psdu, header = sender.random_mpdu(rng), Header(ht, mcs, 100, short_gi)
    burst = sender.ht(psdu, mcs, short_gi, scrambler=1 + mcs) if ht else sender.legacy(psdu, mcs)
    assert burst.shape == (1, header.samples)
    samples = np.convolve(np.pad(burst[0], 50), [1, 0.4j, -0.2])
    samples *= np.exp(0.07j * np.arange(len(samples)))
    samples += 0.02 * gaussian(rng, len(samples))
    assert wifi_least_squares.decode(samples, 45, header) == psdu
