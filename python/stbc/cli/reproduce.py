"""`stbc reproduce`."""

from pathlib import Path

import click

from .._checks import one_of
from ..papers.claims import ITEMS


@click.command()
@click.argument("names", nargs=-1)
@click.option("--quick", is_flag=True, help="Count fewer errors; some verdicts stay open.")
@click.option("--list", "only_list", is_flag=True, help="Only list the names.")
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    default="reproduced",
    help="Folder for figures, counts and report.md.",
)
def reproduce(names: tuple[str, ...], quick: bool, only_list: bool, output: Path) -> None:
    """Redo the source papers' figures and tables: those in NAMES, or all."""
    from rich.console import Console

    from ..papers import reproduction

    chosen = [one_of("a name", name, ITEMS) for name in names if name != "all"] or list(ITEMS)
    if only_list:
        click.echo("\n".join(f"{name:18}{ITEMS[name].title}" for name in chosen))
        return
    limits = reproduction.QUICK if quick else reproduction.FULL
    with Console(stderr=True).status("") as status:
        for section in reproduction.write_report(chosen, output, limits, status.update):
            status.stop()
            click.echo(section + "\n")
            status.start()
