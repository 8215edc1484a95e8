import subprocess
import sys
from contextlib import contextmanager

COMMAND = [sys.executable, "-m", "gnuradio.stbc"]


def stbc(*arguments, status=0, **options):
    """Runs the command as a user would, and checks how it ends."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=170, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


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
