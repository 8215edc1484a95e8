"""`stbc reproduce`."""

from pathlib import Path

import click

from .._checks import one_of
from ..experiments.papers import ITEMS
from ..io.files import replacing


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

    from ..experiments import reproduction

    chosen = [one_of("a name", name, ITEMS) for name in names if name != "all"] or list(ITEMS)
    if only_list:
        click.echo("\n".join(f"{name:18}{ITEMS[name].title}" for name in chosen))
        return
    output.mkdir(parents=True, exist_ok=True)
    limits = reproduction.QUICK if quick else reproduction.FULL
    sections = []
    for name in chosen:
        with Console(stderr=True).status(name) as status:
            findings, figures = reproduction.reproduce(name, output, limits, status.update)
        table = [("Claim", "Published", "Ours", "Verdict"), ("---",) * 4, *findings]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in table]
        title = ITEMS[name].title
        sections.append(
            "\n\n".join(
                [f"## {title}", "\n".join(lines), *(f"![{f.stem}]({f.name})" for f in figures)]
            )
        )
        click.echo(sections[-1] + "\n")
    with replacing(output / "report.md") as scratch:
        scratch.write_text("\n\n".join(sections) + "\n", encoding="utf-8")
