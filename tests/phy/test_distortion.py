"""With a fixed impairment, less noise must not lose more packets. Cables give just this case."""

import itertools

import numpy as np
import pytest
from air import MULTIPATH, delivered, read_at
from gnuradio import stbc
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter
from reference import gaussian
from scipy import stats

SNRS_DB = (25, 30, 40, 50, np.inf)
PACKETS = 60


def losses(scheme, fec, medium, late=0, **faults):
    """(SNRs, packets). A packet meets the same fade, and the same noise but for its scale."""
    rng, n_tx = np.random.default_rng(5), stbc.scheme(scheme).n_tx
    transmitter = Transmitter(n_tx, scheme, fec)
    payloads = [rng.bytes(400) for _ in range(PACKETS)]
    bursts = [transmitter.burst(payload) for payload in payloads]
    for burst in bursts if late else ():
        burst[1] = read_at(burst[1], np.arange(burst.shape[1]) - late)
    if medium == "cables":
        joined = np.arange(n_tx) % 2 == np.arange(2)[:, None]
        phases = np.exp(1j * np.angle(gaussian(rng, PACKETS, 2, n_tx)))
        faults["matrix"] = np.where(joined, 1, 0.03) * phases
    elif medium == "multipath":
        faults = {"profile": MULTIPATH, "carrier_offset_hz": 5e3} | faults
    lost = []
    for snr_db in SNRS_DB:
        channel = Channel(
            n_tx=n_tx,
            snr_db=snr_db,
            signal_power=LINK_POWER,
            coherence=bursts[0].shape[1],
            **faults,
        )
        receiver = Receiver(2)
        arrived = delivered(receiver.push(channel.process(np.hstack(bursts))) + receiver.finish())
        lost.append([payload not in arrived for payload in payloads])
    return np.array(lost)


def assert_no_rise(lost):
    """A sign test on the packets that fare differently at two SNRs."""
    for noisier, cleaner in itertools.combinations(lost, 2):
        worse, better = np.sum(cleaner & ~noisier), np.sum(noisier & ~cleaner)
        assert stats.binom.sf(worse - 1, worse + better, 0.5) > 0.01, lost.sum(axis=1)
    assert not lost[-1].all()


FAULTS = {
    "both images": {"tx_image_db": -35, "rx_image_db": -35},
    "transmit image": {"tx_image_db": -24},
    "receive image": {"rx_image_db": -24},
    "leakage": {"lo_leakage_db": -15},
    "phase noise": {"phase_noise_hz": 30},
    "amplifier": {"backoff_db": 6},
    "delay": {"late": 7.5},
    "delay at the prefix's end": {"late": 14.4},
    "quantisation": {"adc_bits": 7},
    "all": {"tx_image_db": -32, "phase_noise_hz": 2, "backoff_db": 9, "adc_bits": 8, "late": 2.3},
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("medium", ["cables", "flat", "multipath"])
@pytest.mark.parametrize(
    ("scheme", "fec"), [("golden:qam4", "none"), ("golden:qam16", "3/4"), ("a4:qam4", "none")]
)
@pytest.mark.long(after=30)
def test_the_error_rate_does_not_rise_with_the_snr(scheme, fec, medium, fault):
    assert_no_rise(losses(scheme, fec, medium, **FAULTS[fault]))


@pytest.mark.parametrize(
    ("medium", "faults"),
    [
        ("cables", {"backoff_db": 4}),
        ("cables", {"tx_image_db": -24, "rx_image_db": -24}),
        ("cables", {"late": 14.4}),
        ("flat", {"late": 7.5}),
        ("multipath", {"profile": np.exp(-np.arange(24) / 3)}),
    ],
)
def test_nor_where_the_outer_code_needs_its_soft_decisions(medium, faults):
    assert_no_rise(losses("golden:qam64", "3/4", medium, **faults))


def test_an_image_on_cables_costs_no_packet():
    assert not losses("golden:qam4", "none", "cables", **FAULTS["both images"]).any()


@pytest.mark.parametrize("snr_db", [40, 50, np.inf])
def test_the_report_counts_an_image_as_noise_and_keeps_its_timing(snr_db):
    faults = {"matrix": 2**0.5 * np.eye(2), "tx_image_db": -30}
    channel = Channel(snr_db=snr_db, signal_power=LINK_POWER, **faults)
    (report,) = Receiver(2).push(channel.process(Transmitter(2).burst(bytes(400))))
    assert report.start == 100
    assert report.snr_db == pytest.approx(-10 * np.log10(1e-3 + 10 ** (-snr_db / 10)), abs=1.5)
