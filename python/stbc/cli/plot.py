"""`stbc plot`."""

from pathlib import Path

import click

from ..io.kinds import Kind
from ..io.outputs import claim
from ..results.curves import RATES, Estimate, offset_db
from ..results.plotting import Chart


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
    "rate",
    type=click.Choice(list(RATES)),
    help="Block, bit or packet error rate.  "
    "[default: bler; for packets along a sweep or with --outage, per]",
)
@click.option(
    "--x",
    "axis",
    metavar="[snr|ebn0|time|KEY]",
    help="SNR, Eb/N0, decoding time or a swept setting.  [default: snr, or a longer sweep]",
)
@click.option(
    "--target",
    type=click.FloatRange(0, 1, min_open=True),
    default=1e-3,
    help="The error rate at which curves are compared.",
)
@click.option("--outage", is_flag=True, help="Add the outage bound of each curve's channel.")
@click.option(
    "--channel",
    metavar="FILE",
    help="For --outage: the file or FILE.py:Name that the results were made on.",
)
@click.option("--title", default="")
def plot(
    files: tuple[Path, ...],
    output: Path | None,
    rate: str | None,
    axis: str | None,
    target: float,
    outage: bool,
    channel: str | None,
    title: str,
) -> None:
    """Draw the results of `stbc sim`, and print the gaps between the curves."""
    from ..results.figures import new_figure, save, set_plain

    curves, axis, rate = chart = Chart.read([*files], axis, rate, outage)
    figure = new_figure(7, 5)
    axes = figure.subplots()
    chart.draw(axes, outage, channel)
    set_plain(axes.title, title)
    claim(output := output or files[0].with_suffix(".png"), Kind.FIGURE)
    save(figure, output)
    click.echo(f"stbc: wrote {output}", err=True)
    if curves[0].sweep:
        return

    found = {
        c.label: at - Estimate(-offset_db(c, axis), 0) for c in curves if (at := c.crossing(target))
    }
    unit = "Eb/N0" if axis == "ebn0" else "SNR"
    width = max(len(curve.label) for curve in curves)
    click.echo(f"{unit} in dB at a {RATES[rate][0]} of {target:g}, and the gap to the best:")
    best = min(found.values(), default=None)
    for curve in curves:
        text = "not between two points with errors"
        if best and (at := found.get(curve.label)):
            text = str(at) + f"   +{at - best}" * (at is not best)
        click.echo(f"{curve.label:{width}}  {text}")
