"""Error rates of the whole link, with its own synchronisation and estimation."""

import numpy as np
import pytest
from air import MULTIPATH, faded_packets
from gnuradio import stbc
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter
from reference import gaussian
from scipy import stats


@pytest.mark.parametrize(
    ("snr_db", "dead", "packets", "limit"),
    [(11, None, 100_000, 2e-4), (20, "tx", 20_000, 1e-3), (20, "rx", 20_000, 1e-3)],
)
@pytest.mark.long
def test_preamble_and_header_losses(snr_db, dead, packets, limit, rng):
    burst = Transmitter(2).burst(b"x")
    h = gaussian(rng, packets, 2, 2)
    h[:, :, 1] *= dead != "tx"
    h[:, 0, :] *= dead != "rx"
    channel = Channel(
        snr_db=snr_db,
        signal_power=LINK_POWER,
        matrix=h,
        coherence=burst.shape[1],
        carrier_offset_hz=27e3,
    )
    receiver, batch = Receiver(2), np.tile(burst, 100)
    found = sum(
        r.sequence == 0
        for _ in range(packets // 100)
        for r in receiver.push(channel.process(batch))
    )
    assert 0 <= packets - found < stats.binom.ppf(0.01, packets, limit)
    assert receiver.counts["unsupported"] == 0


@pytest.mark.parametrize(("name", "known_channel_db"), [("golden", 14.07), ("a4", 12.88)])
@pytest.mark.parametrize("profile", [[1], MULTIPATH], ids=["flat", "multipath"])
@pytest.mark.long(after=1)
def test_the_link_is_within_half_a_db_of_a_known_channel(name, known_channel_db, profile):
    scheme = stbc.scheme(name)
    impairments = {"profile": profile, "carrier_offset_hz": -30e3}
    rates = []
    for payload, report in faded_packets(
        Transmitter(scheme.n_tx, scheme), 12_000, 570, known_channel_db + 0.5, **impairments
    ):
        sent, got = (
            np.frombuffer(p, f"u{scheme.n_bits // 8}")
            for p in (payload, report.payload if report else bytes(570))
        )
        rates.append(np.mean(sent != got))
    # Errors come in bursts, so the spread is that of the packets.
    assert 0.002 < np.mean(rates) < 0.01 - 2 * stats.sem(rates)


def packet_errors(count, snr_db, scheme, fec="none", **settings):
    packets = faded_packets(Transmitter(2, scheme, fec), count, 1500, snr_db, **settings)
    return sum(report is None or not report.ok for _, report in packets)


@pytest.mark.long
def test_coded_vblast_loses_one_packet_in_a_hundred_at_12_2_db():
    """With the training's channel alone it loses 2%, and with a known one 0.5%."""
    lost = packet_errors(10_000, 12.2, "vblast:qam16", "ldpc:1/2", profile=MULTIPATH)
    assert stats.binom.ppf(0.001, 10_000, 0.005) < lost < stats.binom.ppf(0.99, 10_000, 0.01)


def test_the_outer_code_wins_at_equal_throughput_in_multipath():
    plain = packet_errors(600, 19, "golden:qam4", profile=MULTIPATH)
    coded = packet_errors(600, 19, "golden:qam16", "1/2", profile=MULTIPATH)
    assert stats.binomtest(coded, coded + plain, 0.2, "less").pvalue < 1e-3


@pytest.mark.long
def test_gcrs_beats_golden_bpsk_by_two_and_a_half_db():
    """On the same fades, the two curves are on opposite sides of 1e-2."""
    assert packet_errors(5000, 14, "gcrs_4_2") < 50 < packet_errors(5000, 16.5, "golden:bpsk")
