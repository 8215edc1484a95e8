"""`stbc plot`."""

import math
import re
from pathlib import Path

import click

from ..io.kinds import Kind
from ..io.outputs import claim
from ..results.curves import RATES
from ..results.gaps import Gaps, table_suffix
from ..results.plotting import QUANTITIES, Chart
from ..results.reading import read_curves
from ..results.sources import read_sources

Pair = tuple[float, float]

_PER_INCH = {"": 1, "in": 1, "cm": 2.54, "mm": 25.4}
_INCHES = 1, 50


def _size(context: click.Context, option: click.Parameter, text: str) -> Pair:
    number = r"(\d+\.?\d*|\.\d+)"
    if match := re.fullmatch(rf"{number} ?[x\u00d7] ?{number} ?(in|cm|mm|)", text.strip().lower()):
        width, height = (float(side) / _PER_INCH[match[3]] for side in match.group(1, 2))
        if _INCHES[0] <= min(width, height) and max(width, height) <= _INCHES[1]:
            return width, height
    raise click.BadParameter(
        "it is like 3.5x2.6, in inches from {} to {}, or like 8.8x6cm; ".format(*_INCHES)
        + f"got {text!r}"
    )


def _limits(context: click.Context, option: click.Parameter, text: str | None) -> Pair | None:
    if text is None:
        return None
    try:
        low, high = map(float, re.split("[:,]", text))
    except ValueError:
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise click.BadParameter(f"it is LOW:HIGH, such as 1e-5:1; got {text!r}")
    return low, high


@click.command()
@click.argument(
    "files", nargs=-1, required=True, type=click.Path(exists=True, dir_okay=False, path_type=Path)
)
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    help="A .png, .pdf or .svg file.  [default: the first file's name, as .png]",
)
@click.option(
    "--y",
    type=click.Choice(QUANTITIES),
    help="An error rate, search nodes, goodput, or the SNR needed along a sweep.  "
    "[default: bler; for packets along a sweep or with --outage, per]",
)
@click.option(
    "--x",
    metavar="[snr|ebn0|time|nodes|KEY]",
    help="SNR, Eb/N0, decoding time, nodes or a swept setting.  [default: snr, or a longer sweep]",
)
@click.option(
    "--target",
    type=click.FloatRange(0, 1, min_open=True),
    default=1e-3,
    help="The error rate at which curves are compared.",
)
@click.option(
    "--table", type=click.Path(path_type=Path), help="Write the gaps to this .tex or .csv file."
)
@click.option("--outage", is_flag=True, help="Add the outage bound of each curve's channel.")
@click.option(
    "--channel",
    metavar="FILE",
    help="For --outage: the file or FILE.py:Name that the results were made on.",
)
@click.option("--title", default="")
@click.option(
    "--label", "labels", multiple=True, help="One for each curve.  [default: what differs]"
)
@click.option("--size", default="7x5", metavar="WxH", callback=_size, help="In inches, or WxHcm.")
@click.option("--xlim", metavar="LOW:HIGH", callback=_limits)
@click.option("--ylim", metavar="LOW:HIGH", callback=_limits)
def plot(
    files: tuple[Path, ...],
    output: Path | None,
    y: str | None,
    x: str | None,
    target: float,
    table: Path | None,
    outage: bool,
    channel: str | None,
    title: str,
    labels: tuple[str, ...],
    size: Pair,
    xlim: Pair | None,
    ylim: Pair | None,
) -> None:
    """Draw the results of `stbc sim`, and print the gaps between the curves."""
    from ..results.figures import new_figure, save, set_limits, set_plain, type_for

    sources = read_sources(files)
    chart = Chart.read(sources, x, y, outage, target).labelled(labels)
    is_along_sweep = chart.curves[0].sweep is not None
    compared = chart.curves
    if is_along_sweep or chart.y not in RATES:
        compared = read_curves(sources, chart.rate)
        if not is_along_sweep:  # they are the same curves
            compared = chart._replace(curves=compared).labelled(labels).curves
    gaps = Gaps.of(compared, target, chart.rate, "ebn0" if chart.x == "ebn0" else "snr")
    claim(output := output or files[0].with_suffix(".png"), Kind.FIGURE)
    if table:
        claim(table, Kind.LATEX if table_suffix(table) == ".tex" else Kind.GAPS)
    with type_for(size[0]):
        axes = (figure := new_figure(*size)).subplots()
        chart.draw(axes, outage, channel)
        set_plain(axes.title, title)
        set_limits(axes, xlim, ylim)
        save(figure, output)
    if table:
        gaps.write(table)
    click.echo(f"stbc: wrote {output}" + f" and {table}" * bool(table), err=True)
    if not is_along_sweep or chart.y == "snr":
        click.echo(gaps)
