"""Making and saving figures, without a display."""

import re
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from .._util.checks import one_of
from ..io.files import decode_text, replacing

_MOST_INSIDE = 12  # entries of a legend


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def set_plain(target: Text, text: str) -> None:
    """Shows a user's text as it is, whatever the encoding of a file's name in it."""
    printable = re.sub(r"[\0-\t\v-\x1f\ufffe\uffff]", " ", text)
    shown = decode_text(printable.encode(errors="surrogateescape"))
    target.set(text=shown, parse_math=False, usetex=False)


def draw_legend(axes: Axes) -> None:
    is_long = len(axes.get_legend_handles_labels()[1]) > _MOST_INSIDE
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if is_long else {}
    for text in axes.legend(fontsize=8, handlelength=4, **place).get_texts():
        set_plain(text, text.get_text().lstrip(" "))


def save(figure: Figure, path: Path) -> None:
    suffix = one_of("a figure's suffix", path.suffix.lower(), (".png", ".pdf", ".svg"))
    with replacing(path) as file:
        figure.savefig(file, format=suffix[1:], dpi=120)
