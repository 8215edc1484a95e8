"""Scheme strings: `CODE[:ALPHABET][,key=value...]`."""

import os
import re
from pathlib import Path

from numpy.typing import ArrayLike

from .._checks import suggestion
from .._options import refuse_unknown, split_options
from ..codes import Code
from ..codes.catalogue import CODES, find_code, remember
from ..codes.code import USER_PREFIX
from ..io.arrays.basis_file import FILE_OPTIONS, read_code
from .base import Scheme
from .coded import REPETITIONS
from .families import find_spec
from .modulation import Alphabet, SchemeSpec, parse_alphabet
from .uncoded import CODE_OPTIONS, SHAPED_SUFFIX


def scheme(
    code: "str | os.PathLike[str] | Scheme | Code | ArrayLike", alphabet: str | None = None
) -> Scheme:
    """A scheme from a string such as `golden:qam16`, `gcrs_4_2` or `my.npy:qam4,symbols=complex`.

    Args:
        code: that string, or a `Code`, or an array (K, n_tx, n_slots) of basis matrices.
        alphabet: `bpsk`, `qam4` (the default), `qam16`, `qam64` or `qam256`, or two of them with a
            slash between, unless `code` names one. Options may follow it.
    """
    if alphabet is not None and not isinstance(alphabet, str):
        raise TypeError(f"alphabet must be a string such as 'qam16', got {alphabet!r}")
    if isinstance(code, Scheme) and alphabet is None:
        return code
    if isinstance(code, str | os.PathLike | Scheme):
        text = str(code)
    elif code is None or isinstance(code, bytes | int | float):
        raise TypeError(f"code must be a scheme string, a Code or basis matrices, got {code!r}")
    else:
        text = remember(code if isinstance(code, Code) else Code(code)).name

    head, options = split_options(text)
    name, colon, written = head.rpartition(":")
    if not colon or re.search(r"[.\\]|^/", written) or os.path.isfile(head):
        name, written = head, "qam4"
    elif alphabet is not None:
        raise ValueError(f"the alphabet is given twice: in {text!r} and as {alphabet!r}")
    if alphabet is not None:
        written, more_options = split_options(alphabet)
        options |= more_options
    return Scheme(_resolve(name.strip(), parse_alphabet(written), options))


def _resolve(name: str, alphabet: Alphabet, options: dict[str, str]) -> SchemeSpec:
    if spec := find_spec(name, alphabet, options, find_code):
        return spec
    if name and os.path.exists(os.path.expanduser(name)):
        refuse_unknown(options, CODE_OPTIONS + FILE_OPTIONS, name)
        code = remember(read_code(Path(name).expanduser(), options))
        return _resolve(code.name, alphabet, {k: options[k] for k in CODE_OPTIONS if k in options})
    if re.fullmatch(USER_PREFIX + "[0-9a-f]{7}", plain := name.removesuffix(SHAPED_SUFFIX)):
        raise ValueError(f"{plain} is the fingerprint of a user's code; give its basis file")
    close = suggestion(name, [*CODES, *REPETITIONS, "gcrs_4_2", "a4_sph", "golden_p13"])
    raise ValueError(
        f"scheme: {name!r} is neither a catalogue code nor a file.{close} "
        "`stbc code` lists the catalogue."
    )
