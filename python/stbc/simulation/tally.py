"""What a simulation counts. Tallies add up, so work can be split and resumed."""

from collections import Counter
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from ..phy import Report
from ..results.groups import GROUPS, no_groups
from ..results.intervals import NO_WEIGHTS, WeightSum
from ..schemes.detector_spec import DetectorSpec, is_built_in

# A float32's exponent and first three fraction bits make bins an eighth of an octave wide.
_BIN_SHIFT = 20

# With fewer effective errors, a heavy tail of weights may not have shown yet.
_TRUSTED_ERRORS, _EVIDENCE = 50, 20

# Of so many errors it is kept which measured matrix they met.
TRACED_ERRORS = 1000


def claims_ml(detector: str) -> bool:
    return is_built_in(detector) and DetectorSpec.parse(detector).claims_ml


class Weights(NamedTuple):
    """Sums over the trials with errors, of their weights in importance sampling."""

    blocks: WeightSum = NO_WEIGHTS
    bits: WeightSum = NO_WEIGHTS
    evidence: WeightSum = NO_WEIGHTS  # as the sampler counts it

    def __add__(self, other: Any) -> "Weights":
        return Weights(*(own + more for own, more in zip(self, other, strict=True)))

    @property
    def is_trusted(self) -> bool:
        return self.blocks.effective >= _TRUSTED_ERRORS and self.evidence.effective >= _EVIDENCE


@dataclass
class Tally:
    """A *trial* is what fades independently: a block, or on the link a packet.

    The sums of squares are over trials; they give intervals that allow for errors in bursts.
    The doubtful counts are of searches that should be ML and were cut short all the same. In
    importance sampling they are weighted, as `weights` is.
    """

    trials: int = 0
    trial_errors: int = 0
    lost: int = 0
    blocks: int = 0
    block_errors: int = 0
    block_errors_squared: int = 0
    bits: int = 0
    bit_errors: int = 0
    bit_errors_squared: int = 0
    over_budget: int = 0
    doubtful_errors: float = 0  # trials counted wrong that exact ML may get right
    doubtful_successes: float = 0  # trials counted right that it may get wrong
    doubtful_bits: float = 0  # the wrong bits of the trials with such a search
    doubtful_right_bits: float = 0  # and their other bits
    nodes: int = 0
    seconds: float = 0.0
    decode_seconds: float = 0.0
    node_bins: Counter[int] = field(default_factory=Counter)
    weights: Weights = field(default_factory=Weights)
    groups: np.ndarray = field(default_factory=no_groups)
    matrices: list[int] = field(default_factory=list)  # of a file, that the first errors met

    def __post_init__(self) -> None:
        self.matrices = self.matrices[:TRACED_ERRORS]

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def add_to_groups(
        self, numbers: ArrayLike, block_errors: ArrayLike, bit_errors: ArrayLike, trials: Any = 1
    ) -> None:
        """For failed trials. `trials` is what each counts as, which is its weight if it has one."""
        group = np.atleast_1d(numbers) % GROUPS
        for sums, errors in zip(self.groups, (trials, block_errors, bit_errors), strict=True):
            sums += np.bincount(group, np.full(len(group), errors, float), GROUPS)

    def add_packet(self, sent: bytes, report: Report | None, block_bits: int) -> tuple[int, int]:
        """Adds and returns a packet's wrong blocks and bits. A lost one is wrong in all blocks."""
        payload = report.payload if report and report.payload else bytes(len(sent))
        wrong = np.unpackbits(np.frombuffer(payload, np.uint8) ^ np.frombuffer(sent, np.uint8))
        by_block = np.logical_or.reduceat(wrong, np.arange(0, len(wrong), block_bits))
        blocks, bits = int(by_block.sum()) if report else len(by_block), int(wrong.sum())
        self.trial_errors += not (report and report.ok)
        self.lost += not report
        self.block_errors += blocks
        self.block_errors_squared += blocks**2
        self.bits += len(wrong)
        self.bit_errors += bits
        self.bit_errors_squared += bits**2
        if report and report.block_nodes is not None:
            self.over_budget += report.over_budget or 0
            self.add_nodes(report.block_nodes)
        if report and report.over_budget and claims_ml(str(report.detector)):
            self.doubtful_errors += not report.ok
            self.doubtful_successes += report.ok
            self.doubtful_bits += bits
            self.doubtful_right_bits += len(wrong) - bits
        return blocks, bits

    @property
    def erring_matrices(self) -> int | None:
        """The fewest that carry 90% of the traced errors."""
        if not self.matrices:
            return None
        carried = np.cumsum(sorted(Counter(self.matrices).values(), reverse=True))
        return int(np.searchsorted(10 * carried, 9 * carried[-1])) + 1

    def add_nodes(self, nodes: np.ndarray) -> None:
        total, counts = _kernels.count_nodes(nodes, _BIN_SHIFT)
        self.nodes += total
        self.node_bins.update(counts)

    def node_quantile(self, share: float) -> int | None:
        """Exact below 16, and rounded up by at most an eighth beyond."""
        left = share * self.node_bins.total()
        for index in sorted(self.node_bins):
            left -= self.node_bins[index]
            if left <= 0:
                return int(np.int32((index + 1 << _BIN_SHIFT) - 1).view(np.float32))
        return None
