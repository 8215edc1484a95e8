"""Released programs keep working. Add to names-1.json when a release adds names; never cut it."""

import inspect
import json
import pkgutil

import pytest
from gnuradio.stbc._moved import MOVED
from reference import ROOT

RELEASED = json.loads((ROOT / "tests" / "fixtures" / "names-1.json").read_text())


@pytest.mark.parametrize("name", RELEASED)
def test_a_public_name_takes_the_arguments_that_it_did(name):
    """The fixture lists the parameters that go by position, then after a * the keywords."""
    found = pkgutil.resolve_name(f"gnuradio.stbc{name}")
    if RELEASED[name] is not None:
        positional, _, keywords = (part.split() for part in RELEASED[name].partition("*"))
        signature = inspect.signature(found)
        bound = signature.bind(*positional, **{keyword: keyword for keyword in keywords})
        assert list(bound.arguments)[: len(positional)] == positional


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_is_the_same_under_both_names(old):
    old, new = (pkgutil.resolve_name(f"gnuradio.stbc.{name}:") for name in (old, MOVED[old]))
    assert old is new
