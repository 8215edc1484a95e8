"""Scheme strings: `CODE[:ALPHABET][,key=value...]`."""

import os
import re
from functools import lru_cache
from pathlib import Path

from numpy.typing import ArrayLike

from .._checks import one_of, suggestion
from .._options import refuse_unknown, split_options, whole_option
from ..codes import Code
from ..codes.catalogue import CODES, find_entry, named_code
from ..codes.code import USER_PREFIX
from ..io.basis_file import FILE_OPTIONS, read_code
from .base import Alphabet, Scheme, parse_alphabet
from .coded import REPETITIONS, ReedSolomonScheme, RepetitionScheme
from .uncoded import MAX_HOLD, SHAPED_SUFFIX, LatticeScheme, ShapedScheme

_CODE_OPTIONS = ("hold", "shape")

# Every user's code that this process has seen, so that its fingerprint parses back.
_user_codes: dict[str, Code] = {}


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
        text = _remember(code if isinstance(code, Code) else Code(code)).name

    head, options = split_options(text)
    name, colon, written = head.rpartition(":")
    if not colon or re.search(r"[.\\]|^/", written) or os.path.isfile(head):
        name, written = head, "qam4"
    elif alphabet is not None:
        raise ValueError(f"the alphabet is given twice: in {text!r} and as {alphabet!r}")
    if alphabet is not None:
        written, more_options = split_options(alphabet)
        options |= more_options
    return _resolve(name.strip(), parse_alphabet(written), options)


def restore(text: str, code: Code) -> Scheme:
    """Unpickles a scheme in a process that has not seen its code."""
    _remember(code)
    return scheme(text)


def _remember(code: Code) -> Code:
    if code.name.startswith(USER_PREFIX):
        _user_codes[code.name] = code
    return code


def _resolve(name: str, alphabet: Alphabet, options: dict[str, str]) -> Scheme:
    if name in REPETITIONS:
        refuse_unknown(options, (), name)
        return RepetitionScheme(name, alphabet)
    if match := re.fullmatch(r"gcrs_([0-9]{1,9})_([0-9]{1,9})", name):
        refuse_unknown(options, ("labels",), name)
        labels = options.get("labels", "direct")
        return ReedSolomonScheme(int(match[1]), int(match[2]), alphabet, labels)

    plain = name.removesuffix(SHAPED_SUFFIX)
    shaped = one_of("option shape", options.get("shape", "cube"), ("cube", "sphere")) == "sphere"
    if find_entry(plain) or plain in _user_codes:
        refuse_unknown(options, _CODE_OPTIONS, name)
        code = _user_codes.get(plain) or named_code("vblast" if plain == "vblast_2" else plain)
        shaped |= plain != name
    elif name and os.path.exists(os.path.expanduser(name)):
        refuse_unknown(options, _CODE_OPTIONS + FILE_OPTIONS, name)
        code = _remember(read_code(Path(name).expanduser(), options))
    elif re.fullmatch(USER_PREFIX + "[0-9a-f]{7}", plain):
        raise ValueError(f"{plain} is the fingerprint of a user's code; give its basis file")
    else:
        close = suggestion(name, [*CODES, *REPETITIONS, "gcrs_4_2", "a4_sph", "golden_p13"])
        raise ValueError(
            f"scheme: {name!r} is neither a catalogue code nor a file.{close} "
            "`stbc code` lists the catalogue."
        )

    hold = whole_option("hold", options.get("hold", "1"), 1, MAX_HOLD)
    if shaped and hold > 1:
        raise ValueError("option hold does not apply to a shaped scheme")
    return _shaped(code, alphabet) if shaped else LatticeScheme(code, alphabet, hold)


@lru_cache(maxsize=16)
def _shaped(code: Code, alphabet: Alphabet) -> Scheme:
    return ShapedScheme(code, alphabet)
