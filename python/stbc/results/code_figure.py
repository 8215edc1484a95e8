"""Three pictures of one code."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ..analysis.properties import decoding_order
from ..codes import Code
from ..schemes import Scheme
from .figures import new_figure, save

_WORDS = 20_000


def draw_code(scheme: Scheme, path: Path) -> None:
    figure = new_figure(12, 4.3)
    figure.suptitle(str(scheme))
    triangle, constellation, determinants = figure.subplots(1, 3)
    rng = np.random.default_rng(0)
    _draw_triangle(triangle, scheme.code, rng)
    words = scheme.encode(rng.integers(0, 2, (_WORDS // scheme.n_slots, scheme.n_bits)))
    _scatter(constellation, words.ravel(), "Transmitted constellation")
    _draw_determinants(determinants, scheme.code, rng)
    save(figure, path)


def _draw_triangle(axes: Axes, code: Code, rng: np.random.Generator) -> None:
    order = decoding_order(code)
    h = rng.normal(size=(code.n_tx, 2 * code.n_tx)).view(complex)
    columns = (h @ code.basis[order]).reshape(code.rank, -1).view(float).T
    r = np.abs(np.linalg.qr(columns, mode="r"))
    axes.imshow(r > 1e-6 * r.max(), cmap="Greys", vmin=0, vmax=1.3)
    ticks = range(0, code.rank, 1 + code.rank // 17)
    axes.set_xticks(ticks, [order[i] for i in ticks], fontsize=8)
    axes.set_yticks([])
    axes.set(title="Non-zero entries of R", xlabel="symbol, in decoding order")


def _draw_determinants(axes: Axes, code: Code, rng: np.random.Generator) -> None:
    density = rng.uniform(0, 1, (_WORDS, 1))
    symbols = rng.choice([-1, 1], (_WORDS, code.rank)) * (rng.random((_WORDS, code.rank)) < density)
    words = np.tensordot(symbols[symbols.any(axis=1)], code.basis, 1)
    if code.n_tx == code.n_slots:
        values, title = np.linalg.det(words), "Determinants of short words"
    else:
        values = np.sqrt(np.abs(np.linalg.det(words @ words.conj().swapaxes(1, 2)))) + 0j
        title = r"$\sqrt{\det XX^H}$ of short words"
    _scatter(axes, values[np.abs(values) <= 1.001 * np.quantile(np.abs(values), 0.7)], title)
    axes.plot(0, 0, "+", color="tab:red")


def _scatter(axes: Axes, points: np.ndarray, title: str) -> None:
    points = np.unique(np.round(points, 5))
    size = float(np.clip(3000 / len(points), 0.5, 16))
    axes.scatter(points.real, points.imag, s=size, c="black", linewidths=0, rasterized=True)
    axes.set(title=title, xlabel="real", ylabel="imaginary")
    axes.set_aspect("equal", adjustable="datalim")
