"""The one rule for every option that names an output.

A run never writes over a file that it reads, and replaces only what it could have written itself.
"""

import fcntl
import glob
import logging
import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from pathlib import Path

from .._util.inputs import kept_from_inputs, noting_inputs
from .._util.interrupts import ending_like_ctrl_c
from .files import check_output, hidden_beside, start_of
from .kinds import Kind, has_kind, kind_of
from .pipes import is_stream

_run: ContextVar[tuple[ExitStack, set[Path]]] = ContextVar("outputs")
_log = logging.getLogger(__name__)


@contextmanager
def guarding_files() -> Iterator[None]:
    """The span of a run, which notes its inputs and holds its claims. It decorates too."""
    with ending_like_ctrl_c(), noting_inputs(), ExitStack() as locks:
        locks.callback(_run.reset, _run.set((locks, set())))
        yield


def claim(path: Path | None, kind: Kind, replaces: bool = True, mark: bytes = b"") -> None:
    """Fails unless this run may write a file of `kind` there.

    Args:
        replaces: whether an earlier file of that kind may go. One that cannot be made again stays.
        mark: a regular expression for the start of such a file, where `kind_of` knows none.
    """
    if path is None:
        return
    locks, claimed = _run.get()
    locks.enter_context(kept_from_inputs(path))
    if kind is Kind.SENT and is_stream(path):
        return
    check_output(path)
    if (target := path.resolve()) in claimed:
        raise ValueError(f"{path} is named twice, and would be overwritten")
    claimed.add(target)
    _lock(path, locks)
    is_marked = bool(mark and re.match(mark, start_of(target), re.DOTALL))
    if start_of(target) and not (replaces and (is_marked if mark else has_kind(target, kind))):
        found = kind if is_marked else kind_of(target)
        held = found.value if found is not Kind.OTHER else f"something other than {kind.value}"
        held += "" if replaces else ", which may not be repeatable"
        raise ValueError(
            f"{path} exists and holds {held}; it is left alone, so remove it or choose another"
        )


def _lock(path: Path, stack: ExitStack) -> None:
    """Keeps a second run off the file, under any of its names, and clears what a dead one left.

    Saving replaces the inode, so the lock on the name is a file of its own.
    """
    name = hidden_beside(target := path.resolve(), "lock")
    scratches = glob.escape(str(hidden_beside(target, ""))) + "[0-9a-f]" * 8 + ".tmp"
    for file in [target, name] if target.exists() else [name]:
        try:
            held = stack.enter_context(file.open("ab"))
        except OSError as error:
            raise ValueError(f"cannot write {path}: {error.strerror}") from None
        try:
            fcntl.flock(held, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.path.samestat(os.fstat(held.fileno()), file.stat()):
                raise BlockingIOError
        except (BlockingIOError, FileNotFoundError):  # or it has only just let go
            raise ValueError(f"another run is writing {path}") from None
        except OSError:
            _log.warning("cannot lock %s; make sure that no other run writes it", path)
            scratches = ""  # they may be a live run's
    stack.callback(name.unlink, missing_ok=True)
    for scratch in glob.glob(scratches):
        os.unlink(scratch)
