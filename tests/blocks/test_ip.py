"""The recipes of docs/ip.md, and the key of the examples that they run."""

import shutil
import sys

import pytest
from ip_link import OWN_NETWORK, measure, why_no_tun
from radios import needs_simulated_usrp

from examples import run_in

pytestmark = needs_simulated_usrp


def require_tun():
    if reason := why_no_tun():
        pytest.skip(reason)


@pytest.mark.whole_machine
@pytest.mark.long
def test_the_recipes_carry_ping_and_tcp_without_privileges(tmp_path):
    require_tun()
    figures = measure(tmp_path, "profile=epa,speed=5,snr=20", 10, 1_000_000)
    assert figures.pings == 10 and figures.is_intact and not figures.is_privileged
    assert figures.round_trip_ms >= 10  # twice the lead, so they did cross the radios


BUILD = """
import importlib, sys
example = importlib.import_module(name := sys.argv[1])
getattr(example, name)(**vars(example.argument_parser().parse_args(sys.argv[2:])))
"""


@pytest.mark.parametrize("name", ["usrp_udp_2x2", "usrp_tun_2x2"])
@pytest.mark.long(after=1)
def test_an_example_has_a_key_unless_told_to_be_open(name, compiled, tmp_path, monkeypatch):
    def build(*options):
        """The exit status, the keys that there are afterwards, and what was said."""
        command = *OWN_NETWORK * ("tun" in name), sys.executable, "-c", BUILD, name, *options
        done = run_in(tmp_path, *command)
        return done.returncode, sorted(path.name for path in tmp_path.rglob("*.key")), done.stderr

    if "tun" in name:
        require_tun()
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    shutil.copy(compiled / f"{name}.py", tmp_path)
    assert build("--open-link", "1")[:2] == (0, [])
    status, keys, said = build("--open-link", "1", "--key", "own.key")
    assert (status, keys) == (1, []) and "either a key or open" in said
    assert build("--key", "own.key")[:2] == (0, ["own.key"])
    assert build()[:2] == (0, ["link.key", "own.key"])
