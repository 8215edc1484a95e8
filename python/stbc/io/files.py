"""What all readers and writers share."""

import io
import os
import secrets
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._util.interrupts import interrupt_postponed

_ACL = "system.posix_acl_access"


def decode_text(data: bytes) -> str:
    """Text as editors and spreadsheets save it, with plain newlines."""
    if not data:  # UnicodeDammit would warn of characters that it could not decode
        return ""
    # It follows a byte-order mark, then this order. Statistical detectors misread short UTF-8.
    from bs4 import UnicodeDammit

    text = UnicodeDammit(data, user_encodings=["utf-8", "cp1252", "latin-1"]).unicode_markup or ""
    if "\0" in text:
        raise ValueError("this is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: Path, most: int) -> str:
    if path.stat().st_size > most or not path.is_file():
        raise ValueError(f"it is not a regular file of at most {most} bytes of text")
    return decode_text(path.read_bytes())


def start_of(path: Path, count: int = 512) -> bytes:
    """Nothing of a pipe, since that would use it up."""
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return file.read(count)


def unless_discarded(path: Path | None) -> Path | None:
    """None for /dev/null, which must not be replaced by a file."""
    return None if path == Path(os.devnull) else path


def check_output(path: Path) -> None:
    """Fails early, before any work that would be lost."""
    if path.is_dir():
        raise ValueError(f"{path} is a folder; name a file")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: there is no folder {path.parent}")
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file")


def hidden_beside(path: Path, suffix: str) -> Path:
    """Names of this form are ours, and only a live run needs them."""
    name = os.fsencode(path.name)
    return path.with_name(f".{path.name if len(name) < 230 else zlib.crc32(name)}.stbc-{suffix}")


def scratch_beside(path: Path) -> Path:
    """An unused name in the same folder, from which a rename to `path` is atomic."""
    return hidden_beside(path, f"{secrets.token_hex(4)}.tmp")


def create_like(scratch: Path, path: Path) -> io.FileIO:
    """It is never more readable than `path`. It has no buffer, so a full disk shows at once."""
    mode = 0o600 if path.exists() else 0o666
    file = io.FileIO(scratch, "x+", opener=lambda name, flags: os.open(name, flags, mode))
    _copy_permissions(path, scratch)
    return file


def _copy_permissions(path: Path, scratch: Path) -> None:
    with suppress(OSError):  # as far as the system allows, if there is an earlier file
        mode = (earlier := path.stat()).st_mode & 0o777
        scratch.chmod(mode & (0o707 | mode << 3))  # another group gets only what everyone has
        os.chown(scratch, -1, earlier.st_gid)
        with suppress(OSError):
            os.setxattr(scratch, _ACL, os.getxattr(path, _ACL))
        scratch.chmod(mode)
        os.chown(scratch, earlier.st_uid, -1)


def append(file: io.FileIO, data: bytes | memoryview) -> None:
    """All of it, or none."""
    start, left = file.tell(), memoryview(data).cast("B")
    try:
        while left:
            left = left[file.write(left) :]
    except OSError:
        file.truncate(file.seek(start))
        raise


def put(scratch: Path, path: Path, backup: Path | None = None) -> None:
    """Renames a finished file to `path`, and what was there to `backup`."""
    _rename({scratch: path} if backup is None else {path: backup, scratch: path})


def _rename(moves: dict[Path, Path]) -> None:
    """All that is slow or may fail comes before the first rename, or after the last."""
    for source, path in moves.items():
        _copy_permissions(path, source)
        _sync(source)
    with interrupt_postponed():
        for source, path in moves.items():
            source.replace(path)
    for path in moves.values():
        _sync(path.parent)


def _sync(path: Path) -> None:
    with suppress(PermissionError), ExitStack() as stack:  # a folder need not be readable
        stack.callback(os.close, descriptor := os.open(path, os.O_RDONLY))
        os.fsync(descriptor)


@contextmanager
def writing(*paths: Path, grows: bool = False) -> Iterator[list[io.FileIO]]:
    """Yields files that take their names together, and only if the block ends well.

    One that `grows` has its name at once, so that a reader can follow it and a kill leaves it.
    """
    with ExitStack() as stack:
        moves, files = {scratch_beside(path.resolve()): path.resolve() for path in paths}, []
        for scratch, path in moves.items():
            check_output(path)
            stack.callback(scratch.unlink, missing_ok=True)
            files.append(stack.enter_context(create_like(scratch, path)))
            if grows:
                put(scratch, path)
                stack.callback(os.fsync, files[-1])
        yield files
        _rename({} if grows else moves)


@contextmanager
def replacing(path: Path) -> Iterator[io.BytesIO]:
    """Gathers a file in memory, because NumPy's own writes can hide a full disk."""
    yield (content := io.BytesIO())
    with writing(path) as (file,):
        append(file, content.getvalue())
