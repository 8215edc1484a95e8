"""`stbc code`."""

import json
from pathlib import Path
from typing import Any

import click

from .. import schemes
from ..analysis.properties import describe
from ..codes.catalogue import CODES
from ..io.arrays.basis_file import write_code
from ..io.kinds import Kind
from ..io.outputs import claim
from ..schemes.coded import REPETITIONS

_FAMILIES = {
    "vblast_N": "spatial multiplexing on N antennas",
    "golden_pP": "the Golden construction for a prime P that is 5 mod 8, such as golden_p13",
    "CODE_sph": "spherical shaping, such as a4_sph and maxord_sph",
    "gcrs_N_K": "Golden Reed-Solomon, such as gcrs_4_2 and gcrs_6_3",
}


@click.command()
@click.argument("name", required=False, metavar="[NAME | FILE]")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    help="Draw R, constellation and determinants to this .png, .pdf or .svg.",
)
@click.option(
    "--export",
    type=click.Path(path_type=Path),
    help="Write the basis to this .npy, .npz, .mat, .json or .txt.",
)
def code(name: str | None, as_json: bool, plot: Path | None, export: Path | None) -> None:
    """List the catalogue, or report on one code or scheme."""
    if name is None:
        if plot or export:
            raise click.UsageError("--plot and --export need the name or file of a code")
        _list_catalogue(as_json)
        return
    scheme = schemes.scheme(name)
    claim(export, Kind.BASIS)
    claim(plot, Kind.FIGURE)
    if export:
        click.echo(f"stbc: wrote the basis; use it as {write_code(scheme.code, export)}", err=True)
    if plot:
        from ..results.code_figure import draw_code

        draw_code(scheme, plot)
    properties = describe(scheme)
    click.echo(json.dumps(properties) if as_json else _as_text(properties))


def _list_catalogue(as_json: bool) -> None:
    rows = []
    for name in (*CODES, *REPETITIONS):
        scheme = schemes.scheme(name)
        sizes = {key: getattr(scheme, key) for key in ("n_tx", "min_rx", "n_slots", "n_bits")}
        rows.append(
            {"name": name, **sizes, "rank": scheme.code.rank, "exponent": scheme.code.exponent}
        )
    if as_json:
        click.echo(json.dumps(rows))
        return
    for first, *rest in [list(rows[0]), *([*row.values()] for row in rows)]:
        click.echo(f"{first:16}" + "".join(f"{cell:>9}" for cell in rest))
    click.echo("\n" + "\n".join(f"{name:16}{text}" for name, text in _FAMILIES.items()))


def _as_text(p: dict[str, Any]) -> str:
    certainty = "exact" if p["min_det_exact"] else "an upper bound, from a search"
    order = "least of all orders" if p["exponent_exact"] else "best order found"
    lines = {
        "scheme": p["scheme"],
        "source": p["citation"],
        "block": f"{p['n_tx']} antennas by {p['n_slots']} slots",
        "rank": f"{p['rank']} real symbols",
        "rate": f"{p['symbols_per_slot']:g} complex symbols, {p['bits_per_slot']:g} bits per slot",
        "receive antennas": f"{p['min_rx']} or more",
        "transmit diversity": f"{p['diversity']}, the least rank found",
        "minimum |det|": f"{p['min_det']:.5g} ({certainty})",
        "  normalised": f"{p['normalised_min_det']:.4g}",
        "  spectrum, 0 and +-1": ", ".join(
            f"{size:.4g} x{count}" for size, count in p["det_spectrum"][:6]
        ),
        "  searched": p["det_search"],
        "  in this alphabet": p.get("min_det_between_words")
        and f"{p['min_det_between_words']:.5g} (exact, at unit spacing)",
        "shaping loss": f"{p['shaping_loss_db']:.2f} dB",
        "antenna power": " ".join(f"{power:.3f}" for power in p["antenna_power"]),
        "PAPR": f"{round(p['papr_db'], 2) + 0:.2f} dB",
        "decoupled groups": " ".join(map(str, p["groups"])) or "none",
        "decoding exponent": f"{p['exponent']} ({order})",
    }
    if "delta_min_bound" in p:
        at_least = "" if p["delta_min_pair"] else "at least "
        gain = f"{p['asymptotic_gain_db']:.2f} dB over {p['gain_baseline']}"
        lines |= {
            "block Delta, pairs": f"{at_least}{p['delta_min_pair'] or p['delta_min_bound']}",
            "  against zero": p["delta_min_zero"],
            "asymptotic gain": f"{at_least}{gain}",
        }
    return "\n".join(f"{label:22}{value}" for label, value in lines.items() if value)
