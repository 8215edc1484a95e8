"""A receiver that is told the timing, the carrier, the noise and the channel, as papers assume."""

import numpy as np

from .. import _kernels
from ..channels import Channel, ChannelSettings
from ..channels.multipath import Multipath
from ..channels.profiles import delay_profile
from ..phy import Report
from ..phy.fallback import DetectorFallback
from ..phy.grid import numerology
from ..phy.payload import PayloadDecoder
from ..phy.transmitter import padding_samples
from ..phy.waveform import Waveform

# What the channel's probe is spared. To the payload they remain distortion.
_IDEAL = dict.fromkeys(("tx_image_db", "rx_image_db", "lo_leakage_db", "backoff_db", "adc_bits"))
_IDEAL |= {"snr_db": np.inf, "interferers": ()}


class KnownChannelReceiver:
    """Learns each codeword's channel by sending a probe through the same fade, without noise."""

    def __init__(
        self, waveform: Waveform, plan: _kernels.PacketPlan, fallback: DetectorFallback
    ) -> None:
        self._waveform, self._plan, self._decoder = waveform, plan, PayloadDecoder(plan, fallback)
        grid, size = numerology(**waveform.grid), waveform.fft_size
        self._bins = np.array(grid.frequencies)[grid.data]
        self._scale = np.sqrt(grid.n_used) / _kernels.TRANSMIT_RMS / size
        first = padding_samples(waveform.sample_rate) + grid.training_start + waveform.prefix
        self._starts = first + np.array(plan.payload_places) * (size + waveform.prefix)
        steps = np.arange(len(self._starts) // plan.word_slots)
        shifts = np.array([plan.carrier_of(0, step) for step in steps])
        self._words = (np.arange(len(self._bins))[:, None] + shifts) % len(self._bins), steps

        # The probe is periodic, so it has no symbol edges. Its phases keep leakage from adding up.
        spectrum = np.zeros(size, complex)
        spectrum[self._bins] = np.exp(1j * self._bins**2) / self._scale
        self._probe = np.fft.ifft(spectrum).astype(np.complex64)
        self._probed = np.exp(
            1j * (self._bins**2 + 2 * np.pi * np.outer(self._starts, self._bins) / size)
        )

    def receive(self, samples: np.ndarray, channel: ChannelSettings, sequence: int) -> Report:
        windows = self._windows(channel)
        turns = channel.carrier_offset_hz / channel.sample_rate * windows
        back = np.exp(-2j * np.pi * turns) * self._scale

        def by_codeword(streams: np.ndarray, sent: np.ndarray | float = 1) -> np.ndarray:
            """(places, steps, n_rx, slots)"""
            cells = (
                np.fft.fft(streams.take(windows, axis=1, mode="clip") * back)[..., self._bins]
                / sent
            )
            words = cells.reshape(len(streams), -1, self._plan.word_slots, len(self._bins))
            return words.transpose(3, 1, 0, 2)[self._words]

        probe, columns = np.resize(self._probe, 2 * self._probe.size + windows.max()), []
        for antenna in np.eye(channel.n_tx, dtype=np.float32):
            again = Channel(**vars(channel) | _IDEAL)
            columns.append(
                by_codeword(again.process(np.outer(antenna, probe)), self._probed).mean(axis=3)
            )
        h = np.stack(columns, axis=3).reshape(-1, channel.n_rx, channel.n_tx)
        y = by_codeword(samples).reshape(self._plan.blocks, -1, channel.n_rx, self._plan.word_slots)
        y = y.transpose(0, 2, 1, 3).reshape(self._plan.blocks, channel.n_rx, -1)
        return self._decoder.decode(y, h, 10 ** (-channel.snr_db / 10), sequence)

    def _windows(self, channel: ChannelSettings) -> np.ndarray:
        """(symbols, fft_size) indices, where the profile's paths stick out of the prefix least."""
        prefix = self._waveform.prefix
        profile = delay_profile(channel.profile, channel.delays_ns, channel.delay_spread_ns)
        delays, powers = np.arange(len(profile.powers), dtype=float), np.array(profile.powers)
        if isinstance(paths := channel.matrix, Multipath):
            delays = _kernels.INTERPOLATION_DELAY + paths.delays_at(channel.sample_rate)
            powers = paths.powers
        elif profile.delays_ns:
            delays = _kernels.INTERPOLATION_DELAY + 1e-9 * channel.sample_rate * np.array(
                profile.delays_ns
            )
        offsets = np.arange(-prefix, int(delays.max()) + 1)
        place = delays - offsets[:, None]
        outside = np.abs(place - np.clip(place, self._waveform.taper, prefix)) @ powers
        offset = np.median(offsets[outside == outside.min()])
        late = _kernels.RESAMPLER_DELAY * bool(channel.clock_offset_ppm)
        starts = (self._starts + offset + late) / (1 + 1e-6 * channel.clock_offset_ppm)
        return np.round(starts).astype(int)[:, None] + np.arange(self._waveform.fft_size)
