"""What all readers and writers share."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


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


def scratch_beside(path: Path) -> Path:
    """An unused name in the same folder, from which a rename to `path` is atomic."""
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")


def put(scratch: Path, path: Path, backup: Path | None = None) -> None:
    """Renames a finished file to `path`, and what was there to `backup`."""
    if backup is not None:
        os.replace(path, backup)
    os.replace(scratch, path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which becomes `path` only if all goes well."""
    check_output(path)
    target = path.resolve()
    scratch = scratch_beside(target)
    try:
        yield scratch
        put(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
