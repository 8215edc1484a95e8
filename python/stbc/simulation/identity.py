"""What tells a user's code, detector, outer code or channel from another of the same name.

A plug-in is known by its text and by its answers to a seeded probe. The answers show whatever it
takes from elsewhere: constants, bound objects and data files.
"""

import hashlib
import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from .._util.plug_ins import PlugIn
from ..channels.user import channel_digest
from ..codes.catalogue import find_entry
from ..codes.code import USER_PREFIX, fingerprint_of
from ..codes.constellations import Constellation
from ..detectors import Detector
from ..fec.base import OuterCode
from ..schemes import Scheme
from .point import Setting

_BLOCKS, _WORDS, _CODED_BITS = 48, 24, 1 << 14

# Ever deeper fades at ever higher SNRs, where a threshold or a small constant may decide.
_AMPLITUDES = np.logspace(0, -2, 9).tolist()


class Identities:
    """Probes each plug-in once in a run."""

    def __init__(self) -> None:
        self._channel, self._fec = cache(channel_digest), cache(_fec_digest)
        self._detector = cache(_detector_digest)

    def shared(self, setting: Setting, n_tx: int) -> dict[str, str]:
        """The digests of the channel and the outer code, by their columns."""
        digests = {}
        if function := setting.channel.function:
            digests["channel"] = self._channel(function, setting.n_rx, n_tx)
        if plug_in := setting.fec.plug_in:
            digests["fec"] = self._fec(plug_in, setting.fec)
        return digests

    def of(self, setting: Setting, pair: Detector) -> dict[str, str]:
        """Those, and the detector's and the scheme's."""
        digests = self.shared(setting, pair.scheme.n_tx)
        if isinstance(pair.spec, PlugIn):
            use = setting.n_rx, setting.fec.kernel is not None, setting.waveform is not None
            digests["detector"] = self._detector(pair.spec, pair, *use)
        return digests | scheme_digests(pair.scheme)


def scheme_digests(scheme: Scheme) -> dict[str, str]:
    """The fingerprint on the air, and further digits that tell its near neighbours apart."""
    code, points = scheme.code, scheme.modulation.spec.alphabet[0]
    own = [] if find_entry(code.name) else [code.basis]
    own += [points.points] if isinstance(points, Constellation) and points.fingerprint else []
    finer = hashlib.sha256("".join(fingerprint_of(v, steps=1048573) for v in own).encode())
    digest = f"{code.fingerprint.removeprefix(USER_PREFIX)}.{finer.hexdigest()[:8]}"
    return {"scheme": digest} if own else {}


def _detector_digest(
    plug_in: PlugIn, detector: Detector, n_rx: int, is_coded: bool, on_link: bool
) -> str:
    def answers() -> Iterator[np.ndarray]:
        scheme, rng = detector.scheme, np.random.default_rng(0)

        def gaussians(*shape: int) -> np.ndarray:
            return rng.normal(0, math.sqrt(0.5), (_BLOCKS, n_rx, *shape, 2)).view(complex)[..., 0]

        # Many words are wrong at this SNR, yet a search ends soon.
        snr = 2 ** (scheme.n_bits / scheme.n_slots / min(n_rx, scheme.n_tx))
        for amplitude in _AMPLITUDES:
            bits = rng.integers(0, 2, (_BLOCKS, scheme.n_bits))
            h, variance = amplitude * gaussians(scheme.n_tx), amplitude**2 / snr
            y = h @ scheme.encode(bits) + math.sqrt(variance) * gaussians(scheme.n_slots)
            noise_var = np.full(h.shape[:2], variance) if on_link else variance
            if not (is_coded and detector.kernel.is_soft):
                yield detector.decode(y, h, noise_var)
                continue
            prior = rng.normal(2 * bits - 1, 1.4) if detector.kernel.takes_priors else None
            llr = detector.llr(y, h, noise_var, prior)
            # The last digits of an LLR differ between processors.
            yield from (llr > 0, np.array(f"{np.abs(llr).mean(dtype=float):.4g}"))

    return plug_in.digest(answers())


def _fec_digest(plug_in: PlugIn, code: OuterCode) -> str:
    def answers() -> Iterator[np.ndarray]:
        rng, words = np.random.default_rng(0), max(_WORDS, _CODED_BITS // code.n)
        yield (coded := code.encode(rng.integers(0, 2, (words, code.k))))
        # Through any code's waterfall, where its decoder shows what it is.
        ebn0 = 10 ** (np.linspace(-2, 5, words)[:, None] / 10)
        mean = 4 * code.rate * ebn0
        yield code.decode(rng.normal(mean * (2.0 * coded - 1), np.sqrt(2 * mean)))

    return plug_in.digest(answers())
