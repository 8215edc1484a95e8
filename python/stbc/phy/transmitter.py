"""Packets to bursts."""

import math

import numpy as np

from .. import _kernels, schemes
from .._checks import one_of, real_number, whole_number
from ..schemes import Scheme
from .grid import numerology
from .header import SEQUENCE_MODULUS, Header, SchemeFields
from .payload import FECS, layout_for

# Enough for a resampler's delay and a cut tail, however low the sample rate.
_LEAST_PADDING = 48


class Transmitter:
    """Builds one MIMO-OFDM burst for each packet. For one thread at a time.

    Args:
        n_ports: antennas. A scheme with fewer sends zeros on the rest.
        scheme, fec: for packets that name none. `fec` is `none`, `1/2` or `3/4`.
        sample_rate, padding: `padding` seconds of zeros at each end let a radio settle. Unless it
            is 0, it is at least 48 samples.

    Attributes:
        sequence: the number of the next packet.
        clipped: samples so far that were cut down to a magnitude of 0.7.
    """

    def __init__(
        self,
        n_ports: int = 2,
        scheme: Scheme | str = "golden",
        fec: str = "none",
        *,
        fft_size: int = 64,
        prefix: int = 16,
        sample_rate: float = 1e6,
        padding: float = 100e-6,
    ) -> None:
        self.n_ports = whole_number("n_ports", n_ports, 1, _kernels.MAX_TX)
        self._grid = numerology(fft_size, prefix)
        self._modulator = _kernels.Modulator(self._grid)
        rate = real_number("sample_rate", sample_rate, 1, 1e9)
        samples = real_number("padding", padding, 0, _kernels.MAX_BURST_SAMPLES / rate) * rate
        self._padding = max(math.ceil(samples - 1e-6), _LEAST_PADDING) if samples else 0
        self._defaults = self._choose(scheme, fec)
        self.sequence = 0
        self.clipped = 0

    def configure(self, scheme: Scheme | str | None = None, fec: str | None = None) -> None:
        """Changes the defaults. Any thread may call this."""
        self._defaults = self._choose(scheme, fec)

    def burst(
        self, payload: bytes, scheme: Scheme | str | None = None, fec: str | None = None
    ) -> np.ndarray:
        """The samples of 1 to 16,384 bytes, complex64 (n_ports, samples)."""
        if not isinstance(payload, bytes | bytearray):
            raise TypeError(f"payload must be bytes, got {type(payload).__name__}")
        scheme, fec = self._choose(scheme, fec)
        layout = layout_for(scheme, len(payload), fec, self._grid)
        sequence = whole_number("sequence", self.sequence, 0, SEQUENCE_MODULUS - 1)
        header = Header(len(payload), sequence, list(FECS).index(fec), SchemeFields.of(scheme))
        words = scheme._encode(layout.pack(bytes(payload), sequence))
        by_carrier = words.reshape(-1, layout.rows, scheme.n_tx, scheme.n_slots)
        samples, clipped = self._modulator.modulate(
            header.to_bits(), by_carrier, self.n_ports, self._padding
        )
        self.sequence = (sequence + 1) % SEQUENCE_MODULUS
        self.clipped += clipped
        return samples

    def _choose(self, scheme: Scheme | str | None, fec: str | None) -> tuple[Scheme, str]:
        chosen = self._defaults[0] if scheme is None else schemes.scheme(scheme)
        if chosen.n_tx > self.n_ports:
            raise ValueError(
                f"scheme {chosen} needs {chosen.n_tx} antennas, but there are {self.n_ports} ports"
            )
        return chosen, one_of("fec", self._defaults[1] if fec is None else fec, FECS)
