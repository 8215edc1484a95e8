"""Making and saving figures, without a display."""

import re
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from .._util.checks import one_of
from ..io.files import decode_text, replacing

_MOST_INSIDE = 12  # entries of a legend
_WIDE = 5  # inches


class PaperFigure(Figure):
    """IEEE refuses Type 3 fonts, which are Matplotlib's default. Type 42 is TrueType."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*arguments, **options)


def new_figure(width: float, height: float) -> Figure:
    return PaperFigure(figsize=(width, height), layout="constrained")


def type_for(width: float) -> AbstractContextManager:
    """A figure for one column has the type of a caption."""
    return rc_context({"font.size": 8} if width < _WIDE else {})


def set_limits(axes: Axes, x: tuple[float, float] | None, y: tuple[float, float] | None) -> None:
    for name, limits, scale in ("x", x, axes.get_xscale()), ("y", y, axes.get_yscale()):
        if limits and scale == "log" and limits[0] <= 0:
            raise ValueError(f"the {name} axis is logarithmic, so its limits must be above 0")
    axes.set(**{name: limits for name, limits in (("xlim", x), ("ylim", y)) if limits})


def set_plain(target: Text, text: str) -> None:
    """Shows a user's text as it is, whatever the encoding of a file's name in it."""
    printable = re.sub(r"[\0-\t\v-\x1f\ufffe\uffff]", " ", text)
    shown = decode_text(printable.encode(errors="surrogateescape"))
    target.set(text=shown, parse_math=False, usetex=False)


def draw_legend(axes: Axes) -> None:
    is_long = len(axes.get_legend_handles_labels()[1]) > _MOST_INSIDE
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if is_long else {}
    for text in axes.legend(fontsize=8, handlelength=3, **place).get_texts():
        set_plain(text, text.get_text().lstrip(" "))


def save(figure: Figure, path: Path) -> None:
    suffix = one_of("a figure's suffix", path.suffix.lower(), (".png", ".pdf", ".svg"))
    with replacing(path) as file:
        figure.savefig(file, format=suffix[1:], dpi=300 if figure.get_figwidth() < _WIDE else 120)
