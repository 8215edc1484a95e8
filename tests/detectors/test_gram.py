"""`ml` on the Gram matrix, which serves codewords that each have their own channel."""

import numpy as np
import pytest
from gnuradio import stbc
from reference import all_bits, all_metrics, gaussian, transmit


@pytest.mark.parametrize("name", ["golden", "silver", "golden:qam16/qam4", "ciod_4", "a4", "sr"])
@pytest.mark.parametrize(("spread", "snr_db"), [(1, 8), (0.05, 30), (1e-3, 70), (3e-5, 100)])
def test_nearly_singular_channels_lose_no_digits(name, spread, snr_db, rng, instruction_set):
    """The Gram matrix alone would tell apart no two words that differ by less than -65 dB."""
    scheme = stbc.scheme(name)
    count = 40 if scheme.n_bits > 12 else 400
    h = gaussian(rng, count, 2, 1) * gaussian(rng, count, 1, scheme.n_tx)
    h = (h + spread * gaussian(rng, count, 2, scheme.n_tx)).astype(np.complex64)
    _, y, h, noise_var = transmit(rng, scheme, count, snr_db, h=h)
    best = all_bits(scheme.n_bits)[[metrics.argmin() for metrics in all_metrics(scheme, y, h)]]
    for stated in noise_var, 0.0:
        assert np.array_equal(stbc.detector(scheme, "ml").decode(y, h, stated), best)


@pytest.mark.parametrize(
    ("name", "snr_db", "n_rx"),
    [("golden", 3, 3), ("golden:qam64", 24, 2), ("a4:qam16", 19, 2), ("perfect3", 9, 3)],
)
def test_it_decides_as_the_textbook_search_does(name, snr_db, n_rx, rng, instruction_set):
    scheme = stbc.scheme(name)
    _, y, h, _ = transmit(rng, scheme, 1500, snr_db, n_rx)
    noise = 10 ** (-snr_db / 10) * rng.uniform(0.5, 2, (1500, n_rx))
    found, expected = (stbc.detector(scheme, text).decode(y, h, noise) for text in ("ml", "sphere"))
    assert np.array_equal(found, expected)
