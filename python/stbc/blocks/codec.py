"""The encoder and decoder on their own, for users who bring their own waveform."""

import numpy as np
from numpy.typing import ArrayLike

from .. import schemes
from .._checks import number_array, one_of, real_number, whole_number
from ..detectors import Detector
from ..detectors.parse import from_recipe
from ..detectors.recipe import LIVE_BUDGET, Recipe
from .base import BufferedBlock

_OUTPUT_TYPES = {"bits": np.uint8, "llr": np.float32, "fec_float": np.float32, "fec_byte": np.uint8}

# Steps of gr-fec's 8-bit soft input per unit of LLR; more would saturate too early in fading.
_FEC_STEPS = 12
_EXTENDED_DECODER_GAIN = 48


class _BlockCodec(BufferedBlock):
    """Cuts streams into whole blocks of `length` items."""

    def __init__(self, name: str, inputs: list, outputs: list, length: int) -> None:
        super().__init__(name, inputs, outputs)
        self._length = length
        self._rest: list[np.ndarray] = []

    def _whole_blocks(self, streams: list[np.ndarray]) -> list[np.ndarray]:
        if self._rest:
            streams = [np.concatenate(pair) for pair in zip(self._rest, streams, strict=True)]
        count = len(streams[0]) // self._length
        self._rest = [stream[count * self._length :].copy() for stream in streams]
        return [
            s[: count * self._length].reshape(count, self._length, *s.shape[1:]) for s in streams
        ]

    def stop(self) -> bool:
        if self._rest and len(self._rest[0]):
            self._notices.warn(
                f"the last {len(self._rest[0])} items did not fill a block of {self._length}"
            )
        return super().stop()


class encoder(_BlockCodec):
    """Bits in, one to a byte; one stream per antenna out, a block's slots in a row.

    Args:
        n_tx: the antennas that the flowgraph was drawn for, to be checked against the scheme.
    """

    def __init__(self, scheme: schemes.Scheme | str = "golden", n_tx: int | None = None) -> None:
        chosen = _checked_scheme(scheme, n_tx)
        super().__init__("encoder", [np.uint8], [np.complex64] * chosen.n_tx, chosen.n_bits)
        self.set_relative_rate(chosen.n_slots, chosen.n_bits)
        self._scheme = chosen
        self.counts = {"blocks": 0, "invalid_bits": 0}

    def _transform(self, streams: list[np.ndarray]) -> list[np.ndarray]:
        (bits,) = self._whole_blocks(streams)
        if invalid := int(np.count_nonzero(bits > 1)):
            self.counts["invalid_bits"] += invalid
            self._notices.warn("input bytes above 1 count as their lowest bit; unpack them first")
        self.counts["blocks"] += len(bits)
        words = self._scheme._encode(bits)
        return [words[:, antenna].ravel() for antenna in range(self._scheme.n_tx)]


class decoder(_BlockCodec):
    """One stream per antenna in, aligned with the encoder's; bits or LLRs out.

    Args:
        detector: tree searches get `budget=20000` unless it says otherwise.
        channel: a matrix (n_rx, n_tx). Without one, a last input takes the matrix at each
            sample, row by row, and each block is decoded with the mean over its slots.
        output: `bits`; `llr`; or LLRs scaled for gr-fec, as `fec_float` for its extended decoder
            or `fec_byte` for its plain one.
        n_tx: as for the encoder.
    """

    def __init__(
        self,
        scheme: schemes.Scheme | str = "golden",
        n_rx: int = 2,
        detector: str = "ml",
        noise_var: float = 0.01,
        channel: ArrayLike | None = None,
        output: str = "bits",
        n_tx: int | None = None,
    ) -> None:
        chosen = _checked_scheme(scheme, n_tx)
        inputs: list = [np.complex64] * whole_number("n_rx", n_rx, 1, 16)
        if channel is None:
            inputs.append((np.complex64, (n_rx * chosen.n_tx,)))
        output_type = _OUTPUT_TYPES[one_of("output", output, _OUTPUT_TYPES)]
        super().__init__("decoder", inputs, [output_type], chosen.n_slots)
        self.set_relative_rate(chosen.n_bits, chosen.n_slots)
        self._scheme, self._n_rx, self._output = chosen, n_rx, output
        self._channel = None if channel is None else self._checked_channel(channel)
        self._detector = self._checked_detector(detector)
        self._noise_var = _checked_noise(noise_var)
        self.counts = {"blocks": 0, "blocks_over_budget": 0}

    def configure(
        self,
        detector: str | None = None,
        noise_var: float | None = None,
        channel: ArrayLike | None = None,
    ) -> None:
        """Changes these while running; `channel` only if the block was made with one."""
        if detector is not None:
            self._detector = self._checked_detector(detector)
        if noise_var is not None:
            self._noise_var = _checked_noise(noise_var)
        if channel is not None:
            if self._channel is None:
                raise ValueError("this decoder takes its channel from its last input")
            self._channel = self._checked_channel(channel)

    def _checked_detector(self, name: str) -> Detector:
        made = from_recipe(self._scheme, Recipe.parse(name).with_defaults(budget=LIVE_BUDGET))
        made._require_antennas(self._n_rx)
        if self._output != "bits":
            made._require_soft()
        return made

    def _checked_channel(self, channel: ArrayLike) -> np.ndarray:
        matrix, shape = number_array("channel", channel), (self._n_rx, self._scheme.n_tx)
        if matrix.shape != shape:
            raise ValueError(f"channel must have shape {shape}, got {matrix.shape}")
        return matrix[None]

    def _transform(self, streams: list[np.ndarray]) -> list[np.ndarray]:
        blocks = self._whole_blocks(streams)
        y, h = np.stack(blocks[: self._n_rx], axis=1), self._channel
        if h is None:
            with np.errstate(all="ignore"):  # the detector flags what is not finite
                h = blocks[-1].mean(axis=1).reshape(-1, self._n_rx, self._scheme.n_tx)
        detector = self._detector
        batch = detector._batch(y, h, self._noise_var)
        if self._output == "bits":
            found = detector._detect(batch, None)
            values, over_budget = found.bits, found.over_budget
        else:
            values, _, over_budget = detector._soft(batch)
        self.counts["blocks"] += len(y)
        if flagged := int(np.count_nonzero(over_budget)):
            self.counts["blocks_over_budget"] += flagged
            self._notices.warn("some blocks were not finite, or ran out of their node budget")
        if self._output == "fec_float":
            values = np.clip(values * _FEC_STEPS, -127, 127) / _EXTENDED_DECODER_GAIN
        elif self._output == "fec_byte":
            values = np.clip(np.rint(128 + values * _FEC_STEPS), 0, 255)
        return [values.ravel()]


def _checked_scheme(scheme: schemes.Scheme | str, n_tx: int | None) -> schemes.Scheme:
    chosen = schemes.scheme(scheme)
    if n_tx not in (None, chosen.n_tx):
        raise ValueError(f"n_tx must be {chosen.n_tx} for {chosen}, got {n_tx}")
    return chosen


def _checked_noise(noise_var: float) -> float:
    return real_number("noise_var", noise_var, 1e-30, 1e30)
