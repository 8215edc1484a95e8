"""Schemes whose complex symbols come from any constellation."""

import math
from dataclasses import replace

import numpy as np

from .. import _kernels
from ..codes.catalogue import complex_basis, number_of
from ..codes.constellations import Constellation
from ..codes.registry import remember
from .detector_spec import DetectorSpec
from .modulation import (
    AirName,
    Alphabet,
    CodeFinder,
    Modulation,
    Options,
    SchemeSpec,
    with_second_search,
)
from .uncoded import DEFAULT_CLIP, LatticeModulation, read_hold

_UNCLIPPED_BITS = 16  # in a codeword


class PointModulation(Modulation):
    """Matrices 2m and 2m + 1 of `basis` take the two parts of symbol m."""

    encoder: _kernels.PointEncoder

    def __init__(self, spec: SchemeSpec) -> None:
        constellation = spec.alphabet[0]
        assert isinstance(constellation, Constellation)
        remember(constellation)
        self.spec, self.constellation, self.basis = spec, constellation, complex_basis(spec.code)
        hold = read_hold(dict(spec.options))
        lattice = _kernels.LatticeCode(self.scale * self.basis, [2] * len(self.basis))
        self.encoder = _kernels.PointEncoder(lattice, constellation.points.tolist(), hold)
        self.air_name = AirName(*number_of(spec.code), hold=hold)

    @classmethod
    def parse(
        cls, name: str, alphabet: Alphabet, options: Options, find_code: CodeFinder
    ) -> SchemeSpec | None:
        if not isinstance(alphabet[0], Constellation):
            return None
        spec = LatticeModulation.parse(name, alphabet, options, find_code)
        return spec and replace(spec, family=cls)

    @classmethod
    def name_on_air(cls, air: AirName) -> tuple[str, Options] | None:
        return LatticeModulation.name_on_air(air)

    def detector(self, spec: DetectorSpec) -> _kernels.Detector:
        if spec.mmse or spec.reduction or spec.search not in ("ml", "sphere", "exhaustive"):
            need = "a coded scheme" if spec.search == "hard" else "a lattice alphabet, bpsk or QAM"
            raise ValueError(
                f"detector {spec} needs {need}; {self.spec} takes ml, sphere or exhaustive"
            )
        bits = self.constellation.bits * len(self.basis) // 2
        if spec.search == "exhaustive":
            self._require_few_words(bits)
            return _kernels.point_detector(self.encoder, None, math.inf)
        clip = spec.options.get("clip", math.inf if bits <= _UNCLIPPED_BITS else DEFAULT_CLIP)
        return with_second_search(
            spec, lambda budget: _kernels.point_detector(self.encoder, budget, clip)
        )

    def moments(self) -> np.ndarray:
        parts, symbols = self.constellation.points.view(float).reshape(-1, 2), len(self.basis) // 2
        mean = np.tile(parts.mean(axis=0), symbols)
        return np.kron(np.eye(symbols), np.cov(parts.T, bias=True)) + np.outer(mean, mean)
