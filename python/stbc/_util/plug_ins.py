"""A user's detector, outer code or channel: loading it, calling it and checking its answers.

Only a caller's own arguments may come here. A name from a file, a PDU or the air never does.
"""

import hashlib
import importlib
import inspect
import re
import sys
import threading
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from .checks import suggestion
from .inputs import note_input, regular_size

_REFERENCE = re.compile(r"(.+\.py|[^\W\d][\w.]*):([^\W\d]\w*)")
CERTAIN = 1e4  # stands in for an infinite LLR, which a decoder cannot add up

UNANSWERED = "unanswered"  # in a digest, in place of the answers

_loading = threading.RLock()


class PlugInError(ValueError):
    """The user's code could not be loaded, raised an exception or gave a wrong answer."""


def is_reference(value: object) -> bool:
    """Whether this is `FILE.py:Name` or `module:Name`."""
    return isinstance(value, str) and bool(_REFERENCE.fullmatch(value.strip()))


def refuse_bare_file(role: str, text: str) -> None:
    if text.strip().rstrip(":").endswith(".py"):
        raise ValueError(f"{role} {text!r} must also say what to take from the file: FILE.py:Name")


class PlugIn:
    """A class, function or object, given as itself or by a reference.

    Args:
        role: what it is, for messages.
        code: the file's bytes, if they have been read already.
    """

    def __init__(self, role: str, source: Any, code: bytes | None = None) -> None:
        self._role, self._source, self._code = role, source, code
        self._lock = threading.RLock()
        self._made: dict[tuple, Any] = {}
        if isinstance(source, str):
            self.name = source.strip()
            self.target = self._load()
            fallback = self.name.rpartition(":")[2]
        else:
            self.target = source
            fallback = getattr(getattr(source, "func", None), "__name__", type(source).__name__)
        self.name = str(getattr(self.target, "__name__", fallback))

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple:
        # A file's text travels along, so a worker needs no copy and cannot see a later edit.
        return PlugIn, (self._role, self._source, self._code)

    def digest(self, answers: Iterable[np.ndarray]) -> str:
        """`TEXT.ANSWERS`: a hash of its source, and one of what it answers to a probe."""
        text = _short_hash([self._code or _defining_text(self.target).encode()])
        try:
            return f"{text}.{_short_hash(answer.tobytes() for answer in answers)}"
        except PlugInError:  # it may serve only the run's own input, and else the run reports it
            return f"{text}.{UNANSWERED}"

    def error(self, problem: str) -> PlugInError:
        text = f"{self._role} {self.name} {problem}"
        return PlugInError(text.encode(errors="backslashreplace").decode())

    def make(self, members: tuple[str, ...], *arguments: Any) -> Any:
        """The target if it is a ready object, or else what it gives, once, for these arguments."""
        made = self.target
        if isinstance(made, type) or (callable(made) and not hasattr(made, members[-1])):
            with self._lock:
                if arguments not in self._made:
                    self._made[arguments] = self.call("while being made", made, *arguments)
            made = self._made[arguments]
        with self._explained("raised, when asked for its members,"):
            missing = [member for member in members if not hasattr(made, member)]
        if missing:
            raise self.error(f"must have {', '.join(members)}, but lacks {', '.join(missing)}")
        return made

    def call(self, where: str, function: Callable, *arguments: Any) -> Any:
        """One thread at a time, so the user's code may keep state."""
        with self._lock, self._explained(f"raised, {where},"):
            return function(*arguments)

    def array(self, what: str, answer: Any, shape: tuple[int, ...], kinds: str) -> np.ndarray:
        """`what` names the answer and its axes, and `kinds` are NumPy's."""
        with self._explained(f"must return {what} = {shape}, but NumPy said"):
            array = np.asarray(answer)
        if array.shape != shape or array.dtype.kind not in kinds:
            got = "None" if answer is None else f"shape {array.shape} and dtype {array.dtype}"
            raise self.error(f"must return {what} = {shape}, but returned {got}")
        return array

    def bits(self, what: str, answer: Any, shape: tuple[int, int]) -> np.ndarray:
        array = self.array(what, answer, shape, "biuf")
        if (wrong := array[(array != 0) & (array != 1)]).size:
            raise self.error(f"must return {what}, each 0 or 1, but returned {wrong[0]}")
        return array.astype(np.uint8)

    def llr(self, what: str, answer: Any, shape: tuple[int, int]) -> np.ndarray:
        with np.errstate(over="ignore"):
            array = self.array(what, answer, shape, "iuf").astype(np.float32)
        if np.isnan(array).any():
            raise self.error(f"must return {what}, but returned NaN")
        return np.nan_to_num(array, posinf=CERTAIN, neginf=-CERTAIN)

    @contextmanager
    def _explained(self, context: str) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)[1:]
            files = [f.filename for f in frames if f.filename != __file__ and "<frozen" not in f[0]]
            own = [frame for frame in frames if frame.filename in files[:1]]
            place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
            raise self.error(f"{context} {type(error).__name__}: {error}{place}") from error

    def _load(self) -> Any:
        place, _, name = self.name.rpartition(":")
        with self._explained("cannot be loaded:"):
            if place.endswith(".py"):
                path = Path(place).expanduser().absolute()
                self._source = f"{path}:{name}"
                if self._code is None:
                    regular_size(path)
                    self._code = path.read_bytes()
                module = _run_file(path, self._code)
            else:
                module = importlib.import_module(place)
                if (file := Path(getattr(module, "__file__", None) or "")).is_file():
                    note_input(file)
        if not hasattr(module, name):
            close = suggestion(name, [n for n in vars(module) if not n.startswith("__")])
            raise self.error(f"cannot be loaded: {place} defines no {name}.{close}")
        return getattr(module, name)


def _run_file(path: Path, code: bytes) -> ModuleType:
    """Runs each version of a file once. It may import the modules beside it."""
    name = f"stbc_plug_in_{hashlib.sha256(bytes(path) + code).hexdigest()[:16]}"
    with _loading:
        if name not in sys.modules:
            if str(path.parent) not in sys.path:
                sys.path.append(str(path.parent))
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = str(path)
            try:
                exec(compile(code, path, "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


def _short_hash(parts: Iterable[bytes]) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:8]


def _defining_text(target: Any) -> str:
    """Its module. A script or a notebook also holds the run's settings, so there its definition."""
    target = getattr(target, "func", target)
    definition = target if inspect.isclass(target) or inspect.isroutine(target) else type(target)
    module = inspect.getmodule(definition)
    with suppress(OSError, TypeError):  # compiled, or typed at a prompt
        if module is not None and module.__name__ != "__main__":
            return inspect.getsource(module)
        if definition.__name__ != "<lambda>":  # which shares its line with the settings
            return inspect.getsource(definition)
    return ""
