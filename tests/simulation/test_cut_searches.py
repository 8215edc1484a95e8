"""Rows called `ml` hold the rates of exact ML, whether or not their searches finish."""

import logging

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.io.recordings.sigmf_writer import SigmfWriter
from gnuradio.stbc.measurement.schedule import Schedule
from gnuradio.stbc.phy import LINK_POWER, Transmitter
from gnuradio.stbc.schemes import detector_spec


def run(scheme, snr_db, detector, blocks, **options):
    options = {"errors": 10**6, "max_blocks": blocks, "workers": 1} | options
    (row,) = stbc.simulate(scheme, snr_db, detector, **options)
    return row


def assert_holds(row, exact, *rates):
    for rate in rates:
        assert row[f"{rate}_low"] <= exact[rate] <= row[f"{rate}_high"]


@pytest.fixture
def short_of_nodes(monkeypatch):
    """Makes a small code as hard as a large one, so that the truth can be had."""
    monkeypatch.setattr(detector_spec, "_EXACT_BUDGET", 20)


def test_the_default_counts_the_errors_of_exact_ml():
    cut, default, exact = (
        run("gcrs_12_6", 10, detector, 1500)
        for detector in ("ml,budget=65536", "ml", "ml,budget=1e9")
    )
    assert exact["over_budget"] == 0
    assert cut["block_errors"] > 3 * exact["block_errors"]
    assert default["block_errors"] == exact["block_errors"]


@pytest.mark.parametrize("method", ["plain", "importance"])
@pytest.mark.parametrize(
    ("scheme", "snr_db", "channel"),
    [
        ("gcrs_4_2", 6, "rayleigh"),
        ("golden:qam16", 19, "rayleigh,csi_error=0.003"),
        ("silver:qam16", 18, "fast"),
        ("golden_sph:qam16", 19, "rayleigh"),
        ("golden:psk16", 21, "rayleigh"),
    ],
)
@pytest.mark.usefixtures("short_of_nodes")
def test_intervals_allow_for_cut_searches(scheme, snr_db, channel, method):
    default, own, exact = (
        run(scheme, snr_db, detector, 4000, channel=channel, method=method)
        for detector in ("ml", "ml,budget=20", "ml,budget=1e6")
    )
    assert (own["detector"], own["bler"], exact["over_budget"]) == (
        "ml,budget=20",
        default["bler"],
        0,
    )
    assert own["bler_low"] > exact["bler"]
    for rate in ("bler", "ber"):
        assert default[f"{rate}_low"] <= exact[f"{rate}_low"] * 1.1
        assert default[f"{rate}_high"] >= own[f"{rate}_high"]
    assert_holds(default, exact, "bler", "ber")


@pytest.mark.usefixtures("short_of_nodes")
def test_a_nearer_word_proves_a_block_error():
    row = run("gcrs_4_2", -10, "ml", 500)
    assert row["over_budget"] > 450 and row["bler_low"] > 0.5


@pytest.mark.parametrize("limits", [{}, {"precision": 0.1}, {"method": "importance"}])
@pytest.mark.usefixtures("short_of_nodes")
def test_a_point_does_not_wait_for_an_interval_that_cannot_narrow(limits, caplog):
    with caplog.at_level(logging.WARNING):
        (row,) = stbc.simulate("gcrs_4_2", 8, workers=1, **limits)
    assert row["blocks"] < 30_000
    assert "too long to finish" in caplog.text


PACKETS = [{}, {"known_channel": True}]


@pytest.mark.parametrize("packets", PACKETS)
def test_packets_do_not_get_the_budget_of_a_live_receiver(packets):
    live, default, exact = (
        run("gcrs_6_3", 5, detector, 400, packet_bytes=30, **packets)
        for detector in ("ml,budget=20000", "ml", "ml,budget=1e9")
    )
    assert live["over_budget"] > default["over_budget"] == 0
    assert default["bit_errors"] == exact["bit_errors"]


def test_coded_packets_get_exact_llrs():
    live, default = (
        run("a4:qam16", 10, detector, 16, packet_bytes=10, fec="1/2", fades=1, iterations=1)
        for detector in ("ml,budget=20000", "ml")
    )
    assert live["over_budget"] > default["over_budget"] == 0


@pytest.mark.parametrize("packets", PACKETS)
@pytest.mark.usefixtures("short_of_nodes")
@pytest.mark.long(after=1)
def test_intervals_of_packets_allow_for_cut_searches(packets):
    default, own, exact = (
        run("gcrs_6_3", 9, detector, 3000, packet_bytes=30, **packets)
        for detector in ("ml", "ml,budget=20", "ml,budget=1e9")
    )
    assert own["per_low"] > exact["per"]
    assert_holds(default, exact, "per", "bler", "ber")


def test_a_recording_does_not_get_the_budget_of_a_live_receiver(tmp_path):
    plan, rate = Schedule.of(["gcrs_6_3"], [0], 10, 30, "none", 0, "none"), 1.25e6
    channel = Channel(snr_db=3, signal_power=LINK_POWER, matrix=np.diag([1.4, 0.2]))
    with SigmfWriter(tmp_path / "air", 2, {"sample_rate": rate}, {"plan": plan.fields()}) as writer:
        for burst in plan.bursts(Transmitter(sample_rate=rate), None, 2):
            writer.write(channel.process(np.pad(burst, ((0, 0), (125, 0)))))
    rows = stbc.measure(detector=["ml,budget=20000", "ml"], iq=tmp_path / "air")
    cut = {row["detector"]: row["over_budget"] for row in rows}
    assert cut["ml,budget=20000"] > cut["ml"] == 0
