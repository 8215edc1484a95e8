"""Result rows on the terminal."""

from collections.abc import Mapping, Sequence
from typing import Any

import click

_RATES = ("bler", "ber", "per")


def print_rows(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> None:
    names = [f"{row['scheme']} {row['detector']}" for row in rows]
    lines = [["", *columns]]
    lines += [[n, *(_cell(c, row[c]) for c in columns)] for n, row in zip(names, rows, strict=True)]
    first, *widths = (max(map(len, cells)) for cells in zip(*lines, strict=True))
    for name, *cells in lines:
        click.echo(name.ljust(first) + "".join(map(str.rjust, cells, (w + 2 for w in widths))))


def _cell(column: str, value: Any) -> str:
    if value is None:
        return "-"
    return format(
        value, ".3e" if column.startswith(_RATES) else "g" if isinstance(value, float) else ""
    )
