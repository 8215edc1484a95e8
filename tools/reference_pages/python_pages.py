"""A Markdown page for a package, from the docstrings of its public names."""

import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from types import ModuleType
from typing import Any

import docstring_parser
from docstring_parser import DocstringStyle

# GNU Radio calls these on a block, and the commands on a radio; users do not.
_CALLBACKS = {"start", "stop", "forecast", "general_work"}
_CALLBACKS |= {"to_basic_block", "handle_general_work"}
_CALLBACKS |= {"channels", "rate", "gain", "retune", "sink_driver"}
_INSIDE = {"modulation", "spec", "kernel"}

# A function makes their objects, so their constructors are not public.
_MADE_ELSEWHERE = {"Scheme", "Detector"}

# A docstring that names this class need not repeat its fields.
_SETTINGS = "ChannelSettings"


class PackagePage:
    """`faults` lists what is undocumented, once `text` has been called."""

    def __init__(self, package: ModuleType, top: ModuleType) -> None:
        self._package, self._top = package, top
        self._name = package.__name__.removeprefix("gnuradio.")
        self.faults: list[str] = []

    def text(self) -> str:
        parts = [f"# `{self._name}`", *_described(self._package)]
        constants = _listed(self._package)
        for name in self._package.__all__:
            thing = getattr(self._package, name)
            if not callable(thing):
                self._require(self._name, {name}, constants)
            elif (home := self._home_of(name, thing)) != self._name:
                link = f"{home.rpartition('.')[2]}.md#{name.lower()}"
                parts += [f"## `{name}`", f"The same as [`{home}.{name}`]({link})."]
            else:
                parts += self._entry("##", name, thing)
        return "\n\n".join(parts) + "\n"

    def _home_of(self, name: str, thing: Any) -> str:
        """The package whose page describes a name that several have."""
        if name in self._top.__all__:
            return "stbc"
        return "stbc.blocks" if ".stbc.blocks." in thing.__module__ else self._name

    def _entry(self, level: str, name: str, thing: Any) -> Iterator[str]:
        where, listed = f"{self._name}.{name}", _listed(thing)
        yield f"{level} `{name}`"
        if not thing.__doc__:
            self.faults.append(f"{where} has no docstring")
            return
        is_called = callable(thing) and name not in _MADE_ELSEWHERE
        parameters = _parameters(thing) if is_called else []
        if is_called:
            yield f"```python\n{_call(name.rpartition('.')[2], parameters)}\n```"
        yield from _described(thing)

        names = {parameter.name for parameter in parameters} | _attributes(thing)
        mentioned = listed | set(re.findall(r"`(\w+)`", thing.__doc__))
        if f"{_SETTINGS}`" in thing.__doc__:
            mentioned |= _listed(getattr(self._top.channels, _SETTINGS))
        self._require(where, names, mentioned)
        self.faults += [f"{where} describes {gone}, which it lacks" for gone in listed - names]
        self.faults += [f"{where} hides arguments in {p}" for p in parameters if "*" in str(p)]
        if inspect.isclass(thing):
            for member, value in _members(thing).items():
                yield from self._entry("###", f"{name}.{member}", value)

    def _require(self, where: str, names: set[str], described: set[str]) -> None:
        self.faults += [f"{where} does not describe {name}" for name in sorted(names - described)]


def _parsed(thing: Any) -> docstring_parser.Docstring:
    return docstring_parser.parse(thing.__doc__, DocstringStyle.GOOGLE)


def _listed(thing: Any) -> set[str]:
    """Under Args and Attributes, where one entry may serve several names."""
    return {name for entry in _parsed(thing).params for name in entry.arg_name.split(", ")}


def _described(thing: Any) -> Iterator[str]:
    doc = _parsed(thing)
    yield re.sub(r"\.\n(?=Input|Output)", ".\n\n", doc.description or "").strip()  # a block's ports
    for kind, heading in ("param", "Argument"), ("attribute", "Attribute"):
        if entries := [entry for entry in doc.params if entry.args[0] == kind]:
            rows = [
                f"| `{entry.arg_name.replace(', ', '`, `')}` | {_cell(entry.description)} |"
                for entry in entries
            ]
            yield "\n".join([f"| {heading} | Meaning |", "|---|---|", *rows])
    if doc.returns:
        yield f"**Returns:** {doc.returns.description}"
    for example in doc.examples:
        yield f"```pycon\n{example.description}\n```"


def _cell(text: str | None) -> str:
    return " ".join((text or "").split()).replace("|", r"\|")


def _parameters(thing: Any) -> list[inspect.Parameter]:
    """Without annotations: the docstring says more, and their text varies with NumPy's version."""
    given = inspect.signature(thing).parameters.values()
    return [p.replace(annotation=p.empty) for p in given if p.name != "self"]


def _call(name: str, parameters: list[inspect.Parameter]) -> str:
    text = f"{name}{inspect.Signature(parameters)}".replace("Ellipsis", "...")
    text = re.sub(r"<class '(\w+)'>", r"\1", text)
    return textwrap.fill(text, 96, subsequent_indent="    ", break_on_hyphens=False)


def _attributes(thing: Any) -> set[str]:
    """Those that the constructor sets."""
    if not inspect.isclass(thing) or "def __init__" not in (source := inspect.getsource(thing)):
        return set()
    targets = " ".join(re.findall(r"^ {8}(self\..*?)(?::.*)? = ", source, re.M))
    return set(re.findall(r"self\.([a-z]\w*)", targets)) - _INSIDE


def _members(owner: type) -> dict[str, Any]:
    """A block's include those of our own base classes, which have no entries."""
    bases = [base for base in owner.__mro__[1:] if ".stbc.blocks." in base.__module__]
    return {
        name: getattr(owner, name)
        for source in (owner, *bases)
        for name, value in vars(source).items()
        if not name.startswith("_") and name not in _CALLBACKS
        if inspect.isroutine(value) or isinstance(value, property | cached_property)
    }
