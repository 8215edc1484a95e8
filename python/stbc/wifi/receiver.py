"""Sample streams to frames."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._util.checks import as_streams, whole_number
from .._util.notices import Notices
from ..phy.receiver import count_invalid
from ..phy.report import STATUSES, Observations
from .frame import SAMPLE_RATE, Frame, header_fields
from .resolver import Resolver


class Receiver:
    """Finds and decodes 802.11 frames in samples at 20 MS/s. For one thread at a time.

    It decodes the eight legacy rates, and MCS 0 to 15 of the HT mixed format with STBC, LDPC,
    either guard interval and A-MPDU. Other frames are `unsupported`, with a reason. The frames
    depend neither on `threads` nor on how the samples are cut into calls.

    Args:
        n_rx: receive antennas. Two streams, which are MCS 8 to 15, need two or more.
        detector: as `phy.Receiver` takes it, your own too.
        threads: how many decode frames, the caller's included; frames keep their order.
        first_sample: the index by which frames count the first sample.
        live: the samples come from a radio that cannot wait. The receiver then gives up on a frame
            early when it falls behind, so its frames depend on timing.
        observations: gives each frame the detector's input and its LLRs.

    Example:
        >>> burst = wifi.Transmitter(3, stbc=True, ldpc=True).burst(b"no FCS")
        >>> receiver = wifi.Receiver(1)
        >>> (frame,) = receiver.push([burst[0] + 0.5j * burst[1]]) + receiver.finish()
        >>> frame.status, frame.scheme, frame.fec, frame.psdu
        ('bad_crc', 'alamouti:qam16', 'ldpc:1/2', b'no FCS')
    """

    def __init__(
        self,
        n_rx: int = 1,
        detector: Any = "auto",
        *,
        threads: int = 1,
        first_sample: int = 0,
        live: bool = False,
        observations: bool = False,
    ) -> None:
        self.n_rx = whole_number("n_rx", n_rx, 1, _kernels.MAX_RX)
        self._kernel = _kernels.wifi_receiver(
            self.n_rx,
            whole_number("threads", threads, 1, 256),
            bool(observations),
            whole_number("first_sample", first_sample, 0, 1 << 62),
            Resolver(detector, self.n_rx),
        )
        self._kernel.set_live(SAMPLE_RATE if live else 0)
        self._counts = dict.fromkeys((*STATUSES, "invalid_samples", "hurried"), 0)
        self._notices = Notices(logging.getLogger(__name__))

    def configure(self, detector: Any) -> None:
        """Changes the `detector` from the next frame on. Any thread may call this."""
        _kernels.set_wifi_resolver(self._kernel, Resolver(detector, self.n_rx))

    @property
    def counts(self) -> dict[str, int]:
        """Frames by status, preambles with a `bad_header`, zeroed `invalid_samples`, `hurried`."""
        return dict(self._counts)

    def push(self, samples: Sequence[ArrayLike] | np.ndarray, *, wait: bool = True) -> list[Frame]:
        """Takes the next `samples`, (n_rx, any number); returns the frames that ended in them.

        Without `wait`, other threads may go on decoding the last few, which a later call returns.
        """
        self._kernel.push(as_streams(samples, self.n_rx), None)
        if wait:
            self._kernel.drain(None)
        return self._take()

    def finish(self) -> list[Frame]:
        """Returns what is still pending at the stream's end, or at a gap; `push` may follow."""
        self._kernel.flush(None)
        self._kernel.drain(None)
        return self._take()

    def _take(self) -> list[Frame]:
        count_invalid(self._kernel, self._counts, self._notices)
        frames = []
        for signal, fields in _kernels.take_wifi_frames(self._kernel):
            if fields.get("mpdus"):
                fields["status"] = "ok"
            self._counts[fields["status"]] += 1
            if signal is None:
                continue
            if "observations" in fields:
                fields["observations"] = Observations(**fields["observations"])
            frames.append(frame := Frame(**fields, **header_fields(signal)))
            self._counts["hurried"] += frame.hurried
            if frame.reason and frame.detector is not None:
                self._notices.warn("dropped a frame: " * (not frame.psdu) + frame.reason)
        return frames


class SteppedReceiver(Receiver):
    """For a block, which drives the kernel itself so that no call takes long."""

    @property
    def kernel(self) -> _kernels.PacketReceiver:
        return self._kernel

    def take(self) -> list[Frame]:
        return self._take()
