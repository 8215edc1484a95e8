"""What all readers and writers share."""

import codecs
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


def decode_text(data: bytes) -> str:
    """Text as editors and spreadsheets save it, with plain newlines."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ValueError("this is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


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


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a path to write to, which becomes `path` only if all goes well."""
    check_output(path)
    target = path.resolve()
    scratch = scratch_beside(target)
    try:
        yield scratch
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)


def refuse_overwriting(inputs: Iterable[Path], outputs: Iterable[Path | None]) -> None:
    seen = [path.resolve() for path in inputs]
    for output in filter(None, outputs):
        if output.resolve() in seen:
            raise ValueError(f"{output} is named twice, and would be overwritten")
        seen.append(output.resolve())


def refuse_existing(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.is_file() and path.stat().st_size:
            raise ValueError(
                f"{path} exists, and may not be repeatable; remove it or choose another"
            )
