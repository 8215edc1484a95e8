import subprocess
import sys

COMMAND = [sys.executable, "-m", "gnuradio.stbc"]


def stbc(*arguments, status=0, **options):
    """Runs the command as a user would, and checks how it ends."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=170, **options
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done
