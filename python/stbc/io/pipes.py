"""Named pipes. Their other end may take them in any order, so all of a set are served at once."""

import errno
import os
import select
import tempfile
import time
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from .._util.interrupts import check_interrupt

PATIENCE = 10.0  # seconds for which the other end may stay unopened
MAX_BACKLOG = 1 << 28  # bytes by which one pipe may run ahead of another

_POLL = 0.1
_PIECE = 1 << 20


def is_stream(path: Path) -> bool:
    return path.is_fifo() or path.is_char_device()


class Pipes(ExitStack):
    """Pipes that are all read, or all written."""

    def __init__(self, paths: Sequence[Path], flags: int) -> None:
        super().__init__()
        self._names = ", ".join(map(str, paths))
        self._reads = flags == os.O_RDONLY
        self._backlogs = {path: bytearray() for path in paths}
        self._open: dict[Path, int] = {}
        deadline = time.monotonic() + PATIENCE
        with ExitStack() as stack:
            stack.callback(lambda: [*map(os.close, self._open.values())])
            while paths := [path for path in paths if not self._has_other_end(path, flags)]:
                time.sleep(_POLL / 10)
                check_interrupt()
                if time.monotonic() > deadline:
                    peer = f"{'writes to' if self._reads else 'reads'} the pipe {paths[0]}"
                    raise ValueError(f"no program {peer} after {PATIENCE:g} s; start it first")
            self.push(stack.pop_all())
        self.push(self._flush)

    def _has_other_end(self, path: Path, flags: int) -> bool:
        try:
            if path not in self._open:
                self._open[path] = os.open(path, flags | os.O_NONBLOCK)
            if self._reads:
                self._backlogs[path] += os.read(self._open[path], _PIECE)
        except OSError as error:
            if error.errno not in (errno.ENXIO, errno.EAGAIN):  # no reader; a silent writer
                raise
            return self._reads
        return bool(not self._reads or self._backlogs[path] or self._ready([path], 0))

    def read(self, path: Path, size: int) -> bytes:
        backlog = self._backlogs[path]
        while len(backlog) < size and path in self._open:
            self._serve()
        data = bytes(backlog[:size])
        del backlog[:size]
        return data

    def write(self, path: Path, data: memoryview) -> None:
        self._backlogs[path] += data
        while all(self._backlogs.values()):  # the reader may be waiting on one that is empty
            self._serve()
        self._serve(0)

    def _flush(self, failure: type[BaseException] | None, *_: object) -> None:
        while self._open and not self._reads and failure is None:
            for path in [path for path in self._open if not self._backlogs[path]]:
                os.close(self._open.pop(path))
            self._serve(_POLL * bool(self._open))

    def _ready(self, paths: Sequence[Path], wait: float) -> list[Path]:
        poll, by_descriptor = select.poll(), {self._open[path]: path for path in paths}
        for descriptor in by_descriptor:
            poll.register(descriptor, select.POLLIN if self._reads else select.POLLOUT)
        return [by_descriptor[descriptor] for descriptor, _ in poll.poll(1e3 * wait)]

    def _serve(self, wait: float = _POLL) -> None:
        check_interrupt()
        if max(map(len, self._backlogs.values())) > MAX_BACKLOG:
            raise ValueError(
                f"one of the pipes {self._names} is {MAX_BACKLOG} bytes ahead of another; their "
                "other end must take them in step"
            )
        for path in self._ready([p for p in self._open if self._reads or self._backlogs[p]], wait):
            backlog = self._backlogs[path]
            try:
                if not self._reads:
                    del backlog[: os.write(self._open[path], backlog[:_PIECE])]
                elif data := os.read(self._open[path], _PIECE):
                    backlog += data
                else:
                    os.close(self._open.pop(path))
            except BrokenPipeError:
                raise ValueError(f"the reader of {self._names} ended before the samples") from None


def copy_of_pipe(path: Path) -> IO[bytes]:
    file = tempfile.TemporaryFile()  # noqa: SIM115
    with Pipes([path], os.O_RDONLY) as pipes:
        file.writelines(iter(lambda: pipes.read(path, _PIECE), b""))
    file.seek(0)
    return file
