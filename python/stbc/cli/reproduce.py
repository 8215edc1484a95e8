"""`stbc reproduce`."""

from pathlib import Path

import click

from .._util.checks import one_of
from ..papers.claims import ITEMS
from ..papers.effort import FULL, QUICK


@click.command()
@click.argument("names", nargs=-1)
@click.option("--quick", is_flag=True, help="Count fewer errors; some verdicts stay open.")
@click.option("--scheduler", metavar="ADDRESS", help="Simulate the curves on this Dask cluster.")
@click.option("--list", "only_list", is_flag=True, help="Only list the names.")
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="reproduced",
    help="Folder for figures, counts and report.md.",
)
def reproduce(
    names: tuple[str, ...], quick: bool, scheduler: str | None, only_list: bool, output: Path
) -> None:
    """Redo the source papers' figures and tables: those in NAMES, or all.

    ranking-2x2 and ranking-4x2 rank the catalogue's codes instead.
    """
    from rich.console import Console

    from ..papers import reproduction

    titles = reproduction.TITLES
    chosen = [one_of("a name", name, titles) for name in names if name != "all"]
    if only_list:
        click.echo("\n".join(f"{name:21}{titles[name]}" for name in chosen or titles))
        return
    effort = (QUICK if quick else FULL)._replace(scheduler=scheduler)
    with Console(stderr=True).status("") as status:
        for section in reproduction.write_report(chosen or ITEMS, output, effort, status.update):
            status.stop()
            click.echo(section + "\n")
            status.start()
