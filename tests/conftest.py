import compileall
import fcntl
import gc
import os
import shutil
import signal
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from gnuradio import stbc
from gnuradio.stbc import _kernels
from hypothesis import HealthCheck, settings
from reference import ROOT

from examples import compile_examples

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.register_profile("long", settings.get_profile("seeded"), max_examples=3000)


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="add the long runs, as CI does")
    parser.addoption("--slow", action="store_true", help="add those, sanitizers and installations")


def pytest_configure(config):
    settings.load_profile("long" if config.getoption("--slow") else "seeded")
    # A shell's background job ignores Ctrl-C, and the commands under test would inherit that.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Under PYTHONDONTWRITEBYTECODE, every process of a test would compile the package again.
    if not hasattr(config, "workerinput"):
        for folder, *_ in os.walk(Path(stbc.__file__).parent, followlinks=True):
            if Path(folder, "__init__.py").exists():
                compileall.compile_dir(folder, maxlevels=0, quiet=2)


def pytest_collection_modifyitems(config, items):
    """Without --long, a test marked `long` keeps only its first `after` cases."""
    if config.getoption("--long") or config.getoption("--slow"):
        return
    cases, kept, left_out = Counter(), [], []
    for item in items:
        cases[test := item.nodeid.partition("[")[0]] += 1
        mark = item.get_closest_marker("long")
        is_long = mark is not None and cases[test] > mark.kwargs.get("after", 0)
        (left_out if is_long else kept).append(item)
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept


def pytest_collection_finish():
    gc.freeze()  # the collector need not search the modules and the tests again and again


# First, so that waiting uses none of the timeout. Debian 12's pytest has only this kind of wrapper.
@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_runtest_protocol(item):
    """A test marked `whole_machine` runs while the other workers wait."""
    if not hasattr(item.config, "workerinput"):
        yield
        return
    common = Path(item.config.option.basetemp).parent
    with open(common / "cores.lock", "w") as cores:
        # Without a queue, short tests would keep overtaking the one that waits to be alone.
        with open(common / "queue.lock", "w") as queue:
            fcntl.flock(queue, fcntl.LOCK_EX)
            alone = item.get_closest_marker("whole_machine")
            fcntl.flock(cores, fcntl.LOCK_EX if alone else fcntl.LOCK_SH)
        yield
        fcntl.flock(cores, fcntl.LOCK_UN)  # a forked child would hold it past the close


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--slow"):
        pytest.skip("needs --slow")


@pytest.fixture(autouse=True, scope="session")
def own_keys(tmp_path_factory):
    """No test reads or makes the user's key."""
    os.environ["XDG_CONFIG_HOME"] = str(tmp_path_factory.mktemp("config"))


@pytest.fixture(scope="module")
def compiled(request, tmp_path_factory):
    """A folder with the programs of the shipped flowgraphs. One worker compiles them for all."""
    own = tmp_path_factory.getbasetemp()
    programs = (own.parent if hasattr(request.config, "workerinput") else own) / "programs"
    with open(programs.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not programs.exists():
            folder = tmp_path_factory.mktemp("grcc")
            compile_examples(sorted((ROOT / "examples").glob("*.grc")), folder)
            folder.rename(programs)
    folder = tmp_path_factory.mktemp("examples")
    for program in programs.glob("*.py"):
        shutil.copy(program, folder)
    return folder


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture
def outcomes():
    """A fuzzer counts what is `taken` and `refused` here. It proves nothing unless both occur."""
    counts = Counter()
    yield counts
    assert min(counts["taken"], counts["refused"]) >= max(1, counts.total() / 20), counts


@pytest.fixture(params=_kernels.instruction_sets())
def instruction_set(request):
    """Runs a test on every instruction set that this machine has."""
    before = _kernels.instruction_set()
    _kernels.use_instruction_set(request.param)
    assert _kernels.instruction_set() == request.param
    yield
    _kernels.use_instruction_set(before)
