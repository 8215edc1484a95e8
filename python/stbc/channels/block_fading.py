"""The channels of a simulation: one independent draw per block or packet, named by a string."""

import hashlib
import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .. import _kernels
from .._checks import as_complex64, number_array
from .._options import join_options, real_option, refuse_unknown, split_options, whole_option
from .._plug_ins import PlugIn, is_reference, refuse_bare_file
from ..io.arrays.array_file import choose_array, is_array_file, is_matlab_file, read_arrays
from .stream import fading
from .user import draw_matrices

MAX_MEASURED_ENTRIES = 1 << 24

# Each model's name, and the options that it implies.
_MODELS: dict[str, dict[str, str]] = {
    "rayleigh": {},
    "rice": {"k": "1"},
    "correlated": {"tx": "0.5", "rx": "0.5"},
}
_SPATIAL = {"k": (0, 1e6), "tx": (-1, 1), "rx": (-1, 1)}
_KNOWLEDGE = {"csi_error": (0, 1e3)}
_LINK = {"decay": (0, 1e6), "cfo": (-0.5e6, 0.5e6), "ppm": (-999, 999), "linewidth": (0, 1e6)}


@dataclass(frozen=True)
class BlockFading:
    """docs/experiments.md lists the models and options."""

    name: str
    options: dict[str, float] = field(default_factory=dict)
    measured: np.ndarray | None = None  # (count, n_rx, n_tx), of mean power 1
    function: PlugIn | None = None

    @classmethod
    def parse(cls, source: Any, link: bool) -> "BlockFading":
        if callable(source):
            return cls._from_function(source, {})
        if not isinstance(source, str | os.PathLike):
            return cls._from_matrices(number_array("channel", source), {})
        name, written = split_options(str(source))
        is_function = isinstance(source, str) and is_reference(name) and not os.path.isfile(name)
        ranges = (_SPATIAL if name in _MODELS else {}) | (_LINK if link else _KNOWLEDGE)
        extras = ("taps",) * link if name in _MODELS else () if is_function else ("key",)
        refuse_unknown(written, (*ranges, *extras), f"channel {name}{' on the link' * link}")
        written = _MODELS.get(name, {}) | written
        options = {k: real_option(k, v, *ranges[k]) for k, v in written.items() if k in ranges}
        if "taps" in written:
            options["taps"] = whole_option("taps", written["taps"], 1, 1024)
        if name in _MODELS:
            return cls(name, options)
        if is_function:
            return cls._from_function(name, options)
        refuse_bare_file("channel", name)
        try:
            return cls._from_matrices(_read_matrices(Path(name), written.get("key")), options)
        except ValueError as error:
            raise ValueError(f"channel {name}: {error}") from error

    @classmethod
    def _from_function(cls, source: Any, options: dict[str, float]) -> "BlockFading":
        function = PlugIn("channel", source)
        return cls(function.name, options, function=function)

    @classmethod
    def _from_matrices(cls, array: np.ndarray, options: dict[str, float]) -> "BlockFading":
        if array.ndim < 2 or array.shape[-2] > _kernels.MAX_RX or array.shape[-1] > _kernels.MAX_TX:
            raise ValueError(
                f"the last two axes must be n_rx (to {_kernels.MAX_RX}) and n_tx (to "
                f"{_kernels.MAX_TX}), got shape {array.shape}"
            )
        power = np.mean(np.abs(array.astype(complex)) ** 2) if array.size else 0
        if not 0 < power < np.inf:
            raise ValueError("the matrices must be finite and not all zero")
        matrices = as_complex64(array / math.sqrt(power)).reshape(-1, *array.shape[-2:])
        digest = hashlib.sha256(bytes(array.shape[-2:]) + array.astype("<c8").tobytes())
        return cls(f"measured_{digest.hexdigest()[:8]}", options, matrices)

    def __str__(self) -> str:
        return join_options(self.name, self.options)

    @property
    def is_model(self) -> bool:
        """Whether a stream channel can fade like this by itself."""
        return self.measured is None and self.function is None

    def require_antennas(self, n_rx: int, n_tx: int) -> None:
        if self.measured is not None and np.any(np.array(self.measured.shape[1:]) < (n_rx, n_tx)):
            raise ValueError(
                "the measured channels have {} receive and {} transmit antennas, but {} and {} are "
                "needed".format(*self.measured.shape[1:], n_rx, n_tx)
            )

    def draw(
        self, random: _kernels.RandomStream, first: int, count: int, n_rx: int, n_tx: int
    ) -> np.ndarray:
        """Matrices number `first` on, (count, n_rx, n_tx)."""
        if self.function is not None:
            key = int(random.words(0, 1)[0])
            return draw_matrices(self.function, key, first, count, n_rx, n_tx)
        if self.measured is not None:
            chosen = random.words(first, count) % np.uint64(len(self.measured))
            return self.measured[chosen, :n_rx, :n_tx]
        size = n_rx * n_tx
        white = random.gaussians(first * size, count * size, 1).reshape(count, n_rx, n_tx)
        return fading(n_rx, n_tx, *(self.options.get(key, 0) for key in _SPATIAL)).shape(white)

    def link_settings(self) -> dict[str, Any]:
        """The same model as arguments of a stream channel at 1 MS/s."""
        names = {
            "k": "rice_k",
            "tx": "tx_correlation",
            "rx": "rx_correlation",
            "cfo": "carrier_offset_hz",
            "ppm": "clock_offset_ppm",
            "linewidth": "phase_noise_hz",
        }
        taps = np.arange(self.options.get("taps", 1))
        settings: dict[str, Any] = {"profile": np.exp(-self.options.get("decay", 0.5) * taps)}
        return settings | {names[key]: value for key, value in self.options.items() if key in names}


def _read_matrices(path: Path, key: str | None) -> np.ndarray:
    if not path.is_file():
        raise ValueError(f"this is neither a file nor one of {', '.join(_MODELS)}")
    if not is_array_file(path):
        raise ValueError("measured channels must be in a .npy, .npz or .mat file")
    array = choose_array(read_arrays(path, MAX_MEASURED_ENTRIES), key, "h")
    if is_matlab_file(path) and array.ndim == 3 and array.shape[2] > _kernels.MAX_TX:
        return np.moveaxis(array, 2, 0)  # pages, which cannot be antennas
    return array
