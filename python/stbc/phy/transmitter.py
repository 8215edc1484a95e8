"""Packets to bursts."""

import math
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .. import _kernels, schemes
from .._util.checks import real_number, whole_number
from ..fec.base import OuterCode
from ..fec.outer import link_code
from ..schemes import Scheme
from .grid import numerology
from .header import AIR_FORMAT, SEQUENCE_MODULUS, checked_air_format, plan_for

LEAST_GAP = 100e-6  # a USRP is busy for a moment after a burst, and would find the next one late

USUAL_PADDING = 100e-6

# Enough for a resampler's delay and a cut tail, however low the sample rate.
_LEAST_PADDING = 48

Numbered = tuple[_kernels.PacketPlan, bytes, int]  # with its payload and its sequence number
Rows = Sequence[np.ndarray]  # of samples, one for each port


def padding_samples(sample_rate: float, padding: float = USUAL_PADDING) -> int:
    rate = real_number("sample_rate", sample_rate, 1, 1e9)
    samples = real_number("padding", padding, 0, _kernels.MAX_BURST_SAMPLES / rate) * rate
    return max(math.ceil(samples - 1e-6), _LEAST_PADDING) if samples else 0


class Transmitter:
    """Builds one MIMO-OFDM burst for each packet. For one thread at a time.

    Args:
        n_ports: antennas. A scheme with fewer sends zeros on the rest.
        scheme, fec: for packets that name none. `fec` is as `stbc.outer_code` takes it.
        fft_size: 64, 128, 256, 512 or 1024. A receiver must be told this and the prefix.
        prefix: the cyclic prefix, from 8 samples to a quarter of the FFT.
        sample_rate: in Hz; it only turns `padding` into samples.
        padding: seconds of zeros at each end, which let a radio settle. Unless it is 0, it is at
            least 48 samples.
        air_format: 2 unless 1 is given. Format 1 has no LDPC codes and no midambles, and keeps each
            block of a `gcrs`, `golden_rep` or `gtcm` scheme on one subcarrier, where it may fade.
        midamble: repeats the training after every 8, 16 or 32 payload symbols, for a channel that
            moves; 0 for none, which is the default.
        taper: samples over which each symbol fades into the next, which narrows the spectrum. It
            takes as many from the prefix, and at most half; 4 is a good value.

    Attributes:
        sequence: the number of the next packet.
        clipped: samples so far that were cut down to a magnitude of 0.7.
    """

    def __init__(
        self,
        n_ports: int = 2,
        scheme: Scheme | str = "golden",
        fec: Any = "none",
        *,
        fft_size: int = 64,
        prefix: int = 16,
        sample_rate: float = 1e6,
        padding: float = USUAL_PADDING,
        air_format: int | None = None,
        midamble: int | None = None,
        taper: int = 0,
    ) -> None:
        self.n_ports = whole_number("n_ports", n_ports, 1, _kernels.MAX_TX)
        grid = numerology(fft_size, prefix)
        self._taper = whole_number("taper", taper, 0, prefix // 2)
        self._kernel = _kernels.PacketTransmitter(grid, self._taper)
        self._air_format = AIR_FORMAT if air_format is None else air_format
        self._midamble = 0 if midamble is None else midamble
        self._plan_for = lru_cache(maxsize=32)(partial(plan_for, grid))
        self._padding = padding_samples(sample_rate, padding)
        self._defaults = self._choose(scheme, fec)
        self.sequence = 0
        self.clipped = 0

    def configure(self, scheme: Scheme | str | None = None, fec: Any = None) -> None:
        """Changes the default `scheme` or `fec`. Any thread may call this."""
        self._defaults = self._choose(scheme, fec)

    def burst(
        self, payload: bytes, scheme: Scheme | str | None = None, fec: Any = None
    ) -> np.ndarray:
        """One packet's samples, complex64 (n_ports, samples), at -14 dB of full scale in all.

        Args:
            payload: 1 to 16,384 bytes.
            scheme, fec: for this packet alone.
        """
        return self._modulate([self._numbered(payload, scheme, fec)])

    def _numbered(self, payload: bytes, scheme: Scheme | str | None, fec: Any) -> Numbered:
        if not isinstance(payload, bytes | bytearray):
            raise TypeError(f"payload must be bytes, got {type(payload).__name__}")
        chosen = self._defaults if scheme is None and fec is None else self._choose(scheme, fec)
        plan = self._plan_for(*chosen, len(payload), self._air_format, self._midamble)
        sequence = whole_number("sequence", self.sequence, 0, SEQUENCE_MODULUS - 1)
        self.sequence = (sequence + 1) % SEQUENCE_MODULUS
        return plan, bytes(payload), sequence

    def _modulate(self, packets: list[Numbered], room: Rows = ()) -> Any:
        """At the start of `room` if they fit there, and else in a new array."""
        length = sum(plan.samples + self._taper for plan, _, _ in packets)
        length += self._padding + max(self._padding - self._taper, 0)
        if room and len(room[0]) >= length:
            burst: Any = [row[:length] for row in room]
        else:
            burst = np.empty((self.n_ports, length), np.complex64)
        self.clipped += self._kernel.send(packets, [*burst], self._padding)
        return burst

    def _choose(self, scheme: Scheme | str | None, fec: Any) -> tuple[Scheme, OuterCode]:
        chosen = self._defaults[0] if scheme is None else schemes.scheme(scheme)
        if chosen.n_tx > self.n_ports:
            raise ValueError(
                f"scheme {chosen} needs {chosen.n_tx} antennas, but there are {self.n_ports} ports"
            )
        outer = self._defaults[1] if fec is None else link_code(fec)
        checked_air_format(self._air_format, outer, self._midamble)
        return chosen, outer
