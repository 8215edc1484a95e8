"""When a receiver moves its radio."""

import itertools

import pytest
from gnuradio.stbc.devices.retuning import Retuner
from gnuradio.stbc.phy import Report

RATE, SPACING, LENGTH = 1.28e6, 20e3, 5000


def shifts(senders, delay=0, status="ok", **options):
    """In spacings. The samples show a move `delay` packets after it was asked for."""
    retuner, asked = Retuner(RATE, 64, **{"is_patient": False} | options), []
    for n, offset in enumerate(senders):
        moved = sum(shift for when, shift in asked if when + delay < n)
        header = {"sequence": n, "samples": LENGTH}
        retuner.hear(Report(status, n * LENGTH, 20, -20, 0, offset - moved, **header))
        if shift := retuner.shift((n + 1) * LENGTH):
            asked.append((n, shift / SPACING))
    return [shift for _, shift in asked], retuner


@pytest.mark.parametrize("delay", [0, 2, 500])
def test_it_moves_once_however_late_that_shows(rng, delay):
    assert shifts(rng.normal(6, 0.03, 1000), delay)[0] == pytest.approx([6], abs=0.1)


@pytest.mark.parametrize("senders", [100 * [0.8], [7, 7], [*range(-8, 8)], 5 * [*20 * [0], 7]])
def test_small_offsets_and_stray_headers_move_nothing(senders):
    assert shifts(senders)[0] == []


@pytest.mark.parametrize("run", [1, 5, 100])
def test_it_settles_between_two_senders(run):
    moves, retuner = shifts(itertools.islice(itertools.cycle(run * [6] + run * [-2]), 5000), 3)
    assert len(moves) <= 2 and retuner.moved == pytest.approx(2 * SPACING)


def test_it_follows_a_new_sender_once_the_old_one_has_gone():
    assert shifts(100 * [6] + 3000 * [-2])[0] == pytest.approx([6, -4, -4])


def test_a_patient_one_waits_for_a_pause_or_a_loss():
    moves, retuner = shifts(100 * [3], is_patient=True)
    assert not moves and retuner.shift(100 * LENGTH + 0.1 * RATE) == pytest.approx(3 * SPACING)
    assert shifts(100 * [3], status="bad_crc", is_patient=True)[0] == pytest.approx([3])
