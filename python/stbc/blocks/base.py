"""What our Python blocks share."""

import itertools
import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import _kernels
from .._util.notices import Notices
from .lifetime import hold

# Large buffers spread the scheduler's cost for a Python call over many samples.
BUFFER_ITEMS = 1 << 17
_MOST_ITEMS = 1 << 23

WORK_DONE = -1

# A flowgraph can stop, as on Ctrl-C, only between calls. So they aim to take no longer than this.
CALL_SECONDS = 0.1

DISPLAY_INTERVAL = 0.1  # seconds


def items_for(rate: float, seconds: float = 0.1) -> int:
    """The size of a buffer beside a radio, which has to outlast a stall of the host."""
    return min(max(BUFFER_ITEMS, round(rate * seconds)), _MOST_ITEMS)


@dataclass
class Statement:
    """What a block tells its neighbours about its streams. It may change while they run."""

    power: float | None = None  # of all outputs together
    noise_var: float | None = None  # on each output of a channel model
    slots: int = 0  # in a block of an encoder or decoder
    bits: int = 0  # in a block of a decoder
    is_pair: bool = False  # two radios send the inputs
    train: int = 0  # samples up to which packets that follow each other may share a burst
    repeats: bool = False  # the sender of the outputs repeats what is lost
    settings: dict[str, Any] = field(default_factory=dict)  # those that an error rate depends on
    changes: int = 0  # counts the start and the end of each, and so is odd during one


class Block(gr.basic_block):
    def __init__(self, name: str, inputs: list, outputs: list, large_buffers: bool = True) -> None:
        super().__init__(name=f"stbc_{name}", in_sig=inputs or None, out_sig=outputs or None)
        self._notices = Notices(logging.getLogger(f"gnuradio.stbc.{name}"))
        self._statement = Statement()
        self._input_items = list(map(np.dtype, inputs))
        self._output_items = list(map(np.dtype, outputs))
        self.set_tag_propagation_policy(gr.TPP_DONT)
        for port in range(len(outputs) * large_buffers):
            self.set_min_output_buffer(port, BUFFER_ITEMS)

    def to_basic_block(self) -> Any:
        hold(self)
        return super().to_basic_block()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for more would lose the end of a stream, or exceed the upstream buffer.
        return [1] * ninputs

    def handle_general_work(self, room: int, counts: list[int], inputs: list, outputs: list) -> int:
        """As GNU Radio's own, which defines a new class for every port in every call."""
        view = _kernels.view_items
        return self.general_work(
            list(map(view, inputs, self._input_items, counts)),
            list(map(view, outputs, self._output_items, itertools.repeat(room))),
        )

    @contextmanager
    def _changing_to(self, **settings: Any) -> Iterator[None]:
        """States the settings, unless they are refused."""
        self._statement.changes += 1
        try:
            yield
            self._statement.settings = self._statement.settings | settings
        finally:
            self._statement.changes += 1

    def _add_input(self, name: str, handler: Callable[[Any], None]) -> Any:
        port = pmt.intern(name)
        self.message_port_register_in(port)
        self._handle(port, handler)
        return port

    def _handle(self, port: Any, handler: Any) -> None:
        # GNU Radio calls the method of this name. It also keeps what it is given, and a bound
        # method would be a cycle that holds the block's buffers until a full garbage collection.
        self.set_msg_handler(port, handler.__func__)

    def _add_output(self, name: str) -> Any:
        port = pmt.intern(name)
        self.message_port_register_out(port)
        return port

    def _is_heard(self, port: Any) -> bool:
        return not pmt.is_null(self.message_subscribers(port))


class BufferedBlock(Block):
    """Takes whatever input there is, and hands out the result as room allows."""

    def __init__(self, name: str, inputs: list, outputs: list) -> None:
        super().__init__(name, inputs, outputs)
        self._backlog: list[np.ndarray] = [np.empty(0)]
        self._most_items = BUFFER_ITEMS

    def _transform(self, streams: list[np.ndarray]) -> list[np.ndarray]:
        """Equally long inputs to equally long outputs, which must not be views of the inputs."""
        raise NotImplementedError

    def _carry_tags(self, tags: list[Any], first: int, count: int) -> None:
        """Those on the `count` items from `first` on, whose result is now the backlog."""

    def _put_tag(self, index: int, tag: Any, value: Any = None) -> None:
        """On that item of the backlog, on every port. The item may be still to come."""
        for port in range(len(self._output_items)):
            offset = self.nitems_written(port) + index
            self.add_item_tag(
                port, offset, tag.key, tag.value if value is None else value, tag.srcid
            )

    def _tags(self, first: int, count: int) -> list[Any]:
        """Of all inputs. One that several have alike counts once."""
        seen: defaultdict[int, list[Any]] = defaultdict(list)
        for port in range(len(self._input_items)):
            tags = self.get_tags_in_range(port, first, first + count)
            for tag in [t for t in tags if not any(_are_alike(t, o) for o in seen[t.offset])]:
                seen[tag.offset].append(tag)
        return [tag for offset in sorted(seen) for tag in seen[offset]]

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if len(self._backlog[0]) else 1] * ninputs

    def general_work(self, inputs: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if not len(self._backlog[0]):
            taken = min(self._most_items, *map(len, inputs))
            self._backlog = self._transform([stream[:taken] for stream in inputs])
            if tags := self._tags(first := self.nitems_read(0), taken):
                self._carry_tags(tags, first, taken)
            self.consume_each(taken)
        count = min(len(self._backlog[0]), *map(len, outputs))
        for output, backlog in zip(outputs, self._backlog, strict=False):
            output[:count] = backlog[:count]
        self._backlog = [backlog[count:] for backlog in self._backlog]
        return count


def _are_alike(tag: Any, other: Any) -> bool:
    return pmt.eq(tag.key, other.key) and pmt.equal(tag.value, other.value)
