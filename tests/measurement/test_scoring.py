import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc.measurement.schedule import Schedule
from gnuradio.stbc.measurement.scoring import Score
from gnuradio.stbc.phy import Report

PLAN = Schedule.of(["golden", "a4"], [-10, 0], 10, 8, "none", 0, "none")


def scored(sequences, spoil=()):
    score = Score(PLAN, [stbc.detector(scheme, "ml") for scheme in PLAN.schemes], 2)
    for sequence in sequences:
        payload, scheme = bytearray(PLAN.payload_of(sequence)), PLAN.scheme_of(sequence)
        payload[0] ^= 3 * (sequence in spoil)
        snr_db = 20 + PLAN.level_of(sequence) + (3 if scheme.n_tx == 2 else -100)
        report = Report("bad_crc" if sequence in spoil else "ok", 0, snr_db, 0, 0, 0)
        report.sequence, report.scheme, report.payload = sequence, str(scheme), bytes(payload)
        report.length, report.fec, report.channel = 8, "none", np.ones((48, 2, scheme.n_tx))
        score.add(report)
    return score, {(row["n_tx"], row["level_db"]): row for row in score.rows()}


def test_a_lost_packet_is_charged_to_its_row_apart_from_block_errors():
    _, rows = scored([n for n in range(40) if n not in (0, 7, 11, 39)], spoil=[3, 5])
    counts = {
        key: [row[c] for c in ("packets", "packets_lost", "packet_errors", "blocks", "bit_errors")]
        for key, row in rows.items()
    }
    assert counts == {
        (2, 0): [10, 1, 1, 72, 0],
        (4, 0): [10, 0, 1, 40, 2],
        (2, -10): [10, 0, 0, 80, 0],
        (4, -10): [10, 3, 4, 28, 2],
    }


def test_the_snr_is_the_linear_mean_over_a_level_and_lost_fades_do_not_flatter_it():
    _, rows = scored([n for n in range(40) if n % 4 != 3])
    assert [row["snr_db"] for row in rows.values()] == pytest.approx([20, 20, 10, 10], abs=0.02)


def test_cycles_outside_the_receivers_time_are_left_out_and_repeats_ignored():
    score, rows = scored([*range(9, 27), 12])
    assert (score.cycles, score.foreign) == (3, 1)
    assert {(row["packets"], row["packets_lost"]) for row in rows.values()} == {(3, 0)}
