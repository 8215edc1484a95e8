"""A MIMO channel for sample streams."""

from __future__ import annotations

import dataclasses
import math
import threading
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._util.checks import as_complex64, as_streams, number_array, whole_number
from .._util.power import LINK_POWER, are_bursts
from .._util.signatures import with_keywords
from . import units
from .block_fading import BlockFading
from .multipath import Multipath
from .profiles import Profile, delay_profile
from .replay import DRAWN_MATRICES, Drawn, with_matrices
from .spatial import fading
from .units import per_sample, quantity

_FIXED = ("n_tx", "n_rx", "seed", "profile", "delays_ns", "delay_spread_ns")
_INTERFERER = {"sir_db": None, "frequency_hz": None, "bandwidth_hz": 0}


@dataclasses.dataclass(frozen=True)
class ChannelSettings:
    """Everything about a channel. Each path has a mean power gain of 1.

    Attributes:
        n_tx, n_rx: antennas.
        seed: of the fading, the noise and the interferers.
        snr_db: sets the noise variance to signal_power / SNR; `inf` for no noise.
        signal_power: of all antennas together. By default it is `stbc.phy.LINK_POWER` if the first
            call with a signal holds a packet transmitter's bursts, and else 1, as for
            `Scheme.encode`.
        sample_rate: in Hz, for the settings in Hz and in ns.
        coherence: samples per fade; with 0, a fade lasts until `refade`.
        doppler_hz: above 0, the fading is continuous, with Clarke's spectrum.
        rice_k: the power of a direct path (all ones, on the first tap) over the scattered power.
        tx_correlation, rx_correlation: E[h_i conj(h_k)] is this to the power i - k, for antennas
            i >= k. It may be complex, and is at most 1 in size.
        speed_kmh, carrier_hz: another way to give the Doppler shift.
        profile: relative linear powers of paths, one sample apart unless there are `delays_ns`.
            Or `tdl-a` to `tdl-e`, `epa`, `eva`, `etu`, `tgn-a` to `tgn-f`; or a CSV file
            with the columns `delay_ns` and `power_db`.
        delays_ns: those of the paths. Delays in ns, from any profile, add 12 samples to every path.
        delay_spread_ns: the RMS delay spread of a `tdl` profile; by default 100.
        interferers: dictionaries with `sir_db`, against `signal_power`; `frequency_hz`, by default
            drawn within the OFDM band; and `bandwidth_hz` of Gaussian noise, or none for a tone.
        matrix: (n_rx, n_tx), used instead of fading; or several, which the fades take in turn.
            With subcarriers, as (packets, tones, n_rx, n_tx), each fade is a packet's multipath. It
            may also be `awgn`, `nakagami,m=M`, a file of measured channels or a function, as
            `stbc.simulate` takes.
        tx_gains, rx_gains: a factor on each antenna's signal; 0 switches it off, but not its noise.
        carrier_offset_hz: how far the signal is shifted up.
        clock_offset_ppm: how much faster the transmitter's clock runs. Any offset also delays the
            stream by 24 samples.
        phase_noise_hz: the linewidth of a free-running oscillator that all antennas share.
        tx_image_db, rx_image_db: the IQ image against the signal, such as -35.
        lo_leakage_db: each transmitter's leakage at 0 Hz, against its share of `signal_power`.
        backoff_db: how far that share lies below the amplifier's saturation (Rapp, p = 2).
        adc_bits: the receivers round I and Q to so many bits, and clip them at 1.
    """

    n_tx: int = 2
    n_rx: int = 2
    snr_db: float = 20
    signal_power: float | None = None
    sample_rate: float = 1e6
    coherence: int = 0
    doppler_hz: float = 0
    rice_k: float = 0
    tx_correlation: complex = 0
    rx_correlation: complex = 0
    profile: Profile = (1,)
    matrix: Any = None
    tx_gains: Sequence[float] | None = None
    rx_gains: Sequence[float] | None = None
    carrier_offset_hz: float = 0
    clock_offset_ppm: float = 0
    phase_noise_hz: float = 0
    seed: int = 0
    tx_image_db: float | None = None
    rx_image_db: float | None = None
    lo_leakage_db: float | None = None
    backoff_db: float | None = None
    adc_bits: int | None = None
    speed_kmh: float = 0
    carrier_hz: float = 2.4e9
    delays_ns: Sequence[float] | None = None
    delay_spread_ns: float | None = None
    interferers: Sequence[Mapping[str, float | None]] = ()


DEFAULTS = {field.name: field.default for field in dataclasses.fields(ChannelSettings)}
CHANGEABLE = {name: ... for name in DEFAULTS if name not in _FIXED}


class Channel:
    """Passes streams through fading, a radio's faults and noise.

    The keywords are the fields of `ChannelSettings`. The output depends on the seed and, once the
    `signal_power` is settled, not on how the streams are cut into calls.

    Attributes:
        settings: the `ChannelSettings` in force.

    Example:
        >>> channel = channels.Channel(n_tx=4, profile="eva", sample_rate=5e6, speed_kmh=50)
        >>> channel.process(np.ones((4, 1000))).shape
        (2, 1000)
    """

    @with_keywords(DEFAULTS)
    def __init__(self, **settings: Any) -> None:
        given = ChannelSettings(**settings)
        seed = whole_number("seed", given.seed, 0, 2**64 - 1)
        self.settings = given = _changed(given, {"matrix": given.matrix})
        self._profile = delay_profile(given.profile, given.delays_ns, given.delay_spread_ns)
        self._kernel = _kernels.StreamChannel(_for_kernel(given, self._profile), seed)
        self._lock = threading.Lock()

    @with_keywords(CHANGEABLE)
    def configure(self, **changes: Any) -> None:
        """Changes the given fields of `ChannelSettings`. Any thread may call this."""
        for name in set(changes) & set(_FIXED):
            raise ValueError(f"{name} cannot change once the channel exists")
        with self._lock:
            settings = _changed(self.settings, changes)
            self._kernel.change(_for_kernel(settings, self._profile))
            self.settings = settings

    def refade(self) -> None:
        """Starts a new fade, unless there is Doppler or the last fade has not been used yet."""
        with self._lock:
            self._kernel.refade()

    def process(self, samples: Sequence[ArrayLike] | np.ndarray) -> np.ndarray:
        """`samples` (n_tx, N) to complex64 (n_rx, N), give or take the clock offset."""
        return self._process(samples, with_gains=False)[0]

    def _process(
        self, samples: Sequence[ArrayLike] | np.ndarray, with_gains: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        streams = as_streams(samples, self.settings.n_tx)
        if self.settings.signal_power is None and (bursts := are_bursts(streams)) is not None:
            if bursts:
                self.configure(signal_power=LINK_POWER)
            else:  # the kernel has that already, and a change would restart its step of the fading
                with self._lock:
                    self.settings = dataclasses.replace(self.settings, signal_power=1)
        if isinstance(drawn := self.settings.matrix, Drawn):
            # Each sample may start a fade, and none may meet a matrix for the second time.
            if (half := len(streams[0]) // 2) > DRAWN_MATRICES // 4:
                parts = ([s[:half] for s in streams], [s[half:] for s in streams])
                outputs, traces = zip(*(self._process(p, with_gains) for p in parts), strict=True)
                return np.hstack(outputs), np.concatenate(traces)
            if (fade := self._kernel.fade_number) + len(streams[0]) >= drawn.first + DRAWN_MATRICES:
                self.configure(matrix=drawn.from_fade(fade))
        with self._lock:
            received, count, gains = self._kernel.process(streams, with_gains)
        return received[:, :count], gains


class TracedChannel(Channel):
    def process_with_gains(
        self, samples: Sequence[np.ndarray], wanted: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Also returns the matrix at each sample, (samples, n_rx, n_tx), if that is wanted."""
        return self._process(samples, wanted)


def faded(
    burst: np.ndarray,
    source: BlockFading,
    random: _kernels.RandomStream,
    number: int,
    n_rx: int,
    sample_rate: float = 1e6,
) -> np.ndarray:
    """What each receive antenna gets of a burst (n_tx, samples), in the fade of this number."""
    matrix = source.replayed(random, number, n_rx, len(burst))
    channel = Channel(
        n_tx=len(burst), n_rx=n_rx, matrix=matrix, sample_rate=sample_rate, signal_power=0
    )
    return channel.process(with_room(burst, channel.settings))


def with_room(burst: np.ndarray, settings: ChannelSettings) -> np.ndarray:
    """With zeros after it, into which a replay's last path reaches."""
    if not isinstance(settings.matrix, Multipath):
        return burst
    last = math.ceil(settings.matrix.delays_at(settings.sample_rate)[-1])
    return np.pad(burst, ((0, 0), (0, last + _kernels.INTERPOLATION_DELAY)))


def _changed(s: ChannelSettings, changes: dict[str, Any]) -> ChannelSettings:
    n_rx = whole_number("n_rx", s.n_rx, 1, _kernels.MAX_RX)
    n_tx = whole_number("n_tx", s.n_tx, 1, _kernels.MAX_TX)
    return dataclasses.replace(s, **with_matrices(changes, n_rx, n_tx, s.seed))


def _for_kernel(s: ChannelSettings, profile: _kernels.DelayProfile) -> _kernels.ChannelSettings:
    rate = quantity("sample_rate", s.sample_rate, 1e-9, 1e12)
    settings = _kernels.ChannelSettings()
    settings.fading = fading(s.n_rx, s.n_tx, s.rice_k, s.tx_correlation, s.rx_correlation)
    last = max(profile.delays_ns, default=0)
    units.require_nanoseconds(last, s.delay_spread_ns, rate)
    if (longest := 1e-9 * last * rate) > _kernels.MAX_TAP_DELAY:
        raise ValueError(
            f"the profile's last path, at {last:g} ns, is {longest:.0f} samples late at a "
            f"sample_rate of {rate:g} Hz; the limit is {_kernels.MAX_TAP_DELAY:.0f}"
        )
    profile.apply(rate, settings)
    settings.coherence = whole_number("coherence", s.coherence, 0, 1 << 62)
    settings.doppler = _doppler(s, rate)
    settings.carrier_offset = per_sample("carrier_offset_hz", s.carrier_offset_hz, -0.5, 0.5, rate)
    settings.clock_offset = units.clock_offset(s.clock_offset_ppm)
    linewidth = quantity("phase_noise_hz", s.phase_noise_hz, 0, rate)
    settings.phase_step_var = 2 * math.pi * linewidth / rate
    power = quantity("signal_power", 1 if s.signal_power is None else s.signal_power, 0, 1e12)
    settings.noise_var = power * 10 ** (-quantity("snr_db", s.snr_db, -200) / 10)
    settings.interferers = [_interferer(one, power, rate) for one in _listed(s.interferers)]
    _set_front_ends(settings, s, math.sqrt(power / s.n_tx))
    gains = _gains("rx_gains", s.rx_gains, s.n_rx), _gains("tx_gains", s.tx_gains, s.n_tx)
    settings.path_gains = np.outer(*gains).ravel().tolist()
    if s.matrix is not None:
        if len(profile.powers) > 1 or profile.delays_ns:
            raise ValueError("matrix replaces the fading, so it cannot be combined with a profile")
        _set_matrices(settings, s)
    return settings


def _set_matrices(settings: _kernels.ChannelSettings, s: ChannelSettings) -> None:
    if isinstance(matrix := s.matrix, Multipath):
        settings.matrix_delays, matrix = matrix.delays_at(s.sample_rate).tolist(), matrix.gains
    matrix = number_array("matrix", matrix.matrices if isinstance(matrix, Drawn) else matrix)
    if matrix.shape[-2:] != (s.n_rx, s.n_tx) or not matrix.size or not np.isfinite(matrix).all():
        raise ValueError(
            f"matrix must be finite, of shape (..., {s.n_rx}, {s.n_tx}), got {matrix.shape}"
        )
    settings.set_matrices(as_complex64(matrix))


def _doppler(s: ChannelSettings, rate: float) -> float:
    doppler = per_sample("doppler_hz", s.doppler_hz, 0, 0.5, rate)
    per_kmh = _kernels.doppler_shift(1, units.carrier(s.carrier_hz, rate))
    speed = quantity("speed_kmh", s.speed_kmh, 0)
    if speed * per_kmh > rate / 2:
        raise ValueError(
            f"speed_kmh of {speed:g} shifts the carrier by {speed * per_kmh:g} Hz, which is over "
            f"half the sample_rate of {rate:g} Hz"
        )
    if doppler and speed:
        raise ValueError("give doppler_hz or speed_kmh, not both")
    return doppler or speed * per_kmh / rate


def _listed(interferers: Any) -> Sequence:
    return interferers if isinstance(interferers, list | tuple) else [interferers]


def _interferer(given: Any, signal_power: float, rate: float) -> _kernels.Interferer:
    if not isinstance(given, Mapping) or given.keys() - _INTERFERER.keys():
        raise ValueError(
            f"interferers must be dictionaries with keys {', '.join(_INTERFERER)}, got {given!r}"
        )
    sir_db, frequency, bandwidth = (_INTERFERER | dict(given)).values()
    if frequency is not None:
        frequency = per_sample("interferers' frequency_hz", frequency, -0.5, 0.5, rate)
    return _kernels.Interferer(
        signal_power * 10 ** (-quantity("interferers' sir_db", sir_db, -200) / 10),
        frequency,
        per_sample("interferers' bandwidth_hz", bandwidth, 0, 1, rate),
    )


def _set_front_ends(settings: _kernels.ChannelSettings, s: ChannelSettings, rms: float) -> None:
    def amplitude(name: str, low: float, high: float) -> float:
        level = getattr(s, name)
        return 0 if level is None else 10 ** (quantity(name, level, low, high) / 20)

    settings.transmitter.image = amplitude("tx_image_db", -200, 0)
    settings.transmitter.leakage = rms * amplitude("lo_leakage_db", -200, 20)
    settings.transmitter.saturation = rms * amplitude("backoff_db", -20, 200)
    settings.receiver.image = amplitude("rx_image_db", -200, 0)
    if s.adc_bits is not None:
        settings.receiver.bits = whole_number("adc_bits", s.adc_bits, 2, 24)


def _gains(name: str, gains: Sequence[float] | None, count: int) -> np.ndarray:
    array = np.ones(count) if gains is None else number_array(name, gains, "biuf").astype(float)
    if array.shape != (count,) or not np.all(np.abs(array) <= 1e6):
        raise ValueError(f"{name} must be {count} numbers of at most 1e6, got {gains}")
    if array.max() <= 0 and array.min() < -1:
        raise ValueError(f"{name} are linear factors, not dB, so {gains} cannot be meant")
    return array
