import gc
import logging
import os
import subprocess
import sys
import tempfile
import threading
import warnings
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from gnuradio.stbc._util import inputs
from gnuradio.stbc.cli import main

COMMAND = [sys.executable, "-m", "gnuradio.stbc"]


def stbc(*arguments, status=0, cwd=".", own_process=False, **options):
    """Runs the command as a user would, and checks how it ends.

    Python is slow to start, so it gets a process only if it asks for one, has `options` for
    `subprocess.run`, loads a plug-in, whose imports would stay, or goes on the air.
    """
    words = [*map(str, arguments)]
    has_radio, has_plug_in = (sign in " ".join(words) for sign in ("stbc_sim", ".py:"))
    if own_process or options or has_plug_in or (has_radio and status != 2):
        options |= {"capture_output": True, "text": True, "timeout": 170}
        done = subprocess.run([*COMMAND, *words], cwd=cwd, **options)
    else:
        done = _in_this_process(words, cwd)
        if has_radio:
            gc.collect()  # so that the next test finds the air empty
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def _in_this_process(words, cwd):
    with (
        tempfile.TemporaryFile("w+", 1) as out,
        tempfile.TemporaryFile("w+", 1, errors="backslashreplace") as err,
    ):
        with as_if_new(), _sent_to(out, "stdout", 1), _sent_to(err, "stderr", 2):
            os.chdir(cwd)
            status = status_of(words)
        out.seek(0), err.seek(0)
        return subprocess.CompletedProcess(words, status, out.read(), err.read())


def status_of(words):
    """Calls the entry point."""
    sys.argv = ["stbc", *words]
    try:
        return main() or 0
    except SystemExit as ending:
        return ending.code or 0


@contextmanager
def as_if_new():
    """Logs, warnings and errors of threads go to stderr, and what a command sets is put back."""

    def show(message, category, file, line, *_):
        sys.stderr.write(warnings.formatwarning(message, category, file, line))

    with ExitStack() as stack:
        for change in (
            patch.dict(os.environ),
            patch.multiple(sys, argv=[], unraisablehook=sys.__unraisablehook__),
            patch.object(threading, "excepthook", threading.__excepthook__),
            patch.object(logging.root, "handlers", []),
            warnings.catch_warnings(),
        ):
            stack.enter_context(change)
        warnings.showwarning = show
        warnings.simplefilter("ignore", DeprecationWarning)  # as Python does outside pytest
        stack.callback(inputs._log.setLevel, inputs._log.level)
        stack.callback(os.chdir, os.getcwd())
        yield


@contextmanager
def _sent_to(file, name, descriptor):
    """Also what C++ writes there."""
    before = os.dup(descriptor)
    os.dup2(file.fileno(), descriptor)
    try:
        with patch.object(sys, name, file):
            yield
    finally:
        os.dup2(before, descriptor)
        os.close(before)


@contextmanager
def running(*arguments, **options):
    """The command in a terminal of its own. It is killed if it outlasts the block."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def listening(*arguments, **options):
    """As `running`, once the command says that it listens to its radio."""
    with running(*arguments, **options) as process:
        said = []
        while "listening" not in "".join(said[-1:]):
            said.append(process.stderr.readline())
            assert said[-1], "".join(said)
        yield process
