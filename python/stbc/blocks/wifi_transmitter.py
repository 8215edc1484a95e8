import itertools
from typing import Any

import numpy as np

from .. import wifi
from .._util.checks import whole_number
from ..phy.transmitter import USUAL_PADDING, padding_samples
from ..wifi.frame import SAMPLE_RATE, ends_in_fcs, fcs_of
from .messages import entry, to_pdu
from .packet_queue import DEFAULT_BYTES, PacketQueue
from .pdu_transmitter import PduTransmitter


class wifi_transmitter(PduTransmitter):
    """802.11 MAC frames in; one length-tagged stream of bursts per antenna out, at 20 MS/s.

    It sends at once: there is no carrier sense, acknowledgement or association.

    Input `pdus`: one MPDU each. An FCS is appended unless it ends in its right one. The metadata's
    `crc_included`, which gr-ieee802-11's MAC sets, overrules that either way. Its `tx_time` is
    as for a packet transmitter.
    Output `sent`: each frame again, with its FCS, its `sequence`, its `sender` and the sample where
    its burst will `start`, for an error counter behind a channel model.

    Args:
        n_ports: antennas, 1 or 2. STBC and MCS 8 to 15 need two; other frames send zeros on the
            second.
        mcs, stbc, ldpc, short_gi, legacy: as for `stbc.wifi.Transmitter`.
        padding, queue_bytes, queue_size, length_tag: as for a packet transmitter.
    """

    def __init__(
        self,
        n_ports: int = 2,
        mcs: int = 0,
        stbc: bool = False,
        ldpc: bool = False,
        short_gi: bool = False,
        *,
        legacy: bool = False,
        padding: float = USUAL_PADDING,
        queue_size: int = 0,
        queue_bytes: int = DEFAULT_BYTES,
        length_tag: str = "packet_len",
    ) -> None:
        mode = {"mcs": mcs, "stbc": stbc, "ldpc": ldpc, "short_gi": short_gi, "legacy": legacy}
        transmitter = fitting_transmitter(n_ports, **mode)
        queue = PacketQueue(queue_bytes, queue_size)
        super().__init__("wifi_transmitter", n_ports, length_tag, queue)
        self._n_ports, self._statement.settings, self._transmitter = n_ports, mode, transmitter
        self._sent_port, self._samples = self._add_output("sent"), 0
        self._padding = padding_samples(SAMPLE_RATE, padding)
        self._scramblers = itertools.cycle(range(1, 128))

    def configure(
        self,
        mcs: int | None = None,
        stbc: bool | None = None,
        ldpc: bool | None = None,
        short_gi: bool | None = None,
        legacy: bool | None = None,
    ) -> None:
        """Changes those given of `mcs`, `stbc`, `ldpc`, `short_gi` and `legacy`, all or none."""
        given = {"mcs": mcs, "stbc": stbc, "ldpc": ldpc, "short_gi": short_gi, "legacy": legacy}
        mode = self._statement.settings | {name: v for name, v in given.items() if v is not None}
        with self._changing_to(**mode):
            self._transmitter = fitting_transmitter(self._n_ports, **mode)

    def _options_of(self, metadata: Any) -> tuple[Any, ...]:
        return (entry(metadata, "crc_included", bool),)

    def _burst_of(self, payload: bytes, has_fcs: bool | None = None) -> np.ndarray:
        if not len(payload):
            raise ValueError("it is empty")
        if has_fcs is None:
            has_fcs = ends_in_fcs(payload)
        psdu = b"".join((payload, b"" if has_fcs else fcs_of(payload)))
        frame = self._transmitter.burst(psdu, next(self._scramblers))
        burst = np.zeros((self._n_ports, frame.shape[1] + 2 * self._padding), np.complex64)
        burst[: len(frame), self._padding : self._padding + frame.shape[1]] = frame
        if self._is_heard(self._sent_port):
            place = {"sequence": self._counts["sent"], "start": self._samples}
            sent = to_pdu(place | {"sender": self.symbol_name()}, psdu)
            self.message_port_pub(self._sent_port, sent)
        self._samples += burst.shape[1]
        return burst


def fitting_transmitter(n_ports: int, **mode: Any) -> wifi.Transmitter:
    transmitter = wifi.Transmitter(**mode)
    if transmitter.n_tx > whole_number("n_ports", n_ports, 1, 2):
        raise ValueError("STBC and MCS 8 to 15 need 2 antennas, but there is 1 port")
    return transmitter
