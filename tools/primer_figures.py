"""Draws the pictures of docs/primer.md."""

import itertools
from pathlib import Path

import numpy as np
from gnuradio import stbc
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon

FOLDER = Path(__file__).parents[1] / "docs" / "primer"

SENDER = [
    ("CRC and\nscrambler", "bits"),
    ("Outer code,\ninterleaver", "coded bits"),
    ("Alphabet\n(QAM)", "symbols"),
    ("Space-time\ncode", "X"),
    ("OFDM, header,\ntraining", ""),
]
RECEIVER = [
    ("Descrambler\nand CRC", "bits"),
    ("Outer\ndecoder", "LLRs"),
    ("Detector", "Y, H"),
    ("Channel\nestimator", "subcarriers"),
    ("Synchroniser,\nFFT", ""),
]


def diversity(figure: Figure) -> None:
    axes, snr = figure.subplots(), np.arange(5, 41, 2.5)
    for scheme, rx, label in (
        ("vblast_1:qam16,hold=2", 1, "One antenna, 16-QAM: diversity 1"),
        ("vblast:qam4,hold=2", 2, "2x2 V-BLAST, 4-QAM: 2"),
        ("alamouti:qam16", 2, "2x2 Alamouti, 16-QAM: 4"),
        ("golden:qam4", 2, "2x2 Golden, 4-QAM: 4"),
    ):
        rows = stbc.simulate(scheme, snr, rx=rx, method="importance", precision=0.05, floor=1e-7)
        axes.semilogy([r["snr_db"] for r in rows], [r["bler"] for r in rows], label=label)
    axes.set(xlabel="SNR, dB", ylabel="Block error rate", xlim=(5, 40), ylim=(1e-7, 1))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left", fontsize=9)


def rotation(figure: Figure) -> None:
    square = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    cases = ("A symbol to each antenna", 0), ("Both symbols on both", np.arctan(2) / 2)
    for axes, (title, angle) in zip(figure.subplots(1, 2), cases, strict=True):
        for number, point in enumerate(square * np.exp(1j * angle)):
            colour = f"C{number}"
            axes.plot(point.real, point.imag, "o", color=colour, ms=9)
            axes.plot([point.real] * 2, [point.imag, 0], ":", color=colour)
            axes.plot(point.real, 0, "x+"[number % 2], color=colour, ms=13, mew=2)
        axes.axhline(0, color="grey", lw=0.8)
        axes.set(xlim=(-2, 2), ylim=(-1.7, 1.7), aspect=1, xticks=[], yticks=[], title=title)
        axes.set(xlabel="Antenna 1", ylabel="Antenna 2, which fades")


def search(figure: Figure) -> None:
    axes, h = figure.subplots(), np.array([[1.0, 0.8], [0.0, 0.42]])
    words = np.array(list(itertools.product([-3, -1, 1, 3], repeat=2))) @ h.T
    sent, noise = h @ [1, -1], np.array([0.45, 0.52])
    y = sent + noise
    rounded = h @ (2 * np.floor(np.linalg.solve(h, y) / 2) + 1)
    nearest = words[np.linalg.norm(words - y, axis=1).argmin()]
    assert np.allclose(nearest, sent) and not np.allclose(rounded, sent)
    cell = sent + np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]) @ h.T
    axes.add_patch(Polygon(cell, color="C0", alpha=0.15, label="What zf rounds to the sent word"))
    axes.add_patch(Circle(y, 1.0, fill=False, ls="--", label="What a sphere search visits"))
    axes.plot(*words.T, ".", color="grey", label="All words, after the channel")
    axes.plot(*y, "k*", ms=12, label="Received")
    axes.plot(*nearest, "o", color="C2", label="ml: the nearest, which was sent")
    axes.plot(*rounded, "s", color="C3", label="zf: wrong")
    axes.set(aspect=1, xticks=[], yticks=[], xlim=(-4, 4))
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, fontsize=9, frameon=False)


def _arrow(axes: Axes, start: tuple[float, float], end: tuple[float, float], **style: str) -> None:
    axes.annotate("", end, start, arrowprops={"arrowstyle": "->", **style})


def _box(axes: Axes, x: float, y: float, text: str, colour: str) -> None:
    corners = [(x + dx, y + dy) for dx, dy in ((-1, -0.5), (1, -0.5), (1, 0.5), (-1, 0.5))]
    axes.add_patch(Polygon(corners, facecolor=colour, edgecolor="grey"))
    axes.text(x, y, text, ha="center", va="center", fontsize=9)


def signal_path(figure: Figure) -> None:
    axes = figure.subplots()
    for y, stages, step in (2.6, SENDER, 1), (0, RECEIVER, -1):
        for number, (name, carried) in enumerate([("", "bytes"), *stages]):
            x = 3.3 * number
            if name:
                is_ours = name in ("Space-time\ncode", "Detector")
                _box(axes, x, y, name, "#ffe2b0" if is_ours else "#e3eefa")
            for dy in [0] if carried else [-0.2, 0.2]:  # one line for each antenna
                _arrow(axes, *[(x + 1, y + dy), (x + 2.3, y + dy)][::step])
            axes.text(x + 1.65, y + 0.3, carried or "antennas", ha="center", fontsize=8)
    air = [(18.8, -0.5), (21, -0.5), (21, 3.1), (18.8, 3.1)]
    axes.add_patch(Polygon(air, facecolor="#eeeeee", edgecolor="grey"))
    axes.text(19.9, 1.3, "Radios\nand air\n\nY = HX + W", ha="center", va="center", fontsize=9)
    _arrow(axes, (6.6, -0.5), (9.9, -0.5), connectionstyle="arc3,rad=0.35", linestyle="--")
    axes.text(8.25, -1.5, "priors, while the CRC fails", ha="center", fontsize=8)
    axes.set(xlim=(0.9, 21.1), ylim=(-1.6, 3.3))
    axes.axis("off")


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for draw, size in (diversity, (6, 3.6)), (rotation, (6, 2.8)), (search, (6, 3)):
        draw(figure := Figure(figsize=size, layout="constrained"))
        figure.savefig(FOLDER / f"{draw.__name__}.png", dpi=100)
    signal_path(figure := Figure(figsize=(11.5, 2.6), layout="constrained"))
    figure.savefig(FOLDER / "signal_path.png", dpi=100)
