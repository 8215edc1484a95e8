"""The reported faults that involve a radio's tags, rates or real channels."""

import io

import numpy as np
import pmt
import pytest
from air import GOOD_CHANNEL, over_the_air
from gnuradio import gr
from gnuradio.stbc import blocks
from gnuradio.stbc.channels import Channel
from gnuradio.stbc.link.file_receiver import FileReceiver
from gnuradio.stbc.link.framing import FileSender
from gnuradio.stbc.phy import LINK_POWER, Receiver, Transmitter
from graphs import connect, receive, tag, time_tags, transmit
from reference import gaussian, outside_data


@pytest.fixture
def three_packets(rng):
    payloads = [rng.bytes(600) for _ in range(3)]
    samples, tags = transmit(payloads)
    return payloads, over_the_air(rng, samples, 30, cycles=0.003), tags[0][1][0] + 100


@pytest.mark.parametrize("epoch", [0, 1.8e9])
def test_a_retunes_time_tag_loses_nothing(epoch, three_packets):
    payloads, received, second = three_packets
    tags = time_tags(0, epoch) + time_tags(second + 1500, epoch + (second + 1500) / 1e6)
    tags += [tag(second + 1600, "rx_time", pmt.intern("noon"))]
    assert receive(received, tags=tags)[0] == payloads


@pytest.mark.parametrize("lost", [1, 80, 500])
@pytest.mark.parametrize(
    "into", [100, 400, 800, 1500], ids=["preamble", "header", "training", "payload"]
)
@pytest.mark.parametrize("chunk", [None, 7])
def test_an_overflow_loses_its_own_packet_only(into, lost, chunk, three_packets):
    payloads, received, second = three_packets
    cut = second + into
    tags = time_tags(0, 5) + time_tags(cut, 5 + (cut + lost) / 1e6)
    pdus, reports = receive(np.delete(received, range(cut, cut + lost), axis=1), chunk, tags)
    assert pdus == payloads[::2] or (into == 100 and pdus == payloads)
    assert reports[-1]["start"] == pytest.approx(2 * second - 100 - lost, abs=1)
    assert into < 1000 or [r["status"] for r in reports] == ["ok", "cut_short", "ok"]


@pytest.mark.parametrize(("n_tx", "scheme"), [(2, "golden:qam64"), (4, "a4:qam16")])
@pytest.mark.parametrize("rate", [12.5e6, 50e6])
def test_one_antenna_200_ns_late(rate, n_tx, scheme, rng):
    payloads = [rng.bytes(1500) for _ in range(5)]
    samples, _ = transmit(payloads, n_tx, scheme)
    delays = 200e-9 * rate * (np.arange(n_tx) == 1)
    assert receive(over_the_air(rng, samples, 38, GOOD_CHANNEL[:, :n_tx], delays))[0] == payloads


@pytest.mark.parametrize("n_rx", [2, 3])
def test_a_file_crosses_measured_indoor_channels(n_rx, rng, tmp_path):
    path = outside_data("atheros-3x2.npy")
    channel = Channel(n_rx=n_rx, matrix=path, snr_db=30, signal_power=LINK_POWER)
    data = rng.bytes(401 * 500)
    transmitter, receiver = Transmitter(2, "golden:qam16", "3/4"), Receiver(n_rx)
    with FileReceiver(tmp_path / "copy") as file:
        for packet in FileSender(io.BytesIO(data), 500):
            channel.refade()
            for report in receiver.push(channel.process(transmitter.burst(packet))):
                assert report.ok
                file.accept(report.payload)
    assert (tmp_path / "copy").read_bytes() == data


def test_the_channel_block_replays_a_file_and_switches_antennas_off(rng, tmp_path):
    matrices = gaussian(rng, 4, 3, 2)
    np.save(tmp_path / "h.npy", 7 * matrices)
    graph, reports = gr.top_block(), []
    transmitter = blocks.packet_transmitter(2, "alamouti")
    channel = blocks.channel_model(2, 3, matrix=tmp_path / "h.npy", snr_db=50, rx_gains=[1, 0, 2])
    connect(graph, transmitter, channel, 2)
    connect(graph, channel, blocks.packet_receiver(3, on_report=reports.append), 3)
    transmitter.feed([b"x"] * 4)
    graph.run()
    expected = np.abs(matrices) / np.sqrt(np.mean(np.abs(matrices) ** 2)) * [[1], [0], [2]]
    np.testing.assert_allclose(
        [np.abs(r.channel).mean(axis=0) for r in reports], expected, atol=0.02
    )
