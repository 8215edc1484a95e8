"""`stbc code`."""

import json
from pathlib import Path

import click

from .. import schemes
from ..analysis.properties import describe
from ..codes.catalogue import CODES
from ..io.arrays.basis_file import write_code
from ..io.files import replacing
from ..io.kinds import Kind
from ..io.outputs import claim
from ..results.latex import code_matrix
from ..schemes.coded import REPETITIONS
from ..schemes.trellis import SUBCODES, TRELLISES
from .code_report import as_text, side_by_side

_FAMILIES = {
    "vblast_N": "spatial multiplexing on N antennas",
    "golden_pP": "the Golden construction for a prime P that is 5 mod 8, such as golden_p13",
    "CODE_sph": "spherical shaping, such as a4_sph and maxord_sph",
    "gcrs_N_K": "Golden Reed-Solomon, such as gcrs_4_2 and gcrs_6_3",
}


@click.command()
@click.argument("names", nargs=-1, metavar="[NAME | FILE]...")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option(
    "--plot",
    type=click.Path(path_type=Path),
    help="Draw R, constellation and determinants to this .png, .pdf or .svg.",
)
@click.option(
    "--export",
    type=click.Path(path_type=Path),
    help="Write the basis to this .npy, .npz, .mat, .json or .txt, or the matrix to this .tex.",
)
def code(names: tuple[str, ...], as_json: bool, plot: Path | None, export: Path | None) -> None:
    """List the catalogue, report on a code or scheme, or compare several side by side."""
    if (plot or export) and len(names) != 1:
        raise click.UsageError("--plot and --export need the name or file of one code")
    if not names:
        _list_catalogue(as_json)
        return
    scheme, *others = map(schemes.scheme, names)
    if others:
        reports = [*map(describe, [scheme, *others])]
        click.echo(json.dumps(reports) if as_json else side_by_side(reports))
        return
    is_latex = export is not None and export.suffix.lower() == ".tex"
    claim(export, Kind.LATEX if is_latex else Kind.BASIS)
    claim(plot, Kind.FIGURE)
    if export and is_latex:
        with replacing(export) as file:
            file.write(code_matrix(scheme.code).encode(errors="surrogateescape"))
    elif export:
        click.echo(f"stbc: wrote the basis; use it as {write_code(scheme.code, export)}", err=True)
    if plot:
        from ..results.code_figure import draw_code

        draw_code(scheme, plot)
    properties = describe(scheme)
    click.echo(json.dumps(properties) if as_json else as_text(properties))


def _list_catalogue(as_json: bool) -> None:
    rows = []
    for name in (*CODES, *REPETITIONS, *SUBCODES, *TRELLISES):
        scheme = schemes.scheme(name)
        sizes = {key: getattr(scheme, key) for key in ("n_tx", "min_rx", "n_slots", "n_bits")}
        rows.append(
            {"name": name, **sizes, "rank": scheme.code.rank, "exponent": scheme.code.exponent}
        )
    if as_json:
        click.echo(json.dumps(rows))
        return
    for first, *rest in [list(rows[0]), *([*row.values()] for row in rows)]:
        click.echo(f"{first:17}" + "".join(f"{cell:>9}" for cell in rest))
    click.echo("\n" + "\n".join(f"{name:17}{text}" for name, text in _FAMILIES.items()))
