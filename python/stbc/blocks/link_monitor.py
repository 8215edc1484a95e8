import math
import time
from typing import Any

import numpy as np
import pmt

from .. import _kernels
from .._util.checks import whole_number
from .base import DISPLAY_INTERVAL, Block
from .messages import entry
from .senders import Senders, Silence

HISTORY, TONES = 100, 48

# Far below any plot, so that a trace has a gap. A Qt sink that has met a NaN never recovers.
_BLANK = -120

_LOWEST_RATE = 1e-6
_COPIES = 2  # Qt's vector sink draws the second vector that it is handed


class _Rate:
    """Errors over trials, with older packets counting less and less."""

    def __init__(self, memory: int) -> None:
        self._memory, self._kept = memory, 1 - 1 / memory
        self._errors = self._trials = 0.0
        self.history = np.full(HISTORY, _BLANK, np.float32)

    def add(self, errors: float, trials: float) -> None:
        self._errors = self._kept * self._errors + errors
        self._trials = self._kept * self._trials + trials

    def add_losses(self, packets: int, age: int) -> None:
        """A negative number takes back those that were added `age` packets ago."""
        weight = math.copysign(min(abs(packets), 10 * self._memory), packets) * self._kept**age
        self._trials += (change := max(weight, -self._errors))
        self._errors += change

    def advance(self, is_silent: bool) -> np.ndarray:
        is_known = self._trials > 0 and not is_silent
        value = math.log10(max(self._errors / self._trials, _LOWEST_RATE)) if is_known else _BLANK
        self.history = np.append(self.history[1:], value)
        return self.history


class link_monitor(Block):
    """A receiver's reports in; vectors for Qt vector sinks out, ten a second, each twice.

    Outputs, in order: the last 100 values of log10 of the packet error rate, in which a failed
    header or a sender's skipped sequence number counts as an error; with `bit_errors`, the same
    for bits; and then each path's gain in dB at 48 points across the band, one receive antenna
    after the other. Rates below 1e-6 show as -6. While the link is silent, every value is -120,
    which leaves a gap in a plot. Silence is a second with no packet, or four of the usual intervals
    if that is longer.

    Headers name no sender, so each run of sequence numbers counts as one. A jump counts as losses,
    and is taken back if the old numbers go on. Senders whose numbers run side by side may have
    their losses swapped.

    Input `reports`: the receiver's. Input `counts`: an error counter's, for `bit_errors`.

    Args:
        n_rx, n_tx: the paths to show; 0 for none.
        bit_errors: adds the output of bit error rates.
        memory: about how many packets a rate is averaged over.
    """

    def __init__(
        self, n_rx: int = 2, n_tx: int = 2, *, bit_errors: bool = False, memory: int = 200
    ) -> None:
        n_rx = whole_number("n_rx", n_rx, 0, _kernels.MAX_RX)
        n_tx = whole_number("n_tx", n_tx, 0, _kernels.MAX_TX)
        memory = whole_number("memory", memory, 1, 10**9)
        self._packets, self._bits = _Rate(memory), _Rate(memory)
        self._rates = [self._packets, self._bits] if bit_errors else [self._packets]
        outputs = [(np.float32, (HISTORY,))] * len(self._rates)
        outputs += [(np.float32, (TONES,))] * (n_rx * n_tx)
        super().__init__("link_monitor", [], outputs, large_buffers=False)
        self.set_output_multiple(_COPIES)
        self.set_blkd_input_timer_value(round(1e3 * DISPLAY_INTERVAL / 4))
        self._gains = np.full((n_rx, n_tx, TONES), _BLANK, np.float32)
        self._latest: Any = None
        self._senders, self._silence = Senders(), Silence()
        self._bad_headers = 0
        self._totals = (0, 0)
        self._shown_at = -math.inf
        self._add_input("reports", self._on_report)
        self._add_input("counts", self._on_counts)

    def _on_report(self, message: Any) -> None:
        try:
            status, sequence = entry(message, "status", str), entry(message, "sequence", int)
        except ValueError as error:
            self._notices.warn(f"ignored a message: {error}")
            return
        if status is None:
            self._notices.warn("ignored a message that is not a receiver's report")
            return
        self._silence.hear()
        self._packets.add(status != "ok", 1)
        if sequence is None:
            self._bad_headers += 1
            return
        news = self._senders.add(sequence, status == "ok")
        self._packets.add_losses(-news.disproved, news.age)
        # Those whose headers failed have been counted.
        self._packets.add_losses(max(0, news.skipped - self._bad_headers), 0)
        self._bad_headers, self._latest = 0, message

    def _on_counts(self, message: Any) -> None:
        try:
            errors, bits = (int(entry(message, name, int)) for name in ("bit_errors", "bits"))
        except (ValueError, TypeError):
            self._notices.warn("ignored a message that is not from an error counter")
            return
        self._bits.add(max(errors - self._totals[0], 0), max(bits - self._totals[1], 0))
        self._totals = errors, bits

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        now, is_silent = time.monotonic(), self._silence.is_silent
        if now < self._shown_at + DISPLAY_INTERVAL:
            return 0
        self._shown_at = max(self._shown_at + DISPLAY_INTERVAL, now - DISPLAY_INTERVAL / 2)
        if is_silent:
            self._gains[:] = _BLANK
        elif self._latest is not None:
            self._read_gains(self._latest)
        self._latest = None
        vectors = [*(r.advance(is_silent) for r in self._rates), *self._gains.reshape(-1, TONES)]
        for output, vector in zip(outputs, vectors, strict=True):
            output[:_COPIES] = vector
        return _COPIES

    def _read_gains(self, report: Any) -> None:
        try:
            flat = pmt.c32vector_elements(pmt.dict_ref(report, pmt.intern("channel"), pmt.PMT_NIL))
            shape = -1, entry(report, "n_rx", int), entry(report, "n_tx", int)
            channel = np.reshape(flat, shape)[:, : len(self._gains), : self._gains.shape[1]]
            picked = channel[np.arange(TONES) * len(channel) // TONES].transpose(1, 2, 0)
        except (ValueError, RuntimeError, TypeError, IndexError):
            return  # a packet that was cut short or unsupported has no channel
        self._gains[:] = _BLANK
        power = np.abs(picked) ** 2 + 10 ** (_BLANK / 10)
        self._gains[: picked.shape[0], : picked.shape[1]] = 10 * np.log10(power)
