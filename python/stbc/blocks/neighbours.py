"""Finds our blocks that a stream comes from or goes to, so that settings need not be repeated.

Tags would not serve. A skiphead drops them, a delay makes them late, and they pass unchanged
through blocks that change the level.
"""

import re

from .base import Block, Statement
from .lifetime import flowgraph_of, parts_in

# These leave every sample as it is. GNU Radio numbers the blocks of each kind.
_PLAIN = re.compile(
    r"(copy|delay|head|selector|skiphead|stream_to_tagged_stream|tag_gate|throttle)\d+"
)
_EDGE = re.compile(r"^(.+):(\w+)->(.+):(\w+)$", re.MULTILINE)


def neighbours(
    block: Block, *, upstream: bool, plain: bool = True, port: int | None = None
) -> list[Statement]:
    """Of our nearest block on each path from that port, or from any, once the flowgraph runs.

    With `plain`, a path ends at any other block that may change the samples.
    """
    if (graph := flowgraph_of(block)) is None:
        return []
    ours = {part.alias(): part for part in parts_in(graph) if isinstance(part, Block)}
    edges = [e[2:] + e[:1] if upstream else e[:3] for e in _EDGE.findall(graph.edge_list())]
    names = [to for at, n, to in edges if at == block.alias() and port in (None, int(n))]
    for name in names:  # it grows
        if name not in ours and (not plain or _PLAIN.fullmatch(name)):
            names += [to for at, _, to in edges if at == name and to not in names]
    return [ours[name]._statement for name in names if name in ours]  # noqa: SLF001


def all_before(block: Block) -> list[Block]:
    """Our blocks whose streams or messages reach it by any path, the nearest first."""
    if (graph := flowgraph_of(block)) is None:
        return []
    ours = {part.alias(): part for part in parts_in(graph) if isinstance(part, Block)}
    edges, names = _EDGE.findall(graph.edge_list() + graph.msg_edge_list()), [block.alias()]
    for name in names:  # it grows
        names += dict.fromkeys(at for at, _, to, _ in edges if to == name and at not in names)
    return [ours[name] for name in names[1:] if name in ours]
