"""Runs the C++ unit tests of this folder, as built beside the kernels in use."""

import subprocess
from pathlib import Path

import pytest
from gnuradio.stbc import _kernels

PROGRAM = Path(_kernels.__file__).parents[3] / "tests" / "cpp" / "unit_tests"


@pytest.mark.skipif(not PROGRAM.exists(), reason="GoogleTest is not installed")
def test_the_parts_and_their_threads():
    done = subprocess.run([PROGRAM, "--gtest_brief=1"], capture_output=True, text=True, timeout=170)
    assert done.returncode == 0 and "PASSED" in done.stdout, done.stdout + done.stderr
