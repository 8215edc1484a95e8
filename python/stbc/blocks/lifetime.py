"""Keeps a Python block alive for as long as the flowgraph that it was connected in.

A flowgraph holds only the C++ half of a Python block, and crashes if the other half has been
collected. GNU Radio does not tell a block who connects it, so that is read from the call stack.
"""

import inspect
import traceback
import weakref
from types import FrameType
from typing import Any

from gnuradio import gr

_PARTS = "_stbc_parts"

# Parts whose C++ half may be in a flowgraph that is not known. They stay until one is.
_unclaimed: dict[int, Any] = {}
_owners: weakref.WeakKeyDictionary[Any, weakref.ref] = weakref.WeakKeyDictionary()


def hold(part: Any) -> None:
    """To be called from `to_basic_block`, which `connect` calls on each of its ends."""
    connecting = (f for f in _callers() if f.f_globals.get("__name__") == gr.hier_block2.__module__)
    graph = next((f.f_locals["self"] for f in connecting if "self" in f.f_locals), None)
    if graph is None and part not in _owners:
        _unclaimed[id(part)] = part
    if graph is None or graph is part:
        return
    if _PARTS not in vars(graph) and not isinstance(graph, gr.top_block):
        _hold_in_turn(graph)
    vars(graph).setdefault(_PARTS, {})[id(part)] = part
    _owners[part] = weakref.ref(graph)
    _unclaimed.pop(id(part), None)


def flowgraph_of(part: Any) -> gr.top_block | None:
    """The one that it was last connected in, through any hierarchical blocks."""
    while part is not None and not isinstance(part, gr.top_block):
        part = _owners[part]() if part in _owners else None
    return part


def parts_in(graph: Any) -> list[Any]:
    held = list(vars(graph).get(_PARTS, {}).values())
    return held + [inner for part in held for inner in parts_in(part)]


def _hold_in_turn(hierarchy: gr.hier_block2) -> None:
    """A hierarchical block now keeps one of ours alive, so it has to be kept as well."""
    reference, of_cpp_half = weakref.ref(hierarchy), hierarchy.to_basic_block

    def to_basic_block() -> Any:
        hold(reference())
        return of_cpp_half()

    vars(hierarchy)["to_basic_block"] = to_basic_block
    constructors = (frame for frame in _callers() if frame.f_code.co_name == "__init__")
    if not any(frame.f_locals.get("self") is hierarchy for frame in constructors):
        _unclaimed[id(hierarchy)] = hierarchy  # it may have been connected already


def _callers() -> list[FrameType]:
    """Without the nearest two, as a frame that holds itself would hold its blocks too."""
    return [frame for frame, _ in traceback.walk_stack(inspect.currentframe())][2:]
