"""The listener for our own link's receivers."""

import itertools
from collections.abc import Iterable

from ..io.recordings.sigmf_writer import SigmfWriter
from ..phy import Receiver, Report
from ..phy.grid import numerology
from .listener import Listener

_ANNOTATED = ("sequence", "scheme", "fec", "length", "snr_db", "carrier_offset", "clipped")


class PacketListener(Listener[Receiver, Report]):
    def _decoded_before_interrupt(self, receiver: Receiver) -> Iterable[Report]:
        return itertools.takewhile(lambda report: report.status != "cut_short", receiver.finish())

    def _note(self, packet: Report, is_first: bool) -> None:
        self._source.hear(packet)
        if is_first:
            self._record(self._annotate, packet)

    def _annotate(self, recorder: SigmfWriter, packet: Report) -> None:
        samples = packet.samples or numerology(**self._setup.grid).shortest_burst
        fields = {name: getattr(packet, name) for name in _ANNOTATED}
        recorder.annotate(packet.start, samples, packet.status, fields)
