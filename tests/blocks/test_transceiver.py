import socket
import sys
from contextlib import ExitStack

import pytest
from gnuradio import gr
from gnuradio.stbc import blocks
from graphs import connect, pdu, post, store_on, stored, wait_until
from ip_link import CARRIERS, running
from radios import needs_simulated_usrp


def send(end, payloads):
    for payload in payloads:
        post(end._ear, pdu(payload), "outgoing")


def joined(ends, **settings):
    graph, channels = gr.top_block(), [blocks.channel_model(seed=s, **settings) for s in (1, 2)]
    for sender, channel, receiver in zip(ends, channels, ends[::-1], strict=True):
        connect(graph, sender, channel, 2), connect(graph, channel, receiver, 2)
    return graph, channels, [store_on(graph, end, "pdus") for end in ends]


def test_pdus_cross_both_ways_once_and_in_order(rng):
    ends = blocks.packet_transceiver(scheme="golden"), blocks.packet_transceiver()
    graph, _, stores = joined(ends, snr_db=14)
    reports = store_on(graph, ends[1], "reports")
    payloads = [[rng.bytes(n) for n in rng.integers(1, 2000, 200)] for _ in ends]
    for end, own in zip(ends, payloads, strict=True):
        send(end, [b"", *own, bytes(16340)])
    graph.start()
    wait_until(lambda: all(end.counts["confirmed"] == 200 for end in ends))
    graph.stop(), graph.wait()
    assert [[p.tobytes() for _, p in stored(store)] for store in stores] == payloads[::-1]
    assert ends[0].counts["repeated"] > 20 and ends[0].counts["refused"] == 2
    numbers = [report["sequence"] for report in stored(reports) if "sequence" in report]
    assert numbers == [*range(len(numbers))]


def test_a_cut_link_is_logged_and_comes_back(caplog):
    ends = [blocks.packet_transceiver(timeout=3) for _ in range(2)]
    graph, channels, stores = joined(ends, snr_db=30)
    graph.start()
    wait_until(lambda: all(end.mode for end in ends))
    for channel in channels:
        channel.configure(snr_db=-30)
    send(ends[0], [b"into the void"])
    wait_until(lambda: not any(end.mode for end in ends))
    send(ends[0], [b"kept"])
    for channel in channels:
        channel.configure(snr_db=30)
    wait_until(lambda: ends[0].counts["confirmed"] and stores[1].num_messages())
    graph.stop(), graph.wait()
    assert [payload.tobytes() for _, payload in stored(stores[1])] == [b"kept"]
    assert ends[0].counts["lost"] == 1
    assert "silent for 3 s; 1 packets may not have arrived" in caplog.text


def test_the_longest_pdu_crosses(rng):
    ends = [blocks.packet_transceiver() for _ in range(2)]
    graph, _, stores = joined(ends, snr_db=30)
    send(ends[0], [payload := rng.bytes(16339)])
    graph.start()
    wait_until(stores[1].num_messages)
    graph.stop(), graph.wait()
    assert stored(stores[1])[0][1].tobytes() == payload


@pytest.mark.parametrize("theirs", [{"key": "other.key"}, {"open": True}])
def test_nothing_crosses_to_a_stranger_and_a_stop_counts_it_lost(
    theirs, tmp_path, monkeypatch, caplog
):
    monkeypatch.chdir(tmp_path)
    ends = blocks.packet_transceiver(), blocks.packet_transceiver(**theirs)
    graph, _, stores = joined(ends, snr_db=30)
    graph.start()
    for end in ends:
        send(end, [b"private"] * 3)
    wait_until(lambda: all(end.counts["rejected"] > 10 for end in ends))
    assert [end.counts["lost"] for end in ends] == [0, 0]
    graph.stop(), graph.wait()
    assert not any(store.num_messages() for store in stores)
    assert [(end.counts["sent"], end.counts["lost"]) for end in ends] == [(0, 3)] * 2
    assert "is heard; copy" in caplog.text and "stopped with 3 packets" in caplog.text


@pytest.mark.parametrize(
    "options", [{"open": "False"}, {"key": bytes(32)}, {"key": "k", "open": True}]
)
def test_no_slip_opens_the_link(options):
    with pytest.raises((TypeError, ValueError), match=r"open|key"):
        blocks.packet_transceiver(**options)


@needs_simulated_usrp
@pytest.mark.whole_machine
def test_udp_crosses_between_two_processes(compiled, tmp_path, rng):
    address = f"type=stbc_sim,model=b210,snr=15,shared={tmp_path / 'air'}"
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(4)]
        for own in sockets:
            own.bind(("127.0.0.1", 0))
            own.settimeout(30)
        ports = [str(own.getsockname()[1]) for own in sockets]
        for side in 0, 1:
            sockets[side].close()
            command = [sys.executable, "-u", compiled / "usrp_udp_2x2.py", "--address", address]
            command += ["--freq", CARRIERS[side], "--rx-freq", CARRIERS[1 - side]]
            command += ["--in-port", ports[side], "--out-port", ports[2 + side]]
            stack.enter_context(running(*command))
        sockets[3].settimeout(0.2)

        def is_up():
            sockets[2].sendto(b"?", ("127.0.0.1", int(ports[0])))
            try:
                return sockets[3].recv(9)
            except TimeoutError:
                return False

        wait_until(is_up)
        sockets[3].settimeout(30)
        for side in 0, 1:
            datagrams = [rng.bytes(n) for n in rng.integers(2, 3000, 20)]
            for datagram in datagrams:
                sockets[2].sendto(datagram, ("127.0.0.1", int(ports[side])))
            heard = filter(b"?".__ne__, iter(lambda side=side: sockets[3 - side].recv(9999), None))
            assert [next(heard) for _ in datagrams] == datagrams
