"""What the source papers publish, as descriptions for `stbc reproduce`."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from .. import _kernels
from ..analysis.block_determinants import zero_spectrum
from ..analysis.properties import describe, family_properties, min_det_between_words
from ..codes.catalogue import CODES, named_code
from ..codes.code import gram_matrix
from ..detectors import detector
from ..schemes import scheme
from ..schemes.coded import RepetitionModulation
from ..simulation.run import simulate


class Run(NamedTuple):
    scheme: str
    snr: str
    detector: str = "ml"


class Gap(NamedTuple):
    """`worse` needs `published` dB more than `better` to reach the error rate `target`."""

    published: float
    worse: Run
    better: Run
    target: float
    spacing_db: float = 0  # what the gap grows by if symbol spacing, not energy, is equal
    at_most: bool = False  # the paper only bounds it


class Ordering(NamedTuple):
    """At this SNR `better` has the lower block error rate."""

    better: str
    worse: str
    snr: float


class Value(NamedTuple):
    label: str
    published: float
    compute: Callable[[], float] | None = None  # None if it cannot be reproduced
    tolerance: float = 0
    at_most: bool = False  # the paper only bounds it


class Item(NamedTuple):
    title: str
    gaps: tuple[Gap, ...] = ()
    values: tuple[Value, ...] = ()
    extra_runs: tuple[Run, ...] = ()
    code_pictures: tuple[str, ...] = ()
    rate: str = "bler"
    axis: str = "snr"
    orderings: tuple[Ordering, ...] = ()


@cache
def _properties(name: str) -> dict[str, Any]:
    made = scheme(name)
    return family_properties(made.modulation) if name.startswith("gcrs") else describe(made)


def _property(name: str, key: str, published: float, tolerance: float = 0) -> Value:
    return Value(f"{name}: {key}", published, lambda: _properties(name)[key], tolerance)


def _exponents(**published: int) -> tuple[Value, ...]:
    def exponent(name: str) -> int:
        return scheme(name).code.exponent

    names = {key.lstrip("_"): value for key, value in published.items()}
    return tuple(Value(f"{n}: exponent", e, partial(exponent, n)) for n, e in names.items())


def _table_of_determinants(name: str, *published: float, scale: int = 1) -> list[Value]:
    def least(alphabet: str) -> float:
        return scale * (min_det_between_words(scheme(name, alphabet).modulation, effort=60) or 0)

    spacing = ", at twice the spacing" * (scale > 1)
    return [
        Value(f"{name}:{alphabet}{spacing}", value, partial(least, alphabet), 1e-4)
        for alphabet, value in zip(("qam4", "qam16", "qam64"), published, strict=True)
    ]


def _spectrum(name: str, published: dict[int, int]) -> list[Value]:
    def count(delta: int) -> int:
        made = scheme(name).modulation
        assert isinstance(made, RepetitionModulation)
        return dict(zero_spectrum(made)).get(delta, 0)

    return [
        Value(f"{name}: words with Delta {d}", n, partial(count, d)) for d, n in published.items()
    ]


def _generators_of_determinant_one() -> int:
    return int(
        np.isclose(np.linalg.det(np.reshape(_kernels.golden_generators(), (8, 2, 2))), 1).sum()
    )


def _mean_passes() -> float:
    h = _kernels.RandomStream(0).gaussians(0, 4_000_000, 1).reshape(-1, 2, 2)
    return float(detector("golden", "ar+zf").detect(h, h, 1).passes.mean())


def _c3_over_bhv() -> float:
    c3, bhv = simulate(["c3", "bhv"], 16, errors=1500)
    return round(c3["bler"] / bhv["bler"], 2)


def _slope(name: str, low: float = 30, high: float = 48) -> float:
    """Decades of block error rate for each decade of SNR."""
    first, last = simulate("golden", [low, high], name, method="importance", precision=0.03)
    return round(10 * math.log10(last["bler"] / first["bler"]) / (high - low), 2)


def _reduction_constant() -> float:
    """The largest |H U|^2 / |det H| after the reduction, by a random search that closes in."""
    reduce, random = detector("golden", "ar+zf"), _kernels.RandomStream(0)
    best, count = np.zeros((2, 2), np.complex64), 20_000
    for step in range(25):
        h = best + random.gaussians(4 * count * step, 4 * count, 0.4**step).reshape(-1, 2, 2)
        reduced = h.astype(complex) @ reduce.detect(h, h, 1).units
        ratios = np.sum(np.abs(reduced) ** 2, axis=(1, 2)) / np.abs(np.linalg.det(reduced))
        best = h[np.argmax(ratios)]
    return float(ratios.max())


def _asymptotic_gain(name: str, delta: str, published: float) -> Value:
    """The paper cuts its figures off after one decimal."""

    def gain() -> float:
        found = _properties(name)
        used = found["delta_min_pair"] or found["delta_min_bound"]
        return round(found["asymptotic_gain_db"] + 5 * math.log10(found[delta] / used), 2)

    return Value(f"{name}: asymptotic gain in dB, by {delta}", published, gain, 0.1)


def _best_cubic_lattice() -> float:
    """Of the catalogue's 16-dimensional lattices of 4x4 matrices that have an orthogonal basis."""
    codes = (code for code in map(named_code, CODES) if code.basis.shape == (16, 4, 4))
    cubic = (code.name for code in codes if not np.triu(gram_matrix(code.basis), 1).round(9).any())
    return max(_properties(name)["normalised_min_det"] for name in cubic)


def _hard_limited(name: str) -> Value:
    label = f"{name}: exponent of the QAM's size, with hard limiting"
    return Value(label, 4.5, lambda: _properties(name)["exponent_hard_limited"] / 2)


def _over_bound(name: str) -> Value:
    def ratio() -> float:
        return _properties(name)["discriminant"] / _properties(name)["discriminant_bound"]

    return Value(f"{name}: discriminant over the least possible", 1, ratio)


def _hasse_sum(row: str, *numerators: int) -> Value:
    """A division algebra's invariants add up to a whole number. Here k = 3, in twelfths."""
    total = Fraction(sum(numerators), 12)
    return Value(f"Hasse invariants, {row}: sum modulo 1", 0, lambda: float(total % 1))


def _over_uncoded(published: float, coded: Run, baseline: str, target: float = 1e-3) -> Gap:
    """Against the Golden code of equal rate, with the channel held as long."""
    energy, snr = {
        "bpsk": (1, "6:2:18"),
        "qam4/bpsk": (1.5, "8:2:22"),
        "qam16/qam4": (6, "14:2:26"),
    }[baseline]
    name = coded.scheme
    codewords = int(name.split("_")[1]) if name.startswith("gcrs") else 2
    own_energy = 10 if "qam16" in name else 2
    uncoded = Run(f"golden:{baseline},hold={codewords}", snr)
    return Gap(published, uncoded, coded, target, 10 * math.log10(own_energy / energy))


def _hard(n: int, k: int, published: float) -> Gap:
    run = Run(f"gcrs_{n}_{k}", "8:2:20", "hard")
    return _over_uncoded(published, run, "bpsk" if n == 2 * k else "qam4/bpsk")


def _losses(short: Gap, long: Gap, coded: float, uncoded: float) -> tuple[Gap, Gap]:
    """What the longer block loses, with the code and without."""
    return (
        Gap(coded, long.better, short.better, short.target, at_most=True),
        Gap(uncoded, long.worse, short.worse, short.target),
    )


def _qam4(name: str, snr: str = "10:2:26") -> Run:
    return Run("golden", snr, name)


def _qam16(name: str, snr: str = "18:2:32") -> Run:
    return Run("golden:qam16", snr, name)


def _mido(name: str, last: int = 18) -> Run:
    return Run(name, f"8:2:{last}")


ITEMS = {
    "golden-fig1-3": Item(
        "Golden code, Figs. 1 to 3: determinants and transmitted constellations",
        values=(_property("golden", "min_det", 1 / math.sqrt(5), 1e-6),),
        code_pictures=("golden", "dtb_half"),
    ),
    "golden-table1": Item(
        "Golden code, Table I: least determinants",
        values=(
            *_table_of_determinants("dtb_pi4", 0.0858, 0.0272, 0.0147),
            *_table_of_determinants("dtb_half", 0.2369, 0.0137, 0.0137),
            *_table_of_determinants("dtb_pi6", 0.1895, 0.0508, 0.0186),
            *_table_of_determinants("golden", 1.7889, 1.7889, 1.7889, scale=4),
        ),
    ),
    "golden-fig4": Item(
        "Golden code, Fig. 4: against the best earlier codes (the paper names no error rate)",
        gaps=(
            Gap(1.2, Run("dtb_half", "10:2:24"), _qam4("ml", "10:2:24"), 1e-5),
            Gap(0.9, Run("dtb_pi6:qam16", "18:2:34"), _qam16("ml", "18:2:34"), 1e-5),
        ),
        rate="ber",
        axis="ebn0",
    ),
    "coded-spectra": Item(
        "Block coded modulation: spectra and minima (the paper does not define its RS codes)",
        values=(
            *_spectrum("golden_rep", {4: 66, 8: 120, 10: 48, 16: 202}),
            *_spectrum("golden_rep_hbar", {4: 24, 8: 61, 9: 24, 10: 8, 12: 74}),
            _property("gcrs_4_2", "delta_min_zero", 18),
            _property("gcrs_6_3", "delta_min_zero", 46),
        ),
    ),
    "coded-gains": Item(
        "Block coded modulation: asymptotic gains (our RS codes have larger minima than its own)",
        values=(
            _asymptotic_gain("golden_rep", "delta_min_pair", 1.7),
            _asymptotic_gain("gcrs_4_2", "delta_min_bound", 1.7),
            _asymptotic_gain("gcrs_6_3", "delta_min_bound", 3.0),
            _asymptotic_gain("gcrs_4_2", "delta_min_zero", 3.2),
            _asymptotic_gain("gcrs_6_3", "delta_min_zero", 5.3),
            _asymptotic_gain("gcrs_4_2:qam16", "delta_min_bound", 2.5),
            _asymptotic_gain("gcrs_6_3:qam16", "delta_min_bound", 3.8),
        ),
    ),
    "coded-fig2": Item(
        "Block coded modulation, Fig. 2: repetition codes",
        gaps=(
            _over_uncoded(2.4, Run("golden_rep", "8:2:18"), "qam4/bpsk"),
            _over_uncoded(2.9, Run("golden_rep_hbar", "8:2:18"), "qam4/bpsk"),
        ),
    ),
    "coded-fig3": Item(
        "Block coded modulation, Fig. 3 (Fig. 2 of the short paper): the (4,2,3) code",
        gaps=(_over_uncoded(6.1, Run("gcrs_4_2", "6:2:14"), "bpsk"), _hard(4, 2, 1.1)),
    ),
    "coded-fig4": Item(
        "Block coded modulation, Fig. 4: the (6,3,4) code",
        gaps=(_over_uncoded(7.0, Run("gcrs_6_3", "6:2:12"), "bpsk"), _hard(6, 3, 2.4)),
    ),
    "coded-fig5": Item(
        "Block coded modulation, Fig. 5: hard decoding at 2 bits per slot",
        gaps=(
            _hard(4, 2, 1.1),
            _hard(8, 4, 1.7),
            _hard(12, 6, 2.8),
            *_losses(_hard(4, 2, 0), _hard(12, 6, 0), 0.2, 1.5),
        ),
    ),
    "coded-fig6": Item(
        "Block coded modulation, Fig. 6: hard decoding at 3 bits per slot",
        gaps=(
            _hard(8, 6, 1.5),
            _hard(16, 12, 2.2),
            _hard(24, 18, 2.8),
            *_losses(_hard(8, 6, 0), _hard(24, 18, 0), 0.3, 1.1),
        ),
    ),
    "coded-fig9": Item(
        "Block coded modulation, Fig. 9 (Fig. 3 of the short paper, which says 3.8 dB): 16-QAM",
        gaps=(
            _over_uncoded(3.9, Run("gcrs_4_2:qam16", "14:2:22"), "qam16/qam4", 1e-2),
            _over_uncoded(4.3, Run("gcrs_6_3:qam16", "14:2:22"), "qam16/qam4", 1e-2),
        ),
    ),
    "reduction-table1": Item(
        "Algebraic reduction, Table I and the cost of the search",
        values=(
            Value("generators of determinant 1", 8, _generators_of_determinant_one),
            Value("mean passes", 1.923, _mean_passes, 0.003),
        ),
    ),
    "reduction-diversity": Item(
        "Algebraic reduction, Propositions 1 and 2: its constant, and its diversity",
        values=(
            Value("largest squared norm of H U at determinant 1", 4.472, _reduction_constant, 5e-4),
            Value("ar+zf: slope from 30 to 48 dB", -2, partial(_slope, "ar+zf"), 0.1),
            Value("ar+dfe: slope from 30 to 48 dB", -2, partial(_slope, "ar+dfe"), 0.1),
        ),
    ),
    "reduction-fig1": Item(
        "Algebraic reduction, Fig. 1: 4-QAM",
        gaps=(
            Gap(4.2, _qam4("mmse+ar+zf"), _qam4("ml", "10:2:22"), 1e-4),
            Gap(3.2, _qam4("mmse+ar+dfe"), _qam4("ml", "10:2:22"), 1e-4),
        ),
        extra_runs=(_qam4("ar+zf", "10:2:30"), _qam4("ar+dfe", "10:2:30")),
    ),
    "reduction-fig2": Item(
        "Algebraic reduction, Fig. 2: 16-QAM, and against LLL",
        gaps=(
            Gap(3.4, _qam16("mmse+ar+zf"), _qam16("ml"), 1e-3),
            Gap(2.6, _qam16("mmse+ar+dfe"), _qam16("ml"), 1e-3),
            Gap(-0.4, _qam16("mmse+ar+zf"), _qam16("mmse+lll+zf"), 1e-3),
            Gap(0.3, _qam16("mmse+ar+dfe"), _qam16("mmse+lll+dfe"), 1e-3),
        ),
    ),
    "fast-tables": Item(
        "Fast-decodable codes, Tables I to III and the determinants in the text",
        values=(
            *_exponents(alamouti=1, dort=4, a2=4),
            *_exponents(a4_ri=10, _6x3_ri=27, _6x2=15, _8x4=52, _8x3=36, _8x2=20),
            _hasse_sum("4k, odd degree", 1, 5, 6),
            _hasse_sum("4k, even degree", 1, 2),
            _hasse_sum("2k, even degree", 4, 8),
            _hasse_sum("2k, odd degree", 2, 4, 6),
            _property("c1", "normalised_min_det", 0.05, 5e-4),
            _property("c1", "min_det", 1, 1e-6),
            _property("maxord_89", "normalised_min_det", 0.068, 5e-4),
            _property("maxord", "normalised_min_det", 0.068, 5e-4),
            _over_bound("maxord_89"),
            _over_bound("maxord"),
            Value(
                "cubic lattices of 4x4: largest normalised_min_det",
                1 / 16,
                _best_cubic_lattice,
                at_most=True,
            ),
            _hard_limited("a4_ri"),
            _hard_limited("sr"),
        ),
    ),
    "fast-fig1": Item(
        "Fast-decodable codes, Fig. 1: 4x2 at 4 bits per slot (gaps as its text words them)",
        gaps=(
            Gap(1, _mido("a4"), _mido("a4_sph", 16), 1e-3),
            Gap(0.5, _mido("bhv"), _mido("a4_sph", 16), 1e-3),
            Gap(0.5, _mido("sr"), _mido("a4_sph", 16), 1e-3),
            Gap(1, _mido("a4_ri", 20), _mido("a4"), 1e-3),
            Gap(0, _mido("maxord_89_sph", 20), _mido("a4_sph", 16), 1e-3),
            Gap(0, _mido("maxord_sph", 16), _mido("a4_sph", 16), 1e-3),
            Gap(0, _mido("ia_max_sph", 16), _mido("a4_sph", 16), 1e-3),
        ),
        values=(
            Value("c3 overtakes bhv at 16 dB: ratio of their error rates", 1, _c3_over_bhv, 0.1),
            _property("ia_max", "normalised_min_det", 0.1361, 5e-5),
        ),
        orderings=(
            Ordering("bhv", "a4", 14),
            Ordering("a4", "bhv", 20),
            Ordering("a4", "bhv", 24),
            Ordering("sr", "bhv", 18),
            Ordering("a4", "sr_unrot", 16),
            Ordering("a4", "c2", 16),
            Ordering("a4_sph", "ia_max_sph", 14),
        ),
        extra_runs=(_mido("c2"), _mido("c3"), _mido("sr_unrot")),
    ),
}
