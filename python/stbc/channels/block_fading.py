"""The channels of a simulation, named by a string: a draw for each slot, block or packet."""

import hashlib
import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _kernels
from .._util.checks import as_complex64, number_array, suggestion
from .._util.inputs import say_understood
from .._util.options import join_options
from .._util.plug_ins import PlugIn, is_reference, refuse_bare_file
from ..io.arrays.channel_file import read_channels
from .models import (
    MODELS,
    NOT_GAUSSIAN,
    is_profile,
    read_options,
    split_channel,
    stream_settings,
)
from .multipath import Multipath, multipath_in
from .nakagami import nakagami
from .profiles import PROFILES, delay_profile
from .spatial import GAINS, antenna_gains, fading
from .tones import by_packet, tone_axis, used_tones
from .user import draw_matrices

WIDEBAND = "measured_wideband_"  # how the name of a replay with multipath begins


@dataclass(frozen=True)
class BlockFading:
    """docs/channels.md lists the models and options."""

    name: str
    options: dict[str, Any] = field(default_factory=dict)
    measured: np.ndarray | None = None  # (count, n_rx, n_tx), of mean power 1
    function: PlugIn | None = None
    paths: dict[str, Any] = field(default_factory=dict)  # a stream channel's profile and delays
    origin: str = ""  # how the file of `measured` was understood
    stack: tuple[np.ndarray, list[str]] | None = None  # as given, and its leading axes' names
    multipath: Multipath | None = None  # with this, `measured` has each packet's tones in a row

    @classmethod
    def parse(cls, source: Any, link: bool) -> "BlockFading":
        fading = cls._parse(source, link)
        return fading.for_packets() if link else fading

    @classmethod
    def _parse(cls, source: Any, link: bool) -> "BlockFading":
        if callable(source):
            return cls._from_function(source, {})
        if not isinstance(source, str | os.PathLike):
            array = number_array("channel", source)
            return cls._from_matrices(array, ["n"] * (array.ndim - 2), {})
        name, written = split_channel(str(source))
        is_function = isinstance(source, str) and is_reference(name) and not os.path.isfile(name)
        options = read_options(name, written, link or is_profile(name), is_function)
        if is_profile(name) and not link:
            raise ValueError(f"channel {name} is a delay profile, which needs the link: add --link")
        if name in MODELS:
            return cls(name, options)
        if name.lower() in PROFILES:
            return cls(name.lower(), options, paths={"profile": name.lower()})
        if is_profile(name):
            table = delay_profile(name, None, None)
            digest = hashlib.sha256(np.array([table.delays_ns, table.powers], "<f4").tobytes())
            paths = {"profile": table.powers, "delays_ns": table.delays_ns}
            return cls(f"profile_{digest.hexdigest()[:8]}", options, paths=paths)
        if is_function:
            return cls._from_function(name, options)
        refuse_bare_file("channel", name)
        try:
            if not os.path.exists(name):
                known = (*MODELS, *PROFILES)
                close = suggestion(name, known)
                raise ValueError(f"this is neither a file nor one of {', '.join(known)}.{close}")
            matrices, axes, said = read_channels(Path(name), written)
            return replace(cls._from_matrices(matrices, axes, options), origin=f"{name}: {said}")
        except ValueError as error:
            raise ValueError(f"channel {name}: {error}") from error

    @staticmethod
    def is_named(text: str) -> bool:
        return text in MODELS or text in PROFILES

    @classmethod
    def _from_function(cls, source: Any, options: dict[str, Any]) -> "BlockFading":
        function = PlugIn("channel", source)
        return cls(function.name, options, function=function)

    @classmethod
    def _from_matrices(
        cls, array: np.ndarray, axes: list[str], options: dict[str, Any]
    ) -> "BlockFading":
        if array.ndim < 2 or array.shape[-2] > _kernels.MAX_RX or array.shape[-1] > _kernels.MAX_TX:
            raise ValueError(
                f"the last two axes must be n_rx (to {_kernels.MAX_RX}) and n_tx (to "
                f"{_kernels.MAX_TX}), got shape {array.shape}"
            )
        if not (np.isfinite(array).all() and array.any()):
            raise ValueError("the matrices must be finite and not all zero")
        stack, (axis, is_sure) = array, tone_axis(array, axes)
        if axis is not None and is_sure:  # nothing is sent on a null tone
            array = array.compress(used_tones(by_packet(array, axis)), axis)
        if not 0 < (power := np.mean(np.abs(array.astype(complex)) ** 2)) < np.inf:
            raise ValueError("the matrices must be finite and not all zero")
        scaled = as_complex64(stack / math.sqrt(power))
        matrices = scaled if array.shape == stack.shape else as_complex64(array / math.sqrt(power))
        digest = hashlib.sha256(bytes(array.shape[-2:]) + array.astype("<c8").tobytes())
        flat = matrices.reshape(-1, *array.shape[-2:])
        return cls(f"measured_{digest.hexdigest()[:8]}", options, flat, stack=(scaled, axes))

    def for_packets(self) -> "BlockFading":
        """A block meets one subcarrier, but a packet meets all those of one measured packet."""
        if self.stack is None or "coherence" in self.options:
            return self
        try:
            paths = multipath_in(*self.stack)
            if paths is None and "spacing" in self.options:
                raise ValueError("spacing is that of tones, but no axis holds any")
        except ValueError as error:
            raise ValueError(f"channel {self.origin or 'array'}: {error}") from None
        if paths is None:
            return self
        which = f"{self.name} {self.stack[0].shape} {tone_axis(*self.stack)[0]}"
        return replace(
            self,
            name=WIDEBAND + hashlib.sha256(which.encode()).hexdigest()[:8],
            measured=paths.responses().reshape(-1, *paths.gains.shape[2:]),
            origin=self.origin or f"the array of shape {self.stack[0].shape}",
            stack=None,
            multipath=replace(paths, spacing=self.options.get("spacing")),
        )

    @property
    def n_tones(self) -> int:
        """So many draws in a row belong to one packet."""
        return 1 if self.multipath is None else len(self.multipath.layout.tones)

    def __str__(self) -> str:
        return join_options(self.name, self.options)

    @property
    def is_built_in(self) -> bool:
        """Whether its string says everything, without a file's matrices or a user's function."""
        return self.measured is None and self.function is None

    @property
    def is_model(self) -> bool:
        """Whether it is Gaussian, so that a stream channel can fade like this by itself."""
        return self.is_built_in and self.name not in NOT_GAUSSIAN

    @property
    def is_fixed(self) -> bool:
        """Whether every draw is the same matrix."""
        return self.is_built_in and self.name == "awgn"

    def require_antennas(self, n_rx: int, n_tx: int) -> None:
        """Also says what a file gave, now that it is known how much of it is used."""
        antenna_gains(self.options, n_rx, n_tx)
        if self.measured is None:
            return
        count, *have = self.measured.shape
        if have[0] < n_rx or have[1] < n_tx:
            raise ValueError(
                f"the measured channels have {have[0]} receive and {have[1]} transmit antennas, "
                f"but {n_rx} and {n_tx} are needed" + f" ({self.origin})" * bool(self.origin)
            )
        if self.origin:
            zero = np.count_nonzero(~self.measured.any(axis=(1, 2)))
            what = f"{count} flat matrices" + f", of which {zero} are zero" * bool(zero)
            say_understood(
                f"{self.origin}: {self.multipath or what}, using {n_rx} of {have[0]} receive and "
                f"{n_tx} of {have[1]} transmit antennas",
                assumed=True,
            )

    def replayed(
        self, random: _kernels.RandomStream, number: int, n_rx: int, n_tx: int
    ) -> np.ndarray | Multipath:
        """The `matrix` of a stream channel, for the packet of this number."""
        if self.multipath is None:
            return self.draw(random, number, 1, n_rx, n_tx)
        return self.multipath.of(self.chosen(random, number, 1), n_rx, n_tx)

    @property
    def n_measured(self) -> int:
        """The matrices of a file, or with multipath its packets."""
        return 0 if self.measured is None else len(self.measured) // self.n_tones

    def chosen(self, random: _kernels.RandomStream, first: int, count: int) -> np.ndarray:
        """Which of those the fades from number `first` on meet."""
        return random.words(first, count) % np.uint64(self.n_measured)

    def draw(
        self, random: _kernels.RandomStream, first: int, count: int, n_rx: int, n_tx: int
    ) -> np.ndarray:
        """Matrices number `first` on, (count, n_rx, n_tx)."""
        if self.function is not None:
            key = int(random.words(0, 1)[0])
            return draw_matrices(self.function, key, first, count, (n_rx, n_tx), None)
        if self.measured is not None:
            packets = self.measured.reshape(-1, self.n_tones, *self.measured.shape[1:])
            start, skipped = divmod(first, self.n_tones)
            chosen = self.chosen(random, start, math.ceil((skipped + count) / self.n_tones))
            drawn = packets[chosen, :, :n_rx, :n_tx]
            return drawn.reshape(-1, n_rx, n_tx)[skipped:][:count]
        h = self._before_gains(random, first, count, n_rx, n_tx)
        if self.options.keys() & GAINS:
            h *= np.outer(*antenna_gains(self.options, n_rx, n_tx)).astype(np.float32)
        return h

    def _before_gains(
        self, random: _kernels.RandomStream, first: int, count: int, n_rx: int, n_tx: int
    ) -> np.ndarray:
        if self.is_fixed:  # orthogonal rows or columns, whichever are fewer
            turns = np.outer(np.arange(n_rx), np.arange(n_tx)) / max(n_rx, n_tx)
            return np.tile(as_complex64(np.exp(-2j * np.pi * turns)), (count, 1, 1))
        size = n_rx * n_tx
        white = random.gaussians(first * size, count * size, 1).reshape(count, n_rx, n_tx)
        if self.name == "nakagami":
            return nakagami(white, self.options["m"])
        rice, tx, rx = (self.options.get(key, 0) for key in ("k", "tx", "rx"))
        return fading(n_rx, n_tx, rice, tx, rx).shape(white)

    def fades_in(self, n_slots: int) -> np.ndarray:
        """For each slot of a block, the number of the draw that it meets."""
        return np.arange(n_slots) // int(self.options.get("coherence", n_slots))

    def draw_blocks(
        self,
        random: _kernels.RandomStream,
        first: int,
        count: int,
        n_rx: int,
        n_tx: int,
        n_slots: int | None,
    ) -> np.ndarray:
        """As `draw`, or (count, n_slots, n_rx, n_tx) if the channel changes within a block."""
        if self.function is not None and "coherence" not in self.options:
            key = int(random.words(0, 1)[0])
            return draw_matrices(self.function, key, first, count, (n_rx, n_tx), n_slots)
        fades = self.fades_in(n_slots or 1)
        each = int(fades[-1]) + 1
        h = self.draw(random, first * each, count * each, n_rx, n_tx)
        return h if each == 1 else h.reshape(count, each, n_rx, n_tx)[:, fades]

    def require_still(self, user: str) -> None:
        if "coherence" in self.options:
            raise ValueError(f"{user} holds each matrix for a while, and takes no coherence")

    def link_settings(self) -> dict[str, Any]:
        """The same model as arguments of a stream channel."""
        if self.is_model:
            return stream_settings(self.options, self.paths)
        # The matrices that are drawn for it have the gains already.
        return stream_settings({k: v for k, v in self.options.items() if k not in GAINS}, {})
