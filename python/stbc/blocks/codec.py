"""The encoder and decoder on their own, for users who bring their own waveform."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike

from .. import schemes
from .._util.checks import as_complex64, number_array, one_of, real_number, whole_number
from .._util.plug_ins import PlugIn, PlugInError
from ..detectors import Detector
from ..detectors.base import by_codeword, require_antennas, require_soft
from ..detectors.parse import parse_spec
from ..schemes.detector_spec import LIVE_BUDGET, DetectorSpec
from .base import BUFFER_ITEMS, CALL_SECONDS, BufferedBlock, Statement
from .neighbours import neighbours

_OUTPUT_TYPES = {"bits": np.uint8, "llr": np.float32, "fec_float": np.float32, "fec_byte": np.uint8}

# Steps of gr-fec's 8-bit soft input per unit of LLR; more would saturate too early in fading.
_FEC_STEPS = 12
_EXTENDED_DECODER_GAIN = 48

_USUAL_NOISE = 0.01

# A channel counts as still if its mean errs by less than this share of the noise: 0.04 dB.
_NEGLIGIBLE = 0.01


class _BlockCodec(BufferedBlock):
    """Cuts streams into whole blocks of `length` items, each of which gives `gives` items."""

    def __init__(
        self, name: str, inputs: list, outputs: list, length: int, gives: int, length_tag: str
    ) -> None:
        super().__init__(name, inputs, outputs)
        self.set_relative_rate(gives, length)
        self._length, self._gives = length, gives
        self._length_key = pmt.intern(length_tag)
        self._rest: list[np.ndarray] = []

    def _carry_tags(self, tags: list[Any], first: int, count: int) -> None:
        """Each goes to the first item of its block. Lengths reach to the next packet's block."""
        start = first - (len(self._rest[0]) - count) % self._length  # of the backlog's first block
        for tag in tags:
            block, into = divmod(tag.offset - start, self._length)
            if not (pmt.eq(tag.key, self._length_key) and pmt.is_integer(tag.value)):
                self._put_tag(block * self._gives, tag)
                continue
            blocks, spare = divmod(into + pmt.to_long(tag.value), self._length)
            if into or spare:
                self._notices.warn(
                    f"packets share blocks; make their length a multiple of {self._length}"
                )
            if blocks > 0:
                self._put_tag(block * self._gives, tag, pmt.from_long(blocks * self._gives))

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

    A tag goes to the first sample of its bit's block, on every antenna.

    Args:
        scheme: a `stbc.Scheme` or its string. The samples have a mean power of 1 in all.
        n_tx: the antennas that the flowgraph was drawn for, to be checked against the scheme.
        length_tag: the key of tags that count items, and so are rescaled.

    Attributes:
        counts: `blocks` encoded, and `invalid_bits`, which were above 1.
    """

    def __init__(
        self,
        scheme: schemes.Scheme | str = "golden",
        n_tx: int | None = None,
        *,
        length_tag: str = "packet_len",
    ) -> None:
        chosen = checked_scheme(scheme, n_tx)
        outputs = [np.complex64] * chosen.n_tx
        super().__init__("encoder", [np.uint8], outputs, chosen.n_bits, chosen.n_slots, length_tag)
        self._scheme = chosen
        self._statement = Statement(power=1, slots=chosen.n_slots, settings={"scheme": chosen})
        self.counts = {"blocks": 0, "invalid_bits": 0}

    def _transform(self, streams: list[np.ndarray]) -> list[np.ndarray]:
        (bits,) = self._whole_blocks(streams)
        if invalid := int(np.count_nonzero(bits > 1)):
            self.counts["invalid_bits"] += invalid
            self._notices.warn("input bytes above 1 count as their lowest bit; unpack them first")
        self.counts["blocks"] += len(bits)
        words = self._scheme.modulation.encoder.encode(bits)
        return [words[:, antenna].ravel() for antenna in range(self._scheme.n_tx)]


class decoder(_BlockCodec):
    """One stream per antenna in, aligned with the encoder's; bits or LLRs out.

    A tag goes to the first bit of its sample's block, once, whichever inputs have it. A packet that
    ends within a block is logged, and its length reaches to the block in which the next begins.

    `ar` and your own detector get a codeword's mean channel where its error is 20 dB below the
    noise. Elsewhere `lll` stands in for `ar`, and your own gets `h` by slot.

    Args:
        scheme: the encoder's.
        n_rx: receive antennas.
        noise_var: the variance of the complex noise on each. By default that of the channel model
            before it, not counting interferers; without one 0.01, which is logged if it matters.
        detector: as `stbc.detector` takes it. Tree searches get `budget=20000` unless it says
            otherwise or a channel model comes before. Where your own fails, the output is zeros,
            counted as over budget.
        channel: a matrix (n_rx, n_tx). Without one, a last input takes the matrix at each
            sample, row by row, and each slot is decoded with its own.
        output: `bits`; `llr`; or LLRs scaled for gr-fec, as `fec_float` for its extended decoder
            or `fec_byte` for its plain one.
        n_tx, length_tag: as for the encoder.

    Attributes:
        counts: `blocks` decoded, and `blocks_over_budget`, which were cut short or not finite.
    """

    def __init__(
        self,
        scheme: schemes.Scheme | str = "golden",
        n_rx: int = 2,
        detector: Any = "ml",
        noise_var: float | None = None,
        channel: ArrayLike | None = None,
        output: str = "bits",
        n_tx: int | None = None,
        *,
        length_tag: str = "packet_len",
    ) -> None:
        chosen = checked_scheme(scheme, n_tx)
        inputs: list = [np.complex64] * whole_number("n_rx", n_rx, 1, 16)
        if channel is None:
            inputs.append((np.complex64, (n_rx * chosen.n_tx,)))
        output_type = _OUTPUT_TYPES[one_of("output", output, _OUTPUT_TYPES)]
        super().__init__(
            "decoder", inputs, [output_type], chosen.n_slots, chosen.n_bits, length_tag
        )
        self._scheme, self._n_rx, self._output = chosen, n_rx, output
        self._channel = None if channel is None else self._checked_channel(channel)
        self._statement.slots, self._statement.bits = chosen.n_slots, chosen.n_bits
        self._model: Statement | None = None  # of the channel model before this block
        self._use(detector)
        self._noise_var = None if noise_var is None else _checked_noise(noise_var)
        self._statement.settings = {"detector": detector, "noise_var": noise_var}
        self._statement.settings["channel"] = channel
        self.counts = {"blocks": 0, "blocks_over_budget": 0}

    def configure(
        self,
        detector: Any = None,
        noise_var: float | None = None,
        channel: ArrayLike | None = None,
    ) -> None:
        """Changes the `detector`, the `noise_var` or a fixed `channel` while running."""
        if detector is not None:
            with self._changing_to(detector=detector):
                self._use(detector)
        if noise_var is not None:
            with self._changing_to(noise_var=noise_var):
                self._noise_var = _checked_noise(noise_var)
        if channel is not None:
            if self._channel is None:
                raise ValueError("this decoder takes its channel from its last input")
            with self._changing_to(channel=channel):
                self._channel = self._checked_channel(channel)

    def start(self) -> bool:
        before = neighbours(self, upstream=True, port=0)
        self._model = next((one for one in before if one.noise_var is not None), None)
        if isinstance(self._spec, DetectorSpec):
            self._use(self._spec)
        return super().start()

    def _use(self, detector: Any) -> None:
        spec, is_live = parse_spec(detector), self._model is None
        made = stand_in = decoding_detector(self._scheme, spec, self._n_rx, self._output, is_live)
        if isinstance(ours := made.spec, DetectorSpec) and ours.reduction == "ar":
            options = {key: value for key, value in ours.options.items() if key != "warm"}
            stand_in = Detector(self._scheme, DetectorSpec(ours.search, ours.mmse, "lll", options))
        self._spec, self._detectors, self._most_items = spec, (made, stand_in), self._length

    def _noise(self) -> float:
        stated = None if self._model is None else max(self._model.noise_var or 0, 1e-30)
        noise, spec = self._noise_var or stated or _USUAL_NOISE, self._spec
        matters = isinstance(spec, PlugIn) or spec.mmse or spec.search in ("ep", "stack")
        if not self.nitems_read(0) and (matters or self._output != "bits"):
            if not (self._noise_var or stated):
                self._notices.warn(f"no channel model states the noise, so noise_var is {noise}")
            elif stated and not 0.8 < noise / stated < 1.25:
                self._notices.warn(f"noise_var is {noise:.3g}, but the channel's is {stated:.3g}")
        return noise

    def _checked_channel(self, channel: ArrayLike) -> np.ndarray:
        matrix, shape = number_array("channel", channel), (self._n_rx, self._scheme.n_tx)
        if matrix.shape != shape:
            raise ValueError(f"channel must have shape {shape}, got {matrix.shape}")
        return as_complex64(matrix[None])

    def _transform(self, streams: list[np.ndarray]) -> list[np.ndarray]:
        blocks = self._whole_blocks(streams)
        y = np.stack(blocks[: self._n_rx], axis=1)
        noise, started = np.full((1, 1), self._noise(), np.float32), time.monotonic()
        if self._channel is None:
            h = blocks[-1].reshape(len(y), self._length, self._n_rx, self._scheme.n_tx)
            values = self._detect_by_slot(y, h, noise)
        else:
            values = self._detect(self._detectors[0], y, self._channel, noise)
        self._fit_call_size(len(streams[0]), time.monotonic() - started)
        if self._output == "fec_float":
            values = np.clip(values * _FEC_STEPS, -127, 127) / _EXTENDED_DECODER_GAIN
        elif self._output == "fec_byte":
            values = np.clip(np.rint(128 + values * _FEC_STEPS), 0, 255)
        return [values.ravel()]

    def _detect_by_slot(self, y: np.ndarray, h: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Blocks go by how their own channel changes, so no answer depends on the others."""
        detector, stand_in = self._detectors
        word = self._scheme.modulation.basis.shape[2]
        if stand_in is not detector or isinstance(detector.spec, PlugIn):
            # These may not take a matrix for each slot, so they get one only if it matters.
            h = _steadied(h, word, _NEGLIGIBLE * noise.item())
        if not (moves := _changes(h, self._length)).any():
            return self._detect(detector, y, h[:, 0], noise)
        within = _changes(h, word)
        if within.any() and stand_in is not detector:
            self._notices.warn(f"the channel changes within a codeword, so {stand_in} stands in")
        values = np.empty((len(y), self._scheme.n_bits), np.float32)
        values[~moves] = self._detect(detector, y[~moves], h[~moves, 0], noise)
        for made, rows in (detector, moves & ~within), (stand_in, within):
            if rows.any():
                values[rows] = self._detect(made, *by_codeword(made, y[rows], h[rows], noise[None]))
        return values

    def _detect(
        self, detector: Detector, y: np.ndarray, h: np.ndarray, noise: np.ndarray
    ) -> np.ndarray:
        soft = self._output != "bits"
        self.counts["blocks"] += len(y)
        try:
            found = detector.kernel.detect(y, h, noise, soft)
        except PlugInError as error:
            self.counts["blocks_over_budget"] += len(y)
            self._notices.warn(f"put out zeros: {error}")
            return np.zeros((len(y), self._scheme.n_bits))
        if flagged := int(np.count_nonzero(found["over_budget"])):
            self.counts["blocks_over_budget"] += flagged
            self._notices.warn("some blocks were not finite, or ran out of their node budget")
        return found["llr" if soft else "bits"]

    def _fit_call_size(self, items: int, seconds: float) -> None:
        """Sizes the next call so that it stays short, however slow the detector is."""
        if seconds > CALL_SECONDS:
            self._most_items = max(self._length, items // 4)
        elif items == self._most_items and seconds < CALL_SECONDS / 8:
            self._most_items = min(8 * items, BUFFER_ITEMS)


def _changes(h: np.ndarray, slots: int) -> np.ndarray:
    """For each block, whether its channel changes within any run of so many slots."""
    runs = h.reshape(-1, slots, h.shape[2] * h.shape[3]).view(np.uint64)
    differs = runs[:, 1:] != runs[:, :-1]
    return differs.reshape(len(h), -1).any(axis=1) if differs.any() else np.zeros(len(h), bool)


def _steadied(h: np.ndarray, word: int, most_error: float) -> np.ndarray:
    """With the mean over each block, or else over each codeword, where that errs so little."""
    if not _changes(h, h.shape[1]).any():
        return h
    steady = h.copy()
    for slots in word, h.shape[1]:
        runs = h.reshape(-1, slots, *h.shape[2:])
        with np.errstate(all="ignore"):  # the detector flags what is not finite
            means = np.broadcast_to(runs.mean(axis=1, keepdims=True), runs.shape).reshape(h.shape)
            is_near = np.mean(np.abs(h - means) ** 2, axis=(1, 2, 3)) < most_error
        steady[is_near] = means[is_near]
    return steady


def decoding_detector(
    scheme: schemes.Scheme, detector: Any, n_rx: int, output: str, is_live: bool = True
) -> Detector:
    if isinstance(spec := parse_spec(detector), DetectorSpec) and is_live:
        spec = spec.with_defaults(budget=LIVE_BUDGET)
    made = Detector(scheme, spec)
    require_antennas(made, n_rx)
    if output != "bits":
        require_soft(made)
    return made


def checked_scheme(scheme: schemes.Scheme | str, n_tx: int | None) -> schemes.Scheme:
    chosen = schemes.scheme(scheme)
    if n_tx not in (None, chosen.n_tx):
        raise ValueError(f"n_tx must be {chosen.n_tx} for {chosen}, got {n_tx}")
    return chosen


def _checked_noise(noise_var: float) -> float:
    return real_number("noise_var", noise_var, 1e-30, 1e30)
