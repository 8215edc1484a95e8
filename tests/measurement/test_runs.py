"""What a measurement counts and says when it shares the air, is stopped, or meets a limit."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.measurement import scoring
from gnuradio.stbc.phy import Transmitter

CABLES = "type=stbc_sim,channel=cables"
ENDS = {"tx_usrp": CABLES, "rx_usrp": CABLES, "frequency": 2.45e9}


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def counts(rows):
    return [(row["packets"], row["packet_errors"]) for row in rows]


def test_neither_another_sender_nor_a_stop_is_a_loss(rng):
    assert counts(stbc.measure("golden", packets=60, record="air", **ENDS)) == [(60, 0)]
    packets = json.loads(Path("air.sigmf-meta").read_text())["annotations"]
    starts = [packet["core:sample_start"] for packet in packets]
    assert counts(stbc.measure(iq="air", seconds=(starts[20] + 1000) / 1.25e6)) == [(20, 0)]

    other = Transmitter(2, "golden")
    before = np.hstack([other.burst(rng.bytes(500)) for _ in range(30)])
    other.sequence = 55
    damaged = other.burst(rng.bytes(500))
    damaged[:, 1500:1800] = 0
    samples, at = np.fromfile("air.sigmf-data", np.complex64).reshape(-1, 2), starts[10] - 100
    np.vstack([before.T, samples[:at], damaged.T, samples[at:]]).tofile("air.sigmf-data")
    assert counts(rows := stbc.measure(iq="air")) == [(60, 0)] and rows.complete


@pytest.mark.long
def test_a_live_runs_interval_allows_for_cut_searches_and_its_recording_has_fewer():
    ends = ENDS | {"rx_usrp": f"{CABLES},snr=18"}
    (live,) = stbc.measure("gcrs_12_6", packets=12, fading="rayleigh", record="air", **ends)
    (again,) = stbc.measure(iq="air")
    assert live["over_budget"] > 10 > again["over_budget"]
    assert live["block_errors"] > again["block_errors"] and live["bler_low"] <= again["bler_low"]


def test_seconds_stop_a_transmitter_after_a_whole_cycle():
    plan = {"scheme": "golden", "levels": "-3,0", "packets": 100_000, "frequency": 2.45e9}
    sent = stbc.measure(tx_usrp="type=stbc_sim,record=tape", seconds=0.5, **plan)
    burst = Transmitter(sample_rate=1.25e6).burst(bytes(500)).shape[1] / 1.25e6
    assert sent.sent == 2 * np.ceil(0.5 / burst / 2) and not sent.complete
    rows = stbc.measure(rx_usrp=f"{CABLES},play=tape", seconds=1.5, **plan)
    assert counts(rows) == [(sent.sent // 2, 0)] * 2


@pytest.mark.long
def test_a_receiver_whose_transmitter_differs_ends_and_says_so(caplog):
    plan = {"scheme": "golden", "packets": 30, "frequency": 2.45e9}
    stbc.measure(tx_usrp="type=stbc_sim,record=tape", seed=1, **plan)
    with pytest.raises(ValueError, match="give both ends the same"):
        stbc.measure(rx_usrp=f"{CABLES},play=tape", **plan)
    assert "so far, the packets" in caplog.text


def test_dropped_channels_and_limited_peaks_are_reported(monkeypatch, caplog):
    def rare_peak(rng, n_blocks, n_rx, n_tx):
        return np.full((n_blocks, n_rx, n_tx), 6) * np.eye(2)

    monkeypatch.setattr(scoring, "MAX_MEASURED_ENTRIES", 7 * 48 * 4)
    stbc.measure("golden", packets=10, fading=rare_peak, output="r.csv", **ENDS)
    assert len(np.load("r.channels.npy")) == 7
    assert "first 7 packets; those of 3 more are past its limit" in caplog.text
    assert "peaks were limited" in caplog.text
