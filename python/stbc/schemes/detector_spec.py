"""Detector strings, apart from any scheme."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from .._util.options import join_options, real_option, refuse_unknown, split_options, whole_option

# A receiver that falls behind its radio loses far more than one hard block.
LIVE_BUDGET = 20_000

# Offline, an exact detector gives a codeword this many nodes, and then begins a second search.
FIRST_BUDGET = 1_000_000
_EXACT_BUDGET = 10_000_000

_GRAMMAR = re.compile(
    r"(auto|ml|ep|exhaustive|hard)|(mmse\+)?(?:(ar|lll)\+)?(zf|dfe|sphere|stack|kbest)"
)


def is_built_in(name: str) -> bool:
    return bool(_GRAMMAR.fullmatch(name.partition(",")[0]))


_READERS: dict[str, Callable[[str, str], float]] = {
    "budget": partial(whole_option, low=1, high=10**9),
    "bias": partial(real_option, low=0, high=1e6),
    "memory": partial(whole_option, low=128, high=1 << 24),
    "k": partial(whole_option, low=1, high=1 << 16),
    "clip": partial(real_option, low=1e-3, high=math.inf),
    "rounds": partial(whole_option, low=1, high=100),
    "warm": partial(whole_option, low=0, high=1),
}
_OPTIONS_OF = {
    "ml": ("budget", "clip"),
    "sphere": ("budget", "clip"),
    "stack": ("budget", "bias", "memory"),
    "kbest": ("budget", "k", "clip"),
    "ep": ("rounds", "clip"),
}


@dataclass(frozen=True)
class DetectorSpec:
    search: str
    mmse: bool = False
    reduction: str = ""
    options: dict[str, float] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str) -> "DetectorSpec":
        head, written = split_options(text)
        match = _GRAMMAR.fullmatch(head.replace(" ", ""))
        if match is None:
            raise ValueError(
                f"detector {text!r} is not auto, ml, ep, exhaustive, hard, or "
                "[mmse+][ar+|lll+]SEARCH with SEARCH one of zf, dfe, sphere, stack, kbest; "
                "nor is it FILE.py:Name"
            )
        search = match[1] or match[4]
        known = _OPTIONS_OF.get(search, ()) + (("warm",) if match[3] == "ar" else ())
        refuse_unknown(written, known, f"detector {head}")
        options = {key: _READERS[key](key, value) for key, value in written.items()}
        return cls(search, bool(match[2]), match[3] or "", options)

    @property
    def is_warm(self) -> bool:
        return bool(self.options.get("warm"))

    @property
    def claims_ml(self) -> bool:
        """Whether it is a search for the nearest word, with no limit of the user's."""
        is_exact = self.search in ("auto", "ml", "sphere", "stack") and not self.options.get("bias")
        return is_exact and not (
            self.mmse or self.reduction or {"budget", "memory"} & {*self.options}
        )

    @property
    def budget(self) -> int:
        return int(self.options.get("budget", _EXACT_BUDGET if self.claims_ml else FIRST_BUDGET))

    def with_defaults(self, **defaults: float) -> "DetectorSpec":
        """Adds those options that apply to this search and were not given."""
        known = _OPTIONS_OF.get(self.search.replace("auto", "ml"), ())
        return replace(
            self, options={k: v for k, v in defaults.items() if k in known} | self.options
        )

    def __str__(self) -> str:
        stages = ["mmse" * self.mmse, self.reduction, self.search]
        return join_options("+".join(filter(None, stages)), self.options)


AUTO = DetectorSpec("auto")
ML = DetectorSpec("ml")
