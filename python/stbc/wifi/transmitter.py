"""PSDUs to bursts."""

import numpy as np

from .. import _kernels
from .._util.checks import whole_number
from .resolver import scheme_of


class Transmitter:
    """Builds 802.11 frames of one mode at 20 MS/s. For one thread at a time.

    There is no MAC: no carrier sense, acknowledgement or association.

    Args:
        mcs: 0 to 7 for one stream, and 8 to 15 for two, in 802.11n's mixed format.
        stbc: sends one stream from two antennas, in Alamouti's code.
        ldpc: in place of the convolutional code.
        short_gi: a guard interval of 400 ns in place of 800.
        legacy: 802.11a/g, where `mcs` 0 to 7 stand for 6, 9, 12, 18, 24, 36, 48 and 54 Mbit/s.

    Attributes:
        n_tx: the antennas of a burst: 2 with STBC or two streams, and otherwise 1.
        longest: the most bytes of a PSDU. A frame lasts 5.5 ms at most.

    Example:
        >>> wifi.Transmitter(11, ldpc=True).burst(bytes(1500)).shape
        (2, 5440)
    """

    def __init__(
        self,
        mcs: int,
        stbc: bool = False,
        ldpc: bool = False,
        short_gi: bool = False,
        *,
        legacy: bool = False,
    ) -> None:
        mcs = whole_number("a legacy rate's mcs" if legacy else "mcs", mcs, 0, 7 if legacy else 15)
        if legacy and (stbc or ldpc or short_gi):
            raise ValueError("legacy frames have no STBC, LDPC or short guard interval")
        if stbc and mcs > 7:
            raise ValueError(f"STBC takes one stream, which is MCS 0 to 7; MCS {mcs} has two")
        signal = _kernels.WifiSignal(mcs, bool(stbc), bool(ldpc), bool(short_gi), bool(legacy))
        scheme = scheme_of(signal)
        self._kernel = _kernels.WifiTransmitter(signal, scheme.modulation.encoder)
        self.n_tx: int = scheme.n_tx
        self.longest: int = self._kernel.longest

    def burst(self, psdu: bytes, scrambler: int = 93) -> np.ndarray:
        """One frame from its L-STF on, complex64 (n_tx, samples), at -14 dB of full scale in all.

        It has no padding and no window.

        Args:
            psdu: sent as it is, so an MPDU must end in its FCS.
            scrambler: its state, 1 to 127. A card changes it from frame to frame.
        """
        if not isinstance(psdu, bytes | bytearray):
            raise TypeError(f"psdu must be bytes, got {type(psdu).__name__}")
        if not 1 <= len(psdu) <= self.longest:
            raise ValueError(f"a PSDU has 1 to {self.longest} bytes in this mode, got {len(psdu)}")
        return self._kernel.send(bytes(psdu), whole_number("scrambler", scrambler, 1, 127))
