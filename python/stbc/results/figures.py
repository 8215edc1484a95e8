"""Making and saving figures, without a display."""

from pathlib import Path

from matplotlib.figure import Figure

from .._checks import one_of
from ..io.files import replacing


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def save(figure: Figure, path: Path) -> None:
    suffix = one_of("a figure's suffix", path.suffix.lower(), (".png", ".pdf", ".svg"))
    with replacing(path) as scratch:
        figure.savefig(scratch, format=suffix[1:], dpi=120)
