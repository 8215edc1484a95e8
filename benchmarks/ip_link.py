"""Runs ping and TCP through examples/usrp_tun_2x2.grc, for docs/two-way.md.

Each end is a process in a network namespace of its own, on a simulated B210.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

EXAMPLE = Path(__file__).parent.parent / "examples" / "usrp_tun_2x2.grc"
ADDRESSES, CARRIERS = ("10.77.0.1", "10.77.0.2"), ("2.45G", "2.48G")
OWN_NETWORK = ["unshare", "--map-root-user", "--net"]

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


def why_no_tun() -> str:
    for tool in ("unshare", "nsenter", "ip", "ping"):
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


def bring_up(end: subprocess.Popen, address: str) -> None:
    """It looks for the interface first, which also proves that the namespace is the new one."""
    deadline = time.monotonic() + 30
    while "stbc0" not in Path(f"/proc/{end.pid}/net/dev").read_text():
        if time.monotonic() > deadline or end.poll() is not None:
            raise OSError("the flowgraph has made no interface")
        time.sleep(0.1)
    run(end, "ip", "address", "add", f"{address}/24", "dev", "stbc0")
    run(end, "ip", "link", "set", "stbc0", "up")


def measure(folder: Path, path: str, pings: int, size: int) -> Figures:
    """`path` has the simulated USRP's keys, and `size` is the bytes that TCP carries."""
    home = os.environ | {"HOME": str(folder)}
    subprocess.run(["grcc", "-o", folder, EXAMPLE], env=home, capture_output=True, check=True)
    program = [*OWN_NETWORK, sys.executable, folder / f"{EXAMPLE.stem}.py", "--address"]
    program.append(f"type=stbc_sim,model=b210,shared={folder / 'air'},{path}")
    with ExitStack() as stack:
        near, far = (
            stack.enter_context(running(*program, "--freq", own, "--rx-freq", other, env=home))
            for own, other in (CARRIERS, CARRIERS[::-1])
        )
        for end, address in zip((near, far), ADDRESSES, strict=True):
            bring_up(end, address)
        # The interface is there before its flowgraph runs. This waits for a first answer.
        run(near, "ping", "-c", "1", "-w", "30", ADDRESSES[1])
        said = run(near, "ping", "-c", str(pings), "-i", "0.2", ADDRESSES[1])
        times = [float(ms) for ms in re.findall(r"time=([\d.]+)", said)]
        server = stack.enter_context(
            running(*inside(far, sys.executable, "-c", SERVER, ADDRESSES[1]))
        )
        server.stdout.readline()
        data = hashlib.shake_128().digest(size)
        digest, seconds = run(near, sys.executable, "-c", CLIENT, ADDRESSES[1], data=data).split()
    is_intact = digest == hashlib.sha256(data).hexdigest()
    return Figures(len(times), sum(times) / len(times), 8e-6 * size / float(seconds), is_intact)


if __name__ == "__main__":
    if reason := why_no_tun():
        sys.exit(f"{reason}; examples/usrp_udp_2x2.grc carries UDP on 127.0.0.1 instead")
    print("| Path | Pings answered | Round trip, ms | TCP, Mbit/s |\n" + "|---" * 4 + "|")
    for keys in ("channel=fixed,snr=30", "channel=fixed,snr=15", "profile=epa,speed=5,snr=20"):
        with tempfile.TemporaryDirectory() as scratch:
            found = measure(Path(scratch), keys, 50, 5_000_000)
        assert found.is_intact
        print(
            f"| `{keys}` | {found.pings} of 50 | {found.round_trip_ms:.0f} | {found.megabits:.1f} |"
        )
