import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from .. import _kernels
from .._util.checks import whole_number
from ..phy.report import decibels
from .base import Block
from .messages import entry
from .senders import Senders, Silence

_STRETCH = 256  # samples over which a level is taken
_FULL_SCALE = 0.99  # an RTL-SDR's rails are at -0.995 and 0.997
_REFRESH_MS = 500
_SENDERS_SHOWN = 3

_COUNTS = {
    "overflows": "Overflows",
    "hurried": "Hurried packets",
    "bursts": "Bursts",
    "late": "Late bursts",
    "underflows": "Underflows",
    "withheld": "Withheld bursts",
    "halved": "Halved bursts",
    "repeated": "Repeats",
}


class status_panel(Block):
    """What someone at a bench watches, as text for a Qt window.

    Streams in: a radio's antennas, for their level and clipping even when nothing decodes.
    Input `reports`: a receiver's, for the SNR and each sender's packets.

    Args:
        n_rx: streams; with 0 there is no receiver to show.
        watched: returns the blocks whose overflows, late bursts and underflows are shown.
    """

    def __init__(self, n_rx: int = 2, watched: Callable[[], Iterable[Any]] = tuple) -> None:
        n_rx = whole_number("n_rx", n_rx, 0, _kernels.MAX_RX)
        super().__init__("status_panel", [np.complex64] * n_rx, [])
        self._watched = watched
        self._powers, self._clipped = np.zeros(n_rx), 0
        self._senders, self._silence = Senders(), Silence()
        self._latest = ""
        self._add_input("reports", self._on_report)

    def readings(self) -> dict[str, str]:
        """Each line's name and text. A level is that of the loudest stretch since the last call."""
        lines = {}
        if len(self._powers):
            powers, self._powers = self._powers, np.zeros_like(self._powers)
            levels = ", ".join(f"{decibels(power):.0f}" for power in powers)
            lines["Level"] = f"{levels} dB of full scale" if powers.any() else "no samples"
            lines["Clipped values"] = str(self._clipped)
            lines["SNR"] = self._snr()
            newest = sorted(self._senders.tallies, key=lambda tally: tally.heard_at)
            tallies = sorted(newest[-_SENDERS_SHOWN:], key=lambda tally: -tally.packets)
            lines["Packets lost"] = "; ".join(f"{t.errors} of {t.packets}" for t in tallies) or "-"
        for block in self._watched():
            if (counts := getattr(block, "counts", None)) is None:
                lines[str(block)] = "is no block that counts"
                continue
            lines |= {label: str(counts[name]) for name, label in _COUNTS.items() if name in counts}
        return lines

    def widget(self) -> Any:
        """A Qt widget that shows the readings, twice a second."""
        from PyQt5 import QtCore, QtWidgets

        box = QtWidgets.QGroupBox("Status")
        form, labels = QtWidgets.QFormLayout(box), {}
        form.setVerticalSpacing(0)

        def refresh() -> None:
            for name, text in self.readings().items():
                if name not in labels:
                    labels[name] = QtWidgets.QLabel()
                    labels[name].setTextFormat(QtCore.Qt.TextFormat.PlainText)
                    form.addRow(name, labels[name])
                labels[name].setText(text)

        timer = QtCore.QTimer(box)
        timer.timeout.connect(refresh)
        timer.start(_REFRESH_MS)
        return box

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        count, powers = min(map(len, inputs)), self._powers
        for antenna, stream in enumerate(inputs):
            values, size = stream[:count].view(np.float32), min(count, _STRETCH)
            stretches = values[: count // size * size * 2].reshape(-1, 2 * size)
            loudest = np.einsum("ij,ij->i", stretches, stretches).max() / size
            powers[antenna] = np.fmax(powers[antenna], loudest)
            self._clipped += int(np.count_nonzero(np.abs(values) >= _FULL_SCALE))
        self.consume_each(count)
        return 0

    def _snr(self) -> str:
        if not self._silence.is_silent:
            return self._latest
        seconds = self._silence.seconds
        return "silent" if math.isinf(seconds) else f"silent for {seconds:.0f} s"

    def _on_report(self, message: Any) -> None:
        try:
            status, sequence = entry(message, "status", str), entry(message, "sequence", int)
            snr_db, scheme = entry(message, "snr_db", float), entry(message, "scheme", str)
            self._latest = f"{snr_db:.1f} dB, {scheme or 'no header'}"
        except (ValueError, TypeError):
            self._notices.warn("ignored a message that is not a receiver's report")
            return
        self._silence.hear()
        if sequence is not None:
            self._senders.add(sequence, status == "ok")
