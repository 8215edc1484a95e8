"""A failed packet's reason names a cause only where its remedy works."""

from collections import Counter

import numpy as np
import pytest
from air import bursts_through, losses, reports_of
from failure_advice import LINKS, follow_advice
from reference import gaussian
from scipy import stats


def is_above(share, count, total):
    return stats.binom.sf(count - 1, total, share) < 0.01


@pytest.mark.parametrize("condition", ["cables", "cables, midambles", "3 km/h", "a tone"])
@pytest.mark.long(after=1)
def test_packets_lost_to_noise_are_blamed_on_it_alone(condition):
    counts = follow_advice([condition], 12, LINKS[:2] + LINKS[4:6])
    noise = counts.pop("noise")
    assert not any(count["named"] for count in counts.values())
    assert is_above(0.8, noise["saved"], noise["named"])
    assert not is_above(0.2, noise["saved without"], noise["named"])


@pytest.mark.parametrize(
    ("cause", "conditions"),
    [
        ("clipping", ["clipping"] * 2),
        ("motion", ["50 km/h", "130 km/h", "130 km/h, few midambles"]),
        ("long paths", ["paths beyond the prefix"] * 3),
        ("carrier", ["carrier off by 8, filtered"] * 3),
        ("short bursts", ["short bursts"] * 3),
        ("noise", ["still", "phase noise", "a wide interferer", "a saturated amplifier"]),
    ],
)
@pytest.mark.long(after=1)
def test_a_cause_is_named_where_its_remedy_saves_the_packet(cause, conditions):
    counts = follow_advice(conditions, 4, LINKS[:2] + LINKS[3:6])
    own = counts[cause]
    assert is_above(0.5, own["saved"], own["named"])
    assert own["saved without"] < own["named"] / 2
    assert is_above(0.5, own["found"], own["true"])
    total = sum(counts.values(), Counter())
    assert is_above(0.95, total["named"] - total["absent"], total["named"])


def test_a_linear_detector_is_given_advice_that_works_for_it():
    counts = follow_advice(["still", "carrier off by 2.4"], 12, LINKS[-1:])
    noise = counts.pop("noise")
    assert not any(count["named"] for count in counts.values())
    assert is_above(0.8, noise["saved"], noise["named"])


def test_noise_is_reported_and_not_logged(caplog):
    reports = reports_of(bursts_through("golden", "none", 12, 20)[1])
    assert sum("--fec" in report.reason for report in reports) > 15
    assert not caplog.text


def test_an_unplugged_antenna_changes_no_advice():
    _, bursts = bursts_through("alamouti:qam16", "1/2", 5, 30, n_rx=1)
    alone, beside = (
        [report.reason for report in reports_of([np.pad(b, [(0, dead), (0, 0)]) for b in bursts])]
        for dead in (0, 1)
    )
    assert all(alone) and all(beside)
    assert np.mean(np.array(alone) == beside) > 0.8


def test_the_largest_fft_is_told_to_lower_its_rate():
    grid, paths = {"fft_size": 1024, "prefix": 16}, {"profile": [1, 1], "delays_ns": [0, 60e3]}
    sent = ("golden:qam64", "none", 45, 20, grid)
    reasons = [r.reason for r in reports_of(bursts_through(*sent, **paths)[1], **grid)]
    assert sum("lower the sample rate fourfold" in reason for reason in reasons) > 10
    assert (
        losses(*bursts_through(*sent, **paths, sample_rate=2.5e5, carrier_offset_hz=0), **grid) < 5
    )


def test_a_payload_that_was_overrun_is_not_blamed_on_noise(rng):
    """Its training shows nothing of the collision, and more gain would not help."""
    _, bursts = bursts_through("golden:qam16", "3/4", 30, 20)
    for burst in bursts:
        burst[:, 2200:3400] = 0.2 * gaussian(rng, 2, 1200)
    reports = reports_of(bursts)
    assert [report.status for report in reports] == ["bad_crc"] * 20
    assert all(report.reason.startswith("short bursts") for report in reports)
