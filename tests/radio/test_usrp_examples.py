"""The shipped flowgraphs as a user runs them: compiled by grcc, and each in its own process."""

import json
import signal
import socket
import sys
from contextlib import ExitStack, contextmanager, suppress

import pytest
from graphs import wait_until
from radios import needs_simulated_usrp

from examples import drive, start_in

pytestmark = needs_simulated_usrp

# It runs the example's own `main`, and shows the counts that its window would.
WATCH = """
import importlib, json, os, sys, threading, time
example = importlib.import_module(name := sys.argv.pop(1))

def watch(graph):
    while True:
        os.write(1, f"\\n{json.dumps(graph.receiver.counts)}\\n".encode())
        time.sleep(0.1)

class Watched(getattr(example, name)):
    def start(self):
        super().start()
        if hasattr(self, "receiver"):
            threading.Thread(target=watch, args=[self], daemon=True).start()

example.main(Watched)
"""


@contextmanager
def running(folder, name, *options, model="b210", has_levels=False):
    if has_levels:
        options += "--address", f"type=stbc_sim,model={model},attenuation=40"
    with start_in(folder, sys.executable, "-c", WATCH, name, *options) as process:
        try:
            yield process
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=30)
        finally:
            process.kill()


def counts_after(process, packets):
    said = []
    for line in process.stdout:
        said.append(line)
        assert len(said) < 800, said[-5:]
        if line.startswith("{") and (counts := json.loads(line))["ok"] >= packets:
            return counts
    raise AssertionError("".join(said))


LEVELS = pytest.mark.parametrize("has_levels", [True, False], ids=["40 dB", "ideal"])


@LEVELS
@pytest.mark.parametrize(
    ("receiver", "sender", "model"),
    [
        ("usrp_rx_2x2", "usrp_tx_2x2", "b210"),
        ("usrp_rx_4x2", "usrp_tx_4x2", "n310"),
        pytest.param("usrp_wifi_rx", "usrp_wifi_tx", "b210", marks=pytest.mark.whole_machine),
    ],
)
@pytest.mark.long(after=1)
def test_a_receiver_hears_its_transmitter(receiver, sender, model, has_levels, compiled):
    with (
        running(compiled, sender, model=model, has_levels=has_levels),
        running(compiled, receiver, has_levels=has_levels) as listener,
    ):
        counts = counts_after(listener, 50)
    assert counts["ok"] > 5 * counts.get("bad_crc", counts.get("bad_fcs"))
    assert "wifi" in receiver or counts["overflows"] == 0


@LEVELS
@pytest.mark.whole_machine
@pytest.mark.long
def test_two_transceivers_hear_each_other_on_neighbouring_carriers(has_levels, compiled):
    carriers, name = ("2.45G", "2.45125G"), "usrp_transceiver_2x2"
    with ExitStack() as stack:
        ends = [
            stack.enter_context(
                running(compiled, name, "--freq", own, "--rx-freq", other, has_levels=has_levels)
            )
            for own, other in (carriers, carriers[::-1])
        ]
        for counts in (counts_after(end, 50) for end in ends):
            assert counts["ok"] > 5 * counts["bad_crc"] and counts["overflows"] == 0


@LEVELS
@pytest.mark.whole_machine
@pytest.mark.long
def test_the_second_udp_end_needs_only_its_frequency_and_ports(has_levels, compiled, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(compiled))
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(4)]
        for own in sockets:
            own.bind(("127.0.0.1", 0))
            own.settimeout(0.2)
        ports = [own.getsockname()[1] for own in sockets]
        for end, tuning in enumerate([(), ("--freq", "2.48G")]):
            sockets[end].close()
            options = f"--in-port={ports[end]}", f"--out-port={ports[2 + end]}", *tuning
            stack.enter_context(running(compiled, "usrp_udp_2x2", *options, has_levels=has_levels))

        def crosses(end):
            sockets[2].sendto(bytes([end]), ("127.0.0.1", ports[end]))
            with suppress(TimeoutError):
                return sockets[3 - end].recv(9) == bytes([end])

        wait_until(lambda: crosses(0))
        wait_until(lambda: crosses(1))


@pytest.mark.parametrize(
    ("options", "gains"),
    [
        ({"address": "type=stbc_sim,model=n310,attenuation=40"}, [30, 50]),
        ({"address": "type=stbc_sim,model=x410,master_clock_rate=250e6,attenuation=40"}, [20, 50]),
        ({"address": "type=stbc_sim,model=b210,attenuation=40", "rx_gain": "0"}, [55, 0]),
    ],
)
@pytest.mark.long(after=1)
def test_an_example_starts_with_the_manuals_gains_unless_given_others(options, gains, compiled):
    script = """
result = [graph.usrp_sink.get_gain(1), graph.usrp_source.get_gain(1)]
result += [graph.tx_gain_now, graph.rx_gain_now]
"""
    assert drive(compiled, {"usrp_transceiver_2x2": options}, script) == 2 * gains
