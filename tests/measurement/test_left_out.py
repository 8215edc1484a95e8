"""A radio's faults are no errors of the channel, and leaving their packets out flatters no rate."""

import json
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from command import running
from gnuradio import stbc
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.io.recordings.sigmf_writer import SigmfWriter
from gnuradio.stbc.io.tables import read_table
from gnuradio.stbc.measurement import run
from gnuradio.stbc.measurement.schedule import Schedule
from gnuradio.stbc.measurement.scoring import Score
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter
from graphs import wait_until
from radios import needs_simulated_usrp
from scipy.stats import hypergeom

RATE, PACKETS = 1.25e6, 600
PLAN = Schedule.of(["golden"], [0], PACKETS, 100, "none", 0, "none")
BURSTS = np.array([*PLAN.bursts(Transmitter(sample_rate=RATE), None, 2)])
BURST, GAP = BURSTS.shape[2], 125
PERIOD = BURST + GAP

CABLES = "type=stbc_sim,model=b210,channel=cables"
COUNTS = ("packets", "packet_errors", "packets_overflowed", "packets_late", "packets_hurried")


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def on_air(snr_db=30, unsent=(), pauses=None):
    """With so many seconds of `pauses` before some bursts. Below 30 dB, each fades on its own."""
    fixed = {"matrix": np.eye(2)} if snr_db >= 30 else {}
    channel, parts = Channel(snr_db=snr_db, signal_power=LINK_POWER, **fixed), []
    for number, burst in enumerate(BURSTS):
        idle = GAP + round((pauses or {}).get(number, 0) * RATE)
        channel.refade()
        parts.append(channel.process(np.pad(burst * (number not in unsent), ((0, 0), (idle, 0)))))
    return np.hstack(parts)


def scored(samples, gaps=(), says_how_many=True, **notes):
    """The counts of a recording that lacks the samples from each gap's first to its end."""
    notes |= {"plan": PLAN.fields()}
    name, position = Path(f"air{len([*Path().iterdir()])}"), 0
    with SigmfWriter(name, 2, {"sample_rate": RATE}, notes) as writer:
        for first, end in gaps:
            writer.write(samples[:, position:first])
            writer.skip((end - first) * says_how_many)
            position = end
        writer.write(samples[:, position:])
    (row,) = stbc.measure(iq=name)
    return counts(row)


def counts(row):
    return tuple(row[name] for name in COUNTS)


def random_gaps(rng):
    """From one sample to several packets long, and the packets whose bursts they touch."""
    firsts = 15 * PERIOD * np.arange(1, 39) + rng.integers(0, PERIOD, 38)
    gaps = [(int(first), int(first + (9 * PERIOD) ** rng.random())) for first in firsts]
    starts = GAP + PERIOD * np.arange(PACKETS)
    return gaps, np.any([(starts < end) & (starts + BURST > first) for first, end in gaps], axis=0)


@pytest.mark.parametrize("says_how_many", [True, False])
def test_overflows_cost_a_clean_channel_no_error(says_how_many, rng):
    gaps, touched = random_gaps(rng)
    packets, errors, overflowed, *others = scored(on_air(), gaps, says_how_many)
    assert (packets + overflowed, errors, others) == (PACKETS, 0, [0, 0])
    # A gap of unknown length may seem to lie beside a burst whose padding it took, or the reverse.
    assert overflowed == pytest.approx(touched.sum(), abs=1 if says_how_many else 8)


def test_overflows_that_a_driver_keeps_quiet_about_are_no_errors_either(rng):
    """A LimeSDR loses at least one transport packet, of 510 samples."""
    firsts = 15 * PERIOD * np.arange(1, 39) + rng.integers(0, PERIOD, 38)
    lost = [np.arange(first, first + 510 * rng.integers(1, 12)) for first in firsts]
    packets, errors, overflowed, *others = scored(np.delete(on_air(), np.concatenate(lost), 1))
    assert (packets + overflowed, errors, others) == (PACKETS, 0, [0, 0])
    assert overflowed <= sum(len(samples) // PERIOD + 3 for samples in lost)


def test_a_noisy_channel_keeps_exactly_the_errors_beside_the_overflows(rng):
    samples, (gaps, touched), receiver = on_air(snr_db=12), random_gaps(rng), Receiver()
    good = [report.sequence for report in receiver.push(samples) + receiver.finish() if report.ok]
    errors = np.sum(~np.isin(np.arange(PACKETS), good) & ~touched)
    assert errors > 100
    assert scored(samples, gaps) == (np.sum(~touched), errors, touched.sum(), 0, 0)


def test_a_fade_next_to_an_overflow_stays_an_error():
    gap = (200 * PERIOD + 500, 400 * PERIOD - 500)
    assert scored(on_air(unsent=[198, 199, 400]), [gap]) == (400, 3, 200, 0, 0)


@pytest.mark.parametrize(
    ("unsent", "pauses", "expected"),
    [
        (range(100, 150), {150: 0.3}, (548, 0, 0, 52, 0)),
        (range(100, 150), {300: 0.05}, (548, 0, 0, 52, 0)),  # later bursts were timed already
        (range(100, 150), {}, (600, 50, 0, 0, 0)),  # someone stood in the way
        (range(100, 150), {50: 0.05}, (600, 50, 0, 0, 0)),
        ([100, 200], dict.fromkeys(range(0, 600, 3), 0.001), (600, 2, 0, 0, 0)),  # a slow host
    ],
)
def test_a_receiver_knows_late_bursts_by_the_senders_pause(unsent, pauses, expected):
    assert scored(on_air(unsent=unsent, pauses=pauses)) == expected


def is_fair_sample(part, whole):
    low, high = hypergeom.interval(0.999, whole[0], whole[1], part[0])
    return low <= part[1] <= high


def test_late_bursts_leave_a_noisy_channels_rate_alone():
    late = [number for number in range(PACKETS) if 20 <= number % 60 < 40]
    samples = on_air(12, late, dict.fromkeys(range(40, PACKETS, 60), 0.2))
    inferred = scored(samples)
    told, undisturbed = scored(samples, sender={"sent": PACKETS, "late": late}), scored(on_air(12))
    assert (told[3], inferred[3]) == (200, 220)
    assert is_fair_sample(told, undisturbed) and is_fair_sample(inferred, undisturbed)


@pytest.mark.parametrize("sender", [7, {"late": []}, {"sent": 1, "late": ["x"]}])
def test_a_damaged_note_of_the_sender_is_refused(sender):
    with pytest.raises(ValueError, match="stbc:sender is damaged"):
        scored(BURSTS[0], sender=sender)


@needs_simulated_usrp
def test_a_radios_overflows_count_the_same_live_and_recorded():
    ends = {"tx_usrp": CABLES, "rx_usrp": f"{CABLES},drop_every=50000,drop=4000"}
    (row,) = stbc.measure("golden", frequency=2.45e9, record="air", **ends)
    assert row["packet_errors"] == 0 and row["packets_overflowed"] > 15
    assert sum(counts(row)) == 200 and stbc.measure(iq="air") == [row]


@needs_simulated_usrp
@pytest.mark.long
@pytest.mark.whole_machine
def test_a_host_that_stalls_makes_late_bursts_and_no_errors():
    """An N210's socket outlasts the stall, so that only the sender suffers."""
    ends = f"--tx-usrp {CABLES} --rx-usrp {CABLES.replace('b210', 'n210,boards=2')}"
    words = f"{ends} --freq 2.45G --scheme golden --packets 1000"
    with running("measure", *words.split(), "-o", "live.csv", "--record", "air") as process:
        data = Path("air.sigmf-data")
        wait_until(lambda: data.exists() and data.stat().st_size > 16 * RATE)
        process.send_signal(signal.SIGSTOP)
        time.sleep(0.6)
        process.send_signal(signal.SIGCONT)
        assert "packets_late" in process.communicate(timeout=60)[0]
    (row,) = read_table(Path("live.csv"), COUNTS)
    live = tuple(map(row.count, COUNTS))
    assert live[1] == 0 and live[3] > 20 and sum(live) == 1000
    assert counts(stbc.measure(iq="air")[0]) == live

    # A receiver on another machine has only the times of arrival.
    meta = json.loads(Path("air.sigmf-meta").read_text())
    meta["global"]["stbc:sender"] = {}
    Path("air.sigmf-meta").write_text(json.dumps(meta))
    (alone,) = stbc.measure(iq="air")
    assert alone["packet_errors"] == 0 and alone["packets_late"] == pytest.approx(live[3], abs=4)


@needs_simulated_usrp
@pytest.mark.long
@pytest.mark.whole_machine
def test_a_live_run_decodes_as_thoroughly_as_its_recording():
    ends = {"tx_usrp": CABLES, "rx_usrp": f"{CABLES},snr=20", "frequency": 2.45e9}
    plan = {"fec": "1/2", "fading": "rayleigh", "packet_bytes": 1500}
    (row,) = stbc.measure("a4:qam16", record="air", **ends, **plan)
    assert row["packet_errors"] > 20 and row["packets_hurried"] == 0
    assert stbc.measure(iq="air") == [row]


@needs_simulated_usrp
@pytest.mark.long
@pytest.mark.whole_machine
def test_a_decoder_that_falls_far_behind_passes_over_easy_and_hard_packets_alike(monkeypatch):
    def slow_to_fail(score, report, add=Score.add):
        time.sleep(0.015 * (not report.ok))
        add(score, report)

    ends = {"tx_usrp": CABLES, "rx_usrp": f"{CABLES},snr=23", "frequency": 2.45e9}
    with monkeypatch.context() as patch:
        patch.setattr(run, "_BACKLOG", 1 << 20)
        patch.setattr(Score, "add", slow_to_fail)
        (row,) = stbc.measure("golden", packets=1500, fading="rayleigh", record="air", **ends)
    live, whole = counts(row), counts(stbc.measure(iq="air")[0])
    assert live[4] > 300 and sum(live) - live[1] == 1500
    assert whole[2] == whole[4] == 0 and is_fair_sample(live, whole)
