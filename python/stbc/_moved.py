"""Lets the first release's module paths lead to where those modules are now."""

import importlib
import importlib.abc
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_RECORDINGS = ("iq", "raw_iq", "sigmf_reader", "sigmf_writer", "tracks")
_FIGURES = ("code_figure", "curves", "figures", "rate_figure")
_NOW_IN = {
    "analysis": ("codes.determinants", "schemes.block_determinants", "schemes.properties"),
    "io.arrays": ("io.array_file", "io.basis_file", "io.basis_text"),
    "io.recordings": tuple(f"io.{name}" for name in _RECORDINGS),
    "measurement": ("experiments.scoring", "experiments.speed"),
    "papers": ("experiments.reproduction",),
    "results": tuple(f"experiments.{name}" for name in _FIGURES),
    "simulation": tuple(f"experiments.{n}" for n in ("selection", "sweep", "tally", "trials")),
}
MOVED = {old: f"{new}.{old.partition('.')[2]}" for new, olds in _NOW_IN.items() for old in olds} | {
    "experiments.papers": "papers.claims",
    "experiments.plan": "measurement.schedule",
    "experiments.results": "simulation.result_file",
    "experiments.simulation": "simulation.run",
    "io.transfer": "transfer.framing",
}
_PREFIX = f"{__package__}."


class MovedModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        is_moved = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return importlib.util.spec_from_loader(name, self) if is_moved else None

    def exec_module(self, module: ModuleType) -> None:
        now = MOVED[module.__name__.removeprefix(_PREFIX)]
        sys.modules[module.__name__] = importlib.import_module(_PREFIX + now)
