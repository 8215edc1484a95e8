"""The Soapy flowgraphs as a user runs them: compiled by grcc, and each in its own process."""

import pytest
from radio.test_usrp_examples import counts_after, running
from radios import needs_simulated_usrp

pytestmark = needs_simulated_usrp


def with_levels(model, frequency):
    return "--arguments", f"model={model},attenuation=40", "--freq", frequency


@pytest.mark.parametrize(
    ("receiver", "sent", "heard"),
    [
        ("soapy_rx_2x1", (), ()),
        ("soapy_rx_2x2", (), ()),
        ("soapy_rx_2x2", with_levels("limesdr", "2.45G"), with_levels("limesdr", "2.45G")),
        ("soapy_rx_2x1", with_levels("bladerf2", "915M"), with_levels("rtlsdr", "915M")),
        ("soapy_rx_2x1", with_levels("limesdr", "2.45G"), with_levels("hackrf", "2.45G")),
    ],
    ids=["2x1", "2x2", "limesdr", "rtlsdr", "hackrf"],
)
@pytest.mark.long(after=1)
def test_a_receiver_hears_the_transmitter(receiver, sent, heard, compiled):
    with running(compiled, "soapy_tx_2x2", *sent), running(compiled, receiver, *heard) as listener:
        counts = counts_after(listener, 50)
    assert counts["ok"] > 5 * counts["bad_crc"] and counts["overflows"] == 0
