"""Sorts packets into the files that they belong to, and decides which of those is the output."""

import logging
import math
from pathlib import Path

from .assembly import Assembly
from .destination import destination
from .framing import Piece
from .side_outputs import SideOutputs

_MOST_OPEN = 8  # files received side by side, so that a stray packet cannot shut the real one out
_MOST_WHOLE = 1024  # files remembered, so that their repeats are not saved again
_QUIET_SECONDS = 1.0  # after which an incomplete file's sender is taken to have stopped
_log = logging.getLogger(__name__)


class FileReceiver:
    """Takes packets in any order. Use it as a context manager.

    The output is the largest file that arrives whole and matches its digest, unless it came in the
    middle of a larger one. Other files are kept beside it, and so are incomplete ones.

    Args:
        sides: they give way when the disk is full.

    Attributes:
        size, missing, partial: of the output, or else of the file of which most has arrived.
        problem: why a file cannot be had, if there is a reason besides missing pieces.
    """

    def __init__(self, output: Path | None, sides: SideOutputs | None = None) -> None:
        self._place, self._sides = destination(output), sides or SideOutputs()
        self._insist = self._sides.insist
        self._open: dict[tuple[bytes, int], Assembly] = {}
        self._whole: dict[tuple[bytes, int], Assembly] = {}
        self._chosen: Assembly | None = None
        self._waiting: Assembly | None = None  # whole, and the output unless a rival goes on
        self._rivals: list[Assembly] = []
        self._is_busy, self._busy_at, self._packets = False, -math.inf, 0
        self.partial: Path | None = None
        self.problem = ""

    @property
    def complete(self) -> bool:
        """The output is saved."""
        return self._chosen is not None and self._chosen.received == self._chosen.size

    @property
    def is_whole(self) -> bool:
        """A file for the output has arrived, though it may not be saved yet."""
        return self.complete or self._waiting is not None

    @property
    def size(self) -> int | None:
        return None if self._chosen is None else self._chosen.size

    @property
    def missing(self) -> list[tuple[int, int]]:
        return [] if self._chosen is None else self._chosen.missing

    @property
    def ignored(self) -> int:
        """Packets that were no piece of a file, or belonged to another file."""
        return self._packets - (0 if self._chosen is None else self._chosen.packets)

    def accept(self, packet: bytes) -> None:
        self._packets += 1
        if (piece := Piece.unpack(packet)) is None:
            return
        if (name := (piece.digest, piece.size)) in self._whole:
            self._whole[name].packets += 1
        elif file := self._open.get(name) or self._admit(*name):
            file.add(piece)
            if self._waiting and file in self._rivals and file.received > self._waiting.size:
                self._set_aside(self._waiting)
            if file.received == file.size:
                self._conclude(name, self._open.pop(name))
            else:
                self._is_busy = True

    def has_ended(self, now: float) -> bool:
        """For a live receiver: whether it has a file, and no other is still coming."""
        if self._is_busy:
            self._is_busy, self._busy_at = False, now
        return (not self._open or now >= self._busy_at + _QUIET_SECONDS) and self.settle()

    def settle(self) -> bool:
        """Waits no longer for rivals. Returns `is_whole`."""
        if not self._place.is_final:
            self._save()
        return self.is_whole

    def _admit(self, digest: bytes, size: int) -> Assembly | None:
        if size > self._place.free_bytes + self._sides.spare_bytes:
            self.problem = f"a file of {size} bytes was announced, more than the disk has free"
            return None
        if len(self._open) == _MOST_OPEN:
            least = min(self._open, key=lambda name: self._open[name].received)
            self._place.discard(self._open.pop(least).file)
        scratch = self._insist(self._place.scratch)
        return self._open.setdefault((digest, size), Assembly(scratch, digest, size, self._insist))

    def _conclude(self, name: tuple[bytes, int], file: Assembly) -> None:
        if not file.matches_digest():
            self.problem = "all pieces arrived, but they do not match the file's checksum"
            self._place.discard(file.file)
            return
        self._whole[name] = file
        if len(self._whole) > _MOST_WHOLE:
            del self._whole[next(iter(self._whole))]
        if (leader := self._waiting or self._chosen) and file.size <= leader.size:
            self._set_aside(file)
            return
        if self._waiting:
            self._set_aside(self._waiting)
        self._waiting = file
        self._rivals = [other for other in self._open.values() if other.size > file.size]
        if not self._rivals:
            self.settle()

    def _save(self) -> None:
        if file := self._waiting:
            if self._place.is_final:
                self._place.save(file.file)
            else:
                self._insist(lambda: self._place.save(file.file))
            self._place.discard(file.file)
            self._chosen, self._waiting, self.problem = file, None, ""

    def _set_aside(self, file: Assembly) -> None:
        if path := self._insist(lambda: self._place.set_aside(file.file)):
            _log.warning("another file of %d bytes arrived, and is in %s", file.size, path)
        self._place.discard(file.file)
        if file is self._waiting:
            self._waiting = None

    def _close(self, file: Assembly) -> None:
        """An incomplete one. A single packet of another file is a stray, and is not kept."""
        if file is self._chosen or file.packets > 1:
            file.trim()
            path = self._insist(lambda: self._place.keep_partial(file.file))
            if file is self._chosen:
                self.partial = path
            elif path is not None:
                _log.warning("a part of another file arrived, and is in %s", path)
        self._place.discard(file.file)

    def __enter__(self) -> "FileReceiver":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            self._save()
        finally:
            for file in sorted(self._open.values(), key=lambda file: -file.received):
                self._chosen = self._chosen or file
                self._close(file)
        if failure is not None and self.partial is not None:  # no summary will follow
            _log.warning("what arrived is in %s", self.partial)
