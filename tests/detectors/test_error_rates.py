"""Block error rates on Rayleigh channels, against independently simulated values."""

import numpy as np
import pytest
from reference import assert_rate, block_errors


@pytest.mark.parametrize(
    ("name", "snr_db"), [("golden", 14.07), ("a4", 12.88), ("golden:qam16", 22.93)]
)
def test_one_percent_points(name, snr_db):
    # The reference SNRs are themselves good to 0.05 dB, which is 4% here.
    (errors,) = block_errors(name, ["ml"], snr_db, 400_000)
    assert_rate(errors, 400_000, 0.0096, 0.0104)


# Errors and blocks of the reference simulation.
AT_12_DB = {
    "a4": (22201, 1e6),
    "a4_ri": (120232, 1e6),
    "a4_sph": (10577, 1e6),
    "c2": (31127, 1e6),
    "c3": (18729, 1e6),
    "sr": (14452, 1e6),
    "bhv": (14122, 1e6),
    "a4_ri_eq": (15489, 1e6),
    "c1": (5514, 3e5),
    "sr_unrot": (11767, 3e5),
    "maxord": (16881, 3e5),
    "maxord_89": (46869, 3e5),
    "maxord_sph": (3386, 3e5),
    "maxord_89_sph": (18840, 3e5),
}


@pytest.mark.parametrize("name", AT_12_DB)
@pytest.mark.long(after=4)
def test_4x2_codes_at_12_db(name):
    counted, blocks = AT_12_DB[name]
    (errors,) = block_errors(name, ["ml"], 12, 100_000)
    assert_rate(errors, 100_000, *(counted + np.array([-1, 1]) * counted**0.5) / blocks)


@pytest.mark.parametrize(
    ("name", "detector", "snr_db", "rate"),
    [
        ("gcrs_4_2", "ml", 11.21, 1e-3),
        ("gcrs_6_3", "ml", 11.04, 1e-3),
        ("golden_rep_hbar", "ml", 14.62, 1e-3),
        ("gcrs_4_2:qam16", "ml", 18.79, 1e-2),
        ("golden:bpsk,hold=4", "ml", 14.58, 1e-3),
        ("golden:qam4/bpsk,hold=2", "ml", 16.24, 1e-3),
    ],
)
@pytest.mark.long(after=1)
def test_coded_schemes_cross_within_a_fifth_of_a_db(name, detector, snr_db, rate):
    blocks = round(1200 / rate)
    (below,), (above,) = (block_errors(name, [detector], snr_db + d, blocks) for d in (-0.2, 0.2))
    assert above < rate * blocks < below


@pytest.mark.long
def test_the_default_budget_costs_gcrs_6_3_under_a_tenth_of_a_db():
    default, unlimited = block_errors("gcrs_6_3", ["ml", "ml,budget=1e9"], 11.04, 500_000)
    assert unlimited > 400
    assert default < 1.07 * unlimited  # the curve falls by 8% in 0.1 dB


@pytest.mark.parametrize(("name", "snr_db"), [("gcrs_12_6", 11), ("gcrs_24_18", 13)])
def test_long_codes_beat_hard_decoding_within_the_live_budget(name, snr_db):
    ml, hard = block_errors(name, ["ml,budget=20000", "hard"], snr_db, 10_000)
    assert 3 * ml < hard


def test_algebraic_reduction_at_21_db():
    zf, dfe = block_errors("golden", ["mmse+ar+zf", "mmse+ar+dfe"], 21, 3_000_000)
    assert_rate(zf, 3_000_000, 0, 1.16e-3)
    assert_rate(dfe, 3_000_000, 0, 6.1e-4)


def crossing(snrs, errors, blocks, rate):
    """The SNR at which a line through two points of a curve reaches `rate`."""
    slope = np.log(errors[1] / errors[0]) / (snrs[1] - snrs[0])
    return snrs[0] + np.log(rate * blocks / errors[0]) / slope


@pytest.mark.long
def test_qam16_losses_of_algebraic_reduction():
    def at_one_in_a_thousand(detectors, snrs):
        errors = np.array([block_errors("golden:qam16", detectors, snr, 2_000_000) for snr in snrs])
        return crossing(snrs, errors, 2_000_000, 1e-3)

    (ml,) = at_one_in_a_thousand(["ml"], (26, 27.5))
    ar = at_one_in_a_thousand(["mmse+ar+zf", "mmse+ar+dfe"], (29, 31))
    lll = at_one_in_a_thousand(["mmse+lll+zf", "mmse+lll+dfe"], (29, 31))
    assert ar - ml == pytest.approx([3.73, 2.79], abs=0.3)
    assert ar - lll == pytest.approx([-0.24, 0.14], abs=0.3)


def test_ar_zf_has_slope_two():
    """Two decades per 5 dB would be full diversity 4; without MMSE it is 2."""
    (low,), (high,) = (block_errors("golden", ["ar+zf"], snr, 2_000_000) for snr in (24, 30))
    assert np.log10(low / high) / 0.6 == pytest.approx(2, abs=0.3)


def test_detectors_rank_as_theory_says():
    names = ["zf", "mmse+zf", "mmse+dfe", "mmse+lll+kbest,k=8", "mmse+kbest,k=64", "ml"]
    errors = block_errors("a4:qam16", names, 22, 10_000)
    assert np.all(np.diff(errors[:-1]) < 0)
    assert errors[-1] <= errors[-2] < 1.3 * errors[-1]
