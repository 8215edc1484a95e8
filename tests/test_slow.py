"""The checks that build the module again. They run with `./dev test --slow`."""

import subprocess

import pytest
from reference import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.timeout(5400)]


def run(script, argument):
    done = subprocess.run([ROOT / "tools" / script, argument], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr[-5000:]


@pytest.mark.parametrize("sanitizer", ["address", "thread"])
def test_under_a_sanitizer(sanitizer):
    run("sanitize.sh", sanitizer)


@pytest.mark.parametrize("way", ["cmake", "wheel", "sdist", "git", "conda"])
def test_an_installation(way):
    run("try-installs.sh", way)
