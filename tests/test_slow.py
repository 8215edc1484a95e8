"""The checks that build the module again. They run with `./dev test --slow`."""

import shutil
import subprocess

import pytest
from reference import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.timeout(5400)]


def run(script, *arguments):
    done = subprocess.run([ROOT / "tools" / script, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr[-5000:]


@pytest.mark.parametrize("sanitizer", ["address", "thread"])
def test_under_a_sanitizer(sanitizer):
    run("sanitize.sh", sanitizer)


@pytest.mark.skipif(not shutil.which("qemu-aarch64"), reason="qemu-user is not installed")
def test_on_emulated_aarch64():
    run("test-aarch64.sh")


@pytest.mark.parametrize("way", ["cmake", "wheel", "sdist", "git", "conda"])
def test_an_installation(way):
    run("try-installs.sh", way)
