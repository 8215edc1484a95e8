"""Compiles the shipped flowgraphs as GRC does. Run as a script, it drives compiled ones."""

import importlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import yaml


@contextmanager
def small_screen():
    """The name of an X display of 1366x768 with no window manager."""
    command = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", "1366x768x24"]
    with subprocess.Popen([*command, "-noreset"], stdout=subprocess.PIPE, text=True) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


@cache
def _caches():
    """All homes share it, as GRC takes five seconds to read the blocks without its cache."""
    return tempfile.TemporaryDirectory()


def _in(folder, display=None):
    with suppress(FileExistsError):
        Path(folder, ".cache").symlink_to(_caches().name)
    environment = os.environ | {"HOME": str(folder), "QT_QPA_PLATFORM": "offscreen"}
    environment |= {"QT_QPA_PLATFORM": "xcb", "DISPLAY": display} if display else {}
    environment["PYTHONPATH"] = os.pathsep.join(
        [*os.getenv("PYTHONPATH", "").split(os.pathsep), "."]
    )
    return {"cwd": folder, "env": environment, "text": True}


def run_in(folder, *command, display=None, **options):
    options |= _in(folder, display)
    return subprocess.run(command, timeout=120, capture_output=True, **options)


def start_in(folder, *command):
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **_in(folder)
    )


def compile_examples(paths, folder):
    done = run_in(folder, "grcc", "-o", folder, *paths)
    assert done.returncode == 0, done.stdout + done.stderr
    for path in paths:
        graph = yaml.safe_load(path.read_text())
        program = (folder / f"{graph['options']['parameters']['id']}.py").read_text()
        for block in graph["blocks"]:  # grcc leaves out a block that it does not know
            has_no_object = re.match("virtual|import", block["id"])
            assert f"self.{block['name']} = " in program or has_no_object


def drive(folder, names, script, display=None):
    """Runs flowgraphs in one process, under `script`; returns what that puts in `result`."""
    done = run_in(folder, sys.executable, __file__, json.dumps(names), script, display=display)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Traceback" not in done.stderr and "Tag gap" not in done.stdout + done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def _main(names, script):
    from PyQt5 import Qt

    application = Qt.QApplication([])
    graphs = [getattr(importlib.import_module(n), n)(**options) for n, options in names.items()]

    def until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline
            application.processEvents()
            time.sleep(0.01)

    for graph in graphs:
        graph.start()
        if hasattr(graph, "show"):
            graph.show()
    scope = {"graphs": graphs, "graph": graphs[0], "until": until, "time": time, "Path": Path}
    exec(script, scope)
    for graph in graphs:
        graph.stop()
        graph.wait()
    print(json.dumps(scope["result"]), flush=True)


if __name__ == "__main__":
    _main(json.loads(sys.argv[1]), sys.argv[2])
