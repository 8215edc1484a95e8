"""Runs ping and TCP through the recipes of docs/ip.md, for docs/measured/ip-link.csv.

Each host is a home folder and a network namespace of its own, with a simulated B210.

They carry 50 pings, and then 5 MB.
"""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
ADDRESSES, CARRIERS = ("10.77.0.1", "10.77.0.2"), ("2.45G", "2.48G")
OWN_NETWORK = ["unshare", "--map-root-user", "--net"]

# Leaves the namespace's one user no capability, and no way to gain any.
UNPRIVILEGED = (
    "setpriv --securebits +noroot,+noroot_locked --bounding-set -all --inh-caps -all "
    "--no-new-privs --pdeathsig KILL"
)

SERVER = """
import hashlib, socket, sys
server = socket.create_server((sys.argv[1], 5001))
print("listening", flush=True)
connection, _ = server.accept()
connection.sendall(hashlib.sha256(connection.makefile("rb").read()).hexdigest().encode())
"""
CLIENT = """
import socket, sys, time
data = sys.stdin.buffer.read()
connection, start = socket.create_connection((sys.argv[1], 5001), 60), time.monotonic()
connection.sendall(data)
connection.shutdown(socket.SHUT_WR)
print(connection.makefile().read(), time.monotonic() - start)
"""


class Figures(NamedTuple):
    pings: int  # answered
    round_trip_ms: float  # their mean
    megabits: float  # of TCP, each second
    is_intact: bool
    is_privileged: bool  # either flowgraph


def why_no_tun() -> str:
    for tool in ("unshare", "nsenter", "setpriv", "ip", "ping"):
        if shutil.which(tool) is None:
            return f"there is no {tool}"
    trial = [*OWN_NETWORK, "ip", "tuntap", "add", "mode", "tun"]
    done = subprocess.run(trial, capture_output=True, text=True, check=False)
    return f"no TUN device in a namespace: {done.stderr.strip()}" if done.returncode else ""


@contextmanager
def running(*command: str | Path, **options: object) -> Iterator[subprocess.Popen]:
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def inside(end: subprocess.Popen, *command: str) -> list[str]:
    return ["nsenter", "-t", str(end.pid), "--user", "--net", "--preserve-credentials", *command]


def run(end: subprocess.Popen, *command: str, data: bytes = b"") -> str:
    done = subprocess.run(inside(end, *command), input=data, capture_output=True, timeout=90)
    if done.returncode:
        raise OSError(f"{command[0]} failed: {(done.stdout + done.stderr).decode()}")
    return done.stdout.decode()


def scripts(address: str, first_home: Path) -> list[str]:
    """The page's recipes, for the radio at `address`. Only `sudo` gives a command privileges."""
    made = []
    for recipe in re.findall(r"```sh\n(.*?)```", (ROOT / "docs" / "ip.md").read_text(), re.S):
        before, after = recipe.split("type=b200")  # so that no real radio is ever looked for
        recipe = before + shlex.quote(address) + after
        recipe = recipe.replace("scp -p first:", f"cp -p {shlex.quote(str(first_home))}/")
        *preparing, program = (
            line.removeprefix("sudo ") if line.startswith("sudo ") else f"{UNPRIVILEGED} {line}"
            for line in recipe.splitlines()
        )
        made.append("\n".join([*preparing, f"exec {program}"]))
    return made


@contextmanager
def host(home: Path, script: str) -> Iterator[subprocess.Popen]:
    """Enters once the flowgraph has a key and has taken the device."""
    home.mkdir()
    (home / "examples").symlink_to(ROOT / "examples")
    environment = os.environ | {"HOME": str(home), "USER": "root"}
    environment.pop("XDG_CONFIG_HOME", None)
    options = {"cwd": home, "env": environment, "stderr": subprocess.STDOUT}
    with running(*OWN_NETWORK, "sh", "-c", script, **options) as end:
        deadline = time.monotonic() + 60
        # The key comes first, since it proves that the namespace is the new one.
        while not (home / ".config/stbc/link.key").exists() or not has_carrier(end):
            if time.monotonic() > deadline or end.poll() is not None:
                end.kill()
                raise OSError(f"the recipe has failed: {end.stdout.read()}")
            time.sleep(0.1)
        yield end


def has_carrier(end: subprocess.Popen) -> bool:
    return end.poll() is None and "LOWER_UP" in run(end, "ip", "link")


def is_privileged(end: subprocess.Popen) -> bool:
    return not re.search(r"CapPrm:\s+0+\n", Path(f"/proc/{end.pid}/status").read_text())


def measure(folder: Path, path: str, pings: int, size: int) -> Figures:
    """`path` has the simulated USRP's keys, and `size` is the bytes that TCP carries."""
    homes = folder / "first", folder / "second"
    recipes = scripts(f"type=stbc_sim,model=b210,shared={folder / 'air'},{path}", homes[0])
    with ExitStack() as stack:
        near, far = (stack.enter_context(host(*own)) for own in zip(homes, recipes, strict=True))
        privileged = is_privileged(near) or is_privileged(far)
        # The ends have yet to pair. This waits for a first answer.
        run(near, "ping", "-c", "1", "-w", "30", ADDRESSES[1])
        # Without a deadline, ping gives the last answer only twice the longest time so far. With
        # one it goes on sending, so answers to those further pings must not hide a loss.
        said = run(near, "ping", "-c", str(pings), "-i", "0.2", "-w", "60", ADDRESSES[1])
        answers = re.findall(r"icmp_seq=(\d+) .*time=([\d.]+)", said)
        times = [float(ms) for number, ms in answers if int(number) <= pings]
        server = stack.enter_context(
            running(*inside(far, sys.executable, "-c", SERVER, ADDRESSES[1]))
        )
        server.stdout.readline()
        data = hashlib.shake_128().digest(size)
        digest, seconds = run(near, sys.executable, "-c", CLIENT, ADDRESSES[1], data=data).split()
    is_intact = digest == hashlib.sha256(data).hexdigest()
    megabits = 8e-6 * size / float(seconds)
    return Figures(len(times), sum(times) / len(times), megabits, is_intact, privileged)


if __name__ == "__main__":
    if reason := why_no_tun():
        sys.exit(f"{reason}; examples/usrp_udp_2x2.grc carries UDP on 127.0.0.1 instead")
    print("| Path | Pings answered | Round trip, ms | TCP, Mbit/s |\n" + "|---" * 4 + "|")
    for keys in ("channel=fixed,snr=30", "channel=fixed,snr=15", "profile=epa,speed=5,snr=20"):
        with tempfile.TemporaryDirectory() as scratch:
            found = measure(Path(scratch), keys, 50, 5_000_000)
        assert found.is_intact and not found.is_privileged
        print(
            f"| `{keys}` | {found.pings} of 50 | {found.round_trip_ms:.0f} | {found.megabits:.1f} |"
        )
