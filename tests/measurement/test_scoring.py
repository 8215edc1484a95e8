import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.measurement.schedule import Schedule
from gnuradio.stbc.measurement.scoring import Score
from gnuradio.stbc.measurement.timeline import Timeline
from gnuradio.stbc.phy import Report, Transmitter
from hypothesis import given
from hypothesis import strategies as st

PLAN = Schedule.of(["golden", "a4"], [-10, 0], 10, 8, "none", 0, "none")


def scored(sequences, spoil=()):
    """Unless the first packet is of the first cycle, the receiver begins with it."""
    detectors = [stbc.detector(scheme, "ml") for scheme in PLAN.schemes]
    score = Score(Timeline(PLAN, PLAN.waveform()), detectors, 2)
    bursts = PLAN.bursts(Transmitter(4), None, 4)
    starts = np.cumsum([100, *(burst.shape[1] for burst in bursts)])
    starts -= starts[sequences[0] if sequences[0] >= PLAN.cycle else 0] - 100
    for sequence in sequences:
        payload, scheme = bytearray(PLAN.payload_of(sequence)), PLAN.scheme_of(sequence)
        payload[0] ^= 3 * (sequence in spoil)
        snr_db = 20 + PLAN.level_of(sequence) + (3 if scheme.n_tx == 2 else -100)
        report = Report("bad_crc" if sequence in spoil else "ok", starts[sequence], snr_db, 0, 0, 0)
        report.sequence, report.scheme, report.payload = sequence, str(scheme), bytes(payload)
        report.length, report.fec, report.channel = 8, "none", np.ones((48, 2, scheme.n_tx))
        score.add(report)
    score.stop(starts[-1])
    return score, {(row["n_tx"], row["level_db"]): row for row in score.rows()}


def test_a_lost_packet_is_charged_to_its_row_and_wrong_in_all_its_blocks():
    _, rows = scored([n for n in range(40) if n not in (0, 7, 11, 39)], spoil=[3, 5])
    counts = {
        key: [
            row[c] for c in ("packets", "packets_lost", "packet_errors", "blocks", "block_errors")
        ]
        for key, row in rows.items()
    }
    assert counts == {
        (2, 0): [10, 1, 1, 80, 8],
        (4, 0): [10, 0, 1, 40, 1],
        (2, -10): [10, 0, 0, 80, 0],
        (4, -10): [10, 3, 4, 40, 13],
    }


def test_the_snr_is_the_linear_mean_over_a_level_and_lost_fades_do_not_flatter_it():
    _, rows = scored([n for n in range(40) if n % 4 != 3])
    assert [row["snr_db"] for row in rows.values()] == pytest.approx([20, 20, 10, 10], abs=0.02)


def test_cycles_outside_the_receivers_time_are_left_out_and_repeats_ignored():
    score, rows = scored([*range(9, 27), 12])
    assert (score.cycles, score.foreign) == (3, 1)
    assert {(row["packets"], row["packets_lost"]) for row in rows.values()} == {(3, 0)}


LONG = Schedule.of(["golden"], [0, -3], 50, 40, "none", 0, "none")
WAVEFORM = LONG.waveform()
BURST = Transmitter().burst(bytes(40)).shape[1]


def heard(packets, end, begin=0, sender=None, snr_db=20):
    """The packets and errors of each level. A packet is its number, and how it arrived."""
    score = Score(Timeline(LONG, WAVEFORM, sender), [stbc.detector("golden", "ml")], 2)
    for sequence, how in packets:
        status = {"own": "ok", "cut": "cut_short"}.get(how, "bad_crc")
        report = Report(
            status, (sequence - begin) * BURST + 100, snr_db, 0, 0, 0, samples=BURST - 200
        )
        report.sequence, report.scheme, report.length = sequence, "golden:qam4", 40
        report.fec, report.channel = "none", None if how == "cut" else np.ones((48, 2, 2))
        own, noise = LONG.payload_of(sequence), np.random.default_rng(sequence).bytes(40)
        report.payload = {"own": own, "damaged": noise[:9] + own[9:], "noise": noise}.get(how)
        score.add(report)
    score.stop(round((end - begin) * BURST))
    return [(row["packets"], row["packet_errors"], row["packets_lost"]) for row in score.rows()]


def own(*limits):
    return [(sequence, "own") for sequence in range(*limits)]


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 120)), max_size=5))
def test_damaged_packets_of_another_sender_change_nothing(strays):
    packets = own(20, 60)
    for place, sequence in strays:
        # Right at either end nothing tells a stray from a packet of ours that is all noise.
        if sequence not in (*range(16, 20), *range(60, 64)):
            packets.insert(place, (sequence, "noise"))
    assert heard(packets, 60, begin=20) == [(20, 0, 0)] * 2


def test_our_own_damaged_packets_are_errors_and_not_losses():
    packets = [(0, "noise"), *own(1, 4), (4, "damaged"), (5, "noise"), *own(6, 99), (99, "noise")]
    assert heard(packets, 100) == [(50, 2, 0)] * 2
    assert heard([(n, "noise") for n in range(100)], 100) == [(50, 50, 0)] * 2


def test_a_fade_at_either_end_of_the_run_is_a_loss():
    assert heard(own(20, 80), 100, sender={"sent": 100, "late": []}) == [(50, 20, 20)] * 2
    # A sender elsewhere may have stopped, and may have been late if its first packet is strong.
    assert heard(own(20, 80), 100, snr_db=3) == [(40, 10, 10)] * 2
    assert heard(own(20, 80), 100) == [(30, 0, 0)] * 2


def test_stopping_loses_no_packet():
    assert heard([*own(31), (31, "cut")], 31.5) == [(15, 0, 0)] * 2
    assert heard([*own(99), (99, "cut")], 99.5) == heard(own(99), 99.1) == [(49, 0, 0)] * 2
    assert heard(own(99), 100) == [(50, 0, 0), (50, 1, 1)]
    assert heard([*own(31), (31, "cut"), *own(32, 100)], 100) == [(50, 0, 0), (50, 1, 1)]
