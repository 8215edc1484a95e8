"""The properties of schemes, in words."""

from collections import Counter
from typing import Any

from ..codes.citations import UNCHECKED

# Lines of a report that are too long for a column.
_LONG = ("source", "  spectrum, 0 and +-1", "  searched", "decoupled groups", "antenna power")


def as_text(properties: dict[str, Any]) -> str:
    return "\n".join(f"{label:22}{value}" for label, value in _lines(properties).items() if value)


def side_by_side(reports: list[dict[str, Any]]) -> str:
    columns = [
        _lines(p, brief=True) | {"original paper": "not checked" * (UNCHECKED in p["citation"])}
        for p in reports
    ]
    labels = [
        label for label in columns[0] if label not in _LONG and any(c[label] for c in columns)
    ]
    cells = [labels, *([str(column[label] or "-") for label in labels] for column in columns)]
    padded = ([cell.ljust(max(map(len, column))) for cell in column] for column in cells)
    table = "\n".join("   ".join(row).rstrip() for row in zip(*padded, strict=True))
    if len({(p["n_tx"], p["bits_per_slot"]) for p in reports}) > 1:
        table += (
            "\n\nCoding gains compare only between schemes of equal antennas and bits per slot."
        )
    return table


def _lines(p: dict[str, Any], brief: bool = False) -> dict[str, Any]:
    """All labels, with nothing beside those that do not apply."""

    def say(long: str, short: str = "") -> str:
        return short if brief else long

    certainty = (
        say(" (exact)")
        if p["min_det_exact"]
        else say(" (an upper bound, from a search)", " or less")
    )
    order = (
        say(" (least of all orders)")
        if p["exponent_exact"]
        else say(" (best order found)", " or less")
    )
    gain = "none" + say(", without full diversity")
    if p["coding_gain_db"] is not None:
        gain = f"{round(p['coding_gain_db'], 2) + 0:.2f} dB ({p['coding_gain_kind']})"
    at_least = "" if p.get("delta_min_pair") else "at least "
    return {
        "scheme": p["scheme"],
        "source": p["citation"],
        "block": f"{p['n_tx']}{say(' antennas')} by {p['n_slots']}{say(' slots')}",
        "rank": f"{p['rank']} real symbols",
        "rate": say(f"{p['symbols_per_slot']:g} complex symbols, ")
        + f"{p['bits_per_slot']:g} bits per slot",
        "receive antennas": f"{p['min_rx']} or more",
        "transmit diversity": str(p["diversity"]) + say(", the least rank found"),
        "coding gain": gain,
        "minimum |det|": f"{p['min_det']:.5g}{certainty}",
        "  normalised": f"{p['normalised_min_det']:.4g}",
        "  spectrum, 0 and +-1": ", ".join(
            f"{size:.4g} x{count}" for size, count in p["det_spectrum"][:6]
        ),
        "  searched": p["det_search"],
        "  in this alphabet": p.get("min_det_between_words")
        and f"{p['min_det_between_words']:.5g}" + say(" (exact, at unit spacing)"),
        "order of an algebra": p.get("index")
        and f"index {p['index']}, centre{say(' of degree')} {p['centre_degree']}",
        "  discriminant": _factorised(p.get("discriminant")),
        "  least possible": _factorised(p.get("discriminant_bound")),
        "shaping loss": f"{p['shaping_loss_db']:.2f} dB",
        "antenna power": " ".join(f"{power:.3f}" for power in p["antenna_power"]),
        "PAPR": f"{round(p['papr_db'], 2) + 0:.2f} dB",
        "decoupled groups": " ".join(map(str, p["groups"])) or "none",
        "decoding exponent": f"{p['exponent']}{order}",
        "  with hard limiting": "" if (hard := p["exponent_hard_limited"]) is None else str(hard),
        "block Delta, pairs": p.get("delta_min_bound")
        and f"{at_least}{p['delta_min_pair'] or p['delta_min_bound']}",
        "  against zero": p.get("delta_min_zero"),
        "  along a path": p.get("delta_path"),
        "  within a branch": p.get("delta_parallel"),
        "asymptotic gain": p.get("gain_baseline")
        and f"{at_least}{p['asymptotic_gain_db']:.2f} dB over {p['gain_baseline']}",
    }


def _factorised(number: int | None) -> str:
    if not number:
        return ""
    powers: Counter[int] = Counter()
    for prime in range(2, 1000):
        while number % prime == 0:
            number //= prime
            powers[prime] += 1
    return " ".join(
        [f"{p}^{k}" for p, k in powers.items()] + [str(number)] * (number > 1 or not powers)
    )
