"""Scheme strings: `CODE[:ALPHABET][,key=value...]`."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from .._util.checks import suggestion
from .._util.options import refuse_unknown, split_options
from ..codes import Code
from ..codes.catalogue import CODES, find_code, find_entry, named_code
from ..codes.code import USER_PREFIX, Proportions
from ..codes.constellations import POINTS_PREFIX, Constellation
from ..codes.registry import remember
from ..io.arrays.basis_file import FILE_OPTIONS, read_code
from ..io.arrays.points_file import read_points
from .base import Scheme
from .coded import REPETITIONS
from .families import find_spec, usual_alphabet
from .modulation import Alphabet, SchemeSpec, is_alphabet, parse_alphabet
from .trellis import SUBCODES, TRELLISES
from .uncoded import CODE_OPTIONS, SHAPED_SUFFIX

_find_in_catalogue = partial(find_code, users={})


def scheme(
    code: str | os.PathLike[str] | Scheme | Code | ArrayLike,
    alphabet: str | os.PathLike[str] | ArrayLike | Mapping[Any, complex] | None = None,
) -> Scheme:
    """A scheme from a string such as `golden:qam16`, `gcrs_4_2` or `my.npy:psk8,name=mine`.

    Args:
        code: that string, or a `Code`, or an array (K, n_tx, n_slots) of basis matrices.
        alphabet: unless `code` names one: `bpsk`, `qam4` (the default), `qam16`, `qam64` or
            `qam256`, or two of them with a slash between; `psk8`, `hex16` and their like; or a file
            of points. Options may follow it. Or complex points in the order of their labels, or a
            dictionary from labels to points.

    Returns:
        A `Scheme`. Its `code.citation` names the code's paper, and `str()` gives its string.
        Two are equal if their bases and points are, apart from scale. The string of your own parses
        while you hold it, or it is among the last 64 used or the last 1,024 read from files.

    Example:
        >>> golden = stbc.scheme("golden:qam16")
        >>> golden.n_bits, golden.n_slots
        (16, 2)
        >>> golden.encode(np.zeros((5, 16), int)).shape
        (5, 2, 2)
    """
    if isinstance(alphabet, bytes | int | float):
        raise TypeError(f"alphabet must be a string such as 'qam16', or points, got {alphabet!r}")
    if isinstance(code, Scheme) and alphabet is None:
        return code
    source: str | Code
    options: dict[str, str] = {}
    if isinstance(code, str | os.PathLike | Scheme):
        head, options = split_options(str(code))
        source, written = _split_alphabet(head)
        if written is not None and alphabet is not None:
            raise ValueError(f"the alphabet is given twice: in {str(code)!r} and as {alphabet!r}")
        alphabet = written if alphabet is None else alphabet
    elif code is None or isinstance(code, bytes | int | float):
        raise TypeError(f"code must be a scheme string, a Code or basis matrices, got {code!r}")
    else:
        source = code if isinstance(code, Code) else Code(code)
    if alphabet is None:
        alphabet = usual_alphabet(source if isinstance(source, str) else "")
    return Scheme(_resolve(source, _alphabet(alphabet, options), options))


def is_built_in_scheme(text: str) -> bool:
    """Whether it has nothing of a user's, so that parsing it opens no file."""
    try:
        head, options = split_options(text)
        name, colon, written = (part.strip() for part in head.partition(":"))
        alphabet = parse_alphabet(written if colon else usual_alphabet(name))
        found = find_spec(name, alphabet, options, _find_in_catalogue)
    except ValueError:
        return False
    return found is not None and POINTS_PREFIX not in written


def _split_alphabet(head: str) -> tuple[str, str | None]:
    """Paths may hold colons too."""
    if ":" not in head or os.path.isfile(head):
        return head, None
    for colon in re.finditer(":", head):
        name, written = head[: colon.start()].strip(), head[colon.end() :].strip()
        if os.path.isfile(os.path.expanduser(written)):
            return name, written
    if re.search(r"[.\\]|^/", written) and not (is_built_in_scheme(name) or os.path.isfile(name)):
        return head, None
    return name, written


def _alphabet(given: Any, options: dict[str, str]) -> Alphabet:
    """Moves any options that follow it into `options`, and takes its own from there."""
    if not isinstance(given, str | os.PathLike):
        return (Constellation.of(given),) * 2
    written, more_options = split_options(str(given))
    options |= more_options
    path = os.path.expanduser(written)
    if not is_alphabet(written) and os.path.isfile(path):
        points = read_points(Path(path), options.pop("points", None), options.pop("labels", None))
        remember(points, is_from_file=True)
        return points, points
    if re.search(r"[.\\]|^/", written):
        raise ValueError(f"the alphabet {written!r} is neither a name nor a file of points")
    return parse_alphabet(written)


def _resolve(source: str | Code, alphabet: Alphabet, options: dict[str, str]) -> SchemeSpec:
    if isinstance(source, Code):
        return _spec_of(source, alphabet, options)
    path = os.path.expanduser(source)
    # A file comes before a chosen name, or an edit to it would go unseen.
    is_file = os.path.isfile(path) and not source.startswith(USER_PREFIX)
    if "name" in options and not is_file and (code := find_code(source)):
        return _spec_of(code, alphabet, options)
    if spec := find_spec(source, alphabet, options, _find_in_catalogue if is_file else find_code):
        return spec
    if source and os.path.exists(path):
        refuse_unknown(options, (*CODE_OPTIONS, "name", *FILE_OPTIONS), source)
        kept = {key: value for key, value in options.items() if key not in FILE_OPTIONS}
        spec = _spec_of(read_code(Path(path), options), alphabet, kept)
        remember(spec.code, is_from_file=True)
        return spec
    if re.fullmatch(USER_PREFIX + "[0-9a-f]{7}", plain := source.removesuffix(SHAPED_SUFFIX)):
        raise ValueError(f"{plain} is the fingerprint of a user's code; give its basis file")
    families = [*REPETITIONS, *SUBCODES, *TRELLISES, "gcrs_4_2", "a4_sph", "golden_p13"]
    raise ValueError(
        f"scheme: {source!r} is neither a catalogue code nor a file."
        f"{suggestion(source, [*CODES, *families])} `stbc code` lists the catalogue."
    )


def _spec_of(code: Code, alphabet: Alphabet, options: dict[str, str]) -> SchemeSpec:
    if "name" in options:
        code = Code(code.basis, code.citation, options.pop("name"))
    if not isinstance(code.name, str):
        raise TypeError(f"a code's name must be a string, got {code.name!r}")
    ours = find_entry(code.name) and named_code(code.name)
    if ours and Proportions(ours.basis) == Proportions(code.basis):
        return _resolve(code.name, alphabet, options)
    if code.name != code.fingerprint:
        _require_free(code.name)
    spec = find_spec(code.name, alphabet, options, {code.name: code}.get)
    assert spec is not None
    return spec


def _require_free(name: str) -> None:
    """A scheme's string must tell a user's code from ours, and must parse back."""
    if (
        not name
        or name != name.strip()
        or not name.isprintable()
        or re.search(r",\s*\w+\s*=", name)
    ):
        raise ValueError(
            "a code's name must be one line of text, without spaces at its ends or anything like "
            f",key=value; got {name!r}"
        )
    plain = name.lower()
    try:
        is_ours = find_spec(plain, ("qam4", "qam4"), {}, _find_in_catalogue) is not None
    except ValueError:
        is_ours = True
    if is_ours or plain.startswith(USER_PREFIX) or plain.endswith(SHAPED_SUFFIX):
        raise ValueError(f"the name {name!r} is, or looks like, one of the catalogue; take another")
